"""The likelihood with random effects, against integrals in NumPy."""

import jax
import numpy as np
import pytest
from brute import all_histories
from integrals import GRID, WEIGHTS, cjs, laplace

import msmodel
from msmodel import ModelError
from msmodel._runtime import compiled

HISTORIES = np.array([h for h in all_histories(4, 1) if any(h)])
COUNTS = np.random.default_rng(1).integers(5, 60, len(HISTORIES))
DATA = msmodel.Data(HISTORIES, COUNTS)


def deviance(model, values, data=DATA):
    loglik = msmodel.log_likelihood(model, data)
    return -2 * float(compiled()(lambda beta: loglik(beta))(loglik.coefficients(values)))


@pytest.mark.parametrize(("word", "rho"), [("ind", 0), ("ind(correlated)", -0.6)])
def test_an_effect_in_two_steps_equals_dense_quadrature(word, rho):
    values = {"survival:i": 0.4, "capture:i": -0.2, "survival:sd(ind)": 1.3, "capture:sd(ind)": 0.8}
    values |= {"capture:cor(ind)": rho} if rho else {}
    x, y = GRID[None, :, None], GRID[None, None]
    each = cjs(HISTORIES, 0.4 + 1.3 * x, -0.2 + 0.8 * (rho * x + np.sqrt(1 - rho**2) * y)) @ WEIGHTS @ WEIGHTS
    found = deviance(msmodel.cjs(f"i+{word}", f"i+{word}"), values)
    assert found == pytest.approx(-2 * COUNTS @ np.log(each), abs=1e-5)


def test_an_effect_on_hidden_classes_equals_dense_quadrature():
    model = msmodel.heterogeneity(mixture="i", survival="i", capture="class+ind")
    loglik = msmodel.log_likelihood(model, DATA)
    share, survival, first, second, sd = beta = np.array([0.3, 0.9, -1.0, 0.7, 1.1])
    classes = [cjs(HISTORIES, survival, one + sd * GRID[None]) @ WEIGHTS for one in (first, second)]
    each = (np.exp(share) * classes[0] + classes[1]) / (1 + np.exp(share))
    assert loglik.by_history(beta)[:, 0] == pytest.approx(np.log(each), abs=1e-7)


@pytest.mark.slow
def test_laplaces_method_is_near_the_whole_integral_and_has_its_gradient():
    def given(beta, u):
        return -2 * COUNTS @ np.log(cjs(HISTORIES, beta[0] + beta[2] * u, beta[1]))

    def marginal(beta):
        return laplace(lambda u: given(beta, u), 3)[0]

    loglik, beta = msmodel.log_likelihood(msmodel.cjs("i+random(t)", "i"), DATA), np.array([1.2, 0.1, 0.4])
    value, gradient = compiled()(jax.value_and_grad(lambda at: -2 * loglik(at)))(beta)
    assert value == pytest.approx(marginal(beta), abs=1e-5)
    slopes = [(marginal(beta + step) - marginal(beta - step)) / 2e-3 for step in 1e-3 * np.eye(3)]
    assert gradient == pytest.approx(slopes, abs=2e-3)

    u = np.stack(np.meshgrid(*[GRID[::4]] * 3)).reshape(3, -1)
    density = np.exp(-(given(beta, u) - value + (u**2).sum(axis=0)) / 2) / (2 * np.pi) ** 1.5
    assert abs(2 * np.log(density.sum() * 0.4**3)) < 0.05
    with pytest.raises(ModelError, match=r"share the random effect random\(t\)"):
        loglik.by_history(beta)


def test_several_shared_effects_with_an_individual_one():
    def given(u):
        survival, capture = 0.8 + 0.5 * u[:3, :, None], 0.3 * u[3:, :, None] + 0.9 * GRID
        return -2 * COUNTS @ np.log(cjs(HISTORIES, survival, capture) @ WEIGHTS)

    values = {"survival:i": 0.8, "survival:sd(random(t))": 0.5, "capture": 0.5}
    values |= {"capture:sd(random(t))": 0.3, "capture:sd(ind)": 0.9}
    found = deviance(msmodel.cjs("i+random(t)", "i+ind+random(t)"), values)
    assert found == pytest.approx(laplace(given, 6)[0], abs=1e-5)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (msmodel.cjs("i+ind", links={"survival": "sine"}), "ind in survival cannot have the sine link"),
        (msmodel.cjs("i+random(t)", links={"survival": "identity"}), "cannot have the identity link"),
        (msmodel.cjs("i+ind", fixed={"survival": {"ind": 0}}), "ind .* cannot be fixed"),
        (msmodel.cjs("i+ind(correlated)", "i+ind"), "correlated with nothing"),
        (msmodel.cjs("i+t(1).ind+t(2).ind", "i+ind"), "3 times"),
        (msmodel.cjs("i+ind", "i+ind", ties=[["survival:sd(ind)", "capture:sd(ind)"]]), "cannot tie"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(model, words):
    with pytest.raises(ModelError, match=words):
        msmodel.fit(model, DATA)


def test_an_m_array_and_the_matrices_refuse_an_individual_effect():
    model = msmodel.cjs("i+ind", "i")
    with pytest.raises(ModelError, match="ind in survival needs whole histories"):
        msmodel.fit(model, DATA.marray())
    assert model.matrices(DATA)["survival"].iloc[0, 0] == "i + ind"
    with pytest.raises(ModelError, match="ind in survival"):
        model.matrices(DATA, {"survival": 0.5, "capture": 0.5})

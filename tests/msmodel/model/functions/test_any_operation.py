"""Any operation of JAX is safe in a function, and only what can be proved to be 0 is taken for 0."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from by_hand import estimates, neg2loglik, one_site, one_site_data
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.scipy.linalg import expm

import msmodel
from msmodel import Block, Data, ModelError, Setting, from_function
from msmodel._runtime import Kernel, compiled
from msmodel.model.functions.tracing import Call, trace
from msmodel.model.functions.zeros import known_cells
from msmodel_jax import jaxprs, our_settings

MASK = np.array([[1.0, 0, 1], [0, 0, 1], [0, 1, 0]])
OPERATIONS = [
    lambda m: m * MASK,
    lambda m: MASK / (1 + m),
    lambda m: 1 - m,
    lambda m: m @ MASK,
    lambda m: m @ m,
    lambda m: m.T[::-1],
    lambda m: jnp.triu(m),
    lambda m: jnp.diag(m[0]),
    lambda m: m.at[1].set(0),
    lambda m: m.at[np.array([0, 2]), 1].add(1),
    lambda m: jnp.exp(-800 * m * m),
    lambda m: jnp.maximum(m - 2, 0),
    lambda m: jnp.where(m > 1, m, 0),
    lambda m: jnp.where(m > 1, 0 * m, MASK),
    lambda m: (m > 0.5) * 1.0,
    lambda m: m[jnp.argmax(m[0])] * MASK,
    lambda m: jnp.sort(m, axis=1),
    lambda m: jnp.cumsum(m, axis=0),
    lambda m: jax.nn.relu(m),
    lambda m: jnp.nan_to_num(m),
    lambda m: jax.lax.fori_loop(0, 2, lambda _, x: x * MASK, m),
]


@settings(max_examples=25)
@given(st.lists(st.sampled_from(range(len(OPERATIONS))), min_size=2, max_size=4))
@pytest.mark.slow
def test_a_cell_that_is_called_known_has_that_value_for_all_parameters(chosen):
    def function(p):
        m = p["m"]
        for number in chosen:
            m = OPERATIONS[number](m)
        return {"transition": m, "event": m}

    known = known_cells(trace(Call(function, (("m", (3, 3)),), (), "test")), np.full(9, np.nan))["event"]
    points = np.random.default_rng(0).normal(size=(40, 3, 3)) * np.logspace(-3, 1, 40)[:, None, None]
    values = compiled(effort="brief")(jax.vmap(lambda m: function({"m": m})["event"]))(points)
    assert np.all(np.isnan(known) | np.isclose(values, known, rtol=1e-12, atol=0))


def test_the_zeros_of_an_ordinary_model_are_proved_so_that_it_can_use_the_marray():
    def sites(p):
        alive = p["s"][:, None] * p["moves"]
        seen = jnp.diag(jnp.append(p["c"], 0))[:, :2]
        return {
            "transition": jnp.block([[alive, 1 - p["s"][:, None]], [jnp.zeros((1, 2)), jnp.ones((1, 1))]]),
            "event": jnp.column_stack([1 - seen.sum(axis=1), seen]),
        }

    model = from_function(sites, {"s": 2, "moves": Block((2, 2), "simplex"), "c": 2}, 3)
    support = msmodel.log_likelihood(model, Data([[1, 2]]).marray())._problem.engine.layout.support
    assert support == msmodel.arnason_schwarz().on(Setting(2, 2))._chain[1]


@pytest.mark.slow
def test_cells_that_underflow_near_coefficient_zero_are_kept():
    age, older = np.arange(12), np.eye(12, k=1) + np.diag(np.arange(12) == 11)
    alive, at_marking = np.append(np.ones(12), 0), np.append(0.8**age / (0.8**age).sum(), 0)

    def matrices(p, xp=jnp, unit=1):
        s = xp.exp(-p["a"] * unit * xp.exp(p["b"] * unit * age))
        return {
            "transition": xp.block(
                [[s[:, None] * older, 1 - s[:, None]], [np.zeros((1, 12)), np.ones((1, 1))]]
            ),
            "event": xp.stack([1 - p["p"] * alive, p["p"] * alive], 1),
            "initial": at_marking,
        }

    blocks = {"a": Block(scale="positive"), "b": Block(scale="positive"), "p": ()}
    in_tenths = from_function(lambda p: matrices(p, unit=0.1), blocks, 13)
    data = msmodel.simulate(in_tenths, Setting(5), {"a": 0.5, "b": 2, "p": 0.6}, releases=3000, seed=1)[0]
    model, truth = from_function(matrices, blocks, 13), {"a": 0.05, "b": 0.2, "p": 0.6}
    loglik, fit = msmodel.log_likelihood(model, data), msmodel.fit(model, data)
    at_truth = -2 * jax.jit(loglik)(loglik.coefficients(truth))
    assert at_truth == pytest.approx(neg2loglik(data, matrices(truth, np)), rel=1e-12)
    assert fit.neg2loglik == pytest.approx(neg2loglik(data, matrices(estimates(fit), np)), rel=1e-12)
    assert (at_truth, fit.neg2loglik, estimates(fit)["b"]) == pytest.approx(
        (40252.163, 40249.817, 0.370), abs=1e-3
    )


def by_iteration(x):
    """x itself, found by a loop that has derivatives only in forward mode."""
    return jax.lax.while_loop(lambda s: s[1] < 60, lambda s: ((s[0] + x) / 2, s[1] + 1), (0 * x, 0))[0]


by_own_rule = jax.custom_vjp(lambda x: x)
by_own_rule.defvjp(lambda x: (by_own_rule(x), None), lambda _, slope: (slope,))
THROUGH = {
    "while_loop": by_iteration,
    "custom_vjp": by_own_rule,
    "solve": lambda x: jnp.linalg.solve(jnp.array([[2, x], [0, 1]]), jnp.array([3 * x, 1]))[0],
    "eigh": lambda x: jnp.linalg.eigvalsh(jnp.array([[x + 1, 1], [1, x + 1]]))[0],
    "cholesky": lambda x: jnp.linalg.cholesky(jnp.diag(jnp.array([x * x, 1])))[0, 0],
}


@pytest.mark.parametrize(
    "name", [pytest.param(one, marks=[pytest.mark.slow] * (one != "solve")) for one in THROUGH]
)
@pytest.mark.slow
def test_awkward_operations_give_the_fit_of_plain_ones_and_no_stack_goes_to_lapack(name, monkeypatch):
    data, calls, run = one_site_data([0.7] * 4), [], Kernel.run
    monkeypatch.setattr(Kernel, "run", lambda kernel, *call: calls.append(call) or run(kernel, *call))
    fit = msmodel.fit(
        from_function(lambda p: one_site(THROUGH[name](p["s"]), p["c"]), {"s": (), "c": ()}, 2), data
    )
    plain = msmodel.fit(msmodel.cjs("i", "i"), data)
    np.testing.assert_allclose(
        fit.estimates[["estimate", "se"]], plain.estimates[["estimate", "se"]], atol=1e-8
    )
    assert fit.rank == 2
    distinct = {jitted: arguments for jitted, arguments in calls}
    with our_settings():
        assert not any(jaxprs.has_stacked_lapack(one.trace(*given).jaxpr) for one, given in distinct.items())


def test_a_function_without_derivatives_is_refused():
    def outside(p):
        return one_site(jax.pure_callback(np.sqrt, p["s"], p["s"]), 0.5)

    with pytest.raises(ModelError, match="cannot differentiate the function"):
        msmodel.fit(from_function(outside, {"s": ()}, 2), Data([[1, 1]]))


@pytest.mark.slow
def test_zeros_that_cannot_be_proved_still_let_an_event_tell_the_state_and_a_death_be_final():
    def with_deaths(p):
        rates = jnp.array([[-p["h"], p["h"]], [0, 0]])
        alive, dies = expm(rates)[0]
        logits = jnp.array([[0, p["c"], -jnp.inf], [0, -jnp.inf, p["r"]], [0, -jnp.inf, -jnp.inf]])
        never = expm(rates)[1, 0]
        return {
            "transition": jnp.array([[alive, dies, 0], [never, 0, 1 - never], [0, 0, 1]]),
            "event": jax.nn.softmax(logits),
        }

    ready = msmodel.recoveries("i", capture="i", recovery="i")
    values = {"survival": 0.7, "capture": 0.5, "recovery": 0.4}
    data = msmodel.simulate(ready, Setting(5, ["A", "dead"]), values, releases=200)[0].marray()
    real = Block(scale="real")
    fit = msmodel.fit(
        from_function(with_deaths, {"h": Block(scale="positive"), "c": real, "r": real}, 3), data
    )
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(msmodel.fit(ready, data).neg2loglik, abs=1e-7), 3)


HANG = """
import jax.numpy as jnp, numpy as np, msmodel
from jax.scipy.linalg import expm
S, K = 15, 12
lengths = np.linspace(0.5, 1.5, K - 1)[:, None, None]

def matrices(p):
    Q = jnp.zeros((S + 1, S + 1)).at[:S, :S].set(p["move"] * (1 - jnp.eye(S))).at[:S, S].set(p["death"])
    Q = (Q - jnp.diag(Q.sum(1))) * lengths
    E = jnp.zeros((S + 1, S + 1)).at[:S, 1:].set(p["capture"] * jnp.eye(S)).at[:S, 0].set(1 - p["capture"])
    return {"transition": %s, "event": E.at[S, 0].set(1)}

positive = msmodel.Block(scale="positive")
model = msmodel.from_function(matrices, {"move": positive, "death": positive, "capture": ()}, S + 1)
r = np.random.default_rng(0)
y = np.where(r.random((300, K)) < 0.8, r.integers(1, S + 1, (300, 1)), r.integers(1, S + 1, (300, K)))
y *= r.random((300, K)) < 0.4
fits = [msmodel.fit(model, msmodel.Data(y[y.any(1)]), seed=seed) for seed in range(3)]
assert all(fit.converged for fit in fits) and np.ptp([fit.neg2loglik for fit in fits]) < 1e-6
"""


@pytest.mark.slow
@pytest.mark.parametrize("transition", ["jnp.linalg.inv(jnp.eye(S + 1) - Q)", "expm(Q)"])
def test_stacks_of_large_matrices_do_not_hang(transition):
    """It is in a process of its own, since nothing can wake threads that wait for each other."""
    done = subprocess.run(
        [sys.executable, "-c", HANG % transition], capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr

"""A status agrees with the profile likelihood, whose shape is known here from the cells' probabilities."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import msmodel
from msmodel import Data, MArray

E, B, N = "estimated", "boundary", "not identifiable"
FIXTURES = Path(__file__).parents[1] / "fixtures"


def three_occasions(m12, m13, m23, r1=100, r2=100):
    return MArray([[m12, m13], [0, m23]], [r1, r2])


def statuses(table):
    return table["status"].tolist()


def both(link):
    return {"survival": link, "capture": link}


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_boundary_elsewhere_frees_a_parameter(seed):
    """Nobody is seen at occasions 2 to 4. Survival 3 at 0 explains that, whatever came before."""
    histories = [*np.eye(4, 5, dtype=int), [0, 0, 0, 1, 1]]
    fit = msmodel.fit(msmodel.cjs("t", "t"), Data(histories, [20, 20, 20, 20, 15]), seed=seed)
    assert statuses(fit.estimates) == statuses(fit.coefficients)
    # Or else capture 4 is 0, but then those who survived would be seen at occasion 5.
    assert statuses(fit.estimates) == [N, N, B, N, N, N, N, N]


@pytest.mark.parametrize("link", ["generalised_logit", "sine", "identity"])
@pytest.mark.parametrize(
    ("counts", "expected", "last_product"),
    [
        ((30, 0, 0), [N, N, N, N], B),  # φ₁p₂ = 0.3 and φ₂p₃ = 0
        ((0, 0, 0), [N, N, N, N], B),
        ((30, 10, 100), [E, B, E, B], B),  # φ₂p₃ = 1 leaves the ridge no length
        ((30, 10, 97), [E, N, E, N], E),  # and 0.97 leaves it a little
        ((100, 0, 40), [B, N, B, N], E),
        ((0, 10, 40), [E, N, B, N], E),  # φ₁ is 0.1 / 0.4
    ],
)
@pytest.mark.slow
def test_corners_and_ridges_of_three_occasions(counts, expected, last_product, link):
    fit = msmodel.fit(msmodel.cjs(links=both(link)), three_occasions(*counts))
    assert statuses(fit.estimates) == statuses(fit.coefficients) == expected
    if link == "generalised_logit":
        found = fit.derive(
            lambda p: jnp.array([*p["survival"], *p["capture"], p["survival"][1] * p["capture"][1]])
        )
        assert statuses(found) == [*expected, last_product]
        np.testing.assert_allclose(found["se"][:4], fit.estimates["se"])


def test_a_product_keeps_its_error_where_its_factors_are_free():
    fit = msmodel.fit(msmodel.cjs(), three_occasions(30, 0, 0))
    product = fit.derive(lambda p: p["survival"][0] * p["capture"][0]).iloc[0]
    assert product[["estimate", "se"]].tolist() == pytest.approx([0.3, np.sqrt(0.21 / 100)], rel=1e-3)


@pytest.mark.parametrize("start", [{"survival": [0.5, 1], "capture": [0.75, 0.4]}, {"capture": [0.75, 1]}])
def test_a_status_does_not_depend_on_where_on_the_ridge_the_search_stopped(start):
    fit = msmodel.fit(msmodel.cjs(), three_occasions(30, 4, 40), start=start, starts=0)
    assert statuses(fit.estimates) == [E, N, E, N]


@pytest.mark.slow
def test_a_ridge_that_the_bounds_cut_short_frees_nothing(tmp_path):
    fit = msmodel.fit(msmodel.arnason_schwarz(), msmodel.read(FIXTURES / "status_sparse_as.inp"))
    assert statuses(fit.estimates.iloc[[1, 25]]) == [B, E]
    # The profile runs from 0.17 to 0.68.
    assert fit.estimates.loc[25, ["lower", "upper"]].tolist() == pytest.approx([0.17, 0.68], abs=0.1)
    fit.save(tmp_path / "fit.json")
    assert statuses(msmodel.load(tmp_path / "fit.json").estimates) == statuses(fit.estimates)


@pytest.mark.parametrize("link", ["generalised_logit", "sine", "identity"])
def test_a_coefficient_is_on_the_boundary_under_every_link(link):
    data, model = three_occasions(30, 0, 30), msmodel.cjs("i", "i", links=both(link))
    fit = msmodel.fit(model, data)
    assert statuses(fit.estimates) == statuses(fit.coefficients) == [E, B]
    assert fit.coefficients["se"].notna().tolist() == [True, False]
    assert fit.estimates["se"][0] == pytest.approx(np.sqrt(0.3 * 0.7 / 200), rel=1e-5)


def test_a_clipped_prediction_is_on_the_boundary():
    model = msmodel.cjs("i+t*x(rain)", "i", links=both("identity"), covariates={"rain": [1, 2]})
    fit = msmodel.fit(model, three_occasions(30, 10, 45))
    found = fit.predict("survival", {"rain": [-1e3, 1.5, 1e3]})
    assert statuses(found) == [B, E, B] and sorted(found["estimate"][::2]) == [0, 1]


@pytest.mark.parametrize(("link", "between"), [("sine", E), ("identity", N)])
def test_a_prediction_short_of_a_bound_is_not_on_it(link, between):
    """Survival is 0.6 and then 1. A clipped line can be as steep as it likes, and a sine cannot."""
    options = {"links": both(link), "covariates": {"rain": [1, 2]}, "fixed": {"capture": {"i": 1}}}
    fit = msmodel.fit(msmodel.cjs("i+t*x(rain)", "i", **options), three_occasions(60, 0, 100))
    found = fit.predict("survival", {"rain": [1, 1.1, 2]})
    assert statuses(found) == [E, between, B]
    assert found["se"][0] == pytest.approx(np.sqrt(0.6 * 0.4 / 100), rel=1e-5)
    if link == "sine":  # the information about η is 100 inside, and half that at the turning point
        p = found["estimate"][1]
        assert found["se"][1] == pytest.approx(np.sqrt(p * (1 - p) * (0.9**2 / 100 + 0.1**2 / 50)), rel=1e-4)


def test_predictions_in_a_corner_are_not_identifiable():
    """Nobody is seen again, so survival is free once capture is 0."""
    fit = msmodel.fit(msmodel.cjs("i+t*x(rain)", "i", covariates={"rain": [1, 2]}), three_occasions(0, 0, 0))
    assert statuses(fit.predict("survival", {"rain": [1, 1.5, 2]})) == [N] * 3


def test_a_clean_fit_is_not_searched_again(constant):
    assert constant._solution.ridges is None
    for counts in ((30, 10, 40), (30, 0, 40)):  # the second has a plain boundary
        assert msmodel.fit(msmodel.cjs(), three_occasions(*counts))._solution.ridges is None

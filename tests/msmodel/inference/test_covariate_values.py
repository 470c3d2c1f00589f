"""Values of covariates that are unused, outlying or nearly collinear must not spoil a fit unremarked."""

from functools import partial

import numpy as np
import pytest

import msmodel
from msmodel import Data, MsmodelWarning
from msmodel.inference import covariate_notes
from msmodel.inference.averaged_curves import values_seen
from msmodel.likelihood.engine import make_engine
from msmodel.model.covariates.outliers import outlying

BIRDS = msmodel.example("birds")
MASS, FIRST = BIRDS.covariates["mass"], (BIRDS.histories > 0).argmax(axis=1)
SIGHTINGS, IS_MALE = (BIRDS.histories > 0).sum(axis=1), BIRDS.counts[:, 1] != 0
ONE, TWO = msmodel.cjs("i+xind(x)", "g"), msmodel.cjs("i+xind(x)+xind(y)", "g")


def birds(**covariates):
    return Data(BIRDS.histories, BIRDS.counts, covariates=covariates)


def layout_of(model, data):
    return make_engine(model, data).layout


def by_time(width, is_used, filler):
    return np.where(is_used(np.arange(width)), MASS[:, None] + np.arange(width), filler)


UNUSED = {
    "before marking": (ONE, partial(by_time, 6, lambda t: t >= FIRST[:, None])),
    "last occasion": (ONE, partial(by_time, 7, lambda t: (t >= FIRST[:, None]) & (t < 6))),
    "capture at marking": (msmodel.cjs("i", "i+xind(x)"), partial(by_time, 7, lambda t: t > FIRST[:, None])),
    "older ages": (msmodel.cjs("i+a(1).xind(x)", "i"), partial(by_time, 6, lambda t: t == FIRST[:, None])),
    "other group": (msmodel.cjs("g+g(2).xind(x)", "i"), partial(np.where, IS_MALE, MASS)),
}


@pytest.mark.parametrize(("model", "values"), UNUSED.values(), ids=UNUSED)
def test_unused_values_reach_neither_the_mean_nor_the_working_scale(model, values):
    blank, filled = (layout_of(model, birds(x=values(filler))) for filler in (np.nan, 40.0))
    assert filled.samples["x"].values[0] == pytest.approx(np.nanmean(values(np.nan)))
    np.testing.assert_array_equal(filled.samples["x"].series, blank.samples["x"].series)
    np.testing.assert_array_equal(filled.basis, blank.basis)


def test_the_mean_leaves_out_the_time_after_removal_or_death_and_animals_never_released():
    x = [[1, 2, 3], [4, 0, 0], [0, 5, 0], [0, 0, 0]]
    histories = [[1, 0, 1, 0], [1, 1, 0, 0], [0, 1, 2, 0], [0, 0, 0, 1]]
    data = Data(histories, [1, -1, 1, 1], states=["alive", "dead"], deaths=["dead"], covariates={"x": x})
    assert layout_of(msmodel.burnham("i+xind(x)", "i", "i", "i"), data).samples["x"].values[0] == 3


@pytest.mark.slow
def test_one_fit_and_many_have_the_same_mean_animal():
    values = UNUSED["before marking"][1]
    blank, zeros = (msmodel.fit(ONE, birds(x=values(filler))) for filler in (np.nan, 0))
    expected = blank.estimates["estimate"][0]
    assert zeros.estimates["estimate"][0] == pytest.approx(expected)
    assert values_seen("x", [zeros], [zeros._solution.layout.blocks[0]])[0] == np.nanmin(values(np.nan))
    histories, counts = np.vstack([BIRDS.histories, [0] * 7]), np.vstack([BIRDS.counts, [100, 0]])
    unseen = Data(histories, counts, covariates={"x": np.vstack([values(0), [0] * 6])})
    slip = values(0)
    slip[np.argmax(SIGHTINGS == 1), -1] = -9999
    with pytest.warns(MsmodelWarning, match="replicate 2: .* -9999 in row"):
        many = msmodel.fit_many(ONE, [birds(x=values(0) + 5), unseen, birds(x=slip)])
    survival = many.estimates.query("parameter == 'survival'")["estimate"].tolist()
    assert survival[:2] == pytest.approx([expected] * 2, abs=1e-4)
    assert survival[2] == pytest.approx(expected, abs=2e-3)


def test_models_with_different_mean_animals_are_noted():
    data = birds(x=MASS + 10 * IS_MALE)
    every, again, males = (layout_of(model, data) for model in (ONE, ONE, UNUSED["other group"][0]))
    assert not covariate_notes.different_means([every, again])
    assert "different values of x" in covariate_notes.different_means([every, males])[0]


@pytest.mark.slow
@pytest.mark.parametrize("code", [-999, -9999, -99999, -999999, -1e9])
def test_a_code_for_a_missing_value_is_named_and_the_maximum_is_found(code):
    # At any positive slope, this animal's history is certain.
    row = np.flatnonzero((SIGHTINGS == 1) & (FIRST < 6))[1]
    others = np.arange(len(MASS)) != row
    right = msmodel.fit(
        ONE, Data(BIRDS.histories[others], BIRDS.counts[others], covariates={"x": MASS[others]})
    )
    with pytest.warns(MsmodelWarning, match=f"value {code:.0f} in row {row + 1} .* correct it"):
        fit = msmodel.fit(ONE, birds(x=np.where(others, MASS, code)))
    assert fit.converged and fit.rank == 4 and fit.neg2loglik == pytest.approx(right.neg2loglik, abs=1e-6)
    for found, wanted in ((fit.estimates, right.estimates), (fit.coefficients, right.coefficients)):
        assert set(found["status"]) == {"estimated"}
        np.testing.assert_allclose(found[["estimate", "se"]], wanted[["estimate", "se"]], rtol=1e-5)


@pytest.mark.slow
def test_an_outlier_that_is_seen_again_holds_the_slope_near_zero():
    x = MASS.copy()
    x[np.argmax(SIGHTINGS == 3)] = -99999
    with pytest.warns(MsmodelWarning, match="outlying"):
        fit = msmodel.fit(ONE, birds(x=x))
    assert fit.converged and fit.rank == 4 and abs(fit.coefficients["estimate"].iloc[1]) < 1e-4


def test_an_outlying_covariate_of_time_is_named_by_label_or_position():
    rain, data = [510, 420, -999, 850, 390, 520], BIRDS.with_labels(occasions=range(2001, 2008))
    by_year = dict(zip(range(2001, 2007), rain, strict=True))
    for given, where in ((rain, "position 3"), (by_year, "the entry for 2003")):
        layout = layout_of(msmodel.cjs("i+t*x(rain)", "i", covariates={"rain": given}), data)
        (warning,) = covariate_notes.outliers(layout, data)
        assert f"rain has the outlying value -999 in {where}," in warning


@pytest.mark.parametrize("codes", [[-99], [999], [5700], [-9999, 9999], [-9999] * 200, [-1e4, -1e6]])
def test_codes_and_slips_are_found_whatever_their_number(codes):
    assert np.flatnonzero(outlying(np.append(codes, MASS))).tolist() == list(range(len(codes)))


HONEST = {
    "log-normal": lambda rng, n: rng.lognormal(3, 1, n),
    "very skewed": lambda rng, n: rng.lognormal(0, 2, n),
    "skewed to the left": lambda rng, n: -rng.lognormal(0, 1.5, n),
    "counts": lambda rng, n: rng.negative_binomial(0.3, 0.1, n),
    "rare counts": lambda rng, n: rng.poisson(0.05, n),
    "rare indicator": lambda rng, n: np.arange(n) == 3,
    "mostly zero": lambda rng, n: (np.arange(n) % 4 == 0) * rng.normal(1000, 5, n),
}


@pytest.mark.parametrize("draw", HONEST.values(), ids=HONEST)
@pytest.mark.parametrize("n", [15, 100, 600])
def test_skewed_but_honest_covariates_have_no_outliers(draw, n):
    rng = np.random.default_rng(n)
    assert sum(outlying(draw(rng, n) * 1.0).any() for _ in range(200)) <= 2


PAIRS = {
    "ounces to 4 decimals": (MASS, np.round(MASS / 28.35, 4)),
    "ounces to 7 decimals": (MASS, np.round(MASS / 28.35, 7)),
    "year and its square": (2001.0 + FIRST, (2001.0 + FIRST) ** 2),
}


@pytest.mark.slow
@pytest.mark.parametrize(("x", "y"), PAIRS.values(), ids=PAIRS)
def test_a_nearly_collinear_pair_has_the_fit_of_the_orthogonal_one(x, y):
    residual = y - np.polynomial.Polynomial.fit(x, y, 1)(x)
    right, fit = (msmodel.fit(TWO, birds(x=x, y=second)) for second in (residual, y))
    assert fit.converged and fit.rank == 5 and fit.neg2loglik == pytest.approx(right.neg2loglik, abs=1e-5)
    assert fit.search.iterations <= 2 * right.search.iterations
    found, wanted = (one.coefficients[["estimate", "se"]].iloc[2].tolist() for one in (fit, right))
    assert found == pytest.approx(wanted, rel=1e-4)
    assert any("xind(x) and xind(y) are nearly collinear" in note for note in fit.notes)
    assert not any("collinear" in note for note in right.notes)


def test_the_working_scale_is_that_of_the_few_animals_that_tell_a_pair_apart():
    y = MASS + 1e-3 * np.isin(np.arange(len(MASS)), [7, 311])
    basis = layout_of(TWO, birds(x=MASS, y=y)).basis
    working = np.column_stack([MASS**0, MASS, y]) @ basis[:3, :3]
    assert np.abs(working[:, 1:]).max(axis=0) == pytest.approx([2, 2], rel=0.1)


def test_only_the_collinear_covariates_are_named():
    rain, noise = np.array([5.0, 4.1, 9.2, 8.5, 3.9, 5.2]), np.random.default_rng(0).normal(size=len(MASS))
    weather = {"mm": rain, "inches": np.round(rain / 25.4, 3)}
    model = msmodel.cjs("i+t*x(mm)+xind(x)+t*x(inches)", "i+xind(x)+xind(y)", covariates=weather)
    (note,) = covariate_notes.collinear(layout_of(model, birds(x=MASS, y=MASS + 4 * noise)))
    assert "survival, t*x(mm) and t*x(inches) are nearly" in note

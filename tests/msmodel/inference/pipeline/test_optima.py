"""The search finds the best of several optima, at every seed, and says when another is nearly as good."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import msmodel
from msmodel import Data, MsmodelWarning

FIXTURES = Path(__file__).parents[1] / "fixtures"
SITES = msmodel.arnason_schwarz("f", "f.to", "to+t")
BEST = {2: 794.865, 8: 738.895, 15: 1260.820, 18: 781.373, 30: 683.910, 39: 955.358}
SEEDS = range(int(os.environ.get("MSMODEL_TEST_SEEDS", 3)))  # ask for 20 after a change to the search

pytestmark = pytest.mark.filterwarnings("ignore::msmodel.MsmodelWarning")


def sparse(number):
    return msmodel.read(FIXTURES / "optima" / f"sparse_{number}.inp")


def outcome(fit):
    return round(fit.neg2loglik, 3), fit.rank, fit.converged, tuple(fit._solution.judged.status)


def test_an_optimum_that_central_starts_never_reach_is_found():
    fit = msmodel.fit(SITES, sparse(18))
    assert fit.neg2loglik == pytest.approx(BEST[18], abs=1e-3) and fit.search.starts >= 64
    assert fit.search.optima[1][0] == pytest.approx(786.918, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("number", BEST)
def test_sparse_sites_reach_their_best_optimum_with_the_same_statuses_at_every_seed(number, optimised):
    (found,) = {outcome(msmodel.fit(SITES, sparse(number), seed=seed)) for seed in SEEDS}
    assert (found[0], found[2]) == (pytest.approx(BEST[number], abs=1e-3), True)


def test_rich_data_get_no_more_starts():
    assert msmodel.fit(msmodel.arnason_schwarz("f", "f.to", "to"), msmodel.example()).search.starts == 16


@pytest.mark.slow
def test_a_replicates_fit_does_not_depend_on_the_others_in_its_batch():
    data = [sparse(number) for number in BEST]
    rich = Data(data[0].histories, 50 * data[0].counts)
    together = msmodel.fit_many(SITES, [rich, *data]).neg2loglik
    assert together[[0, 4]].tolist() == [
        msmodel.fit_many(SITES, [one]).neg2loglik[0] for one in (rich, data[3])
    ]


@pytest.mark.slow
def test_the_ruffs_reach_their_best_optimum_without_a_start(public_data, optimised):
    model = replace(
        msmodel.read_model(public_data / "ruff_age.out")
    )  # a copy has none of the file's estimates
    fit = msmodel.fit(model, msmodel.read(public_data / "ruff_age.inp"))
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(14296.841, abs=5e-4), 37)


@pytest.mark.slow
def test_a_rival_optimum_is_named_with_the_estimates_that_differ(optimised):
    fit = msmodel.fit(SITES, sparse(2))
    (note,) = [note for note in fit.notes if note.startswith("Another optimum")]
    assert "higher by 0.043" in note and "movement (from 1, to 1) is 0.486, not 0.892" in note
    assert not any(note.startswith("Another optimum") for note in msmodel.fit(SITES, sparse(18)).notes)


@pytest.mark.slow
def test_a_better_point_that_a_profile_finds_is_given_as_a_fit(monkeypatch, optimised):
    with monkeypatch.context() as patch:  # so that the fit stays at its local optimum
        patch.setattr("msmodel.inference.fitting.at_best_point", lambda fit, _: fit)
        local = msmodel.fit(SITES, sparse(2), starts=1)
    assert local.neg2loglik == pytest.approx(794.908, abs=1e-3)
    profile = local.profile("movement", from_=1, to=1)
    assert "better_fit" in profile.notes[0]
    for better in (profile.better_fit, local.with_profiles("all")):
        assert better.converged and better.neg2loglik == pytest.approx(BEST[2], abs=1e-3)
        assert better.search.optima[1][0] == pytest.approx(local.neg2loglik)


@pytest.mark.parametrize("seeds", [range(1), pytest.param(SEEDS, marks=pytest.mark.slow)], ids=len)
@pytest.mark.slow
def test_a_coefficient_that_runs_off_is_a_boundary_and_no_failure(seeds):
    data = msmodel.read(FIXTURES / "sparse_cjs.inp").with_intervals([1, 11, 1, 1, 1, 1, 1])
    for seed in seeds:
        fit = msmodel.fit(msmodel.cjs("t", "t"), data, seed=seed)
        assert outcome(fit)[:3] == (709.066, 13, True)
        statuses = fit.estimates["status"].value_counts().to_dict()
        assert statuses == {"estimated": 6, "boundary": 2, "not identifiable": 6}
        assert fit.estimates.loc[4, ["estimate", "se"]].tolist() == pytest.approx([0.8124, 0.2416], abs=1e-4)


def without_a_site():
    example = msmodel.example()
    whole, counts = example.histories, example.counts
    two = np.where(whole == 3, 2, whole)
    return {
        "never": Data(two, counts, states=["A", "B", "C"]),
        "late": Data(np.c_[two[:, :3], whole[:, 3:]], counts),
        "one group": Data(np.r_[whole, two], np.r_[np.c_[counts, 0 * counts], np.c_[0 * counts, counts]]),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "case"),
    [*((msmodel.arnason_schwarz, case) for case in ("never", "late", "one group")), (msmodel.jmv, "late")],
)
def test_a_site_that_is_not_always_seen_converges_with_the_same_statuses(family, case, optimised):
    outcomes = {outcome(msmodel.fit(family(), without_a_site()[case], seed=seed)) for seed in SEEDS}
    (found,) = {one[:3] for one in outcomes}
    assert found[2]
    if len(outcomes) > 1 and (case == "never" or family is msmodel.jmv):
        pytest.xfail("a few statuses depend on where along a ridge the search ends; see docs/validation.md")
    assert len(outcomes) == 1


RECOVERIES = msmodel.Scenario(
    msmodel.seber(survival="a(1,2:7)", recovery="i"),
    msmodel.Setting(8, ["a", "dead"]),
    {"survival": [0.4, 0.7], "recovery": 0.2},
    releases=2000,
)
NEARLY_REDUNDANT = msmodel.seber(survival="a(1).t+a(2:7)", recovery="a(1,2:7)")


@pytest.mark.slow
def test_a_ridge_that_a_boundary_pins_gets_the_profiles_interval(tmp_path, optimised):
    with pytest.warns(MsmodelWarning, match=r"overstate the precision of 8 of the estimates: survival \("):
        fit = msmodel.fit(NEARLY_REDUNDANT, msmodel.simulate(RECOVERIES, seed=2)[0])
    fit.save(tmp_path / "fit.json")
    for one in (fit, msmodel.load(tmp_path / "fit.json")):
        first = one.estimates.iloc[0]
        assert first[["estimate", "lower", "upper"]].tolist() == pytest.approx(
            [0.079, 0.067, 0.898], abs=1e-3
        )
        assert first["interval"] == "profile" and np.isnan(first["se"])
    assert fit.with_c_hat(2).estimates["upper"][0] > first["upper"]
    # What the ridge moves has no error wherever it is shown, and what it leaves alone keeps its own.
    assert np.isnan(fit.coefficients["se"].iloc[0]) and fit.coefficients["se"].notna().any()
    errors = fit.derive(lambda p: {"young": p["survival"][0] ** 2, "old": p["survival"][1]})["se"]
    assert errors.isna().tolist() == [True, False]


@pytest.mark.slow
def test_profiles_that_would_take_long_wait_to_be_asked_for(monkeypatch, optimised):
    monkeypatch.setattr("msmodel.inference.solution._UNASKED", 0)
    fit = msmodel.fit(NEARLY_REDUNDANT, msmodel.simulate(RECOVERIES, seed=2)[0])
    assert fit.estimates.loc[0, ["se", "lower", "upper"]].isna().all() and "with_profiles()" in fit.notes[0]
    asked = fit.with_profiles()
    assert asked.estimates["upper"][0] == pytest.approx(0.898, abs=1e-3) and "instead" in asked.notes[0]


@pytest.mark.slow
def test_the_same_fit_with_its_classes_swapped_casts_no_doubt(public_data):
    model = msmodel.heterogeneity("t+g", capture="class+t+g", mixture="class")
    fit = msmodel.fit(model, msmodel.read(public_data / "ruff.inp"))
    assert fit.estimates.query("status == 'estimated'")["se"].notna().all()


@pytest.mark.slow
def test_few_replicates_of_that_design_print_an_interval_that_misses(optimised):
    study = msmodel.run_study({"ringing": RECOVERIES}, {"fit": NEARLY_REDUNDANT}, replicates=200, seed=1)
    rows = study.table[study.table["quantity"] == "survival (occasion 1, age 1)"]
    assert len(rows) + study.table["failure"].notna().sum() == 200
    assert ((rows["upper"] < 0.4) | (rows["lower"] > 0.4)).mean() <= 0.1
    withheld = ((rows["status"] == "estimated") & rows["se"].isna()).sum()
    note = study.notes[0]
    assert 20 < withheld <= int(note.split()[2]) and "no standard error or interval" in note

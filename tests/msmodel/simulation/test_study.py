"""Studies: their summaries, and saving and resuming them."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gof
import msmodel
from msmodel import MsmodelError, MsmodelWarning, load_study, run_study

FIXTURES = Path(__file__).parent / "fixtures"


def seen_again(data):
    """How many animals of the first cohort were seen at the second occasion."""
    return int(data.marray().recaptures[0, 0, 0, 0, 0])


@pytest.fixture(scope="module")
def analyses(model):
    return {"fit": model, "time": (model, msmodel.cjs("t", "i")), "transients": "3.SR", "own": seen_again}


@pytest.fixture(scope="module")
def study(small, analyses):
    return run_study({"small": small}, analyses, replicates=400, seed=1)


def test_summaries_agree_with_theory(study):
    table = study.estimates().set_index("quantity")
    for name, truth in (("survival", 0.8), ("capture", 0.5)):
        row = table.loc[name]
        assert row["truth"] == pytest.approx(truth) and row["n"] == 400
        assert abs(row["bias"]) < 0.002 + 3 * row["bias_se"]
        assert abs(row["coverage"] - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 400)
    binomial = stats.binom(100, 0.4)
    assert abs(table.loc["own", "mean"] - binomial.mean()) < 3 * table.loc["own", "mean_se"]
    assert table.loc["own", "mean_se"] == pytest.approx(binomial.std() / 20, rel=0.1)
    assert study.rejections()["rejected"].between(0.015, 0.085).all()
    assert "Monte Carlo" in repr(study) and "<table" in study._repr_html_()


def test_monte_carlo_errors_match_the_spread_of_smaller_studies(study):
    parts = [replace(study, table=part) for _, part in study.table.groupby(study.table["replicate"] // 10)]
    rows = pd.DataFrame([part.estimates().iloc[0] for part in parts])
    for name in ("bias", "rmse"):
        assert rows[name].std() == pytest.approx(rows[f"{name}_se"].mean(), rel=0.35)


def test_a_row_of_the_table_can_be_redone_by_hand(study, small, model):
    data = msmodel.simulate(small, replicates=400, seed=1, stream="small")[321]
    rows = study.table.query("replicate == 321").set_index("quantity")
    fit = msmodel.fit(model, data)
    assert rows.loc["neg2loglik", "value"] == pytest.approx(fit.neg2loglik, abs=1e-6)
    assert rows.loc["3.SR", "p_value"] == pytest.approx(gof.cjs(data)["3.SR"].p_value)
    by_time = msmodel.fit(msmodel.cjs("t", "i"), data)
    assert rows.loc["LRT", "p_value"] == pytest.approx(msmodel.lrt(fit, by_time).p_value, abs=1e-4)


def test_a_test_of_fit_can_be_the_calibrated_one(small):
    analyses = {"named": "calibrated CJS", "by hand": lambda data: gof.cjs(data).total.calibrated_p}
    table = msmodel.run_study({"small": small}, analyses, replicates=3).table
    named, by_hand = table[table["quantity"] == "total"], table[table["analysis"] == "by hand"]
    assert len(named) == 3 and named["p_value"].tolist() == by_hand["value"].tolist()


def test_a_study_cut_short_resumes_to_the_same_table(study, small, analyses, tmp_path):
    path = tmp_path / "study.jsonl"
    run_study({"small": small}, analyses, replicates=30, seed=1, store=path, batch=7)
    path.write_bytes(path.read_bytes()[:-50])  # as a crash in the middle of a write leaves it
    assert load_study(path).table["replicate"].nunique() == 28
    resumed = run_study({"small": small}, analyses, replicates=50, seed=1, store=path, batch=13)
    pd.testing.assert_frame_equal(resumed.table, study.table.query("replicate < 50"), atol=1e-6)
    pd.testing.assert_frame_equal(load_study(path).table, resumed.table)


def test_an_editors_line_ends_lose_nothing_and_damage_is_named(small, tmp_path):
    path, given = tmp_path / "study.jsonl", ({"small": small}, {"own": seen_again})
    run_study(*given, replicates=4, batch=2, store=path)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n\r\n").rstrip())
    assert len(load_study(path).table) == 4
    run_study(*given, replicates=6, store=path)
    assert load_study(path).table["replicate"].tolist() == list(range(6))
    path.write_bytes(path.read_bytes().replace(b'["own",', b'["OWN",', 1))
    with pytest.raises(MsmodelError, match="line 3, is damaged"):
        load_study(path)


def scaled(by):
    return lambda data: by * data.n_animals


def test_a_changed_study_is_refused_and_its_file_kept(small, model, tmp_path):
    path = tmp_path / "study.jsonl"
    given = {"scenarios": {"small": small}, "analyses": {"own": scaled(1), "fit": model}}
    run_study(**given, replicates=2, store=path)
    saved = path.read_bytes()
    for change, cause in [
        ({"seed": 1}, "its seed was 0"),
        ({"level": 0.9}, "its level was 0.95"),
        ({"scenarios": {"small": replace(small, releases=101)}}, "'small' among its scenarios"),
        ({"scenarios": {"small": replace(small, values={"survival": 0.8001, "capture": 0.5})}}, "'small'"),
        ({"analyses": {"own": scaled(2), "fit": model}}, "'own' among its analyses"),
        ({"analyses": {"own": seen_again, "fit": model}}, "'own' among its analyses"),
        ({"analyses": {"own": scaled(1), "fit": msmodel.cjs("t", "i")}}, "'fit' among its analyses"),
    ]:
        with pytest.raises(MsmodelError, match=f"the study has changed: {cause}"):
            run_study(**given | change, replicates=4, store=path)
    run_study(
        **given | {"analyses": {"own": scaled(1), "fit": msmodel.cjs("i", "i")}}, replicates=2, store=path
    )
    assert path.read_bytes() == saved


def test_another_file_is_never_written_over(small, tmp_path):
    (path := tmp_path / "notes.txt").write_text("field notes\n")
    with pytest.raises(MsmodelError, match="not a file of study results"):
        run_study({"small": small}, {"own": seen_again}, replicates=2, store=path)
    assert path.read_text() == "field notes\n"


def test_failures_of_a_function_are_counted(small):
    def fussy(data):
        return 1 / (seen_again(data) % 2)

    with pytest.warns(MsmodelWarning, match="fussy failed on .* ZeroDivisionError"):
        results = run_study({"small": small}, {"fussy": fussy, "own": seen_again}, replicates=30)
    even = (results.table.query("analysis == 'own'")["value"] % 2 == 0).sum()
    assert results.estimates().iloc[0][["failed", "n"]].tolist() == [even, 30 - even]
    with pytest.raises(MsmodelError, match="failed on all of the first 30"):
        run_study({"small": small}, {"typo": lambda data: data.nothing}, replicates=30)


def test_results_of_format_version_1_open_and_resume(tmp_path):
    from running import run

    saved = load_study(FIXTURES / "study_v1.results.jsonl")
    assert saved.table.groupby("scenario", sort=False)["replicate"].nunique().to_dict() == {
        "few": 2,
        "uneven": 2,
    }
    assert set(saved.table["analysis"]) == {"constant", "time", "transients"}
    folder = shutil.copytree(FIXTURES, tmp_path / "copy")
    done = run("simulate", folder / "study_v1.toml", "--replicates", 3)
    assert done.code == 0 and "resuming" in done.err
    table = load_study(folder / "study_v1.results.jsonl").table
    pd.testing.assert_frame_equal(table.query("replicate < 2").reset_index(drop=True), saved.table)
    assert table["replicate"].max() == 2


def test_results_of_format_version_2_resume_and_a_later_version_is_refused(tmp_path):
    from running import run

    folder = shutil.copytree(FIXTURES, tmp_path / "copy")
    saved = load_study(store := folder / "study_v2.results.jsonl").table
    assert run("simulate", folder / "study_v2.toml", "--replicates", 3, "--json").json()["notes"] == []
    table = load_study(store).table
    pd.testing.assert_frame_equal(table[:2], saved)
    assert table["replicate"].tolist() == [0, 1, 2]
    store.write_text(store.read_text().replace('"version":2', '"version":4'))
    with pytest.raises(MsmodelError, match="format version 4"):
        load_study(store)


def test_results_of_format_version_3_keep_their_digests(tmp_path):
    from running import run

    folder = shutil.copytree(FIXTURES, tmp_path / "copy")
    saved = (store := folder / "study_v3.results.jsonl").read_bytes()
    assert b'"version":3' in saved
    assert run("simulate", folder / "study_v3.toml", "--replicates", 3, "--json").json()["notes"] == []
    assert store.read_bytes().startswith(saved) and load_study(store).table["replicate"].max() == 2


def test_animals_needed_for_a_binomial_test_agrees_with_its_exact_power(small):
    def above_a_third(data):
        return stats.binomtest(seen_again(data), data.n_animals, 1 / 3, alternative="greater")

    found = msmodel.animals_needed(
        replace(small, releases=[100, 0, 0, 0]), above_a_third, power=0.8, replicates=300
    )
    n = found.animals
    assert stats.binom.sf(stats.binom.isf(0.05, n, 1 / 3), n, 0.4) == pytest.approx(0.8, abs=0.07)
    assert found.releases.sum() == n and n in found.curve["animals"].tolist()


def test_animals_needed_for_precision_follows_the_standard_error(small, model):
    large = msmodel.fit(model, msmodel.simulate(replace(small, releases=100_000))[0])
    expected = 400_000 * (large.estimates["se"][0] / 0.015) ** 2
    found = msmodel.animals_needed(small, model, rmse=0.015, quantity="survival", replicates=200)
    assert found.animals == pytest.approx(expected, rel=0.3)
    too_few = msmodel.animals_needed(small, model, rmse=0.001, quantity="survival", replicates=20, most=800)
    assert too_few.animals is None and "not reached" in too_few.notes[-1]


def test_a_study_of_a_fit_resumes_wherever_the_search_leaves_what_is_not_identifiable(birds, tmp_path):
    """The first release stored it, from another point on the ridge of the last survival and capture."""
    store = shutil.copy(FIXTURES / "from_fit_v1.results.jsonl", tmp_path)
    fit = msmodel.fit(msmodel.cjs("t", "t"), birds, start={"survival": 0.95}, starts=0)
    assert abs(fit.coefficients.loc["survival:t(6)", "estimate"] - 1.16774485) > 0.1
    analyses = {"fit": msmodel.cjs("i", "i"), "leslie": gof.leslie}
    other = msmodel.fit(msmodel.cjs("t", "t"), birds.extract_groups([birds.groups[0]]))
    for changed in (other, msmodel.Scenario(fit, removals=0.01)):
        with pytest.raises(MsmodelError, match="'birds' among its scenarios is not the same"):
            run_study({"birds": changed}, analyses, replicates=6, seed=1, store=store)
    table = run_study({"birds": fit}, analyses, replicates=6, seed=1, store=store).table
    by_the_first_release = [1719.938276, 1762.313873, 1677.203348, 1772.280235, 1711.464542, 1768.455524]
    assert table.query("quantity == 'neg2loglik'")["value"].tolist() == pytest.approx(
        by_the_first_release, abs=1e-5
    )

"""The files of any release open to the same results, and its studies resume with the same data."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import released
from released import RELEASES, pinned, snapshot
from running import run

import msmodel

# A new search may end anywhere within 10⁻⁶ of the least −2logL, which is 10⁻³ standard errors away.
SEARCHED = {"rel": 1e-6, "abs": 1e-3}
EXACT = {"rel": 1e-6, "abs": 1e-8}


def files(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    assert paths
    return [
        pytest.param(path, id=f"{path.parent.name}-{path.name}", marks=released.marks(path.name))
        for path in paths
    ]


@pytest.fixture(scope="module")
def scenarios():
    return released.scenarios()


def assert_holds(found, saved, tolerance=EXACT, where=""):
    """All that was saved is found. There may be new keys, and notes may be worded anew."""
    if isinstance(saved, dict):
        for key in saved.keys() - {"notes"}:
            assert_holds(found[key], saved[key], tolerance, f"{where}/{key}")
    elif isinstance(saved, list):
        assert len(found) == len(saved), where
        for at, (ours, theirs) in enumerate(zip(found, saved, strict=True)):
            assert_holds(ours, theirs, tolerance, f"{where}[{at}]")
    else:
        assert found == (pytest.approx(saved, **tolerance) if isinstance(saved, float) else saved), where


def draws_are_the_same(release, name, scenarios):
    """Only a library whose own random numbers have changed excuses other draws; its version does not."""
    if released.digests(name, scenarios[name]) == snapshot(release)["digests"][name]:
        return True
    # The first release recorded no streams. It had the same libraries as the second.
    streams = snapshot(release).get("streams") or snapshot(RELEASES[1])["streams"]
    assert released.streams() != streams, f"{name} has other draws, though the libraries' are the same"
    return False


def assert_same_distribution(name, scenario, seed=released.SEED):
    found, saved = released.moments(name, scenario, seed), snapshot(RELEASES[-1])["moments"][name]
    difference = np.abs(np.subtract(found["mean"], saved["mean"]))
    assert np.all(difference <= 4.5 * np.hypot(found["se"], saved["se"])), (found, saved)


def stored_rows(path):
    """The table of a study, read without msmodel."""
    batches = map(json.loads, path.read_text().splitlines()[1:])
    return pd.concat(pd.DataFrame(one["columns"]).assign(scenario=one["scenario"]) for one in batches)


def assert_same_table(found, saved):
    def rows(table):
        table = table[list(saved)].sort_values(["scenario", "replicate", "analysis", "quantity"])
        # Missing words are stored as null, and may be shown as empty.
        return table.astype(object).where(table.notna() & (table != ""), None).to_dict("records")

    assert len(found) == len(saved)
    for ours, theirs in zip(rows(found), rows(saved), strict=True):
        searched = theirs["kind"] == "estimate" or theirs["quantity"] == "LRT"
        assert_holds(ours, theirs, SEARCHED if searched else EXACT, str(theirs))


def cut_short(path, target):
    """The study as it was before replicates were added."""
    first, *batches = path.read_bytes().splitlines(keepends=True)
    kept = [line for line in batches if json.loads(line)["first"] < released.STORED]
    assert 0 < len(kept) < len(batches)
    target.write_bytes(content := b"".join([first, *kept]))
    return content


@pytest.mark.parametrize(
    ("pattern", "marker", "versions"),
    [
        ("*.fit.json", r'"version": (\d+)', "1234"),
        ("*.results.jsonl", r'"version":(\d+)', "12"),
        ("*.model.toml", r"version = (\d+)", "12"),
        ("study.toml", r"version = (\d+)", "1"),
        ("*marray.labels.csv", r"version (\d+)", "12"),
        ("*.labels.*", r"/\* msmodel (\d+)", "12"),
    ],
)
def test_a_file_of_every_released_version_is_pinned(pattern, marker, versions):
    texts = [path.read_text(encoding="utf-8") for release in RELEASES for path in release.glob(pattern)]
    assert {found for text in texts for found in re.findall(marker, text)} >= set(versions)


@pytest.mark.parametrize("path", files("*.fit.json"))
@pytest.mark.slow
def test_a_saved_fit_opens_whole(path, tmp_path):
    saved, fit = json.loads(path.read_text()), released.load(path)
    assert_holds(fit.to_dict(), saved["results"])
    fit.save(tmp_path / path.name)
    again = json.loads((tmp_path / path.name).read_text())
    for part in ("model", "coefficients", "other_optima", "search", "profiles", "data"):
        assert_holds(again[part], saved[part], where=part)


@pytest.mark.parametrize("path", files("*.results.jsonl"))
def test_study_results_open_whole(path):
    assert_same_table(msmodel.load_study(path).table, stored_rows(path))


@pytest.mark.parametrize(("release", "name", "summary"), pinned("summaries"))
def test_study_results_give_the_same_summary(release, name, summary):
    assert_holds(msmodel.load_study(release / f"{name}.results.jsonl").to_dict(), summary)


@pytest.mark.parametrize(("release", "name", "content"), pinned("models"))
def test_a_model_file_declares_the_same_model(release, name, content):
    assert released.model_content(release / name) == content


@pytest.mark.parametrize(("release", "name", "content"), pinned("labels"))
def test_labels_in_comments_are_read(release, name, content):
    assert released.data_content(msmodel.read(release / name)) == content


@pytest.mark.parametrize(("release", "name", "digests"), pinned("digests"))
@pytest.mark.slow
def test_each_replicate_has_the_same_data(release, name, digests, scenarios):
    if not draws_are_the_same(release, name, scenarios):
        assert_same_distribution(name, scenarios[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", snapshot(RELEASES[-1])["moments"])
def test_other_random_numbers_give_the_released_distribution(name, scenarios):
    assert_same_distribution(name, scenarios[name], seed=released.SEED + 1)


def test_other_draws_are_excused_only_by_other_streams_and_never_another_distribution(scenarios, monkeypatch):
    wrong = {"plain": replace(scenarios["plain"], values={"survival": 0.8, "capture": 0.53})}
    recorded = snapshot(RELEASES[-1])["streams"]
    monkeypatch.setattr(released, "streams", lambda: recorded)
    with pytest.raises(AssertionError, match="plain has other draws"):
        draws_are_the_same(RELEASES[-1], "plain", wrong)
    monkeypatch.setattr(released, "streams", lambda: recorded | {"jax": "other"})
    assert not draws_are_the_same(RELEASES[-1], "plain", wrong)
    with pytest.raises(AssertionError):
        assert_same_distribution("plain", wrong["plain"])


@pytest.mark.parametrize("path", [one for one in files("*.results.jsonl") if "-study." not in one.id])
@pytest.mark.slow
def test_a_study_resumes_and_adds_the_same_replicates(path, scenarios, tmp_path):
    name, store = path.name.split(".")[0].replace("_", " "), tmp_path / path.name
    before = cut_short(path, store)
    if not all(draws_are_the_same(path.parent, one, scenarios) for one in released.STUDIES[name][0]):
        with pytest.raises(msmodel.MsmodelError, match="cannot resume"):
            released.run_study(name, scenarios, store)
        return
    results = released.run_study(name, scenarios, store)
    assert not [note for note in results.notes if "resumed" in note]
    assert store.read_bytes().startswith(before)
    assert_same_table(results.table, stored_rows(path))


@pytest.mark.parametrize("path", files("functions.results.jsonl"))
@pytest.mark.slow
def test_a_released_study_is_refused_once_its_functions_or_values_change(path, scenarios, tmp_path):
    def faster(p):
        return released.hazard(p | {"rate": 1.2 * p["rate"]})

    store, same = shutil.copy(path, tmp_path), scenarios["function"]
    blocks = {"rate": msmodel.Block(scale="positive"), "capture": msmodel.Block()}
    for scenario, analysis in [
        (same, lambda data: released.sightings(data) + 1),
        (replace(same, model=msmodel.from_function(faster, blocks, ["alive", "dead"])), released.sightings),
        (replace(same, values={"rate": 0.251, "capture": 0.5}), released.sightings),
        (replace(same, releases=101), released.sightings),
    ]:
        with pytest.raises(msmodel.MsmodelError, match="the value of sightings was"):
            msmodel.run_study(
                {"function": scenario}, {"sightings": analysis}, seed=released.SEED, store=store
            )
    assert (tmp_path / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("path", files("study.results.jsonl"))
def test_a_study_file_resumes_and_adds_the_same_replicates(path, scenarios, tmp_path):
    shutil.copytree(path.parent, tmp_path, dirs_exist_ok=True)
    before = cut_short(path, store := tmp_path / path.name)
    done = run("simulate", tmp_path / "study.toml", "--json")
    alike = ("groups and removals", "covariate", "resampled covariate")  # drawn as the file's scenarios are
    if not all(draws_are_the_same(path.parent, one, scenarios) for one in alike):
        assert done.code == 2 and "cannot resume" in done.err
        return
    done.json()
    assert store.read_bytes().startswith(before)
    assert_same_table(msmodel.load_study(store).table, stored_rows(path))

"""In a study, the hidden states of each replicate are matched to the truth."""

import json

import jax.numpy as jnp
import pytest
from hidden_states import infection
from scipy import stats

import msmodel
from msmodel import Scenario, Setting
from msmodel.simulation.studies.relabelling import Matcher

pytestmark = pytest.mark.slow
VALUES = {
    "initial": 0.7,
    "survival": [0.85, 0.65],
    "infection": [0.2, 0.1],
    "capture": 0.6,
    "test": [0.95, 0.8],
}


def run(replicates, **options):
    model = infection()
    scenario = Scenario(model, Setting(7, 2), VALUES, releases=200)
    return msmodel.run_study({"s": scenario}, {"m": model}, replicates=replicates, seed=1, **options)


def test_hidden_states_are_matched_and_counted():
    study = run(40)
    known = study.estimates().dropna(subset="truth")
    assert len(known) == 16 and known["bias"].abs().max() < 0.03 and known["coverage"].min() >= 0.8
    count = int(study.table.query("kind == 'relabelled'")["value"].sum())
    assert 0 < count < 40 and f"{count} of 40 replicates were relabelled" in study.notes[0]


def test_classes_are_matched_with_their_slopes():
    model = msmodel.heterogeneity("class+class.xind(x)", capture="class", mixture="i")
    values = {"mixture": 0.4, "capture": [0.85, 0.3], "survival:class(1)": 2.0, "survival:class(2)": 1.0}
    values |= {"survival:class(1).xind(x)": 0.6, "survival:class(2).xind(x)": -0.6}
    scenario = Scenario(model, Setting(7), values, releases=300, covariates={"x": stats.norm()})
    study = msmodel.run_study({"s": scenario}, {"m": model}, replicates=12)
    rows = study.estimates().dropna(subset="truth")
    assert len(rows) == 8 and (rows["intervals"] == 12).all() and rows["bias"].abs().max() < 0.15
    assert study.table.query("kind == 'relabelled'")["value"].sum() > 0


def test_a_study_of_an_earlier_release_resumes_and_says_what_is_unmatched(tmp_path, monkeypatch):
    def unmatched(layout, truth, of=Matcher.of):
        matcher = of(layout, truth)
        return Matcher(layout, matcher.wanted, False, [], matcher.targets)

    store = tmp_path / "study.jsonl"
    with monkeypatch.context() as patch:
        patch.setattr(Matcher, "of", unmatched)
        assert not run(8, store=store).notes
    assert "relabelled" not in json.loads(store.read_text().splitlines()[1])["columns"]["kind"]
    run(12, store=store)
    notes = run(16, store=store).notes
    assert "of 8 replicates were relabelled" in notes[0] and "not matched in the 8 replicates" in notes[1]
    assert msmodel.load_study(store).notes == notes


def test_states_that_cannot_be_matched_are_flagged():
    def mixture(p):
        s, c = p["survival"], p["capture"]
        return {
            "initial": jnp.array([p["share"], 1 - p["share"], 0]),
            "transition": jnp.array([[s, 0, 1 - s], [0, s, 1 - s], [0, 0, 1]]),
            "event": jnp.array([[1 - c[0], c[0]], [1 - c[1], c[1]], [1, 0]]),
        }

    blocks = {"share": msmodel.Block(), "survival": msmodel.Block(), "capture": 2}
    model = msmodel.from_function(mixture, blocks, ["shy", "bold", "dead"])
    scenario = Scenario(
        model, Setting(6), {"share": 0.4, "survival": 0.8, "capture": [0.2, 0.8]}, releases=300
    )
    assert "could not be matched" in msmodel.run_study({"s": scenario}, {"m": model}, replicates=2).notes[0]

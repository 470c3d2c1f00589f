import re
import shlex
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import run

import gof
import msmodel
from msmodel.data import Data
from msmodel.report.advice import advise

CATALOGUE = (
    "cjs",
    "arnason_schwarz",
    "transients",
    "trap_dependence",
    "memory",
    "heterogeneity",
    "accession",
    "burnham",
    "multievent",
)


def study(sites=1, animals=4000, occasions=7, transients=0.0, trap=0.0, memory=0.0, spread=0.0, capture=0.5):
    """Simulated histories that depart from the CJS or AS model only in the ways asked for."""
    rng = np.random.default_rng(1)
    first, site = rng.integers(occasions - 1, size=animals), rng.integers(sites, size=animals)
    before, alive = site, np.ones(animals, bool)
    own, by_occasion = spread * rng.choice([-1, 1], animals), np.broadcast_to(capture, occasions)
    histories = np.zeros((animals, occasions), int)
    for i in range(occasions):
        alive &= (first >= i) | (rng.random(animals) < 0.9 * (1 - transients * (first == i - 1)))
        step = np.where(rng.random(animals) < 0.5, site, rng.integers(sites, size=animals))
        before, site = site, np.where(rng.random(animals) < memory, before, step)
        caught = rng.random(animals) < by_occasion[i] + own + trap * (histories[:, i - 1] > 0)
        histories[:, i] = (site + 1) * ((first == i) | ((first < i) & alive & caught))
    return histories


def models(sentences):
    return list(dict.fromkeys(re.findall(r"msmodel\.fit\w*\(msmodel\.(\w+)", " ".join(sentences))))


def steps(said):
    return [line for line in said if line.startswith(("msmodel", "data = ", "gof."))]


def follow(said, data):
    """Each proposed model has a design on the data. The tests of the public data run their fits."""
    names = {"data": data, "msmodel": SimpleNamespace(**{name: getattr(msmodel, name) for name in CATALOGUE})}
    names["msmodel"].fit = lambda model, data, **_: model.design(data)
    names["msmodel"].fit_grid = lambda family, data, grid, **_: [
        family(**{step: np.ravel(given)[at].item() for step, given in grid.items()}).design(data)
        for at in (0, -1)
    ]
    return [eval(line, names) for line in steps(said)]


@pytest.mark.parametrize(("sites", "test", "model"), [(1, gof.cjs, "cjs"), (3, gof.jmv, "arnason_schwarz")])
def test_the_simplest_model_that_fits_is_the_one_to_start_from(sites, test, model):
    data = Data(study(sites))
    said = advise(tests := test(data))
    assert said[0].startswith(f"The tests do not reject the {tests.model} model")
    assert models(said) == [model] and "c_hat=" not in " ".join(said) and follow(said, data)


@pytest.mark.parametrize(
    ("departure", "words", "model"),
    [
        ({"transients": 0.4}, "3.SR .* points to transients", "transients"),
        ({"trap": 0.25}, "2.CT .* points to trap-happiness", "trap_dependence"),
        ({"trap": -0.25}, "2.CT .* points to trap-shyness", "trap_dependence"),
        ({"sites": 3, "transients": 0.4}, "3G.SR .* points to transients", "transients"),
        ({"sites": 3, "trap": 0.3}, "M.ITEC .* points to a trap effect", "trap_dependence"),
        ({"sites": 3, "memory": 0.5}, r"WBWA \(where before, where after\) points to memory", "memory"),
    ],
)
def test_each_departure_leads_to_its_model(departure, words, model):
    data = Data(study(**departure))
    said = advise((gof.jmv if "sites" in departure else gof.cjs)(data))
    assert "does not fit" in said[0] and re.match(words, said[1])
    assert models(said)[0] == model and follow(said, data)


def test_memory_is_found_in_a_study_too_small_for_the_pooled_tests():
    tests = gof.jmv(study(sites=3, animals=250, memory=0.5))
    assert tests.total.p_value > 0.2 and models(advise(tests))[-1] == "memory"


def test_c_hat_for_the_next_model_leaves_out_only_its_own_component():
    tests = gof.cjs(study(transients=0.5, trap=-0.08))
    rest = [tests[name] for name in ("3.Sm", "2.CT", "2.CL")]
    c_hat = sum(test.calibrated_statistic for test in rest) / sum(test.calibrated_mean for test in rest)
    said = advise(tests)
    assert models(said) == ["transients", "cjs", "trap_dependence"]
    assert all(step.endswith(f"c_hat={c_hat:.2f})") for step in steps(said))


@pytest.mark.parametrize("copies", [2, 8])
def test_overdispersion_gives_c_hat_unless_it_is_above_three(copies):
    # Every animal is there twice, as a pair that does all together would be.
    histories = study(animals=1500, occasions=12)
    tests = gof.cjs(histories, np.full(len(histories), copies))
    said = " ".join(advise(tests))
    passed = [float(value) for value in re.findall(r"c_hat=([\d.]+)", said)]
    assert tests.calibrated_c_hat == pytest.approx(copies, rel=0.25)
    assert (passed == [] and "above 3" in said) if copies > 3 else (passed and 1.5 < passed[0] < 2.5)


def test_too_many_new_animals_seen_again_is_not_called_transience():
    data = Data([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]], [10, 30, 30, 10])
    said = advise(gof.cjs(data))
    assert "an effect of age" in said[1] and models(said) == ["cjs"]
    assert follow(said, data)[0]["survival"].columns[:2] == ("a(1)", "a(2)")


def test_one_weak_sign_among_many_tests_is_no_finding():
    tests = gof.cjs(study(transients=0.033))
    said = advise(tests)
    assert 0.01 < tests["3.SR"].directional.calibrated_p_positive < 0.05
    assert "transients" not in " ".join(said)
    p = tests["3.SR"].directional.calibrated_p_positive
    assert f"Do not read much into 3.SR (directional p = {p:.2g})" in " ".join(said)


@pytest.mark.parametrize(
    ("departure", "model"),
    [
        ({"transients": 0.6}, "cjs"),
        ({"transients": 0.4, "occasions": 3}, "cjs"),
        ({"transients": 0.08, "occasions": 14, "animals": 2000}, "cjs"),
        ({"transients": 0.4, "sites": 3}, "arnason_schwarz"),
    ],
)
def test_low_survival_after_marking_may_be_transients_or_age(departure, model):
    # Chicks that die in their first year give the very histories that transients do.
    data = Data(study(**departure))
    said = advise((gof.jmv if "sites" in departure else gof.cjs)(data))
    assert "points to transients or an effect of age" in said[1]
    by_transience, by_age = steps(said)[-2:]
    assert models([by_transience, by_age]) == ["transients", model] and "survival='a" in by_age
    assert follow(said, data)


@pytest.mark.slow
def test_only_a_p_that_chance_may_well_give_is_played_down():
    found = set()
    for transients in np.arange(0.03, 0.07, 0.001):
        tests = gof.cjs(study(transients=transients))
        p, said = tests["3.SR"].directional.calibrated_p_positive, " ".join(advise(tests))
        if 0.05 / 6 <= p < 0.025:  # there are four tests, and two of them have a direction
            assert "3.SR (directional p" in said and "may point to transients or an effect of age" in said
            assert "chance" not in said and "Do not read much" not in said
            found.add("borderline")
        elif 0.025 <= p < 0.05:
            assert f"among 6 tests, chance alone gives so small a p in up to {6 * p:.0%} of studies" in said
            found.add("weak")
    assert found == {"borderline", "weak"}


def test_an_effect_hidden_in_the_total_is_still_named():
    said = advise(gof.cjs(study(occasions=14, animals=2000, transients=0.08)))
    assert "do not reject" in said[0] and models(said) == ["cjs", "transients"]


def test_a_state_that_ends_every_history_is_taken_for_death():
    histories = study()
    last = histories.shape[1] - 1 - histories[:, ::-1].argmax(axis=1)
    found = np.flatnonzero(last < 5)[::10]
    histories[found, last[found] + 1] = 2
    names = {"data": Data(histories, states=["wood", "shot"]), "msmodel": SimpleNamespace(assess=gof.jmv)}
    said = advise(gof.jmv(names["data"]))
    assert "state shot" in said[0] and "probably death" in said[0] and not models(said)
    exec(*steps(said), names)
    assert names["data"].deaths == ("shot",)
    assert follow(advise(gof.jmv(names["data"], emigration=True)), names["data"])


@pytest.mark.parametrize(("seen_young", "model"), [(False, "accession"), (True, "arnason_schwarz")])
def test_a_state_that_animals_grow_out_of_calls_for_age(seen_young, model):
    histories = study(occasions=9)
    age = np.arange(9) - histories.argmax(axis=1)[:, None]
    is_young = (np.arange(len(histories)) % 2 == 0)[:, None] & (age < 3)
    data = Data(np.where(is_young, 2 * histories * (seen_young | (age == 0)), histories))
    said = advise(gof.jmv(data))
    assert ("never returned to" if seen_young else "only at marking") in said[1]
    assert models(said) == [model] and "c_hat=" not in " ".join(said) and follow(said, data)


def test_a_state_labelled_unknown_calls_for_a_multievent_model():
    data = Data(study(sites=3, animals=500), states=["north", "south", "Unknown"])
    said = advise(gof.jmv(data))
    assert "no verdict" in said[0] and models(said) == ["multievent"] and follow(said, data)


def test_a_rare_move_that_goes_unseen_makes_no_stage():
    histories = np.vstack([study(animals=300), 2 * study(animals=300), [[1, 2, 2, 0, 0, 0, 0]] * 2])
    assert "stage" not in " ".join(advise(gof.jmv(histories)))


def test_steps_have_groups_and_have_time_only_if_the_data_can_carry_it():
    for animals, sentence in ((4000, "'t+g'"), (60, "'g'")):
        data = Data(study(animals=animals), np.eye(2, dtype=int)[np.arange(animals) % 2])
        assert f"'survival': [{sentence}, 'i']" in steps(advise(gof.cjs(data)))[0]


def test_heterogeneity_comes_before_the_effects_that_it_mimics():
    histories = study(spread=0.3)
    tests = gof.cjs(histories)
    for unequal in (
        None,
        gof.heterogeneity(histories),
        gof.positive_association(histories),
        gof.carothers(histories),
    ):
        assert models(advise(tests, unequal))[0] == "heterogeneity"


def test_capture_that_changes_over_time_is_not_taken_for_heterogeneity():
    histories = study(animals=40_000, occasions=10, capture=[0.82] * 5 + [0.35] * 5)
    tests, unequal = gof.cjs(histories), gof.heterogeneity(histories)
    assert unequal.association.p_value < 0.05 < unequal.carothers.p_value
    assert "heterogeneity" not in models(advise(tests, unequal))
    assert "changes over time" in " ".join(advise(tests, unequal.association))


def test_tests_that_could_not_run_are_named():
    histories = study(occasions=4)
    said = advise(gof.cjs(histories), gof.heterogeneity(histories))
    assert "2.CL could not be run (it needs at least 5 occasions)." in said
    assert any(sentence.startswith("Heterogeneity in capture could not be tested") for sentence in said)


@pytest.mark.parametrize("data", [np.eye(5, dtype=int), Data(study()).marray()])
def test_without_a_total_there_is_no_verdict(data):
    said = advise(gof.cjs(data))
    assert "could not be tested" in said[0]
    assert "cjs" not in models(said)


def test_a_choice_of_tests_gives_causes_but_no_verdict():
    said = advise(gof.run(study(transients=0.4), tests=["3.SR"]))
    assert "no verdict" in said[0]
    assert models(said) == ["transients", "cjs"]


def test_a_command_keeps_the_reading_options_and_is_never_wrapped(tmp_path):
    Data(study(transients=0.4)).write(path := tmp_path / "a long name, with spaces; and more.inp")
    shown = run("gof", path, "--occasions", "2001:2007").out
    words, _ = [shlex.split(line) for line in shown.splitlines() if line.startswith("  msmodel")]
    assert shown.startswith("Verdict") and words[:7] == [
        "msmodel",
        "fit",
        str(path),
        "--occasions",
        "2001:2007",
        "--model",
        "transients",
    ]


@given(st.integers(1, 200), st.integers(2, 8), st.sampled_from([0, 0.5]), st.sampled_from([-0.4, 0, 0.4]))
def test_any_study_gets_a_verdict_first_and_steps_that_have_a_design(animals, occasions, transients, trap):
    data = Data(study(1, animals, occasions, transients, trap))
    for tests in (gof.cjs(data), gof.jmv(data)):
        said = advise(tests, gof.heterogeneity(data, permutations=99))
        assert re.search("do not reject|does not fit|could not be tested", said[0])
        assert all(line.endswith((".", ":")) for line in said if line not in steps(said))
        assert not re.search(r"\b(nan|inf|None)\b|c_hat=0|c-hat", " ".join(said))
        assert len(follow(said, data)) == len(steps(said))

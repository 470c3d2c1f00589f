"""Models for animals that are found dead, and the refusal of such data by all others."""

from pathlib import Path

import brute
import jax.numpy as jnp
import numpy as np
import pytest

import msmodel
from msmodel import CaptureStep, Data, Model, ModelError, Setting, Step
from msmodel.model.catalogue import CATALOGUE

FOUND = Data([[1, 1, 2], [1, 2, 0], [1, 0, 0], [0, 1, 1]], [3, 4, 9, 5], states=["alive", "dead"])
TAKE_DEATHS = {"recoveries", "burnham", "seber"}


@pytest.mark.slow
def test_burnham_gives_the_figures_of_an_invented_file(tmp_path):
    (tmp_path / "m.toml").write_text(
        'model = "burnham"\n'
        + "".join(f'{s} = "i"\n' for s in ("survival", "capture", "recovery", "fidelity"))
    )
    data = msmodel.read(Path(__file__).parent / "fixtures" / "burnham.inp", live_dead=True)
    fit = msmodel.fit(msmodel.read_model(tmp_path / "m.toml"), data)
    assert (fit.neg2loglik, fit.rank) == (pytest.approx(6556.6252, abs=1e-4), 4)
    # Survival, fidelity, capture, capture after the last pair, and recovery.
    assert fit.estimates["estimate"].tolist() == pytest.approx([0.8497, 0.6611, 0.5326, 0, 0.3851], abs=1e-4)


def test_burnham_with_sites_causes_intervals_and_a_gap_equals_enumeration():
    s, f, move, p, shot, r = [0.8, 0.6], [0.7, 0.9], [0.3, 0.2], [0.6, 0.4], [0.25, 0.65], [0.5, 0.1]
    lengths, codes = [0.5, 2, 1.5], ["shot", "A", "dead", "B"]
    # The states are A, B, gone from A, gone from B, just shot, just dead otherwise, and long dead.
    code_of = {0: 2, 1: 4, 4: 1, 5: 3}

    def step(first, time, state, then, code):
        chances = np.eye(7)[6] * (state > 3)
        if state <= 3:
            site = state % 2
            alive, stays = s[site] ** lengths[time], f[site] ** lengths[time] * (state < 2)
            chances[[site, 1 - site]] = alive * stays * (1 - move[site]), alive * stays * move[site]
            chances[site + 2] = alive * (1 - stays)
            chances[[4, 5]] = (1 - alive) * shot[site], (1 - alive) * (1 - shot[site])
        seen = [*(np.array(p) * (time < 2)), 0, 0, *r, 0][then]
        return chances[then] * (1 - seen if code == 0 else seen * (code == code_of.get(then)))

    histories = [
        [2, 4, 0, 1],
        [4, 0, 0, 3],
        [2, 0, 0, 0],
        [0, 4, 2, 0],
        [4, 1, 0, 0],
        [2, 0, 2, 3],
        [0, 2, 3, 0],
    ]
    data = Data(histories, states=codes, intervals=lengths).with_unsampled([4])
    expected = [
        np.log(brute.probability(history, lambda _, state, code: code_of.get(state) == code, step, 7))
        for history in histories
    ]
    loglik = msmodel.log_likelihood(
        msmodel.burnham("f", "to", "cause", "f", "f.to", cause="f", dead="shot"), data
    )
    values = {"survival": s, "fidelity": f, "movement": move, "capture": p, "cause": shot, "recovery": r}
    np.testing.assert_allclose(loglik.by_history(loglik.coefficients(values))[:, 0], expected, rtol=1e-12)


@pytest.mark.slow
def test_recoveries_alone_have_the_closed_form_of_seber():
    data = Data([[1, 2, 0], [1, 0, 2], [1, 0, 0]], [120, 72, 808], states=["alive", "dead"])
    fit = msmodel.fit(msmodel.seber("i", "i"), data)
    assert fit.rank == 2
    assert fit.estimates["status"].tolist() == ["estimated", "fixed", "estimated"]
    assert fit.estimates["estimate"].tolist() == pytest.approx([72 / 120, 0, 0.12 / 0.4], abs=1e-6)


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.parametrize(
    "setting",
    [Setting(4, ["a", "dead"]), Setting(4, ["X", "a", "b"], deaths="X"), Setting(4, 4, deaths=[2, 3])],
)
def test_every_ready_made_model_handles_deaths_or_refuses_them(name, setting):
    if name not in TAKE_DEATHS:
        with pytest.raises(ModelError, match=r"is for live encounters only.*msmodel\.burnham\(\)"):
            CATALOGUE[name]().on(setting)
        return
    releasable = CATALOGUE[name]().on(setting)._chain[1].releasable
    assert tuple(np.array(setting.states)[~releasable]) == setting.deaths


def by_hand(survival, **options):
    return Model(
        ["alive", "found", "gone"],
        [Step("survival", survival, "f", **options)],
        [CaptureStep("capture", "* p - / * - r / * - -", "to")],
    )


def lingering(p):
    s, c = p["s"], p["c"]
    return {"transition": jnp.array([[s, 1 - s], [0, 1]]), "event": jnp.array([[1 - c, c, 0], [1 - c, 0, c]])}


@pytest.mark.parametrize(
    ("model", "fault"),
    [
        (by_hand("s * - / - s * / - - *"), "its state 'found' gives the code 'dead'"),
        (by_hand("s * - / - * - / - - *"), "its state 'found' gives the code 'dead'"),
        (msmodel.from_function(lingering, {"s": (), "c": ()}, ["a", "d"]), "its state 'd' gives"),
        (msmodel.cjs().on(Setting(3)), "has 1 events"),
        (msmodel.arnason_schwarz().on(Setting(3, 2)), "its state '2' gives"),
    ],
)
def test_a_model_of_your_own_may_not_see_the_dead_again(model, fault):
    with pytest.raises(ModelError, match=f"found dead, as 'dead'.*{fault}.*burnham"):
        msmodel.fit(model, FOUND)


def test_death_may_be_made_final_by_a_pattern_or_by_a_fixed_value():
    for model in (by_hand("s * - / - - * / - - *"), by_hand("s * - / - s * / - - *", fixed={"f(2)": 0})):
        assert len(msmodel.log_likelihood(model, FOUND).names) == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Setting(4, 2, deaths=["x"]), "no state 'x'"),
        (lambda: Setting(4, 2, deaths=[1, 2]), "every state .* is a death"),
        (lambda: msmodel.burnham(dead="alive").on(FOUND), "every code stands for a death"),
        (lambda: msmodel.recoveries(cause="i").on(FOUND), "cause needs several codes"),
        (lambda: msmodel.cjs().on(Setting(4, ["dead"], deaths=[])), "a live state is named 'dead'"),
    ],
)
def test_deaths_that_make_no_sense_are_refused(make, message):
    with pytest.raises(ModelError, match=message):
        make()

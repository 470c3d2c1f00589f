"""Ill-formed models are refused by name, and model files give the models that they describe."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import msmodel
from msmodel import CaptureStep, Model, ModelError, Setting, Step
from msmodel.model.files import model_from_dict, model_to_dict

FIXTURES = Path(__file__).parent / "fixtures"
SURVIVAL, CAPTURE = Step("survival", "s * / - *", "i"), CaptureStep("capture", "* p / * -", "i")


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda: Step("move", "a b / - *"), r"'move', pattern row 1 .* exactly one complement"),
        (lambda: Step("move", "* * / - *"), "exactly one complement"),
        (lambda: Step("move", "a * / - - *"), "row 2 .* 3 cells and row 1 has 2"),
        (lambda: Step("move", "0.5 * / - *"), "'0.5' is not a cell"),
        (lambda: Step("move", "a b *", link="sine"), "'move': with the sine link, a row of 2"),
        (lambda: Step("move", "a *", link="probit"), "no link 'probit'"),
        (
            lambda: Model(["a", "dead"], [Step("wide", "s - * / - - *"), SURVIVAL], [CAPTURE]),
            "'survival' has 2 rows.*3 columns of step 'wide'",
        ),
        (
            lambda: Model(["a", "dead"], [Step("wide", "s - * / - - *")], [CAPTURE]),
            "'wide' ends its chain with 3",
        ),
        (lambda: Model(["a", "dead"], [SURVIVAL, SURVIVAL], [CAPTURE]), "two steps are named 'survival'"),
        (lambda: Model(["a", "b"], [SURVIVAL], [Step("seen", "* p / * p")]), "initial state"),
        (lambda: msmodel.cjs().on(Setting(4, 2)), "CJS is for one state"),
        (lambda: msmodel.cjs(survivl="t"), "no step or option named 'survivl'"),
        (lambda: msmodel.cjs(fixed={"phi": {"i": 1}}).on(Setting(4)), "no step 'phi'"),
        (lambda: msmodel.cjs("tme").design(Setting(4)), r"(?s)sentence for survival.*time"),
        (lambda: msmodel.cjs("t(1)").design(Setting(4)), r"\+others"),
        (lambda: msmodel.cjs("").design(Setting(4)), "sentence for survival"),
        (lambda: msmodel.jmv("i", transition="i"), "combined form"),
        (
            lambda: msmodel.jmv(movement="i", fixed={"movement": {"i": 0.6}}).design(Setting(4, 3)),
            "sum to more than one",
        ),
        (
            lambda: Model(["a", "dead"], [SURVIVAL], [CAPTURE]).design(Setting(3, intervals=[1, 2])),
            "per_unit_time",
        ),
        (lambda: msmodel.fit(msmodel.cjs, msmodel.Data([[1, 1]])), "call it first"),
        (lambda: msmodel.fit(msmodel.Data([[1, 1]]), msmodel.cjs()), "the model comes first"),
        (lambda: msmodel.fit(msmodel.cjs(), msmodel.Data([[0, 1]])), "nothing to fit"),
        (
            lambda: msmodel.fit(msmodel.cjs("a"), msmodel.MArray([[3, 1], [0, 2]], [9, 9])),
            "needs whole histories",
        ),
        (
            lambda: msmodel.fit(
                msmodel.jmv("i", "i", "i", ties=[["survival:i", "movement:i"]]), msmodel.example()
            ),
            "cannot tie movement:i",
        ),
    ],
)
def test_faults_are_named(declare, words):
    with pytest.raises(ModelError, match=words):
        declare()


def test_free_cells_share_what_fixed_cells_leave():
    model = msmodel.arnason_schwarz("i", "f(1).to(2)+others", "i", fixed={"movement": {"f(1).to(2)": 0.4}})
    values = {"survival": 0.5, "capture": 0.5, "movement:others": 0.0}
    np.testing.assert_allclose(model.matrices(Setting(3, 3), values)["movement"].iloc[0], [0.3, 0.4, 0.3, 0])


@pytest.mark.parametrize(
    ("link", "inverse"),
    [
        ("logit", lambda x: 1 / (1 + np.exp(-x))),
        ("sine", lambda x: (1 + np.sin(x)) / 2),
        ("loglog", lambda x: np.exp(-np.exp(-x))),
        ("identity", lambda x: x),
    ],
)
def test_links_have_their_closed_forms(link, inverse):
    model = msmodel.cjs("i", "i", links={"survival": link})
    found = model.matrices(Setting(3), {"survival:i": 0.3, "capture": 0.5})["survival"]
    np.testing.assert_allclose(found.iloc[0], [inverse(0.3), 1 - inverse(0.3)])
    assert model.matrices(Setting(3), {"survival": 0.83, "capture": 0.5})["survival"].iloc[
        0, 0
    ] == pytest.approx(0.83)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"survival": 0.5}, "undecided: capture"),
        ({"survival": 1.2, "capture": 0.5}, "between 0 and 1"),
        ({"survival": [0.5, 0.6], "capture": 0.5}, "3 numbers"),
        ({"survival": [0.5, 0.9, 0.6], "capture": 0.5}, "cannot give the values"),
        ({"survivl": 0.5}, "steps are survival, capture"),
    ],
)
def test_values_must_settle_the_model(values, words):
    with pytest.raises(ModelError, match=words):
        msmodel.cjs("i+t*x", "i", covariates={"year": [1, 2, 3]}).matrices(Setting(4), values)


@given(st.integers(2, 4), st.data())
def test_every_row_of_every_matrix_sums_to_one(sites, data):
    family = data.draw(
        st.sampled_from([msmodel.jmv, msmodel.site_fidelity, msmodel.memory, msmodel.trap_dependence])
    )
    model, setting = family(), Setting(3, sites)
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    values = {
        f"{step}:{column}": 5 * rng.normal()
        for step, design in model.design(setting).items()
        for column in design.columns
    }
    for matrix in model.matrices(setting, values, time=2).values():
        assert matrix.to_numpy().min() >= 0
        np.testing.assert_allclose(matrix.sum(axis=1), 1)


@pytest.mark.parametrize(
    "family", [msmodel.multievent, msmodel.recoveries, msmodel.memory, msmodel.transients]
)
def test_a_model_survives_being_written_as_plain_values(family):
    setting = Setting(4, 3)
    model = family().on(setting)
    again = model_from_dict(model_to_dict(model))
    for ours, theirs in zip(model.matrices(setting).values(), again.matrices(setting).values(), strict=True):
        assert ours.equals(theirs)


def test_a_version_1_model_file_of_steps_gives_the_fidelity_model():
    setting = Setting(5, 2)
    values = {"survival": [0.8, 0.7], "fidelity": 0.6, "capture": 0.5}
    found = msmodel.read_model(FIXTURES / "model_v1.toml").matrices(setting, values)
    np.testing.assert_allclose(found["Phi"], [[0.48, 0.32, 0.2], [0.28, 0.42, 0.3], [0, 0, 1]])
    assert (
        msmodel.read_model(FIXTURES / "model_v1.toml").matrices(setting, values, time=4)["capture"].iloc[0, 1]
        == 1
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_model_files_read_as_windows_saves_them(tmp_path, encoding):
    (tmp_path / "m.toml").write_bytes('model = "AS"\r\nname = "Rhône"\r\nsurvival = "f"\r\n'.encode(encoding))
    assert repr(msmodel.read_model(tmp_path / "m.toml").on(Setting(3, 2))).startswith("Rhône: survival(f)")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('model = "cjs"\nsurvivl = "t"', "did you mean 'survival'"),
        ('model = "cjz"', "no ready-made model 'cjz'"),
        ('model = "cjs"\nversion = 3', "version 3"),
        ("model = ", "not valid TOML.*"),
        ("", "a model needs"),
        (
            'states = 2\nevents = []\n[[transitions]]\nname = "s"',
            "step 1 of transitions needs the key 'pattern'",
        ),
    ],
)
def test_faults_in_a_model_file_name_the_file(tmp_path, text, words):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(ModelError, match=f"m.toml.*{words}"):
        msmodel.read_model(tmp_path / "m.toml")

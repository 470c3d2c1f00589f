"""What E-SURGE's users write, in Python and in model files."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import msmodel
from msmodel import Model, ModelError, Setting, Step
from msmodel.model.files import model_to_dict, write_model
from msmodel.model.patterned import lay_out_model


def assert_same(model, other, study):
    """Every cell of every step has the same row of the design, or the same fixed value."""
    for ours, theirs in zip(*(lay_out_model(one.on(study), study) for one in (model, other)), strict=True):
        assert_array_equal(ours.spread(ours.design.matrix), theirs.spread(theirs.design.matrix))
        assert_array_equal(ours.fixed, theirs.fixed)


def mixture(initial, seen="firste+nexte", last_row="* -", **options):
    return Model(
        ["x", "y", "dead"],
        [Step("live", "s - * / - s * / - - *", "f")],
        [Step("see", f"* p / * p / {last_row}", seen)],
        [Step("start", initial, "to.g")],
        **options,
    )


def test_an_initial_row_may_leave_out_the_dead():
    assert_same(mixture("k *"), mixture("k * -"), Setting(5, groups=2))
    assert replace(mixture("k *"), name="copy").initial == mixture("k *").initial


def test_an_initial_row_may_not_leave_out_a_state_that_is_seen():
    with pytest.raises(ModelError, match="only if it is the dead"):
        mixture("k *", last_row="* p")


@given(st.integers(1, 5), st.sampled_from(["{}", "g.{}", "{}+t"]))
def test_the_last_age_class_is_that_age_and_older(classes, form):
    ages = f"a({','.join([*map(str, range(1, classes)), f'{classes}:5'])})"
    classed = msmodel.cjs(form.format("a"), form.format("a"), age_classes=classes)
    assert_same(classed, msmodel.cjs(form.format(ages), form.format(ages)), Setting(6, groups=2))


def test_an_event_step_has_the_first_encounter_before_its_age_classes():
    assert_same(mixture("k *", "a", age_classes=2), mixture("k *", "a(1,2,3:5)"), Setting(5))


def test_ages_that_stop_short_get_a_note_whose_advice_works():
    def survival(old, **options):
        shortcuts = {"young": "g(1).a(1)", "grown": f"g(2)&[g(1).{old}]"}
        model = msmodel.cjs("t+grown+young", "i", shortcuts=shortcuts, **options)
        return model.design(Setting(6, groups=2))["survival"]

    (note,) = (short := survival("a(2)")).notes
    assert len(short.columns) == 7 and "a(2:5)" in note and "age_classes=2" in note
    assert "that age alone" in " ".join(str(short).split())
    for mended in (survival("a(2:5)"), survival("a(2)", age_classes=2)):
        assert len(mended.columns) == 6 and not mended.notes


def test_older_ages_get_the_note_when_they_are_fixed_or_not_covered():
    fixed = msmodel.cjs("a(1,2)+others", "i", fixed={"survival": {"others": 0}})
    assert fixed.design(Setting(6))["survival"].notes
    with pytest.raises(ModelError, match=r"(?s)no term covers.*age_classes=2"):
        msmodel.cjs("a(1,2)", "i").design(Setting(6))


@pytest.mark.parametrize("model", [msmodel.transients(), msmodel.accession(), msmodel.accession(full_age=9)])
def test_ready_made_sentences_get_no_note(model):
    assert not any(found.notes for found in model.design(Setting(7, states=2)).values())


@pytest.mark.parametrize("classes", [0, 1.5, True, "2"])
def test_age_classes_are_counted(classes):
    with pytest.raises(ModelError, match="whole number from 1"):
        mixture("k *", age_classes=classes)


def test_age_classes_cannot_merge_the_ages_that_a_ready_made_model_fixes():
    with pytest.raises(ModelError, match="transience of transients needs age_classes of 2"):
        msmodel.transients(age_classes=1).design(Setting(6))
    classed = msmodel.accession(movement="i", capture="a(1,2)", age_classes=2)
    assert_same(classed, msmodel.accession(movement="i", capture="a(1,2:5)"), Setting(6, states=2))


@pytest.mark.parametrize(
    ("make", "step", "rest"),
    [
        (msmodel.multievent, "capture", "t(1 3:5)"),
        (msmodel.transients, "transience", "t(1 3 4)"),
        (msmodel.accession, "capture", "t(1 3 4)"),
    ],
)
def test_others_in_a_sentence_that_a_ready_made_model_wraps(make, step, rest):
    study = Setting(5, states=4)
    assert_same(make(**{step: "t(2)+others"}), make(**{step: f"t(2)+{rest}"}), study)
    assert_same(make(**{step: "others"}), make(**{step: "i"}), study)
    held = make(**{step: "t(2)+others"}, fixed={step: {"others": 0.25}})
    (ours,) = (cells for cells in lay_out_model(held.on(study), study) if cells.block.name == step)
    (free,) = (
        c for c in lay_out_model(make(**{step: "t(2)+others"}).on(study), study) if c.block.name == step
    )
    is_rest = free.spread(free.design.matrix)[..., 1] == 1
    assert is_rest.any() and len(ours.design.columns) == 1
    assert_array_equal(ours.fixed, free.fixed + 0.25 * is_rest)


def test_a_model_file_takes_the_dialect(tmp_path):
    (path := tmp_path / "m.toml").write_text(
        'model = "cjs"\nsurvival = "a(1)+ others+ [ [g] ]"\nage_classes = 2'
    )
    assert_same(msmodel.read_model(path), msmodel.cjs("a(1,2:4)+g"), Setting(5, groups=2))


@pytest.mark.parametrize(
    "model",
    [
        mixture("k *", age_classes=2, name='a "quoted" nàme'),
        msmodel.memory(),
        msmodel.multievent(),
        msmodel.accession(),
        msmodel.burnham(),
        msmodel.jmv("i+t*x", covariates={"wet days": [1.5, 2, 3, 4]}, links={"survival": "sine"}),
        msmodel.arnason_schwarz("i", capture="i", ties=[["survival:i", "capture:i"]]),
    ],
    ids=lambda model: model.name,
)
def test_a_written_model_reads_back(model, tmp_path):
    model = model.on(Setting(5, states=4))
    write_model(model, tmp_path / "m.toml")
    assert model_to_dict(msmodel.read_model(tmp_path / "m.toml")) == model_to_dict(model)

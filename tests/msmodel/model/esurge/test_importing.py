"""E-SURGE's files as models. The fixtures are invented, in the layout of version 2.2.3."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import msmodel
from msmodel import ModelError, MsmodelError, Setting, read_model
from msmodel.model import esurge, patterned
from msmodel.model.esurge.indices import columns_in_order
from msmodel.model.esurge.layouts import layout_of
from msmodel.model.esurge.lines import Lines
from msmodel.model.files import model_to_dict, write_model
from msmodel.model.patterned import lay_out_model

FIXTURES = Path(__file__).with_name("fixtures")
OUT, DEF, PAT, SHORTCUTS = (
    FIXTURES / name for name in ("voles.out", "voles.def", "voles.pat", "shortcuts.out")
)
STUDY = Setting(5, groups=2)
SENTENCES = {"phi": "f(1).sex.a(1,2)+ others", "E": "firste+nexte.t"}


@pytest.fixture
def edited(tmp_path):
    def edit(*changes, source=OUT):
        text = source.read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (path := tmp_path / source.name).write_text(text)
        return path

    return edit


def designs(model):
    return [(one.matrix.tolist(), one.fixed_columns) for one in model.design(STUDY).values()]


def test_an_output_gives_its_phrases_shortcuts_ages_and_fixed_values():
    found = read_model(OUT).design(STUDY)
    assert found["phi"].columns == tuple(f"f(1).g({g}).a({a})" for g in (1, 2) for a in (1, 2))
    assert found["E"].columns == tuple(f"nexte.t({t})" for t in range(2, 6))
    assert found["E"].fixed_columns == {"firste": 1}


def test_a_definition_and_patterns_give_the_same_model():
    rest = {"fixed": {"E": {"firste": 1}}, "age_classes": 2}
    assert designs(read_model(DEF, **rest)) == designs(read_model(OUT))
    assert designs(read_model(PAT, sentences=SENTENCES, shortcuts=SHORTCUTS, **rest)) == designs(
        read_model(OUT)
    )


@pytest.mark.parametrize(("encoding", "end"), [("cp1252", "\r\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_a_file_is_known_by_its_content(encoding, end, tmp_path):
    text = OUT.read_text().replace("invented", "inventé").replace("\n", end)
    (path := tmp_path / "voles.toml").write_bytes(text.encode(encoding))
    assert model_to_dict(read_model(path)) == model_to_dict(read_model(OUT))


def test_what_a_file_lacks_is_asked_for():
    with pytest.raises(ModelError, match="shortcuts and no model"):
        read_model(SHORTCUTS)
    with pytest.raises(ModelError, match="no sentence for phi, E"):
        read_model(PAT)
    with pytest.raises(ModelError, match=r"line 9: .*'sex'.*--shortcuts"):
        read_model(PAT, sentences=SENTENCES)
    with pytest.raises(ModelError, match="no step 'survival'; the steps are IS, phi, E"):
        read_model(OUT, sentences={"survival": "i"})
    with pytest.raises(ModelError, match=r"a model of 2 groups.*this data has 3"):
        read_model(OUT).design(Setting(5, groups=3))


@pytest.mark.parametrize("source", [OUT, DEF, PAT], ids=lambda path: path.suffix)
def test_a_file_cut_at_any_line_is_refused_with_the_place(source, tmp_path):
    text = re.sub(r"(Fix\(\w+\)).*", r"\1", source.read_text())
    lines, path = text.rstrip("#\n").splitlines(), tmp_path / "cut"
    for kept in range(1, len(lines)):
        path.write_text("\n".join(lines[:kept]))
        with pytest.raises(ModelError, match=r"cut, line \d+: .*cut short"):
            read_model(path)


@pytest.mark.parametrize(
    ("source", "old", "new", "message"),
    [
        (OUT, "V 2.2.3", "V 3.0.1", "line 1: the version is 3.0.1"),
        (DEF, "VERSION 3.1", "VERSION 4.0", "line 1: the version is 4.0"),
        (PAT, "VERSION 2.0", "VERSION 1.0", "line 1: the version is 1.0"),
        (OUT, "2(Closed) : 0", "2(Closed) : 1", "Conditionality is 1"),
        (OUT, ">0(Unavailable) : 0", ">0(Unavailable) : 1", "Model type is 1"),
        (OUT, "logitgen", "probit", "the link probit"),
        (OUT, "TOLF", "Time intervals : 1 2 1 1\nTOLF", "found 'Time intervals"),
        (OUT, "Fix(indices) 5", "Fix(indices) 12", "has 12, of 9 coefficients"),
        (OUT, "Fix(indices) 5,", "Fix(indices) 5, 6", "one value for each"),
        (OUT, "Fix(indices) 5", "Fix(indices) 6", r"coefficient 6, of step E, .* are not all at that value"),
        (OUT, "Number of states :   2", "Number of states :   3", "not those of 3 states"),
        (OUT, "(5): firste+nexte.t", "(5): firste+nexte", "not those under Model formula"),
        (OUT, "sex.a(1,2)", "c", "has cohorts"),
        (DEF, "firste+nexte.t", "firste+nexte.t*x(1)", "takes x from a file"),
        (DEF, "1\nto\n", "2\nto\n", "no other way to give a design"),
    ],
)
def test_what_would_change_the_model_is_refused_by_name(source, old, new, message, edited):
    with pytest.raises(ModelError, match=message):
        read_model(edited((old, new), source=source), age_classes=2).design(STUDY)


@pytest.mark.parametrize("term", ["ind", "random(g)", "random(g.t)"])
def test_random_effects_are_kept(term, edited):
    model = read_model(edited(("+ others", f"+{term}+others"), source=DEF), age_classes=2)
    assert [one.name for design in model.design(STUDY).values() for one in design.random] == [term]


def test_the_identity_link_is_honoured(edited):
    assert {step.link for step in read_model(edited(("logitgen", "identity"))).transitions} == {"identity"}


def test_a_file_of_covariates_is_named_and_can_be_stood_in_for(edited):
    path = edited(("sex.a(1,2)", "[i+t*x(1)]"), ("defaultfile", "rain.txt"))
    with pytest.raises(ModelError, match=r"step phi takes x from the file of covariates rain\.txt"):
        read_model(path)
    found = read_model(path, covariates={"rain": [3, 1, 4, 2]}).design(STUDY)["phi"]
    assert found.matrix[:, 1].tolist() == [3, 1, 4, 2]


@pytest.mark.parametrize("value", ["0.475021", "-0.100000"], ids=["probability", "logit"])
def test_a_value_is_fixed_by_esurges_order_of_coefficients(value, edited):
    """The second coefficient of sex.a is the second sex at age 1; here it would be the first at age 2."""
    path = edited(("Fix(values) 1.0", f"Fix(values) {value}, 1.0"), ("Fix(indices) 5", "Fix(indices) 2, 5"))
    fixed = read_model(path).design(STUDY)["phi"].fixed_columns
    assert fixed == {"f(1).g(2).a(1)": pytest.approx(0.475021, abs=1e-6)}


def test_steps_without_labels_are_told_apart_in_the_table_of_parameters(tmp_path):
    text = re.sub(r"\b(IS|phi|E)(?=\(| - Step)", "", OUT.read_text())
    one_group = re.sub(r"Par#.*\(  2,   1\) \|.*\n", "", text).replace("groups :   2", "groups :   1")
    (path := tmp_path / "bare.out").write_text(one_group.replace("sex.a(1,2)", "t"))
    assert read_model(path).design(Setting(5))["E"].fixed_columns == {"firste": 1}


def test_the_advice_on_a_refused_index_works(edited):
    path = edited(("Fix(values) 1.000000,", "Fix(values)"), ("Fix(indices) 5,", "Fix(indices)"))
    assert designs(read_model(path, fixed={"E": {"firste": 1}})) == designs(read_model(OUT))


def test_a_list_counts_the_columns_of_a_product_as_esurge_does(edited):
    path = edited(("f(1).sex.a(1,2)", "[sex.a(1,2)](2)"), source=DEF)
    assert read_model(path, age_classes=2).design(STUDY)["y"].columns == ("a(1).g(2)", "others")


def test_an_imported_model_is_written_as_a_model_file(tmp_path, edited):
    write_model(model := read_model(path := edited()), tmp_path / "own.toml")
    assert model_to_dict(read_model(tmp_path / "own.toml")) == model_to_dict(model)
    with pytest.raises(MsmodelError, match="is an input"):
        write_model(model, path)


def test_the_start_has_the_coefficients_of_the_file():
    model = read_model(OUT)
    layout = patterned.layout_of(model, STUDY, lambda names: {})
    assert_allclose(esurge.starts(layout), [[-0.4, 0.9, -0.1, 1.3, 0.2, 0.5, 0.1, 0.35]], atol=1e-7)


@pytest.mark.parametrize(
    ("limit", "neg2loglik", "rank", "said"),
    [
        (True, 8998.0, 8, "limit of iterations, which can explain why its deviance is 2.125 higher"),
        (False, 8998.0, 8, "2.125 higher, and the file does not show why"),
        (True, 9001.125, 8, "1.000 lower, and the file does not show why"),
        (False, 9000.125, 7, "The ranks differ"),
    ],
)
def test_a_difference_is_explained_only_where_the_file_shows_why(limit, neg2loglik, rank, said, edited):
    model = read_model(OUT if limit else edited(("The maximum number of", "Time for")))
    notes = " ".join(model._remarks(STUDY, lay_out_model(model, STUDY), neg2loglik, rank, 1.0))
    assert said in notes and "deviance 9000.125 and rank 8" in notes and "ĉ of 1.5 is not used" in notes


@pytest.mark.parametrize("name", ["ruff", "ruff_age"])
def test_real_coefficients_are_numbered_as_we_count_them(name, public_data):
    lines = Lines(path := public_data / f"{name}.out")
    source = layout_of(lines)(lines)
    beta = iter(map(float, re.findall(r"Beta# *\d+# \| (\S+)", path.read_text(encoding="cp1252"))))
    for step in source.steps[:3]:
        eta = sum(cells * next(beta) for _, cells in columns_in_order(step, source.shortcuts, {}))
        estimates = np.array([cell.estimate for cell in step.cells])
        assert_allclose(1 / (1 + np.exp(-eta[eta != 0])), estimates[eta != 0], atol=1e-8)
    assert next(beta, None) is None


@pytest.mark.slow
def test_the_likelihood_at_real_estimates_is_esurges_deviance(public_data):
    data, model = msmodel.read(public_data / "ruff_age.inp"), read_model(public_data / "ruff_age.out")
    study = Setting(8, groups=8)
    (beta,) = esurge.starts(patterned.layout_of(model, study, lambda names: {}))
    assert -2 * msmodel.log_likelihood(model, data)(beta) == pytest.approx(14299.184, abs=5e-4)


def test_a_real_definition_equals_the_model_written_by_hand(public_data):
    data, cuts = msmodel.read(public_data / "ruff.inp"), public_data / "ruff_shortcuts.out"
    leave = "* - - - t / - * - - - / - - * - t / - - - * - / - - - - *"
    live = "s - - - * / - s - - * / - - s - * / - - - s * / - - - - *"
    catch = "p * - - - / p * - - - / - - p * - / - - p * - / - - - - *"
    by_hand = msmodel.Model(
        ["1", "2", "3", "4", "dead"],
        [
            msmodel.Step("t", leave, "g(2).a(1)+others"),
            msmodel.Step("s", live, "f(1 2,3 4).g(1 2,3 4)+t"),
            msmodel.Step("p", catch, "f(1 2,3 4)+t+g(1 2,3 4)"),
        ],
        [msmodel.Step("E", "- * / * - / - * / * - / * -")],
        [msmodel.Step("IS", "i - * - -", "g(1 3,2,4)+t")],
    )
    imported, study = read_model(public_data / "ruff_transients.def", shortcuts=cuts), Setting(8, groups=4)
    assert imported._chain[1] == by_hand._chain[1] and len(imported.design(data)) == 4
    for ours, theirs in zip(lay_out_model(imported, study), lay_out_model(by_hand, study), strict=True):
        assert ours.block.pattern.support.tolist() == theirs.block.pattern.support.tolist()
        assert_allclose(ours.spread(ours.design.matrix), theirs.spread(theirs.design.matrix))

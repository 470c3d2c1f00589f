"""A program written against any release still runs: names, calls, attributes, columns, options and keys."""

import inspect

import pytest
import released
from released import pinned

pytestmark = pytest.mark.filterwarnings("ignore::msmodel.MsmodelWarning")


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """The newest release has a file of each name that an earlier one has, so its examples serve them all."""
    return released.Examples(released.RELEASES[-1], tmp_path_factory.mktemp("release"))


def broken_calls(old, new):
    """Why a call that the `old` parameters took would fail or mean something else with the `new`."""
    (old, new), reasons = ([_parts(one) for one in each] for each in (old, new)), []
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            reasons += [f"{name} is gone"] * (kind not in [one[1] for one in new])
        elif name not in now:
            reasons.append(f"{name} is gone")
        elif now[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            reasons.append(f"{name} is now {now[name][1]}")
        elif kind != "KEYWORD_ONLY" and now[name][0] != place:
            reasons.append(f"{name} has moved")
        elif default and now[name][2] != default:
            reasons.append(f"{name} has another default")
    known = {name for name, _, _ in old}
    return reasons + [
        f"{name} is new and required"
        for name, kind, default in new
        if name not in known and not default and not kind.startswith("VAR_")
    ]


def _parts(parameter):
    head, _, default = parameter.partition("=")
    return *head.split(), default


@pytest.mark.parametrize(
    ("new", "reasons"),
    [
        (lambda a, b=1, d=0, *, e=0, c=2, **more: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b is now KEYWORD_ONLY"]),
        (lambda a, b=1, *, c=3: 0, ["c has another default"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is new and required"]),
    ],
)
def test_only_additions_that_keep_old_calls_working_pass(new, reasons):
    assert broken_calls(released.parameters(lambda a, b=1, *, c=2: 0), released.parameters(new)) == reasons


@pytest.mark.parametrize(("release", "name", "names"), pinned("names"))
def test_names(release, name, names):
    package = released.PACKAGES[name]
    assert [one for one in names if one not in package.__all__ or not hasattr(package, one)] == []


@pytest.mark.parametrize(("release", "expression", "bases"), pinned("errors"))
def test_errors_are_caught_as_before(examples, release, expression, bases):
    assert set(bases) <= {base.__name__ for base in inspect.getmro(examples(expression))}


@pytest.mark.parametrize(("release", "expression", "parameters"), pinned("signatures"))
def test_parameters(examples, release, expression, parameters):
    assert broken_calls(parameters, released.parameters(examples(expression))) == []


@pytest.mark.parametrize(("release", "expression", "facts"), pinned("values"))
@pytest.mark.slow
def test_attributes_columns_and_keys(examples, release, expression, facts):
    assert set(facts) - set(released.facts(examples(expression))) == set()


@pytest.mark.parametrize(("release", "command", "options"), pinned("options"))
def test_options_and_arguments(release, command, options):
    found = released.options(command)
    assert set(options) - set(found) == set()
    assert [one for one in found if one.endswith("[required]") and one not in options] == []

"""Finding the covariates that `x` and `xind` refer to, and checking their values."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral

from formula_grammar._covariate import Covariate
from formula_grammar._errors import Place, listed, suggestion
from formula_grammar._tree import Item, quoted

Key = str | int
Covariates = Mapping[str, object] | Mapping[int, object] | Mapping[Key, object]


def read_covariates(covariates: Covariates | None, place: Place) -> dict[Key, Covariate | None]:
    """Values are checked where they are used, since one set may serve several sentences."""
    if covariates is None:
        return {}
    if not isinstance(covariates, Mapping) and not hasattr(covariates, "columns"):
        raise place.error("covariates map names to values, as {'rain': [0.3, 1.2, 0.8]}")
    found: dict[Key, Covariate | None] = {}
    for key, values in covariates.items():
        if not isinstance(key, str) and not (isinstance(key, Integral) and int(key) >= 1):
            raise place.error(f"a covariate has a name or a position from 1, not {key!r}")
        if key in found:
            raise place.error(f"the covariate {key!r} is given twice")
        found[key if isinstance(key, str) else int(key)] = Covariate.of(values)
    return found


def read_individual(names: Iterable[str] | None, place: Place) -> tuple[str, ...]:
    if names is None:
        return ()
    found = (
        tuple(names) if isinstance(names, Iterable) and not isinstance(names, str | set | frozenset) else None
    )
    if found is None or not all(isinstance(name, str) for name in found) or len(set(found)) < len(found):
        raise place.error("individual_covariates must be a list of distinct names")
    return found


def choose(items: Sequence[Item], known: Sequence[Key], keyword: str, place: Place) -> list[Key]:
    """The covariates that a list after `x` or `xind` asks for."""
    what = "covariate" if keyword == "x" else "individual covariate"
    if not known:
        raise place.error(f"{keyword} needs {'a' if keyword == 'x' else 'an'} {what}, and none was given")
    if not items:
        if len(known) > 1:
            raise place.error(
                f"{keyword} could be any of the {what}s {listed(known)}; "
                f"say which, as in {written(keyword, known[0])}"
            )
        return [known[0]]
    # Once positions are given as keys, the order of the mapping no longer counts.
    by_position: dict[int, Key] = {key: key for key in known if isinstance(key, int)}
    by_position = by_position or dict(enumerate(known, 1))
    chosen: list[Key] = []
    for item in items:
        if item.label is not None:
            if item.label not in known:
                hint = suggestion(item.label, [key for key in known if isinstance(key, str)])
                raise item.place.error(f"unknown {what} {item.label!r}{hint}; there are: {listed(known)}")
            chosen.append(item.label)
            continue
        for number in item.runs[0]:
            if number not in by_position:
                numbered = listed(n if n == key else f"{n} ({key})" for n, key in by_position.items())
                raise item.place.error(f"{what} {number} is out of range; there are: {numbered}")
            if str(number) in known and by_position[number] != str(number):
                raise item.place.error(
                    f"{number} is the name of one {what} and the position of another; "
                    f'write {keyword}("{number}") for the name'
                )
            chosen.append(by_position[number])
    return chosen


def written(keyword: str, key: Key) -> str:
    return f"{keyword}({quoted(key) if isinstance(key, str) else key})"

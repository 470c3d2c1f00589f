"""A model's covariates, from a dictionary or a table, and as they are stored."""

from collections.abc import Mapping
from typing import Any

from formula_grammar import Covariate, Design
from msmodel.data.reading.external import key_columns
from msmodel.errors import ModelError


def by_name(given: Any) -> Any:
    """A DataFrame as a Series for each column, labelled by its years. Anything else stays as it is."""
    if not (hasattr(given, "columns") and hasattr(given, "iloc")):
        return given
    if given.columns.has_duplicates:
        raise ModelError("two columns of the table of covariates have the same name")
    group, time = key_columns(list(map(str, given.columns)))
    keys = [given.columns[at] for at in (group, time) if at is not None]
    if time is None and list(given.index) == list(range(len(given))):
        raise ModelError(
            "a table of covariates needs its occasions, in a column named year or occasion, or as its "
            "index: use set_index"
        )
    return dict((given.set_index(keys, append=time is None) if keys else given).items())


def stored(covariates: Mapping[str, object]) -> dict[str, object]:
    """Those with labels keep them. The others are stored as plain lists."""
    found = {name: Covariate.of(given) for name, given in covariates.items()}
    return {
        name: one.to_plain() if one and (one.labels or one.values.ndim > 1) else covariates[name]
        for name, one in found.items()
    }


def matched_in_time(design: Design) -> list[str]:
    """The covariates that were matched to occasions by their labels."""
    return [str(name) for name, found in design._matches.items() if any(one.in_time for one in found)]

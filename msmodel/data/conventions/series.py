"""Covariates that change with time, which files hold as numbered columns: mass_1, mass_2, ..."""

import re
from collections.abc import Iterable, Mapping
from itertools import count, takewhile

import numpy as np
from jaxtyping import Float

from msmodel.data.histories import Covariate

_NUMBERED = re.compile(r"(.*[^\d_. -])[_. -]?(\d{1,9})", re.ASCII | re.S)


def numbered(name: str) -> tuple[str, int] | None:
    """The stem and the number of a name such as "mass_3"."""
    match = _NUMBERED.fullmatch(name)
    return (match[1], int(match[2])) if match else None


def find_series(names: Iterable[str], stem: str) -> list[str]:
    """The names that are `stem` and a number, in the order of their numbers."""
    parts = {name: part for name in names if (part := numbered(name))}
    return sorted((n for n in parts if parts[n][0].casefold() == stem.casefold()), key=lambda n: parts[n][1])


def gather_series(columns: Mapping[str, Float[np.ndarray, "row"]], n_occasions: int) -> dict[str, Covariate]:
    """Join mass_1, mass_2, ... into one covariate when there is one for each interval or occasion."""
    gathered = {}
    joined: set[str] = set()
    for name, values in columns.items():
        stem = name.removesuffix("_1")
        names = (f"{stem}_{i}" for i in count(1))
        members = list(takewhile(lambda each: each in columns, names)) if stem and stem not in columns else []
        if members and len(members) in (n_occasions - 1, n_occasions):
            gathered[stem] = np.column_stack([columns[member] for member in members])
            joined.update(members)
        else:
            gathered[name] = values
    return {name: values for name, values in gathered.items() if name not in joined}


def spread_series(covariates: Mapping[str, Covariate]) -> list[tuple[str, Float[np.ndarray, "row"]]]:
    """One named column for each covariate, or for each time of one that changes."""
    columns = []
    for name, values in covariates.items():
        if values.ndim == 1:
            columns.append((name, values))
        else:
            columns += [(f"{name}_{i}", column) for i, column in enumerate(values.T, 1)]
    return columns

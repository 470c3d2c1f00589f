"""Estimates with the levels that each serves, and the words that name them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from msmodel._arguments import as_label
from msmodel.errors import MsmodelError
from msmodel.inference.pipeline.uncertainty import FIXED
from msmodel.inference.result import Fit
from msmodel.inference.selection import Comparison
from msmodel.model.parameterisation import individual_covariates
from msmodel.model.parameters import HEADINGS, Parameter, levels_by_heading
from msmodel.report.plot.source import Result, says_state_twice, source_of, without


@dataclass(frozen=True)
class Row:
    about: Parameter
    estimate: float
    lower: float
    upper: float
    status: str


def rows_of(fit: Result, parameter: str, levels: Mapping[str, object]) -> dict[int, Row]:
    """The estimates that serve these levels, by their number in `estimates` or in `average()`."""
    source = source_of(fit)
    parts = [source.columns[name] for name in ("estimate", "lower", "upper", "status")]
    chosen = source.select(parameter, levels)
    return {at: Row(source.parameters.rows[at], *(part[at] for part in parts)) for at in chosen}


def plain_rows(fit: Result, parameter: str, levels: Mapping[str, object]) -> list[Row]:
    """As `rows_of`, but an estimate that serves an odd set of moves is repeated for each, under its name.

    Moves that the model rules out are then left out.
    """
    rows = without_marking(fit, parameter, rows_of(fit, parameter, levels))
    if not has_moves(fit, parameter, cells := cells_of(fit, parameter, {})):
        return list(rows.values())
    found, chosen = [], cells_of(fit, parameter, levels)
    for at, row in rows.items():
        about = row.about
        pairs = cells.loc[[at], ["from", "to"]].drop_duplicates()
        if len(pairs) >= len(about.levels["from"]) * len(about.levels["to"]):
            found.append(row)
        elif row.status != FIXED or row.estimate:
            for (start, end), own in chosen[chosen.index == at].groupby(["from", "to"], sort=False):
                served = {name: tuple(own[name].unique()) for name in own}
                others = {name: label for name, label in about.labels.items() if name not in ("from", "to")}
                labels = {"from": start, "to": end, **others}
                found.append(
                    replace(row, about=replace(about, levels={**about.levels, **served}, labels=labels))
                )
    if not found:
        raise MsmodelError(f"the model rules out {parameter} with {in_words(levels)}")
    return found


def without_marking(fit: Result, parameter: str, rows: dict[int, Row]) -> dict[int, Row]:
    """An event step has the first encounter as its age 1. Certain capture there is no result, and no age."""
    cells = source_of(fit).cells.get(parameter)
    if cells is None or cells.block.kind != "event":
        return rows
    every = rows_of(fit, parameter, {}).values()
    first = [row for row in every if "1" in row.about.levels["age"]]
    later = {at: row for at, row in rows.items() if "1" not in row.about.levels["age"]}
    if not later or any(row.status != FIXED or row.estimate != 1 for row in first):
        return rows
    if any(row.about.levels["age"][0] not in ("1", "2") for row in every if row.status != FIXED):
        return later
    return {at: replace(row, about=without(row.about, "age")) for at, row in later.items()}


def has_moves(fit: Result, parameter: str, cells: pd.DataFrame) -> bool:
    if not is_over_intervals(fit, parameter) or not {"from", "to"} <= set(cells):
        return False
    pairs = cells[["from", "to"]].dropna()
    return bool((pairs["from"] != pairs["to"]).any())


def levels_of(fit: Result, parameter: str) -> dict[str, tuple[str, ...]]:
    """Every level of each of the step's factors, in order. A block without a sentence has none."""
    cells = source_of(fit).cells.get(parameter)
    return {} if cells is None else levels_by_heading(cells)


def is_over_intervals(fit: Result, parameter: str) -> bool:
    cells = source_of(fit).cells.get(parameter)
    return cells is not None and cells.block.kind == "transition" and not cells.block.first_occasion


def cells_of(fit: Result, parameter: str, levels: Mapping[str, object]) -> pd.DataFrame:
    """The step's cells at these levels, with a column for each factor and their estimates' numbers as index.

    An estimate's own levels will not do for this: one rate for all moves serves every `from` and every
    `to`, but not every pair of them.
    """
    source = source_of(fit)
    if (cells := source.cells.get(parameter)) is None:
        return pd.DataFrame()
    numbers = source.numbers[parameter]
    listed = numbers >= 0
    columns = {
        HEADINGS.get(name, name): np.array([None, *cells.levels[name]])[
            np.broadcast_to(codes, cells.shape)[listed]
        ]
        for name, codes in cells.codes.items()
        if cells.shape[-1] > 1 or name not in ("a", "c")
    }
    table = pd.DataFrame(columns, index=numbers[listed])
    for name, label in levels.items():
        if name.rstrip("_") in table:
            table = table[table[name.rstrip("_")] == as_label(label)]
    return table


def in_words(levels: Mapping[str, object]) -> str:
    return ", ".join(f"{heading.rstrip('_')} {label}" for heading, label in levels.items())


def telling(keys: Sequence[Mapping[str, str]]) -> list[str]:
    headings = dict.fromkeys(heading for key in keys for heading in key)
    return [heading for heading in headings if len({key.get(heading) for key in keys}) > 1]


def series_names(fit: Result, parameter: str, keys: Sequence[Mapping[str, str]]) -> list[str]:
    """Names from the levels that tell the series apart, the slowest to change first."""
    headings = sorted(
        telling(keys), key=lambda name: sum(a.get(name) != b.get(name) for a, b in pairwise(keys))
    )
    return [_for_readers(fit, parameter, {name: key.get(name, "any") for name in headings}) for key in keys]


def _for_readers(fit: Result, parameter: str, levels: Mapping[str, object]) -> str:
    """Where nothing moves, as in capture "to north", a reader is better served by "state north"."""
    cells, words = source_of(fit).cells.get(parameter), {}
    if cells is not None:
        if len({"f", "to"} & set(cells.codes)) == 1 or says_state_twice(cells):
            words = {"from": "state", "to": "state"}
        if cells.levels.get("trap") == ("seen", "missed"):
            words["trap"] = "previously"
    return in_words({words.get(name.rstrip("_"), name): label for name, label in levels.items()})


def heading(fit: Result, parameter: str, levels: Mapping[str, object], *, means: bool = True) -> list[str]:
    """The lines of a title: what is drawn, then whatever must be known to read it rightly."""
    source = source_of(fit)
    cells, cautions = source.cells.get(parameter), []
    if failed := sum(not one.converged for one in source.fits):
        which = f"{failed} OF THE FITS" if isinstance(fit, Comparison) else "THE FIT"
        cautions.append(f"{which} DID NOT CONVERGE")
    if cells is not None and cells.block.per_unit_time and (source.fits[0].data.intervals != 1).any():
        cautions.append("for one unit of time")
    if means and (names := covariates_of(fit, parameter)):
        cautions.append(", ".join(f"at the mean {name}, {_means(source.fits, name)}" for name in names))
    what = f"{parameter}, {_for_readers(fit, parameter, levels)}" if levels else parameter
    return [f"{source.name}: {what}", "; ".join(cautions)]


def _means(fits: Sequence[Fit], name: str) -> str:
    """Models that use a covariate at different occasions have different means of it."""
    samples = [fit._solution.layout.samples.get(name) for fit in fits]
    return " or ".join(dict.fromkeys(f"{one.values[0]:.4g}" for one in samples if one is not None))


def covariates_of(fit: Result, parameter: str) -> list[str]:
    return list(individual_covariates(source_of(fit).steps(parameter)))


def interval_words(fit: Result) -> str:
    level = source_of(fit).fits[0].level
    return f"{100 * level:g}% interval" + (f" (ĉ = {fit.c_hat:.2f})" if fit.c_hat > 1 else "")


def remedy(keys: Sequence[Mapping[str, str]]) -> str:
    """How to ask for fewer series."""
    return f"choose a level with {' or '.join(argument(heading) + '=' for heading in telling(keys))}"


def argument(heading: str) -> str:
    return f"{heading}_" if heading in ("from", "class") else heading

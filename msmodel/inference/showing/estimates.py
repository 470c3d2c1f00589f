"""Estimates as a reader should see them, in a terminal, a notebook or a paper."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from msmodel.inference.fitted import Fitted
from msmodel.inference.pipeline.uncertainty import ESTIMATED, UNIDENTIFIABLE
from msmodel.inference.showing.occurring import cannot_occur
from msmodel.inference.tables import Columns
from msmodel_display import Column, ResultTable, Sheet, figure

FIGURES = ("estimate", "se", "lower", "upper")
_NOT_LABELS = (*FIGURES, "complement", "status", "interval", "converged")
# Slowest first, as the rows are ordered. A model's own factors, such as `previous`, have place 0.
_PLACES = {"parameter": -2, "group": -1, "from": 1, "to": 2, "cohort": 3, "age": 4, "occasion": 5}


def readable(columns: Columns, level: float | None, left_out: Sequence[bool] = ()) -> ResultTable:
    """Make the table of any estimates. Figures that are arbitrary are missing, and the status says why.

    `columns` has labels, `FIGURES` and "status", and may have "interval" and "converged".
    """
    kept = [at for at in range(len(columns["status"])) if not (len(left_out) and left_out[at])]
    columns = {name: [column[at] for at in kept] for name, column in columns.items()}
    columns.setdefault("interval", [None] * len(kept))
    columns.setdefault("converged", [True] * len(kept))
    remarks = []
    for at, status in enumerate(columns["status"]):
        if status == UNIDENTIFIABLE:
            columns["estimate"][at] = math.nan
        words = [status] * (status != ESTIMATED) + ["profile"] * (columns["interval"][at] == "profile")
        remarks.append(", ".join(words + ["not converged"] * (not columns["converged"][at])) or None)

    interval = "CI" if level is None else f"{100 * level:g}% CI"
    headings = ["Estimate", "SE", f"Lower {interval}", f"Upper {interval}"]
    digits = [_digits(se) for se in columns["se"]]
    figures = [Column(name, columns[name], digits, one) for name, one in zip(FIGURES, headings, strict=True)]
    shown = [*_labels(columns, [*headings, "Status"]), *figures, Column("status", remarks, optional=True)]
    count = sum(left_out)
    notes = [f"Left out: {count} of the rows, whose state no animal can be in by then."] if count else []
    return ResultTable("Estimates", shown, notes, level=level)


def _labels(columns: Columns, taken: list[str]) -> Iterator[Column]:
    names = [name for name in columns if name not in _NOT_LABELS]
    for name in sorted(names, key=lambda name: _PLACES.get(name, 0)):
        heading = name.capitalize() if name.islower() else name
        while heading in taken:  # a user's factor must not replace another column
            heading += "'"
        taken.append(heading)
        # The value of a covariate stays a number, with the decimals that it has.
        decimals = [
            len(f"{cell:.6f}".rstrip("0").partition(".")[2]) if isinstance(cell, float) else None
            for cell in columns[name]
        ]
        yield Column(name, columns[name], decimals, heading, optional=True)


def _digits(se: float) -> int:
    """A paper has three decimals, or enough for two digits of a smaller error, as of a slope per gram."""
    return min(1 - math.floor(math.log10(se)), 12) if 0 < se < 0.001 else 3


def of_fit(fit: Fitted) -> ResultTable:
    return _of_columns(fit, fit._columns, cannot_occur(fit._solution).tolist())


def of_coefficients(fit: Fitted) -> ResultTable:
    return _of_columns(fit, fit._coefficient_columns)


def _of_columns(fit: Fitted, columns: Columns, left_out: Sequence[bool] = ()) -> ResultTable:
    return readable(columns | {"converged": [fit.converged] * len(columns["status"])}, fit.level, left_out)


def one_sheet(title: str, table: ResultTable) -> Sheet:
    """Show coefficients. The slope of a covariate in large units must not be rounded to 0."""

    def show(value: object) -> str:
        return f"{value:.2e}" if isinstance(value, float) and 1e-9 < abs(value) < 1e-3 else figure(value)

    return ResultTable(title, [replace(column, show=show) for column in table.columns], table.notes).sheet()


def by_parameter(what: str, level: float, table: ResultTable, notes: Sequence[str] = ()) -> list[Sheet]:
    """Show a sheet for each parameter, so that each has only the labels that it needs."""
    parameter, *others = table.columns
    found, start = [], 0
    for name, run in groupby(parameter.values):
        stop = start + len(list(run))
        columns = [replace(column, values=column.values[start:stop]) for column in others]
        found.append(ResultTable(f"{what} of {name}, with {100 * level:g}% intervals", columns).sheet())
        start = stop
    found[-1] = replace(found[-1], notes=[*found[-1].notes, *table.notes, *notes])
    return found

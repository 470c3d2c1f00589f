"""Estimates as a reader should see them, in a terminal, a notebook or a paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from msmodel.inference.fitted import Fitted
from msmodel.inference.pipeline.uncertainty import ESTIMATED, UNIDENTIFIABLE
from msmodel.inference.showing.occurring import cannot_occur
from msmodel.inference.tables import Columns
from msmodel_display import Sheet, figure, sheet

FIGURES = ("estimate", "se", "lower", "upper")
_NOT_LABELS = (*FIGURES, "complement", "status", "interval")
# Slowest first, as the rows are ordered. A model's own factors, such as `previous`, have place 0.
_PLACES = {"parameter": -2, "group": -1, "from": 1, "to": 2, "cohort": 3, "age": 4, "occasion": 5}


@dataclass(frozen=True)
class Readable:
    """`figures` are missing where they are arbitrary, and `remarks` say what is unusual about a row."""

    labels: Columns
    figures: Columns
    remarks: list[str | None]
    notes: list[str]


def readable(columns: Columns, left_out: Sequence[bool] = (), converged: bool = True) -> Readable:
    kept = [at for at in range(len(columns["status"])) if not (len(left_out) and left_out[at])]
    columns = {name: [column[at] for at in kept] for name, column in columns.items()}
    names = sorted(
        (name for name in columns if name not in _NOT_LABELS), key=lambda name: _PLACES.get(name, 0)
    )
    labels = {name: columns[name] for name in names if any(cell is not None for cell in columns[name])}
    statuses = columns["status"]
    figures = {name: columns[name] for name in FIGURES}
    figures["estimate"] = [
        math.nan if status == UNIDENTIFIABLE else value
        for value, status in zip(figures["estimate"], statuses, strict=True)
    ]
    remarks = []
    for status, interval in zip(statuses, columns.get("interval", [None] * len(kept)), strict=True):
        words = [status] * (status != ESTIMATED) + ["profile"] * (interval == "profile")
        remarks.append(", ".join(words + ["not converged"] * (not converged)) or None)
    count = sum(left_out)
    notes = [f"Left out: {count} of the rows, whose state no animal can be in by then."] if count else []
    return Readable(labels, figures, remarks, notes)


def of_fit(fit: Fitted) -> Readable:
    return readable(fit._columns, cannot_occur(fit._solution).tolist(), fit.converged)


def of_coefficients(fit: Fitted) -> Readable:
    return readable(fit._coefficient_columns, converged=fit.converged)


def one_sheet(title: str, shown: Readable) -> Sheet:
    """For coefficients. The slope of a covariate in large units must not be rounded to 0."""
    formats = dict.fromkeys(shown.figures, lambda x: f"{x:.2e}" if x and 1e-9 < abs(x) < 1e-3 else figure(x))
    return sheet(title, {**shown.labels, **shown.figures, "status": shown.remarks}, shown.notes, formats)


def by_parameter(what: str, level: float, shown: Readable, notes: Sequence[str] = ()) -> list[Sheet]:
    """A sheet for each parameter, so that each has only the labels that it needs."""
    labels = {name: column for name, column in shown.labels.items() if name != "parameter"}
    columns = {**labels, **shown.figures, "status": shown.remarks}
    found, start = [], 0
    for name, run in groupby(shown.labels["parameter"]):
        stop = start + len(list(run))
        title = f"{what} of {name}, with {100 * level:g}% intervals"
        found.append(sheet(title, {heading: column[start:stop] for heading, column in columns.items()}))
        start = stop
    found[-1] = replace(found[-1], notes=[*found[-1].notes, *shown.notes, *notes])
    return found

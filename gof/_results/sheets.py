"""The levels of detail, and the columns in which results of any kind are shown."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, get_args

from gof._errors import InputError
from msmodel_display import Column, figure, p_value

Detail = Literal["summary", "components", "tables", "full"]

CALIBRATION = "The calibrated p comes from tables drawn under the model, and holds on sparse data too."

# The column that shows each attribute of a result or a component. Any other has the attribute's name.
_COLUMNS = {
    "name": Column("test", ()),
    "statistic": Column("χ²", (), 2),
    "p_value": Column("p", (), "p"),
    "calibrated_p": Column("calibrated p", (), "p", optional=True),
    "bootstrap_p": Column("p(bootstrap)", (), "p", "Bootstrap p", optional=True),
    "permutation_p": Column("p(permutation)", (), "p"),
    "cochran_p": Column("p(Cochran)", (), "p", optional=True),
    "g2": Column("G²", (), optional=True, only="screen"),
    "g2_p_value": Column("p(G²)", (), "p", optional=True, only="screen"),
    "gamma": Column("γ", (), optional=True),
    "low_cells": Column("low", ()),
    "log_odds_ratio": Column("LOR", (), optional=True),
    "log_odds_se": Column("SE(LOR)", (), optional=True),
    "z": Column("z", (), optional=True),
}


def reaches(detail: Detail, wanted: Detail) -> bool:
    """Whether this level of detail includes what the `wanted` one shows."""
    levels = get_args(Detail)
    if detail not in levels:
        raise InputError(f"detail must be one of {', '.join(levels)}, not {detail!r}")
    return levels.index(detail) >= levels.index(wanted)


def columns_of(items: Sequence[object], *attributes: str) -> list[Column]:
    """Make a column of each attribute, with a row for each item."""
    found = []
    for name in attributes:
        column, values = _COLUMNS.get(name, Column(name, ())), [_shown(item, name) for item in items]
        # A figure that failed, or that has no df, keeps its column.
        optional = column.optional and all(getattr(item, name) is None for item in items)
        show = partial(_cell, column.rounding == "p")
        found.append(replace(column, values=values, optional=optional, show=show))
    return found


def _shown(item: object, name: str) -> str | float | None:
    """A statistic without df is 0 only so that it adds up. Shown, it would read as a perfect fit."""
    not_run = name in ("statistic", "g2") and getattr(item, "df", None) == 0
    return None if not_run else getattr(item, name)


def _cell(is_p: bool, value: str | float | None) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return "-"
    if math.isnan(value):  # a failure must show, and not pass for a figure that does not apply
        return "nan"
    return p_value(value) if is_p else figure(value, 3)


def grouped_notes(notes_by_name: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """Each note once, after the names of the results that carry it."""
    about: dict[str, list[str]] = {}
    for name, notes in notes_by_name:
        for note in notes:
            about.setdefault(note, []).append(name)
    return [f"{', '.join(names)}: {note}" for note, names in about.items()]

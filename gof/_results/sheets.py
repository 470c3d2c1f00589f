"""The levels of detail, and the grids in which results of any kind are shown."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, get_args

from gof._errors import InputError
from msmodel_display import Sheet, figure, p_value

Detail = Literal["summary", "components", "tables", "full"]

# Columns are given as the attribute to show and its heading.
CHI_SQUARE = {"statistic": "χ²", "df": "df", "p_value": "p"}
CALIBRATED = {"calibrated_p": "calibrated p"}
G2 = {"g2": "G²", "g2_p_value": "p(G²)"}
BOOTSTRAP = {"bootstrap_p": "p(bootstrap)"}


def reaches(detail: Detail, wanted: Detail) -> bool:
    """Whether this level of detail includes what the `wanted` one shows."""
    levels = get_args(Detail)
    if detail not in levels:
        raise InputError(f"detail must be one of {', '.join(levels)}, not {detail!r}")
    return levels.index(detail) >= levels.index(wanted)


def grid(
    title: str,
    items: Sequence[object],
    labels: Mapping[str, str],
    columns: Mapping[str, str],
    notes: Sequence[str] = (),
) -> Sheet:
    """A row for each item. A column other than p is left out when no item has a value for it."""
    shown = dict(labels)
    for name, heading in columns.items():
        if name == "p_value" or any(getattr(item, name) is not None for item in items):
            shown[name] = heading
    rows = [[_cell(name, _shown(item, name)) for name in shown] for item in items]
    return Sheet(title, list(shown.values()), rows, notes, labels=len(labels))


def _shown(item: object, name: str) -> str | float | None:
    """A statistic without df is 0 only so that it adds up. Shown, it would read as a perfect fit."""
    not_run = name in ("statistic", "g2") and getattr(item, "df", None) == 0
    return None if not_run else getattr(item, name)


def _cell(name: str, value: str | float | None) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return "-"
    if math.isnan(value):  # a failure must show, and not pass for a figure that does not apply
        return "nan"
    return p_value(value) if name.endswith(("p_value", "_p")) else figure(value, 3)


def grouped_notes(notes_by_name: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """Each note once, after the names of the results that carry it."""
    about: dict[str, list[str]] = {}
    for name, notes in notes_by_name:
        for note in notes:
            about.setdefault(note, []).append(name)
    return [f"{', '.join(names)}: {note}" for note, names in about.items()]

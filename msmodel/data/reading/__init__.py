"""Read encounter histories, or an m-array, from a file or a table. `read` runs four stages.

1. `loading`: bytes become text or a workbook's `rows`; a DataFrame or an array becomes `columns`.
2. `recognising`: the content tells which kind of file it is.
3. `formats`: the reader of that kind gives a `Draft` in the file's own symbols, or an m-array.
4. `assembling`: the draft becomes `Data`, with its `states`, its `deaths` and its missed occasions.
"""

from __future__ import annotations

import os
from dataclasses import replace
from typing import IO, TYPE_CHECKING

from numpy.typing import ArrayLike

from msmodel.data.classes import Data, MArray
from msmodel.data.reading.assembling import assemble, timing_notices
from msmodel.data.reading.columns.dates import PERIODS
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.loading import load
from msmodel.data.reading.options import Names, Options, choice, lengths, names, occasion_names, state_names
from msmodel.data.reading.recognising import FORMATS, recognise
from msmodel.data.transforming.lists import Renaming

if TYPE_CHECKING:
    import pandas as pd


def read(
    source: str | os.PathLike[str] | IO[str] | IO[bytes] | pd.DataFrame | ArrayLike,
    *,
    format: str | None = None,
    group_by: Names | None = None,
    group_names: Names | None = None,
    covariates: Names | None = None,
    states: Names | Renaming | None = None,
    occasions: Names | None = None,
    intervals: ArrayLike | None = None,
    live_dead: bool = False,
    history: Names | None = None,
    count: Names | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    records: Names | None = None,
    period: str | None = None,
    date_format: str | None = None,
    repeats: str | None = None,
    encoding: str | None = None,
) -> Data | MArray:
    """Read a path, an open file, a DataFrame or an array. The format is recognised from the content.

    Whatever was assumed or dropped is in the result's `notices`. Input that could be read in two ways raises
    `DataError`, which names the option that settles it. Lists may be written "a,b". Columns are given by
    name, by number from 1, or as a range "FIRST:LAST".

    Args:
        format: mark, release, biomeco, headed, table, records or marray, if it is not recognised.
        group_by: The columns whose values are the groups.
        group_names: Names for the count columns; with `group_by`, the groups in the order wanted.
        covariates: The columns that are individual covariates, or names for the last of a MARK file.
        states: The states in order; names for the codes 1, 2, ...; or a mapping from symbols to names, in
            which the name 0 means "not seen".
        occasions: Labels for all the occasions, or a range such as "1981:1987".
        intervals: The lengths of the intervals between occasions.
        live_dead: The histories are L live-and-dead pairs (LDLD). They give L+1 occasions, a last state
            "dead", and no live capture at the last occasion.
        history: The columns that hold the history.
        count: The count column, one for each group, or "none".
        header: Whether the first row holds the names of the columns.
        sheet: The name of a workbook's sheet.
        records: The columns ANIMAL,TIME or ANIMAL,TIME,SITE of a table with one sighting a row.
        period: What makes dates one occasion: year, month, day, or the month in which a year begins.
        date_format: How dates are written, such as "%d/%m/%Y".
        repeats: Which of two sites in one occasion to keep: first or last.
        encoding: The text encoding, if it is not recognised.

    >>> import io
    >>> read(io.StringIO("1010 12; 0110 -1;")).summary()
    'the stream: 13 animals, 4 occasions, 1 state, 1 group, no covariates, 1 removed'
    """
    options = Options(
        group_by=names(group_by, none=True),
        group_names=names(group_names) or None,
        covariates=names(covariates, none=True),
        states=state_names(states),
        occasions=occasion_names(occasions),
        history=names(history),
        count=names(count, none=True),
        header=header,
        records=names(records),
        period=choice(period, "period", PERIODS),
        date_format=date_format,
        repeats=choice(repeats, "repeats", ("first", "last")),
        live_dead=live_dead or None,
    )
    form = choice("marray" if format == "m-array" else format, "format", FORMATS)
    notices: list[str] = []

    name, origin, content = load(source, sheet, encoding, notices)
    reader = recognise(content, form, options, notices)
    found = reader(options, notices)
    data = assemble(found, options, name, notices) if isinstance(found, Draft) else found
    if intervals is not None:
        data = data.with_intervals(lengths(intervals))
    elif not isinstance(found, Draft) or found.intervals is None:
        notices += timing_notices(data)
    return replace(data, source=name, notices=tuple(notices), _origin=origin)

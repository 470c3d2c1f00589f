"""Read encounter histories, or an m-array, from a file or a table. `read` runs five stages.

1. `loading`: bytes become text or a workbook's `rows`; a DataFrame, an array or an object of
   `r` becomes `columns`.
2. `recognising`: the content tells which kind of file it is.
3. `formats`: the reader of that kind gives a `Draft` in the file's own symbols, or an m-array.
4. `assembling`: the draft becomes `Data`, with its `states`, its `deaths` and its `dots`.
5. `doubts`: whatever the format, the result must look like a study.
"""

from __future__ import annotations

import inspect
import os
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Never

import numpy as np
from numpy.typing import ArrayLike

from msmodel.data import checks
from msmodel.data.classes import Data, MArray
from msmodel.data.reading.assembling import assemble
from msmodel.data.reading.columns.dates import PERIODS
from msmodel.data.reading.deaths import marray_with_deaths
from msmodel.data.reading.doubts import question
from msmodel.data.reading.doubts.doubt import Reading
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.loading import load
from msmodel.data.reading.options import (
    PAIRS,
    TOPICS,
    Names,
    Options,
    choice,
    lengths,
    names,
    occasion_names,
    refuse_unknown,
    state_names,
    switch,
    text,
)
from msmodel.data.reading.recognising import FORMATS, recognise
from msmodel.data.reading.rows.text import Text
from msmodel.data.transforming import by_occasion
from msmodel.data.transforming.lists import Renaming
from msmodel.data.wording import option, plural
from msmodel.errors import DataError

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
    dead: Names | None = None,
    removed: Names | None = None,
    missing: str | None = None,
    pool_secondary: bool = False,
    live_dead: bool = False,
    history: Names | None = None,
    count: Names | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    object: str | None = None,
    records: Names | None = None,
    period: str | None = None,
    date_format: str | None = None,
    repeats: str | None = None,
    at_marking: bool = False,
    encoding: str | None = None,
    unmarked: Names | None = None,
    not_seen: Names | None = None,
    accept: Names | None = None,
    **unknown: Never,
) -> Data | MArray:
    """Read a path, an open file, a DataFrame or an array. The format is recognised from the content.

    Whatever was assumed or dropped is in the result's `notices`. Input that could be read in two ways raises
    `DataError`, which names the option that settles it. So does a result that is almost surely no study;
    lesser doubts are notices that begin with "check:". Lists may be written "a,b". Columns are given by
    name, by number from 1, or as a range "FIRST:LAST".

    Args:
        format: mark, release, biomeco, headed, table, records or marray, if it is not recognised.
        group_by: The columns whose values are the groups.
        group_names: Names for the count columns; with `group_by`, the groups in the order wanted.
        covariates: The columns that are individual covariates, or names for the last of a MARK file.
        states: The states in order; names for the codes 1, 2, ...; or a mapping from symbols to names, in
            which the name 0 means "not seen".
        occasions: Labels for all the occasions, or a range such as "1981:1987".
        intervals: The lengths of the intervals between occasions, or a list of them for each group.
        dead: What means "found dead": codes or labels of states; a column, as COLUMN or COLUMN=VALUE;
            a column of the times of death; "pairs" for L live-and-dead pairs (LDLD), which give L+1
            occasions; "recoveries" if every second sighting is one; or "none".
        removed: The column, as COLUMN or COLUMN=VALUE, that marks animals not released after a capture.
        missing: What a dot or a missing cell in a history means: "unsearched" or "unseen".
        pool_secondary: Pool the occasions of a robust design that `intervals` of 0 join.
        live_dead: The same as dead="pairs".
        history: The columns that hold the history.
        count: The count column, one for each group, or "none".
        header: Whether the first row holds the names of the columns.
        sheet: The name of a workbook's sheet.
        object: The name of an object in an R file, such as "birds" or "study$data".
        records: The columns ANIMAL,TIME or ANIMAL,TIME,SITE of a table with one sighting a row. A
            date in several columns is YEAR+MONTH+DAY.
        period: What makes dates one occasion: year, month, day, or the month in which a year begins.
        date_format: How dates are written, such as "%d/%m/%Y".
        repeats: Which of two sites in one occasion to keep: first or last.
        at_marking: Put an animal whose group changes between records in its earliest.
        encoding: The text encoding, if it is not recognised.
        unmarked: The marks that stand for any unmarked animal, such as "No ID". Their rows are left out.
        not_seen: The field records that are no sightings, as COLUMN=VALUE, such as "fate=not found".
        accept: The doubts to pass over, since the data are right as they stand: marks, returns, intervals,
            columns or layout.

    >>> import io
    >>> read(io.StringIO("1010 12; 0110 -1;")).summary()
    'the stream: 13 animals, 4 occasions, 1 state, 1 group, no covariates, 1 removed'
    """
    if unknown:
        refuse_unknown(unknown, list(inspect.signature(read).parameters)[1:-1])
    deaths = names(dead, none=True)
    paired = switch(live_dead, "live_dead") or PAIRS in (deaths or ())
    options = Options(
        group_by=names(group_by, none=True),
        group_names=names(group_names) or None,
        covariates=names(covariates, none=True),
        states=state_names(states),
        occasions=occasion_names(occasions),
        history=names(history),
        count=names(count, none=True),
        header=switch(header, "header"),
        records=names(records),
        period=choice(period, "period", PERIODS),
        date_format=text(date_format, "date_format"),
        repeats=choice(repeats, "repeats", ("first", "last")),
        live_dead=paired or None,
        dead=deaths and (tuple(word for word in deaths if word != PAIRS) or None),
        removed=names(removed) or None,
        missing=choice(missing, "missing", ("unsearched", "unseen")),
        at_marking=switch(at_marking, "at_marking") or None,
        pool_secondary=switch(pool_secondary, "pool_secondary") or None,
        unmarked=names(unmarked) or None,
        not_seen=names(not_seen) or None,
        accept=tuple(choice(topic, "accept", TOPICS) or "" for topic in names(accept) or ()) or None,
    )
    form = choice("marray" if text(format, "format") == "m-array" else format, "format", FORMATS)
    notices: list[str] = []

    name, origin, content, own_intervals, in_pairs = load(
        source, sheet, text(object, "object"), text(encoding, "encoding"), notices
    )
    if in_pairs and deaths != ():
        options = replace(options, live_dead=True)
    if intervals is None:
        intervals = own_intervals
    reader = recognise(content, form, options, notices)
    found = reader(options, notices)
    draft = found if isinstance(found, Draft) else None
    data: Data | MArray
    if isinstance(found, Draft):
        options = replace(options, states=options.states or found.strata)
        if found.paired and deaths != ():
            options = replace(options, live_dead=True)
        if intervals is None:
            intervals = found.stated_intervals
        data, rows = assemble(found, options, name, notices)
    else:
        data, rows = replace(marray_with_deaths(found, options, name), source=name), np.arange(0)
    remarks = content.content[:20_000] if isinstance(content, Text) else ""
    notices += question(Reading(data, options, draft, rows, remarks, intervals is not None))
    data = replace(data, notices=tuple(notices), _origin=origin)
    if options.pool_secondary and isinstance(data, Data):
        return _pooled(data, intervals, options.repeats)
    return data if intervals is None else data.with_intervals(lengths(intervals))


def _pooled(data: Data, intervals: ArrayLike | None, keep: str | None) -> Data:
    given = checks.numbers([] if intervals is None else lengths(intervals), "intervals")
    if given.shape != (data.n_occasions - 1,) or given.all() or not given.any():
        raise DataError(
            f"{option('pool_secondary')} needs {plural(data.n_occasions - 1, 'length')} in "
            f"{option('intervals')}: 0 inside a primary occasion, and more between two"
        )
    return by_occasion.pool_secondary(data, given.astype(np.float64), keep)

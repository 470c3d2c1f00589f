"""Is anybody seen again? If not, is there another column under which they would be?"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from msmodel.data.classes import MArray
from msmodel.data.conventions.spelling import MISSING
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.dates import holds_times, read_times, year_in
from msmodel.data.reading.columns.names import is_date, of_animals, of_times
from msmodel.data.reading.doubts.doubt import Doubt, Reading
from msmodel.data.reading.draft import Records
from msmodel.data.wording import option, plural, quote
from msmodel.errors import DataError

_FEW = 0.05  # the share of animals seen again below which other columns are tried
_FAR_MORE = 10  # how many times as many must be seen again under another column
_CONVINCING = 20  # animals seen again under another column, which no chance would give


class _Other(NamedTuple):
    """A column that could be the time or the mark. The greatest is the likeliest."""

    is_likely: bool
    n_again: int  # the animals that would be seen again
    name: str
    advice: str


def doubts(reading: Reading) -> Iterator[Doubt]:
    data, draft = reading.data, reading.draft
    if isinstance(data, MArray):
        if not data.recaptures.any():
            yield Doubt("returns", "no animal is seen again, so survival cannot be estimated")
        return
    n_again = int(reading.animals[reading.n_sightings > 1].sum())
    other = None
    if draft and draft.records and n_again < _FEW * data.n_animals:
        others = [*_other_times(reading, draft.records), *_other_marks(reading, draft.records)]
        other = max((other for other in others if other.n_again > _FAR_MORE * n_again), default=None)
    if other and other.is_likely and (not n_again or other.n_again >= _CONVINCING):
        yield Doubt(
            "returns",
            f"{f'only {n_again:,} of the animals are' if n_again else 'no animal is'} seen at a second "
            f"occasion, but {other.n_again:,} would be by column {quote(other.name)}; to use it, give "
            f"{other.advice}",
            is_sure=True,
        )
    elif not n_again:
        hint = (
            f"; if column {quote(other.name)} holds the marks or the times, give {other.advice}"
            if other
            else ""
        )
        yield Doubt(
            "returns",
            f"none of the {plural(data.n_animals, 'animal')} is seen at a second occasion, so survival "
            f"cannot be estimated{hint}",
        )


def _other_times(reading: Reading, records: Records) -> Iterator[_Other]:
    for name, column in reading.unused.items():
        if not (holds_times(column) or of_times([column.name], [0])):
            continue
        filled = ~column.holds(MISSING)
        if not filled.any():
            continue
        times = column.take(filled).distinct()
        advice = option("records", ",".join([records.columns[0], name, *records.columns[2:]]))
        if reading.options.period is None and any(map(is_date, times.levels)):
            advice += f" and {option('period', 'year')}"
        try:
            occasion = read_times(times, replace(reading.options, occasions=None), "", []).occasion
        except DataError:  # dates that need an option of their own still show their years
            occasion = np.array([year_in(cell) for cell in times.levels])[times.codes]
        n_again = _n_seen_again(records.animal.codes[filled], occasion)
        yield _Other(holds_times(column) or n_again >= _CONVINCING, n_again, name, advice)


def _other_marks(reading: Reading, records: Records) -> Iterator[_Other]:
    for name, column in reading.unused.items():
        filled = ~column.holds(MISSING)
        if filled.mean() < 0.5 or holds_times(column):
            continue
        marks = column.take(filled).distinct()
        occasion = records.occasion[filled]
        # Unlike a class or a site, a mark is seldom at one occasion twice.
        n_pairs = len(np.unique(marks.codes.astype(np.int64) * reading.data.n_occasions + occasion))
        if n_pairs < 0.7 * len(occasion) or _is_measured(marks):
            continue
        n_again = _n_seen_again(marks.codes, occasion)
        is_short_number = marks.is_numeric() and max(map(len, marks.levels)) < 4  # perhaps a measurement
        is_likely = bool(of_animals([column.name], [0])) or (n_again >= _CONVINCING and not is_short_number)
        yield _Other(is_likely, n_again, name, option("records", ",".join([name, *records.columns[1:]])))


def _is_measured(column: Column) -> bool:
    return any(re.fullmatch(r"-?\d{0,4}[.,]\d{1,4}", cell) for cell in column.levels)


def _n_seen_again(animal: Int[np.ndarray, " record"], occasion: Int[np.ndarray, " record"]) -> int:
    any_occasion = np.zeros(animal.max() + 1, int)
    any_occasion[animal] = occasion
    return len(np.unique(animal[occasion != any_occasion[animal]]))

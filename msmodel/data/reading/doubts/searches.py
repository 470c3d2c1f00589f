"""Does a column of field records look like the outcome of a search, so that some rows are no sightings?

A log of searches has a row for each animal at each occasion, which sightings seldom have. And an animal
cannot be missed when it is marked, so the value for "not found" is never in its first row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Num

from msmodel.data.conventions.spelling import symbol
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.names import DETECTED, key
from msmodel.data.reading.columns.vocabulary import NEGATIVE, NO, NOT_FOUND, says_found
from msmodel.data.reading.doubts.doubt import Doubt, Reading
from msmodel.data.reading.draft import Records
from msmodel.data.wording import listing, option, plural, quote

_MOST_OUTCOMES = 12  # values in a column of outcomes; one with more holds remarks
_MOST_REMARKS = 1000
_CONVINCING = 20  # later occasions, of all animals together, that would not all be sightings
_SLIPS = 0.02  # the share of rows that a log may lack


class _Coverage(NamedTuple):
    """How fully the rows cover the occasions. Each flag implies the one before it."""

    no_gaps: bool  # from each animal's first row to its last
    to_the_end: bool  # from its first row to the last occasion
    complete: bool  # at every occasion
    n_later: int  # the occasions that have a row, after each animal's first
    n_between: int  # those of them before its last


def doubts(reading: Reading) -> Iterator[Doubt]:
    records = reading.draft and reading.draft.records
    if not (records and records.sighted.all()):
        return
    coverage = _coverage(reading)
    site = records.site if reading.options.states is None else None  # `states` can name the misses
    for name, column in (reading.unused | ({records.columns[2]: site} if site else {})).items():
        if not 1 < len(column.values) <= _MOST_REMARKS:
            continue
        is_site, column = column is site, column.distinct()
        missed, is_sure = _by_words(column, records, coverage, is_site)
        if not missed.any() and coverage.no_gaps and len(column.levels) <= _MOST_OUTCOMES:
            missed, is_sure = _by_pattern(column, records, coverage)
            if is_site:  # an animal that moves and comes back gives the same pattern
                missed, is_sure = missed & is_sure, False
        if not missed.any():
            continue
        values = [column.levels[code] or "NA" for code in np.flatnonzero(missed).tolist()]
        rows = missed[column.codes]
        sign = ", and no animal lacks a row between its first and its last" * coverage.no_gaps
        yield Doubt(
            "columns",
            f"column {quote(name)} looks like the outcome of a search: it has {listing(map(quote, values))} "
            f"in {plural(int(rows.sum()), 'row')}, first at {column.place(int(rows.argmax()))}{sign}. If "
            f"those rows are not sightings, give {option('not_seen', name + '=' + ','.join(values))}",
            is_sure and len(column.levels) <= _MOST_OUTCOMES,
        )
        return
    if coverage.to_the_end and coverage.n_later >= 2 * _CONVINCING:
        yield Doubt(
            "columns",
            "every animal has a row at every occasion after its first, as in a log of searches; if some rows "
            f"are not sightings, say which in {option('not_seen')}, as COLUMN=VALUE",
        )


def _coverage(reading: Reading) -> _Coverage:
    n_animals, n_occasions = reading.seen.shape
    n_later = int(reading.n_sightings.sum(dtype=int)) - n_animals
    possible = (
        reading.last - reading.first,
        n_occasions - 1 - reading.first,
        np.full(n_animals, n_occasions - 1),
    )
    no_gaps, to_the_end, complete = (bool(0 < (1 - _SLIPS) * each.sum() <= n_later) for each in possible)
    return _Coverage(no_gaps, to_the_end, complete, n_later, n_later - int((reading.n_sightings > 1).sum()))


class _Sequence:
    """The values of a column in the order of each animal's rows."""

    def __init__(self, column: Column, records: Records) -> None:
        self.n_values = len(column.levels)
        self.values, self.animals = column.codes[records.order], records.animal.codes[records.order]
        self.starts = np.append(True, self.animals[1:] != self.animals[:-1])
        self.totals = self.tally(np.ones_like(self.starts))
        self.never_first = self.tally(self.starts) <= _SLIPS * self.totals

    def tally(self, rows: Bool[np.ndarray, " record"]) -> Int[np.ndarray, " value"]:
        return np.bincount(self.values[rows], minlength=self.n_values)

    def reverts(self) -> Bool[np.ndarray, " value"]:
        """The values that can be followed by what came before them, as a miss can and an age cannot."""
        moves = np.zeros((self.n_values, self.n_values), bool)
        moves[self.values[:-1][~self.starts[1:]], self.values[1:][~self.starts[1:]]] = True
        np.fill_diagonal(moves, False)
        return np.asarray((moves & moves.T).any(axis=1))


def _by_words(
    column: Column, records: Records, coverage: _Coverage, is_site: bool
) -> tuple[Bool[np.ndarray, " value"], bool]:
    """The values that say "not found", if the rows bear that out, and whether it is almost sure."""
    cells = [symbol(level).casefold() for level in column.levels]
    is_no = np.array([cell in NO for cell in cells])
    if is_no.any() and key(column.name) in DETECTED:
        return is_no, True
    plain = np.array([bool(NOT_FOUND.fullmatch(cell)) for cell in cells]) | (is_no & says_found(column.name))
    vague = np.array([bool(NEGATIVE.fullmatch(cell)) for cell in cells])
    is_no &= not is_site  # N is also the north
    if not (plain.any() or (coverage.no_gaps and (vague | is_no).any())):
        return plain, False
    sequence = _Sequence(column, records)
    possible = sequence.never_first | coverage.complete  # a complete table also has rows before marking
    if plain.any():
        is_sure = bool((plain & possible).any())
        return plain & (is_sure or coverage.no_gaps), is_sure
    negative = possible & (vague | is_no)
    if coverage.complete or (coverage.to_the_end and coverage.n_later >= _CONVINCING):
        return negative, True
    # A miss is mostly all that an occasion has, whereas a remark comes with any sighting.
    closes_occasion = sequence.tally(records.ends_occasion[records.order]) > 0.75 * sequence.totals
    negative &= sequence.reverts() & closes_occasion & (coverage.to_the_end or coverage.n_between >= 3)
    return negative, coverage.to_the_end and bool((negative & vague).any())


def _by_pattern(
    column: Column, records: Records, coverage: _Coverage
) -> tuple[Bool[np.ndarray, " value"], bool]:
    """The same in any language, for rows that have no gaps."""
    sequence = _Sequence(column, records)
    reverts, n_animals = sequence.reverts(), sequence.starts.sum()
    candidates, is_long = sequence.never_first & reverts, coverage.n_later >= _CONVINCING
    if not coverage.to_the_end:
        # Where searches stop at a death, only the lack of gaps tells a log from sightings.
        no_chance = (1 - sequence.totals / sequence.totals.sum()) ** n_animals < 1e-3
        return _likeliest(
            candidates & no_chance & (coverage.n_between >= _CONVINCING), sequence.totals
        ), False
    if coverage.complete and is_long and not candidates.any():
        pairs = np.unique(sequence.animals.astype(np.int64) * sequence.n_values + sequence.values)
        lacking = np.bincount(pairs % sequence.n_values) < n_animals  # every animal is found at least once
        return _likeliest(reverts & (lacking | ~lacking.any()), sequence.totals), False
    # The dead are missed until the end, so misses gather in the last rows.
    in_last_rows = sequence.tally(np.append(sequence.starts[1:], True)) / sequence.totals
    return _likeliest(candidates, in_last_rows), is_long


def _likeliest(
    among: Bool[np.ndarray, " value"], score: Num[np.ndarray, " value"]
) -> Bool[np.ndarray, " value"]:
    """The one value, if any, that has the highest score."""
    return among & (np.arange(len(among)) == np.where(among, score, -1).argmax())

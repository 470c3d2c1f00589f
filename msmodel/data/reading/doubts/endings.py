"""Does an unused column predict that an animal is never seen again, as one of deaths would?"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel.data.conventions.spelling import symbol
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.dates import year_in
from msmodel.data.reading.columns.fates import deaths_in, flagged, times_of_death
from msmodel.data.reading.columns.vocabulary import UNKNOWN, says_death
from msmodel.data.reading.doubts.doubt import Doubt, Reading
from msmodel.data.reading.draft import Records
from msmodel.data.wording import listing, option, plural, quote

_MOST_WORDS, _MOST_NUMBERS = 200, 6  # values in a column of fates; more numbers are a measurement
# How surprising it must be that nobody returns, as minus the logarithm of its chance. A class that seldom
# returns, such as chicks, is known at marking, so a value that is found only then needs far more.
_SURPRISE, _SURPRISE_OF_HISTORIES, _SURPRISE_AT_MARKING = 7, 13, 30
_SLIPS = 0.03  # the share of the dead that may be seen again


def doubts(reading: Reading) -> Iterator[Doubt]:
    if reading.options.dead == ():
        return
    for name, column in reading.unused.items():
        if doubt := _times(reading, name, column) or _fates(reading, name, column):
            yield doubt


def _times(reading: Reading, name: str, column: Column) -> Doubt | None:
    """Years or occasions of death come at or after each last sighting, and the living have none."""
    assert reading.draft is not None
    records, labels = reading.draft.records, reading.data.occasions
    if (when := times_of_death(column, len(labels))) is None or not when.any() or name.isdecimal():
        return None
    is_named, in_years = says_death(column.name), when.max() > len(labels)
    clock = np.array([year_in(label) for label in labels]) if in_years else np.arange(1, len(labels) + 1)
    last = clock[reading.last]
    if records:
        if in_years:  # a season may run into the next year
            last = np.maximum(last, records.last_years()[reading.rows])
        when = records.by_animal(when)
    when = when[reading.rows]
    dead = when > 0
    if not dead.any() or not (is_named or (clock.all() and not dead.all())):
        return None
    if (when < last)[dead].mean() > (0.5 if is_named else _SLIPS):
        return None
    if not is_named:
        # Small numbers may be anything, unless many of them could have come too early and none did.
        could_be_early = (1 - np.searchsorted(np.sort(last), when[dead], side="right") / len(last)).sum()
        if (when > last).sum() < 2 or (not in_years and could_be_early < _SURPRISE_OF_HISTORIES):
            return None
    years = "" if clock.all() else f", and the years of the occasions in {option('occasions')}"
    return Doubt(
        "columns",
        f"column {quote(name)} seems to tell of {plural(int(reading.animals[dead].sum()), 'death')}: its "
        f"times come at the end of those animals' histories. To read them as found dead then, give "
        f"{option('dead', name)}{years}",
    )


def _fates(reading: Reading, name: str, column: Column) -> Doubt | None:
    assert reading.draft is not None
    if len(column.values) > _MOST_WORDS:
        return None
    column, records = column.distinct(), reading.draft.records
    spelled, evidence = deaths_in(column, name), ""
    if spelled and records and (dead := flagged(column, spelled.split(","), "dead")).sum() > 1:
        spelled = "" if records.seen_later[dead].mean() > 0.5 else spelled  # the word means something else
    if not spelled and (len(column.levels) <= _MOST_NUMBERS or not column.is_numeric()):
        final = (
            _final_in_records(reading, records, column) if records else _final_in_histories(reading, column)
        )
        values = [
            level
            for level, is_final in zip(column.levels, final, strict=True)
            if is_final and "," not in level and not UNKNOWN.fullmatch(symbol(level))
        ]
        if values:
            spelled = f"{name}={','.join(values)}"
            after = "again" if records else "at the last occasion"
            evidence = (
                f": animals with {listing(map(quote, values))}, in "
                f"{plural(int(column.holds(values).sum()), 'row')}, are not seen {after}, unlike the others"
            )
    if not spelled:
        return None
    return Doubt(
        "columns",
        f"column {quote(name)} seems to tell of deaths{evidence}. For animals that died or were removed at a "
        f"capture, give {option('removed', spelled)}; for those found dead, give {option('dead', spelled)}",
    )


def _final_in_records(reading: Reading, records: Records, column: Column) -> Bool[np.ndarray, " value"]:
    """The values after which no animal is seen at a later occasion."""
    if not records.seen_later.any():
        return np.zeros(len(column.levels), bool)
    at_risk = records.released & records.ends_occasion  # repeated sightings are no further evidence
    values = column.codes[at_risk]
    surprise = _surprise(values, len(column.levels), records.occasion[at_risk], records.seen_later[at_risk])
    if not (surprise > _SURPRISE).any():
        return surprise > _SURPRISE
    n_sightings = np.zeros(len(records.animal.levels), int)
    n_sightings[reading.rows] = reading.n_sightings
    return _convincing(surprise, values, n_sightings[records.animal.codes[at_risk]] > 1, _SURPRISE)


def _final_in_histories(reading: Reading, column: Column) -> Bool[np.ndarray, " value"]:
    """The values whose animals are gone by the last occasion."""
    values, end = column.codes[reading.rows], reading.data.n_occasions - 1
    surprise = _surprise(values, len(column.levels), reading.first, reading.last == end, reading.first < end)
    final = _convincing(surprise, values, reading.n_sightings > 1, _SURPRISE_OF_HISTORIES)
    for code in np.flatnonzero(final).tolist():
        # A column may simply give the time of the last sighting, or the number of sightings.
        final[code] = np.ptp(reading.last[values == code]) > 0
    return final


def _convincing(
    surprise: Float[np.ndarray, " value"],
    values: Int[np.ndarray, " case"],
    seen_twice: Bool[np.ndarray, " case"],
    enough: float,
) -> Bool[np.ndarray, " value"]:
    """The values whose surprise is enough, allowing for how many values were tried."""
    n_twice = np.bincount(values[seen_twice], minlength=len(surprise))
    n_once = np.bincount(values[~seen_twice], minlength=len(surprise))
    needed = np.where(n_twice > 0, enough, _SURPRISE_AT_MARKING) + np.log(max(len(surprise) / 4, 1))
    restates_history = (n_twice == 0) & (n_once == n_once.sum())  # as "recaptured: no" does
    return (surprise > needed) & ~restates_history


def _surprise(
    values: Int[np.ndarray, " case"],
    n_values: int,
    occasion: Int[np.ndarray, " case"],
    returned: Bool[np.ndarray, " case"],
    counted: Bool[np.ndarray, " case"] | None = None,
) -> Float[np.ndarray, " value"]:
    """For each value, minus the log of the chance that none of its cases would return.

    The returns at each occasion are taken to fall on its cases at random, as in Fisher's exact test. A few
    returns count as slips, each at a price; a value with more has no surprise.
    """
    n_occasions = int(occasion.max(initial=0)) + 1
    cell = (values.astype(np.int64) * n_occasions + occasion) * 2 + returned
    tally = np.bincount(cell, counted, 2 * n_values * n_occasions).astype(int).reshape(n_values, -1, 2)
    gone, back = tally[..., 0], tally[..., 1]
    all_gone, others_back = gone.sum(axis=0), back.sum(axis=0) - back
    log_factorial = np.append(0, np.log(np.arange(1, tally.sum(axis=(0, 2)).max() + 1)).cumsum())

    def log_ways(n_gone: Int[np.ndarray, "*value occasion"]) -> Float[np.ndarray, "value occasion"]:
        return log_factorial[n_gone + others_back] - log_factorial[n_gone]

    surprise = (log_ways(all_gone) - log_ways(all_gone - gone)).sum(axis=1)
    slips = back.sum(axis=1)
    return np.where(slips <= 1 + _SLIPS * gone.sum(axis=1) / 3, surprise - _SURPRISE * slips, 0)

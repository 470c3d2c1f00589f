"""Are the occasions in order, and is one interval out of all proportion?"""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from jaxtyping import Num

from msmodel.data.classes import Data
from msmodel.data.reading.columns.dates import across_2000, year_in
from msmodel.data.reading.doubts.doubt import Doubt, Reading
from msmodel.data.wording import listing, option, plural

_INTERVALS = re.compile(r"intervals?\b[^\d\n]{0,20}\n?((?:[ \t,]*\d{1,6}(?:\.\d+)?(?![\d.]*\d)){2,})", re.I)
_LIFETIME = 50  # years without a record that no study has


def doubts(reading: Reading) -> Iterator[Doubt]:
    data = reading.data
    if reading.intervals_given:
        return
    if reading.draft and reading.draft.intervals is not None:
        yield from _long_interval(reading, data.intervals)
        yield from _century_assumed(reading)
    else:
        yield from _years_passed_over(reading)
    if isinstance(data, Data):
        yield from _robust_design(reading)


def _long_interval(reading: Reading, intervals: Num[np.ndarray, " interval"]) -> Iterator[Doubt]:
    """A slip in one date, or years written in two ways, put an occasion far from the others."""
    labels, longest = reading.data.occasions, int(intervals.argmax())
    length, others = intervals[longest], np.delete(intervals, longest)
    usual = np.median(others) if len(others) else 1
    if length < 5 * usual:
        return
    sightings = reading.animals @ reading.seen
    before, after = sightings[: longest + 1].sum(), sightings[longest + 1 :].sum()
    ends = [int(label) if label.isdecimal() else year_in(label) for label in labels[longest : longest + 2]]
    is_sure = any(map(year_in, labels)) and ends[1] - ends[0] >= _LIFETIME
    is_stray = min(before, after) <= min(max(2, (before + after) / 50), (before + after) / 4)
    # Days or months of fieldwork come in seasons, with long intervals between them.
    dwarfs_study = labels[0].isdecimal() and length >= 20 * usual and length > 3 * others.sum()
    if not (is_sure or (len(others) and (dwarfs_study or (is_stray and length > 2 * others.max())))):
        return
    stray = longest if before < after else longest + 1
    place = ""
    if reading.draft and (records := reading.draft.records) and (records.occasion == stray).any():
        place = f", as at {records.animal.place(int((records.occasion == stray).argmax()))}"
    advice = f"correct the time, or set the lengths in {option('intervals')}"
    if all(map(str.isdecimal, labels)) and across_2000(numbers := list(map(int, labels))) != numbers:
        in_order = ",".join([*labels[longest + 1 :], *labels[: longest + 1]])
        advice = f"if these are years across 2000, give {option('occasions', in_order)}"
    yield Doubt(
        "intervals",
        f"the interval from {labels[longest]} to {labels[longest + 1]} is {length:g}, where {usual:g} is "
        f"usual, and {labels[stray]} has {plural(int(sightings[stray]), 'sighting')}{place}; {advice}",
        is_sure,
    )


def _century_assumed(reading: Reading) -> Iterator[Doubt]:
    """Without both 99 and 00, a high number before low ones may as well be a code for "not known"."""
    labels = reading.data.occasions
    if reading.options.occasions or {"99", "00"} <= set(labels) or not all(map(str.isdecimal, labels)):
        return
    if (rising := sorted(labels, key=int)) != list(labels):
        yield Doubt(
            "intervals",
            f"the occasions were put in the order {listing(labels)}, as years across 2000; if they are not "
            f"such years, give {option('occasions', ','.join(rising))}",
        )


def _years_passed_over(reading: Reading) -> Iterator[Doubt]:
    """Years that name the occasions may run backwards, or be unevenly spaced."""
    data = reading.data
    found = [re.fullmatch(r"\D*((?:19|2[01])[0-9]{2})", label) for label in data.occasions]
    steps = np.diff([int(year[1]) for year in found if year])
    if all(found) and (steps < 0).all():
        yield Doubt(
            "intervals",
            f"the occasions were read in the order {listing(data.occasions)}, which runs backwards; if it "
            "should not, give --reverse-time to convert (reverse_time() in Python)",
        )
    elif all(found) and (steps > 0).all() and len(set(steps)) > 1 and (data.intervals == 1).all():
        yield Doubt(
            "intervals",
            f"the years are {listing(steps)} apart, but every interval was taken as 1; to use those lengths, "
            f"give {option('intervals', ','.join(map(str, steps)))}",
        )


def _robust_design(reading: Reading) -> Iterator[Doubt]:
    """The file's remarks, or the names of its occasions, may give away a robust design."""
    data = reading.data
    listed = (re.findall(r"[\d.]+", found[1]) for found in _INTERVALS.finditer(reading.remarks))
    fitting = [words for words in listed if len(words) == data.n_occasions - 1]
    joined = [words for words in fitting if min(map(float, words)) == 0 < max(map(float, words))]
    if intervals := joined[0] if joined else _nested(data.occasions):
        sign = (
            "the file lists intervals of 0" if joined else f"the occasions are {listing(data.occasions, 5)}"
        )
        advice = option("intervals", ",".join(intervals))
    elif re.search(r"robust[\s_-]+design", reading.remarks, re.I):
        sign, advice = "the file has a remark", f"{option('intervals')}, with 0 inside a primary occasion,"
    else:
        return
    yield Doubt(
        "intervals",
        f"{sign}, as for a robust design, but all {data.n_occasions} occasions were read as open; to pool "
        f"them into primary occasions, give {advice} and {option('pool_secondary')}",
    )


def _nested(occasions: tuple[str, ...]) -> list[str]:
    """The intervals, if labels such as 2011.1, 2011.2, 2012.1 count visits within seasons."""
    numbers = [tuple(map(int, re.findall(r"[0-9]{1,9}", label))) for label in occasions]
    if any(len(pair) != 2 for pair in numbers) or numbers[0][1] != 1:
        return []
    steps = [b[0] - a[0] for a, b in pairwise(numbers)]
    visits = all(b[1] == (1 if b[0] > a[0] else a[1] + 1) for a, b in pairwise(numbers))
    return list(map(str, steps)) if visits and min(steps) == 0 < max(steps) else []

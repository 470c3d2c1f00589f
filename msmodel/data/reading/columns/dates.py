"""From the dates, years or labels in field records to occasions."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int

from msmodel.data.conventions.series import numbered
from msmodel.data.conventions.spelling import symbol
from msmodel.data.limits import check_limit
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.names import MONTHS, is_date, words
from msmodel.data.reading.options import Options
from msmodel.data.wording import listing, option, quote
from msmodel.errors import DataError

PERIODS = ("year", "month", "day", *MONTHS)
# Tried on dates whose separators have become spaces.
_FORMATS = (
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
)
_CLOCK = re.compile(r"[ T]+(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([AP]M)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?$", re.I)
_YEAR = re.compile(r"(?<![0-9])(?:1[89]|2[01])[0-9]{2}(?![0-9])")
_YEAR_NAMES = frozenset(
    {"year", "yr", "yy", "y", "an", "année", "annee", "jahr", "jaar", "año", "ano", "anno"}
)
_COUNTER_NAMES = frozenset({"occasion", "occ", "session", "day", "night", "week", "month", "visit"})


@dataclass(frozen=True)
class Times:
    occasion: Int[np.ndarray, "record"]  # from 0
    moment: Float[np.ndarray, "record"]  # orders the records within an occasion
    season: Int[np.ndarray, "record"]  # orders the days within a period, alike in all periods
    labels: Sequence[str]
    intervals: Int[np.ndarray, "interval"] | None


def year_in(text: str) -> int:
    """The year of four digits in a label or a date, or 0."""
    return int(found[0]) if (found := _YEAR.search(text)) else 0


def seconds(date: datetime) -> float:
    """The time since the start of the year 1."""
    return (date - datetime.min).total_seconds()


def holds_times(column: Column, blanks: Collection[str] = (".",)) -> bool:
    """Whether every cell that is filled is a year or a date."""
    cells = map(symbol, column.levels)
    return all(cell in blanks or is_date(cell) or re.fullmatch(r"(?:19|20)\d\d", cell) for cell in cells)


def across_2000(numbers: list[int]) -> list[int]:
    """Years of two digits, with 100 added to those after 1999 if that brings them all far closer together.

    >>> across_2000([0, 1, 98, 99]), across_2000([1, 2, 30])
    ([100, 101, 98, 99], [1, 2, 30])
    """
    ordered = sorted(set(numbers))
    if len(ordered) < 2 or ordered[-1] > 99:
        return numbers
    gap, latest = max((after - before, before) for before, after in pairwise(ordered))
    if gap < max(20, 3 * (ordered[0] + 100 - ordered[-1])):
        return numbers
    return [number + 100 * (number <= latest) for number in numbers]


def read_times(column: Column, options: Options, source: str, notices: list[str]) -> Times:
    """The occasions are the periods that have a record, unless the user lists them."""
    cells = [symbol(level) for level in column.levels]
    moments, days = [0.0] * len(cells), [0] * len(cells)
    steps: list[int] | None = None
    compact = all(re.fullmatch(r"(?:19|20)[0-9]{6}", cell) for cell in cells)
    dated = any(is_date(cell) or re.search(r"[A-Za-z]{3} \d\d?,? \d{4}", cell) for cell in cells)
    if options.date_format or ((compact or dated) and not set(cells) <= set(options.occasions or ())):
        dates = parse_dates(column, options.date_format)
        moments = list(map(seconds, dates))
        steps, cells = _periods(dates, options.period, source, notices)
        days = [_day_of_period(date, options.period) for date in dates]
    elif all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in cells):
        steps = list(map(int, cells))
        if options.occasions is None:
            column.refuse(
                np.array(steps)[column.codes] > 9999,
                "the time {cell} is neither a year nor an occasion; if it is a spreadsheet's number for "
                "a date, format the column as dates",
            )
        if options.occasions is None and _are_years(column) and (in_order := across_2000(steps)) != steps:
            steps, cells = in_order, [cell.zfill(2) for cell in cells]
            notices.append(f"read {quote(column.name)} as years of two digits that run across 2000")
        if options.period and not (options.period == "year" and (min(steps) > 999 or _are_years(column))):
            raise DataError(
                f"{source}: {option('period')} is for dates, and {quote(column.name)} has numbers; if the "
                f"date is in several columns, join them in {option('records')}, as ANIMAL,YEAR+MONTH+DAY"
            )
    elif options.period:
        parse_dates(column, None)
        raise DataError(f"{source}: give the form of the dates in {option('date_format')}")

    step_of = dict(zip(cells, steps or (), strict=False))
    labels = options.occasions or _in_order(column, cells, step_of)
    check_limit("occasions", len(labels), source)
    position = {symbol(label): number for number, label in enumerate(labels)}
    occasion = np.array([position.get(symbol(cell), -1) for cell in cells])[column.codes]
    column.refuse(occasion < 0, f"{{cell}} is in none of the occasions given ({listing(labels)})")
    intervals = None
    if all(label in step_of for label in labels) or all(re.fullmatch(r"[0-9]{1,9}", each) for each in labels):
        numbers = [int(label) if label.isdecimal() else step_of[label] for label in labels]
        # Years that fall in the order given, as from 99 to 00, have passed 2000.
        intervals = np.diff(numbers if numbers == sorted(numbers) else across_2000(numbers))
        if (intervals != 1).any():
            notices.append(
                "the occasions are not consecutive, so the intervals are the time between them; "
                f"{option('intervals')} sets others"
            )
    return Times(occasion, np.array(moments)[column.codes], np.array(days)[column.codes], labels, intervals)


def _are_years(column: Column) -> bool:
    """Whether small numbers are years, by the column's name or because they run through 99 and 00."""
    parts = set(words(column.name))
    return bool(parts & _YEAR_NAMES) or ({"99", "0"} <= column.symbols and not parts & _COUNTER_NAMES)


def _day_of_period(date: datetime, period: str | None) -> int:
    if period in ("day", "month"):
        return date.day * (period == "month")
    start = MONTHS.index(period) + 1 if period in MONTHS else 1
    return (date.month - start) % 12 * 31 + date.day


def _in_order(column: Column, cells: list[str], step_of: dict[str, int]) -> list[str]:
    if step_of:
        return sorted(step_of, key=lambda cell: step_of[cell])
    parts = {cell: part for cell in cells if (part := numbered(cell))}
    if set(parts) == set(cells) and len({stem for stem, _ in parts.values()}) == 1:
        numbers = [number for _, number in parts.values()]
        if all(re.search(r"\d\d$", cell) for cell in parts):
            numbers = across_2000(numbers)
        return [cell for _, cell in sorted(zip(numbers, parts, strict=True))]
    if all(re.fullmatch(r"[0-9]{4}[-/][0-9]{2}(?:[0-9]{2})?", cell) for cell in cells):
        return sorted(set(cells))
    row = int(column.where(lambda cell: not cell.isdecimal()).argmax())
    raise DataError(
        f"{column.place(row)}: the time {quote(column.cell(row))} is not a number or a date, so the order "
        f"of the occasions is unknown; list them in {option('occasions')}, or give {option('date_format')}"
    )


def _periods(
    dates: list[datetime], period: str | None, source: str, notices: list[str]
) -> tuple[list[int], list[str]]:
    """The number and the label of each date's period."""
    if period is None:
        raise DataError(
            f"{source} has dates; say what makes one occasion with {option('period')}: year, month, day, "
            "or the month in which the study's year begins, such as july"
        )
    if period == "day":
        return [date.toordinal() for date in dates], [date.date().isoformat() for date in dates]
    if period == "month":
        return [12 * date.year + date.month for date in dates], [date.isoformat()[:7] for date in dates]
    start = 1 if period == "year" else MONTHS.index(period) + 1
    if {start, (start - 2) % 12 + 1} <= {date.month for date in dates}:
        notices.append(
            f"there are records on both sides of 1 {MONTHS[start - 1].title()}, where one occasion ends; if "
            f"that cuts a season in two, give another month in {option('period')}"
        )
    years = [date.year if date.month >= start else date.year - 1 for date in dates]
    return years, list(map(str, years))


def parse_dates(column: Column, given: str | None) -> list[datetime]:
    readings = [
        [_parse(cell, form, bool(given)) for cell in column.levels]
        for form in ([given] if given else _FORMATS)
    ]
    best = min(readings, key=lambda dates: dates.count(None))
    column.refuse(
        np.array([date is None for date in best])[column.codes],
        f"{{cell}} is not a date {f'of the form {quote(given)}' if given else 'written like the others'}; "
        f"see {option('date_format')}",
    )
    for other in (dates for dates in readings if None not in dates):
        column.refuse(
            np.array([a != b for a, b in zip(best, other, strict=True)])[column.codes],
            f"the date {{cell}} could have the day or the month first; give {option('date_format')}, "
            "such as %d/%m/%Y",
        )
    dates = [date for date in best if date]
    years = [date.year for date in dates]
    if max(years) - min(years) > 50 and not any(re.search("[0-9]{4}", cell) for cell in column.levels):
        # Python begins the century of two-digit years at 1969, which may be in the middle of a study.
        short = across_2000([year % 100 for year in years])
        if max(short) > 99 or min(short) > 0:
            return [date.replace(year=1900 + year) for date, year in zip(dates, short, strict=True)]
    return dates


def _parse(cell: str, form: str, exact: bool) -> datetime | None:
    clock = None if exact and re.search("%[HIXc]", form) else _CLOCK.search(cell)
    day = cell[: clock.start()] if clock else cell
    if form == "%Y%m%d" and len(day) != 8:
        return None
    try:
        date = datetime.strptime(day if exact else re.sub(r"[-/., ]+", " ", day), form).replace(tzinfo=None)
        if not clock:
            return date
        hour = int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM") if clock[4] else int(clock[1])
        return date.replace(hour=hour, minute=int(clock[2]), second=int(clock[3] or 0))
    except (ValueError, re.error):
        return None

"""From the dates, years or labels in field records to occasions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from jaxtyping import Float, Int

from msmodel.data.conventions.series import numbered
from msmodel.data.conventions.spelling import symbol
from msmodel.data.limits import check_limit
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.names import MONTHS, is_date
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


@dataclass(frozen=True)
class Times:
    occasion: Int[np.ndarray, "record"]  # from 0
    moment: Float[np.ndarray, "record"]  # orders the records within an occasion
    season: Int[np.ndarray, "record"]  # orders the days within a period, alike in all periods
    labels: Sequence[str]
    intervals: Int[np.ndarray, "interval"] | None


def read_times(column: Column, options: Options, source: str, notices: list[str]) -> Times:
    """The occasions are the periods that have a record, unless the user lists them."""
    cells = [symbol(level) for level in column.levels]
    moments, days = [0.0] * len(cells), [0] * len(cells)
    steps: list[int] | None = None
    compact = all(re.fullmatch(r"(?:19|20)[0-9]{6}", cell) for cell in cells)
    dated = any(is_date(cell) or re.search(r"[A-Za-z]{3} \d\d?,? \d{4}", cell) for cell in cells)
    if options.date_format or ((compact or dated) and not set(cells) <= set(options.occasions or ())):
        dates = parse_dates(column, options.date_format)
        moments = [(date - datetime.min).total_seconds() for date in dates]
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
        if options.period and not (options.period == "year" and min(steps) > 999):
            raise DataError(
                f"{source}: {option('period')} is for dates, and {quote(column.name)} has numbers"
            )
    elif options.period:
        parse_dates(column, None)
        raise DataError(f"{source}: give the form of the dates in {option('date_format')}")

    step_of = dict(zip(cells, steps or (), strict=False))
    labels = options.occasions or _in_order(column, cells, step_of)
    check_limit("occasions", len(labels), source)
    position = {label: number for number, label in enumerate(labels)}
    occasion = np.array([position.get(cell, -1) for cell in cells])[column.codes]
    column.refuse(occasion < 0, f"{{cell}} is in none of the occasions given ({listing(labels)})")
    intervals = None
    if all(label in step_of for label in labels) or all(re.fullmatch(r"[0-9]{1,9}", each) for each in labels):
        intervals = np.diff([step_of[label] if label in step_of else int(label) for label in labels])
        if (intervals != 1).any():
            notices.append(
                "the occasions are not consecutive, so the intervals are the time between them; "
                f"{option('intervals')} sets others"
            )
    return Times(occasion, np.array(moments)[column.codes], np.array(days)[column.codes], labels, intervals)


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
        return sorted(parts, key=lambda cell: parts[cell][1])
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
    return [date for date in best if date]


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

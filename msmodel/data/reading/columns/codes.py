"""From the columns of a table to arrays of histories and groups."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Int

from msmodel.data.conventions.spelling import MISSING, symbol
from msmodel.data.limits import LIMITS, check_limit, check_size
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.options import Options
from msmodel.data.reading.rows.delimited import usual
from msmodel.data.wording import listing, look_alikes, natural_order, option, plural, quote
from msmodel.errors import DataError

_EXACT_DIGITS = 15  # a spreadsheet keeps no more of a number
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d+")
_KEPT_AS_TEXT = re.compile(r"""'(.*?)'?|="(.*)\"""")


def stack_symbols(
    columns: Sequence[Column], source: str, notices: list[str]
) -> tuple[Int[np.ndarray, "row occasion"], list[str]]:
    """The codes (rows, occasions) and the symbols of histories that have a column for each occasion."""
    for column in columns:
        if len(column.values) > 2 * LIMITS["states"]:
            raise DataError(
                f"{source}: column {quote(column.name)} has {len(column.values):,} different values, too "
                f"many for the states of an occasion; see {option('history')} and {option('count')}"
            )
    blank_is_zero = not any("0" in column.symbols for column in columns)
    if blank_is_zero and any("" in column.values for column in columns):
        notices.append("the histories have no zeros, so empty cells were read as not seen")
    index: dict[str, int] = {}
    codes = np.empty((len(columns), len(columns[0].codes)), np.int16)
    for column, out in zip(columns, codes, strict=True):
        spelled = ["0" if blank_is_zero and not level else symbol(level) for level in column.levels]
        numbers = [index.setdefault(each, len(index)) for each in spelled]
        check_limit("states", len(index) - 2, source)
        np.array(numbers, np.int16).take(column.codes, out=out, mode="clip")
    return np.ascontiguousarray(codes.T), list(index)


def separated_codes(column: Column) -> list[Column] | None:
    """A column for each occasion, if the cells are lists of codes such as "Nb,0,Br,0"."""
    sample = column.levels[:1000]
    marks = [mark for mark in ",;| " if sum(mark in cell for cell in sample) * 2 > len(sample)]
    if not marks or any(_ROUNDED.fullmatch(cell) for cell in sample):
        return None
    cells = [_KEPT_AS_TEXT.sub(r"\1\2", cell) for cell in column.levels]
    lists = [[code.strip() for code in cell.split(marks[0].strip() or None)] for cell in cells]
    lengths = np.array(list(map(len, lists)))[column.codes]
    length = usual(lengths.tolist())
    wrong = lengths != length
    found = plural(int(lengths[wrong.argmax()]), "occasion")
    column.refuse(wrong, f"the history {{cell}} has {found}, but others have {length}")
    check_size(len(lengths), length, 1)
    return [replace(column, name="", levels=levels).distinct() for levels in zip(*lists, strict=True)]


def whole_histories(
    column: Column, options: Options, source: str, notices: list[str]
) -> Int[np.ndarray, "row occasion"]:
    """The ASCII codes of histories that are written as one word, as a spreadsheet may have left them."""
    sample = column.levels[:1000]
    if any(_KEPT_AS_TEXT.fullmatch(cell) for cell in sample):
        column = replace(column, levels=[_KEPT_AS_TEXT.sub(r"\1\2", cell) for cell in column.levels])
    if all(re.fullmatch(r"\w(?:[ ,]\w)+", cell) for cell in sample):
        column = replace(column, levels=[re.sub("[ ,]", "", cell) for cell in column.levels])
    if all(re.fullmatch(r"[1-9]\d*\.0", cell) for cell in sample) and len(set(map(len, sample))) > 1:
        column = replace(column, levels=[cell.removesuffix(".0") for cell in column.levels])
    if "+" in "".join(column.levels):
        column.refuse(
            column.where(_ROUNDED.fullmatch),
            "a spreadsheet has rounded the history to {cell}; format the column as text and enter it again",
        )
    lengths = set(map(len, column.levels))
    length = len(options.occasions or ())
    length = 2 * (length - 1) if options.live_dead else length
    if (len(lengths) > 1 or length > max(lengths)) and is_stripped(column.levels):
        column = _with_zeros(column, length, notices)
    return column.characters(source)


def is_stripped(histories: Sequence[str]) -> bool:
    return all(cell.isdecimal() and (cell[0] != "0" or cell == "0") for cell in histories)


def _with_zeros(column: Column, length: int, notices: list[str]) -> Column:
    longest = max(map(len, column.levels))
    if longest > _EXACT_DIGITS and not any(cell[_EXACT_DIGITS:].strip("0") for cell in column.levels):
        column.refuse(
            column.where(lambda cell: len(cell) > _EXACT_DIGITS),
            f"a spreadsheet has stripped the leading zeros of the histories and kept only {_EXACT_DIGITS} "
            "digits of {cell}; format the column as text and enter it again",
        )
    if length < longest:
        column.refuse(
            column.where(lambda cell: len(cell) < longest),
            f"the history {{cell}} is shorter than the longest, of {longest}, and none begins with 0: a "
            "spreadsheet seems to have stripped the leading zeros. Format the column as text, or restore "
            f"them by giving all the occasions in {option('occasions')}, as in 1:{longest}",
        )
    check_size(len(column.codes), length, 1)
    notices.append(f"restored the leading zeros that a spreadsheet stripped, to histories of length {length}")
    return replace(column, levels=[cell.zfill(length) for cell in column.levels])


def group_codes(
    columns: Sequence[Column], order: Sequence[str] | None
) -> tuple[Int[np.ndarray, "row"], list[str]]:
    """Each row's group, from 0, and the labels: the combinations of values that occur, in natural order."""
    codes, labels = np.zeros(len(columns[0].codes), np.intp), [""]
    for column in (column.distinct() for column in columns):
        if missing := MISSING.intersection(column.levels).difference(order or ()):
            column.refuse(
                column.holds(missing),
                f"the group ({quote(column.name)}) is missing: {{cell}}; give these animals a value such as "
                "unknown",
            )
        check_limit("groups", len(column.levels), f"column {quote(column.name)}")
        if order is None and (twins := look_alikes(column.levels)):
            column.refuse(
                column.holds(twins[1:]),
                f"the groups {{cell}} and {quote(twins[0])} differ only in case or punctuation; spell them "
                f"alike, or list both in {option('group_names')}",
            )
        levels = sorted(column.levels, key=natural_order)
        rank = np.array([levels.index(level) for level in column.levels])[column.codes]
        kept, codes = np.unique(codes * len(levels) + rank, return_inverse=True)
        check_limit("groups", len(kept))
        pairs = (divmod(int(code), len(levels)) for code in kept)
        labels = [f"{labels[a]} {levels[b]}".lstrip() for a, b in pairs]
    if order is None:
        return codes, labels
    if not set(labels) <= set(order):
        raise DataError(
            f"{option('group_names')} gives {listing(order)}, but must list the groups {listing(labels)} "
            "in the order wanted"
        )
    return np.array([order.index(label) for label in labels])[codes], list(order)


def spread_counts(
    counts: Int[np.ndarray, "row"], groups: Int[np.ndarray, "row"], n_groups: int, source: str
) -> Int[np.ndarray, "row group"]:
    """One column of counts for each group."""
    check_size(len(counts), 1, n_groups, source)
    spread = np.zeros((len(counts), n_groups), np.int64)
    spread[np.arange(len(counts)), groups] = counts
    return spread

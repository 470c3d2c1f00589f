"""Reading MARK's .inp files: a history, a count for each group, then any individual covariates."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Int

from msmodel.data.conventions.series import gather_series
from msmodel.data.conventions.stored import Stored, is_stored, parse_stored
from msmodel.data.limits import check_size
from msmodel.data.reading.columns.codes import whole_histories
from msmodel.data.reading.columns.column import Column, Place
from msmodel.data.reading.columns.roles import looks_measured
from msmodel.data.reading.draft import Draft, apply_stored, stale
from msmodel.data.reading.formats.mark_statements import without_statements
from msmodel.data.reading.options import Options
from msmodel.data.reading.rows.text import Text
from msmodel.data.wording import listing, option, plural
from msmodel.errors import DataError

_PAIRED_TYPES = ("both", "dead", "brownie", "mslivedead")  # MARK's types of data in live-and-dead pairs
_GROUP_LABEL = re.compile(r"glabel\s*\(\s*(\d{1,4})\s*\)\s*=([^;\n]*)", re.I | re.ASCII)
_SETTLE = f"name the covariates in {option('covariates')}, or the count columns in {option('group_names')}"
# A line of words, or one word above a line with a count.
_TITLE = re.compile(
    r"\s*(#.*|(?=[^\s;]*[a-z]{2}|[A-Z]+\s)[^\s;]+[ \t]+[^\s\d;+-][^;\n]+"
    r"|[A-Z][a-z]+[ \t]*(?=\n\s*\S+[ \t]+\S))\n"
)


def read_mark(text: Text, options: Options, notices: list[str]) -> Draft:
    """Read MARK's format, or RELEASE's, which puts PROC statements around the same lines."""
    options.allow(text.name, "a MARK file", "group_names", "covariates", "live_dead")
    body, comments = text.without_comments()
    body, statements = without_statements(body, text.name)
    commands = statements.text
    remarks = "\n".join([commands, *(comment for comment in comments[:2100] if not is_stored(comment))])
    stored = parse_stored(comments, text.name)
    paired = statements.data_type.lower() in _PAIRED_TYPES
    if paired:
        options = replace(options, live_dead=True)

    words, width, place = _split(text, _without_title(text, body, notices), notices)
    rows = len(words) // width
    if (n_declared := _declared(commands, "hist")) not in (None, rows):
        notices.append(f"the file declares HIST={n_declared}, but has {plural(rows, 'history', 'histories')}")
    codes = whole_histories(
        Column("history", words[::width], np.arange(rows), place), options, text.name, notices
    )
    check_size(rows, codes.shape[1], width - 1, text.name)
    columns = [Column.of(str(j), words[j::width], place) for j in range(1, width)]
    _check_declared(text.name, _declared(commands, "occasions"), codes.shape[1], options)

    if columns and options.group_names is None:
        columns[0].refuse(
            columns[0].where(re.compile(r"0\d+").fullmatch),
            "the count {cell} begins with 0, like a history; put names of animals inside /* */ and no "
            f"spaces in a history, or if it is a count, name the groups in {option('group_names')}",
        )

    names = statements.listed("icovariates") if options.covariates is None else options.covariates
    declared = len(stored.groups or ()) or _declared(remarks, "groups")
    if names is None and stored.groups is not None:
        names = tuple(stored.covariates or ())
        if len(stored.groups) + len(names) != len(columns):
            raise stale(text.name, "groups and covariates")
    if not columns:
        notices.append("the lines have no count, so each was taken as one animal")
    n_groups = _count_columns(columns, codes, names, options, declared, text.name, notices)
    counts = [column.counts() for column in columns[:n_groups]] or [np.ones(rows, np.int64)]
    if len(columns) == 1 and stored == Stored() and looks_measured(codes, counts[0]):
        notices.append("histories repeat and no count is 1; check that the last column is not a covariate")
    names = names or tuple(f"x{j}" for j in range(1, len(columns) - n_groups + 1))
    if len(set(names)) < len(names):
        raise DataError(f"{option('covariates')} names one covariate twice: {listing(names)}")
    values = {n: c.numbers(f"covariate {n}") for n, c in zip(names, columns[n_groups:], strict=True)}
    labels = {int(number): label.strip() for number, label in _GROUP_LABEL.findall(remarks)}
    numbers = list(range(1, len(counts) + 1))
    complete = sorted(labels) == numbers and len(set(labels.values()) - {""}) == len(numbers)
    draft = Draft(
        codes,
        np.column_stack(counts),
        place,
        groups=[labels[number] for number in sorted(labels)] if complete else (),
        covariates=gather_series(values, options.n_occasions(codes.shape[1])),
        paired=paired,
        data_type=statements.data_type,
        strata=statements.listed("strata"),
        stated_intervals=statements.intervals(text.name),
    )
    return apply_stored(draft, stored, text.name)


def _without_title(text: Text, body: str, notices: list[str]) -> str:
    while (found := _TITLE.match(body)) and len(notices) < 50:
        line = body.count("\n", 0, found.start(1)) + 1
        notices.append(f"skipped a title at {text.place(line)}")
        body = body[: found.start(1)] + body[found.end(1) :]
    return body


def _split(text: Text, body: str, notices: list[str]) -> tuple[list[str], int, Place]:
    """All the words, the number in each record, and where each record is."""
    flat = body.replace(";", "\n")
    words = flat.split()
    if not words:
        raise DataError(f"{text.name} has no histories")
    sizes, place = _records(text, body, flat.split("\n"))
    if 0 < body.count(";") < len(sizes) and (wrapped := _wrapped(text, body, words, sizes, notices)):
        return wrapped
    usual = int(sizes[0] if (sizes == sizes[0]).sum() * 2 >= len(sizes) else np.bincount(sizes).argmax())
    if (sizes != usual).any():
        row = int((sizes != usual).argmax())
        raise DataError(
            f"{place(row)}: this line has {plural(int(sizes[row]) - 1, 'value')} after its history, "
            f"but others have {usual - 1}; anything that is not data belongs inside /* */"
        )
    return words, usual, place


def _wrapped(
    text: Text, body: str, words: list[str], line_sizes: Int[np.ndarray, "line"], notices: list[str]
) -> tuple[list[str], int, Place] | None:
    """The same if records run over several lines, up to their semicolons, rather than lack them."""
    sizes, place = _records(text, body, body.split(";"))
    width = int(sizes[0])
    line_starts = np.cumsum(line_sizes) - line_sizes
    continued = line_starts[line_starts % width > 0].tolist()
    if (sizes != width).any() or not continued:
        return None
    # Lines that are all alike, and begin with what looks like a history, merely lack their semicolons.
    are_even = (line_sizes == line_sizes[0]).all()
    begin_alike = sum(_like(words[start], words[0]) for start in continued) * 2 > len(continued)
    if (are_even and begin_alike) or (len(sizes) == 1 and (are_even or begin_alike)):
        return None
    # The history itself may be broken. Its pieces begin lines, and unlike counts some begin with 0.
    n_pieces, starts = 1, set(continued)
    while len(sizes) > 1 and n_pieces < width - 1 and starts.issuperset(range(n_pieces, len(words), width)):
        pieces = words[n_pieces::width]
        is_even = len(set(map(len, pieces))) == 1 and all(map(str.isalnum, pieces))
        if not (is_even and len(pieces[0]) > 1 and any(piece[0] == "0" for piece in pieces)):
            break
        n_pieces += 1
    if n_pieces > 1:
        notices.append(f"joined each history from {n_pieces} lines; names of animals belong inside /* */")
    records = (words[start : start + width] for start in range(0, len(words), width))
    joined = [word for record in records for word in ("".join(record[:n_pieces]), *record[n_pieces:])]
    return joined, width - n_pieces + 1, place


def _like(word: str, history: str) -> bool:
    return len(word) == len(history) and word.isalnum()


def _records(text: Text, body: str, pieces: list[str]) -> tuple[Int[np.ndarray, "row"], Place]:
    """The number of words in each piece that has any. The pieces tile `body`, one character apart."""
    sizes = np.fromiter(map(len, map(str.split, pieces)), np.intp, len(pieces))
    filled = np.flatnonzero(sizes)

    def place(row: int) -> str:
        index = filled[row]
        offset = sum(map(len, pieces[: index + 1])) + index - len(pieces[index].lstrip())
        return text.place(body.count("\n", 0, offset) + 1)

    return sizes[filled], place


def _declared(remarks: str, keyword: str) -> int | None:
    found = re.search(rf"\b{keyword}\s*=\s*(\d{{1,6}})\b(?!\s*[,=:])", remarks, re.I | re.ASCII)
    return int(found[1]) if found else None


def _check_declared(source: str, declared: int | None, length: int, options: Options) -> None:
    if declared is not None and declared != length and not (options.live_dead and declared * 2 == length):
        hint = f"; for live-and-dead pairs give {option('live_dead')}" if declared * 2 == length else ""
        raise DataError(
            f"{source} declares OCCASIONS={declared}, but its histories have length {length}{hint}"
        )


def _count_columns(
    columns: list[Column],
    histories: Int[np.ndarray, "row occasion"],
    covariates: Sequence[str] | None,
    options: Options,
    declared: int | None,
    source: str,
    notices: list[str],
) -> int:
    """How many of the columns after the history are counts. The rest are covariates."""
    total = len(columns)
    if covariates is not None or options.group_names is not None:
        n_groups = len(options.group_names or ()) or total - len(covariates or ())
        rest = total - n_groups
        if (total or covariates or n_groups > 1) and (
            n_groups < 1 or rest < 0 or (covariates is not None and rest != len(covariates))
        ):
            raise DataError(
                f"{source} has {plural(total, 'column')} after the history, which cannot be "
                f"{plural(max(n_groups, 1), 'count')} and {plural(len(covariates or ()), 'covariate')}; "
                f"{option('group_names')} names all the count columns and {option('covariates')} all the rest"
            )
        n_groups = min(n_groups, total)
        if options.group_names is None and covariates and declared != n_groups:
            # Naming too few covariates would turn the others into groups of animals.
            _check_all_counts(columns[:n_groups], histories, source)
        return n_groups
    if total <= 1:
        return total
    if declared is not None and not 1 <= declared <= total:
        raise DataError(
            f"{source} declares GROUPS={declared}, but has {plural(total, 'column')} after the history; "
            f"name the count columns in {option('group_names')}"
        )
    n_groups = declared or infer_count_columns(columns, histories, source, notices)
    if n_groups < total:
        notices.append(
            f"of the {total} columns after the history, the first {n_groups} were read as counts and the "
            f"rest as covariates x1, ...; {option('covariates')} names them or changes the split"
        )
    return n_groups


def _check_all_counts(columns: list[Column], histories: Int[np.ndarray, "row occasion"], source: str) -> None:
    if len(columns) > 1 and infer_count_columns(columns, histories, source, []) < len(columns):
        raise DataError(
            f"{source}: more columns look like covariates than {option('covariates')} names; name them all, "
            f"or name the count columns in {option('group_names')}"
        )


def infer_count_columns(
    columns: list[Column],
    histories: Int[np.ndarray, "row occasion"],
    source: str,
    notices: list[str],
    settle: str = _SETTLE,
) -> int:
    """Tell counts from covariates by the two ways in which such files are laid out, or refuse."""
    whole = _whole_columns(columns)
    if len(whole) == 1:
        return 1
    counts = np.column_stack(whole)
    groups_by_line = np.cumsum(counts != 0, axis=1)
    if (groups_by_line[:, -1] <= 1).all():  # each line is in one group
        return len(whole)
    one_group = (groups_by_line == 1).all(axis=0)
    one_animal = (np.cumsum(np.abs(counts), axis=1) == 1).all(axis=0)
    keys = np.column_stack([histories, counts[:, 0] < 0, (counts < 0).any(axis=1)])
    repeats = len(keys) - len(set(map(bytes, keys)))
    if one_animal.any() and repeats >= 5 and one_animal.sum() == 1:  # each line is one animal
        return int(one_animal.argmax()) + 1
    # The counts of histories vary widely; a measurement does not.
    steady = [column.min() > 9 and column.max() <= 3 * column.min() for column in whole[1:]]
    measured = np.abs(whole[0]).min() <= 2 < len(keys) and any(steady)
    if not (repeats or measured or one_animal.any() or one_group[1:].any()) and len(whole) == len(columns):
        notices.append(  # each line is one history, with its total in every group
            f"the {len(whole)} columns after the history were read as the counts of {len(whole)} groups; "
            f"if the last are covariates, {settle}"
        )
        return len(whole)
    raise DataError(
        f"{source}: cannot tell which of the {len(columns)} columns after the history are counts of groups "
        f"and which are individual covariates; {settle}"
    )


def _whole_columns(columns: list[Column]) -> list[Int[np.ndarray, "row"]]:
    """The leading columns that could be counts."""

    def decimals(column: Column) -> list[bool]:
        return [not level.lstrip("+-").isdecimal() for level in column.levels]

    whole = [columns[0].counts()]
    written_as_floats = any(decimals(columns[0]))
    for column in columns[1:]:
        marked = np.array(decimals(column))[column.codes]
        if marked.any():
            # One stray cell among 0s and 1s is a slip in a count, not the sign of a covariate.
            before = np.any(whole, axis=0)
            if not before.all() and not written_as_floats:
                whole.append(column.counts())
                continue
            values = column.numbers("the value")
            if not written_as_floats or (values != np.rint(values)).any():
                break
        whole.append(column.counts())
    return whole

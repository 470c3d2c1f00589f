"""Reading MARK's .inp files: a history, a count for each group, then any individual covariates."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from msmodel.data.conventions.series import gather_series
from msmodel.data.conventions.stored import Stored, is_stored, parse_stored
from msmodel.data.limits import check_size
from msmodel.data.reading.columns.codes import whole_histories
from msmodel.data.reading.columns.column import Column, Place
from msmodel.data.reading.columns.roles import looks_measured
from msmodel.data.reading.draft import Draft, apply_stored, stale
from msmodel.data.reading.options import Options
from msmodel.data.reading.rows.text import Text
from msmodel.data.wording import listing, option, plural
from msmodel.errors import DataError

_STATEMENT = re.compile(
    r"^[ \t]*(?:proc|glabel)\b[^;\n]*;?(?:[ \t]*(?:proc|glabel)\b[^;\n]*;?)*", re.I | re.M
)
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
    statements: list[str] = []
    if re.search(r"\b(proc|glabel)\b", body[:5000] + body[-5000:], re.I):
        statements = _STATEMENT.findall(body)
        body = _STATEMENT.sub("", body)
    if sum("chmatrix" in statement.lower() for statement in statements) > 1:
        raise DataError(f"{text.name} has more than one PROC CHMATRIX; give each data set its own file")
    commands = "\n".join(s for s in statements if not re.fullmatch(r"\s*proc\s+title[^;]*;?", s, re.I))
    remarks = "\n".join([commands, *(comment for comment in comments[:2100] if not is_stored(comment))])
    stored = parse_stored(comments, text.name)

    words, width, place = _split(text, _without_title(text, body, notices))
    rows = len(words) // width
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

    names = options.covariates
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
    )
    return apply_stored(draft, stored, text.name)


def _without_title(text: Text, body: str, notices: list[str]) -> str:
    while (found := _TITLE.match(body)) and len(notices) < 50:
        line = body.count("\n", 0, found.start(1)) + 1
        notices.append(f"skipped a title at {text.place(line)}")
        body = body[: found.start(1)] + body[found.end(1) :]
    return body


def _split(text: Text, body: str) -> tuple[list[str], int, Place]:
    """All the words, the number in each record, and where each record is."""
    flat = body.replace(";", "\n")
    words = flat.split()
    if not words:
        raise DataError(f"{text.name} has no histories")
    sizes, place = _records(text, body, flat.split("\n"))
    if (sizes != sizes[0]).any() and ";" in body:
        # MARK lets a long record run over several lines, up to its semicolon.
        long_sizes, long_place = _records(text, body, body.split(";"))
        width = int(long_sizes[0])
        line_starts = np.cumsum(sizes) - sizes
        continued = line_starts[line_starts % width > 0]
        if (long_sizes == width).all() and not any(_like(words[i], words[0]) for i in continued):
            return words, width, long_place
    usual = int(sizes[0] if (sizes == sizes[0]).sum() * 2 >= len(sizes) else np.bincount(sizes).argmax())
    if (sizes != usual).any():
        row = int((sizes != usual).argmax())
        raise DataError(
            f"{place(row)}: this line has {plural(int(sizes[row]) - 1, 'value')} after its history, "
            f"but others have {usual - 1}; anything that is not data belongs inside /* */"
        )
    return words, usual, place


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

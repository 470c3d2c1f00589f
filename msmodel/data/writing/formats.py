"""The text of each format that holds histories. Each refuses what it has no place for."""

import re
from collections.abc import Sequence
from itertools import product
from string import ascii_uppercase

import numpy as np
from jaxtyping import Float, Int

from msmodel.data.conventions.series import gather_series, spread_series
from msmodel.data.conventions.spelling import MISSING, csv_cell, csv_line, plain_typography, symbol
from msmodel.data.conventions.stored import (
    DEAD_CELL,
    MARRAY_LISTS,
    MARRAY_TITLE,
    MARRAY_VERSIONS,
    Stored,
    comment_lines,
    marray_header,
)
from msmodel.data.histories import Histories, user_covariates
from msmodel.data.labels import Labels, named_dead
from msmodel.data.marray import MArrayCounts
from msmodel.data.transforming.by_row import last_sighting
from msmodel.data.wording import listing, natural_order, option, quote
from msmodel.errors import DataError

_MARK_SYMBOLS = "123456789" + ascii_uppercase
_DOTS = "the dots of single animals"
_WORD = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+-]*")


def refuse(data: Histories, name: str, *lacks: str) -> None:
    """Stop if the data have any of the things that the format `name` lacks."""
    has = {
        "several states": data.n_states > 1,
        "individual covariates": bool(user_covariates(data)),
        _DOTS: data.unsearched is not None,
        "missing values of covariates": any(np.isnan(values).any() for values in data.covariates.values()),
        "occasions without fieldwork": data.unsampled.any(),
        "intervals other than 1": (data.intervals != 1).any(),
    }
    if found := [what for what in lacks if has[what]]:
        other = "csv" if "missing values of covariates" in found else "mark"
        raise DataError(f"the {name} format cannot hold {' or '.join(found)}; the {other} format can")


def check_labels(labels: Sequence[str], name: str) -> None:
    """Refuse labels that reading would tidy into others."""
    for label in labels:
        if label != plain_typography(label).strip() or not label.isprintable():
            raise DataError(f"the {name} format cannot hold the label {quote(label)}; rename it")


def mark_lines(data: Histories, notes: list[str]) -> list[str]:
    refuse(data, "MARK", "missing values of covariates")
    if data.n_states > len(_MARK_SYMBOLS):
        raise DataError(
            f"the MARK format cannot hold more than {len(_MARK_SYMBOLS)} states; the headed and csv formats "
            "can"
        )
    own = all(len(state) == 1 and state in _MARK_SYMBOLS for state in data.states)
    symbols = data.states if own else _MARK_SYMBOLS[: data.n_states]
    return [*comment_lines(_stored(data, symbols)), *_mark_records(data, symbols)]


def release_lines(data: Histories, notes: list[str]) -> list[str]:
    refuse(data, "RELEASE", "several states", _DOTS, "individual covariates", "occasions without fieldwork")
    labels = [re.sub(r"[^\w .+-]", "_", group, flags=re.ASCII) for group in data.groups]
    return [
        "PROC TITLE Encounter histories written by msmodel;",
        f"PROC CHMATRIX OCCASIONS={data.n_occasions} GROUPS={data.n_groups};",
        *comment_lines(_stored(data, "1")),
        *_mark_records(data, "1"),
        *(f"GLABEL({number})={label};" for number, label in enumerate(labels, 1)),
        "PROC STOP;",
    ]


def biomeco_lines(data: Histories, notes: list[str]) -> list[str]:
    refuse(
        data,
        "BIOMECO",
        _DOTS,
        "individual covariates",
        "occasions without fieldwork",
        "intervals other than 1",
    )
    notes.append(
        f"BIOMECO keeps no labels: its states are numbered in the order {listing(data.states)}, and its last "
        f"columns are the groups {listing(data.groups)}"
    )
    # Rows without animals would hide where the counts begin.
    rows = np.column_stack([data.histories, data.counts])[data.counts.any(axis=1)].tolist()
    lines = [f"{len(rows)} {len(rows[0])}", "$", "$", *(" ".join(map(str, row)) for row in rows)]
    if data.deaths:
        notes.append("a comment after the table keeps the deaths; delete it if another program objects")
        lines += comment_lines(Stored(deaths=[str(code + 1) for code in np.flatnonzero(data._dead)]))
    return lines


def headed_lines(data: Histories, notes: list[str]) -> list[str]:
    refuse(data, "headed", _DOTS, "missing values of covariates")
    if data.unsampled.any():
        notes.append("occasions without fieldwork are written as 0; in E-SURGE, fix their capture to zero")
    covariates = _covariates(data)
    symbols = [str(code) for code in range(1, data.n_states + 1)]
    rows, groups = np.nonzero(data.counts)
    header = [f"H:{word}" for word in _words(data.occasions, "")] + ["S:"]
    columns = [_spell(data.histories[rows], symbols, " "), map(str, data.counts[rows, groups].tolist())]
    if data.n_groups > 1:
        header.append("$COV:group")
        columns.append(np.array(_words(data.groups, "group"))[groups].tolist())
    header += [f"COV:{word}" for word in _words(list(covariates), "x")]
    columns += [map(repr, values[rows].tolist()) for values in covariates.values()]
    return [
        " ".join(header),
        *comment_lines(_stored(data, symbols)),
        *map(" ".join, zip(*columns, strict=True)),
    ]


def csv_lines(data: Histories, notes: list[str]) -> list[str]:
    refuse(data, "CSV", "intervals other than 1")
    covariates = _covariates(data)
    check_labels([*data.states, *data.groups, *data.occasions, *covariates], "CSV")
    changed = [state for state in data.states if symbol(state) != state or state in ("0", ".")]
    changed += [
        s for s in data.states if s.startswith(DEAD_CELL) or (named_dead([s]) and s not in data.deaths)
    ]
    if changed := changed + [group for group in data.groups if group in MISSING]:
        raise DataError(
            f"in a CSV file the label {quote(changed[0])} would be read as something else; rename it"
        )
    rows, groups = np.nonzero(data.counts)
    histories = np.where(data.unsampled[groups] & (data.histories[rows] == 0), -1, data.histories[rows])
    dotted = np.array([(histories[groups == g] < 0).any(axis=0) for g in range(data.n_groups)])
    if (data.unsampled & ~dotted).any():
        raise DataError(
            "the CSV format cannot mark no fieldwork where it has no cell to put a dot in; mark can"
        )
    histories = _with_own_dots(data, rows, histories)
    cells = [DEAD_CELL + s if s in data.deaths and not named_dead([s]) else s for s in data.states]
    for name, labels, used in (("states", data.states, histories - 1), ("group_names", data.groups, groups)):
        if sorted((labels[i] for i in np.unique(used) if i >= 0), key=natural_order) != list(labels):
            notes.append(f"CSV keeps no order: to have {listing(labels)} again, read it with {option(name)}")

    names = [label if label == str(t) else f"{t}_{label}" for t, label in enumerate(data.occasions, 1)]
    header = [f"occasion_{name}" for name in names] + ["count"]
    columns = [
        _spell(histories, list(map(csv_cell, cells)), ","),
        map(str, data.counts[rows, groups].tolist()),
    ]
    if data.groups != ("1",):
        header.append("group")
        columns.append(np.array(list(map(csv_cell, data.groups)))[groups].tolist())
    header += [f"covariate_{name}" for name in covariates]
    columns += [
        [repr(x).replace("nan", "NA") for x in values[rows].tolist()] for values in covariates.values()
    ]
    return [csv_line(header), *map(",".join, zip(*columns, strict=True))]


def surge_lines(data: Histories, notes: list[str]) -> list[str]:
    """One group: by cohort, the numbers marked, seen, seen for the last time and removed."""
    lacks = "several states", "individual covariates", "occasions without fieldwork", "intervals other than 1"
    refuse(data, "SURGE", _DOTS, *lacks)
    k, seen, counts = data.n_occasions, data.histories > 0, data.counts[:, 0]
    first, last = seen.argmax(axis=1), last_sighting(data)
    sighted, ended, removed = np.zeros((3, k, k), np.int64)
    np.add.at(sighted, first, seen * np.abs(counts)[:, None])
    np.add.at(ended, (first, last), np.abs(counts))
    np.add.at(removed, (first, last), np.maximum(-counts, 0))
    rows = [np.array([k - 1]), sighted.diagonal()[:-1], *(sighted[i, i + 1 :] for i in range(k - 1))]
    rows += [table[i, i:-1] for table in (ended, removed) for i in range(k - 1)]
    return [" ".join(map(str, row)) for row in rows]


def marray_lines(marray: MArrayCounts) -> list[str]:
    deaths = _declared_deaths(marray)
    lists = (marray.occasions, marray.states, marray.groups, marray.intervals.tolist())
    rows: list[list[object]] = [[MARRAY_TITLE, MARRAY_VERSIONS[-1]]]
    rows += [[name, *items] for name, items in zip(MARRAY_LISTS, lists, strict=True)]
    rows += [] if deaths is None else [["deaths", *deaths]]
    rows += [["unsampled", marray.groups[g], marray.occasions[t]] for g, t in np.argwhere(marray.unsampled)]
    rows.append(marray_header(marray.occasions, marray.states))
    labels = product(marray.groups, marray.occasions[:-1], marray.states)
    rows += [[*label, *counts] for label, counts in zip(labels, marray._table().tolist(), strict=True)]
    return list(map(csv_line, rows))


def _mark_records(data: Histories, symbols: Sequence[str]) -> list[str]:
    rows, counts = np.arange(len(data.counts)), data.counts
    dots = data.unsampled[:1]
    if (data.unsampled != dots).any():  # a line has one set of dots, so it can serve only one group
        rows, groups = np.nonzero(counts)
        counts, dots = counts[rows] * np.eye(data.n_groups, dtype=int)[groups], data.unsampled[groups]
    histories = np.where(dots & (data.histories[rows] == 0), -1, data.histories[rows])
    columns = [
        _spell(_with_own_dots(data, rows, histories), symbols, ""),
        *(map(str, column) for column in counts.T.tolist()),
    ]
    columns += [map(repr, values[rows].tolist()) for values in _covariates(data).values()]
    return [" ".join(cells) + ";" for cells in zip(*columns, strict=True)]


def _with_own_dots(
    data: Histories, rows: Int[np.ndarray, " line"], histories: Int[np.ndarray, "line occasion"]
) -> Int[np.ndarray, "line occasion"]:
    dots = data.unsearched
    return histories if dots is None else np.where(dots[rows] & (histories == 0), -1, histories)


def _declared_deaths(data: Labels) -> list[str] | None:
    return None if data.deaths == named_dead(data.states) else list(data.deaths)


def _spell(histories: Int[np.ndarray, "row occasion"], symbols: Sequence[str], joint: str) -> list[str]:
    """Each history as text. The code -1 is a dot."""
    return list(map(joint.join, np.array(["0", *symbols, "."], object)[histories].tolist()))


def _words(labels: Sequence[str], stem: str) -> Sequence[str]:
    """The labels if each is one plain word, and numbers otherwise."""
    plain = all(_WORD.fullmatch(label) for label in labels)
    return labels if plain else [f"{stem}{number}" for number in range(1, len(labels) + 1)]


def _covariates(data: Histories) -> dict[str, Float[np.ndarray, "row"]]:
    columns = spread_series(user_covariates(data))
    back = gather_series(dict(columns), data.n_occasions)
    shapes = [{name: values.shape for name, values in each.items()} for each in (back, user_covariates(data))]
    if len(dict(columns)) < len(columns) or shapes[0] != shapes[1]:
        raise DataError(
            f"the covariates {listing(user_covariates(data))} would be confused in a file, where name_1, "
            "name_2, ... are the values over time of one covariate; rename them"
        )
    return dict(columns)


def _stored(data: Histories, symbols: Sequence[str]) -> Stored:
    if clash := {"0", "."}.intersection(data.states):
        raise DataError(f"a state labelled {quote(min(clash))} would be read as not seen; rename it")
    return Stored(
        states=dict(zip(symbols, data.states, strict=True)),
        deaths=_declared_deaths(data),
        groups=list(data.groups),
        occasions=list(data.occasions),
        covariates=list(_covariates(data)),
        intervals=data.intervals.tolist() if (data.intervals != 1).any() else None,
        unsampled=(np.argwhere(data.unsampled) + 1).tolist(),
    )

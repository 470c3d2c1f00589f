"""Choose the histories among the objects of an R file, and hand them over as a table."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmodel.data.reading.columns.dataframes import memory_table
from msmodel.data.reading.columns.table import Table
from msmodel.data.reading.r.objects import Context, Object
from msmodel.data.reading.r.stream import parse, unreadable
from msmodel.data.wording import listing, option, quote
from msmodel.errors import DataError
from msmodel_display import printable

# The models of processed data whose histories are live captures, and live-and-dead pairs.
_LIVE = ("cjs", "multistrata", "mscjs")
_PAIRED = ("burnham", "recovery", "brownie", "mslivedead")
_NAMED = 40  # objects in a message


class Chosen(NamedTuple):
    table: Table
    intervals: list[float] | None = None
    paired: bool = False


def r_table(stream: bytes, name: str, wanted: str | None, encoding: str | None, notices: list[str]) -> Chosen:
    parsed, is_workspace = parse(stream, name)
    root = Object(parsed.object, Context(parsed.extra.encoding, encoding, notices))
    try:
        path, found = _choose(list(root.tagged()) if is_workspace else [("", root)], name, wanted, notices)
        source = f"{name}, object {quote(path)}" if path else name
        if _is_processed(found):
            return _processed(found, path, source)
        return Chosen(memory_table(found.table(), source))
    except DataError:
        raise
    except Exception as error:  # damage can leave any part of the tree in any shape
        raise unreadable(name, error) from error


def _is_processed(found: Object) -> bool:
    """Whether it is a list as RMark's `process.data` makes: the data frame, with the design beside it."""
    parts = {} if found.is_frame else dict(found.parts())
    framed = "data" in parts and parts["data"].is_frame and "ch" in parts["data"].words("names")
    return framed and not {"model", "nocc", "time.intervals"}.isdisjoint(parts)


def _is_table(found: Object) -> bool:
    if found.is_vector and (found.type == "STR" or "factor" in found.words("class")):
        cells = found.texts()
        written = all(re.fullmatch(r"[0-9A-Za-z.]{2,}", cell) for cell in cells)
        return written and len(cells) > 1 and len(set(map(len, cells))) == 1 and "0" in "".join(cells)
    return found.is_frame or found.is_matrix or _is_processed(found)


def _inside(path: str, found: Object) -> Iterator[tuple[str, Object]]:
    for number, (name, part) in enumerate([] if found.is_frame else found.parts(), 1):
        yield f"{path}${name}".removeprefix("$") if name else f"{path}[[{number}]]", part


def _walk(objects: Iterable[tuple[str, Object]], everything: bool) -> Iterator[tuple[str, Object]]:
    """Objects by the names that R would use. Plain lists stand for their elements."""
    for path, found in objects:
        plain = found.type == "VEC" and not (found.words("class") or _is_table(found))
        if everything or not (plain and found.parts()):
            yield path, found
        if everything or plain:
            yield from _walk(_inside(path, found), everything)


def _choose(
    objects: list[tuple[str, Object]], name: str, wanted: str | None, notices: list[str]
) -> tuple[str, Object]:
    shown = [(path, found) for path, found in _walk(objects, False) if path != ".Random.seed"]
    tables = [(path, found) for path, found in shown if _is_table(found)]
    if wanted is not None:
        chosen = [(path, found) for path, found in _walk(objects, True) if path == wanted]
        if not chosen and [path for path, _ in shown] == [""]:
            raise DataError(f"{name} holds one object without a name, so leave out {option('object')}")
        if len(chosen) != 1:
            raise DataError(
                f"{name} has {len(chosen) or 'no'} objects named {quote(wanted)}; it holds {_kinds(shown)}"
            )
        shown, tables = chosen, [each for each in chosen if _is_table(each[1])]
        if not tables and len(within := list(_walk(chosen, False))) > 1:
            return _choose(within, name, None, notices)
    if not tables:
        raise DataError(
            f"{name}: histories must be a data frame, a matrix or a character vector of equal lengths, "
            f"but found {_kinds(shown)}"
        )
    if len(tables) > 1:
        raise DataError(
            f"{name} holds several tables: {_kinds(tables)}. "
            f"Choose one, as in {option('object', tables[0][0])}"
        )
    if others := [path for path, _ in shown if path != tables[0][0]]:
        notices.append(f"read the object {quote(tables[0][0])}, and did not use {listing(others)}")
    return tables[0]


def _kinds(objects: list[tuple[str, Object]]) -> str:
    kinds = [
        f"{printable(path) or 'an object'} ({'processed data' if _is_processed(found) else found.kind})"
        for path, found in objects[:_NAMED]
    ]
    return ", ".join(kinds + ["..."] * (len(objects) > _NAMED)) or "nothing"


def _processed(found: Object, path: str, source: str) -> Chosen:
    parts = dict(found.parts())
    model = "".join(parts["model"].texts()) if "model" in parts else "CJS"
    if model.lower() not in _LIVE + _PAIRED:
        raise DataError(
            f"{source} was processed for the model {quote(model)}, which msmodel does not have. If its "
            f"histories are captures of marked animals, read them with "
            f"{option('object', f'{path}$data'.removeprefix('$'))}"
        )
    frame = parts["data"].table()
    if (freq := parts.get("freq")) and (freq.is_frame or freq.is_matrix or freq.is_vector):
        counts = freq.table()
        if len(counts) != len(frame):
            raise DataError(f"{source}: freq has {len(counts):,} rows, but data has {len(frame):,}")
        rows, groups = np.nonzero(counts.to_numpy(float))
        frame = frame.iloc[rows].assign(freq=counts.to_numpy(float)[rows, groups])
        if counts.shape[1] > 1:
            labels = counts.columns + 1 if isinstance(counts.columns, pd.RangeIndex) else counts.columns
            frame = frame.assign(group=labels[groups])
    intervals = list(map(float, parts["time.intervals"].texts())) if "time.intervals" in parts else []
    used = ("data", "model", "freq", "time.intervals")
    unused = [name for name, part in parts.items() if name not in used and part.type != "NILVALUE"]
    found.context.note(
        f"read data processed for the model {quote(model)}"
        + (f", and did not use its {listing(unused, _NAMED)}" if unused else "")
    )
    return Chosen(memory_table(frame, source), intervals or None, model.lower() in _PAIRED)

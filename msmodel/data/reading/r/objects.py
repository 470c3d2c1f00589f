"""R's vectors, factors, matrices and data frames as arrays and DataFrames.

rdata's own conversion takes a whole file at once, so that one function in a workspace would stop it.
"""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jaxtyping import Shaped

from msmodel.data.reading.rows.workbook import cell_text
from msmodel.data.wording import option, quote
from msmodel.errors import DataError

if TYPE_CHECKING:
    from rdata.parser import RObject

_LATIN1, _UTF8 = 1 << 2, 1 << 3  # the marks of a string
_ATOMIC = {"LGL": "logical", "INT": "numeric", "REAL": "numeric", "STR": "character"}
_OTHERS = {"VEC": "a list", "CLO": "a function", "ENV": "an environment", "NILVALUE": "NULL"}


@dataclass
class Context:
    """What the objects of one file share."""

    declared: str | None  # the encoding of unmarked text; version 2 does not say
    given: str | None  # the user's, which overrides it
    notices: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        try:
            codecs.lookup(self.given or "utf-8")
        except LookupError:
            wrong = quote(self.given or "")
            raise DataError(f"{option('encoding')}: {wrong} is not a known text encoding") from None

    def note(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)

    def text(self, string: RObject) -> str | None:
        raw: bytes | None = string.value
        if raw is None or raw.isascii():
            return None if raw is None else raw.decode()
        marked = "utf-8" if string.info.gp & _UTF8 else "cp1252" if string.info.gp & _LATIN1 else None
        for encoding in filter(None, (marked, self.given, self.declared, "utf-8")):
            with suppress(LookupError, ValueError):
                return raw.decode(encoding)
        self.note(f"read text of unknown encoding as cp1252; if labels look wrong, give {option('encoding')}")
        return raw.decode("cp1252", "replace")


@dataclass(frozen=True)
class Object:
    node: RObject
    context: Context

    @property
    def type(self) -> str:
        return self.node.info.type.name

    def tagged(self) -> Iterator[tuple[str, Object]]:
        """The entries of a pairlist, such as a workspace."""
        node = self.node
        while node.info.type.name == "LIST" and node.tag is not None:
            symbol = node.tag.referenced_object or node.tag
            yield self.context.text(symbol.value) or "", self._child(node.value[0])
            node = node.value[1]

    def _child(self, node: RObject) -> Object:
        return Object(node.referenced_object or node, self.context)

    @cached_property
    def attributes(self) -> dict[str, Object]:
        return dict(self._child(self.node.attributes).tagged()) if self.node.attributes else {}

    def words(self, attribute: str) -> list[str]:
        found = self.attributes.get(attribute)
        return found.texts() if found else []

    def texts(self) -> list[str]:
        cells = self.values().tolist() if self.type in _ATOMIC else []
        return ["NA" if pd.isna(cell) else cell_text(cell) for cell in cells]

    def parts(self) -> list[tuple[str, Object]]:
        """The elements of a list, with "" for a name that is lacking."""
        nodes = self.node.value if self.type == "VEC" else []
        names = self.words("names") or [""] * len(nodes)
        return [(name, self._child(node)) for name, node in zip(names, nodes, strict=True)] if nodes else []

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(int, self.words("dim")))

    @property
    def is_frame(self) -> bool:
        """A plain list counts too, if it is `ch` with other vectors of that length."""
        if self.type != "VEC" or (classes := self.words("class")) or "ch" not in self.words("names"):
            return self.type == "VEC" and "data.frame" in classes
        lengths = {len(part.node.value) if part.is_vector else 0 for _, part in self.parts()}
        return len(lengths) == 1 and 0 not in lengths

    @property
    def is_matrix(self) -> bool:
        return self.type in _ATOMIC and len(self.shape) == 2

    @property
    def is_vector(self) -> bool:
        return self.type in _ATOMIC and len(self.shape) < 2

    @property
    def kind(self) -> str:
        """What it is, for a message."""
        if self.is_frame:
            return "a data frame"
        if len(self.shape) > 1:
            return f"a {' × '.join(map(str, self.shape))} {'matrix' if self.is_matrix else 'array'}"
        if classes := self.words("class"):
            return f"of class {quote(classes[0])}"
        return f"a {_ATOMIC[self.type]} vector" if self.is_vector else _OTHERS.get(self.type, "not a table")

    def values(self) -> Shaped[np.ndarray, " element"]:
        """The elements of a vector or matrix, with NaN or None for NA. A factor gives its labels."""
        if self.type == "STR":
            return np.array([self.context.text(string) for string in self.node.value], object)
        numbers: np.ndarray = np.ma.filled(np.ma.asarray(self.node.value).astype(float), np.nan)
        classes = self.words("class")
        if "factor" in classes:
            labels = np.array([None, *self.words("levels")], object)
            return labels.take(np.where(np.isnan(numbers), 0, numbers).astype(np.uint32))
        if "integer64" in classes:  # data.table's long integers, kept in the bits of doubles
            whole = np.asarray(self.node.value).view(np.int64)
            return np.array([None if each == -(2**63) else each for each in whole.tolist()], object)
        if "Date" in classes:
            return np.asarray(pd.to_datetime(np.floor(numbers), unit="D"), object)
        if "POSIXct" in classes:
            if not (zone := "".join(self.words("tzone")[:1])):
                self.context.note("read times without a time zone in UTC, which can change their day")
            return np.asarray(pd.to_datetime(numbers, unit="s", utc=True).tz_convert(zone or "UTC"), object)
        return numbers

    def table(self) -> pd.DataFrame:
        """A data frame, matrix or vector. Columns without names are numbered from 0, and rows always are."""
        if self.is_vector:
            return pd.DataFrame({"ch": self.values()})
        if self.is_matrix:
            sides = self.attributes["dimnames"].parts() if "dimnames" in self.attributes else []
            names = sides[1][1].texts() if sides else []
            return pd.DataFrame(self.values().reshape(self.shape, order="F"), columns=names or None)
        columns = []
        for name, part in self.parts():
            if not (part.is_vector or part.is_matrix or part.is_frame):
                self.context.note(f"did not use column {quote(name)}, which is {part.kind}")
                continue
            inner = part.table()
            inside = [label + 1 if isinstance(label, int) else label for label in inner.columns]
            inner.columns = [name] if len(inside) == 1 else [f"{name}.{label}" for label in inside]
            columns.append(inner)
        if len(set(map(len, columns))) > 1:
            raise ValueError("the columns of a data frame differ in length")
        return pd.concat(columns, axis=1) if columns else pd.DataFrame()

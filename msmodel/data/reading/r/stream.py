"""Recognise, unpack and parse what R's `save` and `saveRDS` write. Parsing evaluates nothing."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import sys
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from msmodel.data.limits import check_limit
from msmodel.data.wording import quote
from msmodel.errors import DataError

if TYPE_CHECKING:
    from rdata.parser import RData, RObject, RObjectInfo

_WORKSPACE = re.compile(rb"RD[XAB]\d\r?\n")
_STREAM = re.compile(rb"X\n\0\0\0|B\n(?:[\2\3]\0\0\0|\0\0\0[\2\3])|A\r?\n[23](?:\r?\n\d{6}){2}\r?\n")
_PACKED = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY&SY": bz2.open, rb"\xfd7zXZ\0": lzma.open}
_ZSTD = b"\x28\xb5\x2f\xfd"
_BLOCK = 1 << 24
_DEEPEST = 500_000  # nested calls of the parser, which is one or two for each object of a workspace

SAVE_AGAIN = 'in R, save the histories alone with saveRDS(histories, "histories.rds")'


def r_stream(raw: bytes, name: str) -> bytes | None:
    """The unpacked content if it is R's, and otherwise None."""
    if raw.startswith(_ZSTD):
        raise DataError(f"{name} is compressed with zstd, which is not read; unpack it, or {SAVE_AGAIN}")
    unpack = next((opener for magic, opener in _PACKED.items() if re.match(magic, raw)), None)
    if unpack is None:
        return raw if _is_r(raw) else None
    try:
        with unpack(io.BytesIO(raw)) as file:  # type: ignore[operator]
            blocks = [file.read(64)]
            if not _is_r(blocks[0]):
                return None
            while block := file.read(_BLOCK):
                blocks.append(block)
                check_limit("bytes", sum(map(len, blocks)), name)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise DataError(
            f"{name} is a compressed file that is damaged or cut short ({error}); copy or save it again"
        ) from error
    return b"".join(blocks)


def _is_r(content: bytes) -> bool:
    return bool(_WORKSPACE.match(content) or _STREAM.match(content))


def parse(stream: bytes, name: str) -> tuple[RData, bool]:
    """The tree of objects, and whether its root lists them by name, as `save` does."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    header = _WORKSPACE.match(stream)
    body = stream[header.end() :] if header else stream
    # rdata 1.1 cuts falling sequences short, and fails on an NA in numbers that R has yet to turn into text.
    compact = {
        **DEFAULT_ALTREP_MAP,
        b"compact_intseq": _sequence,
        b"compact_realseq": _sequence,
        b"deferred_string": DEFAULT_ALTREP_MAP[b"wrap_real"],
    }
    try:
        if not _STREAM.match(body):
            raise ValueError("no objects follow its first line")
        with warnings.catch_warnings(), _deep_recursion():
            warnings.simplefilter("ignore")  # about parts of functions, which hold no data
            try:
                return parse_data(body, altrep_constructor_dict=compact, extension=".rds"), bool(header)
            except Exception:
                if not body.startswith(b"X\n"):
                    raise
            from msmodel.data.reading.r.workspaces import parse_workspace

            return parse_workspace(body[2:], compact), bool(header)
    except Exception as error:  # the library raises many kinds
        raise unreadable(name, error) from error


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """R chains the objects of a workspace, and rdata follows the chain by recursion.

    Calls from Python to Python use none of the C stack, so a high limit is safe here.
    """
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def unreadable(name: str, error: Exception) -> DataError:
    return DataError(
        f"{name} is an R file that is damaged, cut short, or holds a kind of object that cannot be read "
        f"({quote(str(error) or type(error).__name__)}); {SAVE_AGAIN}"
    )


def _sequence(state: RObject) -> tuple[RObjectInfo, Float[np.ndarray, " element"]]:
    length, first, step = state.value
    check_limit("elements of a sequence", length)
    return replace(state.info), first + step * np.arange(length)

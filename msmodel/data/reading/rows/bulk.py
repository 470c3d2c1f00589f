"""The fast way through a large, regular table. No cell is interpreted here."""

import io

import numpy as np
from jaxtyping import Int

Cells = tuple[list[str], Int[np.ndarray, "row"]]  # the levels and the codes of a column

_BLOCK = 1 << 17  # bytes whose work arrays stay in the processor's cache
_NEWLINE = ord("\n")


def parse_in_bulk(body: str, separator: str, line: int, sample: list[list[str]]) -> list[Cells] | None:
    """The columns from `line` on. Anything irregular gives None: the row reader can point at it."""
    if len(set(map(len, sample))) != 1 or not separator.isascii():
        return None
    start = 0
    for _ in range(line - 1):
        start = body.index("\n", start) + 1
    raw, width = body[start:].encode(errors="replace"), len(sample[0])
    sampled = list(zip(*sample, strict=True))
    narrow = any(len(max(cells, key=len)) == 1 for cells in sampled)
    found = _single_characters(raw, separator, width) if narrow else {}
    few = {j: len(set(cells)) * 2 <= len(sample) for j, cells in enumerate(sampled) if j not in found}
    if few:
        found |= _with_pandas(raw, separator, few, width)
    if len(found) != width or len({len(codes) for _, codes in found.values()}) > 1:
        return None
    columns = [found[j] for j in range(width)]
    # pandas pads short rows in silence, and lets a stray quotation mark swallow rows.
    if b'"' in raw and any(mark in "".join(levels) for levels, _ in columns for mark in ("\n", separator)):
        return None
    if separator == " ":
        return None if "" in columns[-1][0] or b";" in raw else columns
    separators = np.count_nonzero(np.frombuffer(raw, np.uint8) == ord(separator))
    return columns if separators == len(columns[0][1]) * (width - 1) else None


def _single_characters(raw: bytes, separator: str, width: int) -> dict[int, Cells]:
    """The columns with at most one character a cell, if every line has `width` cells.

    Most of a table of histories is such columns, and pandas would make an object of each cell.
    """
    blocks, longer, start = [], np.zeros(width, bool), 0
    while start < len(raw):
        stop = raw.find(b"\n", start + _BLOCK)
        stop = len(raw) if stop < 0 else stop
        text, start = np.frombuffer(raw[start:stop] + b"\n", np.uint8), stop + 1
        newlines = text == _NEWLINE
        ends = np.flatnonzero(newlines | (text == ord(separator)))
        if len(ends) != np.count_nonzero(newlines) * width or not newlines[ends[width - 1 :: width]].all():
            return {}
        steps = np.diff(ends, prepend=-1)
        if separator == " " and steps.min() == 1:
            return {}
        longer[np.flatnonzero(steps > 2) % width] = True
        blocks.append((text.take(ends - 1) * (steps > 1)).reshape(-1, width).T.copy())
    found = {}
    for j in np.flatnonzero(~longer).tolist():
        characters = np.concatenate([block[j] for block in blocks])
        used = np.bincount(characters) > 0
        levels = [chr(code) if code else "" for code in np.flatnonzero(used).tolist()]
        if '"' in levels:
            return {}
        numbers = (np.cumsum(used) - 1).astype(np.uint8).tobytes().ljust(256)
        found[j] = levels, np.frombuffer(characters.tobytes().translate(numbers), np.uint8)
    return found


def _with_pandas(raw: bytes, separator: str, few: dict[int, bool], width: int) -> dict[int, Cells]:
    """The columns in `few`, which says of each whether its cells repeat."""
    import pandas as pd

    try:
        frame = pd.read_csv(
            io.BytesIO(raw),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            usecols=list(few) if len(few) < width else None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
        )
    except ValueError:
        return {}
    if list(frame) != list(few):
        return {}
    found = {}
    for j, repeats in few.items():
        cells = frame[j].to_numpy()
        codes, levels = pd.factorize(cells) if repeats else (np.arange(len(cells)), cells)
        found[j] = levels.tolist(), codes
    return found

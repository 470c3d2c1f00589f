"""Deaths in a file: histories of live-and-dead pairs (LDLD)."""

import numpy as np
from jaxtyping import Bool, Int

from msmodel.data.labels import DEAD
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.options import Options
from msmodel.data.reading.states import CHUNK, number_states
from msmodel.errors import DataError


def from_live_dead(
    draft: Draft, options: Options, source: str, notices: list[str]
) -> tuple[Int[np.ndarray, "row occasion"], tuple[str, ...]]:
    rows, width = draft.codes.shape
    if width % 2:
        raise DataError(f"{draft.place(0)}: live-and-dead pairs need an even length, not {width}")
    live, states = number_states(draft, draft.codes[:, ::2], options, source, notices)
    marks = np.array([{"0": 0, "1": 1}.get(symbol, 2) for symbol in draft.symbols], np.int8)
    found = marks[draft.codes[:, 1::2]]
    draft.refuse(
        (found == 2).any(axis=1), "the second of a live-and-dead pair must be 0, or 1 for found dead"
    )
    draft.refuse(found.sum(axis=1) > 1, "this animal is found dead more than once")
    draft.refuse(_after(found > 0, live > 0), "this animal is seen alive after it was found dead")
    draft.refuse(
        found.any(axis=1) & ~(live > 0).any(axis=1), "this animal is found dead but was never released"
    )
    histories = np.column_stack([live, np.zeros(rows, live.dtype)])
    histories[:, 1:][found > 0] = len(states) + 1
    return histories, (*states, DEAD)


def _after(
    first: Bool[np.ndarray, "row pair"], second: Bool[np.ndarray, "row pair"]
) -> Bool[np.ndarray, "row"]:
    """The rows in which `second` holds at some column after one where `first` does."""
    return (np.logical_or.accumulate(first, axis=1)[:, :-1] & second[:, 1:]).any(axis=1)


def looks_live_dead(histories: Int[np.ndarray, "row occasion"]) -> bool:
    seen = histories[:CHUNK] > 0
    if seen.shape[1] % 2 or seen.shape[1] < 4:
        return False
    live, found = seen[:, ::2], seen[:, 1::2]
    impossible = _after(found, live | found) | (found.any(axis=1) & ~live.any(axis=1))
    return bool(found[:, :-1].any(axis=1).sum() >= 3 and not impossible.any())

"""Each kind of table, summed from a tally. The single-state tests use the same tables with one state."""

from functools import lru_cache

import numpy as np
from jaxtyping import Int

from gof._input import Labels
from gof._tables.table import Table
from gof._tables.tally import Tally

_AGE = ("new", "old")
_FATE = ("seen again", "never seen again")


def _again(tally: Tally, i: int, state: int) -> Int[np.ndarray, "previous later next_state"]:
    """Animals seen at i in a state, and again: by previous state, later occasion and next state."""
    return tally.again[i, state, :, i + 1 :]


def _new_and_old(counts: Int[np.ndarray, "previous *future"]) -> Int[np.ndarray, "2 *future"]:
    return np.add.reduceat(counts, [0, 1], axis=0)


def _fates(tally: Tally, i: int, state: int) -> Int[np.ndarray, "previous 2"]:
    return np.array([_again(tally, i, state).sum(axis=(1, 2)), tally.never[i, state]]).T


@lru_cache
def _named(states: Labels, words: str) -> Labels:
    return tuple(f"{words} {state}" for state in states)


def _after(tally: Tally, i: int) -> Labels:
    return tally.encounters[(i + 1) * len(tally.states) :]


def fate_by_age(tally: Tally, i: int, state: int) -> Table:
    """3.SR and 3G.SR."""
    return Table(_new_and_old(_fates(tally, i, state)), _AGE, _FATE)


def next_encounter_by_age(tally: Tally, i: int, state: int) -> Table:
    """3.Sm and part a of 3G.Sm."""
    return Table(_new_and_old(_again(tally, i, state)).reshape(2, -1), _AGE, _after(tally, i))


def fate_by_origin(tally: Tally, i: int, state: int) -> Table:
    """Part b of 3G.Sm."""
    return Table(_fates(tally, i, state)[1:], _named(tally.states, "last in"), _FATE)


def delay_by_origin(tally: Tally, i: int, state: int, destination: int) -> Table:
    """Part c of 3G.Sm."""
    columns = _after(tally, i)[destination :: len(tally.states)]
    return Table(_again(tally, i, state)[1:, :, destination], _named(tally.states, "last in"), columns)


def destination_by_origin(tally: Tally, i: int, state: int) -> Table:
    """WBWA."""
    again = _again(tally, i, state)
    return Table(again[1:].sum(axis=1), _named(tally.states, "last in"), _named(tally.states, "next in"))


def future_by_past(tally: Tally, i: int, state: int) -> Table:
    """3G."""
    again, never = _again(tally, i, state), tally.never[i, state]
    counts = np.column_stack([again.reshape(len(again), -1), never])
    return Table(counts, ("new", *_named(tally.states, "last in")), (*_after(tally, i), _FATE[1]))


def _missed_and_seen(tally: Tally, i: int) -> tuple[Int[np.ndarray, "row later next_state"], Labels]:
    """Animals known to be alive after i: by row, later occasion and next state."""
    missed = tally.recaptures[:i, :, i + 1 :].sum(axis=0)
    counts = np.concatenate([missed, tally.recaptures[i, :, i + 1 :]])
    if len(tally.states) == 1:
        return counts, ("missed", "seen")
    return counts, _named(tally.states, "missed, last in") + _named(tally.states, "seen in")


def next_encounter_by_capture(tally: Tally, i: int, skip: int = 0) -> Table:
    """M; and, skipping one occasion, 2.CL and M.LTEC."""
    counts, rows = _missed_and_seen(tally, i)
    return Table(counts[:, skip:].reshape(len(rows), -1), rows, _after(tally, i + skip))


def immediacy_by_capture(tally: Tally, i: int) -> Table:
    """2.CT and M.ITEC."""
    counts, rows = _missed_and_seen(tally, i)
    s = len(tally.states)
    later = ("later",) if s == 1 else _named(tally.states, "later in")
    return Table(
        np.add.reduceat(counts, [0, 1], axis=1).reshape(len(rows), -1), rows, _after(tally, i)[:s] + later
    )

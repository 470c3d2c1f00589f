"""What was tested, in brief. A p means one thing among sites and another among stages of life."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from gof._input import Histories, Labels, Recaptures
from gof._tables.table import Table


@dataclass(frozen=True, eq=False)
class Outline:
    """A data set's labels, and its `moves`: encounters before the last occasion, by state and next state.

    >>> import gof
    >>> gof.jmv([[1, 2, 0], [1, 0, 1]]).outline.moves
    Table
       1  2  never seen again
    1  1  1                 0
    2  0  0                 1
    """

    states: Labels
    deaths: Labels
    groups: Labels
    occasions: Labels
    moves: Table

    @property
    def recaptures(self) -> int:
        """The number of live captures after the first."""
        return int(self.moves.counts[:, :-1][:, ~np.isin(self.states, self.deaths)].sum())


def outline(study: Histories | Recaptures) -> Outline:
    """A state that nobody is in keeps its place, so that states have the numbers that models give them."""
    states = study.all_states
    at = np.array([states.index(state) for state in study.states])
    counts = np.zeros((len(states), len(states) + 1), np.int64)
    counts[np.ix_(at, np.append(at, -1))] = (
        _of_marray(study) if isinstance(study, Recaptures) else _of_histories(study)
    )
    moves = Table(counts, states, (*states, "never seen again"))
    return Outline(states, study.deaths, study.groups, study.occasions, moves)


def _of_histories(study: Histories) -> Int[np.ndarray, "state state+1"]:
    s, (row, occasion) = len(study.states), np.nonzero(study.codes)
    state = study.codes[row, occasion] - 1
    following = np.full_like(state, s)
    following[:-1] = np.where(row[1:] == row[:-1], state[1:], s)
    animals = np.abs(study.counts).sum(axis=1)[row] * (occasion < len(study.occasions) - 1)
    return np.bincount(state * (s + 1) + following, animals, s * (s + 1)).reshape(s, s + 1).astype(np.int64)


def _of_marray(study: Recaptures) -> Int[np.ndarray, "state state+1"]:
    again = study.counts.sum(axis=(0, 1, 3))
    # An m-array need not release the dead, nor come with its releases.
    seen = np.maximum(study.released, study.counts[:, :, :, :-1].sum(axis=(0, 1, 2, 3)))
    return np.column_stack([again, np.maximum(seen - again.sum(axis=1), 0)])

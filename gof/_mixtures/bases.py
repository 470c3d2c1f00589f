"""Which states a mixture table can do without, when some of its bases have no animals.

Animals that were missed are a mixture over the states in which they really were. An empty base shows that
nobody from that state is in the table, not that nobody was there: a site that is not visited still holds
animals. So the base can go only if no animal that stays in the table can have passed through its state.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from gof._tables.tally import Tally


def living(tally: Tally) -> list[int]:
    """The states that may hold animals unseen: all but those that behave like "recovered dead".

    A state that is seen at a single occasion may be a site that was visited once.
    """
    once = tally.sighted.sum(axis=0) == 1
    return [state for state in range(len(tally.states)) if state in tally.bases or once[state]]


def left_out(tally: Tally, empty: Sequence[int]) -> list[int]:
    """The states to leave out, so that no way between two of the others leads through an `empty` one."""
    reaches, gone = _reaches(tally), np.zeros(len(tally.states), bool)
    usable = [state for state in tally.bases if state not in empty]
    for state in empty:
        if not gone[state]:
            # Without all that lead to it, nobody enters; without all that it leads to, nobody comes back.
            choices = gone | reaches[:, state], gone | reaches[state]
            gone = min(choices, key=lambda choice: int(choice[usable].sum()))
    return np.flatnonzero(gone).tolist()


def _reaches(tally: Tally) -> Bool[np.ndarray, "state state"]:
    """Whether an animal may get from one state to another, in any number of moves.

    Moves at any time count, since those made while a site is not visited leave no trace.
    """
    s, alive = len(tally.states), living(tally)
    # A move is ruled out only if it could have been seen, and never was.
    visible = tally.sighted.cumsum(axis=0)[:-1].T @ tally.sighted[1:] > 0
    reaches = np.eye(s, dtype=bool)
    reaches[alive] |= (tally.recaptures.any(axis=(0, 2)) | ~visible)[alive]
    for state in range(s):
        reaches |= np.outer(reaches[:, state], reaches[state])
    return reaches

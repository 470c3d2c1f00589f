"""What the moves between states show before any p is read: states that are deaths, or stages of life."""

import re

import numpy as np

from gof import Outline

# The chance, were the state like the others, that so many animals would all fail to do something.
_CHANCE = 0.001
AT_MARKING = "is seen only at marking"


def living(study: Outline) -> list[str]:
    return [state for state in study.states if state not in study.deaths]


def unknown_state(study: Outline) -> str | None:
    """A last state whose label says that the true one was not ascertained. The moves cannot show that."""
    word = re.fullmatch(r"\?|unk(nown)?|un(certain|determined|sure)|inconnu", study.states[-1].casefold())
    return study.states[-1] if word and len(study.states) > 2 and not study.deaths else None


def final_states(study: Outline) -> dict[str, int]:
    """The states that look like deaths but are not declared, with the number of animals that end there."""
    counts = study.moves.counts
    again, lost, arrived = counts[:, :-1].sum(axis=1), counts[:, -1], counts[:, :-1].sum(axis=0)
    if not again.any():
        return {}
    share = lost[again > 0].sum() / counts[again > 0].sum()
    ends = (again == 0) & (arrived > 0) & (share**lost < _CHANCE)
    return {
        state: int(arrived[i]) for i, state in enumerate(study.states) if ends[i] and state in living(study)
    }


def stages(study: Outline) -> dict[str, str]:
    """The states that animals grow out of, each with what shows it."""
    at = [study.states.index(state) for state in living(study)]
    moves = study.moves.counts[np.ix_(at, at)]
    reaches = (moves > 0) | np.eye(len(at), dtype=bool)
    for via in range(len(at)):
        reaches |= np.outer(reaches[:, via], reaches[via])
    found = {}
    for i, state in enumerate(living(study)):
        together, beyond = reaches[i] & reaches[:, i], reaches[i] & ~reaches[:, i]
        left, chances = moves[np.ix_(together, beyond)].sum(), moves[beyond].sum()
        if left >= 10 and not moves[:, i].any():
            found[state] = AT_MARKING
        # A rare move may go unseen by chance, so ask how often it would be seen at the rate of leaving.
        elif left >= 10 and (1 - left / moves[together].sum()) ** chances < _CHANCE:
            found[state] = "is left and never returned to"
    return found


def is_accession(study: Outline, young: list[str]) -> bool:
    """Whether the states are breeders, then as many non-breeders, who are seen only at marking."""
    half, odd = divmod(len(study.states), 2)
    never_seen_again = not study.moves.counts[:, half:-1].any()
    return not odd and not study.deaths and list(study.states[half:]) == young and never_seen_again

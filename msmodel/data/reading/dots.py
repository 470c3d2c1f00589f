"""Dots and missing cells: occasions without fieldwork for a group, or for single animals."""

import numpy as np
from jaxtyping import Bool

from msmodel.data.histories import at_large
from msmodel.data.reading.deaths import Events
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.options import Options
from msmodel.data.reading.states import DOT
from msmodel.data.wording import option, plural


def read_dots(
    draft: Draft, events: Events, options: Options, notices: list[str]
) -> tuple[Bool[np.ndarray, "group occasion"], Bool[np.ndarray, "row occasion"] | None]:
    """The occasions that whole groups have dots for, and the other dots that follow an animal's marking."""
    histories, members = events.histories, draft.counts != 0
    unsampled = np.zeros((members.shape[1], histories.shape[1]), bool)
    if events.paired:
        unsampled[:, -1] = True
    elif draft.unsampled is not None:
        unsampled |= draft.unsampled
    dots = histories == DOT
    if options.missing == "unseen" or not dots.any():
        return unsampled, None

    dead = np.isin(events.states, events.deaths)
    free = at_large(np.maximum(histories, 0), draft.counts, dead)
    seen, zeros = histories > 0, histories == 0
    followed = seen[:, :-1] & np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, -2::-1]
    # Dead recoveries need no fieldwork, so a state that no animal is seen after may stand among dots.
    live = np.unique(histories[:, :-1][followed]) if (~dead).sum() > 1 else np.flatnonzero(~dead) + 1
    captured = np.isin(histories, live)
    for group, rows in enumerate(members.T):
        for counted in (np.True_, free[rows]):  # zeros before marking say nothing of fieldwork
            worked = captured[rows] | (zeros[rows] & counted)
            unsampled[group] |= (dots[rows] & counted).any(axis=0) & ~worked.any(axis=0)

    others = dots & (members @ ~unsampled)
    own = others & free
    dotted = own.any(axis=1)
    if not dotted.any():
        if others.any():
            notices.append(
                "dots or missing cells before an animal's marking, or after its end, were read as 0"
            )
        return unsampled, None
    if options.missing is None and draft.states is None:
        if not (zeros & free)[:, : -1 if events.paired else None].any():
            draft.refuse(
                dotted,
                "this history has a dot or a missing cell, and no marked animal has a 0. If such cells mean "
                f"not seen, give {option('missing', 'unseen')}; if they mean not looked for, give "
                f"{option('missing', 'unsearched')}",
            )
        notices.append(
            f"capture is fixed at 0 at the dots or missing cells of "
            f"{plural(int(np.abs(draft.counts[dotted]).sum()), 'animal')}, as in MARK, first at "
            f"{draft.place(int(dotted.argmax()))}; if they mean not seen, give {option('missing', 'unseen')}"
        )
    return unsampled, own

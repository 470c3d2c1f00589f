"""The last stage of reading: a draft becomes `Data`, and its dots become occasions without fieldwork."""

import re

import numpy as np
from jaxtyping import Bool, Int

from msmodel.data.classes import Data
from msmodel.data.labels import UNSET, Labels
from msmodel.data.limits import check_size
from msmodel.data.reading.deaths import from_live_dead, looks_live_dead
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.options import Options
from msmodel.data.reading.states import DOT, number_states
from msmodel.data.wording import listing, option, plural, quote
from msmodel.errors import DataError


def assemble(draft: Draft, options: Options, source: str, notices: list[str]) -> Data:
    check_size(len(draft.codes), draft.codes.shape[1], draft.counts.shape[1], source)
    if draft.codes.shape[1] < 2:
        raise DataError(f"{draft.place(0)}: a history needs at least 2 occasions")
    occasions = draft.occasions
    if options.live_dead:
        if draft.states is not None:
            raise DataError(
                f"{source} was written by msmodel, one column an occasion; omit {option('live_dead')}"
            )
        histories, states = from_live_dead(draft, options, source, notices)
        occasions = ()
    else:
        histories, states = number_states(draft, draft.codes, options, source, notices)
        if draft.states is None and looks_live_dead(histories):
            notices.append(
                "no animal is seen again after an even-numbered occasion, as in a file of live-and-dead "
                f"pairs (LDLD); if it is one, give {option('live_dead')}"
            )
    unsampled = _dots(draft, histories)
    if options.live_dead:
        unsampled[:, -1] = True
    elif draft.unsampled is not None:
        unsampled |= draft.unsampled
    np.maximum(histories, 0, out=histories)

    counts, covariates = draft.counts, draft.covariates
    seen = histories.any(axis=1)
    if not counts[seen].any():
        raise DataError(f"{source} has no animal that was ever seen")
    if not seen.all():
        notices.append(
            f"dropped {plural(int((~seen).sum()), 'history', 'histories')} of zeros only "
            f"({plural(int(np.abs(counts[~seen]).sum()), 'animal')}), first at "
            f"{draft.place(int(seen.argmin()))}"
        )
        histories, counts = histories[seen], counts[seen]
        covariates = {name: values[seen] for name, values in covariates.items()}
    try:
        data = Data(
            histories,
            counts,
            states=states,
            groups=tuple(options.group_names or draft.groups),
            occasions=tuple(options.occasions or occasions),
            covariates=covariates,
            intervals=UNSET if draft.intervals is None else np.array(draft.intervals),
            unsampled=unsampled,
            source=source,
        )
    except DataError as error:
        raise DataError(f"{source}: {error}") from None
    notices += _oddities(data)
    return data


def _dots(draft: Draft, histories: Int[np.ndarray, "row occasion"]) -> Bool[np.ndarray, "group occasion"]:
    """The occasions that each group has dots for."""
    unsampled = np.zeros((draft.counts.shape[1], histories.shape[1]), bool)
    dots = histories == DOT
    if not dots.any():
        return unsampled
    seen = histories > 0
    followed = seen[:, :-1] & np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, -2::-1]
    # Dead recoveries need no fieldwork, so a state that no animal is seen after may stand among dots.
    live = np.unique(histories[:, :-1][followed]) if histories.max() > 1 else [1]
    worked = (histories == 0) | np.isin(histories, live)
    for group, members in enumerate(draft.counts.T != 0):
        unsampled[group] = dots[members].any(axis=0)
        for occasion in np.flatnonzero(unsampled[group] & worked[members].any(axis=0))[:1]:
            with_dot, without = members & dots[:, occasion], members & worked[:, occasion]
            draft.refuse(
                with_dot,
                f"occasion {occasion + 1} is a dot or missing here, but not at "
                f"{draft.place(int(without.argmax()))}; a dot means no fieldwork for a whole group, so "
                "write 0 for an animal that was not seen, or put these animals in a group of their own",
            )
    return unsampled


def timing_notices(data: Labels) -> list[str]:
    """Point out years that are unevenly spaced, when the intervals were taken as equal."""
    found = [re.fullmatch(r"\D*((?:19|20)[0-9]{2})", label) for label in data.occasions]
    steps = np.diff([int(year[1]) for year in found if year])
    if all(found) and (steps > 0).all() and len(set(steps)) > 1 and (data.intervals == 1).all():
        return [
            f"the years are {listing(steps)} apart, but every interval was taken as 1; see "
            f"{option('intervals')}"
        ]
    return []


def _oddities(data: Data) -> list[str]:
    """What is legal, but more often a slip."""
    notices = []
    occupied = data.counts.any(axis=0)
    if not occupied.all():
        notices.append(f"no animal is in group {listing(np.array(data.groups)[~occupied])}")
    blank = ~data.histories.any(axis=0) & ~data.unsampled.all(axis=0)
    if blank.any():
        notices.append(
            f"no animal is seen at occasion {listing(np.array(data.occasions)[blank])}; "
            "if there was no fieldwork, write dots there"
        )
    for name, values in data.covariates.items():
        if missing := int(np.isnan(values).sum()):
            notices.append(f"covariate {quote(name)} has {plural(missing, 'missing value')}")
    return notices

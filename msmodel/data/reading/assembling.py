"""The fourth stage of reading: a draft becomes `Data`, and its dots become occasions without fieldwork."""

import numpy as np
from jaxtyping import Int

from msmodel.data.classes import Data
from msmodel.data.histories import UNSEARCHED, impossible_death, user_covariates
from msmodel.data.labels import UNSET
from msmodel.data.limits import check_size
from msmodel.data.reading.deaths import number_events
from msmodel.data.reading.dots import read_dots
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.options import Options
from msmodel.data.wording import listing, option, plural, quote
from msmodel.errors import DataError


def assemble(
    draft: Draft, options: Options, source: str, notices: list[str]
) -> tuple[Data, Int[np.ndarray, " row"]]:
    """The data, and the row of the draft that each of its rows comes from."""
    check_size(len(draft.codes), draft.codes.shape[1], draft.counts.shape[1], source)
    if draft.codes.shape[1] < 2:
        raise DataError(f"{draft.place(0)}: a history needs at least 2 occasions")
    events = number_events(draft, options, source, notices)
    histories, counts, covariates = events.histories, draft.counts, draft.covariates
    unsampled, unsearched = read_dots(draft, events, options, notices)
    if unsearched is not None:
        covariates = {**covariates, UNSEARCHED: unsearched}
    np.maximum(histories, 0, out=histories)
    dead = np.isin(events.states, events.deaths)
    if events.deaths and (fault := impossible_death(histories, counts, dead)):
        raise DataError(
            f"{draft.place(fault[0])}: {fault[1]}; correct it, or if {listing(events.deaths)} does not mean "
            f"found dead, give {option('dead', 'none')}"
        )
    draft.paired = events.paired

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
    labels = options.occasions or (() if events.paired else draft.occasions)
    if tuple(draft.occasions[:-1]) == options.occasions:  # records gain an occasion for the last deaths
        labels = draft.occasions
    try:
        data = Data(
            histories,
            counts,
            states=events.states,
            deaths=events.deaths,
            groups=tuple(options.group_names or draft.groups),
            occasions=tuple(labels),
            covariates=covariates,
            intervals=UNSET if draft.intervals is None else np.array(draft.intervals),
            unsampled=unsampled,
            source=source,
        )
    except DataError as error:
        raise DataError(f"{source}: {error}") from None
    notices += _oddities(data)
    return data, np.flatnonzero(seen)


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
    for name, values in user_covariates(data).items():
        if missing := int(np.isnan(values).sum()):
            notices.append(f"covariate {quote(name)} has {plural(missing, 'missing value')}")
    return notices

"""The last stage of reading: a draft becomes `Data`, and its dots become occasions without fieldwork."""

import re

import numpy as np

from msmodel.data.classes import Data
from msmodel.data.histories import UNSEARCHED, impossible_death, user_covariates
from msmodel.data.labels import UNSET, Labels
from msmodel.data.limits import check_size
from msmodel.data.reading.deaths import death_notices, number_events, pairs_notices
from msmodel.data.reading.dots import read_dots
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.options import Options
from msmodel.data.reading.other_designs import occupancy_notices
from msmodel.data.wording import listing, option, plural, quote
from msmodel.errors import DataError


def assemble(draft: Draft, options: Options, source: str, notices: list[str]) -> Data:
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
    as_pairs = [] if events.paired or options.dead == () else pairs_notices(draft, histories)

    seen = histories.any(axis=1)
    if not counts[seen].any():
        raise DataError(f"{source} has no animal that was ever seen")
    if not seen.all():
        notices.append(
            f"dropped {plural(int((~seen).sum()), 'history', 'histories')} of zeros only "
            f"({plural(int(np.abs(counts[~seen]).sum()), 'animal')}), first at "
            f"{draft.place(int(seen.argmin()))}"
        )
        notices += occupancy_notices(int(np.abs(counts[~seen]).sum()), int(np.abs(counts).sum()))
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
    notices += _oddities(data) + as_pairs
    if not (as_pairs or events.paired or draft.dead_by_column) and options.dead != ():
        notices += death_notices(data)
    return data


def timing_notices(data: Labels) -> list[str]:
    """Point out years that are unevenly spaced, when the intervals were taken as equal."""
    found = [re.fullmatch(r"\D*((?:19|20)[0-9]{2})", label) for label in data.occasions]
    steps = np.diff([int(year[1]) for year in found if year])
    if all(found) and (steps < 0).all():
        return [
            f"the occasions were read in the order {listing(data.occasions)}, which runs backwards; if it "
            "should not, give --reverse-time to convert (reverse_time() in Python)"
        ]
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
    for name, values in user_covariates(data).items():
        if missing := int(np.isnan(values).sum()):
            notices.append(f"covariate {quote(name)} has {plural(missing, 'missing value')}")
    return notices

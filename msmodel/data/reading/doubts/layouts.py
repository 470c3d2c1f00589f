"""Would nearly all the histories fit another layout: pairs, a code of death, or recoveries only?"""

import re
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Int

from msmodel.data.classes import Data, MArray
from msmodel.data.reading.deaths import pairs_option, used_symbols
from msmodel.data.reading.doubts.doubt import Doubt, Reading
from msmodel.data.reading.options import RECOVERIES
from msmodel.data.wording import listing, option, plural, quote

_SAMPLE = 1 << 16  # rows that are enough to judge a layout by
_PER_SLIP = 15  # animals that must bear a layout out, for each that contradicts it
# MARK's types of data whose histories msmodel reads as they are meant.
_KNOWN_TYPES = ("live", "multistrata", "both", "dead", "brownie", "mslivedead")


def doubts(reading: Reading) -> Iterator[Doubt]:
    data, draft, options = reading.data, reading.draft, reading.options
    yield from _other_study(reading)
    yield from _numbered_columns(reading)
    if options.dead == () or (draft and (draft.paired or draft.dead_by_column)):
        return
    if isinstance(data, MArray):
        yield from _final_states_of_marray(data)
    else:
        # The first layout that fits explains what the later ones would find.
        yield from list(_pairs(reading)) or list(_final_states(reading, data)) or _recoveries(reading, data)


def _other_study(reading: Reading) -> Iterator[Doubt]:
    if (draft := reading.draft) is None:
        return
    if draft.data_type and draft.data_type.lower() not in _KNOWN_TYPES:
        yield Doubt(
            "layout",
            f"the file is for MARK's data type {quote(draft.data_type)}, but its histories were read as "
            "those of marked animals in an open population",
            is_sure=bool(re.search("occup|known|nest", draft.data_type, re.I)),
        )
    elif len(reading.rows) < len(draft.counts) and not draft.records:
        n_all = int(np.abs(draft.counts).sum())
        if (n_empty := n_all - int(reading.animals.sum())) >= max(3, n_all / 10):
            yield Doubt(
                "layout",
                f"{n_empty:,} empty histories in {n_all:,} suggest occupancy data, whose rows are sites; "
                "msmodel has no occupancy model, and its estimates would not be of occupancy",
            )


def _numbered_columns(reading: Reading) -> Iterator[Doubt]:
    """Where occasions are named by numbers, a range that was taken for names may have meant positions."""
    table, given = reading.draft and reading.draft.table, ",".join(reading.options.history or ())
    if not table or not (ends := re.fullmatch(r"([1-9][0-9]{0,4}):([1-9][0-9]{0,4})", given)):
        return
    first, last = int(ends[1]) - 1, int(ends[2]) - 1
    taken, other = table.select([given], "history"), list(range(first, last + 1))
    if other and other != taken and last < len(table.columns):
        names = [column.name for column in table.at(other)]
        if all(map(str.isdecimal, names)):
            yield Doubt(
                "columns",
                f"{given} was taken for the columns named {table.names(taken)}; for those at these "
                f"positions, give {option('history', f'{names[0]}:{names[-1]}')}",
            )


def _sample(reading: Reading) -> slice:
    """Rows from all through the data, which may be sorted."""
    return slice(None, None, len(reading.rows) // _SAMPLE + 1)


def _seen_later(seen: Bool[np.ndarray, "row occasion"]) -> Bool[np.ndarray, "row interval"]:
    """Whether a row has a sighting after each occasion but the last."""
    return np.logical_or.accumulate(seen[:, :0:-1], axis=1)[:, ::-1]


def _slips(reading: Reading, rows: Bool[np.ndarray, " sampled"]) -> str:
    """A clause on the rows of the sample that contradict a layout."""
    if not rows.any():
        return ""
    first = np.arange(len(reading.rows))[_sample(reading)][rows][0]
    return f", except for {plural(int(rows.sum()), 'history', 'histories')}, first at {reading.place(first)}"


def _pairs(reading: Reading) -> Iterator[Doubt]:
    """In live-and-dead pairs, a sighting in an even column is never the first, and always the last."""
    draft, width = reading.draft, reading.data.n_occasions
    if draft is None or draft.records or draft.states is not None or width % 2 or width < 4:
        return
    sample = _sample(reading)
    seen, animals, first = reading.seen[sample], reading.animals[sample], reading.first[sample]
    sightings, returns = animals @ seen[:, :-1], seen[:, :-1] & _seen_later(seen)
    wrong = (returns[:, 1::2].any(axis=1) | (first % 2 == 1)) & (animals > 0)
    n_slips = int(animals[wrong].sum())
    # Were every column an occasion, animals would return after the even ones as after the odd, and some
    # would be marked at them.
    would_return = sightings[1::2].sum() * (animals @ returns)[::2].sum() / max(sightings[::2].sum(), 1)
    would_be_marked = min(animals[first > 0].sum() / 2, animals @ seen[:, 1::2].any(axis=1))
    n_expected = would_return + would_be_marked
    if n_slips:
        n_returned = animals[returns[:, 1::2].any(axis=1)].sum()
        fits = n_expected >= _PER_SLIP * n_slips and n_returned <= 1 + would_return / 5
    else:
        fits = n_expected >= 5 or (seen[:, 1:-1:2].any(axis=1).sum() >= 3 and n_expected >= 1.5)
    if not fits or not sightings[1::2].any():
        return
    marks = used_symbols(draft, draft.codes[reading.rows[sample][~wrong], 1::2])
    advice = f"{pairs_option([])} or --live-dead" if marks == ["1"] else pairs_option(marks)
    if reading.n_sightings.max() == 2 and (reading.last % 2 == 0)[reading.n_sightings == 2].any():
        advice += f"; if instead every second sighting is a dead recovery, give {option('dead', RECOVERIES)}"
    yield Doubt(
        "layout",
        "no animal is marked at an even-numbered occasion or seen again after one"
        f"{_slips(reading, wrong)}, as in a file of live-and-dead pairs (LDLD); if it is one, "
        f"{'correct that and ' * bool(n_slips)}give {advice}",
    )


def _final_states(reading: Reading, data: Data) -> Iterator[Doubt]:
    """A state after which nobody is seen may be a death."""
    if data.n_states - len(data.deaths) == 1:
        return
    sample = _sample(reading)
    histories, animals = data.histories[sample], reading.animals[sample]

    def by_state(states: Int[np.ndarray, "row column"]) -> Int[np.ndarray, " state"]:
        weights = np.repeat(animals, states.shape[1])
        return np.bincount(states.ravel(), weights, data.n_states + 1)[1:].astype(int)

    earlier = histories[:, :-1]
    returns = earlier * _seen_later(histories > 0)
    n_first = by_state(np.take_along_axis(histories, reading.first[sample, None], axis=1))
    # Some files repeat the code of death to the end of the history.
    changes = returns * (earlier != histories[:, 1:])
    n_returns = np.where(n_first > 0, by_state(returns), by_state(changes))
    n_released = by_state(earlier)
    # A state that only the last occasion has says nothing, unless nobody is marked in it either.
    occurs = (n_released > 0) | ((by_state(histories[:, -1:]) > 0) & (n_first == 0))
    would_return = n_released * (n_returns.sum() - n_returns) / np.maximum(n_released.sum() - n_released, 1)
    final = occurs & ~data._dead & (would_return >= _PER_SLIP * n_returns)
    final &= (n_first == 0) | ((n_returns == 0) & (would_return >= 5))
    if n_returns[~final].any():
        wrong = np.append(False, final)[changes].any(axis=1) & (animals > 0)
        yield from _of_final_states(data, final, n_first > 0, _slips(reading, wrong))


def _final_states_of_marray(marray: MArray) -> Iterator[Doubt]:
    followed = marray.recaptures.any(axis=(0, 1, 3, 4))
    final = marray._arrivals().any(axis=(0, 1)) & ~followed & ~marray._dead
    if followed.any():
        first = np.asarray((marray.releases > marray._arrivals()).any(axis=(0, 1)))
        yield from _of_final_states(marray, final, first)


def _of_final_states(
    data: Data | MArray, final: Bool[np.ndarray, " state"], first: Bool[np.ndarray, " state"], slips: str = ""
) -> Iterator[Doubt]:
    for chosen, exceptions, before in (
        (final & ~first, slips, "correct that and " * bool(slips)),
        (final & first, "", "delete the animals first seen in it and "),
    ):
        if names := np.array(data.states)[chosen].tolist():
            yield Doubt(
                "layout",
                f"no animal is seen again after state {listing(names)}{exceptions}, but it is read as a live "
                f"state; if it means found dead, {before}give "
                f"{option('dead', ','.join([*data.deaths, *names]))}",
            )


def _recoveries(reading: Reading, data: Data) -> Iterator[Doubt]:
    """Where every second sighting is a dead recovery, there is no third."""
    if data.deaths:
        return
    sample = _sample(reading)
    n_sightings, animals = reading.n_sightings[sample], reading.animals[sample]
    twice, wrong = n_sightings == 2, (n_sightings > 2) & (animals > 0)
    n_twice, n_slips = int(animals[twice].sum()), int(animals[wrong].sum())
    # How many would be seen a third time, if that were as likely as a second.
    released = np.maximum(data.counts[sample], 0).sum(axis=1)[twice & ~reading.seen[sample, -1]].sum()
    would_return = released * (n_twice / max(animals.sum(), 1))
    if would_return >= max(2, 2 * _PER_SLIP * n_slips) and n_twice >= 5:
        yield Doubt(
            "layout",
            f"{plural(n_twice, 'animal')} are seen again, but none twice{_slips(reading, wrong)}; if the "
            f"second sighting is a dead recovery, {'correct that and ' * bool(n_slips)}give "
            f"{option('dead', RECOVERIES)}",
        )

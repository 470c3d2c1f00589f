"""Deaths in a file, however it is laid out: codes, live-and-dead pairs (LDLD), or recoveries only."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Num

from msmodel.data.classes import MArray
from msmodel.data.conventions.stored import DEAD_CELL
from msmodel.data.labels import DEAD, named_dead
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.options import PAIRS, RECOVERIES, Options
from msmodel.data.reading.states import number_states
from msmodel.data.wording import listing, option, plural, quote
from msmodel.errors import DataError


class Events(NamedTuple):
    histories: Int[np.ndarray, "row occasion"]
    states: tuple[str, ...]
    deaths: tuple[str, ...]
    paired: bool = False


def number_events(draft: Draft, options: Options, source: str, notices: list[str]) -> Events:
    """The histories in numbered states, and which of those are deaths."""
    codes = () if draft.dead_by_column else tuple(w for w in options.dead or () if w != RECOVERIES)
    if options.live_dead:
        return _from_pairs(draft, codes, options, source, notices)
    if codes and _alternates(draft, codes, options):
        notices.append(
            "live and dead codes alternate, so the histories were read as live-and-dead pairs; if each "
            f"column is an occasion, give {option('occasions', f'1:{draft.codes.shape[1]}')}"
        )
        return _from_pairs(draft, codes, options, source, notices)

    declared = draft.deaths
    if declared is None:
        marked = [symbol.removeprefix(DEAD_CELL) for symbol in draft.symbols if symbol.startswith(DEAD_CELL)]
        draft = replace(draft, symbols=[symbol.removeprefix(DEAD_CELL) for symbol in draft.symbols])
        declared = [*marked, *named_dead(draft.states or draft.symbols)]
    histories, labels = number_states(draft, draft.codes, options, source, notices, {*declared, *codes})
    states = tuple(labels.values())
    deaths = [labels[symbol] for symbol in declared if symbol in labels]
    deaths += named_dead(label for symbol, label in labels.items() if label != symbol)
    deaths += [_state_of(code, labels, source) for code in codes]
    if options.dead and RECOVERIES in options.dead:
        seen = np.cumsum(histories > 0, axis=1, dtype=np.int16)
        draft.refuse(
            seen[:, -1] > 2,
            "this animal is seen three times or more, so not all later sightings are recoveries; give "
            f"those a code of their own, and name it in {option('dead')}",
        )
        if not deaths:
            states, deaths = (*states, DEAD), [DEAD]
        live = np.isin(histories, [code for code, state in enumerate(states, 1) if state not in deaths])
        histories[live & (seen == 2)] = states.index(deaths[0]) + 1
    if options.dead == ():
        return Events(histories, states, ())
    for code in {states.index(death) + 1 for death in deaths}:
        again = (histories[:, 1:] == code) & (histories[:, :-1] == code)
        if again.any():
            histories[:, 1:][again] = 0
            notices.append(f"state {states[code - 1]} is repeated after a death; only the first was kept")
    return Events(histories, states, tuple(deaths))


def _state_of(code: str, labels: dict[str, str], source: str) -> str:
    if code in labels.values():
        return code
    if code not in labels:
        raise DataError(
            f"{option('dead')}: {source} has no state or column {quote(code)}; give some of its states "
            f"({listing(labels.values())}), a column, {PAIRS}, {RECOVERIES} or none"
        )
    return labels[code]


def used_symbols(draft: Draft, codes: Int[np.ndarray, "row column"]) -> list[str]:
    """The symbols, other than 0, that some of the draft's codes stand for."""
    tally = np.bincount(codes.ravel(), minlength=len(draft.symbols))
    return sorted({draft.symbols[code] for code in np.flatnonzero(tally).tolist()} - {"0"})


def _alternates(draft: Draft, codes: tuple[str, ...], options: Options) -> bool:
    """Whether the codes of death have the even columns to themselves."""
    width = draft.codes.shape[1]
    labelled = draft.states or draft.occasions or len(options.occasions or ()) == width
    if labelled or width % 2 or width < 4 or not used_symbols(draft, draft.codes[:, 2::2]):
        return False
    live, found = (set(used_symbols(draft, draft.codes[:, start::2])) for start in (0, 1))
    return found == set(codes) and live.isdisjoint(found)


def _from_pairs(
    draft: Draft, codes: tuple[str, ...], options: Options, source: str, notices: list[str]
) -> Events:
    rows, width = draft.codes.shape
    if draft.states is not None:
        raise DataError(f"{source} was written by msmodel, one column an occasion, and has no {PAIRS}")
    if width % 2:
        raise DataError(f"{draft.place(0)}: live-and-dead pairs need an even length, not {width}")
    live, labels = number_states(draft, draft.codes[:, ::2], options, source, notices)
    used = used_symbols(draft, draft.codes[:, 1::2])
    # Any other digit could be a live resighting, as in Barker's model.
    letters = [mark for mark in used if mark.isalpha() and mark not in labels]
    marks = codes or (letters if len(used) == len(letters) == 1 else ["1"])
    numbers = {"0": 0} | {mark: number for number, mark in enumerate(marks, 1)}
    found = np.array([numbers.get(symbol, -1) for symbol in draft.symbols], np.int16)[draft.codes[:, 1::2]]
    advice = "" if "." in used else f"; if all of {listing(used)} mean that, give {pairs_option(used)}"
    draft.refuse(
        (found < 0).any(axis=1),
        f"the second of a live-and-dead pair must be 0, or {listing(marks)} for found dead{advice}",
    )
    draft.refuse((found > 0).sum(axis=1) > 1, "this animal is found dead more than once")
    draft.refuse(_after(found > 0, live > 0), "this animal is seen alive after it was found dead")
    draft.refuse(
        found.any(axis=1) & ~(live > 0).any(axis=1), "this animal is found dead but was never released"
    )
    histories = np.column_stack([live, np.zeros(rows, live.dtype)])
    histories[:, 1:][found > 0] = len(labels) + found[found > 0]
    deaths = (DEAD,) if len(marks) == 1 else tuple(f"{DEAD} {mark}" for mark in marks)
    return Events(histories, (*labels.values(), *deaths), deaths, paired=True)


def pairs_option(marks: list[str]) -> str:
    """The option that reads live-and-dead pairs with these marks of death."""
    return option("dead", ",".join([PAIRS, *marks]))


def _after(
    first: Bool[np.ndarray, "row pair"], second: Bool[np.ndarray, "row pair"]
) -> Bool[np.ndarray, "row"]:
    """The rows in which `second` holds at some column after one where `first` does."""
    return (np.logical_or.accumulate(first, axis=1)[:, :-1] & second[:, 1:]).any(axis=1)


def marray_with_deaths(marray: MArray, options: Options, source: str) -> MArray:
    if not options.dead:
        return marray
    if options.dead != (RECOVERIES,):
        labels = {str(code): state for code, state in enumerate(marray.states, 1)}
        return marray.with_deaths([*marray.deaths, *(_state_of(c, labels, source) for c in options.dead)])
    return marray if marray.deaths else as_recoveries(marray)


def as_recoveries(marray: MArray) -> MArray:
    """The m-array in which every recapture is a dead recovery."""
    releases = np.pad(marray.releases, ((0, 0), (0, 0), (0, 1)))
    found = np.zeros(releases.shape + releases.shape[1:], np.int64)
    found[:, :, :-1, :, -1] = marray.recaptures.sum(axis=4)
    return replace(marray, recaptures=found, releases=releases, states=(*marray.states, DEAD), deaths=(DEAD,))


def add_deaths(
    draft: Draft,
    column: Column,
    when: Num[np.ndarray, "row"],
    ends: Num[np.ndarray, "occasion"],
    notices: list[str],
) -> None:
    """Give each row whose time `when` is not 0 a death, at the first occasion that `ends` at or after it.

    An animal that was seen alive at that occasion died in the interval after it.
    """
    n_occasions = draft.codes.shape[1]
    if len(ends) != n_occasions or not (np.diff(ends) > 0).all():
        raise DataError(
            f"column {quote(column.name)} gives the years of deaths, so each occasion needs a year of its "
            f"own; give them in {option('occasions')}, as in 2001:{2000 + n_occasions}"
        )
    seen = np.array([symbol not in ("0", ".") for symbol in draft.symbols])[draft.codes]
    dead = (when > 0) & seen.any(axis=1)
    last, death = n_occasions - 1 - seen[:, ::-1].argmax(axis=1), np.searchsorted(ends, when)
    draft.refuse(
        dead & (death < last),
        f"this animal is seen after its time of death in {quote(column.name)}; if the column holds codes and "
        f"not times, say which count, as in {column.name}=VALUE",
    )
    death = np.maximum(death, last + 1)
    within = dead & (death < n_occasions)
    draft.symbols = list(dict.fromkeys([*draft.symbols, DEAD]))
    draft.codes[within, death[within]] = draft.symbols.index(DEAD)
    draft.dead_by_column = True
    notices.append(
        f"read {quote(column.name)} as the times of {plural(int(within.sum()), 'death')}. Each stands at the "
        "first occasion from then on at which the animal was not seen alive, so a death after an occasion "
        "needs a later time"
    )
    if n_late := int((dead & ~within).sum()):
        notices.append(f"left out {plural(n_late, 'death')} after the last occasion")

"""The last step of every reader of histories: symbols become states, dots become missed occasions."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from msmodel.data.classes import Data, Study
from msmodel.data.histories import DEAD
from msmodel.data.limits import check_limit, check_size
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.options import Options
from msmodel.data.wording import folded, listing, natural_order, option, plural, quote
from msmodel.errors import DataError

_DOT = -1
_CHUNK = 1 << 16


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
        histories, states = _from_live_dead(draft, options, source, notices)
        occasions = ()
    else:
        histories, states = _number_states(draft, draft.codes, options, source, notices)
        if draft.states is None and _looks_live_dead(histories):
            notices.append(
                "no animal is seen again after an even-numbered occasion, as in a file of live-and-dead "
                f"pairs (LDLD); if it is one, give {option('live_dead')}"
            )
    unsampled = _dots(draft, histories)
    if draft.unsampled is not None and draft.unsampled.any() and not options.live_dead:
        unsampled |= draft.unsampled
    unsampled[:, -1] |= bool(options.live_dead)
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
            intervals=draft.intervals,
            unsampled=unsampled,
            source=source,
        )
    except DataError as error:
        raise DataError(f"{source}: {error}") from None
    notices += _oddities(data)
    return data


def name_states(
    symbols: Sequence[str], given: Sequence[str] | Mapping[str, str] | None, source: str
) -> dict[str, str]:
    """The label of each symbol, in the order of the states. Given states may go unused."""
    if given is None:
        return {symbol: symbol for symbol in sorted(symbols, key=natural_order)}
    if isinstance(given, Mapping):
        labels = dict(given)
    elif set(symbols) <= set(given) or not all(map(str.isdecimal, symbols)):
        labels = {name: name for name in given}
    elif any(map(str.isdecimal, given)):
        labels = {}  # numbers that are not the file's own would relabel states in silence
    else:
        labels = {str(code): name for code, name in enumerate(given, 1)}
    if unknown := sorted(set(symbols) - set(labels), key=natural_order):
        raise DataError(
            f"{source} has the states {listing(sorted(symbols, key=natural_order))}, but {option('states')} "
            f"gives {listing(given)}; list each, or name each as in {listing(unknown[:1])}=name"
        )
    if len(labels) < len(given) or {"0", "."} & set(labels):
        raise DataError(f'{option("states")} must list each state once, and neither "0" nor "."')
    return labels


def _number_states(
    draft: Draft, codes: np.ndarray, options: Options, source: str, notices: list[str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    chunks = [slice(start, start + _CHUNK) for start in range(0, len(codes), _CHUNK)]
    tally = sum(np.bincount(codes[rows].ravel(), minlength=len(draft.symbols)) for rows in chunks)
    used = {
        draft.symbols[code]: code
        for code in np.flatnonzero(tally).tolist()
        if draft.symbols[code] not in ("0", ".")
    }
    check_limit("states", len(used), source)
    if draft.states is not None and not isinstance(options.states, Mapping):
        # A list renames the states by their place in the file's own list, whether or not each occurs.
        labels = name_states(draft.states, options.states or draft.states, source)
    else:
        labels = name_states(list(used), options.states, source)
    labels = {symbol: label for symbol, label in labels.items() if label != "0"}
    check_limit("states", len(labels), source)
    if options.states is None and draft.states is None:
        _refuse_unlikely(draft, codes, used, np.asarray(tally))
        spellings: dict[str, str] = {}
        for symbol in labels:
            if (other := spellings.setdefault(folded(symbol), symbol)) != symbol:
                rarer = min(used[symbol], used[other], key=np.asarray(tally).__getitem__)
                draft.refuse(
                    (codes == rarer).any(axis=1),
                    f"the states {quote(other)} and {quote(symbol)} differ only in case or punctuation; "
                    f"spell them alike, or list both in {option('states')}",
                )
        notices += _state_notices(list(labels))
    number = {symbol: position for position, symbol in enumerate(labels, 1)} | {".": _DOT}
    lookup = np.array([number.get(symbol, 0) for symbol in draft.symbols], np.int16)
    return np.concatenate([lookup.take(codes[rows]) for rows in chunks]), tuple(labels.values())


def _refuse_unlikely(draft: Draft, codes: np.ndarray, used: Mapping[str, Any], tally: np.ndarray) -> None:
    """Refuse symbols that are more likely a count, a total or a slip than a state."""
    numbers = [int(symbol) for symbol in used if re.fullmatch(r"[0-9]{1,30}", symbol)]
    settle = f"if it is one, list the states in {option('states')}"
    words = [symbol for symbol in used if not (symbol.isascii() and symbol.isdecimal()) and symbol != DEAD]
    for symbol, code in used.items():
        stray = symbol in words and bool(numbers) and (tally[code] == 1 or symbol.isdecimal())
        if stray or not re.search(r"[^\W_]", symbol) or re.fullmatch(r"-\d+|-?\d*[.,]\d+|#.*[!?]", symbol):
            draft.refuse((codes == code).any(axis=1), f"{quote(symbol)} does not look like a state; {settle}")
    if draft.guessed and numbers and max(numbers) > max(9, len(numbers)):
        largest = max(used, key=lambda symbol: (symbol.isdecimal(), natural_order(symbol)))
        draft.refuse(
            (codes == used[largest]).any(axis=1),
            f"{quote(largest)} looks more like a count than a state; {settle}. Otherwise see "
            f"{option('history')} and {option('count')}, or for an m-array {option('format')}",
        )
    if len(used) > 1 and len(codes) >= 10 and tally[list(used.values())].sum() == codes.size:
        raise DataError(
            f"{draft.place(0)}: no history has a 0, so every animal would be seen at every occasion. If one "
            f"of {listing(sorted(used))} means not seen, name it 0 in {option('states')}, as in N=0,Y=seen; "
            "if not, list the states there"
        )


def _state_notices(symbols: list[str]) -> list[str]:
    symbols = symbols[:-1] if symbols[-1:] == [DEAD] else symbols
    digits = [symbol for symbol in symbols if symbol.isdecimal()]
    if digits and len(digits) < len(symbols):
        return [f"the states mix numbers and letters ({listing(symbols)}); check that none is a typing slip"]
    if len(digits) > 1 and digits != [str(code) for code in range(1, len(digits) + 1)]:
        return [
            f"the states are {listing(symbols)}, and sentences count them from 1 to {len(symbols)} in that "
            f"order; to keep states that never occur, list them all in {option('states')}"
        ]
    return []


def _from_live_dead(
    draft: Draft, options: Options, source: str, notices: list[str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    rows, width = draft.codes.shape
    if width % 2:
        raise DataError(f"{draft.place(0)}: live-and-dead pairs need an even length, not {width}")
    live, states = _number_states(draft, draft.codes[:, ::2], options, source, notices)
    marks = np.array([{"0": 0, "1": 1}.get(symbol, 2) for symbol in draft.symbols], np.int8)
    found = marks[draft.codes[:, 1::2]]
    draft.refuse(
        (found == 2).any(axis=1), "the second of a live-and-dead pair must be 0, or 1 for found dead"
    )
    draft.refuse(found.sum(axis=1) > 1, "this animal is found dead more than once")
    draft.refuse(_after(found > 0, live > 0), "this animal is seen alive after it was found dead")
    draft.refuse(
        found.any(axis=1) & ~(live > 0).any(axis=1), "this animal is found dead but was never released"
    )
    histories = np.column_stack([live, np.zeros(rows, live.dtype)])
    histories[:, 1:][found > 0] = len(states) + 1
    return histories, (*states, DEAD)


def _after(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The rows in which `second` holds at some column after one where `first` does."""
    return (np.logical_or.accumulate(first, axis=1)[:, :-1] & second[:, 1:]).any(axis=1)


def _looks_live_dead(histories: np.ndarray) -> bool:
    seen = histories[:_CHUNK] > 0
    if seen.shape[1] % 2 or seen.shape[1] < 4:
        return False
    live, found = seen[:, ::2], seen[:, 1::2]
    impossible = _after(found, live | found) | (found.any(axis=1) & ~live.any(axis=1))
    return bool(found[:, :-1].any(axis=1).sum() >= 3 and not impossible.any())


def _dots(draft: Draft, histories: np.ndarray) -> np.ndarray:
    """The occasions that each group has dots for."""
    unsampled = np.zeros((draft.counts.shape[1], histories.shape[1]), bool)
    dots = histories == _DOT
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


def timing_notices(data: Study) -> list[str]:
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

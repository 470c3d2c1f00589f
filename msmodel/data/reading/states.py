"""From the symbols of a file to numbered states."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from jaxtyping import Int

from msmodel.data.limits import check_limit
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.options import Options
from msmodel.data.wording import listing, look_alikes, natural_order, option, quote
from msmodel.errors import DataError

DOT = -1
CHUNK = 1 << 16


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


def number_states(
    draft: Draft,
    codes: Int[np.ndarray, "row occasion"],
    options: Options,
    source: str,
    notices: list[str],
    deaths: Collection[str] = (),
) -> tuple[Int[np.ndarray, "row occasion"], dict[str, str]]:
    """The histories, and the label of each symbol. The symbols of `deaths` need not be among those given."""
    chunks = [slice(start, start + CHUNK) for start in range(0, len(codes), CHUNK)]
    tally = np.sum([np.bincount(codes[rows].ravel(), minlength=len(draft.symbols)) for rows in chunks], 0)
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
        needed = [symbol for symbol in used if options.states is None or symbol not in deaths]
        labels = name_states(needed, options.states, source)
        labels |= {symbol: symbol for symbol in used if symbol not in labels}
    labels = {symbol: label for symbol, label in labels.items() if label != "0"}
    check_limit("states", len(labels), source)
    if options.states is None and draft.states is None:
        _refuse_unlikely(draft, codes, {s: code for s, code in used.items() if s not in deaths}, tally)
        if twins := look_alikes(labels):
            rarer = min(used[twins[1]], used[twins[0]], key=lambda code: tally[code])
            draft.refuse(
                (codes == rarer).any(axis=1),
                f"the states {quote(twins[0])} and {quote(twins[1])} differ only in case or punctuation; "
                f"spell them alike, or list both in {option('states')}",
            )
        notices += _state_notices([symbol for symbol in labels if symbol.isdecimal() or symbol not in deaths])
    number = {symbol: position for position, symbol in enumerate(labels, 1)} | {".": DOT}
    lookup = np.array([number.get(symbol, 0) for symbol in draft.symbols], np.int16)
    return np.concatenate([lookup.take(codes[rows]) for rows in chunks]), labels


def _refuse_unlikely(
    draft: Draft,
    codes: Int[np.ndarray, "row occasion"],
    used: Mapping[str, int],
    tally: Int[np.ndarray, "symbol"],
) -> None:
    """Refuse symbols that are more likely a count, a total or a slip than a state."""
    numbers = [int(symbol) for symbol in used if re.fullmatch(r"[0-9]{1,30}", symbol)]
    settle = f"if it is one, list the states in {option('states')}"
    words = [symbol for symbol in used if not (symbol.isascii() and symbol.isdecimal())]
    for symbol, code in () if draft.separated else used.items():
        stray = symbol in words and bool(numbers) and (tally[code] == 1 or symbol.isdecimal())
        if stray or not re.search(r"[^\W_]", symbol) or re.fullmatch(r"-\d+|-?\d*[.,]\d+|#.*[!?]", symbol):
            draft.refuse(
                (codes == code).any(axis=1),
                f"{quote(symbol)} does not look like a state; {settle}, or "
                f"if it means found dead, give {option('dead', symbol)}",
            )
    if draft.guessed and not draft.separated and numbers and max(numbers) > max(9, len(numbers)):
        largest = max(used, key=lambda symbol: (symbol.isdecimal(), natural_order(symbol)))
        draft.refuse(
            (codes == used[largest]).any(axis=1),
            f"{quote(largest)} looks more like a count than a state; {settle}. Otherwise see "
            f"{option('history')} and {option('count')}, or for an m-array {option('format')}",
        )
    unseen = [symbol in ("0", ".") for symbol in draft.symbols]
    if len(used) > 1 and len(codes) >= 10 and not tally[unseen].any():
        raise DataError(
            f"{draft.place(0)}: no history has a 0, so every animal would be seen at every occasion. If one "
            f"of {listing(sorted(used))} means not seen, name it 0 in {option('states')}, as in N=0,Y=seen; "
            "if not, list the states there"
        )


def _state_notices(symbols: list[str]) -> list[str]:
    digits = [symbol for symbol in symbols if symbol.isdecimal()]
    if digits and len(digits) < len(symbols):
        return [f"the states mix numbers and letters ({listing(symbols)}); check that none is a typing slip"]
    if len(digits) > 1 and digits != [str(code) for code in range(1, len(digits) + 1)]:
        return [
            f"the states are {listing(symbols)}, and sentences count them from 1 to {len(symbols)} in that "
            f"order; to keep states that never occur, list them all in {option('states')}"
        ]
    return []

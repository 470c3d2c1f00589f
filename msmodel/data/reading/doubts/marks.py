"""Is one "animal" unlike the others, in the form of its mark or in being seen far too often?"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Int

from msmodel.data.conventions.spelling import MISSING
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.columns.roles import naming_column
from msmodel.data.reading.columns.vocabulary import NO_MARK
from msmodel.data.reading.doubts.doubt import Doubt, Reading
from msmodel.data.wording import listing, option, plural, quote

_FILLER = re.compile(r"0{1,20}|9{3,20}|-\d+|[xX?]{2,}")
# What a word has and most marks lack: no digit, small letters, a space.
_TRAITS_OF_WORDS = [re.compile(trait, re.M) for trait in (r"^[^\d\n]+$", r"[a-z]{2}.*", r" .*")]
_EXPONENT = re.compile(r"(\d(?:[.,]\d+)?)[eE]\+(\d{1,3})")
_LONG_TAG = 12  # digits from which a spreadsheet shows a number with an exponent
_EXACT_DIGITS = 15  # a spreadsheet keeps no more of a number
_MOST_PLACEHOLDERS = 3  # spellings of "no mark" that a small study may have
_ENOUGH_MARKS = 10_000  # to know the usual form by
_PEERS = 10  # the animals next in rank, whose spread says how far the first may stand out


def doubts(reading: Reading) -> Iterator[Doubt]:
    if reading.draft is None or (table := reading.draft.table) is None:
        return
    if records := reading.draft.records:
        animal = records.animal
        n_rows, repeats = _tally(animal, records.occasion)
        if rounded := _rounded(animal, repeats):
            yield rounded
            return
        frequent = _far_too_often(n_rows, repeats)
        odd = _odd_in_form(animal.levels) & (n_rows > 1)
    elif (position := naming_column(table, reading.draft.unused)) is not None:
        animal = table.columns[position].distinct()
        n_rows = np.bincount(animal.codes, minlength=len(animal.levels))
        sightings = np.bincount(animal.codes[reading.rows], reading.n_sightings, len(n_rows))
        # A name among numbers is no fault in itself, so only those seen most are suspects.
        odd = np.zeros(len(n_rows), bool)
        most_seen = np.argsort(-sightings.astype(np.int32), kind="stable")[:_ENOUGH_MARKS]
        marks = [animal.levels[code] for code in most_seen.tolist()]
        odd[most_seen] = _odd_in_form(marks) & [mark not in MISSING for mark in marks]
        odd &= sightings >= sightings[~odd].max()
        frequent, repeats = np.zeros_like(odd), np.zeros_like(n_rows)
    else:
        return
    if not (suspects := np.flatnonzero(odd | frequent).tolist()):
        return
    first, marks = suspects[0], [animal.levels[code] for code in suspects]
    evidence = ["is unlike the other marks in form"] * bool(odd[first])
    if frequent[first]:
        evidence.append(
            f"has {n_rows[first]:,} rows, of which {repeats[first]:,} repeat an occasion, though no ordinary "
            f"animal has more than {plural(int(repeats[~frequent].max()), 'such repeat')}"
        )
    yield Doubt(
        "marks",
        f"{quote(marks[0])}, first at {animal.place(int((animal.codes == first).argmax()))}, "
        f"{' and '.join(evidence)}, and was read as one animal; if {listing(marks)} stands for animals "
        f"without a mark, give {option('unmarked', ','.join([*(reading.options.unmarked or ()), *marks]))}",
    )


def placeholders(animal: Column, occasion: Int[np.ndarray, " record"]) -> tuple[list[str], Doubt] | None:
    """The marks that almost surely stand for any unmarked animal, and the doubt that reports them.

    The reader of records asks this itself, since one "animal" in many places at once would stop it.
    """
    marks = animal.levels
    n_rows, repeats = _tally(animal, occasion)
    sure = np.zeros(len(marks), bool)
    wordlike = np.flatnonzero(~_matching(re.compile(r"\d"), marks)).tolist()
    sure[wordlike] = [bool(NO_MARK.fullmatch(marks[code])) for code in wordlike]
    if repeats.max() > 1:
        odd = _odd_in_form(marks) | sure
        repeated = np.flatnonzero(repeats > 1).tolist()
        odd[repeated] |= np.array([_is_filler(marks[code], animal) for code in repeated])
        if (~odd).sum() > 1:
            sure |= odd & (n_rows > n_rows[~odd].max()) & (repeats > max(1, 2 * repeats[~odd].max()))
    if sure.all() or not sure.any():
        return None
    found, rows = [marks[code] for code in np.flatnonzero(sure).tolist()], sure[animal.codes]
    return found, Doubt(
        "marks",
        f"left out {plural(int(rows.sum()), 'row')} whose {quote(animal.name)} is "
        f"{listing(map(quote, found))}, first at {animal.place(int(rows.argmax()))}: that seems to stand for "
        f"any unmarked animal. To confirm it, give {option('unmarked', ','.join(found))}",
    )


def _is_filler(mark: str, animal: Column) -> bool:
    """Whether it is such as 0 or 9999, and not simply the next number of a series."""
    if not _FILLER.fullmatch(mark):
        return False
    neighbours = [str(int(mark) + step).zfill(len(mark)) for step in (-1, 1) if mark.isdecimal()]
    return animal.values.isdisjoint(neighbours)


def _tally(
    animal: Column, occasion: Int[np.ndarray, " record"]
) -> tuple[Int[np.ndarray, " animal"], Int[np.ndarray, " animal"]]:
    """How many rows each animal has, and how many of those are at an occasion that it already has."""
    seen = np.zeros((len(animal.levels), occasion.max() + 1), bool)
    seen[animal.codes, occasion] = True
    n_rows = np.bincount(animal.codes, minlength=len(seen))
    return n_rows, n_rows - seen.sum(axis=1)


def _matching(pattern: re.Pattern[str], marks: Sequence[str]) -> Bool[np.ndarray, " animal"]:
    return np.fromiter(map(bool, map(pattern.search, marks)), bool, len(marks))


def _odd_in_form(marks: Sequence[str]) -> Bool[np.ndarray, " animal"]:
    """The few words among numbers or codes in capitals, and fillers such as 0 among longer numbers."""
    odd, joined = np.zeros(len(marks), bool), "\n".join(marks)
    for trait in _TRAITS_OF_WORDS:
        n_having = len(trait.findall(joined))
        if 0 < n_having <= min(max(_MOST_PLACEHOLDERS, len(marks) / 20), len(marks) / 2):
            odd |= _matching(trait, marks)
    odd |= _matching(re.compile(rf"^(?:{_FILLER.pattern})$"), marks)
    if odd.sum() * 2 > len(marks) or len(marks) < 4:
        return np.zeros_like(odd)
    if odd.any():
        # A code drawn at random can lack a digit, but then has the length and the alphabet of the rest.
        ordinary = [marks[code] for code in np.flatnonzero(~odd).tolist()]
        lengths, alphabet = set(map(len, ordinary)), set("".join(ordinary))
        for code in np.flatnonzero(odd).tolist():
            foreign = sum(not letter.isdigit() and letter not in alphabet for letter in marks[code])
            odd[code] = len(marks[code]) not in lengths or foreign >= 3
    return odd


def _far_too_often(
    n_rows: Int[np.ndarray, " animal"], repeats: Int[np.ndarray, " animal"]
) -> Bool[np.ndarray, " animal"]:
    """The few animals that stand far above the rest, even allowing for a long tail of tame ones."""
    repeated = repeats > 0
    if repeated.sum() == 1 and len(repeats) > 4 and n_rows[repeated][0] > 2 * n_rows[~repeated].max():
        return repeats > 1  # the file has one row for each animal and occasion, but for this one
    ranked = np.log1p(np.sort(repeats)[::-1][: _MOST_PLACEHOLDERS + _PEERS + 1])
    for n_top in range(min(_MOST_PLACEHOLDERS, len(ranked) - 4), 0, -1):
        peers = ranked[n_top:]
        spread = (peers[:-1] - peers[-1]).mean()  # Hill's estimate of the weight of the tail
        if ranked[n_top - 1] - peers[0] > np.log(3.5) + 2.5 * spread:
            return np.log1p(repeats) > peers[0]
    return np.zeros(len(repeats), bool)


def _rounded(animal: Column, repeats: Int[np.ndarray, " animal"]) -> Doubt | None:
    """Long numbers that a spreadsheet has cut short, so that different tags became one."""
    marks = animal.levels
    joined = "\n".join(marks) + "\n"
    cut = np.zeros(len(marks), bool)
    if "+" in joined:
        # R too writes 100000 as 1e+05, but only whole, and never with a capital.
        found = [(code, parts) for code, mark in enumerate(marks) if (parts := _EXPONENT.fullmatch(mark))]
        for code, parts in found:
            n_digits, shown = int(parts[2]) + 1, len(re.sub(r"\D", "", parts[1]))
            is_long = n_digits >= _LONG_TAG or "E" in parts[0]
            cut[code] = is_long and n_digits - shown >= (1 if n_digits > _EXACT_DIGITS + 1 else 3)
    if not cut.any() and "0\n" in joined and max(map(len, marks)) >= _LONG_TAG:
        # Saved again as plain numbers, the lost digits are zeros.
        long = _matching(re.compile(rf"^\d{{{_LONG_TAG},}}$"), marks)
        zeros = _matching(re.compile(rf"^\d{{{_EXACT_DIGITS}}}0+$|^\d{{6,}}0{{6}}$"), marks) & long
        no_chance = zeros.sum() >= 4 or repeats[zeros].any() or "000000\n" in joined
        if no_chance and zeros.sum() >= 0.9 * long.sum():
            cut = zeros
    if not cut.any():
        return None
    row = int(cut[animal.codes].argmax())
    return Doubt(
        "marks",
        f"a spreadsheet seems to have rounded {plural(int(cut.sum()), 'mark')} in {quote(animal.name)}, as "
        f"to {quote(animal.cell(row))} at {animal.place(row)}, which makes one animal of several. The digits "
        "are lost: format the column as text and enter it again from its source",
        is_sure=bool(repeats[cut].any() or cut.mean() > 0.5),
    )

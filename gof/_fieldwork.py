"""Occasions without fieldwork: which ones each group's tests keep, and what the results say of the rest."""

import numpy as np
from jaxtyping import Bool, Int

from gof._input import Histories, Labels, Recaptures, listed
from msmodel_display import Note


def kept_occasions(study: Histories | Recaptures, group: int) -> Int[np.ndarray, " kept"]:
    """Those with fieldwork, and one more to hold any dead recoveries that come after them all."""
    kept = ~study.unsampled[group]
    kept[np.flatnonzero(kept | study.sighted[group].any(axis=1))[-1:]] = True
    return np.flatnonzero(kept)


def gap_notes(study: Histories | Recaptures, left_out: Bool[np.ndarray, "group occasion"]) -> list[str]:
    """The occasions and animals that were left out, and what looks like a gap but was not declared."""
    groups: dict[Labels, list[str]] = {}
    for group, gaps in zip(study.groups, left_out, strict=True):
        if gaps.any():
            groups.setdefault(_at(study, gaps), []).append(group)
    notes = []
    for occasions, whose in groups.items():
        where = "" if len(whose) == len(study.groups) else f" in {listed('group', whose)}"
        notes.append(f"Left out, as having no fieldwork{where}: {listed('occasion', occasions)}.")
    blank = (study.sighted.sum(axis=(0, 2)) == 0) & ~study.unsampled.all(axis=0)
    if blank.any() and study.sighted.any() and not study.n_dotted:
        notes.append(
            f"Nobody is seen at {listed('occasion', _at(study, blank))}. If there was no fieldwork, declare "
            "it (dots in the file, or Data.with_unsampled), since it can cost df and hide a trap effect."
        )
    if study.n_dotted:
        notes.append(
            f"Left out, as having dots of their own after marking: {study.n_dotted:,} of the animals."
        )
    return [Note(note, "left out") for note in notes]


def table_notes(study: Histories | Recaptures) -> list[str]:
    """What became of the gaps in the tests that are summed from a tally."""
    left_out = np.ones_like(study.unsampled)
    for group, row in enumerate(left_out):
        row[kept_occasions(study, group)] = False
    notes = gap_notes(study, left_out)
    if study.sighted[left_out].any():
        notes.append("Dead recoveries at an occasion that is left out count at the next one that is kept.")
    return notes


def _at(study: Histories | Recaptures, chosen: Bool[np.ndarray, " occasion"]) -> Labels:
    return tuple(study.occasions[i] for i in np.flatnonzero(chosen))

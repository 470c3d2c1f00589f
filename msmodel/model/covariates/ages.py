"""True age, in the unit of the intervals: the factors `trueage` and `ageclass`."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from msmodel._arguments import as_label, as_list
from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.blocks import ModelBlock

AGE, CLASS = FACTORS = "trueage", "ageclass"
AtMarking = float | Sequence[float] | Mapping[str, float]
_DIGITS = 9  # so that twelve months add up to a year


class Ages(NamedTuple):
    codes: dict[str, Int[np.ndarray, "1 1 1 time group cohort"]]
    levels: dict[str, tuple[str, ...]]
    covariates: dict[str, list[float]]
    notes: tuple[str, ...]


def checked_cuts(given: object) -> tuple[float, ...]:
    cuts = _ages(as_list(given), "age_cuts")
    if not cuts or any(low >= high for low, high in pairwise((0.0, *cuts))):
        raise ModelError(f"age_cuts are ages above 0 in rising order, as [1, 3]; not {given!r}")
    return cuts


def checked_at_marking(given: object) -> AtMarking:
    if isinstance(given, Mapping) or hasattr(given, "iloc"):
        named = dict(given)  # type: ignore[call-overload]
        return dict(zip(map(as_label, named), _ages(list(named.values()), "age_at_marking"), strict=True))
    ages = _ages(as_list(given), "age_at_marking")
    return ages[0] if len(ages) == 1 else ages


def _ages(given: Sequence[object], name: str) -> tuple[float, ...]:
    for age in given:
        if isinstance(age, bool) or not isinstance(age, Real) or not 0 <= float(age) < np.inf:
            raise ModelError(f"{name} takes numbers from 0, in the unit of the intervals; not {age!r}")
    return tuple(np.array(given, float).tolist())


def _by_group(at_marking: AtMarking | None, groups: Sequence[str]) -> np.ndarray:
    if isinstance(at_marking, Mapping):
        if set(at_marking) != set(groups):
            raise ModelError(
                f"age_at_marking is for the groups {', '.join(at_marking)}; the data has {', '.join(groups)}"
            )
        return np.array([at_marking[group] for group in groups])
    ages = np.array(at_marking or 0.0, ndmin=1)
    if len(ages) not in (1, len(groups)):
        raise ModelError(
            f"age_at_marking has {len(ages)} ages; give one, or one for each of {', '.join(groups)}"
        )
    return np.broadcast_to(ages, len(groups))


def true_ages(
    block: ModelBlock,
    named: frozenset[str],
    setting: Setting,
    cuts: Sequence[float] | None,
    at_marking: AtMarking | None,
    exists: Bool[np.ndarray, "previous row slot time group cohort"],
) -> Ages:
    """The factors that the sentence names. An interval has the age at its start."""
    codes, levels, covariates, notes = {}, {}, {}, []
    if not (wanted := named.intersection(FACTORS) - set(block.factors)):
        return Ages({}, {}, {}, ())
    occurs = exists.any(axis=(0, 1, 2), keepdims=True)
    time, group, cohort = np.ix_(*(np.arange(size) for size in occurs.shape))[3:]
    clock = setting._clock.time
    born = clock[group, cohort] - _by_group(at_marking, setting.groups)[group]
    age = (clock[group, time + block.first_occasion] - born).round(_DIGITS)
    if AGE in wanted:
        distinct = np.unique(age[occurs])
        codes[AGE] = np.where(occurs, np.searchsorted(distinct, age) + 1, 0)
        levels[AGE], covariates[AGE] = tuple(f"{one:.10g}" for one in distinct), distinct.tolist()
    if CLASS in wanted:
        if not cuts:
            raise ModelError(
                f"the sentence for {block.name} names {CLASS}, so say at which ages the classes are cut: "
                "age_cuts=[1, 3], or --age-cuts 1,3"
            )
        edges = np.round(cuts, _DIGITS)
        codes[CLASS] = np.where(occurs, np.searchsorted(edges, age, "right") + 1, 0)
        spans = [f"{low:g} to <{high:g}" for low, high in pairwise((0, *cuts))]
        levels[CLASS] = (*spans, f"{cuts[-1]:g}+")
        if block.kind == "transition" and not block.first_occasion:
            end = (clock[group, time + 1] - born).round(_DIGITS)
            for cut in edges:
                if (across := np.argwhere(occurs & (age < cut) & (cut < end))).size:
                    at = tuple(across[0])
                    notes.append(
                        f"In {block.name}, some animals pass the cut at age {cut:g} inside an interval, as "
                        f"from {age[at]:g} to {end[at]:g} after occasion {setting.occasions[at[3]]}. The "
                        "whole interval has the class of its start."
                    )
    return Ages(codes, levels, covariates, tuple(notes))

"""The components of the tests that are made of contingency tables."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

from gof._calibration.margins import return_z
from gof._contingency.homogeneity import compare_rows, with_direction
from gof._errors import InputError
from gof._results.component import Component, Place
from gof._tables import layouts
from gof._tables.pooling import here_or_elsewhere, pool_ends, pool_smallest, unpooled
from gof._tables.table import Table, as_table
from gof._tables.tally import Tally

Pooling = Literal["smallest", "here-elsewhere", "none"] | Callable[[Table, str, str], Table]


def check_pooling(pooling: Pooling) -> None:
    is_rule = isinstance(pooling, str) and pooling in ("smallest", "here-elsewhere", "none")
    if not is_rule and not callable(pooling):
        raise InputError(
            f"pooling must be 'smallest', 'here-elsewhere', 'none' or a function, not {pooling!r}"
        )


def _batches(tally: Tally) -> Iterator[tuple[int, int, Place]]:
    """Occasions 2 to K−1 in each state, with the labels of their components."""
    for i in range(1, len(tally.occasions) - 1):
        for state, label in enumerate(tally.states):
            named = label if tally.multistate else None
            yield i, state, {"group": tally.group, "occasion": tally.occasions[i], "state": named}


def _as_chosen(raw: Table, tally: Tally, i: int, state: int, pooling: Pooling, threshold: float) -> Table:
    """The table pooled in the way that the user chose."""
    if callable(pooling):
        occasion, label = tally.occasions[i], tally.states[state]
        place = f"the table that pooling returned for occasion {occasion}, state {label}"
        pooled = pooling(Table(raw.counts.copy(), raw.rows, raw.columns), occasion, label)
        if not isinstance(pooled, Table):
            raise InputError(f"{place} is not a gof.Table; return table.pool(rows, columns)")
        pooled = unpooled(as_table(pooled, place))
        if pooled.counts.sum() != raw.counts.sum():
            raise InputError(f"{place} has {pooled.counts.sum()} animals instead of {raw.counts.sum()}")
        return pooled
    if pooling == "none":
        return unpooled(raw)
    if pooling == "here-elsewhere":
        return pool_smallest(here_or_elsewhere(raw, state, len(tally.states)), threshold)
    return pool_smallest(raw, threshold)


def transience(tally: Tally, threshold: float, _: Pooling) -> Iterator[Component]:
    """3.SR and 3G.SR."""
    for i, state, place in _batches(tally):
        raw = layouts.fate_by_age(tally, i, state)
        yield with_direction(compare_rows(place, raw, unpooled(raw), threshold), sign=-1)


def delay(tally: Tally, threshold: float, _: Pooling) -> Iterator[Component]:
    """3.Sm."""
    for i, state, place in _batches(tally):
        raw = layouts.next_encounter_by_age(tally, i, state)
        yield compare_rows(place, raw, pool_ends(raw, threshold), threshold)


def immediate_trap_effect(tally: Tally, threshold: float, _: Pooling) -> Iterator[Component]:
    """2.CT."""
    for i in range(1, len(tally.occasions) - 2):
        place = Place(group=tally.group, occasion=tally.occasions[i])
        raw = layouts.immediacy_by_capture(tally, i)
        yield with_direction(compare_rows(place, raw, unpooled(raw), threshold), sign=1)


def lasting_trap_effect(tally: Tally, threshold: float, _: Pooling) -> Iterator[Component]:
    """2.CL."""
    for i in range(1, len(tally.occasions) - 3):
        place = Place(group=tally.group, occasion=tally.occasions[i])
        raw = layouts.next_encounter_by_capture(tally, i, skip=1)
        yield compare_rows(place, raw, pool_ends(raw, threshold), threshold)


def memory(tally: Tally, threshold: float, pooling: Pooling) -> Iterator[Component]:
    """WBWA. Its z comes from the raw table, since pooling blurs which cells are returns."""
    for i, state, place in _batches(tally):
        raw = layouts.destination_by_origin(tally, i, state)
        component = compare_rows(place, raw, _as_chosen(raw, tally, i, state, pooling, threshold), threshold)
        yield replace(component, z=return_z(raw.counts)) if component.df else component


def remainder(tally: Tally, threshold: float, _: Pooling) -> Iterator[Component]:
    """3G.Sm."""
    for i, state, place in _batches(tally):
        parts = {
            "a": layouts.next_encounter_by_age(tally, i, state),
            "b": layouts.fate_by_origin(tally, i, state),
        }
        for destination, label in enumerate(tally.states):
            parts[f"c({label})"] = layouts.delay_by_origin(tally, i, state, destination)
        for part, raw in parts.items():
            yield compare_rows(place | {"part": part}, raw, pool_smallest(raw, threshold), threshold)


def past_and_future(tally: Tally, threshold: float, pooling: Pooling) -> Iterator[Component]:
    """3G."""
    for i, state, place in _batches(tally):
        raw = layouts.future_by_past(tally, i, state)
        yield compare_rows(place, raw, _as_chosen(raw, tally, i, state, pooling, threshold), threshold)

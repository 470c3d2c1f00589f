"""The components of the tests that are made of contingency tables."""

from collections.abc import Callable, Iterator
from typing import Literal

from gof._contingency.homogeneity import Fields, homogeneity_fields, return_z, two_by_two_fields
from gof._errors import InputError
from gof._results.component import Component
from gof._tables import layouts
from gof._tables.pooling import here_or_elsewhere, pool_ends, pool_smallest, unpooled
from gof._tables.table import Table, as_table
from gof._tables.tally import Tally

Pooling = Literal["smallest", "here-elsewhere", "none"] | Callable[[Table, str, str], Table]
Rule = Callable[[Table, float], Table]


def check_pooling(pooling: Pooling) -> None:
    if not callable(pooling) and not (
        isinstance(pooling, str) and pooling in ("smallest", "here-elsewhere", "none")
    ):
        raise InputError(
            f"pooling must be 'smallest', 'here-elsewhere', 'none' or a function, not {pooling!r}"
        )


def _batches(tally: Tally) -> Iterator[tuple[int, int, Fields]]:
    """Occasions 2 to K−1 in each state, with the labels of their components."""
    for i in range(1, len(tally.occasions) - 1):
        for state, label in enumerate(tally.states):
            named = label if tally.multistate else None
            yield i, state, {"group": tally.group, "occasion": tally.occasions[i], "state": named}


def _tested(raw: Table, rule: Rule, threshold: float) -> Fields:
    return homogeneity_fields(raw, rule(raw, threshold), threshold)


def _signed(raw: Table, threshold: float, sign: int) -> Fields:
    fields = _tested(raw, unpooled, threshold)
    return fields | two_by_two_fields(raw.counts, fields["statistic"], sign) if "df" in fields else fields


def _as_chosen(raw: Table, tally: Tally, i: int, state: int, pooling: Pooling, threshold: float) -> Fields:
    if callable(pooling):
        occasion, label = tally.occasions[i], tally.states[state]
        place = f"the table that pooling returned for occasion {occasion}, state {label}"
        pooled = pooling(Table(raw.counts.copy(), raw.rows, raw.columns), occasion, label)
        if not isinstance(pooled, Table):
            raise InputError(f"{place} is not a gof.Table; return table.pool(rows, columns)")
        pooled = unpooled(as_table(pooled, place))
        if pooled.counts.sum() != raw.counts.sum():
            raise InputError(f"{place} has {pooled.counts.sum()} animals instead of {raw.counts.sum()}")
    elif pooling == "none":
        pooled = unpooled(raw)
    elif pooling == "here-elsewhere":
        pooled = pool_smallest(here_or_elsewhere(raw, state, len(tally.states)), threshold)
    else:
        pooled = pool_smallest(raw, threshold)
    return homogeneity_fields(raw, pooled, threshold)


def transience(tally: Tally, threshold: float, _: Pooling) -> Iterator[Component]:
    """3.SR and 3G.SR."""
    for i, state, place in _batches(tally):
        yield Component(**place, **_signed(layouts.fate_by_age(tally, i, state), threshold, -1))


def delay(tally: Tally, threshold: float, _: Pooling) -> Iterator[Component]:
    """3.Sm."""
    for i, state, place in _batches(tally):
        yield Component(
            **place, **_tested(layouts.next_encounter_by_age(tally, i, state), pool_ends, threshold)
        )


def immediate_trap_effect(tally: Tally, threshold: float, _: Pooling) -> Iterator[Component]:
    """2.CT."""
    for i in range(1, len(tally.occasions) - 2):
        fields = _signed(layouts.immediacy_by_capture(tally, i), threshold, 1)
        yield Component(group=tally.group, occasion=tally.occasions[i], **fields)


def lasting_trap_effect(tally: Tally, threshold: float, _: Pooling) -> Iterator[Component]:
    """2.CL."""
    for i in range(1, len(tally.occasions) - 3):
        fields = _tested(layouts.next_encounter_by_capture(tally, i, skip=1), pool_ends, threshold)
        yield Component(group=tally.group, occasion=tally.occasions[i], **fields)


def memory(tally: Tally, threshold: float, pooling: Pooling) -> Iterator[Component]:
    """WBWA. Its z comes from the raw table, since pooling blurs which cells are returns."""
    for i, state, place in _batches(tally):
        raw = layouts.destination_by_origin(tally, i, state)
        fields = _as_chosen(raw, tally, i, state, pooling, threshold)
        yield Component(**place, **fields, z=return_z(raw.counts) if "df" in fields else None)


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
            yield Component(**place, part=part, **_tested(raw, pool_smallest, threshold))


def past_and_future(tally: Tally, threshold: float, pooling: Pooling) -> Iterator[Component]:
    """3G."""
    for i, state, place in _batches(tally):
        raw = layouts.future_by_past(tally, i, state)
        yield Component(**place, **_as_chosen(raw, tally, i, state, pooling, threshold))

"""Data arranged for the likelihood by segments.

A sighting that tells the state cuts a history in two, and equal pieces are counted together. When every
sighting does, the pieces are the cells of the m-array.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from msmodel._workers import rounded_up
from msmodel.likelihood.matrices import true_in_rows
from msmodel.likelihood.observed import Counts, Ints, Records, distinct_rows
from msmodel.likelihood.segments import ZERO, SegmentTable, Tracks
from msmodel.model.chain import Support

_SMALL_TABLE = 20_000  # entries; a larger table is cut to what the data uses, at the price of its own code
_CHUNK = 1 << 15  # entries of links


class _Links(NamedTuple):
    """Links. Each leads to a sighting or to the end of the study, from the sighting before if any."""

    context: Ints
    time: Ints
    kind: Ints  # of the sighting before; 0 at marking
    next_time: Ints
    next_kind: Ints


class _Kinds(NamedTuple):
    """A kind of sighting is an event with the states that it leaves possible. Kind 0 is no sighting."""

    of: Int[np.ndarray, "event_before after_a_miss event"]  # events from 1, with 0 for none
    event: Int[np.ndarray, " kind"]  # from 0
    states: Int[np.ndarray, "kind slot"]  # padded with −1

    @property
    def tells(self) -> Bool[np.ndarray, " kind"]:
        """Whether each kind leaves no doubt about the state."""
        return (self.states >= 0).sum(axis=1) <= 1


def cell_positions(table: SegmentTable, codes: Ints, n_cohorts: int) -> tuple[Ints, Ints]:
    """The entries of the table for one m-array's recaptures and for its animals never seen again."""
    shape = (table.n_contexts // n_cohorts, n_cohorts, table.n_times, len(codes), table.n_times, len(codes))
    group, cohort, time, code, interval, next_code = np.indices(shape, sparse=True)
    states, context = table.support.state_of_event[codes], group * n_cohorts + cohort
    again = table.next_seen(
        time, states[code], interval - time + 1, codes[next_code], states[next_code], context
    )
    return again, table.never(time, states[code], context)[..., 0, 0]


def of_counts(counts: Counts, table: SegmentTable, codes: Ints) -> Tracks:
    """The tracks of m-arrays. Every data set has the same links, each of which is one cell."""
    n_cohorts, time = counts.releases.shape[2], np.arange(table.n_times)
    lag = (time - time[:, None] + 1)[:, None, :, None]
    number = np.hstack([part.reshape(counts.n_sets, -1) for part in (counts.recaptures, counts.never)])
    if is_small := table.size <= _SMALL_TABLE:
        exists = np.broadcast_to(
            (np.arange(n_cohorts)[:, None] <= time)[..., None], counts.releases.shape[1:]
        )
        cells = np.flatnonzero(np.append(exists[..., None, None] & (lag > 0).repeat(len(codes), -1), exists))
    else:
        table = _up_to_lag(table, (lag * counts.recaptures.any(axis=(0, 1, 2))).max())
        cells = np.flatnonzero(number.any(axis=0))
    padding = 0 if is_small else rounded_up(len(cells)) - len(cells)
    links = np.pad(np.append(*cell_positions(table, codes, n_cohorts))[cells], (0, padding))
    number = np.pad(number[:, cells], ((0, 0), (0, padding)))
    return Tracks(links.astype(np.int32).reshape(1, 1, 1, 1, 1, -1), number[:, None, None] * 1.0, table)


def of_records(records: Records, context: Ints, table: SegmentTable, first_states: np.ndarray) -> Tracks:
    """The tracks of whole histories. `first_states` are, by event, those that a new animal can be in.

    The histories are made into links and cut into pieces. Equal pieces are counted together, and the distinct
    ones are packed end to end on tracks of equal length.
    """
    kinds, k = _kinds(table.support, first_states), table.n_times + 1
    # Never being seen again counts as a last sighting, of an event of its own.
    never = (records.last == k - 1) & (records.events[:, -1] == 0)
    events = np.column_stack([records.events, never * np.int16(table.support.n_events + 1)])
    record, time = np.nonzero(events)
    event, follows = events[record, time], np.diff(record, prepend=-1) == 0
    time_before = np.roll(time, 1) * follows
    kind = kinds.of[np.roll(event, 1) * follows, 1 * (time > time_before + 1), event]
    links = _Links(context[record], time_before, np.roll(kind, 1) * follows, time, kind)
    if table.size > _SMALL_TABLE:
        table = _up_to_lag(table, (time - time_before)[follows & (time < k)].max(initial=1))

    begins = np.flatnonzero(kinds.tells[links.kind])
    lengths, data_set = np.diff(begins, append=len(time)), records.data_set[record[begins]]
    kept, which = _distinct_pieces(links, begins, lengths, data_set)
    count = np.bincount(which, records.count[record[begins]])
    begins, lengths, data_set = begins[kept], lengths[kept], data_set[kept]

    n_links = rounded_up(max(lengths.max(), 4))
    track, place = _pack(data_set, lengths, n_links)
    width = kinds.states.shape[1]
    n_tracks = rounded_up(track.max() + 1)
    n_chunks = 1 << max(n_tracks * n_links * width**2 // max(_CHUNK, table.size), 1).bit_length() - 1
    per_chunk = -(-n_tracks // n_chunks)

    piece = np.arange(len(lengths)).repeat(lengths)
    step = np.arange(len(piece)) - (lengths.cumsum() - lengths)[piece]
    chunk, track = np.divmod(track[piece], per_chunk)
    at = data_set[piece], chunk, place[piece] + step
    positions = np.zeros((records.n_sets, n_chunks, n_links, width, width, per_chunk), np.int32)
    number = np.zeros((records.n_sets, n_chunks, n_links, per_chunk))
    links = _Links._make(column[begins[piece] + step] for column in links)
    each, same = distinct_rows(links)
    positions[*at, :, :, track] = _positions(_Links._make(c[each] for c in links), kinds, table)[same]
    number[*at, track] = count[piece]
    return Tracks(positions, number, table)


def _up_to_lag(table: SegmentTable, longest_lag: int) -> SegmentTable:
    """The table without the lags that are longer than any in the data."""
    return replace(table, longest_lag=min(rounded_up(longest_lag), table.n_times))


def _kinds(support: Support, first_states: Bool[np.ndarray, "event state"]) -> _Kinds:
    """The states that each event leaves possible, given the event before and any miss between."""
    emits, transition, n_events = support.emits.T, np.array(support.transition), support.n_events
    next_states = after_misses = (emits | first_states) @ transition
    missed = np.zeros_like(emits)
    for _ in range(support.n_states):
        missed = missed | (after_misses & np.array(support.event)[:, 0])
        after_misses = next_states | missed @ transition
    possible = np.zeros((n_events + 1, 2, n_events + 2, support.n_states), bool)
    possible[0, :, 1:-1] = first_states
    possible[1:, 0, 1:-1] = next_states[:, None] & emits
    possible[1:, 1, 1:-1] = (missed @ transition)[:, None] & emits
    possible[:, :, -1, 0] = True  # any one state will do for the end
    event, rows = np.indices(possible.shape[:3])[2].ravel(), possible.reshape(-1, support.n_states)
    each, kind = distinct_rows([event, *rows.T])
    states, is_real = true_in_rows(rows[each])
    return _Kinds(kind.reshape(n_events + 1, 2, -1), event[each] - 1, np.where(is_real, states, -1))


def _distinct_pieces(links: _Links, begins: Ints, lengths: Ints, data_set: Ints) -> tuple[Ints, Ints]:
    """One of each data set's pieces, and which of those each piece is. They are told apart link by link."""
    code = np.ravel_multi_index(links, [column.max() + 1 for column in links])
    prefix, longer, n_prefixes = data_set.copy(), np.arange(len(begins)), 0
    for step in range(lengths.max()):
        longer = longer[lengths[longer] > step]
        each, which = distinct_rows([prefix[longer], code[begins[longer] + step]])
        prefix[longer] = n_prefixes + which
        n_prefixes += len(each)
    return distinct_rows([data_set, prefix])


def _pack(data_set: Ints, lengths: Ints, n_links: int) -> tuple[Ints, Ints]:
    """Each piece's track and its place on it. The longest go first, and a full track is not gone back to."""
    track, place = np.zeros((2, len(data_set)), np.intp)
    open_track, used = np.zeros((2, data_set[-1] + 1), np.intp)
    for length in np.unique(lengths)[::-1]:
        at = np.flatnonzero(lengths == length)
        sets, per_track = data_set[at], n_links // length
        turn, room = np.arange(len(at)) - np.searchsorted(sets, sets), (n_links - used[sets]) // length
        further, turn_there = np.divmod(turn - room, per_track)
        track[at] = open_track[sets] + np.where(turn < room, 0, further + 1)
        place[at] = np.where(turn < room, used[sets] + turn * length, turn_there * length)
        last = at[np.diff(sets, append=-1) != 0]
        open_track[data_set[last]], used[data_set[last]] = track[last], place[last] + length
    return track, place


def _positions(links: _Links, kinds: _Kinds, table: SegmentTable) -> Int[np.ndarray, "link before after"]:
    """For each link, where each cell of its small matrix stands in the table."""
    context, time, kind, next_time, next_kind = (column[:, None, None] for column in links)
    rows = np.where(kinds.tells[:, None], kinds.states[:, :1], kinds.states)
    state, then = rows[links.kind][:, :, None], kinds.states[links.next_kind][:, None]
    event = np.minimum(kinds.event[next_kind], table.support.n_events - 1)
    later = np.where(
        next_time > table.n_times,
        table.never(time, state, context),
        table.next_seen(time, state, next_time - time, event, then, context),
    )
    at = np.where(kind == 0, table.marked(next_time, event, then, context), np.where(state < 0, ZERO, later))
    return np.where(then < 0, ZERO, at)

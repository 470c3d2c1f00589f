"""The exchanges of hidden states that leave a model's likelihood as it is.

If nothing but their parameters sets two hidden states apart, then swapping the states together with those
parameters gives the same probability to every history. An exchange must keep the zeros of every pattern and
the events, and each sentence must be able to give the values that its cells then have.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel.model.cells import Cells
from msmodel.model.chain import Stage
from msmodel.model.links import Identity, LogLog
from msmodel.model.parameterisation import Layout

_MOST = 5040  # orders of the states that are tried, which is all of them for seven classes
Order = Int[np.ndarray, " node"]  # for each node, the one whose place it takes
Sources = Int[np.ndarray, "previous row slot time group cohort"]  # for each cell, a flat position of another


class Exchange(NamedTuple):
    """After it, the parameters are `values[rows]`, or one minus that where `flipped`.

    The working coefficients are then `working @ z`. That is only a rough guide where a free cell changes
    places with a complement under the identity or the log-log link, but `rows` is always exact.
    """

    states: Int[np.ndarray, " state"]  # each state takes the part of this one
    rows: Int[np.ndarray, " parameter"]
    flipped: Bool[np.ndarray, " parameter"]  # it takes the value of a complement that has no row
    working: Float[np.ndarray, "coefficient coefficient"]


def exchanges(layout: Layout) -> list[Exchange]:
    """All the exchanges that change some parameter. None are known for a model from a function."""
    stages, n_states = layout.chain.stages, layout.support.n_states
    if not stages or len(set(layout.support.event)) == n_states:
        return []
    ends, colours = _nodes(stages, n_states)
    edges = np.zeros((len(colours), len(colours)), bool)
    for stage in stages:
        edges[np.ix_(*ends[stage.name])] = stage.pattern.support
    found = []
    for order in islice(_other_orders(edges, colours), _MOST):
        sources = [_sources(cells, order, ends) for cells in layout.blocks]
        if (exchange := _exchange(layout, order[:n_states], sources)) is not None:
            found.append(exchange)
    return found


def has_alike_states(layout: Layout) -> bool:
    """Whether some live states have the same possible moves and events, so that they might be exchanged."""
    support = layout.chain.occurring
    kinds = np.unique(np.array(support.event), axis=0, return_inverse=True)[1].ravel()
    colours = np.where(support.live, kinds, -1 - np.arange(support.n_states))
    return next(_other_orders(np.array(support.transition), colours), None) is not None


def _nodes(stages: Sequence[Stage], n_states: int) -> tuple[dict[str, tuple[Order, Order]], Order]:
    """The nodes of each step's rows and columns, with the states first; and a colour for each node.

    Only nodes of one colour can be exchanged. What is observed has a colour to itself.
    """
    states, colours, ends = np.arange(n_states), [0] * n_states, {}

    def more(count: int, *, are_observed: bool) -> Order:
        nodes = len(colours) + np.arange(count)
        colours.extend(nodes if are_observed else [nodes[0]] * count)
        return nodes

    for kinds in (["initial"], ["transition"], ["capture", "event"]):
        own, rows = [stage for stage in stages if stage.kind in kinds], states
        if own and kinds == ["initial"]:
            rows = more(len(own[0].rows), are_observed=True)
        for stage in own:
            is_last = stage is own[-1]
            leads_to_states = is_last and "event" not in kinds
            columns = states if leads_to_states else more(stage.pattern.shape[1], are_observed=is_last)
            ends[stage.name], rows = (rows, columns), columns
    return ends, np.array(colours)


def _other_orders(edges: Bool[np.ndarray, "node node"], colours: Order) -> Iterator[Order]:
    """The ways to renumber a graph's nodes that keep its edges and colours, without the present one."""
    n_colours = 0
    while n_colours < len(set(colours)):  # nodes with unlike neighbours are unlike
        n_colours = len(set(colours))
        has_colour = (colours[:, None] == np.unique(colours)) * 1.0
        traits = np.column_stack([colours, edges.diagonal(), edges @ has_colour, edges.T @ has_colour])
        colours = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
    # Each entry says where each node may still go, and which nodes have yet to be placed.
    allowed = colours[:, None] == colours
    waiting = [(allowed, np.flatnonzero(allowed.sum(axis=1) > 1))]
    while waiting:
        allowed, left = waiting.pop()
        if not len(left):
            if not allowed.diagonal().all():
                yield allowed.argmax(axis=1)
            continue
        node = left[allowed[left].sum(axis=1).argmin()]
        for place in np.flatnonzero(allowed[node]):
            narrowed = allowed & (edges[node, :, None] == edges[place])
            narrowed &= edges[:, node, None] == edges[:, place]
            narrowed[node], narrowed[:, place], narrowed[node, place] = False, False, True
            waiting.append((narrowed, left[left != node]))


def _sources(cells: Cells, order: Order, ends: dict[str, tuple[Order, Order]]) -> Sources:
    """The cell whose value each cell of a block takes."""
    block, places = cells.block, np.arange(cells.exists.size).reshape(cells.shape)
    if not isinstance(block, Stage):  # a standard deviation or a correlation
        return places
    rows, columns = (order[nodes] - nodes[0] for nodes in ends[block.name])
    slots = block.pattern.places[rows[block.free_rows, None], columns[block.slots]]
    slots = np.where(block.slots >= 0, slots, np.arange(slots.size).reshape(slots.shape))  # padding stays
    previous = order[: len(places)] if len(places) > 1 else [0]
    return places.reshape(len(places), -1, *cells.shape[3:])[previous][:, slots]


def _exchange(layout: Layout, states: Order, sources: Sequence[Sources]) -> Exchange | None:
    """The exchange that moves the cells in this way, if the model allows it and it changes anything."""
    equations = [_equations(layout, at, source) for at, source in enumerate(sources)]
    if any(pair is None for pair in equations):
        return None
    after, before = (np.vstack(side) for side in zip(*filter(None, equations), strict=True))
    size = np.abs(np.hstack([after, before])).max(axis=1, keepdims=True, initial=1)
    # Solving for the change leaves any coefficient that no cell depends on as it is.
    change = np.linalg.lstsq(after / size, (before - after) / size)[0]
    if np.abs((after @ change + after - before) / size).max(initial=0) > 1e-8:
        return None
    if np.abs(change).max(initial=0) < 1e-8:
        return None

    taken, siblings = [], []
    for cells, numbers, source in zip(layout.blocks, layout.parameters.row_of_cell, sources, strict=True):
        is_pair = (cells.is_open.sum(axis=2, keepdims=True) == 1) & ~cells.fixed.any(axis=2, keepdims=True)
        sibling = np.where(is_pair & cells.is_open, cells.free(numbers), -1).max(axis=2, keepdims=True)
        taken.append(numbers.ravel()[source.ravel()])
        siblings.append(np.broadcast_to(sibling, cells.shape).ravel()[source.ravel()])
    row, sibling = (np.concatenate(some)[layout.parameters.places] for some in (taken, siblings))
    rows = np.where(row < 0, sibling, row)
    is_fixed = np.array([one.fixed for one in layout.parameters.rows])
    rows[is_fixed] = np.flatnonzero(is_fixed)
    if (rows < 0).any():
        return None
    return Exchange(states, rows, (row < 0) & ~is_fixed, np.eye(len(change)) + change)


def _equations(layout: Layout, at: int, source: Sources) -> tuple[np.ndarray, np.ndarray] | None:
    """The matrices A and B for which A z′ = B z gives a block's cells the values of their sources.

    A cell's η is its log odds against the complement, so it becomes its source's η less that of the
    complement's source. There are no equations if the fixed cells, or the link, forbid the exchange.
    """
    cells, block = layout.blocks[at], layout.blocks[at].block
    if not isinstance(block, Stage):
        return (np.eye(len(layout.names))[layout.owners[at]],) * 2
    rest = np.where(cells.is_open.any(axis=2), np.nan, 1 - cells.fixed.sum(axis=2))[:, :, None]
    fixed = np.where(cells.exists, np.concatenate([cells.fixed_or_nan, rest], axis=2), -1)
    if not np.allclose(fixed.ravel()[source], fixed, rtol=0, atol=1e-12, equal_nan=True):
        return None
    index = np.concatenate([cells.index, np.full(rest.shape, -1)], axis=2).ravel()[source]
    triples = np.stack(np.broadcast_arrays(cells.index, cells.free(index), index[:, :, -1:]))
    own, taken, complement = np.unique(triples[:, cells.is_open], axis=1)

    def sides(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        matrix = np.pad(matrix, ((0, 1), (0, 0)))  # the last row is for complements, whose η is 0
        return matrix[own], matrix[taken] - matrix[complement]

    if (complement >= 0).any() and not _can_turn(layout, cells):
        return None
    for term in cells.design.random:  # an effect is as likely as its negative, if no other goes with it
        after, before = sides(term.matrix)
        signs = (1, -1) if len(layout.effects.all) == 1 else (1,)
        if not any(np.allclose(after, sign * before, atol=0) for sign in signs):
            return None
    layers = [sides(layout.working(at, layer)) for layer in cells.design.layers.values()]
    return np.vstack([after for after, _ in layers]), np.vstack([before for _, before in layers])


def _can_turn(layout: Layout, cells: Cells) -> bool:
    """Whether a block's complements can change places with its free cells."""
    block = cells.block
    if block.kind == "capture" or (block.per_unit_time and np.any(layout.setting.intervals != 1)):
        return False
    if not isinstance(block.link, Identity | LogLog):
        return True
    # Under these links −η is not the complement, so each distinct cell must be free to take any value.
    rows = np.unique(cells.design.matrix[np.isnan(cells.design.fixed)], axis=0)
    return len(cells.design.layers) == 1 and np.linalg.matrix_rank(rows) == len(rows)


def labelled_like(
    layout: Layout, z: Float[np.ndarray, "point coefficient"], models: Float[np.ndarray, "#point coefficient"]
) -> Float[np.ndarray, "point coefficient"]:
    """Each point with its hidden states in the order that brings it nearest to its point of `models`."""
    orders = np.array([z, *(z @ exchange.working.T for exchange in exchanges(layout))])
    # Coefficients that have run towards a bound are alike, however far they ran.
    distances = np.square(np.tanh(orders / 2) - np.tanh(models / 2)).sum(axis=2)
    return orders[distances.argmin(axis=0), np.arange(len(z))]

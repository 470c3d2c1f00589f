"""Effects that other terms of a sentence absorb, as `t` does a slope on the weather.

Aliasing drops a column for each, so the search and the rank never meet them. But the column that goes
depends on the order of the terms, and so does any quantity that its coefficient could have changed.
"""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Bool, Float

from msmodel.model.cells import Cells
from msmodel.model.parameterisation import Layout

_ROUNDING = 1e-8  # as a share of the numbers that cancel


def directions(layout: Layout) -> Float[np.ndarray, "direction coefficient"]:
    """The changes of the coefficients that a dropped column could make up for."""
    each = (cells.design._absorbed.weights.T for cells in layout.blocks)
    found = [layout.on_coefficients(block, weights) for block, weights in enumerate(each) if weights.size]
    return np.vstack([np.zeros((0, len(layout.names))), *found])


def of_coefficients(layout: Layout) -> Bool[np.ndarray, " coefficient"]:
    """Which coefficients depend on the order of the terms."""
    return np.any(directions(layout), axis=0)


def of_functions(
    layout: Layout, slopes: Float[np.ndarray, "quantity coefficient"]
) -> Bool[np.ndarray, " quantity"]:
    """Which functions of the coefficients do, given their slopes."""
    along, slopes = directions(layout).T, np.nan_to_num(slopes, posinf=1, neginf=-1)
    return np.any(np.abs(slopes @ along) > _ROUNDING * (np.abs(slopes) @ np.abs(along)), axis=1)


def of_predictions(layout: Layout, moved: Layout, block: int) -> Bool[np.ndarray, " parameter"]:
    """Which parameters do, when `moved` gives one block other values of its covariates."""
    cells, rows = layout.blocks[block], layout.parameters.row_of_cell[block]
    undecided = cells.spread(cells.design._absorbed.undecided(moved.blocks[block].design._recipe))
    # The open cells of a row and its complement share a total, so they all move if one does.
    moves = np.broadcast_to(undecided.any(axis=2, keepdims=True), cells.shape).copy()
    cells.free(moves)[~cells.is_open] = False
    return np.isin(np.arange(len(layout.parameters.rows)), rows[moves])


def notes(cells: Cells, hidden: Iterable[Float[np.ndarray, " column"]] = ()) -> list[str]:
    """Name the terms. `hidden` has the dependencies among the block's columns that aliasing did not see."""
    absorbed = cells.design._absorbed
    found = list(map(absorbed.terms_in, absorbed.weights.T, absorbed.columns))
    found += [terms for terms in map(absorbed.terms_in, hidden) if len(terms) > 1]
    sets: list[frozenset[str]] = []
    for terms in found:
        sets = [one for one in sets if not one & terms] + [terms.union(*(one for one in sets if one & terms))]
    return [
        f"In the sentence for {cells.block.name}, {_cause(terms, absorbed.absorbers(terms))}. So slopes, "
        "contrasts and predictions that would need those effects on their own are not identifiable."
        for terms in sets
    ]


def _cause(terms: frozenset[str], absorbers: list[str]) -> str:
    if len(terms) == 1:
        return f"a column of {absorbers[0]} is 0, or repeats others"
    if not (rest := sorted(terms.difference(absorbers))):
        return f"{with_and(absorbers)} absorb some or all of one another's effects"
    verb = "absorbs" if len(absorbers) == 1 else "absorb"
    return f"{with_and(absorbers)} {verb} some or all of the effect of {with_and(rest)}"


def with_and(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

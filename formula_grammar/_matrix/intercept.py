"""The partial rule for aliasing: of two sides that span the intercept, the right loses its first column.

A side counts as spanning the intercept only when some of its columns add up to exactly one in every
cell. The column that goes is one of those, so the rule can never change the span.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from formula_grammar._matrix.block import Block, side_by_side


def with_unit(block: Block, n_cells: int) -> Block:
    """The block, with its `unit` filled in if its plain columns add up to the intercept."""
    if block.unit is not None or not n_cells or _mass(block) != n_cells:
        return block
    usable = block.plain & ~block.aliased
    # Plain entries are whole numbers, so this total leaves exactly one for each cell if all are reached.
    reached = np.bincount(block.entries.row[usable[block.entries.column]], minlength=n_cells)
    return replace(block, unit=usable) if reached.all() else block


def _mass(block: Block) -> int:
    return int(block.entries.value[(block.plain & ~block.aliased)[block.entries.column]].sum())


def added(terms: Sequence[Block], n_cells: int) -> Block:
    """`+`: the terms side by side, with the columns that the rule removes marked as aliased."""
    whole = side_by_side(terms)
    starts = np.cumsum([0, *(term.width for term in terms)])
    aliased, unit = whole.aliased.copy(), None
    run_start, run_mass = 0, 0
    for number, term in enumerate(terms):
        if unit is not None:
            if term.unit is not None:
                aliased[starts[number] + np.argmax(term.unit & term.filled)] = True
            continue
        # Several terms in a row may make up the intercept, as in a(1)+a(2:4).
        run_mass += _mass(term)
        while run_mass > n_cells:
            run_mass -= _mass(terms[run_start])
            run_start += 1
        first, found = number, term.unit
        if found is None and run_mass == n_cells > 0:
            first, found = run_start, with_unit(side_by_side(terms[run_start : number + 1]), n_cells).unit
        if found is not None:
            unit = np.zeros(whole.width, bool)
            unit[starts[first] : starts[number + 1]] = found
    return replace(whole, aliased=aliased, unit=unit)

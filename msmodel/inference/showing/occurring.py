"""Rows of the estimates that no animal can meet, such as a remembered site at the first occasion."""

from functools import reduce

import numpy as np
from jaxtyping import Bool

from msmodel.inference.pipeline.uncertainty import UNIDENTIFIABLE
from msmodel.inference.solution import Solution


def cannot_occur(solution: Solution) -> Bool[np.ndarray, "parameter"]:
    """The transitions from a state that the patterns let no animal be in by then."""
    layout = solution.layout
    # Whatever the patterns suggest, a row that has an estimate is kept.
    found = np.asarray(solution.judged.status == UNIDENTIFIABLE)
    if not layout.chain.stages or not found.any():
        return np.zeros_like(found)
    stages, support = layout.chain.stages, layout.support
    initial = [stage.pattern.support for stage in stages if stage.kind == "initial"]
    by_age = [reduce(np.matmul, initial).any(axis=0) if initial else support.emits.any(axis=1)]
    for _ in layout.setting.occasions[2:]:
        by_age.append(by_age[-1] @ np.array(support.transition))

    occupied, before = np.array(by_age), {}
    for stage in stages:
        if stage.kind == "transition":
            before[stage.name] = occupied[:, stage.pattern.free_rows].T
            occupied = occupied @ stage.pattern.support

    for cells, rows in zip(layout.blocks, layout.parameters.row_of_cell, strict=True):
        met = rows >= 0
        if (at_age := before.get(cells.block.name)) is not None:
            _, row, _, time, _, cohort = np.indices(cells.shape, sparse=True)
            if cells.shape[-1] == 1:  # one cell serves every age so far
                at_age = np.logical_or.accumulate(at_age, axis=1)
            met &= at_age[row, np.maximum(time - cohort, 0)]
        found[rows[met]] = False
    return found

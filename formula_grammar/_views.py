"""What a design shows of itself: a summary, a sheet and a DataFrame."""

from typing import TYPE_CHECKING

import numpy as np

from formula_grammar._errors import listed
from formula_grammar._matrix.columns import Columns
from formula_grammar._matrix.table import Table
from msmodel_display import Sheet

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS, _MOST_COLUMNS = 40, 30


def text(design: Columns, sentence: str) -> str:
    return "\n  ".join([_title(design, sentence), f"columns: {listed(design.columns)}", *_notes(design)])


def _title(design: Columns, sentence: str) -> str:
    n, k = design.matrix.shape
    cells, columns = "cell" if n == 1 else "cells", "column" if k == 1 else "columns"
    return f"Design of {sentence}: {n} {cells}, {k} {columns}"


def _notes(design: Columns) -> list[str]:
    fixed = [f"{name} = {value:g}" for name, value in design.fixed_columns.items()]
    notes = [f"fixed: {listed(fixed)}"] if fixed else []
    notes += [f"random effects: {listed(term.name for term in design.random)}"] if design.random else []
    for reason in dict.fromkeys(why for _, why in design.dropped):
        notes.append(f"dropped ({reason}): {listed(name for name, why in design.dropped if why == reason)}")
    return [*notes, *design.notes]


def _entry(design: Columns, row: int, column: int) -> str:
    parts = []
    for key, layer in design.layers.items():
        if value := layer[row, column]:
            parts.append("*".join(key if key and value == 1 else (f"{value:g}", *key)))
    return " + ".join(parts) or "0"


def sheet(design: Columns, sentence: str, table: Table) -> Sheet:
    n, k = design.matrix.shape
    n_shown, k_shown = min(n, _MOST_ROWS), min(k, _MOST_COLUMNS)
    header = [*table.codes, *design.columns[:k_shown]]
    rows = []
    for row in range(n_shown):
        levels = [str(codes[row]) for codes in table.codes.values()]
        rows.append(levels + [_entry(design, row, column) for column in range(k_shown)])
    if not np.isnan(design.fixed).all():
        header.append("fixed")
        for cells, fixed in zip(rows, design.fixed[:n_shown], strict=True):
            cells.append("" if np.isnan(fixed) else f"{fixed:g}")
    notes = _notes(design)
    if (n_shown, k_shown) != (n, k):
        notes.insert(0, f"The first {n_shown} cells and {k_shown} columns; to_frame() gives them all.")
    return Sheet(_title(design, sentence), header, rows, notes, labels=len(table.codes))


def frame(design: Columns, table: Table) -> "pd.DataFrame":
    import pandas as pd

    index = None
    if len(table.codes) > 1:
        index = pd.MultiIndex.from_arrays(list(table.codes.values()), names=list(table.codes))
    elif table.codes:
        [(name, codes)] = table.codes.items()
        index = pd.Index(codes, name=name, copy=True)
    result = pd.DataFrame(design.matrix, index=index, columns=list(design.columns), copy=True)
    individual = np.any([layer.any(axis=0) for key, layer in design.layers.items() if key], axis=0)
    for column in np.flatnonzero(individual).tolist():
        result[design.columns[column]] = [_entry(design, row, column) for row in range(table.size)]
    if not np.isnan(design.fixed).all():
        result = result.assign(fixed=design.fixed.copy())
    return result

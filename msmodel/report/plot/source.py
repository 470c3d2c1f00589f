"""A fit, or the average over a comparison, in the one form that the plots read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from jaxtyping import Int

from msmodel.inference import averaging
from msmodel.inference.averaged_curves import check_averaged, steps_of
from msmodel.inference.result import Fit
from msmodel.inference.selection import Comparison
from msmodel.inference.tables import Columns
from msmodel.model.cells import Cells
from msmodel.model.parameters import Parameter, Parameters, in_words, levels_by_heading
from msmodel.report.plot import style

Result = Fit | Comparison
Numbers = Int[np.ndarray, "previous row slot time group cohort"]


@dataclass(frozen=True)
class Source:
    name: str
    fits: tuple[Fit, ...]
    parameters: Parameters
    columns: Columns  # of the table of estimates
    cells: Mapping[str, Cells]  # by step
    numbers: Mapping[str, Numbers]  # by step, each cell's row in the table, or −1

    def select(self, parameter: str, levels: Mapping[str, object]) -> list[int]:
        check_averaged(self.fits, self.parameters, parameter)
        return self.parameters.select(parameter, levels)

    def steps(self, parameter: str) -> list[Cells]:
        """The step as each model has it."""
        return steps_of(self.fits, parameter)


_AVERAGES: WeakKeyDictionary[Comparison, Source] = WeakKeyDictionary()


def source_of(result: Result) -> Source:
    style.expect(result, Result, "a comparison or a fit from msmodel.fit")
    if isinstance(result, Comparison):
        if result not in _AVERAGES:
            _AVERAGES[result] = _of_comparison(result)
        return _AVERAGES[result]
    layout = result._solution.layout
    pairs = zip(layout.blocks, layout.parameters.row_of_cell, strict=True)
    numbers = {own.block.name: rows for own, rows in pairs if own.block.sentence is not None}
    cells = {own.block.name: own for own in layout.blocks if own.block.name in numbers}
    parameters = _tidied(layout.parameters.rows, cells)
    return Source(result.model.name, (result,), parameters, result._columns, cells, numbers)


def _of_comparison(comparison: Comparison) -> Source:
    fits = comparison.fits
    parameters, joint = averaging.matched(fits)
    row_of = {tuple(rows): number for number, rows in enumerate(joint)}
    each, cells, numbers = [source_of(fit) for fit in fits], {}, {}
    shared = [row.name for row in parameters.rows if all(row.name in one.cells for one in each)]
    for name in dict.fromkeys(shared):
        together = np.stack(np.broadcast_arrays(*(one.numbers[name] for one in each)), axis=-1)
        distinct, inverse = np.unique(together.reshape(-1, len(fits)), axis=0, return_inverse=True)
        found = np.array([row_of.get(tuple(rows), -1) for rows in distinct.tolist()])
        numbers[name] = found[inverse].reshape(together.shape[:-1])
        # Only some of the models may tell cohorts or previous states apart.
        steps = sorted((one.cells[name] for one in each), key=lambda own: own.shape[-1])
        codes = {factor: code for own in steps for factor, code in own.codes.items()}
        levels = {factor: labels for own in steps for factor, labels in own.levels.items()}
        cells[name] = replace(steps[-1], codes=codes, levels=levels, exists=numbers[name] >= 0)
    rows = [_with_runs(row, cells[row.name]) if row.name in cells else row for row in parameters.rows]
    columns = averaging.of_parameters(fits, comparison._weights, comparison.c_hat)
    name = f"Average of {len(fits)} models by {comparison.criterion}" if fits[1:] else each[0].name
    return Source(name, fits, _tidied(rows, cells), columns, cells, numbers)


def _with_runs(row: Parameter, cells: Cells) -> Parameter:
    """Ages "2 to 6", as in a fit, where an average lists them all."""
    order = levels_by_heading(cells)
    return replace(row, labels={name: in_words(name, row.levels[name], order[name]) for name in row.labels})


def _tidied(rows: Sequence[Parameter], cells: Mapping[str, Cells]) -> Parameters:
    """Where `from` and `to` are two names for the state now, as in multievent models, one is enough."""
    twice = [name for name, own in cells.items() if says_state_twice(own)]
    return Parameters(tuple(without(row, "from") if row.name in twice else row for row in rows))


def says_state_twice(cells: Cells) -> bool:
    pair = [
        (factor.of, factor.labels, factor.codes.tolist())
        for name, factor in cells.block.factors.items()
        if name in ("f", "to")
    ]
    return len(pair) == 2 and pair[0] == pair[1]


def without(row: Parameter, heading: str) -> Parameter:
    return replace(row, labels={name: label for name, label in row.labels.items() if name != heading})

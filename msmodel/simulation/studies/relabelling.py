"""Matching the hidden states of each replicate's fit to those of the truth.

A fit may give its hidden states in any order that `exchanges` allows. Left so, a study would average the
estimates of one state with those of another, and show the result as bias.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from msmodel.inference.pipeline.run import Results
from msmodel.inference.pipeline.uncertainty import BOUNDARY, UNIDENTIFIABLE
from msmodel.model.exchanges import Exchange, exchanges, has_alike_states
from msmodel.model.parameterisation import Layout, continuous_columns
from msmodel.simulation.drawing.truth import Truth
from msmodel.simulation.studies.reported import Reported, reported, true_parameters

if TYPE_CHECKING:
    import pandas as pd

# The kind and the quantity of a row of the table. Its value is 1, 0, or missing if no match could be made.
RELABELLED = "relabelled"
Values = Float[np.ndarray, "set quantity"]  # the parameters, then the coefficients


@dataclass(frozen=True, eq=False)
class Matcher:
    """What a study reports of one model, and the exchanges of states that can bring it nearer the truth."""

    layout: Layout
    wanted: Reported
    can_swap: bool
    exchanges: list[Exchange]
    targets: Float[np.ndarray, " quantity"]  # the true values to go by; NaN for the others

    @classmethod
    def of(cls, layout: Layout, truth: Truth) -> "Matcher":
        found = exchanges(layout)
        can_swap = bool(found) if layout.chain.stages else has_alike_states(layout)
        has_classes = any(row.is_of_a_class for row in layout.parameters.rows)
        # Two classes are not two of three, though they have the same numbers.
        if has_classes and tuple(layout.model.states) != tuple(truth.engine.layout.model.states):
            found = []
        wanted = reported(layout, truth, with_classes=bool(found))
        targets = _targets(layout, truth, wanted) if found else np.zeros(0)
        is_moved = [_moved(layout, exchange) for exchange in found]
        is_told = any(np.isfinite(targets[moved]).any() for moved in is_moved)
        return cls(layout, wanted, can_swap, found if is_told else [], targets)

    def relabel(self, results: Results) -> Float[np.ndarray, " set"]:
        """Put each fit's states in the order nearest to the truth, in place. It returns 1 if they moved."""
        if not self.exchanges:
            return np.full(len(results.values), np.nan)
        orders = [results.values, *(self._values(one, results.values) for one in self.exchanges)]
        # An exchange must gain more than rounding.
        best = np.argmin([self._distance(values).round(12) for values in orders], axis=0)
        for number in np.unique(best[best > 0]):
            exchange, chosen = self.exchanges[number - 1], best == number
            results.values[chosen] = orders[number][chosen]
            results.se[chosen], results.status[chosen] = self._errors(
                exchange, results.se[chosen], results.status[chosen]
            )
        return (best > 0) * 1.0

    def _distance(self, values: Values) -> Float[np.ndarray, " set"]:
        """A slope counts by about the change that it makes in a probability, and a wild one for no more."""
        errors, n_rows = values - self.targets, len(self.layout.parameters.rows)
        errors[:, n_rows:] = np.tanh(errors[:, n_rows:] / (4 * self.layout.basis.diagonal()))
        return np.nansum(errors**2, axis=1)

    def _values(self, exchange: Exchange, values: Values) -> Values:
        taken, coefficients = values[:, exchange.rows], values[:, len(exchange.rows) :]
        parameters = np.where(exchange.flipped, 1 - taken, taken)
        return np.hstack([parameters, coefficients @ _on_coefficients(self.layout, exchange).T])

    def _errors(self, exchange: Exchange, se: Values, status: np.ndarray) -> tuple[Values, np.ndarray]:
        """A coefficient that becomes a sum of several has no standard error, as covariances are not kept."""
        weights, n_rows = np.abs(_on_coefficients(self.layout, exchange)), len(exchange.rows)
        sources = np.append(exchange.rows, n_rows + weights.argmax(axis=1))
        factors = np.where(np.count_nonzero(weights, axis=1) == 1, weights.max(axis=1), np.nan)
        moved = status[:, sources]
        for doubtful in (BOUNDARY, UNIDENTIFIABLE):
            moved[:, n_rows:][(status[:, n_rows:] == doubtful) @ (weights.T > 0)] = doubtful
        return se[:, sources] * np.append(np.ones(n_rows), factors), moved


def _on_coefficients(layout: Layout, exchange: Exchange) -> Float[np.ndarray, "coefficient coefficient"]:
    """The exchange as a matrix on the coefficients that users see, without the entries that are rounding."""
    matrix, sizes = layout.basis @ exchange.working @ np.linalg.inv(layout.basis), layout.basis.diagonal()
    return np.where(np.abs(matrix * sizes / sizes[:, None]) > 1e-7, matrix, 0)


def _moved(layout: Layout, exchange: Exchange) -> np.ndarray:
    """Which quantities an exchange changes."""
    coefficients = ~np.isclose(_on_coefficients(layout, exchange), np.eye(len(layout.names))).all(axis=1)
    return np.append((exchange.rows != np.arange(len(exchange.rows))) | exchange.flipped, coefficients)


def _targets(layout: Layout, truth: Truth, wanted: Reported) -> Float[np.ndarray, " quantity"]:
    """The true parameters, and the true slopes, since states may differ in nothing else."""
    n_rows = len(layout.parameters.rows)
    known, targets = np.full((2, n_rows + len(layout.names)), np.nan)
    known[wanted.columns] = wanted.truths
    targets[:n_rows] = true_parameters(layout, truth)
    for cells, owners in zip(layout.blocks, layout.owners, strict=True):
        slopes = n_rows + owners[continuous_columns(cells)]
        targets[slopes] = known[slopes]
    return targets


def notes(table: "pd.DataFrame") -> Iterator[str]:
    """What was done about the hidden states, for each scenario and analysis that can swap them."""
    keys = ["scenario", "analysis"]
    for (scenario, analysis), own in table[table["kind"] == RELABELLED].groupby(keys, sort=False):
        start = f"{analysis}, in {scenario}: its hidden states"
        if own["value"].isna().all():
            yield (
                f"{start} may swap labels between replicates, and could not be matched to the truth. "
                "Do not trust the bias or coverage of an estimate for one of them."
            )
            continue
        yield (
            f"{start} can swap labels without changing the likelihood, so they were matched to the truth in "
            f"each replicate; {int(own['value'].sum()):,} of {len(own):,} replicates were relabelled."
        )
        rows = table[(table["scenario"] == scenario) & (table["analysis"] == analysis)]
        if earlier := int((rows["quantity"] == "neg2loglik").sum()) - len(own):
            yield (
                f"{start} were not matched in the {earlier:,} replicates that an earlier release saved. "
                "For the bias and coverage of one state's estimates, start again with another file."
            )

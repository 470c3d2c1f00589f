"""What a fit cannot identify, in words: the sets that are confounded, and products that can be estimated.

All of it comes from the Jacobians that the fit already has, so nothing is compiled or searched.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import comb

import numpy as np
from jaxtyping import Bool, Float

from msmodel.inference.fitted import Fitted
from msmodel.inference.pipeline import freedom
from msmodel.inference.pipeline.uncertainty import ESTIMATED, SHARE, Judged, Quantities, norm, unit
from msmodel.inference.solution import Solution
from msmodel.inference.tables import interval_columns
from msmodel.model import absorption
from msmodel.model.parameterisation import Floats, Layout
from msmodel.model.scales import POSITIVE, PROBABILITY
from msmodel_display import figure

_MOST_SETS, _MOST_NAMES, _MOST_PRODUCTS = 6, 8, 4  # to show; the last two are for each set
_MOST_FACTORS, _MOST_TRIED = 4, 100_000  # in a product, and products of one length
_PRECISE = 1e-6  # as `SHARE`, along a direction that no data could tell


def of_parameters(fit: Fitted, unknown: Bool[np.ndarray, " parameter"]) -> list[str]:
    """The notes on these parameters, which are not identifiable."""
    if not unknown.any():
        return []
    solution, rows = fit._solution, fit._solution.layout.parameters.rows
    sets = _sets(solution, unknown)
    found = [
        f"Not identifiable: {unknown.sum()} of the estimates. Other values fit as well, so do not quote them."
    ]
    for members, moves in sets[:_MOST_SETS]:
        names = _some([str(rows[row]) for row in members])
        found.append(" ".join([f"Confounded with one another: {names}.", *_products(fit, members, moves)]))
    if len(sets) > _MOST_SETS:
        found.append(f"Not listed: {len(sets) - _MOST_SETS} more of the sets that are confounded.")
    if alone := sorted(set(np.flatnonzero(unknown)).difference(*(members for members, _ in sets))):
        found[0] += f" They include {_some([str(rows[row]) for row in alone])}."
    return found


def of_terms(solution: Solution) -> list[str]:
    """The notes on terms that absorb others, whether by the sentence alone or only in these data."""
    layout, redundant = solution.layout, solution.identified.redundant
    moves = layout.basis @ redundant / norm(layout.basis)[:, None]
    sets = _linked(moves, np.flatnonzero(norm(moves) > _PRECISE), _PRECISE)
    found = []
    for cells, owners in zip(layout.blocks, layout.owners, strict=True):
        hidden = []
        # Aliasing cannot see the values of individual covariates, and it may have been turned off.
        if len(cells.design.layers) > 1 or (cells.design.covariates and layout.options.aliasing != "full"):
            for members in (members for members in sets if np.isin(members, owners).all()):
                change = layout.basis @ redundant @ moves[members[norm(moves[members]).argmax()]]
                hidden.append(np.where(np.isin(owners, members), change[owners], 0))
        found += absorption.notes(cells, hidden)
    return found


def _some(names: Sequence[str]) -> str:
    more = [f"and {len(names) - _MOST_NAMES} more"] if len(names) > _MOST_NAMES else []
    return "; ".join([*names[:_MOST_NAMES], *more])


def _sets(solution: Solution, unknown: Bool[np.ndarray, " parameter"]) -> list[tuple[list[int], Floats]]:
    """Each set, with how the logarithms of its members move together while the fit stays as good.

    Those that no data could tell apart come first, and then those that these data do not.
    """
    parameters, uncertainty, found = solution.parameters, solution.uncertainty, []
    left = unknown.copy()
    for values, slopes, directions, least in (
        (parameters.generic_values, parameters.generic_jacobian, uncertainty.redundant, _PRECISE),
        (parameters.values, np.nan_to_num(parameters.jacobian), uncertainty.flat, SHARE),
    ):
        moves = unit(slopes) @ directions
        for members in _linked(moves, np.flatnonzero(left & (norm(moves) > least)), least):
            left[members] = False
            if len(members) > 1:
                with np.errstate(all="ignore"):
                    found.append((members, slopes[members] @ directions / values[members, None]))
    return found


def _linked(moves: Float[np.ndarray, "row direction"], rows: np.ndarray, least: float) -> list[list[int]]:
    """Split some rows into the smallest sets that can each move while all the others stay still."""
    if not len(rows):
        return []
    axes, sizes, _ = np.linalg.svd(moves[rows], full_matrices=False)
    axes = unit(axes[:, sizes > least])
    touches, leader = np.abs(axes @ axes.T) > 10 * least, np.arange(len(rows))
    np.fill_diagonal(touches, True)
    while not np.array_equal(leader, lowest := np.where(touches, leader, len(rows)).min(axis=1)):
        leader = lowest
    return [rows[leader == one].tolist() for one in np.unique(leader)]


def _products(fit: Fitted, members: list[int], moves: Floats) -> list[str]:
    """A sentence for each of a few products of the members that are estimated. No two share a factor."""
    layout = fit._solution.layout
    powers = np.array([_power(layout, row) for row in members])
    found: list[str] = []
    used: set[int] = set()
    for chosen in _candidates(layout, members, moves * powers[:, None]):
        if not fit.converged or len(found) == _MOST_PRODUCTS:
            break
        if used.isdisjoint(chosen):
            used.update(chosen)
            found += _in_words(fit, [members[at] for at in chosen], powers[chosen])
    return found


def _power(layout: Layout, row: int) -> float:
    """A survival for one unit of time meets the capture that follows it as that of the whole interval."""
    block = layout.number_of(layout.parameters.rows[row].name)
    if block is None or not layout.blocks[block].block.per_unit_time:
        return 1.0
    *_, time, group, _ = np.nonzero(layout.parameters.row_of_cell[block] == row)
    setting = layout.setting
    lengths = np.broadcast_to(setting.intervals, (len(setting.groups), len(setting.occasions) - 1))
    return float(lengths[group[0], time[0]])


def _candidates(layout: Layout, members: list[int], moves: Floats) -> Iterator[list[int]]:
    """The places of members whose moves cancel. The shortest come first, and then those within one state."""
    rows = [layout.parameters.rows[row] for row in members]
    usable = [at for at, row in enumerate(rows) if row.scale.lower == 0 and np.isfinite(moves[at]).all()]
    # One arbitrary direction is enough to pick candidates, since each is then judged in full.
    move = np.nan_to_num(moves) @ np.random.default_rng(2003).normal(size=moves.shape[1])

    def n_levels(chosen: list[int]) -> int:
        labels = (rows[at].labels.items() for at in chosen)
        return len({label for some in labels for heading, label in some if heading in ("from", "to")})

    for count in range(2, min(len(usable), _MOST_FACTORS) + 1):
        if comb(len(usable), count) > _MOST_TRIED:
            return
        each = np.array(list(combinations(usable, count)))
        cancels = np.abs(move[each].sum(axis=1)) < SHARE / 10 * np.abs(move[each]).min(axis=1)
        yield from sorted(each[cancels].tolist(), key=n_levels)


def _in_words(fit: Fitted, chosen: list[int], powers: Floats) -> list[str]:
    """The product with its interval, or nothing if it is not estimated after all."""
    layout, judged = fit._solution.layout, _judge(fit._solution, chosen, powers)
    rows = [layout.parameters.rows[row] for row in chosen]
    scale = PROBABILITY if all(row.scale == PROBABILITY for row in rows) else POSITIVE
    df = freedom.of_parameters(layout)[chosen].min()
    columns = interval_columns(judged, [scale], fit.c_hat, fit.level, df)
    estimate, se, lower, upper, status = (column[0] for column in columns.values())
    if status != ESTIMATED or not np.isfinite([lower, upper]).all():
        return []
    names = (f"{row}^{power:g}" if power != 1 else str(row) for row, power in zip(rows, powers, strict=True))
    return [
        f"The product {' × '.join(names)} is {figure(estimate)} (SE {figure(se)}, "
        f"{100 * fit.level:g}% interval {figure(lower)} to {figure(upper)})."
    ]


def _judge(solution: Solution, chosen: list[int], powers: Floats) -> Judged:
    def product(values: Floats) -> Floats:
        return np.prod(values[..., chosen] ** powers, axis=-1, keepdims=True)

    def with_slopes(values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        return product(values), (product(values) * powers / values[chosen])[None] @ slopes[chosen]

    at, slopes, generic, generic_slopes = solution.parameters
    with np.errstate(all="ignore"):
        found = Quantities(*with_slopes(at, slopes), *with_slopes(generic, generic_slopes))
        return solution.judge(found, lambda ridges: product(ridges.parameters))

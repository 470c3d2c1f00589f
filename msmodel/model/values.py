"""From values that users give, on the probability scale or as coefficients, to working coefficients."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from msmodel.errors import ModelError
from msmodel.model.cells import Cells
from msmodel.model.parameterisation import SAMPLED, Coefficients, Parameterisation, find_coefficient
from msmodel.model.parameters import first_few
from msmodel.model.structure import Structure

Layout = Parameterisation[Structure]
Equations = tuple[Float[np.ndarray, "row coefficient"], Float[np.ndarray, "row"]]  # X and η, of X z = η
_NEAREST = 1e-15  # how near 0 and 1 are brought, to keep η finite


def from_values(layout: Layout, values: Mapping[str, ArrayLike], *, exact: bool) -> Coefficients:
    """Working coefficients that give `values`, keyed by step or by coefficient.

    With `exact`, every coefficient must follow from them and the sentences must be able to give them.
    Otherwise they are a start: the nearest point is taken, and what is not given is middling.
    """
    names = [cells.stage.name for cells in layout.steps]
    constant = {stage.name for stage in layout.model._chain[0]} - set(names)
    equations = {}
    for key, given in values.items():
        value = as_numbers(given, key)
        if key in names:
            step = names.index(key)
            eta = _predictors(layout, step, value, _NEAREST if exact else 1e-3)
            cells = layout.steps[step]
            pairs = np.unique(np.column_stack([cells.index[cells.is_open], eta[cells.is_open]]), axis=0)
            design = layout.working(step, layout.at_sample(step))
            equations[key] = design[pairs[:, 0].astype(int)], pairs[:, 1]
        elif key not in constant:
            if ":" not in str(key):
                raise ModelError(f"values for {key!r}: the model's steps are {', '.join(names)}")
            if value.ndim:
                raise ModelError(f"values for {key!r}: a coefficient takes one number")
            equations[key] = _of_coefficient(layout, key, value)
    z = nearest_point(layout, list(equations.values()))
    if exact:
        _check_exact(layout, equations, z)
    return z


def _of_coefficient(layout: Layout, key: str, value: Float[np.ndarray, ""]) -> Equations:
    if key == layout.effects.correlation:
        if abs(value) > 1:
            raise ModelError(f"values for {key!r}: a correlation lies between −1 and 1")
        return layout.basis[-1:], np.arcsin(value)[None]
    at = find_coefficient(key, layout.names)
    if at in layout.deviations and value < 0:
        raise ModelError(f"values for {key!r}: a standard deviation is not below 0")
    return layout.basis[[at]], value[None]


def from_other(layout: Layout, other: Layout, z: Coefficients) -> Coefficients:
    """The point nearest to another model's, which is the same point when that model is nested in this."""
    theirs = {cells.stage.name: step for step, cells in enumerate(other.steps)}
    pairs = [
        (step, theirs[cells.stage.name])
        for step, cells in enumerate(layout.steps)
        if cells.stage.name in theirs and _alike(cells, other.steps[theirs[cells.stage.name]])
    ]
    if not pairs:
        raise ModelError(
            f"cannot start {layout.model.name} from {other.model.name}: no step is alike in both"
        )
    animals = range(SAMPLED + 1 if layout.samples or other.samples else 1)
    equations = [
        _follow(layout, step, other, match, z, animal) for step, match in pairs for animal in animals
    ]
    known = dict(zip(other.names, other.basis @ z, strict=True))
    for name in layout.effects.names:  # one that the other lacks is 0
        equations.append((layout.basis[[layout.names.index(name)]], np.array([known.get(name, 0.0)])))
    return nearest_point(layout, equations)


def _follow(layout: Layout, step: int, other: Layout, match: int, z: Coefficients, animal: int) -> Equations:
    """Design rows of one step, and the η that gives them the other model's probabilities."""
    cells, source = layout.steps[step], other.steps[match]
    p = np.maximum(source.probabilities(other.working(match, other.at_sample(match, animal)) @ z), _NEAREST)
    eta = cells.stage.link.predictor(p[:, :, :-1], p[:, :, -1:])
    n = min(cells.shape[-1], source.shape[-1]) if min(cells.shape[-1], source.shape[-1]) > 1 else None
    parts = (cells.index, eta, cells.is_open, source.exists[:, :, :-1])
    index, eta, is_open, exists = np.broadcast_arrays(*(part[..., :n] for part in parts))
    known = is_open & exists
    rows, members, sizes = np.unique(index[known], return_inverse=True, return_counts=True)
    mean_eta = np.bincount(members, eta[known]) / sizes
    return layout.working(step, layout.at_sample(step, animal))[rows], mean_eta


def as_numbers(given: ArrayLike, key: str) -> Float[np.ndarray, "..."]:
    try:
        value = np.array(given, float)
    except (TypeError, ValueError):
        raise ModelError(f"values for {key!r} must be numbers, not {given!r}") from None
    if not np.isfinite(value).all():
        raise ModelError(f"values for {key!r} must be finite")
    return value


def _alike(a: Cells, b: Cells) -> bool:
    previous, groups = {a.shape[0], b.shape[0]} - {1}, b.shape[4] in (1, a.shape[4])
    return (a.stage.pattern, a.shape[3]) == (b.stage.pattern, b.shape[3]) and groups and len(previous) < 2


def nearest_point(layout: Layout, equations: list[Equations]) -> Coefficients:
    if not equations:
        return layout.centre
    x, eta = np.vstack([x for x, _ in equations]), np.concatenate([eta for _, eta in equations])
    return layout.centre + np.linalg.lstsq(x, eta - x @ layout.centre)[0]


def _check_exact(layout: Layout, equations: dict[str, Equations], z: Coefficients) -> None:
    for key, (x, eta) in equations.items():
        if np.abs(x @ z - eta).max(initial=0) > 1e-6:
            raise ModelError(
                f"the model cannot give the values for {key!r}: they vary in a way that its sentence or "
                "ties do not allow. Free the sentence, or give coefficients"
            )
    x = np.vstack([np.zeros((1, len(z))), *(x for x, _ in equations.values())])
    _, sizes, directions = np.linalg.svd(x, full_matrices=False)
    known = directions[sizes > 1e-9 * sizes.max(initial=0)]
    loose = layout.basis - layout.basis @ known.T @ known
    missing = np.linalg.norm(loose, axis=1) > 1e-6 * np.linalg.norm(layout.basis, axis=1)
    if missing.any():
        names = [name for name, is_missing in zip(layout.names, missing, strict=True) if is_missing]
        raise ModelError(f"the values leave these undecided: {first_few(names, 8)}")


def _predictors(
    layout: Layout, step: int, value: Float[np.ndarray, "..."], nearest: float
) -> Float[np.ndarray, "previous row free time group cohort"]:
    """η for each free cell, from one number, one for each free parameter, or a matrix."""
    cells = layout.steps[step]
    name, pattern = cells.stage.name, cells.stage.pattern
    if np.any((value < 0) | (value > 1)):
        raise ModelError(f"values for {name!r} must lie between 0 and 1")
    rows = layout.parameters.rows
    free = [n for n, row in enumerate(rows) if row.name == name and not row.fixed and not row.complement]
    needed = (pattern.free_rows.max() + 1, pattern.slots[:, :-1].max() + 1)
    if value.size == 1 and value.ndim < 2:
        p = np.full(cells.index.shape, value.item())
    elif value.shape == (len(free),):
        by_row = np.zeros(len(rows) + 1)
        by_row[free] = value
        p = by_row[layout.parameters.row_of_cell[step][:, :, :-1]]
    elif value.ndim == 2 and all(
        a <= b <= c for a, b, c in zip(needed, value.shape, pattern.shape, strict=True)
    ):
        _check_matrix(cells, value)
        p = value[pattern.free_rows[:, None], pattern.slots[:, :-1]][None, :, :, None, None, None]
    else:
        raise ModelError(
            f"values for {name!r}: give one number, a {needed[0]} × {needed[1]} matrix, or {len(free)} "
            f"numbers for {first_few([rows[n] for n in free], 6, '; ')}"
        )
    p = p * cells.is_open
    complement = 1 - (p + cells.fixed).sum(axis=2, keepdims=True)
    if (over := np.argwhere(complement < -1e-9)).size:
        raise ModelError(
            f"values for {name!r}: the row at {cells.describe(tuple(over[0]))} sums to more than one"
        )
    return cells.stage.link.predictor(np.maximum(p, nearest), np.maximum(complement, nearest))


def _check_matrix(cells: Cells, value: Float[np.ndarray, "row column"]) -> None:
    """What a matrix says of zeros and complements must be true, or it was probably meant another way."""
    pattern = cells.stage.pattern
    for row, slots in zip(pattern.free_rows, pattern.slots, strict=True):
        stray = np.any(value[row] * ~pattern.support[row, : value.shape[1]])
        if stray or (slots[-1] < value.shape[1] and abs(value[row].sum() - 1) > 1e-6):
            raise ModelError(
                f"values for {cells.stage.name!r}: row {row + 1} must follow the pattern "
                f"{' '.join(pattern.rows[row])} and sum to one"
            )

"""From values that users give, or from another model's estimates, to working coefficients."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from msmodel.errors import ModelError
from msmodel.model.cells import Cells
from msmodel.model.links import Link
from msmodel.model.parameterisation import (
    SAMPLED,
    Coefficients,
    Equations,
    Layout,
    balanced,
    find_coefficient,
    least_squares,
)
from msmodel.model.parameters import first_few

# How near to a bound a value is brought, to keep η finite: for a truth, and for a start.
NEAREST, NEAREST_START = 1e-15, 1e-3


def from_values(layout: Layout, values: Mapping[str, ArrayLike], *, exact: bool) -> Coefficients:
    """Working coefficients that give `values`, keyed by block or by coefficient.

    With `exact`, every coefficient must follow from them and the sentences must be able to give them.
    Otherwise they are a start: the nearest point is taken, and what is not given is middling.
    """
    if not isinstance(values, Mapping):
        raise ModelError("values are a dictionary from steps, or coefficients, to numbers")
    equations = {}
    for key, given in values.items():
        value = as_numbers(given, key)
        if (at := layout.number_of(key)) is not None:
            cells, eta = layout.blocks[at], _predictors(layout, at, value, exact)
            pairs = np.unique(np.column_stack([cells.index[cells.is_open], eta[cells.is_open]]), axis=0)
            design = layout.working(at, layout.at_sample(at))
            equations[key] = balanced(design[pairs[:, 0].astype(int)], pairs[:, 1])
        elif key not in [stage.name for stage in layout.chain.stages]:  # one with no free cell takes no value
            if ":" not in str(key):
                names = ", ".join(cells.block.name for cells in layout.blocks)
                raise ModelError(f"values for {key!r}: the model's steps are {names}")
            if value.ndim:
                raise ModelError(f"values for {key!r}: a coefficient takes one number")
            equations[key] = balanced(layout.basis[[find_coefficient(key, layout.names)]], value[None])
    z = least_squares(list(equations.values()), layout.centre)
    if exact:
        _check_exact(layout, equations, z)
    return z


def from_other(layout: Layout, other: Layout, z: Coefficients) -> Coefficients:
    """The point nearest to another model's, which is the same point when that model is nested in this.

    Blocks that are alike in both get the other's values, and the rest its coefficients of the same name.
    """
    theirs = dict(zip(other.names, (other.basis @ z).tolist(), strict=True))
    # Each model samples the values that it uses itself, and here both must speak of the same animals.
    other = other.with_samples({name: layout.samples.get(name, one) for name, one in other.samples.items()})
    equations, animals = [], range(SAMPLED + 1 if layout.samples or other.samples else 1)
    for at, cells in enumerate(layout.blocks):
        match = other.number_of(cells.block.name)
        if match is not None and _alike(cells, other.blocks[match]):
            equations += [_follow(layout, at, other, match, z, animal) for animal in animals]
        elif shared := [one for one in layout.owners[at] if layout.names[one] in theirs]:
            equations.append((layout.basis[shared], np.array([theirs[layout.names[one]] for one in shared])))
    if not equations:
        raise ModelError(
            f"cannot start {layout.model.name} from {other.model.name}: no step is alike in both, and they "
            "share no coefficient"
        )
    lacking = [layout.names.index(name) for name in layout.effects.names if name not in theirs]
    equations.append((layout.basis[lacking], np.zeros(len(lacking))))  # the other has no such variation
    return least_squares([balanced(*some) for some in equations], layout.centre)


def _follow(layout: Layout, block: int, other: Layout, match: int, z: Coefficients, animal: int) -> Equations:
    """The design rows of one block, and the η that gives them the values of the other model's."""
    cells, source = layout.blocks[block], other.blocks[match]
    values = source.values(other.working(match, other.at_sample(match, animal)) @ z)
    eta = predictor_of(cells.block.link, source.free(values), values[:, :, -1:], NEAREST)
    n = min(cells.shape[-1], source.shape[-1]) if min(cells.shape[-1], source.shape[-1]) > 1 else None
    parts = (cells.index, eta, cells.is_open, source.free(source.exists))
    index, eta, is_open, exists = np.broadcast_arrays(*(part[..., :n] for part in parts))
    known = is_open & exists
    rows, members, sizes = np.unique(index[known], return_inverse=True, return_counts=True)
    mean_eta = np.bincount(members, eta[known]) / sizes
    return layout.working(block, layout.at_sample(block, animal))[rows], mean_eta


def _alike(ours: Cells, theirs: Cells) -> bool:
    """Whether two blocks have the same slots, and axes that can be matched."""
    a, b = ours.block, theirs.block
    same = (
        np.array_equal(a.slots, b.slots) and np.array_equal(a.free_rows, b.free_rows) and a.width == b.width
    )
    lengths = [{ours.shape[axis], theirs.shape[axis]} - {1} for axis in (0, 3)]
    groups = theirs.shape[4] in (1, ours.shape[4]) or a.sentence is None
    return same and groups and all(len(distinct) < 2 for distinct in lengths)


def predictor_of(link: Link, value: np.ndarray, complement: np.ndarray, nearest: float) -> np.ndarray:
    """The η that gives these values, after bringing those on a bound, or beyond one, `nearest` inside it."""
    if link.has_complement:
        return link.predictor(np.maximum(value, nearest), np.maximum(complement, nearest))
    with np.errstate(all="ignore"):
        eta = link.predictor(np.clip(value, link.scale.lower, link.scale.upper), complement)
    return np.nan_to_num(eta, nan=np.nan, neginf=np.log(nearest), posinf=-np.log(nearest))


def as_numbers(given: ArrayLike, key: str) -> Float[np.ndarray, "..."]:
    try:
        value = np.array(given, float)
    except (TypeError, ValueError):
        raise ModelError(f"values for {key!r} must be numbers, not {given!r}") from None
    if not np.isfinite(value).all():
        raise ModelError(f"values for {key!r} must be finite")
    return value


def _check_exact(layout: Layout, equations: dict[str, Equations], z: Coefficients) -> None:
    for key, (x, eta) in equations.items():
        if np.any(np.abs(x @ z - eta) > 1e-6 + 1e-12 * np.abs(z).max(initial=0)):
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
    layout: Layout, at: int, value: Float[np.ndarray, "..."], exact: bool
) -> Float[np.ndarray, "previous row free time group cohort"]:
    """η for each free cell of a block, from its own array, one number, or one for each free parameter."""
    cells, rows = layout.blocks[at], layout.parameters.rows
    block, name = cells.block, cells.block.name
    if not block.link.scale.holds(value):
        raise ModelError(f"values for {name!r} must lie {block.link.scale}")
    free = [n for n, row in enumerate(rows) if row.name == name and not row.fixed and not row.complement]
    if (own := block.from_array(value)) is not None:
        values = own[None, :, :, None, None, None]
    elif value.size == 1 and value.ndim < 2:
        values = np.full(cells.index.shape, value.item())
    elif value.shape == (len(free),):
        by_row = np.zeros(len(rows) + 1)
        by_row[free] = value
        values = by_row[cells.free(layout.parameters.row_of_cell[at])]
    else:
        shape = f"a {block.free_rows.max() + 1} × {block.slots[:, : block.width].max() + 1} matrix"
        shape = shape if block.shape is None else f"an array of the shape {block.shape}"
        raise ModelError(
            f"values for {name!r}: give one number, {shape}, or {len(free)} "
            f"numbers for {first_few([rows[n] for n in free], 6, '; ')}"
        )
    if exact and not free and block.sentence is None and not np.allclose(values, cells.fixed, 1e-9, 0):
        raise ModelError(f"values for {name!r}: the block is fixed at {cells.fixed.ravel().tolist()}")
    values = values * cells.is_open
    complement = 1 - (values + cells.fixed).sum(axis=2, keepdims=True)
    if block.link.has_complement and (over := np.argwhere(complement < -1e-9)).size:
        raise ModelError(
            f"values for {name!r}: the row at {cells.describe(tuple(over[0]))} sums to more than one"
        )
    return predictor_of(block.link, values, complement, NEAREST if exact else NEAREST_START)

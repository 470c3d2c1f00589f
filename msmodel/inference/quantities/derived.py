"""Functions of the parameters, such as life expectancy, with standard errors by the delta method."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool
from numpy.typing import ArrayLike

from msmodel._runtime import compiled
from msmodel.errors import MsmodelError
from msmodel.inference.calls import CallError, check_call
from msmodel.inference.pipeline import freedom
from msmodel.inference.pipeline.ridges import Elsewhere, Ridges
from msmodel.inference.pipeline.uncertainty import ESTIMATED, Judged, Quantities, norm
from msmodel.inference.pipeline.witnesses import Witnesses
from msmodel.inference.solution import Solution
from msmodel.inference.tables import frame, interval_columns
from msmodel.model import absorption
from msmodel.model.parameterisation import Floats, Layout, find_coefficient
from msmodel.model.scales import SCALES

if TYPE_CHECKING:
    import pandas as pd


class Values(Mapping[str, jax.Array]):
    """The parameters, as the function of a derived quantity receives them. See `Fit.derive`."""

    def __init__(self, layout: Layout, vector: jax.Array) -> None:
        self._layout, self._vector = layout, vector

    def __getitem__(self, name: str) -> jax.Array:
        layout = self._layout
        if not isinstance(name, str):
            raise CallError(f"parameters go by name, not by {name!r}; there are {', '.join(self)}")
        if ":" in name and name not in list(self):
            return self._vector[len(layout.parameters.rows) + find_coefficient(name, layout.names)]
        rows = self._vector[np.array(layout.parameters.select(name, {}))]
        cells = layout.cells_of(name)
        return rows if cells is None or cells.block.shape is None else rows.reshape(cells.block.shape)

    def at(self, name: str, /, **levels: object) -> jax.Array:
        """The one value of a parameter at these levels, named as in `estimates`; write `from_` for `from`."""
        return self._vector[self._layout.parameters.select_one(name, levels)]

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(row.name for row in self._layout.parameters.rows))

    def __len__(self) -> int:
        return sum(1 for _ in self)


Quantity = Callable[[Values], ArrayLike | Mapping[str, ArrayLike]]


class Derived(NamedTuple):
    """A function's results."""

    names: list[str]
    judged: Judged
    runs_off: Bool[np.ndarray, " quantity"]  # on the boundary, it would have no finite value


def _as_arrays(result: ArrayLike | Mapping[str, ArrayLike]) -> dict[str, jax.Array]:
    named = result if isinstance(result, Mapping) else {"value": result}
    wanted = "the function of a derived quantity must return a number, an array, or a dictionary of them"
    if not named:
        raise CallError(f"{wanted}, and its dictionary is empty")
    try:
        return {str(name): jnp.asarray(array, float) for name, array in named.items()}
    except (TypeError, ValueError) as error:
        raise CallError(f"{wanted}: {error}") from error


def _slopes(
    solution: Solution, function: Quantity, names: list[str]
) -> Callable[[Floats], tuple[Floats, Floats]]:
    """From the parameters and coefficients to the Jacobian and the results. Calling it fills `names`."""

    def flat(vector: jax.Array) -> tuple[jax.Array, jax.Array]:
        arrays = _as_arrays(function(Values(solution.layout, vector)))
        names[:] = [
            name + (str(list(at)) if at else "")
            for name, array in arrays.items()
            for at in np.ndindex(array.shape)
        ]
        return (jnp.concatenate([array.ravel() for array in arrays.values()]),) * 2

    return compiled(effort="brief")(jax.jacrev(flat, has_aux=True))


def _results(solution: Solution, function: Quantity) -> Derived:
    if not callable(function):
        raise MsmodelError(f"a derived quantity is a function of the parameters, not {function!r}")
    check_call(function, "It gets all the parameters as one argument, as in lambda p: p['survival']", None)
    names: list[str] = []
    inner, slopes = solution.everything, _slopes(solution, function, names)
    try:
        (outer, values), (generic_outer, generic) = slopes(inner.values), slopes(inner.generic_values)
    except jax.errors.JAXTypeError as error:
        raise MsmodelError("a derived quantity must be written with jax.numpy, not numpy or math") from error

    def elsewhere(ridges: Ridges | Witnesses) -> Elsewhere:
        return np.array([slopes(one)[1] for one in np.hstack([ridges.parameters, ridges.coefficients])])

    with np.errstate(all="ignore"):
        found = Quantities(values, outer @ inner.jacobian, generic, generic_outer @ inner.generic_jacobian)
        runs_off = ~(norm(found.jacobian) <= 0.05 * norm(found.generic_jacobian))
        judged = solution.judge(found, elsewhere).unless(_absorbed(solution.layout, outer, generic_outer))
        return Derived(names, judged, runs_off)


def _absorbed(layout: Layout, *jacobians: Floats) -> Bool[np.ndarray, " quantity"]:
    """The parameters never depend on the order of the terms, so only the slopes by coefficient count."""
    first = len(layout.parameters.rows)
    return np.any([absorption.of_functions(layout, slopes[:, first:]) for slopes in jacobians], axis=0)


def is_absorbed(solution: Solution, function: Quantity) -> bool:
    """Whether any of the function's results depends on the order of the terms."""
    if not absorption.of_coefficients(solution.layout).any():
        return False
    inner, slopes = solution.everything, _slopes(solution, function, [])
    return bool(_absorbed(solution.layout, slopes(inner.values)[0], slopes(inner.generic_values)[0]).any())


def judge(solution: Solution, function: Quantity, scale: str) -> Derived:
    check_scale(scale)
    names, judged, _ = found = _results(solution, function)
    least, most = SCALES[scale].lower, SCALES[scale].upper
    for name, value, status in zip(names, judged.values, judged.status, strict=True):
        if status == ESTIMATED and not least < value < most:
            raise MsmodelError(
                f"the derived quantity {name} is {value:.6g}, which is not on the scale {scale!r}"
            )
    return found


def derive(solution: Solution, function: Quantity, scale: str, c_hat: float, level: float) -> "pd.DataFrame":
    names, judged, _ = judge(solution, function, scale)
    df = np.full(len(names), np.inf)
    if solution.layout.effects.shared:  # the fewest of what each quantity is made from
        each = np.append(freedom.of_parameters(solution.layout), freedom.of_coefficients(solution.layout))
        slopes = _slopes(solution, function, [])(solution.everything.generic_values)[0]
        df = np.where(slopes != 0, each, np.inf).min(axis=1)
    columns = interval_columns(judged, [SCALES[scale]] * len(names), c_hat, level, df)
    return frame({"quantity": names, **columns}).set_index("quantity")


def check_scale(scale: str) -> None:
    if scale not in list(SCALES):
        raise MsmodelError(f"scale is 'real', 'positive' or 'probability', not {scale!r}")

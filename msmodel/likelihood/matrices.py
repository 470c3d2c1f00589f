"""Matrices whose zeros and ones are known when the code is compiled, and cost nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int
from numpy.typing import NDArray

S = TypeVar("S")
T = TypeVar("T")
X = TypeVar("X")
Indices = NDArray[np.intp]
Numbers = np.ndarray | Array  # made on the host, and used in a kernel
_FEW_SLICES, _FEW_ROWS, _LONG_ROW = 8, 64, 256


@dataclass(frozen=True, eq=False)
class Matrix:
    """A matrix for each time, context and lane, and for capture perhaps for each previous state too.

    Its cell (i, j) is `values[index[i, j]]`, or `constant[i, j]` where that index is −1.
    """

    values: Float[Array, "cell #time #context lane"] | None
    index: Int[np.ndarray, "#previous row column"]
    constant: Float[np.ndarray, "#previous row column"]

    @classmethod
    def of_constants(cls, constant: np.ndarray) -> "Matrix":
        return cls(None, np.full((1, *constant.shape), -1), constant[None])

    @classmethod
    def of_dense(
        cls, dense: Float[Array, "row column #time #context lane"], possible: np.ndarray
    ) -> "Matrix":
        """The matrix of these cells, with a constant 0 wherever they are not `possible`."""
        index = np.where(possible, np.arange(possible.size).reshape(possible.shape), -1)[None]
        return cls(dense.reshape(-1, *dense.shape[2:]), index, np.zeros(index.shape))

    @property
    def support(self) -> NDArray[np.bool_]:
        """The cells that can be other than 0."""
        return (self.index >= 0) | (self.constant != 0)

    def take(
        self, previous: Indices, row: Indices, column: Indices, keep: NDArray[np.bool_] | bool = True
    ) -> Array:
        """The cells at these indices, as (..., time, context, lane), and 0 where `keep` is false."""
        at = tuple(np.broadcast_arrays(previous % len(self.index), row, column))
        index, constant = (
            np.where(keep, self.index[at], -1),
            (self.constant[at] * keep)[..., None, None, None],
        )
        if self.values is None:
            return jnp.asarray(constant)
        cells = rows_of(self.values, index)
        return cells + constant if constant.any() else cells

    def dense(self) -> Float[Array, "row column #time #context #lane"]:
        n_rows, n_columns = self.index.shape[1:]
        return self.take(np.zeros((), int), np.arange(n_rows)[:, None], np.arange(n_columns))


def gather(values: Array, index: Indices | Array) -> Array:
    """Rows of `values`, without the checks on `index` that plain indexing would compile."""
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def rows_of(values: Array, index: Indices | Array) -> Array:
    """Rows of `values`, and 0 where an index that is known when compiling is −1.

    The derivative of a gather is a scatter, which is slow to compile and to run unless its rows are long.
    So a few known rows are sliced out, and short ones are picked by a product with zeros and ones.
    """
    shape, is_known = (*index.shape, *values.shape[1:]), isinstance(index, np.ndarray)
    if is_known and np.array_equal(flat := index.ravel(), flat[0] + np.arange(index.size)) and flat[0] >= 0:
        return values[flat[0] : flat[-1] + 1].reshape(shape)
    if is_known and index.size <= _FEW_SLICES:
        rows = [*jnp.unstack(values), jnp.zeros(values.shape[1:])]
        return jnp.stack([rows[at] for at in index.ravel().tolist()]).reshape(shape)
    if len(values) <= _FEW_ROWS and not (is_known and values.size > _LONG_ROW * len(values)):
        picks = (index.reshape(-1, 1) == np.arange(len(values))).astype(float)
        return (picks @ values.reshape(len(values), -1)).reshape(shape)
    if is_known and index.min() < 0:
        return gather(values, np.maximum(index, 0)) * (index >= 0).reshape(
            *index.shape, *[1] * (values.ndim - 1)
        )
    return gather(values, index)


def of_animals(
    array: Float[Array, "... #context #lane"], context: Int[Numbers, "animal #lane"]
) -> Float[Array, "... #animal #lane"]:
    """Each animal's entry of an array by context."""
    if array.shape[-2] == 1:
        return array
    if context.shape[-1] == 1:
        return jnp.moveaxis(rows_of(jnp.moveaxis(array, -2, 0), context[:, 0]), 0, -2)
    index = context.reshape((1,) * (array.ndim - 2) + context.shape)
    return jnp.take_along_axis(array, index, axis=-2, mode="promise_in_bounds")


def safe_log(p: Array) -> Array:
    """log p, whose derivative at 0 is taken as 0, so that a cell that cannot occur spoils no gradient."""
    return jnp.where(p > 0, jnp.log(jnp.where(p > 0, p, 1)), -jnp.inf)


def weighted(count: Float[Numbers, "... #lane"], logs: Float[Array, "... lane"]) -> Float[Array, " lane"]:
    """Σ count × log P in each lane. A cell without animals adds 0, even if it is impossible."""
    terms = count * jnp.where(count != 0, logs, 0)
    return terms.reshape(-1, terms.shape[-1]).sum(axis=0)


def sum_over_chunks(
    function: Callable[[X, S, T], Array], x: X, shared: S, chunks: T
) -> Float[Array, " lane"]:
    """Σ function(x, shared, chunk) over the chunks of the data, which lie along the first axis.

    The sum has derivatives only in `x`, whose arrays have the axes (entry, lane). It takes the
    memory of one chunk.
    """
    if len(jax.tree.leaves(chunks)[0]) == 1:
        return function(x, shared, jax.tree.map(lambda array: array[0], chunks))
    return _summed(function, x, shared, chunks)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _summed(function: Callable[[X, S, T], Array], x: X, shared: S, chunks: T) -> Array:
    return jax.lax.map(partial(function, x, shared), chunks).sum(axis=0)


@_summed.defjvp
def _summed_slope(
    function: Callable[[X, S, T], Array], primals: tuple[X, S, T], tangents: tuple[X, S, T]
) -> tuple[Array, Array]:
    """Each chunk's gradient is taken with its value, so nothing is stored, and nothing computed twice."""
    x, shared, chunks = primals

    def add(total: tuple[Array, X], chunk: T) -> tuple[tuple[Array, X], None]:
        value, pull_back = jax.vjp(lambda at: function(at, shared, chunk), x)
        return jax.tree.map(jnp.add, total, (value, *pull_back(jnp.ones_like(value)))), None

    nothing = jnp.zeros(jax.tree.leaves(x)[0].shape[-1]), jax.tree.map(jnp.zeros_like, x)
    value, gradient = jax.lax.scan(add, nothing, chunks)[0]
    along = jax.tree.map(lambda slope, tangent: (slope * tangent).sum(axis=0), gradient, tangents[0])
    return value, jax.tree.reduce(jnp.add, along)


def true_in_rows(table: Bool[np.ndarray, "row column"]) -> tuple[Indices, NDArray[np.bool_]]:
    """The columns that are true in each row, padded to one number, and which of them are no padding."""
    columns = np.argsort(~table, axis=1, kind="stable")[:, : table.sum(axis=1).max(initial=1)]
    return columns, np.take_along_axis(table, columns, 1)


def multiply(a: Matrix, b: Matrix) -> Matrix:
    """The product, summing only the terms that can be other than zero."""
    if a.values is None and b.values is None:
        return Matrix.of_constants(a.constant[0] @ b.constant[0])
    for identity, other in ((a, b), (b, a)):
        if identity.values is None and np.array_equal(identity.constant[0], np.eye(identity.index.shape[1])):
            return other
    paths = a.support[:, :, None, :] & b.support.transpose(0, 2, 1)[:, None]
    previous, row, column = (axis[:, None] for axis in np.nonzero(paths.any(axis=-1)))
    inner, is_real = true_in_rows(paths[previous[:, 0], row[:, 0], column[:, 0]])
    terms = a.take(previous, row, inner, is_real) * b.take(previous, inner, column)
    index = np.full((max(len(a.index), len(b.index)), a.index.shape[1], b.index.shape[2]), -1)
    index[previous, row, column] = np.arange(len(row))[:, None]
    return Matrix(terms.sum(axis=1), index, np.zeros(index.shape))


@dataclass(frozen=True, eq=False)
class Matrices:
    """All that a likelihood needs of a model, as in the arguments of `plain.history_probability`."""

    transition: Matrix  # P(next state | state), for each interval
    event: Matrix  # P(event | state), at the occasion that ends each interval
    # P(event and state at marking), or P(state | event) if the event is given. None if it tells the state.
    start: Float[Array, "event state #occasion #context #lane"] | None

    def kernel(
        self, origin: Indices, state: Indices, event: Indices, keep: NDArray[np.bool_] | bool = True
    ) -> Array:
        """P(an animal in `origin` is in `state` one occasion later, and gives `event`)."""
        return self.transition.take(np.zeros((), int), origin, state, keep) * self.event.take(
            origin, state, event
        )


def first_encounter(initial: Array, event: Array) -> Array:
    """P(event e and state i at marking | seen), which is proportional to `initial[i] * event[i, e]`."""
    joint = jnp.swapaxes(initial[:, None] * event[:, 1:], 0, 1)
    seen = joint.sum(axis=(0, 1))
    # The last factor is 1. It keeps the information on the initial state, which the ratio would cancel.
    return joint / jnp.where(seen > 0, seen, 1) * initial.sum(axis=0)

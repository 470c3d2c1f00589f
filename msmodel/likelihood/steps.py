"""From coefficients to matrices, for a model declared as steps.

Only patterns and links are compiled in. Designs are arguments, so a new sentence reuses the code.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from msmodel.likelihood.designs import Arrays, by_layer
from msmodel.likelihood.matrices import Matrices, Matrix, Numbers, first_encounter, multiply, of_animals
from msmodel.model.links import LINKS, over_interval, row_probabilities, with_precise_slopes
from msmodel.model.parameterisation import Parameterisation
from msmodel.model.pattern import Pattern


class Animals(NamedTuple):
    """Animals with covariates or dots of their own, each of which becomes a context."""

    context: Int[Numbers, "animal #lane"]
    covariates: tuple[Float[Numbers, "... animal #lane"], ...]  # for each step, by layer and time
    unsearched: Bool[Numbers, "occasion animal #lane"] | None
    effects: Float[Numbers, "animal effect"] | None = None  # in a simulation: their last coefficients


@dataclass(frozen=True)
class Form:
    pattern: Pattern
    kind: str
    link: str
    scaled: bool  # by the length of the interval
    needs_fieldwork: bool


@dataclass(frozen=True)
class StepKernel:
    forms: tuple[Form, ...]

    @classmethod
    def of(cls, layout: Parameterisation) -> "StepKernel":
        uneven = bool(np.any(layout.setting.intervals != 1))
        forms = (
            Form(s.pattern, s.kind, s.step.link, uneven and s.step.per_unit_time, s.step.needs_fieldwork)
            for s in layout.model._chain[0]
        )
        return cls(tuple(forms))

    @property
    def _free(self) -> list[Form]:
        return [form for form in self.forms if form.pattern.width]

    def values(self, z: Array, arrays: Arrays) -> Array:
        """Every cell of every step, for one unit of time and the reference animal."""
        cells = []
        for form, step in zip(self._free, arrays.steps, strict=True):
            reference = step.reference[:, None, None, None, None]
            eta = (by_layer(z, step.columns, step.weights) * reference).sum(axis=0)
            rows = with_precise_slopes(
                row_probabilities(form.link, eta, jnp.asarray(step.is_open), jnp.asarray(step.fixed))
            )
            cells.append(rows.reshape(-1, z.shape[-1]))
        return jnp.concatenate(cells)

    def matrices(self, z: Array, nudge: Array | None, arrays: Arrays, animals: Animals | None) -> Matrices:
        built = (
            _matrix(form, _cells(form, z, nudge, arrays, number, animals))
            for number, form in enumerate(self._free)
        )
        steps = [(form, next(built) if form.pattern.width else _constant(form)) for form in self.forms]

        def product(matrices: Sequence[Matrix]) -> Matrix:
            return reduce(multiply, matrices)

        sights = [(form, m) for form, m in steps if form.kind in ("capture", "event")]
        later = product([m if form.kind == "capture" else _from_second_occasion(m) for form, m in sights])
        start = None
        if initial := [m for form, m in steps if form.kind == "initial"]:
            start = product(initial).dense()
            if len(start) == 1:
                first = product([_detected(form) if form.kind == "capture" else m for form, m in sights])
                start = first_encounter(start[0], first.dense())
        return Matrices(product([m for form, m in steps if form.kind == "transition"]), later, start)


def _cells(
    form: Form, z: Array, nudge: Array | None, arrays: Arrays, number: int, animals: Animals | None
) -> Array:
    step = arrays.steps[number]
    has_layers, effects = len(step.reference) > 1, None if animals is None else animals.effects
    own = animals if has_layers or effects is not None else None
    eta = _by_animal(by_layer(z, step.columns, step.weights), own)
    eta = (eta * own.covariates[number][:, None, None]).sum(axis=0) if own and has_layers else eta[0]
    if effects is not None:
        loads = by_layer(jnp.eye(len(z))[:, -effects.shape[1] :], step.columns, step.weights)[0]
        eta += (_by_animal(loads, own) * effects).sum(axis=-1, keepdims=True)
    is_open = _by_animal(step.is_open, own)
    cells = per_unit = row_probabilities(form.link, eta, is_open, _by_animal(step.fixed, own))
    if form.scaled:
        cells = over_interval(cells, _by_animal(arrays.intervals, own))
    if nudge is not None:
        squares = _by_animal(by_layer(nudge, step.columns, step.squares).sum(axis=0), own)
        information = is_open * LINKS[form.link].information(jax.lax.stop_gradient(per_unit[:, :-1]))
        cells = _nudged(cells, (information * squares).sum(axis=1, keepdims=True))
    cells = cells if own else _by_animal(cells, animals)
    if form.needs_fieldwork and animals is not None and animals.unsearched is not None:
        # As without fieldwork, the complement takes all. Only an event step has a level for occasion 1.
        dots = animals.unsearched if form.kind == "event" else animals.unsearched[1:]
        cells = jnp.where(dots, np.eye(cells.shape[1])[-1, :, None, None, None], cells)
    return cells


@jax.custom_jvp
def _nudged(rows: Array, by: Array) -> Array:
    """rows × (1 + by), where `by` is 0, so that only its derivative costs anything.

    The derivative of the log-likelihood in a factor on a whole row is the number of animals that pass
    through that row. So its derivative in the nudge is each coefficient's complete-data information.
    """
    return rows


@_nudged.defjvp
def _nudged_slope(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return primals[0], tangents[0] + primals[0] * tangents[1]


def _by_animal(array: Numbers, animals: Animals | None) -> Array:
    return jnp.asarray(array) if animals is None else of_animals(jnp.asarray(array), animals.context)


def _matrix(form: Form, cells: Array) -> Matrix:
    pattern = form.pattern
    previous = np.arange(len(cells) // len(pattern.free_rows))[:, None, None]
    index = np.where(pattern.places >= 0, previous * pattern.slots.size + pattern.places, -1)
    constant = np.broadcast_to(pattern.support & (pattern.places < 0), index.shape) * 1.0
    return Matrix(cells.reshape(-1, *cells.shape[2:]), index, constant)


def _constant(form: Form) -> Matrix:
    return Matrix.of_constants(form.pattern.support * 1.0)


def _detected(form: Form) -> Matrix:
    """A capture step at marking, when detection is certain."""
    certain, pattern = form.pattern.support * 1.0, form.pattern
    certain[pattern.free_rows, pattern.slots[:, -1]] = 0
    return Matrix.of_constants(certain)


def _from_second_occasion(matrix: Matrix) -> Matrix:
    if matrix.values is None or matrix.values.shape[1] == 1:
        return matrix
    return replace(matrix, values=matrix.values[:, 1:])

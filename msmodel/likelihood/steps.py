"""From coefficients to a model's matrices: the blocks get their values, and each step makes its matrices.

Only the forms of the steps and the links are compiled in. Designs are arguments, so a new sentence reuses
the code.
"""

from dataclasses import dataclass, replace
from functools import reduce, singledispatch
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from msmodel.likelihood.designs import Arrays, by_layer
from msmodel.likelihood.matrices import Matrices, Matrix, Numbers, first_encounter, multiply, of_animals
from msmodel.model.chain import Form, PatternForm
from msmodel.model.links import Link, RowLink, over_interval, with_precise_slopes
from msmodel.model.pattern import Pattern

# A step gives a matrix for some of these products. The first two apply at marking, the others afterwards.
Role = Literal["initial", "first_event", "transition", "event"]
Rows = Float[Array, "row slot #time #context lane"]


class Animals(NamedTuple):
    """Animals with covariates or dots of their own, each of which becomes a context."""

    context: Int[Numbers, "animal #lane"]  # the number of its group and cohort
    # For each block, the product of covariates of each layer; then each covariate that a step reads itself.
    covariates: tuple[Float[Numbers, "... animal #lane"], ...]
    unsearched: Bool[Numbers, "occasion animal #lane"] | None
    effects: Float[Numbers, "animal effect"] | None = None  # drawn in a simulation, on the working scale


class Given(NamedTuple):
    """All that a step can make its matrices from."""

    z: Float[Array, "coefficient lane"]
    nudge: Float[Array, "coefficient lane"] | None
    links: tuple[Link, ...]
    arrays: Arrays
    animals: Animals | None

    def cells(self, block: int) -> tuple[Rows, Animals | None]:
        """The values of a block's cells. They are by animal only if the second result is not None.

        η = Σ x (X z) over the layers of the design X, where x is the animal's product of covariates.
        """
        design, animals = self.arrays.blocks[block], self.animals
        has_layers, effects = len(design.reference) > 1, None if animals is None else animals.effects
        differ = animals if has_layers or effects is not None else None
        eta = by_animal(by_layer(self.z, design.columns, design.weights), differ)
        eta = (eta * differ.covariates[block][:, None, None]).sum(axis=0) if differ and has_layers else eta[0]
        if effects is not None:
            loads = by_layer(jnp.eye(len(self.z))[:, -effects.shape[1] :], design.columns, design.weights)[0]
            eta += (by_animal(loads, differ) * effects).sum(axis=-1, keepdims=True)
        is_open, fixed = by_animal(design.is_open, differ), by_animal(design.fixed, differ)
        return self.links[block].cells(eta, is_open, fixed), differ


@dataclass(frozen=True)
class StepKernel:
    """The part of a model that is compiled in: the link of each block, and the form of each step."""

    links: tuple[Link, ...]
    forms: tuple[Form, ...]

    def values(self, z: Float[Array, "coefficient lane"], arrays: Arrays) -> Float[Array, "cell lane"]:
        """Every cell of every block, for one unit of time and the reference animal."""
        cells = []
        for link, design in zip(self.links, arrays.blocks, strict=True):
            reference = design.reference[:, None, None, None, None]
            eta = (by_layer(z, design.columns, design.weights) * reference).sum(axis=0)
            rows = link.cells(eta, jnp.asarray(design.is_open), jnp.asarray(design.fixed))
            cells.append(
                (with_precise_slopes(rows) if link.has_complement else rows).reshape(-1, z.shape[-1])
            )
        return jnp.concatenate(cells)

    def matrices(self, z: Array, nudge: Array | None, arrays: Arrays, animals: Animals | None) -> Matrices:
        """The product of the steps' matrices in each role."""
        made = [step_matrices(form, Given(z, nudge, self.links, arrays, animals)) for form in self.forms]

        def product(role: Role) -> Matrix:
            return reduce(multiply, [matrices[role] for matrices in made if role in matrices])

        start = product("initial").dense() if any("initial" in matrices for matrices in made) else None
        if start is not None and len(start) == 1:  # otherwise it already has a row for each first event
            start = first_encounter(start[0], product("first_event").dense())
        return Matrices(product("transition"), product("event"), start)


@singledispatch
def step_matrices(form: Form, given: Given) -> dict[Role, Matrix]:
    """The matrices of one step. Each form of step registers how they are made."""
    raise NotImplementedError(form)


@step_matrices.register
def _of_pattern(form: PatternForm, given: Given) -> dict[Role, Matrix]:
    pattern = form.pattern
    if form.block is None:
        matrix = Matrix.of_constants(pattern.support * 1.0)
    else:
        matrix = _in_pattern(pattern, _over_study(form, form.block, given))
    if form.kind == "capture":  # at marking, detection is certain
        certain = pattern.support * 1.0
        certain[pattern.free_rows, pattern.slots[:, -1]] = 0
        return {"first_event": Matrix.of_constants(certain), "event": matrix}
    if form.kind == "event":  # it has a time level for the first occasion too, which ends no interval
        values = matrix.values
        later = matrix if values is None or values.shape[1] == 1 else replace(matrix, values=values[:, 1:])
        return {"first_event": matrix, "event": later}
    return {form.kind: matrix}


def _over_study(form: PatternForm, block: int, given: Given) -> Rows:
    """A block's cells as probabilities over each interval, allowing for its length and for dots."""
    design, link, animals = given.arrays.blocks[block], given.links[block], given.animals
    assert isinstance(link, RowLink)
    per_unit, differ = given.cells(block)
    cells = over_interval(per_unit, by_animal(given.arrays.intervals, differ)) if form.is_scaled else per_unit
    if given.nudge is not None:
        squares = by_animal(by_layer(given.nudge, design.columns, design.squares).sum(axis=0), differ)
        per_trial = by_animal(design.is_open, differ) * link.information(
            jax.lax.stop_gradient(per_unit[:, :-1])
        )
        cells = nudged(cells, (per_trial * squares).sum(axis=1, keepdims=True))
    cells = cells if differ else by_animal(cells, animals)
    if form.needs_fieldwork and animals is not None and animals.unsearched is not None:
        # As without fieldwork, the complement takes all. Only an event step has a level for occasion 1.
        dots = animals.unsearched if form.kind == "event" else animals.unsearched[1:]
        cells = jnp.where(dots, np.eye(cells.shape[1])[-1, :, None, None, None], cells)
    return cells


def _in_pattern(pattern: Pattern, cells: Rows) -> Matrix:
    """The matrix whose free rows are these. There may be a set of them for each previous state."""
    previous = np.arange(len(cells) // len(pattern.free_rows))[:, None, None]
    index = np.where(pattern.places >= 0, previous * pattern.slots.size + pattern.places, -1)
    constant = np.broadcast_to(pattern.support & (pattern.places < 0), index.shape) * 1.0
    return Matrix(cells.reshape(-1, *cells.shape[2:]), index, constant)


@jax.custom_jvp
def nudged(rows: Array, by: Array) -> Array:
    """rows × (1 + by), where `by` is 0, so that only its derivative costs anything.

    The derivative of the log-likelihood in a factor on a whole row is the expected number n of animals that
    pass through that row, given the data. Let `by` be Σ nudge[j] x[j]² i, for the row's design x and the
    information i of one trial. Then the derivative in nudge[j] is Σ n x[j]² i over the rows, which is the
    information that coefficient j would have if every state were observed.
    """
    return rows


@nudged.defjvp
def _nudged_slope(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return primals[0], tangents[0] + primals[0] * tangents[1]


def by_animal(array: Float[Numbers, "... #context #lane"], animals: Animals | None) -> Array:
    """An array by group and cohort as one by animal, if there are animals."""
    return jnp.asarray(array) if animals is None else of_animals(jnp.asarray(array), animals.context)

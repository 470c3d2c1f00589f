"""The matrices of a step that is a user's function.

The function takes one set of values and gives matrices, perhaps by group and time. Here it is mapped over
the lanes, and over just those times and contexts along which its blocks or covariates differ.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from msmodel.likelihood.matrices import Matrix
from msmodel.likelihood.steps import Given, Role, by_animal, nudged, step_matrices
from msmodel.model.functions.form import FunctionForm, entries_of

# A function hides which rows a coefficient drives, so all share this information of one trial equally.
_INFORMATION = 0.2
ByTime = Float[Array, "row column #time #context lane"]


@step_matrices.register
def _of_function(form: FunctionForm, given: Given) -> dict[Role, Matrix]:
    def of_group(entries: Array, covariates: tuple[Array, ...], group: Array) -> dict[str, Array]:
        matrices = form(entries, covariates).items()
        return {name: matrix[0] if len(matrix) == 1 else matrix[group] for name, matrix in matrices}

    outputs = _mapped(_mapped(_mapped(of_group)))(*_arguments(form, given))
    dense = {
        name: _by_time(one, form.n_occasions - (name in ("transition", "event")))
        for name, one in outputs.items()
    }
    if given.nudge is not None:
        dense["transition"] = nudged(dense["transition"], _INFORMATION * given.nudge.mean(axis=0))
    possible = {name: (known != 0).any(axis=(0, 1)) for name, known in form.known.items()}
    possible["event"] = np.array(form.support.event)
    if "initial" in dense and "first_event" not in dense:
        dense["first_event"], possible["first_event"] = _given_a_sighting(dense["event"]), possible["event"]
    return {name: Matrix.of_dense(one, possible[name]) for name, one in dense.items()}


def _arguments(form: FunctionForm, given: Given) -> tuple[Array, tuple[Array, ...], Array]:
    """The blocks' entries, the covariates and the group, all ending in axes for time, context and lane."""
    animals, entries = given.animals, []
    for block, is_simplex in enumerate(form.is_simplex):
        cells, differ = given.cells(block)
        entries.append(entries_of(cells if differ else by_animal(cells, animals), is_simplex))
    common = np.broadcast_shapes(*(one.shape[1:] for one in entries))
    stacked = jnp.concatenate([jnp.broadcast_to(one, (len(one), *common)) for one in entries])

    n_groups = max(map(len, form.known.values()))
    contexts = np.arange(n_groups * form.n_cohorts)[:, None] if animals is None else animals.context
    group = jnp.asarray(contexts // form.n_cohorts)[None] if n_groups > 1 else jnp.zeros((1, 1, 1), int)
    n_read = len(form.traced.call.covariates)
    covariates = animals.covariates[-n_read:] if animals is not None and n_read else ()
    return stacked, tuple(jnp.expand_dims(one, -3) for one in covariates), group


def _mapped(function: Callable[..., Any]) -> Callable[..., Any]:
    """Map a function over the last axis of its arguments, of which those of length 1 serve throughout."""

    def along_last(*arguments: object) -> object:
        axes = jax.tree.map(lambda array: -1 if array.shape[-1] > 1 else None, arguments)
        arguments = jax.tree.map(lambda array: array if array.shape[-1] > 1 else array[..., 0], arguments)
        if not jax.tree.leaves(axes):
            return jax.tree.map(lambda result: result[..., None], function(*arguments))
        return jax.vmap(function, axes, -1)(*arguments)

    return along_last


def _by_time(outputs: Float[Array, "#level row column #time #context lane"], n_levels: int) -> ByTime:
    """At each time, the function's matrix for that time, from the blocks' values for that time.

    Blocks have a value for each interval. At marking an animal takes that of the interval which then starts,
    or at the last occasion that of the last interval.
    """
    if outputs.shape[3] == 1:
        return jnp.moveaxis(outputs[:, :, :, 0], 0, 2)
    level = np.arange(n_levels)
    return jnp.moveaxis(outputs[level % len(outputs), :, :, np.minimum(level, outputs.shape[3] - 1)], 0, 2)


def _given_a_sighting(event: ByTime) -> ByTime:
    """The events at marking, when it is known that the animal is seen. Occasion 1 borrows from occasion 2."""
    first = jnp.concatenate([event[:, :, :1], event], axis=2) if event.shape[2] > 1 else event
    seen = first[:, 1:].sum(axis=1, keepdims=True)
    return first / jnp.where(seen > 0, seen, 1)

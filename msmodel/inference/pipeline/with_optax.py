"""Local searches by any Optax optimiser."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from msmodel._runtime import compiled
from msmodel.errors import MsmodelError
from msmodel.inference.pipeline.search import Ends
from msmodel.likelihood.matrices import Numbers
from msmodel.likelihood.objective import Inputs, Objective
from msmodel.likelihood.problem import Batch, DataSetIndex, Points

_State = tuple[Array, optax.OptState, tuple[Array, Array, Array, Array]]


@cache
def lbfgs() -> optax.GradientTransformation:
    """L-BFGS with a long memory. There is one instance, so that its compiled code is reused."""
    return optax.lbfgs(memory_size=30)


def check_optimiser(optimiser: object) -> None:
    if not isinstance(optimiser, optax.GradientTransformation):
        raise MsmodelError(f"optimiser must come from Optax, such as optax.adam(0.05), not {optimiser!r}")


def run_jobs(
    batch: Batch,
    optimiser: optax.GradientTransformation,
    starts: Points,
    data_set: DataSetIndex,
    max_iterations: int,
) -> Ends:
    """Minimise −2logL from each start, on its data set."""
    engine = batch.engine
    found = _search(
        engine.objective, optimiser, batch.inputs, engine.pad(starts), data_set, np.array(max_iterations)
    )
    ends = Ends(*map(np.array, found))
    return ends._replace(z=ends.z[:, : engine.n])


@compiled(2)
def _search(
    objective: Objective,
    optimiser: optax.GradientTransformation,
    inputs: Inputs,
    starts: Numbers,
    data_set: Numbers,
    max_iterations: Numbers,
) -> tuple[Array, ...]:
    """Each row of `starts` runs until its gradient is small, and gives the best point that it met."""
    optimiser = optax.with_extra_args_support(optimiser)

    def run(start: Array, data_set: Array) -> tuple[Array, ...]:
        chosen = inputs.in_lanes(data_set[None])

        def value_of(z: Array) -> Array:
            return objective(z[:, None], None, chosen)[0]

        def step(carry: _State) -> _State:
            z, state, (best, least, iterations, _) = carry
            value, gradient = jax.value_and_grad(value_of)(z)
            move, state = optimiser.update(gradient, state, z, value=value, grad=gradient, value_fn=value_of)
            best, least = jnp.where(value < least, z, best), jnp.where(value < least, value, least)
            return z + move, state, (best, least, iterations + 1, jnp.abs(gradient).max() < 1e-4)

        def is_going(carry: _State) -> Array:
            z, _, (_, _, iterations, converged) = carry
            return ~converged & (iterations < max_iterations) & jnp.isfinite(z).all()

        nothing = start, jnp.array(jnp.inf, float), jnp.zeros((), int), jnp.zeros((), bool)
        return jax.lax.while_loop(is_going, step, (start, optimiser.init(start), nothing))[-1]

    return jax.vmap(run)(jnp.asarray(starts), jnp.asarray(data_set))

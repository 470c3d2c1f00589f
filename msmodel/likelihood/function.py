"""From coefficients to matrices, for a model given as a function."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from msmodel._runtime import compiled
from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.likelihood.matrices import Matrices, Matrix, Numbers, first_encounter
from msmodel.likelihood.steps import Animals
from msmodel.model.chain import Support
from msmodel.model.function import FunctionModel, FunctionParameterisation
from msmodel.model.parameterisation import Samples


@dataclass(frozen=True)
class FunctionKernel:
    """Its `arrays` are the scales of the coefficients."""

    model: FunctionModel
    n_groups: int
    n_occasions: int
    n_events: int

    @classmethod
    def of(cls, model: FunctionModel, setting: Setting) -> "FunctionKernel":
        return cls(model, len(setting.groups), len(setting.occasions), len(setting.states))

    def values(self, z: Array, arrays: Array) -> Array:
        def flat(one: Array) -> Array:
            return jnp.concatenate([block.ravel() for block in self.model._unpack(one).values()])

        return jax.vmap(flat, -1, -1)(z * arrays[:, None])

    def evaluate(self, z: Array, animal: Mapping[str, Numbers]) -> dict[str, Array]:
        """The function's matrices at one point, each as (group, time, ...)."""
        g, k, s, e = self.n_groups, self.n_occasions, len(self.model.states), self.n_events + 1
        shapes = {
            "transition": (k - 1, s, s),
            "event": (k - 1, s, e),
            "initial": (k, s),
            "first_event": (k, s, e),
        }
        given = self.model._call(z, {name: jnp.asarray(value) for name, value in animal.items()})
        if not isinstance(given, Mapping) or not {"transition", "event"} <= set(given) <= set(shapes):
            raise ModelError(
                f"the function of {self.model.name} must return a dictionary with 'transition' and 'event', "
                "and may add 'initial' and 'first_event'"
            )
        matrices = {}
        for name, matrix in given.items():
            matrix, shape = jnp.asarray(matrix, float), (g, *shapes[name])
            leading = zip(matrix.shape[::-1][len(shape) - 2 :], shape[1::-1], strict=False)
            if (
                matrix.shape[2 - len(shape) :] != shape[2:]
                or matrix.ndim > len(shape)
                or any(size not in (1, needed) for size, needed in leading)
            ):
                raise ModelError(
                    f"the function of {self.model.name} returns {name!r} of shape {matrix.shape}; it must be "
                    f"{shape[2:]}, or {shape[1:]} by time, or {shape} by group and time"
                )
            matrices[name] = jnp.broadcast_to(matrix, shape)
        return matrices

    def matrices(self, z: Array, nudge: Array | None, arrays: Array, animals: Animals | None) -> Matrices:
        def of_animal(one: Array, group: Array, covariates: tuple[Array, ...]) -> dict[str, Array]:
            every = self.evaluate(one, dict(zip(self.model.covariates, covariates, strict=True)))
            return {name: matrix[group] for name, matrix in every.items()}

        beta = z * arrays[:, None]
        if animals is None:
            by_context = jax.vmap(lambda one: self.evaluate(one, {}), -1, -1)(beta)
        else:
            own = animals.context, animals.covariates  # dots reach a function as one of its covariates
            own = jax.tree.map(lambda a: jnp.broadcast_to(a, (*a.shape[:-1], z.shape[-1])), own)
            by_context = jax.vmap(jax.vmap(of_animal, (None, 0, -1)), -1, -1)(beta, *own)
        given = {name: jnp.moveaxis(matrix, (1, 0), (-3, -2)) for name, matrix in by_context.items()}
        transition, event, start = given["transition"], given["event"], None
        if nudge is not None:
            # A function hides which cells a coefficient drives, so each gets an equal share of information.
            transition = transition * (1 + 0.2 * nudge.mean(axis=0))
        if "initial" in given:
            first = given.get("first_event")
            if first is None:
                first = jnp.concatenate([event[:, :, :1], event], axis=2)
                seen = first[:, 1:].sum(axis=1, keepdims=True)
                first = first / jnp.where(seen > 0, seen, 1)
            start = first_encounter(given["initial"], first)
        return Matrices(Matrix.of_dense(transition), Matrix.of_dense(event), start)


def parameterise_function(
    model: FunctionModel, setting: Setting, samples: Samples, shapes: Mapping[str, tuple[int, ...]]
) -> FunctionParameterisation:
    """Call the function at a few points, to check its matrices and learn where they are zero.

    `shapes` are those of one animal's covariates. A cell counts as zero only if it is so for every sampled
    animal, the extremes included.
    """
    animals = {name: np.multiply.outer(samples[name], np.ones(shape)) for name, shape in shapes.items()}
    animal = {name: values[0] for name, values in animals.items()}
    kernel = FunctionKernel.of(model, setting)
    size = sum(int(np.prod(block._free_dims)) for _, block in model.blocks)
    points = np.random.default_rng(0).normal(size=(4, size)) * np.array([[0], [1e-2], [0.1], [0.3]])

    def explore() -> tuple[Array, dict[str, Array], dict[str, Array]]:
        def steepest(direction: Array) -> Array:
            slopes = jax.jvp(lambda z: kernel.evaluate(z, animal), (jnp.zeros(size),), (direction,))[1]
            return jnp.stack(
                [jnp.nan_to_num(jnp.abs(slope), posinf=0).max() for slope in slopes.values()]
            ).max()

        slopes = jax.lax.map(steepest, jnp.eye(size))
        scales = jnp.where(slopes > 1, 2 ** -jnp.ceil(jnp.log2(2 * slopes)), 1)
        at_points = partial(jax.vmap(kernel.evaluate, (0, None)), points * scales)

        def possible(one: Mapping[str, Numbers]) -> dict[str, Array]:
            return {name: (matrix > 0).any(axis=(0, 1, 2)) for name, matrix in at_points(one).items()}

        if not animals:
            return scales, at_points(animal), possible(animal)
        return (
            scales,
            at_points(animal),
            jax.tree.map(partial(jnp.any, axis=0), jax.lax.map(possible, animals)),
        )

    try:
        scales, found, allowed = jax.device_get(compiled(effort="brief")(explore)())
    except jax.errors.JAXTypeError as error:
        raise ModelError(
            f"the function of {model.name} must be written with jax.numpy, with no `if` on its arguments"
        ) from error
    for name, matrix in found.items():
        wrong = ~((np.abs(matrix.sum(axis=-1) - 1) < 1e-9) & (matrix >= -1e-12).all(axis=-1))
        if wrong.any():
            at = tuple(np.argwhere(wrong)[0])
            where = "" if name == "initial" else f"the row for {model.states[at[3]]} of "
            raise ModelError(
                f"the function of {model.name}: {where}{name!r} is {np.round(matrix[at], 4).tolist()}, "
                "but must be probabilities that sum to one"
            )
    support = Support.of(allowed["transition"], allowed["event"])
    support.check_events(model.states, "initial" in found)
    first_states = allowed.get("first_event", allowed["event"])[:, 1:].T
    return FunctionParameterisation(
        model, setting, support, "initial" in found, samples, scales, first_states
    )

"""A user's function as it is at one moment, recorded by JAX with copies of all the numbers that it read.

Records that hold the same operations and numbers are equal. So compiled code is found by what a function
does, and not by which function it is: a change is never missed, and the same function is compiled once.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jaxtyping import Float

from msmodel._runtime import TRACING
from msmodel.errors import ModelError
from msmodel_jax import jaxprs, our_settings

Shapes = tuple[tuple[str, tuple[int, ...]], ...]
Outputs = dict[str, Array]
Flat = Callable[[Array, tuple[Array, ...]], Any]  # of all the parameters' entries, and an animal's covariates
OUTPUTS = ("transition", "event", "initial", "first_event")


class Call(NamedTuple):
    """A user's function, with the names and shapes of what it is given."""

    function: Callable[..., object]
    parameters: Shapes
    covariates: Shapes
    model_name: str

    def __call__(self, entries: Float[Array, " entry"], covariates: tuple[Array, ...]) -> Outputs:
        parts = jnp.split(entries, np.cumsum([prod(shape) for _, shape in self.parameters])[:-1])
        values = {
            name: part.reshape(shape) for (name, shape), part in zip(self.parameters, parts, strict=True)
        }
        animal = {name: value for (name, _), value in zip(self.covariates, covariates, strict=True)}
        given = self.function(values, animal) if animal else self.function(values)
        if not isinstance(given, Mapping) or not {"transition", "event"} <= set(given) <= set(OUTPUTS):
            raise ModelError(
                f"the function of {self.model_name} must return a dictionary with 'transition' and 'event', "
                "and may add 'initial' and 'first_event'"
            )
        return {name: jnp.asarray(matrix, float) for name, matrix in given.items()}


@dataclass(frozen=True)
class Traced:
    """The record of a call. It takes the same arguments, and can be differentiated in any way."""

    digest: str
    call: Call = field(compare=False)
    jaxpr: ClosedJaxpr = field(compare=False)
    shapes: Mapping[str, tuple[int, ...]] = field(compare=False)  # of the outputs, in the jaxpr's order
    # `jax.jacfwd` or `jax.jacrev`, if the function has derivatives in only that mode.
    jacobian: Callable[[Flat], Flat] | None = field(compare=False)

    def __call__(self, entries: Float[Array, " entry"], covariates: tuple[Array, ...]) -> Outputs:
        run = partial(_run, self.jaxpr)
        outputs = (run if self.jacobian is None else _in_both_modes(run, self.jacobian))(entries, covariates)
        return dict(zip(self.shapes, outputs, strict=True))

    @property
    def has_32_bits(self) -> bool:
        """Whether any of its constants is a float of less than 64 bits."""
        return any(one.dtype.kind == "f" and one.itemsize < 8 for one in jaxprs.constants_in(self.jaxpr))

    def __reduce__(self) -> tuple[object, ...]:
        return _traced_again, (self.call, self.digest)  # JAX cannot pickle a jaxpr


def trace(call: Call) -> Traced:
    """Record a function as it is now.

    JAX would reuse its earlier record of any part under `jit`, or of the body of a loop, though the
    variables that it reads may have changed since. A new value of `TRACING` makes it look again.
    """
    entries = jax.ShapeDtypeStruct((sum(prod(shape) for _, shape in call.parameters),), np.float64)
    arguments = entries, tuple(jax.ShapeDtypeStruct(shape, np.float64) for _, shape in call.covariates)
    with our_settings(), TRACING(object()):
        try:
            jaxpr, outputs = jax.make_jaxpr(lambda *given: call(*given), return_shape=True)(*arguments)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise ModelError(
                f"the function of {call.model_name} must be written with jax.numpy, with no `if` on its "
                "arguments"
            ) from error
        jaxpr = jaxprs.with_own_constants(jaxpr)
        jacobian, derivative = _derivative(jaxpr, arguments, call.model_name)
    shapes = {name: output.shape for name, output in outputs.items()}
    # The derivative is digested too, since a rule of the user's own for it is not part of the jaxpr.
    digest = hashlib.sha256(f"{shapes}{jaxpr}{derivative}".encode())
    for constant in (*jaxprs.constants_in(jaxpr), *jaxprs.constants_in(derivative)):
        digest.update(constant.tobytes())
    return Traced(digest.hexdigest(), call, jaxpr, shapes, jacobian)


def _run(jaxpr: ClosedJaxpr, entries: Array, covariates: tuple[Array, ...]) -> list[Array]:
    return list(jaxpr_as_fun(jaxpr)(entries, *covariates))


def _derivative(
    jaxpr: ClosedJaxpr, arguments: tuple[object, ...], model_name: str
) -> tuple[Callable[[Flat], Flat] | None, ClosedJaxpr]:
    """The one mode of differentiation that the function allows, if not both; and its derivative's jaxpr.

    A `while_loop` has derivatives only in forward mode, and a `custom_vjp` only in reverse mode.
    """
    names = {equation.primitive.name for equation in jaxprs.equations_in(jaxpr)}
    only = jax.jacfwd if "while" in names else jax.jacrev if "custom_vjp_call" in names else None

    def total(entries: Array, covariates: tuple[Array, ...]) -> Array:
        return sum((output.sum() for output in _run(jaxpr, entries, covariates)), start=jnp.zeros(()))

    try:
        return only, jax.make_jaxpr((only or jax.grad)(total))(*arguments)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise ModelError(f"JAX cannot differentiate the function of {model_name}: {error}") from error


def _in_both_modes(function: Flat, jacobian: Callable[[Flat], Flat]) -> Flat:
    """The same function, with derivatives of every order and mode, all made from the one `jacobian`."""

    def with_rule(entries: Array, covariates: tuple[Array, ...]) -> Any:
        shapes, tree = jax.tree.flatten(jax.eval_shape(function, entries, covariates))

        def joined(entries: Array, covariates: tuple[Array, ...]) -> Array:
            # Under `vmap`, JAX needs a rule's value and slope to be mapped alike. So the results pass as one
            # row, which depends on the entries even if it is a constant.
            rows = [one.reshape(1, -1) for one in jax.tree.leaves(function(entries, covariates))]
            return jnp.concatenate(rows, axis=1) + 0 * entries[0]

        def rule(
            primals: tuple[Array, tuple[Array, ...]], tangents: tuple[Array, Any]
        ) -> tuple[Array, Array]:
            return wrapped(*primals), _in_both_modes(jacobian(joined), jacobian)(*primals) @ tangents[0]

        wrapped = jax.custom_jvp(joined)
        wrapped.defjvp(rule)
        parts = jnp.split(wrapped(entries, covariates)[0], np.cumsum([one.size for one in shapes])[:-1])
        return jax.tree.unflatten(
            tree, [part.reshape(one.shape) for part, one in zip(parts, shapes, strict=True)]
        )

    return with_rule


def _traced_again(call: Call, digest: str) -> Traced:
    if (traced := trace(call)).digest != digest:
        raise ModelError(
            f"the function of {call.model_name}, or something that it reads, has changed since it was "
            "fitted, so the fit cannot be copied or sent to another process. Fit the model again"
        )
    return traced

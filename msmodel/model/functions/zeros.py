"""Which cells of a function's matrices are the same whatever its parameters, and so which are always 0.

This is proved from the function's operations, and never guessed from its values: a cell that underflows at
the points tried may matter at the estimate. The function is run with NaN standing for "not known". Most
operations pass NaN on, and a product with a known 0 is 0. An operation that is not understood makes all its
results unknown, which costs only speed, since the likelihood then computes with those cells too.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal
from jax.typing import ArrayLike
from jaxtyping import Float

from msmodel._runtime import compiled
from msmodel.errors import ModelError
from msmodel.model.functions.tracing import Traced

# These operations only move or add their floats, so NaN reaches just the results that depend on it.
_PASS_NAN = {
    "add", "add_any", "broadcast_in_dim", "concatenate", "convert_element_type", "copy", "cumsum",
    "dynamic_slice", "dynamic_update_slice", "gather", "neg", "pad", "reduce_sum", "reshape", "rev",
    "scatter", "scatter-add", "scatter-mul", "select_n", "slice", "split", "squeeze", "stack", "sub", "tile",
    "transpose", "unstack",
}  # fmt: skip
_ENTRY_BY_ENTRY = {
    "abs", "clamp", "exp", "expm1", "integer_pow", "log", "log1p", "logistic", "max", "min", "pow", "sqrt",
    "square", "tanh",
}  # fmt: skip
# Calls, with the parameter that holds the jaxpr of what they call.
_CALLS = {"jit": "jaxpr"} | dict.fromkeys(["closed_call", "custom_jvp_call", "custom_vjp_call"], "call_jaxpr")


class _Value(NamedTuple):
    """A variable of the function.

    One that `varies` has NaN where it is unknown, or is None if not a float.
    """

    array: Any
    varies: bool


@compiled(1, "brief")
def known_cells(traced: Traced, entries: Float[np.ndarray, " entry"]) -> dict[str, Array]:
    """The function's outputs, with NaN wherever they can change. `entries` are NaN unless they are fixed."""
    covariates = [jnp.full(shape, jnp.nan) for _, shape in traced.call.covariates]
    found = _run(traced.jaxpr, [_Value(one, True) for one in (entries, *covariates)], traced.call.model_name)
    return {name: jnp.asarray(value.array) for name, value in zip(traced.shapes, found, strict=True)}


def _run(closed: ClosedJaxpr, arguments: Sequence[_Value], model_name: str) -> list[_Value]:
    jaxpr = closed.jaxpr
    values = dict(zip(jaxpr.invars, arguments, strict=True))
    values |= {name: _Value(one, False) for name, one in zip(jaxpr.constvars, closed.consts, strict=True)}

    def read(operand: Any) -> _Value:
        return _Value(operand.val, False) if isinstance(operand, Literal) else values[operand]

    for equation in jaxpr.eqns:
        operands = list(map(read, equation.invars))
        if (body := _CALLS.get(equation.primitive.name)) is not None:
            results = _run(equation.params[body], operands, model_name)
        elif any(operand.varies for operand in operands):
            _check_precision(equation, model_name)
            results = [_Value(array, True) for array in _varying(equation, [one.array for one in operands])]
        else:
            results = [_Value(array, False) for array in _apply(equation, [one.array for one in operands])]
        values |= zip(equation.outvars, results, strict=True)
    return list(map(read, jaxpr.outvars))


def _apply(equation: JaxprEqn, arrays: Sequence[ArrayLike]) -> list[Array]:
    results = equation.primitive.bind(*arrays, **equation.params)
    return list(results) if equation.primitive.multiple_results else [results]


def _varying(equation: JaxprEqn, arrays: Sequence[Any]) -> list[Array | None]:
    """The results of an equation that has operands which are not known."""
    name, shapes = equation.primitive.name, [result.aval for result in equation.outvars]
    unknown = [jnp.full(one.shape, jnp.nan, one.dtype) if one.dtype == float else None for one in shapes]  # type: ignore[attr-defined]
    if unknown[0] is None:
        return unknown
    if name == "select_n" and arrays[0] is None:  # whichever is chosen, it is known where all agree
        return [reduce(lambda a, b: jnp.where(a == b, a, jnp.nan), arrays[1:])]
    if any(array is None for array in arrays):
        return unknown
    if name in _PASS_NAN:
        return [*_apply(equation, arrays)]
    if name in _ENTRY_BY_ENTRY:
        return [jnp.where(reduce(jnp.logical_or, map(jnp.isnan, arrays)), jnp.nan, *_apply(equation, arrays))]
    if name in ("mul", "div"):
        is_zero = (arrays[0] == 0) | ((arrays[1] == 0) & (name == "mul"))
        return [jnp.where(is_zero, 0, *_apply(equation, arrays))]
    if name == "dot_general":  # a sum of products, which is unknown if a NaN meets anything but a known 0
        (a, b), pairs = arrays, []
        for masks in ([jnp.isnan(a), b != 0], [a != 0, jnp.isnan(b)]):
            pairs += _apply(
                equation, [mask.astype(one.dtype) for mask, one in zip(masks, arrays, strict=True)]
            )
        return [jnp.where(sum(pairs) > 0, jnp.nan, *_apply(equation, list(map(jnp.nan_to_num, arrays))))]
    return unknown


def _check_precision(equation: JaxprEqn, model_name: str) -> None:
    if any(getattr(result.aval, "dtype", None) in (np.float32, np.float16) for result in equation.outvars):
        raise ModelError(
            f"the function of {model_name} puts its parameters into 32-bit numbers, which are too rough for "
            "a fit. JAX makes such arrays until msmodel first switches on 64 bits. Make the arrays that the "
            "function uses with NumPy, or after jax.config.update('jax_enable_x64', True)"
        )

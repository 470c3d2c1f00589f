"""Reading and rewriting jaxprs, which are JAX's records of the operations that a function performs.

An operation is an *equation*. Loops, branches and calls hold further jaxprs among their parameters.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, primitives

T = TypeVar("T")
# The operations that a CPU leaves to LAPACK.
_LAPACK = {
    "cholesky", "eig", "eigh", "geqp3", "geqrf", "hessenberg", "householder_product", "lu", "ormqr", "qr",
    "schur", "svd", "triangular_solve", "tridiagonal", "tridiagonal_solve",
}  # fmt: skip


def jaxprs_in(value: object) -> Iterator[Jaxpr | ClosedJaxpr]:
    """Every jaxpr in a value, however deeply nested. A closed one comes before the open one that it holds."""
    if isinstance(value, ClosedJaxpr):
        yield value
        yield from jaxprs_in(value.jaxpr)
    elif isinstance(value, Jaxpr):
        yield value
        yield from jaxprs_in([part for equation in value.eqns for part in equation.params.values()])
    elif isinstance(value, tuple | list):
        for item in value:
            yield from jaxprs_in(item)


def equations_in(closed: ClosedJaxpr) -> Iterator[JaxprEqn]:
    return (equation for one in jaxprs_in(closed) if isinstance(one, Jaxpr) for equation in one.eqns)


def constants_in(closed: ClosedJaxpr) -> Iterator[np.ndarray]:
    """The numbers and arrays that are written into a jaxpr."""
    for one in jaxprs_in(closed):
        if isinstance(one, ClosedJaxpr):
            yield from map(_as_array, one.consts)
        else:
            operands = [*(operand for equation in one.eqns for operand in equation.invars), *one.outvars]
            yield from (_as_array(operand.val) for operand in operands if isinstance(operand, Literal))


def _as_array(constant: Any) -> np.ndarray:
    return np.asarray(jax.random.key_data(constant) if _is_key(constant) else constant)


def _is_key(constant: object) -> bool:
    return isinstance(constant, jax.Array) and jax.dtypes.issubdtype(constant.dtype, jax.dtypes.prng_key)


def _rewritten(value: Any, equation: Callable[[JaxprEqn], JaxprEqn], constant: Callable[[T], T]) -> Any:
    """A value with the two functions applied to every equation and constant of the jaxprs in it."""

    def inner(part: object) -> Any:
        return _rewritten(part, equation, constant)

    if isinstance(value, ClosedJaxpr):
        return ClosedJaxpr(inner(value.jaxpr), list(map(constant, value.consts)))
    if isinstance(value, Jaxpr):
        return value.replace(eqns=inner(list(value.eqns)), outvars=inner(list(value.outvars)))
    if isinstance(value, JaxprEqn):
        parameters = {
            name: inner(part) if any(jaxprs_in(part)) else part for name, part in value.params.items()
        }
        return equation(value.replace(invars=inner(list(value.invars)), params=parameters))
    if isinstance(value, Literal):
        return Literal(constant(value.val), value.aval)
    if isinstance(value, tuple | list):
        return getattr(value, "_make", type(value))(map(inner, value))
    return value


def with_own_constants(closed: ClosedJaxpr) -> ClosedJaxpr:
    """A jaxpr refers to the arrays that the function read. This has copies, which nobody can change."""

    def copied(constant: object) -> object:
        return constant if np.isscalar(constant) or _is_key(constant) else np.array(constant)

    return _rewritten(closed, lambda equation: equation, copied)


def has_stacked_lapack(closed: ClosedJaxpr) -> bool:
    return any(map(_stack_of, equations_in(closed)))


def with_looped_lapack(closed: ClosedJaxpr) -> ClosedJaxpr:
    """The same computation, with LAPACK given one matrix at a time.

    On a CPU, JAX shares a stack of matrices among the threads that run compiled code, and waits for them.
    If every thread is running such code, none is left to do the work, and they all wait for ever.
    """
    return _rewritten(closed, _looped, lambda constant: constant)


def _stack_of(equation: JaxprEqn) -> tuple[int, ...]:
    """The shape of the stack of matrices that an equation gives to LAPACK, which is () for one or none."""
    if equation.primitive.name not in _LAPACK:
        return ()
    return max((operand.aval.shape for operand in equation.invars), key=len)[:-2]  # type: ignore[attr-defined]


def _looped(equation: JaxprEqn) -> JaxprEqn:
    if not (stack := _stack_of(equation)):
        return equation

    def one_by_one(*operands: jax.Array) -> object:
        flat = [operand.reshape(-1, *operand.shape[len(stack) :]) for operand in operands]
        results = jax.lax.map(lambda one: equation.primitive.bind(*one, **equation.params), flat)
        return jax.tree.map(lambda result: result.reshape(*stack, *result.shape[1:]), results)

    loop = jax.make_jaxpr(one_by_one)(*(operand.aval for operand in equation.invars))
    return equation.replace(primitive=primitives.closed_call_p, params={"call_jaxpr": loop})

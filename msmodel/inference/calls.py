"""Calls whose arguments do not suit the function, answered with one that does."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from msmodel.errors import MsmodelError

P = ParamSpec("P")
R = TypeVar("R")


class CallError(MsmodelError, TypeError):
    """Still the `TypeError` that Python would raise, for programs that catch it."""


def check_call(function: Callable[..., object], advice: str, /, *args: object, **kwargs: object) -> None:
    """Only the arguments are tried, so a `TypeError` from inside the function keeps its traceback."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some built-in functions have none
        return
    try:
        signature.bind_partial(*args, **kwargs)  # an unknown name says more than a missing one
        signature.bind(*args, **kwargs)
    except TypeError as error:
        raise CallError(f"{getattr(function, '__name__', 'the function')}: {error}. {advice}") from None


def called_as(example: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """It adds a frame, which the `stacklevel` of a warning must count."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def checked(*args: P.args, **kwargs: P.kwargs) -> R:
            check_call(function, f"Call it as in {example}", *args, **kwargs)
            return function(*args, **kwargs)

        return checked

    return decorate

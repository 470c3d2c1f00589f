"""JAX settings that the engine relies on. Importing this module applies them."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, TypeVar

import jax

from msmodel._cache import use_compilation_cache

R = TypeVar("R")
_brief_blocks: list[None] = []  # not a context variable, since the engine's own threads must see it


def compiled(
    static: int | tuple[int, ...] = (), *, brief: bool = False
) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """`jax.jit`, with less time spent compiling. `brief` code runs too briefly to repay optimising."""

    def decorate(function: Callable[..., R]) -> Callable[..., R]:
        @cache
        def jitted(brief: bool) -> Any:
            return jax.jit(function, static_argnums=static, compiler_options=_options(brief))

        @wraps(function)
        def call(*args: Any) -> R:
            return jitted(brief or bool(_brief_blocks))(*args)

        return call

    return decorate


@contextmanager
def briefly(applies: bool = True) -> Iterator[None]:
    """Compile everything as `brief`: a quarter of the time to compile, and five times as long to run."""
    _brief_blocks.extend([None] * applies)
    try:
        yield
    finally:
        if applies:
            _brief_blocks.pop()


@cache
def _options(brief: bool) -> dict[str, Any]:
    """XLA's older code generator takes half as long on these kernels, and they run as fast."""
    options: dict[str, Any] = {
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_cpu_multi_thread_eigen": False,
    }
    if jax.default_backend() != "cpu":
        return {}
    if brief:
        return {**_options(False), "xla_backend_optimization_level": 0}
    try:
        jax.jit(lambda: (), compiler_options=options).lower().compile()
    except (jax.errors.JaxRuntimeError, ValueError):  # this release of XLA no longer knows them
        return {}
    return options


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_cores() -> int:
    """How many compiled loops can run at once: each keeps one core of a processor busy."""
    return cores() if jax.default_backend() == "cpu" else 1


class _OneThread:
    """Keeps BLAS to one thread while any caller is inside. On small matrices its threads only fight XLA's."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._controller: Any = None

    @contextmanager
    def __call__(self, size: int = 0) -> Iterator[None]:
        if size > 600:
            yield
            return
        with self._lock:
            if self._controller is None:
                from threadpoolctl import ThreadpoolController

                self._controller = ThreadpoolController()
            if not self._inside:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._inside += 1
        try:
            yield
        finally:
            with self._lock:
                self._inside -= 1
                if not self._inside:
                    self._limit.restore_original_limits()


small_algebra = _OneThread()


jax.config.update("jax_enable_x64", True)
use_compilation_cache()

"""Compiling and calling kernels. Importing this module applies the JAX settings that they rely on."""

import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Generic, Literal, ParamSpec, TypeVar

import jax
import numpy as np
from threadpoolctl import ThreadpoolController

from msmodel import _progress
from msmodel._cache import use_compilation_cache
from msmodel._workers import check_interrupted, on_processor, result_of, threads

P = ParamSpec("P")
R = TypeVar("R")
Effort = Literal["brief", "quick", "full"]
# The engine gives each core its own work, and its matrices are too small for the libraries.
_ALWAYS: dict[str, bool | int | str] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
}
# XLA's older code generator is the quicker to compile, and the newer one vectorises more.
_OLDER = _ALWAYS | {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 1}
_OPTIONS = {
    "brief": _OLDER | {"xla_backend_optimization_level": 0},
    "quick": _OLDER | {"xla_backend_optimization_level": 1},
    "full": _ALWAYS,
}
# The kernel that each `briefly` spares. Not a context variable, since the engine's own threads must see it.
_brief_blocks: list[object] = []


class Kernel(Generic[P, R]):
    """`jax.jit`, giving NumPy arrays. Its first `static` arguments are compiled in.

    Every compiled call of the engine passes through here.
    """

    def __init__(self, function: Callable[P, R], static: int, effort: Effort) -> None:
        self.function, self.static, self.effort = function, static, effort
        self._jitted: dict[Effort, Callable[..., R]] = {}
        self._first_calls: defaultdict[Hashable, threading.Lock] = defaultdict(threading.Lock)
        self._ready: set[Hashable] = set()

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self.call(self.effort, args)

    def at(self, effort: Effort) -> Callable[P, R]:
        return lambda *args, **_: self.call(effort, args)

    def call(self, effort: Effort, args: tuple[object, ...]) -> R:
        check_interrupted()
        effort = "brief" if any(spared is not self for spared in _brief_blocks) else effort
        arrays, tree = jax.tree.flatten(args[self.static :])
        key = effort, args[: self.static], tree, tuple(map(np.shape, arrays))
        if key not in self._ready:
            with self._first_calls[key], _progress.compiling():
                if key not in self._ready:
                    with threads(1) as pool:  # Ctrl-C cannot stop the compiler, only the wait for it
                        result_of(pool.submit(self._compile, effort, args))
                    self._ready.add(key)
        return self.run(effort, args)

    def run(self, effort: Effort, args: tuple[object, ...]) -> R:
        return jax.tree.map(np.asarray, self._jitted[effort](*args))

    def _compile(self, effort: Effort, args: tuple[object, ...]) -> None:
        jitted = jax.jit(self.function, static_argnums=range(self.static), compiler_options=_options(effort))
        self._jitted.setdefault(effort, jitted).lower(*args).compile()  # type: ignore[attr-defined]


def compiled(static: int = 0, effort: Effort = "full") -> Callable[[Callable[P, R]], Kernel[P, R]]:
    """Make a `Kernel`. `effort` is the compiler's: code that runs only briefly does not repay much."""
    return partial(Kernel, static=static, effort=effort)


@contextmanager
def briefly(applies: bool = True, but: object = None) -> Iterator[None]:
    """Compile all kernels `but` one as "brief": a quarter of the time to compile, and five times to run."""
    if applies:
        _brief_blocks.append(but)
    try:
        yield
    finally:
        if applies:
            _brief_blocks.remove(but)


def _options(effort: Effort) -> dict[str, bool | int | str]:
    names = _known_options()
    return {name: value for name, value in _OPTIONS[effort].items() if name in names}


@cache
def _known_options() -> set[str]:
    """They are for processors, and releases of XLA differ in which they know."""

    def accepted(options: dict[str, bool | int | str]) -> bool:
        try:
            jax.jit(lambda: (), compiler_options=options).lower().compile()
        except (jax.errors.JaxRuntimeError, ValueError):
            return False
        return True

    every = _OPTIONS["full"] | _OPTIONS["brief"]
    if not on_processor():
        return set()
    return set(every) if accepted(every) else {name for name in every if accepted({name: every[name]})}


class _OneThread:
    """Keeps BLAS to one thread while any caller is inside. On small matrices its threads only fight XLA's."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._controller: ThreadpoolController | None = None
        self._has_scipy = False

    @contextmanager
    def __call__(self, size: int = 0) -> Iterator[None]:
        if size > 600:
            yield
            return
        with self._lock:
            # JAX's decompositions bring SciPy's own BLAS.
            if self._controller is None or self._has_scipy != ("scipy.linalg" in sys.modules):
                self._controller, self._has_scipy = ThreadpoolController(), "scipy.linalg" in sys.modules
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

"""Compiling and calling kernels. Importing this module applies the JAX settings that they rely on."""

import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Generic, ParamSpec, TypeVar

import jax
import numpy as np
from jax.extend.core import jaxpr_as_fun
from threadpoolctl import ThreadpoolController

from msmodel import _progress
from msmodel._cache import use_compilation_cache
from msmodel._workers import check_interrupted, result_of, threads
from msmodel_jax import Effort, compiler_options, jaxprs, on_cpu, our_settings

P = ParamSpec("P")
R = TypeVar("R")
# JAX keeps what it has traced, by function. Under a new value of this context it traces everything again.
TRACING = jax.make_user_context(default_value=None)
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
        self._ready: dict[Hashable, Callable[..., R]] = {}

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
                        self._ready[key] = result_of(pool.submit(self._compile, effort, args))
        return self.run(self._ready[key], args)

    def run(self, jitted: Callable[..., R], args: tuple[object, ...]) -> R:
        with our_settings():
            return jax.tree.map(np.asarray, jitted(*args))

    def _compile(self, effort: Effort, args: tuple[object, ...]) -> Callable[..., R]:
        jit = partial(jax.jit, static_argnums=range(self.static), compiler_options=compiler_options(effort))
        jitted = self._jitted.setdefault(effort, jit(self.function))
        with our_settings():
            traced = jitted.trace(*args)  # type: ignore[attr-defined]
            if on_cpu() and jaxprs.has_stacked_lapack(traced.jaxpr):
                looped = jaxpr_as_fun(jaxprs.with_looped_lapack(traced.jaxpr))
                results = jax.tree.structure(traced.out_info)
                jitted = jit(
                    lambda *given: jax.tree.unflatten(results, looped(*jax.tree.leaves(given[self.static :])))
                )
            jitted.lower(*args).compile()  # type: ignore[attr-defined]
        return jitted


def on_device(arrays: R) -> R:
    """Arrays that many compiled calls will use, moved to the device once."""
    with our_settings():
        return jax.device_put(arrays)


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

"""How msmodel and gof use JAX: the settings that their code relies on, and the compiler's options.

This package is internal to those two. Importing it changes none of the user's settings.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Literal

import jax
import jax.experimental

__all__ = ["Effort", "compiler_options", "on_cpu", "our_settings"]

Effort = Literal["brief", "quick", "full"]
Options = dict[str, bool | int | str]
# The engine gives each core its own work, and its matrices are too small for the libraries.
_ALWAYS: Options = {"xla_cpu_experimental_ynn_fusion_type": "", "xla_cpu_multi_thread_eigen": False}
# XLA's older code generator is the quicker to compile, and the newer one vectorises more.
_OLDER = _ALWAYS | {"xla_cpu_use_fusion_emitters": False}
_SERIAL = _OLDER | {"xla_cpu_parallel_codegen_split_count": 1}
_OPTIONS = {
    "brief": _SERIAL | {"xla_backend_optimization_level": 0},
    "quick": _SERIAL | {"xla_backend_optimization_level": 1},
    "full": _ALWAYS,
    "small": _OLDER,
}
# Older releases of JAX have it only under `experimental`, and newer ones only at the top.
_enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


@contextmanager
def our_settings() -> Iterator[None]:
    """Work in 64 bits under NumPy's rules, in this thread, whatever the user has chosen for their own code.

    A search meets NaN and infinity in the ordinary way of its work, so they must not stop it.
    """
    with (
        _enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


def compiler_options(effort: Effort | Literal["small"]) -> Options:
    """The options for an effort of the compiler. "small" is the full effort, suited to very small arrays."""
    return {name: value for name, value in _OPTIONS[effort].items() if name in _known_options()}


@cache
def _known_options() -> set[str]:
    """The options are for CPUs, and releases of XLA differ in which of them they know."""

    def accepted(options: Options) -> bool:
        try:
            jax.jit(lambda: (), compiler_options=options).lower().compile()
        except (jax.errors.JaxRuntimeError, ValueError):
            return False
        return True

    every = _OPTIONS["brief"]
    if not on_cpu():
        return set()
    return set(every) if accepted(every) else {name for name in every if accepted({name: every[name]})}

"""The compiled calls that some work makes, and a check that a GPU could run them."""

import jax
import jax.export

from msmodel import _runtime


def record(monkeypatch):
    """A list that gains each compiled call, as its kernel and arguments."""
    made, run = [], _runtime.Kernel.run

    def counted(kernel, jitted, arguments):
        made.append((kernel, arguments))
        return run(kernel, jitted, arguments)

    monkeypatch.setattr(_runtime.Kernel, "run", counted)
    return made


def lower_for_cuda(calls):
    """Returns the kernels that were lowered."""
    distinct = {
        (kernel, tuple(map(type, args)), str(jax.tree.structure(args)), args[: min(kernel.static, 1)]): args
        for kernel, args in calls
    }
    for (kernel, *_), arguments in distinct.items():
        jitted = jax.jit(kernel.function, static_argnums=range(kernel.static))
        exported = jax.export.export(jax.jit(lambda j=jitted, a=arguments: j(*a)), platforms=["cuda"])()
        text = exported.mlir_module()
        assert exported.platforms == ("cuda",) and "callback" not in text and "xf32" not in text
    return {key[0] for key in distinct}

"""Multistate capture-recapture models: read histories, test fit, estimate and simulate."""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when first used, so that reading a file or
# asking for help does not wait for JAX.
_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":  # looked up only when asked for, since reading the metadata takes 50 ms
        from importlib.metadata import version

        return version("msmodel")
    return _public(name)

"""A digest of all that a user's function can reach, with a list of what in it cannot be watched."""

import copyreg
import dis
import functools
import hashlib
import importlib
import importlib.util
import inspect
import logging
import os
import random
import site
import sys
import sysconfig
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from msmodel.data.setting import Setting
from msmodel.errors import MsmodelError
from msmodel.inference.result import Fit
from msmodel.model.declaration import Model, ReadyMade
from msmodel.model.files import model_to_dict
from msmodel.model.functions.declaration import FunctionModel
from msmodel.simulation.studies.fingerprint import instructions, stored_name

_OURS = ("msmodel", "gof", "formula_grammar", "msmodel_display")
_INSTALLED = tuple(
    os.path.join(folder, "")
    for folder in (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
)
# Names in code that fetch something from outside it.
_FETCHES = (
    "open", "read", "load", "genfromtxt", "fromfile", "memmap", "connect", "urlopen", "environ", "getenv",
    "argv", "subprocess", "eval", "exec", "globals", "import_module", "__import__",
)  # fmt: skip
_PLAIN_DEPTH = 8  # the first release's digest stopped at 12 levels, and took 3 for every 2 here
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)


class Reach:
    """Follows code, closures, defaults, globals, classes and objects, and the user's own modules.

    Installed libraries are known by name and version. `unwatched` is what could change without changing
    the `digest`.
    """

    def __init__(self, root: object, setting: Setting) -> None:
        self.unwatched: set[str] = set()
        self.libraries: dict[str, str] = {}
        self.is_plain = True  # whether the first release's digest saw all of this too
        self._setting, self._depth = setting, 0
        self._seen: dict[int, tuple[object, str]] = {}  # values are kept, so that no id is used twice
        self._names: set[str] = set()
        self._modules: dict[str, ModuleType] = {}
        parts = {("", ""): self._of(root)}
        # Of a module, only what some code names counts, so that other functions can be added to it.
        while new := sorted(
            (title, name)
            for title, module in self._modules.items()
            for name in self._names & vars(module).keys()
            if (title, name) not in parts and not name.startswith("__")
        ):
            parts |= {(title, name): self._of(vars(self._modules[title])[name]) for title, name in new}
        if self._modules and self._names & {"getattr", "vars", "__dict__"}:
            self.unwatched.add(f"what it looks up by name in {', '.join(sorted(self._modules))}")
        self.digest = _hash(sorted(parts.items()))[:16]

    def _of(self, value: Any) -> str:
        is_name = isinstance(value, os.PathLike) or (isinstance(value, str) and "." in value)
        if is_name and os.path.isfile(value):
            self.unwatched.add(f"the file {value}")
        if value is None or type(value) in (str, bytes, bool, int, float, complex):
            self.is_plain &= not isinstance(value, bytes | complex)
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, f"cycle {len(self._seen)}"
            self._depth += 1
            self.is_plain &= self._depth <= _PLAIN_DEPTH
            try:
                description = self._describe(value)
            except Exception:  # a lock, a connection, or anything else that will not show its state
                self.unwatched.add(f"an object of type {type(value).__name__}")
                description = type(value).__name__
            self._depth -= 1
            self._seen[id(value)] = value, _hash(description)
        return self._seen[id(value)][1]

    def _all(self, *values: object) -> list[str]:
        return [self._of(value) for value in values]

    def _describe(self, value: Any) -> object:
        kind = type(value)
        if kind in (list, tuple):
            return self._all(*value)
        if kind is dict:
            return [self._all(*pair) for pair in value.items()]
        if kind in (set, frozenset):
            return sorted(self._all(*value))
        if kind is functools.partial:
            return self._all(value.func, value.args, value.keywords)
        if inspect.ismethod(value):
            return self._all(value.__func__, value.__self__)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, Model | ReadyMade):
            with suppress(MsmodelError):  # it may be meant for data that the function has transformed
                return model_to_dict(value.on(self._setting))
        if isinstance(value, FunctionModel):
            return self._all(value.function, repr(value.blocks), value.states, value.covariates)
        if _is_numbers(value):
            array = np.asarray(value)
            return array.shape, str(array.dtype), hashlib.sha256(array.tobytes()).hexdigest()
        self.is_plain = False
        if isinstance(value, BuiltinFunctionType | np.ufunc):
            return value.__name__, self._of(getattr(value, "__self__", None))
        return self._object(value)

    def _object(self, value: Any) -> object:
        kind, package = type(value), _package(type(value))
        if isinstance(value, Fit):
            return self._all(value.model, value.data, round(value.neg2loglik, 4), value.c_hat, value.level)
        if package in _OURS and is_dataclass(value):
            names = [part.name for part in fields(value) if part.name not in ("source", "notices", "_origin")]
            return kind.__name__, self._all(*(getattr(value, name) for name in names))
        if isinstance(value, _GENERATORS):
            self.unwatched.add("the state of a random generator")
            return kind.__name__
        if isinstance(value, logging.Logger) or value is os.environ:
            return kind.__name__
        if isinstance(value, staticmethod | classmethod):
            return self._of(value.__func__)
        if isinstance(value, property):
            return self._all(value.fget, value.fset)
        if isinstance(value, functools.cached_property):
            return self._of(value.func)
        if _is_own(kind):
            return self._all(kind, self._state(value))
        self._note_library(package)
        if hasattr(value, "__wrapped__"):  # by jax.jit, a cache or the like
            return kind.__name__, self._of(value.__wrapped__)
        if package == "pandas" and hasattr(value, "to_numpy"):
            labels = [axis.tolist() for axis in getattr(value, "axes", ())]
            columns = [part for _, part in value.items()] if value.ndim == 2 else [value]
            return self._all(labels, getattr(value, "names", None), *(part.to_numpy() for part in columns))
        if kind is np.ndarray:
            return self._of(value.tolist())
        if isinstance(value, Mapping):
            return self._all(dict(value), getattr(value, "default_factory", None))
        return kind.__name__, self._of(self._state(value))

    def _state(self, value: Any) -> object:
        """What a copy of it would be made from, less what it has only cached."""
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return reduced
        arguments, state, items, pairs = [*reduced, None, None, None][1:5]
        if _is_own(type(value)) and hasattr(value, "__dict__") and not isinstance(state, tuple):
            state = vars(value)  # whatever its own __getstate__ leaves out
        if isinstance(state, dict):
            state = {
                name: item
                for name, item in state.items()
                if name not in ("__doc__", "_random_state")  # SciPy's distributions have both
                and not isinstance(getattr(type(value), str(name), None), functools.cached_property)
            }
        return [arguments, state, list(items or ()), list(pairs or ())]

    def _function(self, function: FunctionType) -> object:
        # A wrapper borrows the name and module of what it wraps, so go by its code.
        code, package = function.__code__, str(function.__globals__.get("__name__")).split(".")[0]
        closure = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a variable that is not yet assigned
                closure.append(cell.cell_contents)
        if package in _OURS:
            return stored_name(function.__module__, function.__qualname__), self._all(*closure)
        if _is_installed(code.co_filename):
            self._note_library(package)
            if "<locals>" not in code.co_qualname or _is_exported(function):
                return package, function.__qualname__
            self.is_plain = False  # it was made as the program ran, perhaps around a user's function
            return package, code.co_qualname, self._all(*closure)
        steps, read = instructions(code)
        self._scan(code, function.__globals__.get("__package__"))
        self.is_plain &= not vars(function)
        known = {name: function.__globals__[name] for name in sorted(read) if name in function.__globals__}
        defaults = function.__defaults__, function.__kwdefaults__
        return steps, self._all(known, closure, *defaults, vars(function))

    def _scan(self, code: CodeType, package: str | None) -> None:
        """Note the names that code uses, and the modules that it imports as it runs."""
        self._names.update(code.co_names)
        for name in code.co_names:
            if name in _FETCHES or name.startswith(("read_", "load")):
                self.unwatched.add(f"what it gets from `{name}`")
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if isinstance(step.argval, CodeType):
                self._scan(step.argval, package)
            elif step.opname == "LOAD_CONST" and isinstance(step.argval, str):
                self._of(step.argval)
            elif step.opname == "IMPORT_NAME":
                level, members = steps[at - 2].argval, steps[at - 1].argval or ()
                with suppress(ImportError):  # the function will meet that itself
                    name = importlib.util.resolve_name("." * level + step.argval, package)
                    self._module(importlib.import_module(name))
                    if name in self._modules:
                        self._module(__import__(name, fromlist=members))

    def _module(self, module: ModuleType) -> str:
        if _is_own(module):
            self._modules[module.__name__], self.is_plain = module, False
        else:
            self._note_library(_package(module))
        return module.__name__

    def _class(self, kind: type) -> object:
        if not _is_own(kind):
            self._note_library(_package(kind))
            return kind.__name__
        self.is_plain = False
        # Python adds entries of its own, which differ between runs and hold nothing of the user's.
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            if (isinstance(member, FunctionType | staticmethod) or not name.startswith(("__", "_abc_")))
            and not inspect.ismemberdescriptor(member)
            and name not in getattr(kind, "_fields", ())
        }
        return kind.__name__, self._all(kind.__bases__, members)

    def _note_library(self, package: str) -> None:
        if package not in _OURS and package not in sys.stdlib_module_names:
            version = getattr(sys.modules.get(package), "__version__", None)
            if isinstance(version, str):
                self.libraries[package] = version
            elif package != "jaxlib":
                self.unwatched.add(f"the package {package}, which has no __version__")


def _hash(description: object) -> str:
    return hashlib.sha256(repr(description).encode(errors="backslashreplace")).hexdigest()


def _is_numbers(value: Any) -> bool:
    """A plain array of NumPy or JAX; those of other kinds have labels or masks too."""
    is_array = type(value) is np.ndarray or isinstance(value, np.generic)
    is_array |= _package(type(value)) in ("jax", "jaxlib") and hasattr(value, "__array__")
    return is_array and not np.asarray(value).dtype.hasobject


def _module_name(value: object) -> str:
    return value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))


def _package(value: object) -> str:
    return _module_name(value).split(".")[0]


def _is_installed(file: str) -> bool:
    return file.startswith((*_INSTALLED, "<frozen")) or "site-packages" in file or "dist-packages" in file


def _is_exported(function: FunctionType) -> bool:
    """Whether it is a library's own function, under a decorator."""
    module = sys.modules.get(function.__module__)
    return getattr(module, function.__name__, None) is function and not _is_own(module)


def _is_own(value: object) -> bool:
    """Whether a module, class or function is the user's, and not part of Python or an installed package."""
    if _package(value) in _OURS:
        return False
    if (name := _module_name(value)) == "__main__":
        return True
    module = value if isinstance(value, ModuleType) else sys.modules.get(name)
    places = [getattr(module, "__file__", None), *getattr(module, "__path__", ())]
    if place := next(filter(None, places), None):
        return not _is_installed(place)
    top = sys.modules.get(_package(value))
    if top is not None and top is not module:
        return _is_own(top)
    return _package(value) not in sys.stdlib_module_names

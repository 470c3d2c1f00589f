"""A digest of one part of a study: what it declares, and its functions' code with the values that they read.

Nothing here depends on the names of our modules, or on which other fields our classes have, so a digest
stays the same in later releases.
"""

import copyreg
import dis
import hashlib
import os
import random
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MappingProxyType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import jax
import numpy as np
import pandas as pd

from msmodel.data import Data, MArray
from msmodel.data.setting import Setting
from msmodel.errors import MsmodelError
from msmodel.inference.result import Fit
from msmodel.model.declaration import Model, ReadyMade
from msmodel.model.files import model_to_dict
from msmodel.model.functions.arguments import Block
from msmodel.model.functions.declaration import FunctionModel
from msmodel.simulation.scenario import Scenario

# The fields that count, of our classes and of a model as it is stored. Adding one changes stored digests.
_SETTING = "occasions states groups intervals unsampled deaths"
_FIELDS = {
    Setting: _SETTING,
    Data: f"{_SETTING} histories counts covariates unsearched",
    MArray: f"{_SETTING} releases recaptures",
    Block: "shape scale value bounds fixed sentence",
    FunctionModel: "function blocks states covariates",
    Fit: "model data c_hat level",
    Scenario: "model setting values releases removals covariates individual",
}
_MODEL = "name states shortcuts covariates ties aliasing age_classes age_cuts age_at_marking"
_STEP = "name pattern sentence link fixed columns row_factors column_factors per_unit_time needs_fieldwork"

_OUR_PACKAGES = ("msmodel", "gof", "formula_grammar", "msmodel_display", "msmodel_jax")
_LIBRARY_FOLDERS = (sysconfig.get_path("stdlib") + os.sep, "site-packages", "dist-packages", "<frozen")
# Objects whose state differs from run to run, and names in code that fetch something from outside it.
_UNSTEADY = (
    np.random.Generator,
    np.random.BitGenerator,
    np.random.RandomState,
    random.Random,
    type(os.environ),
)
_FETCHES = (
    "open", "read", "load", "genfromtxt", "fromfile", "memmap", "connect", "urlopen", "environ", "getenv",
    "argv", "subprocess", "eval", "exec", "globals", "import_module", "__import__",
)  # fmt: skip


class Digest:
    """The digest of `part` is `text`, and `unwatched` names what could change without changing it.

    A model counts as it is declared for each of the `settings`. A user's functions, classes and modules
    count by their content, and a library's by their names.
    """

    def __init__(self, part: object, settings: Sequence[Setting]) -> None:
        self.unwatched: set[str] = set()
        self._settings = settings
        self._seen: dict[int, tuple[object, str]] = {}  # the values are kept, so that no id is used twice
        self._names: set[str] = set()  # all that the user's code mentions
        self._modules: dict[str, ModuleType] = {}  # the user's own
        found = {("", ""): self._hash(part)}
        # Of a module, only what some code mentions counts, so that other functions can be added to it.
        while members := {
            (title, name): vars(module)[name]
            for title, module in self._modules.items()
            for name in self._names & vars(module).keys()
            if (title, name) not in found and not name.startswith("__")
        }:
            found |= {key: self._hash(members[key]) for key in sorted(members)}
        self.text = self._hash(sorted(found.items()))[:16]

    def _hash(self, value: object) -> str:
        if value is None or type(value) in (str, bytes, bool, int, float, complex):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "a cycle"
            try:
                hashes = [self._hash(item) for item in self._content(value)]
            except Exception:  # a lock, a connection, or anything else that will not show its state
                self.unwatched.add(f"an object of type {type(value).__name__}")
                hashes = []
            self._seen[id(value)] = value, hashlib.sha256(ascii(hashes).encode()).hexdigest()
        return self._seen[id(value)][1]

    def _content(self, value: Any) -> Sequence[object]:
        """The simpler values that this one is made of."""
        for kind, names in _FIELDS.items():
            if isinstance(value, kind):
                return [getattr(value, name) for name in names.split()]
        match value:
            case list() | tuple() if type(value) in (list, tuple):
                return value
            case set() | frozenset():
                return sorted(map(self._hash, value))
            case dict() | MappingProxyType() if type(value) in (dict, MappingProxyType):
                return list(value.items())
            case np.ndarray() | jax.Array() if not (value.dtype.hasobject or np.ma.isMaskedArray(value)):
                return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).digest()
            case pd.DataFrame() | pd.Series():
                return [axis.tolist() for axis in value.axes], value.to_numpy()
            case Model() | ReadyMade():
                with suppress(MsmodelError):  # it may be meant for data that a function has transformed
                    return [_declaration(value.on(setting)) for setting in self._settings]
                return list(vars(value).values())
            case FunctionType():
                return self._function(value)
            case MethodType():
                return value.__func__, value.__self__
            case partial():
                return value.func, value.args, value.keywords
            case ModuleType():
                if _is_users(value):
                    self._modules[value.__name__] = value
                return [value.__name__]
            case type() if _is_users(sys.modules.get(value.__module__)):
                return value.__name__, value.__bases__, _members(value)
            case type():
                return [value.__name__]
            case property():
                return value.fget, value.fset
            case cached_property():
                return [value.func]
        return self._object(value)

    def _object(self, value: Any) -> Sequence[object]:
        """Every other object counts as its class, and what pickle would make a copy of it from."""
        kind = type(value)
        if isinstance(value, _UNSTEADY) or kind.__module__.split(".")[0] in _OUR_PACKAGES:
            raise TypeError("its state would not be the same in another run or release")
        is_users = _is_users(sys.modules.get(kind.__module__))
        if not is_users and hasattr(value, "__wrapped__"):  # by jax.jit, a cache or the like
            return [value.__wrapped__]
        reducer = copyreg.dispatch_table.get(kind)
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return kind, reduced
        arguments, state, items, pairs = [*reduced, None, None, None][1:5]
        if is_users and not isinstance(state, tuple):
            state = getattr(value, "__dict__", state)  # with whatever its own __getstate__ leaves out
        if isinstance(state, dict):
            state = {
                name: item
                for name, item in state.items()
                if name not in ("__doc__", "_random_state")  # SciPy's distributions have both
                and not isinstance(getattr(kind, str(name), None), cached_property)
            }
        return kind, arguments, state, list(items or ()), list(pairs or ())

    def _function(self, function: FunctionType) -> Sequence[object]:
        closure = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a variable that is not yet assigned
                closure.append(cell.cell_contents)
        # A wrapper borrows the name and module of what it wraps, so its code and globals tell whose it is.
        code, scope = function.__code__, function.__globals__
        if _is_library(str(scope.get("__name__")), code.co_filename):
            module = sys.modules.get(function.__module__)
            is_exported = getattr(module, function.__name__, None) is function and not _is_users(module)
            # One that was made as the program ran, as by jax.vmap, may hold a user's function.
            return str(function.__module__).split(".")[0], function.__name__, None if is_exported else closure
        defaults = function.__defaults__, function.__kwdefaults__
        return list(self._instructions(code, scope)), closure, defaults, vars(function)

    def _instructions(self, code: CodeType, scope: dict[str, object]) -> Iterator[object]:
        """What code does, without comments and line numbers, and the globals and modules that it reads."""
        self._names.update(code.co_names)
        fetches = (name for name in code.co_names if name in _FETCHES or name.startswith(("read_", "load")))
        self.unwatched.update(f"what it gets from `{name}`" for name in fetches)
        yield code.co_varnames, code.co_exceptiontable
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            argument = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
            if isinstance(argument, CodeType):
                argument = list(self._instructions(argument, scope))
            elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                argument = argument, scope.get(argument)
            elif step.opname == "IMPORT_NAME":
                level, members = steps[at - 2].argval, steps[at - 1].argval
                with suppress(ImportError):  # the function will meet that itself
                    argument = argument, __import__(argument, scope, None, members, level)
            yield step.opname, argument


def _declaration(model: Model) -> list[object]:
    stored: Mapping[str, Any] = model_to_dict(model)
    chains = [
        [[step.get(name) for name in (*_STEP.split(), "capture")] for step in stored[chain]]
        for chain in ("initial", "transitions", "events")
    ]
    return [*chains, *map(stored.get, _MODEL.split())]


def _members(kind: type) -> dict[str, object]:
    """A class's methods and attributes, without Python's own entries, which hold nothing of the user's."""
    return {
        name: member
        for name, member in sorted(vars(kind).items())
        if (isinstance(member, FunctionType | staticmethod) or not name.startswith(("__", "_abc_")))
        and not (isinstance(member, MemberDescriptorType) or name in getattr(kind, "_fields", ()))
    }


def _is_library(module: str, file: str) -> bool:
    return module.split(".")[0] in _OUR_PACKAGES or any(folder in file for folder in _LIBRARY_FOLDERS)


def _is_users(module: ModuleType | None) -> bool:
    """Whether a module is the user's own, and not a part of Python, of msmodel or of an installed package."""
    if module is None or module.__name__ == "__main__":
        return True
    places = [getattr(module, "__file__", None), *getattr(module, "__path__", ())]
    place = next(filter(None, places), None)
    return place is not None and not _is_library(module.__name__, place)

"""Digests of a study's parts, which tell whether saved results belong to it.

These must stay as the first release made them. They see only part of a user's function; `reach` sees more.
"""

import dis
import functools
import hashlib
import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from msmodel.data import Data, MArray
from msmodel.data.setting import Setting
from msmodel.model.declaration import Model, ReadyMade
from msmodel.model.files import model_to_dict
from msmodel.simulation.drawing.source import Lives
from msmodel.simulation.replicates import Replicates

# A digest names our functions by where they were in version 1 of the format, wherever they are now.
_MOVED = {
    "gof._association": "positive_association Association",
    "gof._catchability": "carothers leslie",
    "gof._component": "Component",
    "gof._directional": "Directional",
    "gof._heterogeneity": "heterogeneity Heterogeneity",
    "gof._result": "Result",
    "gof._suite": "Suite",
    "gof._table": "Table",
    "msmodel.data._study": "Study",
    "msmodel.data.histories": "Data",
    "msmodel.data.marray": "MArray",
    "msmodel.inference.storage": "load",
    "msmodel.report.plot.fitted": "prediction",
}
_WERE_FUNCTIONS = {
    "msmodel.data._rows": "clean history_layout individual_layout",
    "msmodel.data._occasions": "collapse_states gather_occasions recode_states reverse_time select_occasions "
    "suppress_first_encounter",
    "msmodel.data._splits": "split_by_cohort split_fletcher split_trap_dependence "
    "split_trap_dependence_by_age",
}
# The fields that data had then. A later one counts only where it is used.
_DATA = (
    "histories", "counts", "covariates", "recaptures", "releases",
    "states", "groups", "occasions", "intervals", "unsampled", "source", "notices",
)  # fmt: skip


def of_scenario(replicates: Replicates) -> str:
    """Its first replicate is included, so a change in a distribution, or in how JAX draws, shows too."""
    source = replicates._source
    truth = source.truth
    drawn = source.one(0)
    observed = [drawn.events.T, drawn.removed] if isinstance(drawn, Lives) else drawn
    # Processors differ in the last digits of a logarithm.
    first = [observed, {name: v.astype(np.float32) for name, v in source.covariates(0).items()}]
    return _digest(
        [
            truth.engine.layout.model,
            source.setting,
            truth.z.round(6) + 0.0,
            truth.marked,
            truth.removal,
            first,
        ],
        source.setting,
    )


def of_analysis(analysis: object, setting: Setting) -> str:
    try:
        return _digest(analysis, setting)
    except Exception:
        if not callable(analysis):
            raise
        return ""  # it reads something that only `reach` can describe


def _digest(value: object, setting: Setting) -> str:
    return hashlib.sha256(json.dumps(_describe(value, setting, ())).encode()).hexdigest()[:16]


def _describe(value: Any, setting: Setting, within: tuple[int, ...]) -> object:
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if id(value) in within or len(within) > 12:
        return type(value).__name__
    inner = functools.partial(_describe, setting=setting, within=(*within, id(value)))
    if isinstance(value, Model | ReadyMade):
        content = model_to_dict(value.on(setting))
        content["covariates"] = {
            key: _as_released(one, setting) for key, one in content["covariates"].items()
        }
        return content
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, type | ModuleType):
        return value.__name__
    if hasattr(value, "__array__") and (array := np.asarray(value)).dtype != object:
        return [array.shape, hashlib.sha256(array.tobytes()).hexdigest()]
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if inspect.ismethod(value):
        return inner([value.__func__, value.__self__])
    if inspect.isfunction(value := inspect.unwrap(value)):
        return _function(value, inner)
    state = (
        {part.name: getattr(value, part.name) for part in fields(value)}
        if is_dataclass(value)
        else getattr(value, "__dict__", {})
    )
    if isinstance(value, Data | MArray):
        state = {name: item for name, item in state.items() if name in _DATA or _is_used(item)}
    method: object = type(value).__call__
    call = _function(method, inner) if isinstance(method, FunctionType) else None
    return [
        type(value).__name__,
        call,
        inner({name: item for name, item in state.items() if not name.startswith("_")}),
    ]


def _as_released(covariate: Any, setting: Setting) -> object:
    """Labels count only where they may put the values in another order than their positions do."""
    if not isinstance(covariate, dict):
        return covariate
    labels, occasions = tuple(covariate["labels"]), setting.occasions
    in_order = labels in (occasions, occasions[:-1], occasions[1:], setting.groups)
    is_foreign = {*occasions, *setting.groups, *setting.states}.isdisjoint(np.ravel(labels).tolist())
    return covariate["values"] if in_order or is_foreign else covariate


def _is_used(field: Any) -> bool:
    return bool(field.any() if isinstance(field, np.ndarray) else field)


def _function(function: FunctionType, inner: Callable[[object], object]) -> object:
    """A user's code with the values that it reads. A library's function is known by its name alone."""
    if (function.__module__ or "").split(".")[0] in ("msmodel", "gof"):
        return stored_name(function.__module__, function.__qualname__)
    if function.__module__ and "site-packages" in function.__code__.co_filename:
        return f"{function.__module__}.{function.__qualname__}"
    steps, names = instructions(function.__code__)
    read = {name: function.__globals__[name] for name in sorted(names) if name in function.__globals__}
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    return [steps, inner([read, closure, function.__defaults__, function.__kwdefaults__])]


def stored_name(module: str, name: str) -> str:
    owner, _, method = name.partition(".")
    for old, names in _WERE_FUNCTIONS.items():
        if owner == "Data" and method in names.split():
            return f"{old}.{method}"
    for old, names in _MOVED.items():
        if owner in names.split() and old.split(".")[0] == module.split(".")[0]:
            return f"{old}.{name}"
    return f"{module}.{name}"


def instructions(code: CodeType) -> tuple[list[object], set[str]]:
    """The instructions, which leave out comments and line numbers, and the global names that they read."""
    steps: list[object] = []
    names = set()
    for step in dis.get_instructions(code):
        argument = step.argval
        if isinstance(argument, CodeType):
            argument, more = instructions(argument)
            names |= more
        elif step.opname == "LOAD_GLOBAL":
            names.add(argument)
        steps.append(
            [step.opname, sorted(map(repr, argument)) if isinstance(argument, frozenset) else repr(argument)]
        )
    return steps, names

"""Studies written as TOML, for `msmodel simulate`."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from msmodel.data.setting import Setting
from msmodel.errors import ModelError, MsmodelError
from msmodel.inference.loading import load
from msmodel.model.declaration import Model, ReadyMade
from msmodel.model.files import check_keys, model_from_dict, read_model, read_toml, ready_made
from msmodel.model.parameterisation import Floats
from msmodel.simulation.scenario import Scenario
from msmodel.simulation.studies.analyses import Analysis

VERSION = 1
_SETTING = ("occasions", "states", "groups", "intervals", "unsampled")
_SCENARIO = ("model", "fit", *_SETTING, "values", "releases", "removals", "covariates", "individual")
_DISTRIBUTIONS = {
    "normal": ("mean", "sd"),
    "lognormal": ("meanlog", "sdlog"),
    "uniform": ("low", "high"),
    "beta": ("a", "b"),
    "gamma": ("shape", "scale"),
}


def read_study(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of `run_study` that a file gives. Other files are found from its folder."""
    content, folder = read_toml(path, VERSION), Path(path).parent
    where = str(path)
    try:
        check_keys(
            content,
            ["replicates", "seed", "level", "defaults", "scenarios", "analyses"],
            "the study",
            ["scenarios", "analyses"],
        )
        check_keys(defaults := content.pop("defaults", {}), _SCENARIO, "[defaults]")
        for part, build in (("scenarios", partial(_scenario, defaults)), ("analyses", _analysis)):
            if not isinstance(content[part], dict):
                raise ModelError(f"write each of the {part} under its name, as [{part}.name]")
            for name, given in content[part].items():
                where = f"{path}, [{part}.{name}]"
                content[part][name] = build(given, folder)
    except MsmodelError as error:
        raise type(error)(f"{where}: {error}") from error
    return content


def _model(given: Any, folder: Path) -> Model | ReadyMade:
    if isinstance(given, Mapping):
        return model_from_dict(given)
    return read_model(folder / given) if str(given).endswith(".toml") else ready_made(given, {})


def _scenario(defaults: Mapping[str, Any], own: Any, folder: Path) -> Scenario:
    check_keys(own, _SCENARIO, "a scenario")
    given = {**defaults, **own}
    for key in ("values", "covariates", "individual"):
        if not all(isinstance(part.get(key, {}), dict) for part in (defaults, own)):
            raise ModelError(f"{key} must be a table, such as {{ survival = 0.8 }}")
        given[key] = {**defaults.get(key, {}), **own.get(key, {})}
    if ("fit" in given) == ("model" in given) or not {"fit", "occasions"} & set(given):
        raise ModelError("a scenario needs either `model` and `occasions`, or `fit`, the name of a saved fit")
    setting = {key: given.pop(key) for key in _SETTING if key in given}
    if setting and "occasions" not in setting:
        raise ModelError(f"{next(iter(setting))} needs `occasions` too")
    for key in ("covariates", "individual"):
        given[key] = {name: _distribution(name, source) for name, source in given[key].items()}
    given["values"] = {key: value for key, value in given["values"].items() if key not in given["individual"]}
    source = load(folder / str(given.pop("fit"))) if "fit" in given else _model(given.pop("model"), folder)
    return Scenario(source, Setting(**setting) if setting else None, **given)


def _distribution(name: str, given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    if (family := str(given.get("distribution"))) not in _DISTRIBUTIONS:
        raise ModelError(f"{name} needs `distribution`, one of {', '.join(_DISTRIBUTIONS)}")
    check_keys(
        given,
        ["distribution", *_DISTRIBUTIONS[family]],
        f"the distribution of {name}",
        _DISTRIBUTIONS[family],
    )
    first, second = (given[key] for key in _DISTRIBUTIONS[family])
    drawer = partial(_draw, family, first, second)
    try:
        drawer(np.random.default_rng(0), 1)
    except (TypeError, ValueError, OverflowError) as error:
        raise ModelError(f"the distribution of {name} cannot be drawn from: {error}") from error
    return drawer


def _draw(family: str, first: float, second: float, rng: np.random.Generator, n: int) -> Floats:
    return getattr(rng, family)(first, second, n)


def _analysis(given: Any, folder: Path) -> Analysis:
    check_keys(given, ["fit", "null", "alternative", "test"], "an analysis")
    if set(given) == {"null", "alternative"}:
        return _model(given["null"], folder), _model(given["alternative"], folder)
    if set(given) not in ({"fit"}, {"test"}):
        raise ModelError("an analysis has `fit`, or `test`, or both `null` and `alternative`")
    return _model(given["fit"], folder) if "fit" in given else str(given["test"])

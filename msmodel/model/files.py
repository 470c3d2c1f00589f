"""Models as plain values: the TOML model file, and the model inside a saved fit."""

from __future__ import annotations

import inspect
import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from msmodel.errors import ModelError
from msmodel.model.catalogue import CATALOGUE
from msmodel.model.declaration import Model, Options, ReadyMade
from msmodel.model.step import CaptureStep, Step
from msmodel.model.structure import Structure
from msmodel_display import plain

VERSION = 1
_CHAINS = ("initial", "transitions", "events")


def read_model(path: str | os.PathLike[str]) -> Model | ReadyMade:
    """Read a TOML model file: a ready-made `model` with its arguments, or `states` and chains of steps.

    >>> from pathlib import Path
    >>> _ = Path("flood.toml").write_text('model = "cjs"\\nsurvival = "t(1 4, 2 3)"')
    >>> read_model("flood.toml")
    CJS, for any number of sites
    """
    content = read_toml(path, VERSION)
    try:
        return model_from_dict(content)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from error


def read_toml(path: str | os.PathLike[str], newest: int) -> dict[str, Any]:
    """The content of a file, less its `version`, which is 1 if left out."""
    try:
        raw = Path(path).read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        content = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from error
    except UnicodeError as error:
        raise ModelError(f"{path} is not UTF-8 text, as TOML must be: save it as UTF-8") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ModelError(f"{path} is not valid TOML: {error}") from error
    if (version := content.pop("version", 1)) not in range(1, newest + 1):
        raise ModelError(f"{path} has version {version!r}; this msmodel reads up to version {newest}")
    return content


def check_keys(given: object, known: Collection[str], where: str, required: Collection[str] = ()) -> None:
    """A misspelt key must not pass as a default."""
    if not isinstance(given, Mapping):
        raise ModelError(f"{where} must be a table of keys and values, not {given!r}")
    for key in given:
        if key not in known:
            near = get_close_matches(str(key), list(known), 1)
            hint = f"did you mean {near[0]!r}?" if near else f"it takes {', '.join(known)}"
            raise ModelError(f"{where} has no key {key!r}; {hint}")
    if missing := [key for key in required if key not in given]:
        raise ModelError(f"{where} needs the key {missing[0]!r}")


def ready_made(name: object, arguments: Mapping[str, Any]) -> ReadyMade:
    key = str(name).lower().replace("-", "_")
    family = CATALOGUE.get("arnason_schwarz" if key == "as" else key)
    if family is None:
        raise ModelError(f"no ready-made model {name!r}; there are {', '.join(CATALOGUE)}")
    own = [argument for argument in inspect.signature(family).parameters if argument != "options"]
    check_keys(arguments, [*own, *Options.__annotations__], f"the model {name}")
    return family(**arguments)


def model_from_dict(content: Mapping[str, Any]) -> Model | ReadyMade:
    if "model" in content:
        return ready_made(content["model"], {key: value for key, value in content.items() if key != "model"})
    if "states" not in content:
        raise ModelError(
            'a model needs `model`, such as model = "jmv", or `states` with transitions and events'
        )
    check_keys(content, [field.name for field in fields(Model)], "the model", ["transitions", "events"])
    chains = {}
    for chain in _CHAINS:
        if not isinstance(steps := content.get(chain, []), list):
            raise ModelError(f"{chain} is a list of steps: write each under [[{chain}]]")
        chains[chain] = [
            _step_from_dict(step, f"step {number} of {chain}") for number, step in enumerate(steps, 1)
        ]
    return Model(**{**content, **chains})


def _step_from_dict(content: Mapping[str, Any], where: str) -> Step:
    check_keys(content, [*(field.name for field in fields(Step)), "capture"], where, ["name", "pattern"])
    arguments = dict(content)
    for key in ("capture", "per_unit_time", "needs_fieldwork"):
        if not isinstance(arguments.get(key, False), bool):
            raise ModelError(f"{where}: {key} is true or false, not {arguments[key]!r}")
    # TOML has no null, so an empty label stands for a row or column without a level.
    for key in ("row_factors", "column_factors"):
        if isinstance(factors := arguments.get(key), Mapping):
            arguments[key] = {
                name: [None if level == "" else level for level in levels]
                if isinstance(levels, list)
                else levels
                for name, levels in factors.items()
            }
    return (CaptureStep if arguments.pop("capture", False) else Step)(**arguments)


def model_to_dict(model: Structure) -> dict[str, Any]:
    content = {field.name: getattr(model, field.name) for field in fields(Model)}
    for chain in _CHAINS:
        content[chain] = [
            {field.name: getattr(step, field.name) for field in fields(Step)}
            | {"pattern": str(step._parsed), "capture": isinstance(step, CaptureStep)}
            for step in content[chain]
        ]
    return plain(content)

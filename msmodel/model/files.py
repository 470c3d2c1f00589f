"""Models as plain values: model files, and the model inside a saved fit."""

from __future__ import annotations

import inspect
import json
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import MISSING, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from msmodel._files import check_target, note_input, write_atomically
from msmodel.errors import ModelError
from msmodel.model import esurge
from msmodel.model.catalogue import CATALOGUE
from msmodel.model.covariates import tables
from msmodel.model.declaration import Model, Options, ReadyMade
from msmodel.model.esurge import Changes
from msmodel.model.step import CaptureStep, Step
from msmodel.model.structure import Structure
from msmodel_display import plain

VERSION = 2
_CHAINS = ("initial", "transitions", "events")


def read_model(
    path: str | os.PathLike[str],
    *,
    sentences: Mapping[str, str] | None = None,
    shortcuts: Mapping[str, str] | str | os.PathLike[str] | None = None,
    fixed: Mapping[str, Mapping[str, float]] | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    age_classes: int | None = None,
) -> Model | ReadyMade:
    """Read a TOML model file, or E-SURGE's output, GEMACO definition or patterns, whatever the file's name.

    The other arguments add what the file lacks, or change what it has. `sentences` and `fixed` go by step,
    and `shortcuts` may be E-SURGE's file of them.

    >>> from pathlib import Path
    >>> _ = Path("flood.toml").write_text('model = "cjs"\\nsurvival = "t(1 4, 2 3)"')
    >>> read_model("flood.toml")
    CJS, for any number of sites
    """
    changes = Changes.of(sentences, shortcuts, fixed, covariates, age_classes)
    if (imported := esurge.read(path, changes)) is not None:
        return imported
    content = read_toml(path, VERSION)
    try:
        return changed_model(content, changes)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from error


def changed_model(content: Mapping[str, Any], changes: Changes) -> Model | ReadyMade:
    model_from_dict(content)  # a file must stand alone before it is changed
    content = deepcopy(dict(content))
    for key, more in (("shortcuts", changes.shortcuts), ("covariates", changes.covariates)):
        if more and isinstance(content.setdefault(key, {}), dict):
            content[key].update(more)
    if changes.age_classes is not None:
        content["age_classes"] = changes.age_classes
    if "model" in content:
        for step, terms in changes.fixed.items():
            content.setdefault("fixed", {}).setdefault(step, {}).update(terms)
        return model_from_dict(content | dict(changes.sentences))
    steps = {step["name"]: step for chain in _CHAINS for step in content.get(chain, ())}
    changes.check_steps(steps)
    for name, sentence in changes.sentences.items():
        steps[name]["sentence"] = sentence
    for name, terms in changes.fixed.items():
        steps[name].setdefault("fixed", {}).update(terms)
    return model_from_dict(content)


def write_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model as a TOML model file, which `read_model` reads back.

    >>> import msmodel
    >>> write_model(msmodel.cjs("t", "i").on(msmodel.Setting(5)), "cjs.toml")
    >>> read_model("cjs.toml")
    CJS: survival(t) capture(i)
    """
    if not isinstance(model, Model):
        hint = ": give it model.on(data)" if isinstance(model, ReadyMade) else ""
        raise ModelError(f"write_model takes a model made of steps, not a {type(model).__name__}{hint}")
    check_target(path, model._inputs if isinstance(model, esurge.Imported) else ())
    content = model_to_dict(model)
    chains = {chain: content.pop(chain) for chain in _CHAINS}
    lines = [f"version = {VERSION}", *_assignments(content, Model)]
    for chain, steps in chains.items():
        for step in steps:
            rows = "".join(f"    {_toml(row)},\n" for row in step.pop("pattern").split(" / "))
            kind = CaptureStep if step["capture"] else Step
            lines += ["", f"[[{chain}]]", *_assignments(step, kind), f"pattern = [\n{rows}]"]
    write_atomically(path, "\n".join(lines) + "\n", "a model or study")


def _assignments(content: Mapping[str, Any], kind: type[Model] | type[Step]) -> list[str]:
    """A line for each value that is not its default, and for each entry of a table."""
    defaults = {"capture": False} | {
        field.name: field.default if field.default_factory is MISSING else field.default_factory()
        for field in fields(kind)
    }
    lines = []
    for key, value in content.items():
        if value == defaults[key] or value == []:
            continue
        if isinstance(value, Mapping) and value:
            missing = "nan" if key == "covariates" else '""'
            lines += [f"{key}.{_key(name)} = {_toml(item, missing)}" for name, item in value.items()]
        else:
            lines.append(f"{key} = {_toml(value)}")
    return lines


def _key(name: str) -> str:
    return name if re.fullmatch(r"\w+", name, re.ASCII) else _toml(name)


def _toml(value: object, missing: str = '""') -> str:
    """TOML writes text, numbers and truth as JSON does, but has no null."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {_toml(item, missing)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(_toml(item, missing) for item in value)}]"
    return missing if value is None else json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def read_toml(path: str | os.PathLike[str], newest: int) -> dict[str, Any]:
    """The content of a file, less its `version`, which is 1 if left out."""
    note_input(path, "a model or study")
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
    content["covariates"] = tables.stored(model.covariates)
    for chain in _CHAINS:
        content[chain] = [
            {field.name: getattr(step, field.name) for field in fields(Step)}
            | {"pattern": str(step._parsed), "capture": isinstance(step, CaptureStep)}
            for step in content[chain]
        ]
    return plain(content)

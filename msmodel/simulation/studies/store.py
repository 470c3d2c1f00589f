"""The file of a study's results: a line of JSON that defines the study, then a line for each batch.

A line is on disk before the next batch counts as done, and one cut short by a crash is dropped.
"""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from msmodel._files import write_atomically
from msmodel.errors import MsmodelError
from msmodel_display import plain

FORMAT, VERSION = "msmodel study", 1
WORDS = ("analysis", "quantity", "kind", "status", "failure")
NUMBERS = ("value", "se", "lower", "upper", "truth", "df", "p_value")
Columns = dict[str, np.ndarray]


class Definition(TypedDict):
    """Scenarios and analyses are by name, with their digests where the study is stored."""

    seed: int
    level: float
    scenarios: Mapping[str, object]
    analyses: Mapping[str, object]


class Batch(TypedDict):
    scenario: str
    first: int
    stop: int
    columns: Columns


def read(path: str | os.PathLike[str]) -> tuple[Definition, list[Batch], int]:
    """The definition, the batches, and the length in bytes of the whole lines."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise MsmodelError(f"cannot read {path}: {error.strerror}") from error
    length = content.rfind(b"\n") + 1
    if _parsed(content[length:]):  # whole, but for its line end
        length = len(content)
    first, *lines = content[:length].splitlines() or [b""]
    definition = _parsed(first)
    if definition.get("format") != FORMAT:
        raise MsmodelError(f"{path} is not a file of study results, so it is left as it is")
    if (version := definition.get("version")) != VERSION:
        raise MsmodelError(
            f"{path} has format version {version!r}; this msmodel reads version {VERSION}, so upgrade it"
        )
    if not {"seed", "level", "scenarios", "analyses"} <= set(definition):
        raise MsmodelError(f"{path}, line 1, is damaged: it no longer defines the study")
    batches = {number: _parsed(line) for number, line in enumerate(lines, 2) if line.strip()}
    for number, batch in batches.items():
        if not _belongs(batch, definition):
            raise MsmodelError(
                f"{path}, line {number}, is damaged; delete that line to have its replicates run again"
            )
    return definition, list(batches.values()), length


def _parsed(line: bytes) -> Any:
    try:
        content = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _belongs(batch: Batch, definition: Definition) -> bool:
    try:
        columns = batch["columns"]
        return (
            batch["scenario"] in definition["scenarios"]
            and set(columns["replicate"]) == set(range(batch["first"], batch["stop"]))
            and set(columns["analysis"]) <= set(definition["analyses"])
            and len({len(columns[name]) for name in ("replicate", *WORDS, *NUMBERS)}) == 1
        )
    except (KeyError, TypeError):
        return False


def resume(
    path: str | os.PathLike[str], definition: Definition, is_same: Callable[[str, list[Batch]], bool]
) -> list[Batch]:
    """The batches already done. A file that has none, as after a mistake in the study, is begun afresh.

    `is_same` has the last word on a scenario whose digest differs, given its name and its batches.
    """
    saved, batches, length = read(path) if Path(path).exists() else (definition, [], 0)
    if not batches:
        write_atomically(path, _line({"format": FORMAT, "version": VERSION, **definition}))
        return []
    for key, ours in plain(definition).items():
        theirs = plain(saved)[key]
        if isinstance(ours, dict):
            changed = [name for name in {**ours, **theirs} if ours.get(name) != theirs.get(name)]
            if key == "scenarios":
                changed = [
                    name
                    for name in changed
                    if name not in ours
                    or name not in theirs
                    or not is_same(name, [batch for batch in batches if batch["scenario"] == name])
                ]
            changes = [f"{name!r} among its {key} is not the same" for name in changed]
        else:
            changes = [f"its {key} was {theirs}"] if theirs != ours else []
        if changes:
            raise MsmodelError(
                f"cannot resume from {path}, since the study has changed: {changes[0]}. "
                "Name another file, or delete that one"
            )
    if length < Path(path).stat().st_size:
        os.truncate(path, length)
    return batches


def append(path: str | os.PathLike[str], batch: Batch) -> None:
    try:
        with open(path, "a+b") as file:
            file.seek(-1, os.SEEK_END)
            file.write(b"\n" * (file.read(1) != b"\n") + _line(batch))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise MsmodelError(
            f"cannot write {path}: {error.strerror}; the batches before this one are saved"
        ) from error


def _line(content: Mapping[str, object]) -> bytes:
    return (json.dumps(plain(content), allow_nan=False, separators=(",", ":")) + "\n").encode()

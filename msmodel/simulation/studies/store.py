"""The file of a study's results: a line of JSON that defines the study, then a line for each batch.

A line is on disk before the next batch counts as done, and one cut short by a crash is dropped.
"""

import hashlib
import inspect
import json
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from types import NoneType
from typing import Any, BinaryIO, NotRequired, TypedDict

import numpy as np

from msmodel._files import check_target, write_atomically
from msmodel.errors import MsmodelError, MsmodelWarning
from msmodel_display import plain

FORMAT, VERSION = "msmodel study", 3
WORDS = ("analysis", "quantity", "kind", "status", "failure")
NUMBERS = ("value", "se", "lower", "upper", "truth", "df", "p_value")
Columns = dict[str, np.ndarray]


class Definition(TypedDict):
    """Scenarios and analyses are by name, with their digests where the study is stored."""

    seed: int
    level: float
    scenarios: Mapping[str, object]
    analyses: Mapping[str, object]
    values: NotRequired[Mapping[str, str]]  # the digest of each scenario's values, since version 3
    notes: NotRequired[list[str]]  # since version 2
    functions: NotRequired[Collection[str]]  # those of users, as "analysis 'name'", since version 2


class Batch(TypedDict):
    scenario: str
    first: int
    stop: int
    columns: Columns


class StudyChanged(Exception):
    """The study is not the one that was saved. The message says how they differ."""


_KINDS = {"estimate", "test", "value", "relabelled", None}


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
    if (version := definition.get("version")) not in range(1, VERSION + 1):
        raise MsmodelError(
            f"{path} has format version {version!r}; this msmodel reads up to {VERSION}, so upgrade it"
        )
    if fault := _fault_of_definition(definition):
        raise MsmodelError(f"{path}, line 1, is damaged: {fault}")
    batches = {number: _parsed(line) for number, line in enumerate(lines, 2) if line.strip()}
    for number, batch in batches.items():
        if fault := _fault_of_batch(batch, definition):
            raise MsmodelError(
                f"{path}, line {number}, is damaged: {fault}. "
                "Delete that line to have its replicates run again"
            )
    return definition, list(batches.values()), length


def _parsed(line: bytes) -> Any:
    try:
        content = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _fault_of_definition(definition: Mapping[str, Any]) -> str | None:
    seed, level, notes = definition.get("seed"), definition.get("level"), definition.get("notes", [])
    if type(seed) is not int or seed < 0:
        return f"its seed is {seed!r}"
    if type(level) is not float or not 0 < level < 1:
        return f"its level is {level!r}"
    named = [definition.get("scenarios"), definition.get("analyses"), definition.get("values", {})]
    has_notes = isinstance(notes, list) and all(isinstance(note, str) for note in notes)
    if not has_notes or not all(isinstance(part, dict) for part in named):
        return "it no longer defines the study"
    return None


def _fault_of_batch(batch: Batch, definition: Definition) -> str | None:
    try:
        columns, first, stop = batch["columns"], batch["first"], batch["stop"]
        replicates, names = columns["replicate"], ("replicate", *WORDS, *NUMBERS)
        if not (
            batch["scenario"] in definition["scenarios"]
            and set(columns) == set(names)
            and all(type(index) is int for index in (first, stop, *replicates))
            and 0 <= first < stop <= first + len(replicates)
            and set(replicates) == set(range(first, stop))
            and set(columns["analysis"]) <= set(definition["analyses"])
            and all(
                isinstance(columns[name], list) and len(columns[name]) == len(replicates) for name in names
            )
        ):
            return "it is not a batch of this study"
        return _impossible_value(columns, definition)
    except (KeyError, TypeError, OverflowError):
        return "it is not a batch of this study"


def _impossible_value(columns: Columns, definition: Definition) -> str | None:
    for name in (*WORDS, *NUMBERS):
        if wrong := set(map(type, columns[name])) - {NoneType, *([str] if name in WORDS else [int, float])}:
            return f"its {name} holds a value of type {wrong.pop().__name__}"
    numbers = {name: np.array(columns[name], float) for name in NUMBERS}
    # A user's function may return any p, such as one that is doubled. Version 1 does not say which they are.
    functions = definition.get("functions")
    ours = [name for name in definition["analyses"] if f"analysis {name!r}" not in (functions or ())]
    is_our_test = np.isin(columns["analysis"], [] if functions is None else ours)
    impossible = {
        "an unknown kind of result": not set(columns["kind"]) <= _KINDS,
        "an infinite number": np.isinf(list(numbers.values())),
        "a negative standard error": numbers["se"] < 0,
        "an interval that ends below its start": numbers["upper"] < numbers["lower"],
        "a p outside 0 to 1": is_our_test & (np.abs(numbers["p_value"] - 0.5) > 0.5 + 1e-9),
    }
    return next((f"it has {what}" for what, found in impossible.items() if np.any(found)), None)


class Writer:
    """The one study that may add to a file. It holds a lock, which the system frees if the process dies."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        from filelock import FileLock

        check_target(path)
        self.name, self._path = path, Path(path).resolve()
        name = os.fsencode(self._path.name)
        short = self._path.name if len(name) <= 200 else hashlib.sha256(name).hexdigest()
        # Without the system's locks, newer versions of filelock fall back on a marker that outlives a kill.
        options: dict[str, Any] = {}
        if "fallback_to_soft" in inspect.signature(FileLock.__init__).parameters:
            options["fallback_to_soft"] = False
        self._lock = FileLock(self._path.with_name(f".{short}.lock"), **options)
        self._left = (0, b"")  # the file's length and first line, as this writer left them
        self._whole = 0  # its length without a last line that was cut short

    def __enter__(self) -> "Writer":
        from filelock import Timeout

        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise MsmodelError(
                f"{self.name} is in use: another study is writing to it. "
                "Wait for that one to end, or name another file. "
                f"If no study is running, delete {self._lock.lock_file}"
            ) from None
        except (OSError, NotImplementedError) as error:
            message = f"cannot lock {self.name} ({error}), so run only one study on it at a time"
            warnings.warn(message, MsmodelWarning, stacklevel=2)
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def resume(
        self,
        definition: Definition,
        digests: Mapping[str, Mapping[str, str]],
        check: Callable[[Definition, list[Batch]], Iterable[str]],
    ) -> tuple[list[Batch], list[str]]:
        """The saved batches, and the doubts that `check` has of them. It may raise `StudyChanged`.

        A file without batches, as after a mistake in the study, is begun afresh with these `digests`.
        """
        saved, batches, length = read(self.name) if self._path.exists() else (definition, [], 0)
        if not batches:
            first = _line({"format": FORMAT, "version": VERSION, **definition, **digests})
            write_atomically(self.name, first, "study results")
            saved, length = definition, len(first)
        with open(self._path, "rb") as file:
            self._left, self._whole = _extent(file), length
        try:
            for key in ("seed", "level"):
                if definition[key] != saved[key]:
                    raise StudyChanged(f"its {key} was {saved[key]}")
            doubts = list(check(saved, batches)) if batches else []
        except StudyChanged as change:
            raise MsmodelError(
                f"cannot resume from {self.name}, since the study has changed: {change}. "
                "Name another file, or delete that one"
            ) from None
        advice = "If its results would differ now, start again with another file"
        return batches, [f"the study resumed, but {doubt}. {advice}" for doubt in doubts]

    def append(self, batch: Batch) -> None:
        try:
            with open(self._path, "r+b") as file:
                # No lock stops an editor, an earlier release, or a writer that came by a hard link.
                if _extent(file) != self._left:
                    raise MsmodelError(
                        f"{self.name} was changed by another program while this study ran, "
                        "so nothing more is added to it"
                    )
                file.truncate(self._whole)
                file.seek(self._whole - 1)
                file.write(b"\n" * (file.read(1) != b"\n") + _line(batch))
                file.flush()
                os.fsync(file.fileno())
                self._whole, self._left = file.tell(), _extent(file)
        except OSError as error:
            raise MsmodelError(
                f"cannot write {self.name}: {error.strerror}; the batches before this one are saved"
            ) from error


def _extent(file: BinaryIO) -> tuple[int, bytes]:
    file.seek(0)
    return os.fstat(file.fileno()).st_size, file.readline()


def _line(content: Mapping[str, object]) -> bytes:
    return (json.dumps(plain(content), allow_nan=False, separators=(",", ":")) + "\n").encode()

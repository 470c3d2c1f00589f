"""Writing files: never half of one after a crash, and never over an input or a protected file."""

import os
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from msmodel.errors import MsmodelError

Name = str | os.PathLike[str]
Kind = Literal["data", "a fit", "a model or study", "study results", "a file of E-SURGE"]


@dataclass
class _Ledger:
    read: list[Name] = field(default_factory=list)
    reserved: list[Name] = field(default_factory=list)
    written: list[Name] = field(default_factory=list)


_LEDGER: ContextVar[_Ledger] = ContextVar("ledger")
_READ_AS: dict[tuple[int, ...], Kind] = {}  # every file that this process has read, as it was then


@contextmanager
def one_command() -> Iterator[None]:
    """Within this, no file is both read and written, or written twice.

    A program may do either, as to update a saved fit; but what it read is replaced only by the same kind.
    """
    token = _LEDGER.set(_Ledger())
    try:
        yield
    finally:
        _LEDGER.reset(token)


def note_input(path: Name, kind: Kind) -> None:
    """Every reader calls this, so that a file named inside another is spared too."""
    ledger = _LEDGER.get(_Ledger())
    for output in ledger.reserved:
        _refuse_input(output, [path])
    ledger.read.append(path)
    if identity := _identity(path):
        _READ_AS[identity] = kind


def reserve_outputs(paths: Iterable[Name | None]) -> None:
    """Name a command's outputs before its work, so that a clash is found then rather than after."""
    ledger = _LEDGER.get(_Ledger())
    for path in filter(None, paths):
        check_target(path)
        _refuse_output(path, ledger.reserved)
        ledger.reserved.append(path)


def write_atomically(
    path: Name, content: str | bytes, kind: Kind | None = None, *, over_input: bool = False
) -> None:
    """Replace `path` by `content` in one step. Text is written as UTF-8, with its line ends unchanged."""
    ledger = _LEDGER.get(_Ledger())
    if not over_input:
        _refuse_input(path, ledger.read)
        if (was := _READ_AS.get(_identity(path), kind)) != kind:
            raise MsmodelError(f"{path} is an input, read as {was}, and is not replaced; choose another name")
    _refuse_output(path, ledger.written)
    target = _writable(path)
    draft = _draft_of(target)
    try:
        with draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
        ledger.written.append(target)
    except OSError as error:
        raise MsmodelError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if draft.exists():
            draft.unlink()


def check_target(path: Name, inputs: Iterable[Name | None] = ()) -> None:
    """Refuse a place that cannot be written to or that holds an input, before the work rather than after."""
    _refuse_input(path, [*inputs, *_LEDGER.get(_Ledger()).read])
    _writable(path)


def _writable(path: Name) -> Path:
    """Return the file that `path` leads to, once it is sure that it may be created or replaced.

    Renaming a draft over a file needs no permission on that file, and would turn a pipe or a device into
    a plain file. The mode is read as well as asked about, since the system lets root write anything.
    """
    try:
        target = Path(os.path.realpath(path))  # write through a link rather than over it
        try:
            mode = os.stat(path).st_mode
        except (FileNotFoundError, NotADirectoryError):
            mode = None
        if target.is_dir() or not target.parent.is_dir():
            reason = "give the name of a file in a folder that exists"
        elif mode is not None and not stat.S_ISREG(mode):
            reason = "it is a pipe, a socket or a device, and is not replaced; choose another name"
        elif mode is not None and not (mode & stat.S_IWUSR and os.access(target, os.W_OK)):
            reason = "it is read-only, and is not replaced; choose another name"
        # Windows sets this bit on ordinary folders, such as Documents.
        elif os.name != "nt" and not target.parent.stat().st_mode & 0o222:
            reason = "its folder is read-only"
        else:
            # Only trying shows a disk that is mounted read-only, or a folder that is closed to this user.
            (draft := _draft_of(target)).touch(exist_ok=False)
            draft.unlink()
            return target
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
    raise MsmodelError(f"cannot write {path}: {reason}")


def _draft_of(target: Path) -> Path:
    """Name a hidden file beside the target. Even in four-byte characters, the name is short enough."""
    return target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")


def _refuse_input(path: Name, inputs: Iterable[Name | None]) -> None:
    if os.path.exists(path) and any(source and is_same(path, source) for source in inputs):
        raise MsmodelError(f"{path} is an input, and is not replaced; choose another name")


def _refuse_output(path: Name, others: Iterable[Name]) -> None:
    if any(is_same(path, other) for other in others):
        raise MsmodelError(f"each output needs a file of its own, and {path} would hold two")


def _identity(path: Name) -> tuple[int, ...]:
    """The same by any link or spelling, until the file is changed. Empty if there is no such file."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return ()
    return found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns


def is_same(a: Name, b: Name) -> bool:
    """By any link or spelling, and whether or not the file is there yet."""
    if os.path.exists(a) or os.path.exists(b):
        return os.path.exists(a) and os.path.exists(b) and os.path.samefile(a, b)
    first, second = os.path.realpath(a), os.path.realpath(b)
    return first.lower() == second.lower() if sys.platform in ("darwin", "win32") else first == second

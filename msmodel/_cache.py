"""Compiled code kept between runs, since compiling is most of the time that one analysis takes.

JAX's own store writes in place and never replaces an entry, so one cut short stays damaged. Its size limit
takes a lock, and stops all writing once an entry has lost its time stamp. So our folder has this store.
"""

import os
import tempfile
import time
import zlib
from contextlib import suppress
from pathlib import Path

import jax

_LIMIT = 500_000_000  # bytes
_ABANDONED = 3600  # seconds, after which a half-written file has no writer
_ENTRY, _PARTIAL = ".entry", ".partial"


class Store:
    """A file for each key, with a checksum. It takes no lock, and a fault of the disk is only a miss."""

    def __init__(self, folder: Path, limit: int) -> None:
        self._path = folder  # JAX reads this name
        # Listing a full folder is slow, so a process does it at its first write and then after each
        # hundredth of the limit. A tenth is kept free for what processes write in between.
        self._room, self._step = limit - limit // 10, limit // 100
        self._unlisted = self._step

    def get(self, key: str) -> bytes | None:
        path = self._path / f"{key}{_ENTRY}"
        try:
            content = path.read_bytes()
        except OSError:
            return None
        value = content[4:]
        if not value or content[:4] != _checksum(value):
            return None  # JAX compiles again, and `put` replaces the entry
        with suppress(OSError):
            os.utime(path)  # the time of last use, which many file systems do not keep
        return value

    def put(self, key: str, value: bytes) -> None:
        content = _checksum(value) + value
        if len(content) > self._room:
            return
        with suppress(OSError):
            self._write(self._path / f"{key}{_ENTRY}", content)
        self._unlisted += len(content)
        if self._unlisted >= self._step:
            self._unlisted = 0
            with suppress(OSError):
                self._trim()

    def _write(self, path: Path, content: bytes) -> None:
        """Readers see the old entry or the new one, whole."""
        self._path.mkdir(parents=True, exist_ok=True)
        handle, partial = tempfile.mkstemp(_PARTIAL, dir=self._path)
        try:
            with open(handle, "wb") as file:
                file.write(content)
            os.replace(partial, path)
        finally:
            Path(partial).unlink(missing_ok=True)

    def _trim(self) -> None:
        """Remove the least recently used files, those of earlier releases included."""
        files = []
        for entry in list(os.scandir(self._path)):
            with suppress(OSError):  # another process may have removed it
                status = entry.stat()
                if entry.name.endswith(_PARTIAL) and time.time() - status.st_mtime > _ABANDONED:
                    os.unlink(entry.path)
                else:
                    files.append((status.st_mtime_ns, status.st_size, entry.path))
        total = sum(size for _, size, _ in files)
        for _, size, path in sorted(files):
            if total <= self._room:
                break
            with suppress(OSError):
                Path(path).unlink(missing_ok=True)
                total -= size


def _checksum(value: bytes) -> bytes:
    return zlib.crc32(value).to_bytes(4)


def use_compilation_cache() -> None:
    """Keep compiled code in the user's cache folder, unless they have given JAX a folder of their own."""
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    try:
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        folder = Path(home, "msmodel", "jax")
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
        # JAX has no public way to choose the store. If this one goes, JAX's own store serves the folder.
        with suppress(ImportError, AttributeError):
            _serve(folder)


def _serve(folder: Path) -> None:
    from jax._src import compilation_cache

    theirs = compilation_cache.get_file_cache

    def get_file_cache(*args: object, **kwargs: object) -> object:
        if args != (str(folder),) or kwargs:
            return theirs(*args, **kwargs)  # type: ignore[arg-type]
        limit = jax.config.values.get("jax_compilation_cache_max_size", -1)
        return Store(folder, _LIMIT if limit < 0 else limit), str(folder)

    compilation_cache.get_file_cache = get_file_cache  # type: ignore[assignment]

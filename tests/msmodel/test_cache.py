"""The cache of compiled code heals, keeps to its limit, and leaves a user's own settings alone."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from msmodel._cache import Store

# Prints the result, and how many times the cache was hit.
COMPILE = """
import jax, numpy
{before}
import msmodel._runtime
{after}
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
print(jax.jit(lambda x: 2 * x + 1)(numpy.int32(3)), events.count("/jax/compilation_cache/cache_hits"))
"""
STORE = "import os, sys, pathlib; from msmodel._cache import Store; folder = pathlib.Path(sys.argv[1])\n"


def hits(home, before="", after="", **settings):
    env = {key: value for key, value in os.environ.items() if not (key.startswith("JAX_") and "CACHE" in key)}
    done = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", COMPILE.format(before=before, after=after)],
        env=env | {"XDG_CACHE_HOME": str(home)} | settings,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    result, count = done.stdout.split()
    assert result == "7"
    return int(count)


def files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def size(folder):
    return sum(path.stat().st_size for path in files(folder))


def test_an_entry_cut_short_is_replaced_without_a_warning_and_then_hit(tmp_path):
    assert hits(tmp_path) == 0
    (entry,) = files(tmp_path)
    os.truncate(entry, entry.stat().st_size // 2)
    assert [hits(tmp_path), hits(tmp_path)] == [0, 1]


@pytest.mark.parametrize("when", ["before", "after"])
def test_a_users_own_folder_is_left_to_jax(tmp_path, when):
    own = tmp_path / "own"
    if when == "before":
        hits(tmp_path / "home", JAX_COMPILATION_CACHE_DIR=str(own))
    else:
        hits(tmp_path / "home", after=f"jax.config.update('jax_compilation_cache_dir', {str(own)!r})")
    assert [path.name.endswith("-cache") for path in files(own)] == [True]
    assert files(tmp_path / "home") == []


@pytest.mark.parametrize(
    "setting", [{"JAX_ENABLE_COMPILATION_CACHE": "false"}, {"JAX_COMPILATION_CACHE_MAX_SIZE": "100"}]
)
def test_a_users_settings_can_keep_the_folder_empty(tmp_path, setting):
    assert hits(tmp_path, **setting) == 0 and files(tmp_path) == []


def test_jax_keeps_its_own_store_if_ours_cannot_be_installed(tmp_path):
    hide = "from jax._src import compilation_cache as c; kept = vars(c).pop('get_file_cache')"
    hits(tmp_path, before=hide, after="c.get_file_cache = kept")
    assert [path.name.endswith("-cache") for path in files(tmp_path)] == [True]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-1], lambda b: bytes(4), lambda b: b.replace(b"o", b"0")]
)
def test_any_damage_is_a_miss_until_the_entry_is_put_again(tmp_path, damage):
    store = Store(tmp_path, 1000)
    store.put("key", b"code")
    (entry,) = files(tmp_path)
    entry.write_bytes(damage(entry.read_bytes()))
    assert store.get("key") is None
    store.put("key", b"code")
    assert store.get("key") == b"code"


def test_the_least_recently_used_go_first(tmp_path):
    store = Store(tmp_path, 1000)
    (tmp_path / "0-cache").write_bytes(bytes(200))  # as JAX's own store leaves them
    for key in "abc":
        store.put(key, bytes(200))
    for age, path in enumerate(files(tmp_path)):
        os.utime(path, (age, age))
    store.get("a")
    for key in "de":
        store.put(key, bytes(200))
    store.put("too large", bytes(1000))
    assert [path.stem for path in files(tmp_path)] == ["a", "c", "d", "e"]


def test_the_limit_holds_between_listings(tmp_path):
    stores, sizes = [Store(tmp_path, 10_000) for _ in range(4)], []
    for key in range(400):
        stores[key % 4].put(str(key), bytes(40))
        sizes.append(size(tmp_path))
    assert 9000 < max(sizes) <= 10_000


def test_a_folder_that_is_deleted_or_unusable_is_only_a_miss(tmp_path):
    store = Store(folder := tmp_path / "jax", 1000)
    store.put("key", b"code")
    shutil.rmtree(folder)
    folder.touch()
    store.put("key", b"code")
    assert store.get("key") is None
    folder.unlink()
    store.put("key", b"code")
    assert store.get("key") == b"code"


def test_a_killed_writer_spoils_nothing_and_is_cleared_up(tmp_path):
    Store(tmp_path, 1000).put("key", b"old")
    dying = "os.replace = lambda *_: os._exit(9); Store(folder, 1000).put('key', b'new')"
    assert subprocess.run([sys.executable, "-c", STORE + dying, tmp_path]).returncode == 9
    assert Store(tmp_path, 1000).get("key") == b"old"
    (partial,) = tmp_path.glob("*.partial")
    os.utime(partial, (0, 0))
    Store(tmp_path, 1000).put("other", b"code")
    assert [path.stem for path in files(tmp_path)] == ["key", "other"]


def test_processes_and_threads_share_the_folder(tmp_path):
    writing = (
        "store = Store(folder, 100_000)\nfor n in range(500): store.put(str(n % 20), bytes([n % 20]) * 9000)"
    )
    writers = [subprocess.Popen([sys.executable, "-c", STORE + writing, tmp_path]) for _ in range(2)]
    store = Store(tmp_path, 100_000)

    def use(key):
        seen = set()
        while not seen or any(writer.poll() is None for writer in writers):
            store.put(str(key), bytes([key]) * 9000)
            seen.add(store.get(str(key)))
        return seen - {None}

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(use, range(3))) == [{bytes([key]) * 9000} for key in range(3)]
    assert [writer.wait() for writer in writers] == [0, 0]
    assert size(tmp_path) <= 100_000 and not list(tmp_path.glob("*.partial"))

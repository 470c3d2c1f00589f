"""A resumed study notices a change in whatever a user's function reaches, or says that it cannot."""

import importlib
import json
import os
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest

from msmodel import MsmodelError, MsmodelWarning, Setting, run_study
from msmodel.simulation.studies.fingerprint import of_analysis
from msmodel.simulation.studies.reach import Reach

IMPORTS = """
import abc, collections, dataclasses, enum, functools, re, types, typing
from decimal import Decimal
import jax, jax.numpy as jnp, numpy as np, pandas as pd, scipy.stats
import gof, msmodel
"""
# Each defines `f`, with @@ where a 1 becomes a 2.
CHANGES = {
    "global": "CUT = @@\nf = lambda d: CUT",
    "closure": "f = (lambda cut: lambda d: cut)(@@)",
    "default": "def f(d, *, cut=@@): return cut",
    "helper of a helper": "def h(): return @@\ndef g(): return h()\ndef f(d): return [g() for _ in 'a'][0]",
    "recursion": "def g(n): return f(n - 1) if n else @@\ndef f(d): return g(0)",
    "long chain": "f = lambda d: @@\nfor _ in range(20): f = (lambda g: lambda d: g(d))(f)",
    "partial": "f = functools.partial(lambda d, t: t.v[0], t=pd.DataFrame({'k': ['a'], 'v': [@@]}))",
    "text column": "t = pd.DataFrame({'k': ['a@@'], 'v': [1.0]})\nf = lambda d: len(t)",
    "index": "t = pd.Series([1.0, 2.0], index=[@@, 3])\nf = lambda d: t.get(1, 0)",
    "large array": "a = np.zeros(10**5); a[5000] = @@\nf = lambda d: a.sum()",
    "object array": "a = np.array([None, @@])\nf = lambda d: a[1]",
    "mask": "a = np.ma.masked_equal([1, 2], @@)\nf = lambda d: a.sum()",
    "jax array": "a = jax.device_put(np.array(@@))\nf = lambda d: a",
    "class attribute": "class C: cut = @@\nf = lambda d: C.cut",
    "inherited method": "class A(abc.ABC):\n def g(self): return @@\n"
    "class B(A):\n def __call__(self, d): return self.g()\nf = B()",
    "private attribute": "class C:\n def __call__(self, d): return self._cut\nf = C(); f._cut = @@",
    "slots": "class C:\n __slots__ = ('x',)\n def g(self, d): return self.x\nc = C(); c.x = @@; f = c.g",
    "property": "class C:\n @property\n def cut(self): return @@\nc = C()\nf = lambda d: c.cut",
    "static method": "class C:\n @staticmethod\n def g(): return @@\nf = lambda d: C.g()",
    "dataclass": "@dataclasses.dataclass(frozen=True)\nclass C:\n _cut: int\nc = C(@@)\nf = lambda d: c._cut",
    "named tuple": "class C(typing.NamedTuple):\n cut: int\nc = C(@@)\nf = lambda d: c.cut",
    "enum": "class E(enum.Enum): A = @@\nf = lambda d: E.A.value",
    "namespace": "c = types.SimpleNamespace(_cut=@@)\nf = lambda d: c._cut",
    "function attribute": "def f(d): return f.cut\nf.cut = @@",
    "decorator": "def g(d): return 1\n@functools.wraps(g)\ndef f(d): return g(d) * @@",
    "wrapper of ours": "@functools.wraps(gof.leslie)\ndef f(d): return @@",
    "cached": "@functools.cache\ndef g(): return @@\nf = lambda d: g()",
    "jitted": "g = jax.jit(lambda x: jnp.exp(x) * @@)\nf = lambda d: g(1.0)",
    "mapped partial": "g = jax.vmap(functools.partial(lambda c, x: c * x, @@))\nf = lambda d: g(d.counts)",
    "library's test": "t = scipy.stats.ttest_1samp\nf = lambda d: t(d.counts[:, 0], @@)",
    "vectorised": "g = np.vectorize(lambda x: x * @@)\nf = lambda d: g(1.0)",
    "ufunc": "g = [0, np.sin, np.cos][@@]\nf = lambda d: g(1.0)",
    "method of a dictionary": "g = {'cut': @@}.get\nf = lambda d: g('cut')",
    "distribution": "n = scipy.stats.norm(@@)\nf = lambda d: n.cdf(0)",
    "decimal": "c = Decimal(@@)\nf = lambda d: float(c)",
    "pattern": "c = re.compile('@@')\nf = lambda d: bool(c.match('1'))",
    "bytes": "c = b'@@'\nf = lambda d: c[0]",
    "deque": "c = collections.deque([@@])\nf = lambda d: c[0]",
    "set": "c = {'a', 'b', 'c', 'x@@'}\nf = lambda d: 'x1' in c",
    "data": "c = msmodel.Data([[1, 0, 1]], [@@])\nf = lambda d: c.n_animals",
    "model": "m = msmodel.cjs('t(@@)+i', 'i')\nf = lambda d: msmodel.fit(m, d).aic",
    "model for other data": "m = msmodel.cjs('t(1@@)+i', 'i')\nf = lambda d: len(m.name)",
}


def defined(source, value=1):
    exec(IMPORTS + source.replace("@@", str(value)), scope := {"__name__": "__main__"})
    return scope["f"]


def reach(source, value=1):
    return Reach(defined(source, value), Setting(5))


@pytest.fixture
def run(small, tmp_path):
    def run(function, replicates, scenario=small):
        store = tmp_path / "study.jsonl"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MsmodelWarning)
            return run_study({"s": scenario}, {"x": function}, replicates=replicates, store=store)

    return run


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_shows_and_nothing_else_does(name):
    first, moved, changed = reach(CHANGES[name]), reach("# note\n\n" + CHANGES[name]), reach(CHANGES[name], 2)
    assert first.digest == moved.digest != changed.digest
    assert not first.unwatched


@pytest.mark.parametrize("name", CHANGES)
def test_what_the_first_releases_digest_misses_is_known_to_be_in_doubt(name):
    first, changed = (of_analysis(defined(CHANGES[name], value), Setting(5)) for value in (1, 2))
    assert first != changed or not reach(CHANGES[name]).is_plain


def test_digests_are_the_same_in_another_process():
    code = (
        "import json, runpy, sys; t = runpy.run_path(sys.argv[1]);"
        "print(json.dumps({name: t['reach'](source).digest for name, source in t['CHANGES'].items()}))"
    )
    env = {**os.environ, "PYTHONHASHSEED": "7"}
    theirs = subprocess.run([sys.executable, "-c", code, __file__], env=env, capture_output=True, check=True)
    assert json.loads(theirs.stdout) == {name: reach(source).digest for name, source in CHANGES.items()}


@pytest.mark.parametrize("name", ["global", "partial", "class attribute", "private attribute"])
def test_a_study_with_a_changed_function_is_refused(name, run, tmp_path):
    run(defined(CHANGES[name]), 2)
    saved = (tmp_path / "study.jsonl").read_bytes()
    with pytest.raises(MsmodelError, match="'x' among its analyses is not the same, in its code"):
        run(defined(CHANGES[name], 2), 4)
    assert (tmp_path / "study.jsonl").read_bytes() == saved
    resumed = run(defined(CHANGES[name]), 4)
    assert resumed.table["value"].tolist() == [1] * 4 and not resumed.notes


@pytest.mark.parametrize(
    "source",
    [
        "import own.helpers\nf = lambda d: own.helpers.stat(d)",
        "from own import helpers\ng = lambda m: m.stat(0)\nf = lambda d: g(helpers)",
        "def f(d):\n from own.helpers import stat\n return stat(d)",
        "def f(d):\n from own import helpers\n return helpers.stat(d)",
        "def f(d):\n import own.helpers\n return own.helpers.stat(d)",
    ],
)
def test_a_users_own_modules_are_followed(source, run, tmp_path, monkeypatch):
    def write(text):
        (tmp_path / "own" / "helpers.py").write_text(text + "\ndef stat(d): return CUT\n")
        for name in ("own", "own.helpers"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()

    (tmp_path / "own").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("CUT = 1")
    run(defined(source), 2)
    write("CUT = 1\ndef unrelated(): pass")
    assert not run(defined(source), 3).notes
    write("CUT = 2")
    with pytest.raises(MsmodelError, match="'x' among its analyses"):
        run(defined(source), 4)


def test_a_distribution_that_changes_only_after_the_first_replicate_is_refused(run, small):
    source = "class C: cut = 10 * @@\nf = lambda rng, n: np.minimum(rng.normal(size=n), C.cut)"
    first, same, second = (replace(small, covariates={"x": defined(source, value)}) for value in (1, 1, 2))
    run("3.SR", 2, first)
    with pytest.raises(MsmodelError, match="'s' among its scenarios is not the same, in its code"):
        run("3.SR", 3, second)
    assert len(run("3.SR", 3, same).table) == 3


def test_a_function_that_counts_its_calls_resumes_here_and_afresh(run):
    source = "class C:\n _n = 0\n def __call__(self, d):\n  self._n += 1\n  return 1\nf = C()"
    run(counter := defined(source), 2)
    run(counter, 3)
    run(fresh := defined(source), 5)
    assert (counter._n, fresh._n) == (3, 2)


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("f = lambda d: float(open('cut').read())", "`open`"),
        ("f = lambda d: pd.read_csv('cut.txt').size", "the file cut.txt"),
        ("import os\nf = lambda d: int(os.environ.get('CUT', 1))", "`environ`"),
        ("rng = np.random.default_rng()\nf = lambda d: rng.random()", "random generator"),
        ("import threading\nlock = threading.Lock()\nf = lambda d: lock.locked()", "object of type lock"),
    ],
)
def test_what_cannot_be_checked_is_named_on_resuming(source, named, small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("cut", "cut.txt"):
        (tmp_path / name).write_text("1\n")
    assert not run_study({"s": small}, {"x": defined(source)}, replicates=2, store="s.jsonl").notes
    with pytest.warns(MsmodelWarning, match=f"cannot check all of analysis 'x' for changes: .*{named}"):
        resumed = run_study({"s": small}, {"x": defined(source)}, replicates=3, store="s.jsonl")
    assert named in resumed.notes[0] and len(resumed.table) == 3


def test_another_version_of_a_library_is_named(run, monkeypatch):
    run(function := defined("f = lambda d: np.log(2)"), 2)
    monkeypatch.setattr(np, "__version__", "99.0")
    assert "and is 99.0" in run(function, 3).notes[0]


@pytest.mark.parametrize(("name", "is_doubtful"), [("global", False), ("dataclass", True)])
def test_a_store_without_the_fuller_digests_resumes_and_says_so(name, is_doubtful, run, tmp_path):
    run(defined(CHANGES[name]), 2)
    first, rest = (path := tmp_path / "study.jsonl").read_text().split("\n", 1)
    old = {key: value for key, value in json.loads(first).items() if key not in ("functions", "libraries")}
    path.write_text(json.dumps(old | {"version": 1}) + "\n" + rest)
    assert any("earlier release" in note for note in run(defined(CHANGES[name]), 3).notes) == is_doubtful
    with pytest.raises(MsmodelError, match="'x' among its analyses"):
        run(defined(CHANGES["global"], 2), 4)

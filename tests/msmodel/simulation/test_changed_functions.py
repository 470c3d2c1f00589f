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
from scipy import stats

from msmodel import MsmodelError, MsmodelWarning, Scenario, Setting, cjs, fit, from_function, load, run_study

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
    "mapped partial": "g = jax.vmap(functools.partial(lambda c, x: c * x, @@))\n"
    "f = lambda d: g(np.ones(2)).sum()",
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
    "keyword": "def g(a1=0, a2=0): return a1\nf = lambda d: g(a@@=0)",
    "name of an argument": "def g(a@@, a3=0): return 0\nf = lambda d: g(0)",
    "rare branch": "f = lambda d: @@ if d.n_animals < 0 else 0",
    "named partial": "def g(d, c): return 0\nf = functools.update_wrapper(functools.partial(g, c=@@), g)",
    "bound function": "f = types.MethodType(lambda self, d: 0 * self * @@, 1)",
    "namesake": "import statistics\ng = [0, statistics.median, jnp.median][@@]\nf = lambda d: g is None",
    "data": "c = msmodel.Data([[1, 0, 1]], [@@])\nf = lambda d: c.n_animals",
    "model": "m = msmodel.cjs('t(@@)+i', 'i')\nf = lambda d: msmodel.fit(m, d).aic",
    "model for other data": "m = msmodel.cjs('t(1@@)+i', 'i')\nf = lambda d: len(m.name)",
}


def defined(source, value=1):
    exec(IMPORTS + source.replace("@@", str(value)), scope := {"__name__": "__main__"})
    return scope["f"]


@pytest.fixture
def run(small, tmp_path):
    def run(function, replicates, scenario=small):
        store = tmp_path / "study.jsonl"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MsmodelWarning)
            return run_study({"s": scenario}, {"x": function}, replicates=replicates, store=store)

    return run


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "model")) for name in CHANGES]
)
def test_a_changed_function_is_refused_and_an_unchanged_one_resumes(name, run, tmp_path):
    first = run(defined(CHANGES[name]), 1)
    assert first.table["failure"].isna().all()
    saved = (tmp_path / "study.jsonl").read_bytes()
    with pytest.raises(MsmodelError, match="'x' among its analyses is not the same, in its code"):
        run(defined(CHANGES[name], 2), 2)
    assert (tmp_path / "study.jsonl").read_bytes() == saved
    resumed = run(defined("# note\n\n" + CHANGES[name]), 2)
    assert resumed.table["replicate"].tolist() == [0, 1] and not resumed.notes


def with_every_function(store, replicates):
    values = {"survival": 0.8, "capture": 0.5}
    scenario = Scenario(cjs("i", "i"), Setting(5), values, releases=100, covariates={"x": stats.norm()})
    analyses = {name: defined(source) for name, source in CHANGES.items()}
    return run_study({"s": scenario}, analyses, replicates=replicates, store=store)


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore:Precision loss"
)  # as an error, it would fail the t test in this process only
def test_a_study_resumes_in_another_process(tmp_path):
    code = "import runpy, sys; runpy.run_path(sys.argv[1])['with_every_function'](sys.argv[2], 1)"
    store, env = tmp_path / "study.jsonl", {**os.environ, "PYTHONHASHSEED": "7"}
    subprocess.run([sys.executable, "-c", code, __file__, store], env=env, check=True)
    saved, resumed = store.read_bytes(), with_every_function(store, 2)
    assert store.read_bytes().startswith(saved)
    assert len(resumed.table) == 2 * len(CHANGES) and not resumed.notes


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
    run(counter, 2)  # this runs the saved replicates again, and saves nothing
    run(counter, 3)
    assert run(fresh := defined(source), 5).table["value"].tolist() == [1] * 5
    assert (counter._n, fresh._n) == (2 + 2 + 3, 5)


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("f = lambda d: float(open('cut').read())", "`open`"),
        ("f = lambda d: pd.read_csv('cut.txt').size", "`read_csv`"),
        ("import os\nf = lambda d: int(os.environ.get('CUT', 1))", "`environ`"),
        ("rng = np.random.default_rng()\nf = lambda d: rng.random()", "object of type Generator"),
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


def test_a_file_that_changes_the_results_is_refused(run, tmp_path):
    function = defined(f"f = lambda d: np.loadtxt({str(tmp_path / 'cut')!r})")
    (tmp_path / "cut").write_text("1e-9")
    run(function, 2)
    (tmp_path / "cut").write_text("2e-9")
    with pytest.raises(MsmodelError, match="on replicate 0, the value of x was 1e-09 and is 2e-09"):
        run(function, 3)


def test_a_library_that_gives_other_results_is_refused(run, monkeypatch):
    run(function := defined("f = lambda d: scipy.stats.gmean([1, 4])"), 2)
    monkeypatch.setattr(stats, "gmean", np.mean)
    with pytest.raises(MsmodelError, match=r"or a library that they use: .* was 2 and is 2\.5"):
        run(function, 3)


def test_a_function_with_random_results_resumes_and_says_so(run):
    run(function := defined("f = lambda d: np.random.default_rng().normal()"), 8)
    assert "gives other results each time" in run(function, 9).notes[0]


@pytest.mark.slow
def test_a_models_function_counts_where_the_data_do_not_show_it(run, small):
    source = (
        "RARE = np.array([@@e-12])\ndef f(p):\n s, c = p['survival'] - RARE[0], p['capture']\n"
        " return {'transition': jnp.array([[s, 1 - s], [0, 1]]), 'event': jnp.array([[1 - c, c], [1, 0]])}"
    )

    def scenario(value):
        return replace(small, model=from_function(defined(source, value), {"survival": (), "capture": ()}, 2))

    run("3.SR", 2, scenario(1))
    with pytest.raises(MsmodelError, match="'s' among its scenarios is not the same, in its code"):
        run("3.SR", 3, scenario(2))
    assert not run("3.SR", 3, scenario(1)).notes


def edit(store, first=lambda definition: None, batch=lambda columns: None):
    lines = [json.loads(line) for line in store.read_text().splitlines()]
    first(lines[0])
    batch(lines[1]["columns"])
    store.write_text("".join(json.dumps(line) + "\n" for line in lines))


def as_version(version):
    """Only the results of an earlier version are looked at, so these digests do as well as its own."""

    def change(definition):
        del definition["values"]
        definition.update(version=version, scenarios={"s": "0" * 16}, analyses={"x": ["0" * 16]})

    return change


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("saved", "is_doubtful"), [(32, False), (33, True)])
def test_an_earlier_store_is_judged_by_running_it_again(version, saved, is_doubtful, run, tmp_path):
    run(defined(CHANGES["dataclass"]), saved)
    edit(tmp_path / "study.jsonl", as_version(version))
    with pytest.raises(MsmodelError, match="'x' among its analyses"):
        run(defined(CHANGES["dataclass"], 2), 40)
    notes = run(defined(CHANGES["dataclass"]), 40).notes
    assert any("only by running 32 of its 33 replicates" in note for note in notes) == is_doubtful


@pytest.mark.slow
def test_an_earlier_store_allows_for_another_search_but_not_another_model(run, small, tmp_path):
    def another_search(columns):
        columns["value"] = [value + 1e-3 for value in columns["value"]]
        columns["value"][columns["quantity"].index("neg2loglik")] += 2  # a local optimum
        for row, status in enumerate(columns["status"]):
            columns["value"][row] += 0.3 * (status in ("boundary", "not identifiable"))

    assert "not identifiable" in set(run(cjs("t", "t"), 8).table["status"])
    edit(tmp_path / "study.jsonl", as_version(2), another_search)
    with pytest.raises(MsmodelError, match="'x' among its analyses"):
        run(cjs("t", "i"), 9)
    with pytest.raises(MsmodelError, match=r"the truth of survival .* was 0\.8 and is 0\.80001"):
        run(cjs("t", "t"), 9, replace(small, values={"survival": 0.80001, "capture": 0.5}))
    (note,) = run(cjs("t", "t"), 9).notes
    assert "differs on 1 of 8 replicates" in note


@pytest.mark.slow
def test_a_scenario_from_a_fit_resumes_after_another_search_or_a_save(run, birds, tmp_path):
    first, second = (fit(cjs("t", "t"), birds, start={"survival": value}, starts=0) for value in (0.5, 0.95))
    assert Scenario(first).values != Scenario(second).values
    first.save(tmp_path / "fit.json")
    run("3.SR", 40, first)
    assert not run("3.SR", 40, load(tmp_path / "fit.json")).notes
    assert "from a fit with other values" in run("3.SR", 40, second).notes[0]
    with pytest.raises(MsmodelError, match="'s' among its scenarios is not the same"):
        run("3.SR", 40, Scenario(first, values={"capture": 0.5}))

"""What tests/release pins, and how it is described. Only public names are used.

The stored studies were drawn from `scenarios`, and hold the results of the functions here: add to these,
but never change them.
"""

import hashlib
import inspect
import json
import os
import platform
import re
import shutil
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from running import run
from scipy import stats

import formula_grammar
import gof
import msmodel
import msmodel.plot
from msmodel import Scenario, Setting

PACKAGES = {"msmodel": msmodel, "msmodel.plot": msmodel.plot, "gof": gof, "formula_grammar": formula_grammar}
RELEASES = sorted(path.parent for path in Path(__file__).parents[1].glob("release/*/snapshot.json"))
SEED = 11
INDICES = (0, 1, 63, 64, 65, 130)  # either side of the blocks that replicates are drawn in
STORED = 2  # replicates in the first batch of each stored study

CONSTANT = msmodel.cjs("i", "i")
SITES = msmodel.arnason_schwarz("f", "f.to", "to")
BY_MASS = msmodel.cjs("i+xind(mass)", "i")
MIXTURE = msmodel.heterogeneity("i", capture="class", mixture="i")
UNCERTAIN = msmodel.multievent("f", "f.to", "i", "i", "i")
BY_YEAR = msmodel.cjs("i+random(t)", "i")
FRAILTY = msmodel.cjs("i", "i+ind")
BURNHAM = msmodel.burnham("i", "i", "i", "i")
# The covariate's labels are out of order, and the classes of age are in units of time.
AGED = msmodel.cjs(
    "ageclass+t*x(rain)", "i", covariates={"rain": {"4": 2.0, "1": 3.0, "2": 8.0, "3": 5.0}}, age_cuts=[1]
)


def hazard(p):
    s, c = jnp.exp(-p["rate"]), p["capture"]
    return {"transition": jnp.array([[s, 1 - s], [0, 1]]), "event": jnp.array([[1 - c, c], [1, 0]])}


def sightings(data):
    return int(np.abs(data.counts).sum(axis=1) @ (data.histories > 0).sum(axis=1))


def share_above(cut):
    return lambda data: float(np.mean(data.covariates["mass"] > cut))


def masses(rng, n):
    return rng.normal(50, 10, n)


HAZARD = msmodel.from_function(
    hazard, {"rate": msmodel.Block(scale="positive"), "capture": msmodel.Block()}, ["alive", "dead"]
)


def scenarios():
    five, values = Setting(5), {"survival": 0.8, "capture": 0.5}
    uneven = Setting(5, 2, ["f", "m"], intervals=[1, 2, 1, 0.5])
    sites = {"survival": [0.8, 0.7], "movement": [0.3, 0.2], "capture": [0.6, 0.5]}
    slope = {"survival:i": -1.0, "survival:xind(mass)": 0.05, "capture": 0.5}
    by_mass = Scenario(BY_MASS, five, slope, releases=30, covariates={"mass": stats.norm(50, 10)})
    by_age = msmodel.cjs("a(1,2:4)", "g")
    return {
        "plain": Scenario(CONSTANT, five, values, releases=100),
        "groups and removals": Scenario(SITES, uneven, sites, releases=[60, 50, 0, 40], removals=0.1),
        "age": Scenario(
            by_age, Setting(5, 1, 2), {"survival": [0.5, 0.8], "capture": [0.4, 0.6]}, releases=80
        ),
        # Its m-array is too large to be drawn directly.
        "long": Scenario(SITES, Setting(280, 2), sites, releases=[20] + [0] * 278),
        "multievent": Scenario(
            UNCERTAIN,
            Setting(5, 3),
            sites | {"capture": 0.6, "ascertainment": 0.7, "initial": 0.4},
            releases=50,
            removals=0.05,
        ),
        "mixture": Scenario(
            MIXTURE, Setting(7), {"survival": 0.85, "capture": [0.2, 0.8], "mixture": 0.4}, releases=200
        ),
        "covariate": by_mass,
        "resampled covariate": Scenario(BY_MASS, msmodel.simulate(by_mass)[0], slope, releases=30),
        "individual": Scenario(
            CONSTANT, five, {"survival": 0.8}, releases=30, individual={"capture": stats.beta(4, 3)}
        ),
        "function": Scenario(HAZARD, five, {"rate": 0.25, "capture": 0.5}, releases=100),
        "own distribution": Scenario(BY_MASS, five, slope, releases=30, covariates={"mass": masses}),
        "random years": Scenario(
            BY_YEAR, five, {"survival:i": 1.0, "survival:sd(random(t))": 0.8, "capture": 0.5}, releases=100
        ),
        "frailty": Scenario(
            FRAILTY, five, {"survival": 0.8, "capture:i": 0.0, "capture:sd(ind)": 1.0}, releases=30
        ),
        "deaths": Scenario(
            BURNHAM,
            Setting(5, ["alive", "dead"]),
            values | {"recovery": 0.3, "fidelity": 0.9},
            releases=100,
        ),
        "true age": Scenario(
            AGED,
            Setting(5, 1, 2, intervals=[[0.5, 0.5, 1, 1], [1, 1, 1, 2]]),
            {f"survival:{term}": 0.2 for term in ("ageclass(1)", "ageclass(2)", "t*x(rain)")}
            | {"capture": 0.5},
            releases=50,
        ),
    }


# By name: scenarios, analyses and replicates. A study knows a library's function by its module and name.
STUDIES = {
    "fits": (["plain"], {"fit": CONSTANT, "time": (CONSTANT, msmodel.cjs("t", "i")), "tests": "CJS"}, 4),
    "marrays": (["groups and removals", "age"], {"named": "3G.SR", "called": gof.three_g_sr}, 4),
    "hidden": (["multievent", "mixture"], {"transients": "3G.SR"}, 4),
    "hidden fits": (["multievent"], {"fit": UNCERTAIN}, 3),
    "covariates": (["covariate", "resampled covariate"], {"fit": BY_MASS}, 3),
    "individual": (["individual"], {"transients": "3.SR"}, 67),
    "functions": (["function"], {"sightings": sightings}, 67),
    "function fits": (["function"], {"fit": HAZARD}, 3),
    "closures": (["own distribution"], {"heavy": share_above(55)}, 4),
    "effects": (["random years", "frailty"], {"transients": "3.SR"}, 3),
}


def run_study(name, scenarios, store, replicates=None):
    names, analyses, all_of_them = STUDIES[name]
    chosen = {name: scenarios[name] for name in names}
    return msmodel.run_study(chosen, analyses, replicates=replicates or all_of_them, seed=SEED, store=store)


def pinned(part):
    """A case for each entry of one part of each release's snapshot: its folder, name and value."""
    return [
        pytest.param(release, name, value, id=f"{release.name}-{name}", marks=marks(name))
        for release in RELEASES
        for name, value in snapshot(release).get(part, {}).items()
    ]


def marks(name):
    """Entries that compile kernels of their own for over a second are left to the slow tests."""
    is_slow = re.match(r"by_year|frailty|aged\b(?!\.model)|function_fits|command.*voles", name)
    return [pytest.mark.slow] if is_slow else []


@cache
def snapshot(release):
    return json.loads((release / "snapshot.json").read_text())


def load(path):
    return msmodel.load(path, function=hazard if "function" in path.name else None)


def versions():
    python = ".".join(platform.python_version_tuple()[:2])
    return {"python": python, **{name: version(name) for name in ("jax", "jaxlib", "numpy", "scipy")}}


def digests(name, scenario):
    replicates = msmodel.simulate(scenario, replicates=max(INDICES) + 1, seed=SEED, stream=name)
    found = {}
    for index in INDICES:
        data = replicates[index]
        # Processors differ in the last digits of a logarithm.
        covariates = {key: values.astype(np.float32).tolist() for key, values in data.covariates.items()}
        content = json.dumps([data.histories.tolist(), data.counts.tolist(), covariates])
        found[str(index)] = hashlib.sha256(content.encode()).hexdigest()[:16]
    return found


def streams():
    """A digest of each library's own random numbers, of the kinds that simulating uses, without msmodel."""
    first, second = jax.random.split(jax.random.fold_in(jax.random.key(SEED, impl="threefry2x32"), 1))
    trials = np.repeat([5.0, 500.0], 20)  # a small mean and a large one are drawn by different methods
    of_jax = [jax.random.uniform(first, (20,), "float64"), jax.random.binomial(second, trials, 0.3)]

    def rng():
        return np.random.default_rng(np.random.SeedSequence(SEED, spawn_key=(1, 2)))

    of_numpy = [rng().permutation(20), rng().choice(50, 20)]
    of_numpy += [getattr(rng(), name)(2, 3, 20) for name in ("normal", "lognormal", "uniform", "gamma")]
    of_scipy = [one.rvs(size=20, random_state=rng()) for one in (stats.norm(50, 10), stats.beta(4, 3))]
    return {
        library: hashlib.sha256(np.concatenate(drawn).astype("<f4").tobytes()).hexdigest()[:16]
        for library, drawn in {"jax": of_jax, "numpy": of_numpy, "scipy": of_scipy}.items()
    }


def moments(name, scenario, seed=SEED):
    """The means of some totals over many replicates, and the standard errors of those means."""

    def totals(data):
        animals, seen = np.abs(data.counts), data.histories > 0
        by_state = [(data.histories == code + 1).sum(axis=1) for code in range(data.n_states)]
        by_history = np.array([*by_state, seen.sum(axis=1) > 1, seen[:, 1], seen[:, -1]])
        covariates = [summary(one) for one in data.covariates.values() for summary in (np.mean, np.std)]
        return [*(by_history @ animals).ravel(), animals[data.counts < 0].sum(), *covariates]

    each = np.array(
        [totals(data) for data in msmodel.simulate(scenario, replicates=64, seed=seed, stream=name)]
    )
    return {"mean": each.mean(axis=0).round(4).tolist(), "se": stats.sem(each).round(4).tolist()}


def data_content(data):
    names = ("states", "groups", "occasions", "intervals", "unsampled", "histories", "counts")
    if isinstance(data, msmodel.MArray):
        names = (*names[:-2], "deaths", "releases", "recaptures")
        return {name: np.asarray(getattr(data, name)).tolist() for name in names}
    content = {name: np.asarray(getattr(data, name)).tolist() for name in names}
    if data.deaths:
        content["deaths"] = list(data.deaths)
    return content | {"covariates": {name: values.tolist() for name, values in data.covariates.items()}}


def model_content(path):
    """What a model file declares, on five occasions."""
    model, setting = msmodel.read_model(path), Setting(5, 3)
    if path.name.startswith(("aged", "voles")):  # these have one site
        setting = Setting(5, 1, 2)
    return {
        step: {
            "columns": list(design.columns),
            "matrix": design.matrix.tolist(),
            "fixed": np.nan_to_num(design.fixed, nan=-1).tolist(),
        }
        for step, design in model.design(setting).items()
    } | {"matrices": {step: m.to_numpy().astype(str).tolist() for step, m in model.matrices(setting).items()}}


def parameters(function):
    """Each as "name kind", with "=default" if it has one."""
    return [
        f"{one.name} {one.kind.name}" + ("" if one.default is one.empty else f"={one.default!r}")
        for one in inspect.signature(function).parameters.values()
    ]


def public(value):
    return [name for name in dir(value) if not name.startswith("_")]


def facts(value):
    """What a program may rely on in a value: its columns, its keys at every depth, or its attributes."""
    if isinstance(value, pd.DataFrame):
        return [*map(str, value.columns), *(f"index {name}" for name in value.index.names if name)]
    if isinstance(value, Mapping):
        return sorted(set(_keys(value, "")))
    return public(value)


def _keys(value, path):
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield f"{path}/{key}"
            yield from _keys(item, f"{path}/{key}")
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _keys(item, f"{path}[]")


def options(command):
    """From the help: the arguments in order, and each option's flags, kind, choices and default."""
    with mock.patch.dict(os.environ, COLUMNS="400"):
        text = re.sub(r"\x1b\[[\d;]*m", "", run(command, "--help").out)
    usage = re.search(r"\[OPTIONS\] *(.*\S)", text)[1]
    if usage[0] not in "[{":  # older Typer marks a required argument only in the list below
        usage = f"{{{usage}}}" if re.search(r"Arguments.*\n│ \*", text) else f"[{usage}]"
    found = [usage]
    for flags, rest in re.findall(r"^│[ *]+((?:--?[a-z][\w-]* +)+)(.*?) *│$", text, re.MULTILINE):
        # Older Typer leaves a switch's kind empty, shows a default of None and puts choices in [].
        kind = rest.split()[0] if "  " in rest else "<bool>"
        default = re.search(r"\[default: (?!None\])(.*?)\]|\[required\]", rest)
        for flag in flags.split():
            found.append(
                f"{flag} {'switch' if kind == '<bool>' else 'value'} {default[0] if default else ''}"
            )
            if "|" in kind:
                found += [f"{flag} {choice}" for choice in kind.strip("<>[]").split("|")]
    return [fact.strip() for fact in found]


class Examples(dict):
    """The names in the snapshot's expressions. Each is made when first used, in a copy of the release."""

    def __init__(self, release, folder):
        shutil.copytree(release, folder, dirs_exist_ok=True)
        super().__init__(msmodel=msmodel, gof=gof, formula_grammar=formula_grammar, folder=folder)
        self.update(CONSTANT=CONSTANT, SITES=SITES, HAZARD=HAZARD, command=cache(self.command))

    def __call__(self, expression):
        return eval(expression, {}, self)

    def __missing__(self, name):
        self[name] = self(EXAMPLES[name])
        return self[name]

    def command(self, line):
        words = [word.replace("@", f"{self['folder']}{os.sep}") for word in line.split()]
        return run(*words, "--json").json()


EXAMPLES = {
    "data": "msmodel.read(folder / 'one_site.inp')",
    "sites": "msmodel.example()",
    "marray": "data.marray()",
    "setting": "msmodel.Setting(5)",
    "model": "SITES.on(sites)",
    "with_options": "msmodel.cjs('early', 't*x(rain)', fixed={}, links={}, covariates={'rain': [1, 3, 2, 5]},"
    " shortcuts={'early': 't(1 2, 3 4)'}, ties=[], aliasing='intercept', name='all').on(data)",
    "fit": "msmodel.fit(CONSTANT, data)",
    "by_time": "msmodel.fit(msmodel.cjs('t', 'i'), data)",
    "by_mass": "msmodel.load(folder / 'covariate.fit.json')",
    "profile": "fit.profile('survival')",
    "decoded": "fit.decode()",
    "comparison": "msmodel.compare([fit, by_time])",
    "lrt": "msmodel.lrt(fit, by_time)",
    "deviance": "msmodel.analysis_of_deviance(fit, by_time, suite)",
    "loglik": "msmodel.log_likelihood(CONSTANT, data)",
    "scenario": "msmodel.Scenario(fit)",
    "replicates": "msmodel.simulate(scenario, replicates=2)",
    "fits": "msmodel.fit_many(CONSTANT, replicates)",
    "fits_with_se": "msmodel.fit_many(CONSTANT, replicates, se=True)",
    "bootstrap": "msmodel.bootstrap_deviance(fit, replicates=2)",
    "bootstrap_lrt": "msmodel.bootstrap_lrt(fit, by_time, replicates=2)",
    "study": "msmodel.load_study(folder / 'fits.results.jsonl')",
    "size": "msmodel.animals_needed(scenario, '3.SR', power=0.9, replicates=2, most=400)",
    "assessment": "msmodel.assess(sites)",
    "suite": "gof.cjs(data)",
    "multistate": "assessment.gof",
    "result": "suite['3.SR']",
    "component": "result.components[0]",
    "mixture": "multistate['M.ITEC'].components[0]",
    "unequal": "gof.heterogeneity(msmodel.example('heterogeneity'))",
    "design": "formula_grammar.design('i+t', {'t': [1, 2, 3]})",
    "sentence": "formula_grammar.parse('i+t')",
    "block": "msmodel.Block()",
    "by_year": "msmodel.load(folder / 'years.fit.json')",
    "frailty": "msmodel.load(folder / 'frailty.fit.json')",
    "aged": "msmodel.load(folder / 'aged.fit.json')",
    "with_deaths": "msmodel.load(folder / 'deaths.fit.json')",
    "dotted": "msmodel.read(folder / 'dots.labels.inp')",
    "imported": "msmodel.read_model(folder / 'voles.model.def')",
    "outline": "suite.outline",
    "covariate": "formula_grammar.Covariate.of({2001: 3.5, 2002: 4.0})",
    "random_design": "formula_grammar.design('i+random(t)', {'t': [1, 2, 3]})",
    "random_term": "random_design.random[0]",
}

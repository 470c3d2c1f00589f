"""What tests/release pins, and how it is described. Only public names are used.

The stored studies know `hazard` and `sightings` by their code, and were drawn from `scenarios`: add to
these, but never change them.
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


def hazard(p):
    s, c = jnp.exp(-p["rate"]), p["capture"]
    return {"transition": jnp.array([[s, 1 - s], [0, 1]]), "event": jnp.array([[1 - c, c], [1, 0]])}


def sightings(data):
    return int(np.abs(data.counts).sum(axis=1) @ (data.histories > 0).sum(axis=1))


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
}


def run_study(name, scenarios, store, replicates=None):
    names, analyses, all_of_them = STUDIES[name]
    chosen = {name: scenarios[name] for name in names}
    return msmodel.run_study(chosen, analyses, replicates=replicates or all_of_them, seed=SEED, store=store)


def pinned(part):
    """A case for each entry of one part of each release's snapshot: its folder, name and value."""
    return [
        pytest.param(release, name, value, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, value in snapshot(release)[part].items()
    ]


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


def data_content(data):
    names = ("states", "groups", "occasions", "intervals", "unsampled", "histories", "counts")
    content = {name: np.asarray(getattr(data, name)).tolist() for name in names}
    return content | {"covariates": {name: values.tolist() for name, values in data.covariates.items()}}


def model_content(path):
    """What a model file declares, on five occasions and three codes."""
    model, setting = msmodel.read_model(path), Setting(5, 3)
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
        self.update(CONSTANT=CONSTANT, SITES=SITES, HAZARD=HAZARD, command=self.command)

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
}

"""Write the snapshot and the stored files of a release, which every later release is tested against.

At the commit of the release, and never again for that version, run from the top of the repository:

    PYTHONPATH=.:tests/support python tests/release/write.py

It fills tests/release/VERSION, or the folder there that is named as an argument. Model and study files
are written by users, so they are copied from tests/release/declared, and what the release makes of them
is recorded.
"""

import contextlib
import dataclasses
import inspect
import json
import shutil
import sys
import tempfile
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import released
from running import run

import msmodel

HERE = Path(__file__).parent
# Beside each of the examples, with all that its attributes, `to_dict()` and `to_frame()` lead to.
CALLS = [
    "CONSTANT",
    "HAZARD",
    "fit.derive(lambda p: p.at('survival'))",
    "by_mass.predict('survival', {'mass': [40, 50]})",
    "comparison.average()",
    "comparison.average(lambda p: p.at('capture'))",
    "study.estimates()",
    "study.rejections()",
    "suite.report()",
    "suite.to_dict('full')",
    "multistate.to_dict('full')",
    "unequal.to_dict('full')",
    "command('assess --example')",
    "command('assess @two_classes.inp')",
    "command('gof @one_site.inp --detail full')",
    "command('gof @two_classes.inp --heterogeneity')",
    "command('fit @one_site.inp --survival i --survival t --capture i --average --bootstrap 2')",
    "command('convert @one_site.inp --out @converted.csv')",
    "command('simulate @study.toml --store @new.jsonl --replicates 1')",
    "command('fit @one_site.inp --survival i --survival t --capture i --table @a.csv --report @a.html')",
    "command('fit @two_groups.inp --model @voles.model.def --fix E:firste=1 --age-classes 2')",
    "msmodel.to_columns(fit)",
    "msmodel.journal_table(fit, 'estimates')",
    "msmodel.journal_table(fit, 'coefficients')",
    "msmodel.journal_table(comparison, 'models')",
    "msmodel.journal_table(comparison, 'averages')",
    "msmodel.journal_table(suite, 'tests')",
    "msmodel.journal_table(suite, 'directional')",
    "msmodel.journal_table(unequal, 'heterogeneity')",
    "msmodel.journal_table(lrt, 'lrt')",
    "msmodel.journal_table(deviance, 'deviance')",
    "msmodel.journal_table(bootstrap, 'bootstrap')",
    "msmodel.journal_table(study, 'estimates')",
    "msmodel.journal_table(study, 'rejections')",
    "msmodel.compare([by_mass]).predict('survival', {'mass': [40, 50]})",
]


def write_files(folder, scenarios):
    def drawn(name):
        return msmodel.simulate(scenarios[name], seed=released.SEED)[0]

    shutil.copytree(HERE / "declared", folder)
    drawn("plain").write(folder / "one_site.inp")
    drawn("mixture").write(folder / "two_classes.inp")
    labels = {"states": ["alive", "shot"], "deaths": ["shot"]}  # its name does not tell that it is a death
    with_deaths = msmodel.Data(drawn("deaths").histories, drawn("deaths").counts, **labels)
    drawn("age").write(folder / "two_groups.inp")
    fits = {
        "marray": msmodel.fit(released.SITES, drawn("groups and removals").marray(), level=0.9),
        "multievent": msmodel.fit(released.UNCERTAIN, drawn("multievent")),
        "mixture": msmodel.fit(released.MIXTURE, drawn("mixture")),
        "covariate": msmodel.fit(released.BY_MASS, drawn("covariate")),
        "function": msmodel.fit(released.HAZARD, drawn("function")),
        "profiles": msmodel.fit(msmodel.cjs(), drawn("plain")).with_profiles("all"),
        "deaths": msmodel.fit(released.BURNHAM, with_deaths),
        "dots": msmodel.fit(released.CONSTANT, with_dots(folder / "dots.labels.inp")),
        "years": msmodel.fit(released.BY_YEAR, drawn("random years")),
        "frailty": msmodel.fit(released.FRAILTY, drawn("frailty")),
        "aged": msmodel.fit(released.AGED, drawn("true age")),
    }
    for name, fit in fits.items():
        assert fit.converged, name
        fit.save(folder / f"{name}.fit.json")
    for name in released.STUDIES:
        for replicates in (released.STORED, None):
            released.run_study(
                name, scenarios, folder / f"{name.replace(' ', '_')}.results.jsonl", replicates
            )
    for replicates in (released.STORED, 3):
        run("simulate", folder / "study.toml", "--replicates", replicates, "--json").json()
    # Version 1 is no longer written, but a store keeps its version as replicates are added to it.
    first, batch, *_ = (HERE / "0.1.0" / "fits.results.jsonl").read_bytes().splitlines(keepends=True)
    (folder / "fits.continued.results.jsonl").write_bytes(first + batch)
    released.run_study("fits", scenarios, folder / "fits.continued.results.jsonl")

    msmodel.write_model(fits["aged"].model, folder / "aged.model.toml")
    with_deaths.write(folder / "deaths.labels.inp")
    with_deaths.marray().write(folder / "deaths_marray.labels.csv", "marray")
    drawn("groups and removals").marray().write(folder / "marray.labels.csv", "marray")
    labels = {"groups": ["M", "F; old"], "occasions": ["2001", "2002", "2004"], "intervals": [1, 2]}
    data = msmodel.Data([[1, 0, 1], [1, 1, 0]], [[4, 0], [2, -1]], states=["côte"], **labels)
    data.write(folder / "release.labels.txt", "release")
    data.with_covariates(mass=[50.5, 48]).write(folder / "headed.labels.txt", "headed")


def with_dots(path):
    """Two groups, in which some animals were not looked for at the third occasion."""
    rows = [f"{n:05b} {1 + n * 7 % 11} {2 + n * 5 % 13};" for n in range(1, 32)]
    path.write_text("\n".join([*rows, "11.01 3 2;", "10.10 1 4;\n"]))
    with contextlib.chdir(path.parent):  # so that the saved fit holds no folder's name
        data = msmodel.read(path.name)
    assert data.unsearched.any()
    return data


def is_ours(kind):
    return kind.__module__.split(".")[0] in released.PACKAGES


def methods(expression, value, kind):
    """Those that we define, and not those of `Exception` or `Sequence`."""
    for name in [*released.public(kind), "__call__"]:
        owner = next((base for base in kind.__mro__ if name in vars(base)), object)
        if is_ours(owner) and inspect.isfunction(vars(owner)[name]):
            yield f"{expression}.{name}", released.parameters(getattr(value, name))


def surface(examples):
    signatures, values, seen = {}, {}, set()

    def visit(expression, value, always=False):
        kind = type(value)
        if isinstance(value, pd.DataFrame) or (always and isinstance(value, Mapping)):
            values[expression] = released.facts(value)
        elif is_ours(kind):
            if kind in seen and not always:
                return
            values[expression] = released.facts(value)
            if kind not in seen:
                signatures.update(methods(expression, value, kind))
            seen.add(kind)
            for name in released.public(value):
                if name in ("to_dict", "to_frame"):
                    visit(f"{expression}.{name}()", getattr(value, name)(), always=True)
                else:
                    visit(f"{expression}.{name}", getattr(value, name))
        elif isinstance(value, Mapping):
            for key, item in value.items():
                visit(f"{expression}[{key!r}]", item)
        elif isinstance(value, list | tuple) and value:
            visit(f"{expression}[0]", value[0])

    for expression in (*released.EXAMPLES, *CALLS):
        visit(expression, examples(expression), always=True)
    bases = {}
    for prefix, package in released.PACKAGES.items():
        for name in package.__all__:
            value, expression = getattr(package, name), f"{prefix}.{name}"
            if inspect.isclass(value) and issubclass(value, Exception):
                bases[expression] = [base.__name__ for base in value.__mro__]
            elif callable(value):
                assert not dataclasses.is_dataclass(value) or value in seen, f"add an example of {expression}"
                # A result that is made from private parts is not for users to construct.
                if not any(one.startswith("_") and "=" not in one for one in released.parameters(value)):
                    found = released.parameters(value)
                    signatures[expression] = [one for one in found if not one.startswith("_")]
    return {"signatures": signatures, "values": values, "errors": bases}


def main():
    folder = HERE / (sys.argv[1] if len(sys.argv) > 1 else version("msmodel"))
    scenarios = released.scenarios()
    write_files(folder, scenarios)
    with tempfile.TemporaryDirectory() as scratch:
        examples = released.Examples(folder, Path(scratch))
        snapshot = {
            "versions": released.versions(),
            "names": {name: list(package.__all__) for name, package in released.PACKAGES.items()},
            **surface(examples),
            "options": {
                name: released.options(name) for name in ("assess", "gof", "fit", "convert", "simulate")
            },
            "digests": {name: released.digests(name, scenario) for name, scenario in scenarios.items()},
            "streams": released.streams(),
            "moments": {name: released.moments(name, scenario) for name, scenario in scenarios.items()},
            "models": {path.name: released.model_content(path) for path in sorted(folder.glob("*.model.*"))},
            "labels": {
                path.name: released.data_content(msmodel.read(path))
                for path in sorted(folder.glob("*.labels.*"))
            },
            "summaries": {"fits": examples("study.to_dict()")},
        }
    # A line for each entry, so that the file can be searched.
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for part, entries in snapshot.items()
    ]
    (folder / "snapshot.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    main()

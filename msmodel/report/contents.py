"""What the page of each kind of result says, section by section. `page` lays it out."""

import hashlib
import json
import os
import platform
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version

from msmodel.data import Data, MArray
from msmodel.errors import ModelError
from msmodel.inference.result import Fit
from msmodel.inference.selection import Comparison
from msmodel.inference.showing.estimates import by_parameter
from msmodel.inference.summary import doubts, remarks
from msmodel.report import methods
from msmodel.report.advice.steps import Code
from msmodel.report.export.rounding import as_sheet
from msmodel.report.figures import Pictured, figures_of
from msmodel.report.findings import Findings, sheets_of_fits, sheets_of_tests
from msmodel.report.rendering import Figure
from msmodel.simulation.bootstrap import Bootstrap
from msmodel.simulation.study_results import StudyResults
from msmodel_display import Sheet, p_equals, plain

_PACKAGES = ("msmodel", "jax", "jaxlib", "numpy", "scipy", "matplotlib")
_VALUES = [
    "histories",
    "counts",
    "covariates",
    "unsearched",
    "releases",
    "recaptures",
    "intervals",
    "unsampled",
    "deaths",
]
_CJS = "The Cormack-Jolly-Seber model (CJS) takes a group's animals to be alike, whatever their past."
_AS_AND_JMV = (
    "In the Arnason-Schwarz model (AS), an animal's future depends on its present state, not on its past. "
    "JMV is the same, but lets capture depend on the previous state too. The tests of fit are for JMV."
)
_DEATHS = (
    "In the models of dead recoveries, an animal's future depends on its present state, not on its past. "
    "Burnham's lets animals leave the study area for good, and still be found dead."
)
_REPEAT = "To repeat it"


class Lead(str):
    """The sentence that a reader sees first."""


@dataclass(frozen=True)
class Folded:
    summary: str
    parts: Sequence["Part"]


Part = str | Sheet | Figure | Folded | list[str]
Sections = dict[str, Sequence[Part]]


@dataclass(frozen=True)
class Run:
    """What a command knows beyond its result."""

    command: str | None = None
    average: bool = True
    bootstrap: Bootstrap | None = None
    sheets: Sequence[Sheet] = ()
    study_file: str | None = None  # its text


def data_of(result: Pictured) -> Data | MArray | None:
    if isinstance(result, StudyResults):
        return None
    return (result.best if isinstance(result, Comparison) else result).data


def contents_of(result: Pictured, run: Run) -> tuple[str, Sections]:
    """The title, and the parts under each heading."""
    if isinstance(result, Findings):
        return _of_assessment(result, run)
    if isinstance(result, StudyResults):
        return _of_study(result, run)
    return _of_fits(result, run)


def _of_assessment(result: Findings, run: Run) -> tuple[str, Sections]:
    model, about = ("CJS", _CJS) if result.data.n_states == 1 else ("Arnason-Schwarz", _AS_AND_JMV)
    if result.data.deaths:
        model, about = "recovery", _DEATHS
    verdict, *advice = result.advice
    why = "no fit converged" if result.fits else "no model was fitted"
    unfitted = [] if any(fit.converged for fit in result.fits.values()) else [f"Estimates. Not drawn: {why}."]
    return f"Does the {model} model fit?", {
        "Verdict": [Lead(verdict), *advice, about],
        "Data": _data(result.data),
        "Figures": [*figures_of(result), *unfitted],
        "Tables": [
            *sheets_of_tests(result.gof, result.heterogeneity),
            *sheets_of_fits(result),
            Folded("The tests, table by table", result.gof.report("components").sheets),
            *(Folded(f"Estimates under {name}", fit._sheets()) for name, fit in result.fits.items()),
        ],
        "Methods": methods.methods(result),
        _REPEAT: _to_repeat(run, result.data, [result.seed]),
    }


def _of_study(results: StudyResults, run: Run) -> tuple[str, Sections]:
    first, *sheets = results._sheets()
    repeat = _to_repeat(run, None, [results.seed])
    if run.study_file is not None:
        repeat.append(Folded("The study file", [Code(run.study_file)]))
    return "Simulation study", {
        "Summary": [Lead(f"{first.title}."), "All data are simulated. Monte Carlo errors are in brackets."],
        "Doubts": [list(results.notes) or "No analysis failed on any replicate."],
        "Figures": figures_of(results),
        "Tables": sheets,
        "Methods": methods.of_study(results),
        _REPEAT: repeat,
    }


def _of_fits(result: Fit | Comparison, run: Run) -> tuple[str, Sections]:
    table = result if isinstance(result, Comparison) else None
    fits = result.fits if isinstance(result, Comparison) else (result,)
    best, worries = fits[0], list(_doubts(fits, table, run.bootstrap))
    estimates: list[Part] = [*best._sheets()]
    lead, averaged = f"{best.model!r}, with {best.rank} identifiable parameters.", False
    if table:
        names, weights = table._columns["model"], table._columns["weight"]
        lead = f"The best by {table.criterion} is {names[0]}, with {weights[0]:.1%} of the weight."
    if table and run.average and len(fits) > 1:
        try:
            averages = by_parameter("Model-averaged estimates", best.level, table._averages())
        except ModelError as reason:
            worries.append(f"The estimates are those of the best model, and are not averaged: {reason}")
        else:
            estimates, averaged = [*averages, Folded("Estimates under the best model", estimates)], True
    if not best.converged:
        lead += " Its fit did not converge."
    return f"{len(fits)} capture-recapture models compared" if fits[1:] else "A capture-recapture model", {
        "Summary": [Lead(lead), *_data(best.data)],
        "Doubts": [worries],
        "Models": [as_sheet(table._ranking())] if table else [],
        "Figures": figures_of(result, average=averaged),
        "Estimates": [*estimates, *run.sheets],
        "Test of fit": run.bootstrap._sheets() if run.bootstrap else [],
        "Methods": methods.of_fits(fits, table, averaged, run.bootstrap),
        _REPEAT: _to_repeat(run, best.data, [fit.search.seed for fit in fits]),
    }


def _doubts(fits: Sequence[Fit], table: Comparison | None, tested: Bootstrap | None) -> Iterator[str]:
    best = fits[0]
    yield from table.notes if table else doubts(best)
    for name, fit in zip(table._columns["model"] if table else [""], fits, strict=True):
        whose = f"{name}: " if name else ""
        if len(optima := fit.search.optima) > 1:
            yield (
                f"{whose}The likelihood has other optima. The next is {optima[1][0] - optima[0][0]:.2f} "
                f"worse in −2logL; {fit.search.at_best} of {fit.search.starts} starts reached the best."
            )
    # What several models share is said once.
    said: dict[str, list[str]] = {}
    for name, fit in zip(table._columns["model"] if table else [""], fits, strict=True):
        for note in (*remarks(fit, as_shown=True), *(n for n in fit.notes if n not in remarks(fit))):
            if note not in doubts(fit) and not (table and f"{name}: {note}" in table.notes):
                said.setdefault(note, []).append(name)
    for note, names in said.items():
        yield note if len(names) == len(fits) else f"{'; '.join(names)}: {note}"
    if best.c_hat <= 1:
        yield "No ĉ is applied. If the data are overdispersed, the intervals are too narrow."
    if tested is None or tested.p_value is None:
        yield (
            "Goodness of fit is not tested here, and the estimates hold only if the model fits. "
            "See msmodel assess, or a bootstrap of the deviance."
        )
    elif tested.p_value < 0.05:
        yield (
            f"{best.model!r} does not fit these data (bootstrap {p_equals(tested.p_value)}), so its "
            "estimates may be biased."
        )


def _data(data: Data | MArray) -> list[Part]:
    # The page is passed around, and the folders above the file are nobody else's business.
    return [replace(data, source=os.path.basename(data.source)).summary(), list(data.notices)]


def _to_repeat(run: Run, data: Data | MArray | None, seeds: Sequence[int]) -> list[Part]:
    parts: list[Part] = [
        Code(run.command) if run.command else "This page was written from Python: keep the script with it."
    ]
    if data is not None:
        name = os.path.basename(data.source) or "not from a file"
        parts.append(f"Data: {name}. SHA-256 of its values and labels, as analysed: {digest(data)}.")
    versions = [f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in _PACKAGES)]
    return [*parts, f"Seed {', '.join(map(str, dict.fromkeys(seeds)))}. {', '.join(versions)}."]


def digest(data: Data | MArray) -> str:
    """Of what was analysed rather than of the file, which options transform and which may have changed."""
    values = {name: getattr(data, name, None) for name in (*_VALUES, "states", "groups", "occasions")}
    return hashlib.sha256(json.dumps(plain(values), sort_keys=True).encode()).hexdigest()

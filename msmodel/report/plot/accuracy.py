"""Bias, coverage and RMSE in a simulation study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import pandas as pd
from matplotlib.axes import Axes

from msmodel.errors import MsmodelError
from msmodel.model.parameters import first_few
from msmodel.report.plot import style
from msmodel.report.plot.power import MARKERS, Z, places_of, wilson
from msmodel.simulation.study_results import StudyResults

Measure = Literal["bias", "coverage", "rmse"]
WORDS: dict[Measure, str] = {"bias": "Bias", "coverage": "Coverage", "rmse": "RMSE"}
Names = str | Sequence[str] | None


def accuracy(
    results: StudyResults,
    measure: Measure = "bias",
    x: Mapping[str, float] | None = None,
    *,
    quantities: Names = None,
    analyses: Names = None,
    scenarios: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """The "bias", "coverage" or "rmse" of a study's estimates, with 95% Monte Carlo intervals.

    Each quantity that has a true value gets a row for each scenario. With `x`, as for `power`, it gets a
    curve instead. `quantities`, `analyses` and `scenarios` keep some by name; "survival" keeps that step.

    >>> import msmodel
    >>> values = {"survival": 0.8, "capture": 0.5}
    >>> small = msmodel.Scenario(msmodel.cjs("i", "i"), msmodel.Setting(5), values, releases=100)
    >>> study = msmodel.run_study({"small": small}, {"constant": small.model}, replicates=20)
    >>> [label.get_text() for label in accuracy(study, "coverage").get_yticklabels()]
    ['survival', 'capture']
    """
    style.expect(results, StudyResults, "the result of run_study")
    if not isinstance(measure, str) or measure not in WORDS:
        raise MsmodelError(f"measure is one of {', '.join(WORDS)}, not {measure!r}")
    table = with_truth(results)
    if table.empty:
        raise MsmodelError("no estimate of the study has a true value; give run_study a model to fit")
    table = _keep(table, "quantities", quantities, [table["quantity"], table["step"]])
    table = _keep(table, "analyses", analyses, [table["analysis"]])
    table = _keep(table, "scenarios", scenarios, [table["scenario"]])
    if x is not None:
        table = table.assign(at=table["scenario"].map(places_of(x, list(table["scenario"].unique()))))
        table = table.dropna(subset="at").sort_values("at", kind="stable")
        table["series"] = _names(table, ["analysis", "quantity"])
    else:
        table = table.iloc[pd.factorize(table["quantity"])[0].argsort(kind="stable")]
        at, names = pd.factorize(_names(table, ["quantity", "scenario"]))
        if len(names) > style.MOST_ROWS:
            raise MsmodelError(f"{len(names)} rows are too many; choose some with quantities= or scenarios=")
        table = table.assign(at=at, series=table["analysis"])
    value, error = table[measure], Z * table[f"{measure}_se"]
    table["low"], table["high"] = value - error, value + error
    if measure == "coverage":
        table["low"], table["high"] = wilson(value, table["intervals"])
    elif measure == "rmse":
        table["low"] = table["low"].clip(lower=0)
    series = table.groupby("series", sort=False)
    colours = style.colours(len(series), "choose some with analyses= or quantities=")

    ax = style.listing(ax, list(names), len(series)) if x is None else style.axes(ax)
    key: style.Key = []
    for number, ((name, own), colour) in enumerate(zip(series, colours, strict=True)):
        if x is None:
            place = own["at"] + 0.7 / len(series) * (number - (len(series) - 1) / 2)
            ax.hlines(place, own["low"], own["high"], color=colour, linewidth=1.2)
            [line] = ax.plot(own[measure], place, MARKERS[number], color=colour, ms=4.5)
        else:
            ax.vlines(own["at"], own["low"], own["high"], color=colour, linewidth=1.2)
            [line] = ax.plot(own["at"], own[measure], color=colour, marker=MARKERS[number], ms=5)
        key.append((line, str(name)))
    direction, rule = ("x", ax.axvline) if x is None else ("y", ax.axhline)
    label = {"bias": "mean estimate − true value", "rmse": "root mean squared error"}.get(measure)
    ax.set(
        **{
            f"{direction}label": label
            or f"share of {100 * results.level:g}% intervals that hold the true value"
        }
    )
    if measure == "rmse":
        ax.set(**{f"{direction}lim": (0, None)})
    else:
        aim, words = (0, "no bias") if measure == "bias" else (results.level, f"nominal {results.level:g}")
        key.append((rule(aim, color=style.GREY, linestyle="--", linewidth=1, zorder=1), words))
    only = [table[name].iloc[0] for name in ("quantity", "scenario") if table[name].nunique() == 1]
    what = ", ".join([WORDS[measure], *only, "with 95% Monte Carlo intervals"])
    return style.finish(ax, key, what, _left_out(table, measure))


def with_truth(results: StudyResults) -> pd.DataFrame:
    """The summaries that have a true value, with the step that each belongs to."""
    table = results.estimates()
    if table.empty:
        return table
    table = table[table["truth"].notna()]
    return table.assign(step=table["quantity"].str.replace(r"( \(|:).*", "", regex=True))


def _keep(table: pd.DataFrame, argument: str, given: Names, columns: Sequence[pd.Series]) -> pd.DataFrame:
    if given is None:
        return table
    wanted = list(given) if isinstance(given, list | tuple) else [given]
    known = list(dict.fromkeys(pd.concat(columns[::-1])))
    if not wanted or any(name not in known for name in wanted):
        raise MsmodelError(f"{argument} must be among {first_few(known, 12, '; ')}; not {given!r}")
    return table[pd.concat(columns, axis=1).isin(wanted).any(axis=1)]


def _names(table: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """From the columns that tell the rows apart."""
    telling = [name for name in columns if table[name].nunique() > 1] or columns[:1]
    return table[list(telling)].agg(": ".join, axis=1)


def _left_out(table: pd.DataFrame, measure: Measure) -> str:
    """A summary of only the replicates that went well flatters the model, so the picture must say so."""
    lost = 1 - table["intervals" if measure == "coverage" else "n"] / table["replicates"]
    if not lost.any():
        return ""
    why = "no interval" if measure == "coverage" else "no usable estimate"
    share = f"{100 * lost.max():.3g}%"
    return f"{(lost > 0).sum()} of {len(lost)} points leave out replicates with {why}, up to {share} of them"

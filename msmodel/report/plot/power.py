"""Power curves, from a study or from a search for the number of animals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from msmodel.errors import MsmodelError
from msmodel.report.plot import style
from msmodel.simulation.planning import SampleSize
from msmodel.simulation.study_results import StudyResults

Z = NormalDist().inv_cdf(0.975)
MARKERS = "os^Dv<>PXh"


def power(
    results: StudyResults | SampleSize,
    x: Mapping[str, float] | None = None,
    *,
    tests: str | Sequence[str] | None = None,
    alpha: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """How often each test rejects, with 95% Monte Carlo intervals.

    For the results of `run_study`, `x` places the scenarios to show on a scale, such as an effect size;
    without it they stand side by side. `tests` keeps some analyses or tests, by name, and `alpha` is by
    default 0.05. The result of `animals_needed` takes none of these, and may be a curve of RMSE instead.

    >>> import msmodel
    >>> values = {"survival": 0.8, "capture": 0.5}
    >>> null = msmodel.Scenario(msmodel.cjs("i", "i"), msmodel.Setting(5), values, releases=100)
    >>> study = msmodel.run_study({"null": null}, {"transients": "3.SR"}, replicates=20)
    >>> power(study).get_ylabel()
    'share of replicates that reject'
    """
    style.expect(results, StudyResults | SampleSize, "the result of run_study or of animals_needed")
    if isinstance(results, StudyResults):
        return _of_study(results, x, tests, 0.05 if alpha is None else alpha, ax)
    if not (x is None and tests is None and alpha is None):
        raise MsmodelError("x, tests and alpha are for a study; animals_needed has already chosen them")
    return _of_search(results, ax)


def _of_study(
    results: StudyResults,
    x: Mapping[str, float] | None,
    tests: str | Sequence[str] | None,
    alpha: float,
    ax: Axes | None,
) -> Axes:
    table = results.rejections(alpha)
    if table.empty:
        raise MsmodelError("the study has no test: give run_study the name of one, or a pair of models")
    alone = table.groupby("analysis")["quantity"].transform("nunique") == 1
    table["name"] = table["analysis"].where(alone, table["analysis"] + ": " + table["quantity"])
    if tests is not None:
        wanted = [tests] if isinstance(tests, str) else list(tests)
        names = table[["name", "analysis", "quantity"]]
        if not wanted or not set(wanted) <= set(names.to_numpy().ravel()):
            raise MsmodelError(f"tests must be among {', '.join(table['name'].unique())}; not {tests!r}")
        table = table[names.isin(wanted).any(axis=1)]
    scenarios = list(results.table["scenario"].unique())
    places = places_of(x, scenarios)
    table = table.assign(x=table["scenario"].map(places)).dropna(subset="x")
    curves = table.groupby("name", sort=False)
    shown = results.table[results.table["scenario"].isin(places)]
    tried = shown.groupby("scenario")["replicate"].nunique().sum()
    colours = style.colours(len(curves), "choose some with tests=")

    ax = style.axes(ax)
    gap, look = (0.07, "") if x is None else (0, "-")
    key: style.Key = []
    for number, ((name, curve), colour) in enumerate(zip(curves, colours, strict=True)):
        curve = curve[curve["n"] > 0].sort_values("x")
        at = curve["x"] + gap * (number - (len(curves) - 1) / 2)
        ax.vlines(at, *wilson(curve["rejected"], curve["n"]), color=colour, linewidth=1.2)
        [line] = ax.plot(at, curve["rejected"], color=colour, marker=MARKERS[number], ms=5, linestyle=look)
        if lost := int(tried - curve["n"].sum()):
            name += f" (could not be run on {lost:,} of {tried:,})"
        key.append((line, name))
    key.append((ax.axhline(alpha, color=style.GREY, linestyle="--", linewidth=1), f"level {alpha:g}"))
    if x is None:
        ax.set(xlim=(-0.5, len(scenarios) - 0.5), xlabel="scenario")
        style.ticks(ax, ax.xaxis, scenarios)
    ax.set(ylim=(-0.03, 1.03), ylabel="share of replicates that reject")
    return style.finish(ax, key, "Rejections, with 95% Monte Carlo intervals")


def places_of(x: Mapping[str, float] | None, scenarios: list[str]) -> dict[str, float]:
    if x is None:
        return {name: at for at, name in enumerate(scenarios)}
    if not isinstance(x, Mapping) or not x or not set(x) <= set(scenarios):
        raise MsmodelError(f"x maps scenarios to numbers; the scenarios are {', '.join(scenarios)}")
    try:
        places = {name: float(value) for name, value in x.items()}
    except (TypeError, ValueError):
        places = {}
    if len({value for value in places.values() if np.isfinite(value)}) < len(x):
        raise MsmodelError("x must give each scenario a number of its own; plot other scenarios separately")
    return places


def wilson(rate: pd.Series, n: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Wilson's interval, which unlike ±2 standard errors does not vanish when every replicate rejects."""
    centre, reach = rate + Z**2 / (2 * n), Z * np.sqrt(rate * (1 - rate) / n + (Z / (2 * n)) ** 2)
    return (centre - reach) / (1 + Z**2 / n), (centre + reach) / (1 + Z**2 / n)


def _of_search(search: SampleSize, ax: Axes | None) -> Axes:
    animals, value, se = (search.curve[name].to_numpy() for name in ("animals", search.measure, "se"))
    is_power = search.measure == "power"
    measure = "power" if is_power else "RMSE"
    ax = style.axes(ax)
    ax.vlines(
        animals, *np.clip([value - Z * se, value + Z * se], 0, 1 if is_power else None), color=style.BLUE
    )
    [curve] = ax.plot(animals, value, color=style.BLUE, marker="o", markersize=5)
    target = ax.axhline(search.target, color=style.GREY, linestyle="--", linewidth=1)
    reached = ", not reached" if search.animals is None else ""
    key: style.Key = [(curve, "sizes tried"), (target, f"target {search.target:g}{reached}")]
    if search.animals is not None:
        found = ax.axvline(search.animals, color=style.VERMILION, linestyle=":")
        key.append((found, f"{search.animals:,} animals"))
    ax.set(xlabel="animals marked", ylabel=measure, ylim=(-0.03, 1.03) if is_power else (0, None))
    ax.set_xlim(left=0)
    return style.finish(ax, key, f"{search.quantity}: {measure}, with 95% Monte Carlo intervals")

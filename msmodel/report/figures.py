"""The figures that suit a result."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from msmodel.data import Data
from msmodel.errors import MsmodelError
from msmodel.inference.pipeline.uncertainty import FIXED, UNIDENTIFIABLE
from msmodel.inference.quantities.predict import covariates_in
from msmodel.inference.result import Fit
from msmodel.inference.selection import Comparison, compare
from msmodel.report.findings import Findings
from msmodel.report.plot import rows as fitted
from msmodel.report.plot import style
from msmodel.report.plot.accuracy import WORDS, accuracy, with_truth
from msmodel.report.plot.curves import curves_of, prediction, range_of, yearly_points
from msmodel.report.plot.diagram import diagram
from msmodel.report.plot.fitted import ALONG, arrange, estimates
from msmodel.report.plot.matrices import marray
from msmodel.report.plot.movement import MOST_STATES, movement
from msmodel.report.plot.power import power
from msmodel.report.plot.residuals import components, wbwa
from msmodel.report.plot.rows import Row
from msmodel.report.plot.source import Result, source_of
from msmodel.report.rendering import Figure, safe_name
from msmodel.simulation.study_results import StudyResults

Pictured = Fit | Comparison | StudyResults | Findings
Levels = dict[str, Any]  # as keyword arguments of a plot

_MOST_SERIES, _MOST_ROWS = 6, 40  # in one figure
_MOST_PARTS = 12  # figures of one kind, for one parameter


def figures_of(result: Pictured, average: bool = True) -> list[Figure]:
    """The figures of a result, in reading order. None is drawn yet.

    Without `average`, a comparison has those of its best model, and of its best with each covariate.
    """
    if isinstance(result, Findings):
        found = _of_assessment(result)
    elif isinstance(result, StudyResults):
        found = _of_study(result)
    elif isinstance(result, Fit | Comparison):
        found = _of_fits(result, average)
    else:
        raise MsmodelError(
            f"figures are of a fit, a comparison, a study or an assessment; not {type(result).__name__}"
        )
    named: dict[str, Figure] = {}
    for figure in found:
        name = stem = safe_name(figure.name)
        number = 1
        while name in named:
            name = f"{stem}-{(number := number + 1)}"
        named[name] = replace(figure, name=name)
    return list(named.values())


def _of_assessment(result: Findings) -> Iterator[Figure]:
    yield Figure(
        "components",
        "Components of fit. Warm cells are where the data depart from the model. Even when it is true, about "
        "one cell in twenty is warm by chance.",
        partial(components, result.gof),
    )
    sites = result.data.n_states - len(result.data.deaths)
    if sites > 1:
        yield Figure(
            "memory",
            "Observed minus expected moves, in standard deviations, so that values beyond ±2 are unusual. "
            "Red in the framed cells means that animals tend to return to where they were last seen.",
            partial(wbwa, result.gof),
        )
    releases = "The m-array. Each row is a release, and the columns say when its animals were next seen."
    yield Figure("m-array", releases, partial(marray, result.data))
    if not (converged := [name for name, fit in result.fits.items() if fit.converged]):
        return
    name = "Burnham" if "Burnham" in converged else converged[0]
    fit, caution = result.fits[name], " No allowance is made for ĉ."
    tests = (result.gof.total.calibrated_p, getattr(result.bootstrap or result.lrt, "p_value", None))
    if any(p is not None and p < 0.05 for p in tests):
        caution += (
            f" {name} does not fit these data, so its estimates may be biased and its intervals too narrow."
        )
    figures = _at_least_one(fit)
    if sites > 1 and name != "Seber":
        figures += _first(_best_intervals(fit))
    yield from (replace(one, caption=one.caption + caution) for one in figures)


def _best_intervals(fit: Fit) -> Iterator[Figure]:
    """Movement differs by interval, and an average would be no estimate; so show the best-informed one."""
    data = fit.data
    table = data.marray(ignore_dots=True) if isinstance(data, Data) else data
    for group, releases in zip(data.groups, table.releases, strict=True):
        levels: Levels = {"group": group} if data.n_groups > 1 else {}
        each = [fitted.rows_of(fit, "movement", {**levels, "occasion": at}) for at in data.occasions[:-1]]
        known = [sum(row.status != UNIDENTIFIABLE for row in rows.values()) for rows in each]
        if any(known):
            at = np.lexsort((releases.sum(axis=1), known))[-1]
            yield Figure(
                _name("movement arrows", levels),
                f"Movement of survivors from occasion {data.occasions[at]} to {data.occasions[at + 1]} only, "
                "the interval with most releases among those that are best identified.",
                partial(movement, fit, occasion=data.occasions[at], **levels),
            )


def _of_study(results: StudyResults) -> Iterator[Figure]:
    bars = "Bars are 95% Monte Carlo intervals."
    if len(rates := results.rejections()):
        caption = f"The share of replicates in which each test rejects at the 5% level. {bars}"
        names = rates["analysis"].unique()
        if len(rates.groupby(["analysis", "quantity"])) <= style.MOST_SERIES:
            yield Figure("power", caption, partial(power, results))
        else:
            yield from (
                Figure(f"power {name}", caption, partial(power, results, tests=name)) for name in names
            )
    if (table := with_truth(results)).empty:
        return
    is_small = len(table.groupby(["quantity", "scenario"])) <= _MOST_ROWS
    for measure, words in WORDS.items():
        parts = []
        for step in [None] if is_small else table["step"].unique():
            own = table if step is None else table[table["step"] == step]
            apart = len(own.groupby(["quantity", "scenario"])) > _MOST_ROWS
            for scenario in own["scenario"].unique() if apart else [None]:
                draw = partial(accuracy, results, measure, quantities=step, scenarios=scenario)
                caption = (
                    f"{words} of the estimates{f' of {step}' if step else ''}, against the simulated values"
                )
                caption += f"{f' of {scenario}' if scenario else ''}. {bars}"
                parts.append(Figure(f"{measure} {step or ''} {scenario or ''}", caption, draw))
        yield from _first(iter(parts))


def _of_fits(result: Result, average: bool) -> Iterator[Figure]:
    best = result.best if isinstance(result, Comparison) else result
    try:
        source_of(result)
    except MsmodelError:  # the models have nothing to average
        yield from _without_averaging(result, best)
    else:
        yield from _at_least_one(result, average)
    if best._solution.layout.chain.stages:
        caption = f"The states and steps of {best.model!r}. Each arrow is a cell of a step's pattern."
        yield Figure("diagram", caption, partial(diagram, best))


def _without_averaging(result: Result, best: Fit) -> list[Figure]:
    """A model with random effects must not cost the others their curves with yearly points."""
    own, fits = _at_least_one(best), result.fits if isinstance(result, Comparison) else ()
    fixed = [fit for fit in fits if not fit._solution.layout.effects]
    if not 1 < len(fixed) < len(fits):
        return own
    try:
        curves = [one for one in _at_least_one(compare(fixed), average=False) if one.is_curve]
    except MsmodelError:
        return own
    return [*(one for one in own if one.name not in {curve.name for curve in curves}), *curves]


def _at_least_one(result: Result, average: bool = True) -> list[Figure]:
    """One number is for a table, unless there is nothing else to draw."""
    return list(_of_parameters(result, average, 2)) or list(_of_parameters(result, average, 1))


def _of_parameters(result: Result, average: bool, fewest: int) -> Iterator[Figure]:
    best = source_of(result).fits[0]
    averaged = {row.name for row in source_of(result).parameters.rows}
    for parameter in dict.fromkeys(row.name for row in source_of(best).parameters.rows):
        own = result if parameter in averaged else best
        shown = own if average else best
        if sum(row.status != FIXED for row in fitted.rows_of(shown, parameter, {}).values()) >= fewest:
            yield from _first(_estimates(shown, parameter))
            yield from _first(_moves(shown, parameter))
        for name in covariates_in(source_of(own).steps(parameter)):
            yield from _first(_curves(own, parameter, name, average))


def _estimates(result: Result, parameter: str) -> Iterator[Figure]:
    def crowded(levels: Levels) -> Sequence[Row]:
        rows, axis, _, keys, series = arrange(result, parameter, None, levels)
        if not axis:
            return rows if len(rows) > _MOST_ROWS else []
        return [members[0][0] for members in series] if len(keys) > _MOST_SERIES else []

    for levels in _split(crowded):
        caption = (
            f"Estimates of {_what(result, parameter, levels)}, each with its {fitted.interval_words(result)}."
        )
        yield Figure(_name(parameter, levels), caption, partial(estimates, result, parameter, **levels))


def _moves(result: Result, parameter: str) -> Iterator[Figure]:
    """Only where they are the same at all times: no one interval stands for the rest."""
    rows = fitted.rows_of(result, parameter, {}).values()
    if not fitted.has_moves(result, parameter, fitted.cells_of(result, parameter, {})):
        return
    known = fitted.levels_of(result, parameter)
    if len({*known["from"], *known["to"]}) > MOST_STATES or any(
        set(ALONG) & set(r.about.labels) for r in rows
    ):
        return
    for levels in _split(
        lambda at: list(fitted.rows_of(result, parameter, at).values()), kept=("from", "to")
    ):
        caption = f"The probabilities of {_what(result, parameter, levels)}. Wider arrows are likelier moves."
        yield Figure(
            _name(f"{parameter} arrows", levels), caption, partial(movement, result, parameter, **levels)
        )


def _curves(result: Result, parameter: str, name: str, average: bool) -> Iterator[Figure]:
    result, yearly = _with_years(result, parameter, name)
    if not average:
        result = next(
            f for f in source_of(result).fits if name in covariates_in(source_of(f).steps(parameter))
        )

    def crowded(levels: Levels) -> Sequence[Row]:
        curves = curves_of(result, parameter, range_of(result, parameter, name, 2), levels)
        firsts = [(next(iter(curve.rows.values())), curve.labels) for curve in curves]
        rows = [replace(row, about=replace(row.about, labels=labels)) for row, labels in firsts]
        return rows if len(rows) > _MOST_SERIES else []

    for levels in _split(crowded, kept=()):
        caption = f"The relation between {name} and {_what(result, parameter, levels)}, with its pointwise "
        caption += f"{fitted.interval_words(result)}."
        caption += f" Points are the yearly estimates under {yearly.model!r}." if yearly else ""
        draw = partial(prediction, result, parameter, name, yearly=yearly, **levels)
        yield Figure(_name(f"{parameter} by {name}", levels), caption, draw, is_curve=True)


def _with_years(result: Result, parameter: str, name: str) -> tuple[Result, Fit | None]:
    """With a time-dependent model among them, the best such gives points to the best covariate's curve."""
    source = source_of(result)
    each = list(zip(source.fits, source.steps(parameter), strict=True))
    for fit in (fit for fit, cells in each if name in cells.design.covariates):
        curves = curves_of(fit, parameter, range_of(fit, parameter, name, 2), {})
        for yearly in (other for other, cells in each if not cells.design.covariates):
            with suppress(MsmodelError):
                yearly_points(fit, parameter, name, curves, yearly, {})
                return fit, yearly
    return result, None


def _split(
    crowded: Callable[[Levels], Sequence[Row]],
    levels: Mapping[str, str] = {},
    kept: Sequence[str] = ("occasion",),
) -> Iterator[Levels]:
    """Choose the levels of one factor after another, until `crowded` has no rows left to tell apart."""
    rows = crowded(dict(levels))
    telling = [
        heading
        for heading in fitted.telling([row.about.labels for row in rows])
        if heading not in kept and fitted.argument(heading) not in levels
    ]
    if not telling:
        yield dict(levels)
        return
    # States and the occasions are parted last, and groups first.
    heading = min(telling, key=lambda name: {"group": 0, "from": 2, "to": 3, "occasion": 4}.get(name, 1))
    served = [own for row in rows if heading in row.about.labels and (own := row.about.levels[heading])]
    for level in dict.fromkeys(own[0] for own in served):
        yield from _split(crowded, {**levels, fitted.argument(heading): level}, kept)


def _first(figures: Iterator[Figure]) -> list[Figure]:
    some = list(islice(figures, _MOST_PARTS))
    if next(figures, None):
        more = f" Only the first {_MOST_PARTS} figures of this kind are drawn; msmodel.plot draws any other."
        some[-1] = replace(some[-1], caption=some[-1].caption + more)
    return some


def _name(what: str, levels: Levels) -> str:
    return f"{what} {fitted.in_words(levels)}"


def _what(result: Result, parameter: str, levels: Levels) -> str:
    what = f"{parameter} ({fitted.in_words(levels)})" if levels else parameter
    fits = source_of(result).fits
    if isinstance(result, Comparison) and len(fits) > 1:
        return f"{what}, averaged over {len(fits)} models by their {result.criterion} weights"
    return f"{what} under {fits[0].model!r}"

"""What `assess` finds, as a plain value, and the sheets that the terminal and the page make of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from scipy.special import chdtrc

from gof import Heterogeneity, Result, Suite
from msmodel.data import Data, MArray
from msmodel.inference.pipeline.uncertainty import BOUNDARY, UNIDENTIFIABLE
from msmodel.inference.ratio_tests import DevianceAnalysis, LikelihoodRatio
from msmodel.inference.result import Fit
from msmodel.report import MAX_COEFFICIENTS
from msmodel.simulation.bootstrap import Bootstrap
from msmodel_display import Column, ResultTable, Sheet, figure, p_equals, p_value


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The fields of `Assessment`, which describes them."""

    data: Data | MArray
    gof: Suite
    heterogeneity: Heterogeneity | None
    fits: Mapping[str, Fit]
    lrt: LikelihoodRatio | None
    deviance: DevianceAnalysis | None
    advice: tuple[str, ...]
    seed: int
    not_fitted: Mapping[str, int] = field(default_factory=dict)
    max_coefficients: int = MAX_COEFFICIENTS
    bootstrap: Bootstrap | None = None

    @property
    def c_hat(self) -> float | None:
        """ĉ from the tests of fit, by U-CARE's rule. It is not applied to the fits."""
        return self.gof.c_hat

    @property
    def calibrated_c_hat(self) -> float | None:
        """The ĉ that the advice uses. It holds on sparse data too."""
        return self.gof.calibrated_c_hat


def unconverged(fits: Mapping[str, Fit]) -> list[str]:
    """Name the fits from which no conclusion may be drawn, as their −2logL need not be the least."""
    return [name for name, fit in fits.items() if not fit.converged]


def data_sheet(data: Data | MArray) -> Sheet:
    return Sheet("Data", notes=[data.summary(), *data.notices])


def advice_sheet(advice: Sequence[str]) -> Sheet:
    return Sheet("Verdict, and what to do next", notes=advice)


def sheets_of_tests(tests: Suite, unequal: Heterogeneity | None) -> list[Sheet]:
    return [*tests.report().sheets, *(unequal.report().sheets if unequal else ())]


def sheets_of_fits(found: Findings) -> list[Sheet]:
    header = ["model", "−2logL", "rank", "AIC", "starts at best", BOUNDARY, UNIDENTIFIABLE]
    rows = []
    for name, fit in found.fits.items():
        status, starts = fit._solution.judged.status, f"{fit.search.at_best} of {fit.search.starts}"
        counts = [str((status == kind).sum()) for kind in (BOUNDARY, UNIDENTIFIABLE)]
        if fit.converged:
            rows.append([name, figure(fit.neg2loglik, 3), str(fit.rank), figure(fit.aic, 3), starts, *counts])
    notes = [f"{name} is not fitted: it has {n:,} coefficients." for name, n in found.not_fitted.items()]
    notes += [f"{name} did not converge, so it has no figures here." for name in unconverged(found.fits)]
    sheets = [Sheet("Fits, with every parameter depending on time and group", header, rows, notes)]
    if found.lrt:
        sheets.append(_deviance_sheet(found.gof.total, found.lrt, found.deviance))
    return [*sheets, *(found.bootstrap._sheets() if found.bootstrap else ())]


def _deviance_sheet(total: Result, lrt: LikelihoodRatio, deviance: DevianceAnalysis | None) -> Sheet:
    rows = [("AS against JMV (LRT)", lrt.statistic if lrt.df else None, lrt.df, lrt.p_value)]
    if deviance and total.df:
        statistic, df = total.statistic + lrt.statistic, total.df + lrt.df
        rows.append(("fit of JMV", total.statistic, total.df, total.p_value))
        rows.append(("fit of AS (sum)", statistic, df, float(chdtrc(df, statistic))))
    notes = []
    if deviance is None:
        notes.append("The fit of JMV is left out, since a fit in one of its tests did not converge.")
    elif deviance.statistic is not None:
        notes.append(
            f"Allowing for U-CARE's ĉ, AS against JMV gives F({deviance.df}, {deviance.residual_df}) = "
            f"{deviance.statistic:.3f}, {p_equals(deviance.p_value)}."
        )
    sources, statistics, dfs, p_values = zip(*rows, strict=True)
    columns = [
        Column("source", sources),
        Column("χ²", statistics, show=lambda value: figure(value, 3) or "-"),
        Column("df", dfs),
        Column("p", p_values, show=lambda p: p_value(p) or "-"),
    ]
    return ResultTable("Analysis of deviance", columns, notes).sheet()

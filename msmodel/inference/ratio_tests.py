"""The likelihood-ratio test and the analysis of deviance."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from msmodel._arguments import inflation
from msmodel.errors import MsmodelError, MsmodelWarning
from msmodel.inference.calls import called_as
from msmodel.inference.comparable import check_comparable, names_apart, plainly_not_nested
from msmodel.inference.pipeline.maximise import SAME
from msmodel.inference.pipeline.uncertainty import BOUNDARY
from msmodel.inference.result import Fit
from msmodel.inference.summary import doubts
from msmodel.model.parameterisation import Floats, Layout
from msmodel_display import Column, Record, ResultTable, Sheet, Tables, p_equals


@dataclass(frozen=True, repr=False)
class LikelihoodRatio(Record):
    """The fall in −2logL from the `null` model to the `alternative`, over ĉ, against χ².

    `p_value` is None when the test cannot be run, and `notes` say why.
    """

    null: str
    alternative: str
    statistic: float
    df: int
    p_value: float | None
    c_hat: float
    notes: tuple[str, ...]

    def _tables(self) -> Tables:
        return {"lrt": lambda: ratio_table([self])}

    def _sheets(self) -> Sequence[Sheet]:
        words = f"χ² = {self.statistic:.3f} on {self.df} df"
        if self.p_value is not None:
            words += f", {p_equals(self.p_value)}"
        if self.c_hat > 1:
            words += f", after dividing by ĉ = {self.c_hat:.3f}"
        notes = [f"of {self.null}", f"against {self.alternative}", words, *self.notes]
        return [Sheet("Likelihood-ratio test", notes=notes)]


def ratio_table(tests: Sequence[LikelihoodRatio]) -> ResultTable:
    """Give a row to each test."""
    columns = [
        Column("null model", [test.null for test in tests]),
        Column("alternative", [test.alternative for test in tests]),
        Column("χ²", [test.statistic if test.df else None for test in tests], 2),
        Column("df", [test.df for test in tests]),
        Column("p", [test.p_value for test in tests], "p"),
    ]
    notes = [
        f"{test.null} against {test.alternative}: {note}" if len(tests) > 1 else note
        for test in tests
        for note in test.notes
    ]
    if any(test.c_hat > 1 for test in tests):
        columns.append(Column("ĉ", [test.c_hat for test in tests], 3))
        notes.insert(0, "χ² is the fall in −2logL divided by ĉ.")
    return ResultTable(f"Likelihood-ratio test{'s' * (len(tests) > 1)}", columns, notes)


@dataclass(frozen=True, repr=False)
class DevianceAnalysis(Record):
    """F = (deviance / df) / (residual / residual_df): a likelihood-ratio test that allows for lack of fit.

    Where a third fit gives the residual, `explained` is the share deviance / (deviance + residual).
    """

    deviance: float
    df: int
    residual: float
    residual_df: int
    statistic: float | None
    p_value: float | None
    notes: tuple[str, ...]
    explained: float | None = None

    def _tables(self) -> Tables:
        columns = [
            Column("source", ["Between the models", "Residual"], show=str.lower),
            Column("deviance", [self.deviance, self.residual], 2),
            Column("df", [self.df, self.residual_df]),
            Column("F", [self.statistic, None], 2),
            Column("p", [self.p_value, None], "p"),
        ]
        notes = self.notes
        if (share := self.explained) is not None:
            notes = f"The middle model explains {share:.1%} of the deviance between the other two.", *notes
        return {"deviance": lambda: ResultTable("Analysis of deviance", columns, notes)}


@called_as("lrt(a, b), or lrt(a, b, c_hat=1.5)")
def lrt(first: Fit, second: Fit, *, c_hat: float | None = None) -> LikelihoodRatio:
    """Test the model of lower rank against the other, in either order.

    Fits to different data are refused, and models that are plainly not nested give a warning. `c_hat`
    is by default that of the larger fit, with a warning if the other has another.

    >>> import msmodel
    >>> data = msmodel.example()
    >>> lrt(*(msmodel.fit(msmodel.arnason_schwarz(s, "f.to", "to"), data) for s in ("i", "f"))).df
    2
    """
    result, faults = likelihood_ratio(first, second, c_hat)
    _warn(faults)
    return result


def likelihood_ratio(first: Fit, second: Fit, c_hat: float | None) -> tuple[LikelihoodRatio, list[str]]:
    """`lrt`, with what it would warn of."""
    check_comparable([first, second])
    null, alternative = sorted([first, second], key=lambda fit: fit.rank)
    names, is_disputed = names_apart([null, alternative]), c_hat is None and null.c_hat != alternative.c_hat
    c_hat = inflation(alternative.c_hat if c_hat is None else c_hat)
    fall, df = null.neg2loglik - alternative.neg2loglik, alternative.rank - null.rank
    faults = [f"{names[at]}: {doubt}" for at, fit in enumerate((null, alternative)) for doubt in doubts(fit)]
    if is_disputed:
        faults.append(
            f"The fits differ in ĉ. That of the larger model, {c_hat:.3f}, is used, and {null.c_hat:.3f} is "
            "not applied; give c_hat= to choose."
        )
    testable = df > 0 and fall > -SAME
    if df == 0:
        faults.append("The models have the same rank, so neither is a special case of the other to test.")
    elif plainly_not_nested(null, alternative):
        faults.append(
            "The models are not nested: the larger cannot give what the smaller can. Compare them by AIC."
        )
    elif not testable:
        faults.append(
            "The larger model fits worse. Either the models are not nested, or it missed its maximum: "
            "refit it with start= the smaller fit."
        )
    notes = list(faults)
    added = added_variances(null._solution.layout, alternative._solution.layout)
    if testable and added:
        bound = " With several standard deviations, that p is an upper bound." * (len(added) > 1)
        notes.append(
            f"The smaller model has {' and '.join(added)} on the boundary, at 0. So p is from an equal "
            f"mixture of χ² on {df - 1} and {df} df (Self and Liang 1987).{bound}"
        )
    statuses = [
        status
        for solution in (null._solution, alternative._solution)
        for row, status in zip(solution.layout.parameters.rows, solution.judged.status, strict=True)
        if row.name not in added
    ]
    if testable and BOUNDARY in statuses:
        notes.append(
            "Some estimates are on the boundary, where χ² is approximate; bootstrap_lrt does not rely on it."
        )
    statistic = (max(fall, 0.0) if fall > -SAME else fall) / c_hat
    p = float(ratio_p(statistic, df, bool(added))) if testable else None
    return LikelihoodRatio(names[0], names[1], statistic, df, p, c_hat, tuple(notes)), faults


def added_variances(null: Layout, alternative: Layout) -> list[str]:
    """The standard deviations that a test is of."""
    return [effect.name for effect in alternative.effects.all if effect.name not in null.effects.names]


def ratio_p(statistic: ArrayLike, df: ArrayLike, of_variance: bool) -> Floats:
    """From χ², or for a variance from the equal mixture with one df fewer. On 0 df, χ² is always 0."""
    from scipy.special import chdtrc

    statistic, df = np.asarray(statistic, float), np.asarray(df)
    p = chdtrc(df, statistic)
    if of_variance:
        p = (p + np.where(df > 1, chdtrc(np.maximum(df - 1, 1), statistic), statistic < 1e-5)) / 2
    return np.asarray(p, float)


@called_as("analysis_of_deviance(a, b, gof.jmv(data)), or with a third, more general fit")
def analysis_of_deviance(first: Fit, second: Fit, residual: Any) -> DevianceAnalysis:
    """An F test between two nested fits, scaled by what the larger leaves unexplained.

    `residual` is a test of fit, such as `gof.jmv(data)` (Pradel et al. 2003), or a third fit that is more
    general than both, as when a covariate is tested between constant and full time dependence.
    The residual takes the place of ĉ, so that of the fits is not applied. With a third fit, `explained`
    is the share of the deviance between the smallest and the largest that the middle one explains.

    >>> import gof, msmodel
    >>> data = msmodel.example()
    >>> fits = [msmodel.fit(model(), data) for model in (msmodel.arnason_schwarz, msmodel.jmv)]
    >>> analysis_of_deviance(*fits, gof.jmv(data)).df
    24
    """
    test, faults = likelihood_ratio(first, second, 1.0)
    effects = [fit._solution.layout.effects for fit in (first, second, residual) if isinstance(fit, Fit)]
    if random := next(filter(None, effects), None):
        raise MsmodelError(
            f"the random effect {random} already allows for the variation that an analysis of deviance "
            "scales by. Use lrt, or fit the models without it"
        )
    c_hats = sorted({fit.c_hat for fit in (first, second, residual) if isinstance(fit, Fit)} - {1.0})
    if has_third := isinstance(residual, Fit):
        larger = max(first, second, key=lambda fit: fit.rank)
        if residual.rank <= larger.rank:
            raise MsmodelError("the third fit gives the residual, so it must have the highest rank")
        residual, more = likelihood_ratio(larger, residual, 1.0)
        faults += more
    residual = getattr(residual, "total", residual)
    if not hasattr(residual, "statistic") or not hasattr(residual, "df"):
        raise MsmodelError(
            f"residual is a test of fit, such as gof.jmv(data), or a more general fit; not {residual!r}"
        )
    _warn(faults)
    if c_hats:
        faults.append(
            f"The fits' ĉ ({', '.join(f'{one:.3f}' for one in c_hats)}) is not applied: "
            "F allows for overdispersion by the residual deviance instead."
        )
    result = f_test(test, residual.statistic, residual.df, faults)
    whole = result.deviance + result.residual
    if has_third and test.p_value is not None and result.residual >= 0 and whole > 0:
        return replace(result, explained=result.deviance / whole)
    return result


def f_test(
    test: LikelihoodRatio, residual: float, residual_df: int, faults: Sequence[str] = ()
) -> DevianceAnalysis:
    from scipy.special import fdtrc

    notes, statistic, p = list(faults), None, None
    if not (residual_df > 0 and 0 < residual < math.inf):
        notes.append("There is no residual deviance to scale by, so F cannot be computed.")
    elif test.p_value is not None:
        statistic = test.statistic / test.df / (residual / residual_df)
        p = float(fdtrc(test.df, residual_df, statistic))
    return DevianceAnalysis(
        test.statistic, test.df, float(residual), int(residual_df), statistic, p, tuple(notes)
    )


def _warn(faults: Sequence[str]) -> None:
    for fault in faults:
        warnings.warn(fault, MsmodelWarning, stacklevel=4)

"""Model selection by information criteria (Burnham and Anderson 2002)."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from msmodel._arguments import inflation, whole
from msmodel._progress import progress_bar
from msmodel.data import Data, MArray
from msmodel.errors import ModelError, MsmodelError, MsmodelWarning
from msmodel.inference import averaged_curves, averaging, comparable
from msmodel.inference.calls import called_as, check_call
from msmodel.inference.covariate_notes import different_means
from msmodel.inference.fitting import check_before_fitting, fit_problem, prepare
from msmodel.inference.quantities.derived import Quantity
from msmodel.inference.quantities.predict import table_of
from msmodel.inference.result import Fit, Scale
from msmodel.inference.showing.estimates import readable
from msmodel.inference.showing.names import name_columns
from msmodel.inference.showing.occurring import cannot_occur
from msmodel.inference.showing.reportable import Reportable
from msmodel.inference.summary import doubts, slips
from msmodel.inference.tables import Columns, frame, records
from msmodel.likelihood.engine import AnyModel
from msmodel_display import Column, ResultTable, Sheet, Shown, figure, plain

if TYPE_CHECKING:
    import pandas as pd

Criterion = Literal["AIC", "AICc", "QAIC", "QAICc"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown, Reportable):
    """Fits to one data set, best first by `criterion`, which also gives `delta` and `weight` in `table`."""

    fits: tuple[Fit, ...]
    criterion: str
    c_hat: float
    sample_size: int
    notes: tuple[str, ...]
    _columns: Columns

    @property
    def table(self) -> "pd.DataFrame":
        return frame(self._columns)

    @property
    def best(self) -> Fit:
        return self.fits[0]

    @property
    def _weights(self) -> np.ndarray:
        return np.array(self._columns["weight"])

    @called_as("average(), or average(lambda p: p['survival'], scale='probability')")
    def average(self, function: Quantity | None = None, *, scale: Scale = "real") -> "pd.DataFrame":
        """Estimates averaged over the models by their weights, with errors that include the choice of model.

        Without `function` it averages the steps that all the models share; with one, as for `Fit.derive`,
        its results. An average is not identifiable if over 1% of the weight lies with models where it is not,
        and on the boundary only if it is there itself.
        """
        if function is None:
            return frame(averaging.of_parameters(self.fits, self._weights, self.c_hat))
        columns = averaging.of_function(self.fits, self._weights, self.c_hat, function, scale)
        return frame(columns).set_index("quantity")

    def predict(self, parameter: str, covariates: Mapping[str, ArrayLike]) -> "pd.DataFrame":
        """`Fit.predict` averaged over the models, with errors and statuses as in `average`.

        A model without a covariate is flat in it. If any model varies by time or group besides, there is a
        curve for each occasion or group.
        """
        curves, rows = averaged_curves.curves_of(self.fits, self._weights, self.c_hat, parameter, covariates)
        return table_of(curves, rows, 1, self.best.level)  # the errors already include ĉ

    def to_dict(self) -> dict[str, Any]:
        settings = {name: getattr(self, name) for name in ("criterion", "c_hat", "sample_size", "notes")}
        return plain({**settings, "models": records(self._columns)})

    def _averages(self) -> ResultTable:
        columns = averaging.of_parameters(self.fits, self._weights, self.c_hat)
        rows = np.transpose(averaging.matched(self.fits)[1])
        absent = [cannot_occur(fit._solution)[own] for fit, own in zip(self.fits, rows, strict=True)]
        return readable(columns, self.best.level, np.all(absent, axis=0).tolist())

    def _ranking(self) -> ResultTable:
        values, criterion, show = self._columns, self.criterion, partial(figure, digits=3)
        columns = [
            Column("model", values["model"], only="paper"),
            Column("rank", values["rank"], heading="K"),
            Column("−2logL", values["neg2loglik"], 2, show=show),
            Column(criterion, values[criterion], 2, show=show),
            Column("delta", values["delta"], 2, f"Δ{criterion}", show=show),
            Column("weight", values["weight"], 3, show=show),
        ]
        if not all(values["converged"]):
            statuses = [None if converged else "not converged" for converged in values["converged"]]
            columns.append(Column("status", statuses, only="paper"))
        legend = "K is the number of identifiable parameters."
        if criterion.endswith("c"):
            legend += f" The effective sample size is {self.sample_size:,}."
        if criterion.startswith("Q"):
            legend += f" {criterion} uses ĉ = {self.c_hat:.3f}, which is not counted in K."
        return ResultTable(f"Models ranked by {criterion}", columns, self.notes, [legend])

    def _sheets(self) -> Sequence[Sheet]:
        """A screen is too narrow for whole names, so it shows only what tells the models apart."""
        figures = self._ranking().columns_for("screen")
        names, shared = name_columns(self._columns["model"], self.fits, [column.name for column in figures])
        title = f"Models by {self.criterion}, with sample size {self.sample_size:,} and ĉ = {self.c_hat:.3f}"
        return [
            ResultTable(
                title, [*map(Column, names, names.values()), *figures], [*shared, *self.notes]
            ).sheet()
        ]


@called_as("compare(a, b, c_hat=1.5), or compare({'constant': a, 'by time': b})")
def compare(
    fits: Fit | Iterable[Fit] | Mapping[str, Fit],
    *more: Fit,
    c_hat: float | None = None,
    criterion: Criterion | None = None,
    sample_size: int | None = None,
) -> Comparison:
    """A table of AIC, AICc, QAIC and QAICc, with weights.

    Give the fits one after another, as a list, or as a dictionary, which names the rows.

    The criterion is by default AICc, or QAICc if ĉ is above 1. `c_hat` is by default that of the fits.
    The sample size is by default the number of releases before the last occasion, as in MARK. The number
    of parameters is the rank, with none added for ĉ.

    >>> import msmodel
    >>> data = msmodel.example()
    >>> fits = {s: msmodel.fit(msmodel.arnason_schwarz(s, "f.to", "to"), data) for s in ("i", "f")}
    >>> compare(fits, c_hat=1.5).criterion
    'QAICc'
    """
    if isinstance(fits, Fit) or (more and not np.iterable(fits)):
        fits = [fits, *more]
    elif more:
        raise MsmodelError("compare takes all the fits in one list or dictionary, and its options by name")
    if not np.iterable(fits) or not (listed := list(fits.values() if isinstance(fits, Mapping) else fits)):
        raise MsmodelError("compare takes a list or a dictionary of fits")
    comparable.check_comparable(listed)
    names = [str(name) for name in fits] if isinstance(fits, Mapping) else comparable.names_apart(listed)
    if c_hat is None and len(c_hats := sorted({fit.c_hat for fit in listed})) > 1:
        raise MsmodelError(
            f"the fits have different values of ĉ ({', '.join(f'{one:g}' for one in c_hats)}); "
            "give the one to use for all as c_hat="
        )
    c_hat = inflation(listed[0].c_hat if c_hat is None else c_hat)
    n = min(map(comparable.sample_size, listed)) if sample_size is None else whole(sample_size, "sample_size")

    deviance, k = np.array([fit.neg2loglik for fit in listed]), np.array([fit.rank for fit in listed])
    correction = np.where(n > k + 1, 2 * k * (k + 1) / np.maximum(n - k - 1, 1), np.inf)
    aic, qaic = deviance + 2 * k, deviance / c_hat + 2 * k
    criteria = {"AIC": aic, "AICc": aic + correction, "QAIC": qaic, "QAICc": qaic + correction}
    chosen = criterion or ("QAICc" if c_hat > 1 else "AICc")
    if chosen not in list(criteria):
        raise MsmodelError(f"criterion is one of {', '.join(criteria)}, not {chosen!r}")
    if not np.isfinite(criteria[chosen].min()):
        raise MsmodelError(
            f"{chosen} is undefined: every model has about as many parameters as the sample size, {n}"
        )
    delta = criteria[chosen] - criteria[chosen].min()
    columns: dict[str, Any] = {
        "model": np.array(names, object),
        "rank": k,
        "neg2loglik": deviance,
        **criteria,
    }
    columns |= {"delta": delta, "weight": np.exp(-delta / 2) / np.exp(-delta / 2).sum()}
    columns["converged"] = np.array([fit.converged for fit in listed])

    order = np.argsort(delta, kind="stable")
    notes = [f"{names[at]}: {doubt}" for at in order for doubt in (*doubts(listed[at]), *slips(listed[at]))]
    notes += [
        f"{names[a]} and {names[b]} have the same rank and fit, so they are probably one model, which counts "
        "twice in the weights. Check that the data has the groups, and that sentences name previous or trap."
        for a, b in pairwise(order)
        if k[a] == k[b] and abs(deviance[a] - deviance[b]) < 1e-5
    ]
    notes += different_means([fit._solution.layout for fit in listed])
    if c_hat > 1 and not chosen.startswith("Q"):
        notes.append(
            f"ĉ = {c_hat:.3f} is not applied to {chosen} or its weights, only to standard errors. "
            f"Q{chosen} applies it to both."
        )
    ranked = tuple(listed[at] if listed[at].c_hat == c_hat else listed[at].with_c_hat(c_hat) for at in order)
    return Comparison(
        ranked,
        chosen,
        c_hat,
        n,
        tuple(notes),
        {name: column[order].tolist() for name, column in columns.items()},
    )


@called_as("fit_grid(msmodel.cjs, data, {'survival': ['i', 't'], 'capture': ['i', 't']})")
def fit_grid(
    family: Callable[..., AnyModel],
    data: Data | MArray,
    sentences: Mapping[str, str | Sequence[str]],
    *,
    c_hat: float = 1.0,
    criterion: Criterion | None = None,
    seed: int = 0,
    starts: int = 16,
    progress: bool | None = None,
) -> Comparison:
    """Fit every combination of the sentences, and compare the fits.

    `family` is a ready-made model, not yet called, or any function from sentences to a model. Every
    sentence is checked before the first fit. A progress bar shows in a terminal or a notebook.

    >>> import msmodel
    >>> sentences = {"survival": ["i", "f"], "movement": "f.to", "capture": ["i", "to"]}
    >>> len(fit_grid(msmodel.arnason_schwarz, msmodel.example(), sentences).table)
    4
    """
    if not callable(family):
        raise ModelError("fit_grid takes a model's function, such as msmodel.cjs, without calling it")
    if not isinstance(sentences, Mapping) or not all(
        isinstance(step, str) and isinstance(s, Sequence) and len(s) for step, s in sentences.items()
    ):
        raise ModelError("sentences are lists by step, as {'survival': ['i', 't'], 'capture': ['i', 't']}")
    check_call(family, "fit_grid gives it each sentence by the name of its step", **sentences)
    choices = [[given] if isinstance(given, str) else _without_repeats(given) for given in sentences.values()]
    problems = [prepare(family(**dict(zip(sentences, one, strict=True))), data) for one in product(*choices)]
    fits = []
    with progress_bar("Fitting", len(problems), progress) as advance:
        check_before_fitting(problems)
        for problem in problems:
            fits.append(fit_problem(problem, seed, starts, c_hat=c_hat))
            advance(1)
    comparison = compare(fits, criterion=criterion)
    for note in comparison.notes:
        warnings.warn(note, MsmodelWarning, stacklevel=3)
    return comparison


def _without_repeats(choices: Sequence[object]) -> list[object]:
    """A choice may also be an option, such as a dictionary of links, which cannot be hashed."""
    return list({one if isinstance(one, str | Real) else id(one): one for one in choices}.values())

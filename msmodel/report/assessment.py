"""The main job: does the Arnason-Schwarz model fit, and if not, why?"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import gof
from gof import Heterogeneity, Suite
from msmodel._arguments import seed_of, whole
from msmodel._runtime import briefly
from msmodel._workers import result_of, threads
from msmodel.data import Data, MArray
from msmodel.errors import ModelError, MsmodelError, MsmodelWarning
from msmodel.inference.fitting import fit_problem, prepare
from msmodel.inference.pipeline.search import search
from msmodel.inference.ratio_tests import f_test, likelihood_ratio
from msmodel.inference.result import Fit
from msmodel.inference.summary import doubts
from msmodel.model.files import ready_made
from msmodel.report import MAX_COEFFICIENTS, size
from msmodel.report.advice import advice_on
from msmodel.report.advice.steps import Line, Spelling, as_python, spelt
from msmodel.report.findings import (
    Findings,
    advice_sheet,
    data_sheet,
    sheets_of_fits,
    sheets_of_tests,
    unconverged,
)
from msmodel.report.verdict import conclude
from msmodel.simulation.bootstrap import bootstrap_lrt
from msmodel_display import Json, Sheet, Shown, plain

_OCCASIONS_FOR_HETEROGENEITY = 6


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Findings, Shown):
    """The answer of `assess`. `advice` has the verdict first, and its steps are lines of Python to paste.

    `fits` holds "AS" and "JMV", or "CJS" for one state. With deaths it holds "recoveries" and "Burnham", or
    "Seber" if no animal is recaptured alive. `lrt`, `deviance` and `bootstrap` compare AS with JMV, and are
    None otherwise. `heterogeneity` is None unless there is one state and enough occasions.

    A model with more than `max_coefficients` is in `not_fitted`, with its number of coefficients, and not
    in `fits`. There is then no `lrt` or `deviance`, nor is there if a fit did not converge.
    """

    def to_dict(self) -> dict[str, Json]:
        """Plain values, ready for strict JSON."""
        names = ("data", "gof", "heterogeneity", "lrt", "deviance", "bootstrap")
        parts = {name: getattr(self, name) for name in names}
        return plain(
            {
                **{name: None if part is None else part.to_dict() for name, part in parts.items()},
                "fits": {name: fit.to_dict() for name, fit in self.fits.items()},
                "advice": self.advice,
                "seed": self.seed,
                "not_fitted": dict(self.not_fitted),
                "max_coefficients": self.max_coefficients,
            }
        )

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: the verdict, pictures, tables, methods, versions and seed.

        >>> import tempfile, pathlib, msmodel
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     assess(msmodel.example("birds")).write_report(f"{folder}/birds.html")
        ...     "<h2>Verdict</h2>" in pathlib.Path(folder, "birds.html").read_text(encoding="utf-8")
        True
        """
        from msmodel.report.page import write_report  # Matplotlib is slow to import

        write_report(self, path)

    def _sheets(self) -> Sequence[Sheet]:
        tests = sheets_of_tests(self.gof, self.heterogeneity)
        return [advice_sheet(self.advice), data_sheet(self.data), *tests, *sheets_of_fits(self)]


def assess(
    data: Data | MArray,
    *,
    seed: int = 0,
    starts: int = 16,
    max_coefficients: int = MAX_COEFFICIENTS,
    bootstrap: int = 0,
) -> Assessment:
    """Test the fit of JMV, fit AS and JMV, compare them, and say what to do next.

    Data with one state gets the CJS tests and fit, and with 6 or more occasions the tests of heterogeneity.
    Data with deaths gets the tests and the fit of Burnham's model. `bootstrap` is the number of replicates
    for a bootstrap p of AS against JMV, which the verdict then uses.

    A model with more than `max_coefficients` is not fitted: a warning says so before the tests run, and
    names what to fit instead.

    >>> import msmodel
    >>> result = assess(msmodel.example())
    >>> result.lrt.df, result.gof["WBWA"].p_value < 0.001
    (24, True)
    """

    def warn(reason: str) -> None:
        instead = " and ".join(map(as_python, size.instead(data)))
        warnings.warn(f"{reason} Fit simpler sentences, such as {instead}.", MsmodelWarning, stacklevel=4)

    return assess_in_stages(data, seed, starts, max_coefficients, bootstrap, as_python, warn, lambda *_: None)


def assess_in_stages(
    data: Data | MArray,
    seed: int,
    starts: int,
    limit: int,
    replicates: int,
    spelling: Spelling,
    on_too_large: Callable[[str], None],
    on_tests: Callable[[Suite, Heterogeneity | None], None],
) -> Assessment:
    """`assess`, telling what is known as soon as it is. `on_tests` may be called from another thread."""
    if not isinstance(data, Data | MArray):
        raise ModelError(f"expected data from msmodel.read, not {type(data).__name__}")
    seed, starts = seed_of(seed), whole(starts, "starts", 1, 100_000)
    limit, replicates = whole(limit, "max_coefficients", 0), whole(replicates, "bootstrap", 0)
    names = list(size.coefficients(data))
    if left_out := size.too_large(data, limit):
        on_too_large(size.not_fitted(left_out, limit))

    def test() -> tuple[Suite, Heterogeneity | None]:
        found = _test(data, seed, emigration="Burnham" in names)
        advice_on(*found)  # the calibration is done here, while the other thread waits for its fits
        on_tests(*found)
        return found

    fits: dict[str, Fit] = {}
    lrt = None
    if names[0] in left_out:
        tests, unequal = test()
    else:
        first = prepare(ready_made(names[0], {}), data)
        # The tests compile while the models do. The search alone runs long enough to repay the optimiser.
        with briefly(first.is_light, but=search), threads(1) as pool:
            testing = pool.submit(test)
            fits[names[0]] = fit_problem(first, seed, starts)
            if names[1:] and not left_out:
                second = prepare(ready_made(names[1], {}), data)
                fits[names[1]] = fit_problem(second, seed, starts, start=fits.get("AS"))
            if "JMV" in fits and not unconverged(fits):
                lrt = likelihood_ratio(fits["AS"], fits["JMV"], 1.0)[0]
            tests, unequal = result_of(testing)
    # The total is the residual deviance, and it too rests on fits: those of the M tests' mixtures.
    deviance = f_test(lrt, tests.total.statistic, tests.total.df) if lrt and tests.total.converged else None
    bootstrap = None
    if replicates and lrt and lrt.p_value is not None:
        bootstrap = bootstrap_lrt(fits["AS"], fits["JMV"], replicates=replicates, seed=seed)

    lines: list[Line] = conclude(tests, unequal, fits, lrt, bootstrap)
    if replicates and bootstrap is None:
        lines.append("There is no bootstrap, since there is no test of AS against JMV.")
    if left_out:
        lines += [f"{size.not_fitted(left_out, limit)} Fit simpler sentences instead:", *size.instead(data)]
    lines += [f"{name}: {doubt}" for name, fit in fits.items() for doubt in doubts(fit)]
    advice = spelt(lines, spelling)
    return Assessment(data, tests, unequal, fits, lrt, deviance, advice, seed, left_out, limit, bootstrap)


def _test(data: Data | MArray, seed: int, emigration: bool) -> tuple[Suite, Heterogeneity | None]:
    try:
        if data.n_states > 1:
            return gof.jmv(data, seed=seed, emigration=emigration), None
        with_fieldwork = (~data.unsampled).sum(axis=1).max()
        enough = isinstance(data, Data) and with_fieldwork >= _OCCASIONS_FOR_HETEROGENEITY
        return gof.cjs(data, seed=seed), gof.heterogeneity(data, seed=seed) if enough else None
    except gof.InputError as error:
        raise MsmodelError(str(error)) from error

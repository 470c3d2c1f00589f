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
from msmodel.inference.ratio_tests import f_test, likelihood_ratio
from msmodel.inference.summary import doubts
from msmodel.model.catalogue.classic import arnason_schwarz, cjs, jmv
from msmodel.report import MAX_COEFFICIENTS, size
from msmodel.report.findings import Findings, advice_sheet, data_sheet, sheets_of_fits, sheets_of_tests
from msmodel.report.verdict import conclude, conclude_without_fits
from msmodel_display import Json, Sheet, Shown, plain

_OCCASIONS_FOR_HETEROGENEITY = 6


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Findings, Shown):
    """The answer of `assess`. `advice` has the verdict first.

    `fits` holds "AS" and "JMV", or "CJS" for one state. `lrt` and `deviance` compare AS with JMV, and are
    None for one state. `heterogeneity` is None unless there is one state and enough occasions.

    A model with more than `max_coefficients` is in `not_fitted`, with its number of coefficients, and not
    in `fits`. There is then no `lrt` or `deviance`.
    """

    def to_dict(self) -> dict[str, Json]:
        """Plain values, ready for strict JSON."""
        parts = {name: getattr(self, name) for name in ("data", "gof", "heterogeneity", "lrt", "deviance")}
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
        from msmodel.report.page import write_page  # Matplotlib is slow to import

        write_page(self, path)

    def _sheets(self) -> Sequence[Sheet]:
        tests = sheets_of_tests(self.gof, self.heterogeneity)
        return [data_sheet(self.data), *tests, *sheets_of_fits(self), advice_sheet(self.advice)]


def assess(
    data: Data | MArray, *, seed: int = 0, starts: int = 16, max_coefficients: int = MAX_COEFFICIENTS
) -> Assessment:
    """Test the fit of JMV, fit AS and JMV, compare them, and say what to do next.

    Data with one state gets the CJS tests and fit, and with 6 or more occasions the tests of heterogeneity.
    A model with more than `max_coefficients` is not fitted: a warning says so before the tests run, and
    names what to fit instead.

    >>> import msmodel
    >>> result = assess(msmodel.example())
    >>> result.lrt.df, result.gof["WBWA"].p_value < 0.001
    (24, True)
    """

    def warn(reason: str) -> None:
        warnings.warn(f"{reason} {size.instead(data)}", MsmodelWarning, stacklevel=4)

    return assess_in_stages(data, seed, starts, max_coefficients, warn, lambda sheets: None)


def assess_in_stages(
    data: Data | MArray,
    seed: int,
    starts: int,
    limit: int,
    on_too_large: Callable[[str], None],
    on_tests: Callable[[list[Sheet]], None],
) -> Assessment:
    """`assess`, telling what is known as soon as it is. `on_tests` may be called from another thread."""
    if not isinstance(data, Data | MArray):
        raise ModelError(f"expected data from msmodel.read, not {type(data).__name__}")
    seed, starts = seed_of(seed), whole(starts, "starts", 1, 100_000)
    limit = whole(limit, "max_coefficients", 0)
    if left_out := size.too_large(data, limit):
        on_too_large(size.not_fitted(left_out, limit))

    def test() -> tuple[Suite, Heterogeneity | None]:
        found = _test(data, seed)
        on_tests(sheets_of_tests(*found))
        return found

    name, model = ("CJS", cjs()) if data.n_states == 1 else ("AS", arnason_schwarz())
    fits, lrt = {}, None
    if name in left_out:
        tests, unequal = test()
    else:
        first = prepare(model, data)
        # The tests compile while the models do.
        with briefly(first.is_light), threads(1) as pool:
            testing = pool.submit(test)
            fits[name] = fit_problem(first, seed, starts)
            if name == "AS" and not left_out:
                fits["JMV"] = fit_problem(prepare(jmv(), data), seed, starts, start=fits["AS"])
                lrt = likelihood_ratio(fits["AS"], fits["JMV"], 1.0)[0]
            tests, unequal = result_of(testing)
    deviance = None if lrt is None else f_test(lrt, tests.total.statistic, tests.total.df)
    advice = (
        conclude_without_fits(data, tests, unequal, size.not_fitted(left_out, limit))
        if left_out
        else conclude(data, tests, unequal, lrt, deviance)
    )
    advice += [f"{name}: {doubt}" for name, fit in fits.items() for doubt in doubts(fit)]
    return Assessment(data, tests, unequal, fits, lrt, deviance, tuple(advice), seed, left_out, limit)


def _test(data: Data | MArray, seed: int) -> tuple[Suite, Heterogeneity | None]:
    try:
        if data.n_states > 1:
            return gof.jmv(data), None
        with_fieldwork = (~data.unsampled).sum(axis=1).max()
        enough = isinstance(data, Data) and with_fieldwork >= _OCCASIONS_FOR_HETEROGENEITY
        return gof.cjs(data), gof.heterogeneity(data, seed=seed) if enough else None
    except gof.InputError as error:
        raise MsmodelError(str(error)) from error

"""Several tests of one data set, with their total and ĉ."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gof._errors import InputError
from gof._results.outline import Outline
from gof._results.result import (
    Result,
    detail_sheets,
    figure_sheet,
    figures,
    paper_tables,
    summary_sheets,
    summed,
)
from gof._results.sheets import Detail
from msmodel_display import Json, Report, Sheet, Shown, Tables, figure

if TYPE_CHECKING:
    import pandas as pd

FAMILIES: dict[str, tuple[str, ...]] = {
    "CJS": ("3.SR", "3.Sm", "2.CT", "2.CL"),
    "JMV": ("3G.SR", "WBWA", "3G.Sm", "M.ITEC", "M.LTEC"),
}
_SUMS = ("total", "3G+M")


@dataclass(frozen=True, repr=False, eq=False)
class Suite(Shown):
    """Tests by name. `suite["WBWA"]` is one Result, and iterating gives the names.

    Attributes:
        tests: The results, with "total" when they are the components of one model's test.
        model: "CJS" or "JMV" in that case, else None.
        unavailable: The tests that an m-array cannot support. There is then no total and no ĉ.
        outline: The labels of the data, and the moves between its states.
        emigration: Whether the data has dead recoveries, and the tests allow for emigration.

    >>> import gof
    >>> suite = gof.cjs([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]], [30, 20, 15, 35])
    >>> list(suite), round(suite.c_hat, 3)
    (['3.SR', '3.Sm', '2.CT', '2.CL', 'total'], 9.091)
    """

    tests: Mapping[str, Result]
    model: str | None = None
    unavailable: tuple[str, ...] = ()
    outline: Outline | None = None
    emigration: bool = False

    def __getitem__(self, name: str) -> Result:
        if name not in self.tests:
            raise KeyError(f"no test {name!r} here; there are {', '.join(self.tests)}")
        return self.tests[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tests)

    def __len__(self) -> int:
        return len(self.tests)

    @property
    def total(self) -> Result:
        """The test of the whole model. It has no df unless every one of its components was run."""
        if "total" in self.tests:
            return self.tests["total"]
        return Result("total", notes=("These tests do not make up one model's test.",))

    @property
    def c_hat(self) -> float | None:
        """The variance inflation factor ĉ, which is the total over its df; None without df."""
        return self.total.statistic / self.total.df if self.total.df else None

    @property
    def calibrated_c_hat(self) -> float | None:
        """ĉ as the total's calibrated statistic over its mean under the model. It holds on sparse data."""
        return self.total.calibrated_c_hat

    def without(self, *names: str) -> Result:
        """The total less the named tests: the test of a model that allows for the effects which they find.

        >>> import gof
        >>> gof.cjs([[1, 1, 1, 0], [1, 1, 0, 1], [1, 0, 1, 0], [1, 0, 0, 1]], [9] * 4).without("3.SR").df
        1
        """
        parts = FAMILIES.get(self.model or "", ())
        if unknown := [name for name in names if name not in parts]:
            raise InputError(
                f"{unknown[0]!r} is not a part of the total, which has {', '.join(parts) or 'none'}"
            )
        rest = [self[name] for name in parts if name not in names]
        return _sum(f"total without {', '.join(names)}" if names else "total", rest, self.unavailable)

    @property
    def corrected(self) -> dict[str, Result]:
        """3.SR, 2.CT and the CJS total without their directional parts (Péron et al. 2010)."""
        found, squares = {}, []
        for name in ("3.SR", "2.CT"):
            if name in self.tests:
                z = self[name].z
                own = [] if z is None else [z * z]
                found[name] = _less(self[name], own)
                squares += own
        if self.model == "CJS":
            found["total"] = _less(self.total, squares if self.total.df else [])
        return found

    def by_group(self) -> dict[str, "Suite"]:
        """The same tests within each group."""
        parts = {name: test.by("group") for name, test in self.tests.items() if name not in _SUMS}
        groups = dict.fromkeys(group for part in parts.values() for group in part if group is not None)
        return {
            group: assemble([part.get(group, self[name]) for name, part in parts.items()], self.unavailable)
            for group in groups
        }

    def report(self, detail: Detail = "summary") -> Report:
        """The tests for display: "summary", with "components", with pooled "tables", or "full"."""
        sheets = [sheet for test in self.tests.values() for sheet in detail_sheets(test, detail)]
        if detail != "summary":
            if len(groups := self.by_group()) > 1:
                sheets += [
                    figure_sheet(f"Group {g}", list(part.tests.values())) for g, part in groups.items()
                ]
            if self.corrected:
                sheets.append(
                    figure_sheet("Corrected tests (Péron et al. 2010)", list(self.corrected.values()))
                )
        title = f"Fit of the {self.model} model" if self.model else "Tests of fit"
        if self.model == "JMV" and self.outline and self.outline.deaths:
            title += f" with dead recoveries{' and emigration' if self.emigration else ''}"
        notes = []
        if self.c_hat is not None:
            calibrated = figure(self.calibrated_c_hat, 3) or "-"
            notes.append(f"ĉ = {figure(self.c_hat, 3)} by U-CARE's rule, and {calibrated} calibrated")
        return Report(
            sheets + summary_sheets(title, list(self.tests.values()), notes, brief=detail == "summary")
        )

    def to_dict(self, detail: Detail = "components") -> dict[str, Json]:
        """Plain values for JSON. "tables" adds the pooled tables, and "full" all the others."""
        tests = {name: test.to_dict(detail) for name, test in self.tests.items()}
        if len(groups := self.by_group()) > 1:
            for name in set(_SUMS) & set(tests):
                tests[name]["groups"] = {group: figures(part[name]) for group, part in groups.items()}
        found: dict[str, Json] = {
            "model": self.model,
            "tests": tests,
            "c_hat": self.c_hat,
            "calibrated_c_hat": self.calibrated_c_hat,
            "unavailable": list(self.unavailable),
        }
        if corrected := self.corrected:
            found["corrected"] = {name: figures(test) for name, test in corrected.items()}
        return found

    def to_frame(self) -> "pd.DataFrame":
        """One row for each test."""
        import pandas as pd

        return pd.DataFrame(
            [figures(test) for test in self.tests.values()], index=pd.Index(list(self), name="test")
        )

    def _tables(self) -> Tables:
        title, notes = f"Tests of fit of the {self.model} model" if self.model else "Tests of fit", []
        if self.c_hat is not None:
            also = "" if self.calibrated_c_hat is None else f", and {self.calibrated_c_hat:.3f} calibrated"
            notes.append(f"ĉ = {self.c_hat:.3f} as χ²/df{also}.")
        return paper_tables(title, list(self.tests.values()), notes)

    def _sheets(self) -> Sequence[Sheet]:
        return self.report().sheets


def assemble(results: Sequence[Result], unavailable: Sequence[str]) -> Suite:
    """Collect results, and add the sums that they make up."""
    tests = {result.name: result for result in results}
    models = [model for model, names in FAMILIES.items() if set(names) <= set(tests)]
    model = models[0] if len(models) == 1 else None
    if model:
        tests["total"] = _sum("total", [tests[name] for name in FAMILIES[model]], unavailable)
    if "3G" in tests and "M" in tests:
        tests["3G+M"] = _sum("3G+M", [tests["3G"], tests["M"]], unavailable)
    return Suite(tests, model, tuple(unavailable))


def _sum(name: str, parts: Sequence[Result], unavailable: Sequence[str]) -> Result:
    if missing := [part.name for part in parts if part.name in unavailable]:
        return Result(name, notes=(f"There is no sum without {', '.join(missing)}.",))
    whole = summed(name, [component for part in parts for component in part.components])
    notes = [] if whole.df else ["No table is testable."]
    if not whole.converged:
        notes.append("It includes fits that did not converge.")
    seed = parts[0]._seed if parts else 0
    return Result(
        name, whole.statistic, whole.df, (), whole.g2, tuple(notes), _seed=seed, _parts=tuple(parts)
    )


def _less(result: Result, squares: Sequence[float]) -> Result:
    df = result.df - len(squares)
    statistic = max(result.statistic - math.fsum(squares), 0.0) if df else 0.0
    return Result(f"{result.name} corrected", statistic, df, notes=() if df else ("No df are left.",))

"""All the tests of heterogeneity in capture on one data set."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from gof._heterogeneity.association import (
    Association,
    association,
    association_sheets,
    check_shuffles,
    paper_table,
)
from gof._heterogeneity.catchability import carothers_of, leslie_of
from gof._heterogeneity.windows import windows
from gof._input import Encounters
from gof._results.result import Result, detail_sheets, figure_sheet, summary_sheets
from gof._results.sheets import Detail, reaches
from msmodel_display import Json, Report, Sheet, Shown, Tables

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Heterogeneity(Shown):
    """The tests of heterogeneity in capture. They share animals, so they have no total.

    Attributes:
        association: The global test of positive association.
        by_occasion: The test of positive association at each occasion that allows it, by label.
        leslie, carothers: The tests of equal catchability.

    >>> tests = heterogeneity([[1, 1, 1, 1, 1, 1], [1, 0, 0, 0, 0, 1]], [10, 10])
    >>> list(tests.by_occasion), tests.leslie.df
    (['3'], 19)
    """

    association: Association
    by_occasion: Mapping[str, Association]
    leslie: Result
    carothers: Result

    def report(self, detail: Detail = "summary") -> Report:
        """The tests for display: "summary", with "components", or with "tables"."""
        sheets = [sheet for test in (self.leslie, self.carothers) for sheet in detail_sheets(test, detail)]
        if reaches(detail, "components") and self.leslie.df:
            sums = [replace(part, name=f"first at {i}") for i, part in self.leslie.by("occasion").items()]
            sheets.append(figure_sheet("Leslie's test by first capture", sums))
        sheets += association_sheets([*self.by_occasion.values(), self.association], detail)
        return Report(sheets + summary_sheets("Equal catchability", [self.leslie, self.carothers]))

    def to_dict(self, detail: Detail = "components") -> dict[str, Json]:
        """Plain values for JSON. "tables" and "full" add the tables."""
        return {
            "association": self.association.to_dict(detail),
            "by_occasion": {label: test.to_dict(detail) for label, test in self.by_occasion.items()},
            "leslie": self.leslie.to_dict(detail),
            "carothers": self.carothers.to_dict(detail),
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each test."""
        import pandas as pd

        tests: dict[str, Association | Result] = {
            f"association, {test.name}": test for test in (*self.by_occasion.values(), self.association)
        }
        tests |= {"Leslie": self.leslie, "Carothers": self.carothers}
        rows = [(test.statistic, test.df, test.p_value) for test in tests.values()]
        return pd.DataFrame(rows, pd.Index(list(tests), name="test"), ["statistic", "df", "p_value"])

    def _tables(self) -> Tables:
        associations = [*self.by_occasion.values(), self.association]
        return {"heterogeneity": lambda: paper_table(associations, [self.leslie, self.carothers])}

    def _sheets(self) -> Sequence[Sheet]:
        return self.report().sheets


def heterogeneity(
    data: Encounters,
    counts: ArrayLike | None = None,
    *,
    closed: bool = False,
    permutations: int | None = None,
    seed: int = 0,
) -> Heterogeneity:
    """Run the test of positive association, globally and by occasion, and Leslie's and Carothers' tests.

    `positive_association` describes the arguments. Leslie's test has no closed form, and ignores `closed`.

    >>> tests = heterogeneity([[1, 1, 1, 1, 1, 1], [1, 0, 0, 0, 0, 1]], [10, 10], permutations=99)
    >>> tests.association.p_value, tests.carothers.statistic
    (0.01, 80.0)
    """
    permutations, seed = check_shuffles(permutations, seed)
    study = windows(data, counts, closed)
    margin = 0 if closed else 1
    allowed = {label for group in study.groups for label in group.occasions[1 + margin : -2 - margin]}
    return Heterogeneity(
        association(study, None, permutations, seed),
        {i: association(study, i, permutations, seed) for i in study.occasions if i in allowed},
        leslie_of(windows(data, counts, closed=False) if closed else study),
        carothers_of(study),
    )

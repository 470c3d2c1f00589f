"""The test of positive association between past and future encounters (Jeyam et al. 2017)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Int
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gof._errors import InputError, as_int, check_whole
from gof._heterogeneity.pairs import pairs, shuffled_excess
from gof._heterogeneity.windows import Study, Windows, windows
from gof._input import Encounters, Labels
from gof._results.component import NOT_TESTABLE
from gof._results.result import Result, status
from gof._results.sheets import Detail, columns_of, grouped_notes, reaches
from gof._tables.table import Table, table_sheet
from msmodel_display import Column, Json, ResultTable, Sheet, Shown, Tables, plain

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_FOR_NORMAL = 30
_PERMUTATIONS = 9_999
_FIGURES = ("statistic", "df", "p_value", "method", "animals", "gamma", "se", "normal_p", "permutation_p")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Association(Shown):
    """One test of positive association. Every p is one-sided, against γ > 0.

    Attributes:
        occasion: The label of the occasion tested; None for the global test.
        closed: Whether the population was taken to be closed.
        animals: The number of animals that the test uses.
        concordant, discordant: C and D, the numbers of pairs. Animals are paired only within a group.
        se: Brown and Benedetti's standard error of γ when there is no association.
        normal_p: The normal tail of the statistic; None below 30 animals in a group.
        permutation_p: The share of shuffles, with the data counted as one, whose C − D is at least as high.
        tables: For each group, the animals by past (rows) and future (columns) share of captures.
        notes: Why the test could not run, or what to beware of.

    >>> result = positive_association([[1, 0, 0, 1, 1, 1, 1, 1, 0, 0], [0, 0, 1, 0, 0, 0, 1, 0, 1, 0]])
    >>> result.concordant, result.discordant, result.gamma, result.method
    (1, 0, 1.0, 'permutation')
    """

    occasion: str | None = None
    closed: bool = False
    animals: int = 0
    concordant: int = 0
    discordant: int = 0
    se: float | None = None
    normal_p: float | None = None
    permutation_p: float | None = None
    tables: Mapping[str, Table] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The word "global", or "at" and the occasion."""
        return "global" if self.occasion is None else f"at {self.occasion}"

    @property
    def gamma(self) -> float | None:
        """Goodman and Kruskal's γ = (C − D) / (C + D); None when every pair is tied."""
        either = self.concordant + self.discordant
        return (self.concordant - self.discordant) / either if either else None

    @property
    def statistic(self) -> float | None:
        """z = γ / se, which is standard normal when capture is equal; None without a standard error."""
        return self.gamma / self.se if self.se and self.gamma is not None else None

    @property
    def df(self) -> None:
        """None, since the statistic is not a χ²."""
        return None

    @property
    def p_value(self) -> float | None:
        """The normal p where it holds, else the permutation p; None when the test could not run."""
        return self.permutation_p if self.normal_p is None else self.normal_p

    @property
    def method(self) -> str:
        """Where `p_value` comes from: "normal", "permutation" or "not testable"."""
        if self.p_value is None:
            return NOT_TESTABLE
        return "permutation" if self.normal_p is None else "normal"

    def _figures(self) -> dict[str, Json]:
        return {name: getattr(self, name) for name in ("occasion", *_FIGURES, "concordant", "discordant")}

    def to_dict(self, detail: Detail = "components") -> dict[str, Json]:
        """Plain values for JSON. "tables" and "full" add the table of each group."""
        found: dict[str, Json] = {**self._figures(), "closed": self.closed, "notes": plain(self.notes)}
        if reaches(detail, "tables"):
            found["tables"] = {group: table.to_dict() for group, table in self.tables.items()}
        return found

    def to_frame(self) -> pd.DataFrame:
        """The test's figures as a DataFrame of one row."""
        import pandas as pd

        return pd.DataFrame([self._figures()])

    def _tables(self) -> Tables:
        return {"heterogeneity": lambda: paper_table([self])}

    def _sheets(self) -> list[Sheet]:
        return association_sheets([self], "summary")


def positive_association(
    data: Encounters,
    counts: ArrayLike | None = None,
    *,
    occasion: str | int | None = None,
    closed: bool = False,
    permutations: int | None = None,
    seed: int = 0,
) -> Association:
    """Test for heterogeneity in capture: are animals that were often seen also often seen afterwards?

    The global test splits each history in the middle. It is the more powerful, but capture that changes
    over time can make it significant; the test at one occasion is safe from that. Trap-happiness can make
    either significant. Occasions without fieldwork are left out.

    Args:
        data, counts: Histories, as for `gof.run`. States are merged.
        occasion: The label of the occasion at which to split, or None for the global test. The occasions
            of a plain array are labelled from 1.
        closed: Use every occasion, and not only those between an animal's first and last capture.
        permutations: The number of shuffles for a permutation p. By default there are 9,999 where the
            normal p does not hold, and none elsewhere.
        seed: The seed of the shuffles.

    >>> histories = [[1, 1, 1, 1, 1, 1], [1, 0, 0, 0, 0, 1], [1, 1, 1, 0, 0, 1], [1, 0, 0, 1, 1, 1]]
    >>> result = positive_association(histories, [15, 15, 5, 5], occasion=3)
    >>> result.gamma, round(result.statistic, 3), result.method
    (0.8, 3.651, 'normal')
    """
    permutations, seed = check_shuffles(permutations, seed)
    occasion = as_int(occasion)
    study = windows(data, counts, closed)
    if occasion is not None and str(occasion) not in study.occasions:
        raise InputError(f"there is no occasion {occasion!r}; the labels are {', '.join(study.occasions)}")
    return association(study, None if occasion is None else str(occasion), permutations, seed)


def check_shuffles(permutations: int | None, seed: int) -> tuple[int | None, int]:
    shuffles = None if permutations is None else check_whole("permutations", permutations)
    return shuffles, check_whole("seed", seed)


def association(study: Study, occasion: str | None, permutations: int | None, seed: int) -> Association:
    if obstacle := study.obstacle(4):
        return Association(occasion=occasion, closed=study.closed, notes=(obstacle,))
    if occasion is not None and not any(occasion in group.occasions for group in study.groups):
        return Association(occasion=occasion, closed=study.closed, notes=("That occasion had no fieldwork.",))
    tables = {group.group: t for group in study.groups if (t := _table(group, occasion)) is not None}
    animals = sum(int(table.counts.sum()) for table in tables.values())
    result = Association(occasion=occasion, closed=study.closed, animals=animals, tables=tables)
    useful = [table.counts for table in tables.values() if min(table.counts.shape) > 1]
    if not useful:
        reason = (
            "Every pair of animals is tied."
            if animals > 1
            else "Too few animals have two informative occasions on each side."
        )
        return replace(result, notes=(reason,))

    concordant, discordant, variance = map(sum, zip(*map(pairs, useful), strict=True))
    spread, notes = math.sqrt(variance), list(study.notes)
    normal_p = permutation_p = None
    if min(counts.sum() for counts in useful) < _FEWEST_FOR_NORMAL:
        where = " in a group" if len(study.groups) > 1 else ""
        notes.append(f"With fewer than {_FEWEST_FOR_NORMAL} animals{where} there is no normal p.")
    elif not spread:
        notes.append("The estimated variance is zero, so there is no normal p.")
    else:
        normal_p = float(ndtr((discordant - concordant) / spread))
    if permutations is None:
        permutations = _PERMUTATIONS if normal_p is None else 0
    if permutations:
        rng = np.random.default_rng(seed)
        shuffled = np.sum([shuffled_excess(counts, permutations, rng) for counts in useful], axis=0)
        permutation_p = (1 + int((shuffled >= concordant - discordant).sum())) / (1 + permutations)
    if occasion is None and not study.closed:
        notes.append("Capture that changes over time can make it significant.")
    return replace(
        result,
        concordant=concordant,
        discordant=discordant,
        se=spread / (concordant + discordant) if spread else None,
        normal_p=normal_p,
        permutation_p=permutation_p,
        notes=tuple(notes),
    )


def _table(group: Windows, occasion: str | None) -> Table | None:
    if occasion is None:
        split = (group.first + group.last) // 2
    elif occasion in group.occasions:
        split = np.full_like(group.first, group.occasions.index(occasion))
    else:
        return None
    rows = np.flatnonzero((group.first <= split - 2) & (group.last >= split + 3))
    if not len(rows):
        return None
    start, middle, stop = group.first[rows] + 1, split[rows] + 1, group.last[rows]
    past, row_labels = _ranks(group.so_far[rows, middle] - group.so_far[rows, start], middle - start)
    future, column_labels = _ranks(group.so_far[rows, stop] - group.so_far[rows, middle], stop - middle)
    counts = np.zeros((len(row_labels), len(column_labels)), np.int64)
    np.add.at(counts, (past, future), group.animals[rows])
    return Table(counts, row_labels, column_labels)


def _ranks(
    captures: Int[np.ndarray, " history"], chances: Int[np.ndarray, " history"]
) -> tuple[Int[np.ndarray, " history"], Labels]:
    # Division is correctly rounded, so equal fractions such as 1/3 and 2/6 are the same float.
    _, example, ranks = np.unique(captures / chances, return_index=True, return_inverse=True)
    return ranks, tuple(str(Fraction(int(captures[i]), int(chances[i]))) for i in example)


def association_sheets(results: Sequence[Association], detail: Detail) -> list[Sheet]:
    """The tests in one grid, after their tables at the higher levels of detail."""
    sheets = []
    if reaches(detail, "tables"):
        for result in results:
            for group, table in result.tables.items():
                title = f"Association ({result.name}, group {group}): past by future share of captures"
                sheets.append(table_sheet(title, table))
    *columns, z = columns_of(results, "name", "animals", "gamma", "statistic")
    columns += [replace(z, name="z", optional=True), *columns_of(results, "p_value", "method")]
    if any(result.normal_p is not None and result.permutation_p is not None for result in results):
        columns += columns_of(results, "permutation_p")
    title = f"Positive association, {'closed' if results[0].closed else 'open'} population"
    notes = grouped_notes((result.name, result.notes) for result in results)
    return [*sheets, ResultTable(title, columns, notes).sheet(most_rows=None)]


def paper_table(associations: Sequence[Association], others: Sequence[Result] = ()) -> ResultTable:
    """A paper has the tests of association and the χ² tests of heterogeneity in one table."""
    above, below = [None] * len(associations), [None] * len(others)
    every: list[Association | Result] = [*associations, *others]
    names = [f"Positive association, {test.name}" for test in associations] + [test.name for test in others]
    columns = [
        Column("test", names),
        Column("γ", [test.gamma for test in associations] + below, 3),
        Column("z", [test.statistic for test in associations] + below, 2),
        Column("χ²", above + [test.statistic if test.df else None for test in others], 2, optional=True),
        Column("df", [test.df for test in every], optional=True),
        Column("p", [test.p_value for test in every], "p"),
        Column("calibrated p", above + [test.calibrated_p for test in others], "p", optional=True),
        Column("method", [*(test.method for test in associations), *map(status, others)]),
    ]
    notes = [f"{test.name}: {note}" for test in every for note in test.notes]
    legend = ["The p of positive association is one-sided."]
    return ResultTable("Tests of heterogeneity in capture", columns, notes, legend)

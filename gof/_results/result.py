"""The outcome of one test, summed over its tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from gof._calibration.sums import Sum, Term, add_up
from gof._errors import InputError
from gof._input import listed
from gof._results.component import Component, component_sheet, place_in_words, table_sheets, telling_labels
from gof._results.directional import Directional, LogOdds, directional, log_odds
from gof._results.sheets import CALIBRATION, Detail, columns_of, grouped_notes, reaches
from gof._tables.chi_square import upper_tail
from gof._tables.table import table_sheet
from msmodel_display import Column, Json, Report, ResultTable, Sheet, Shown, Tables, figure, p_value, plain

if TYPE_CHECKING:
    import pandas as pd

Label = Literal["group", "occasion", "state", "part"]

_CALIBRATED = ("calibrated_statistic", "calibrated_mean", "calibrated_p", "calibrated_c_hat")


@dataclass(frozen=True, repr=False, eq=False)
class Result(Shown):
    """One test, summed over its tables.

    Attributes:
        name: The test's name, such as "3G.SR".
        statistic, df: The χ² statistic; both 0 when the test is not testable.
        components: One Component for each table, testable or not. A total has none of its own.
        g2: The sum of the components' G², where they have one.
        notes: Why the test could not run, or what to beware of.
        bootstrap_p: The parametric-bootstrap p of a mixture test, when asked for.
        occasions: For a test that `gof.run` knows, the labels of all the study's occasions in order of
            time. Its components need not give that order, since groups may have different gaps.

    `statistic`, `df` and `p_value` follow U-CARE. The calibrated figures hold on sparse data too. They are
    worked out when first asked for, from the seed of the run.

    >>> import gof
    >>> result = gof.three_sr([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]], [30, 20, 15, 35])
    >>> round(result.statistic, 3), result.df, round(result.z, 3)
    (9.091, 1, 3.015)
    """

    name: str
    statistic: float = 0.0
    df: int = 0
    components: tuple[Component, ...] = ()
    g2: float | None = None
    notes: tuple[str, ...] = ()
    bootstrap_p: float | None = None
    occasions: tuple[str, ...] = ()
    _seed: int = 0
    _parts: tuple["Result", ...] = ()  # the tests that a total sums

    @property
    def p_value(self) -> float | None:
        """The upper χ² tail of the statistic; None when the test is not testable."""
        return upper_tail(self.statistic, self.df)

    @property
    def g2_p_value(self) -> float | None:
        """The upper χ² tail of G²."""
        return upper_tail(self.g2, self.df)

    @cached_property
    def _terms(self) -> list[Term]:
        own = [c._reference.term(self._seed) for c in self.components if c._reference is not None]
        return [term for term in own if term] + [term for part in self._parts for term in part._terms]

    @cached_property
    def _sum(self) -> Sum | None:
        return add_up(self._terms, self._seed)

    @property
    def calibrated_statistic(self) -> float | None:
        """Pearson's X² over the unpooled tables; None when no table is testable."""
        return None if self._sum is None else self._sum.statistic

    @property
    def calibrated_mean(self) -> float | None:
        """The mean of `calibrated_statistic` under the model. It plays the part of the df."""
        return None if self._sum is None else self._sum.mean

    @property
    def calibrated_p(self) -> float | None:
        """The p of `calibrated_statistic`, among tables drawn under the model with the same margins."""
        return None if self._sum is None else self._sum.at_least(self._sum.statistic)

    @property
    def calibrated_c_hat(self) -> float | None:
        """`calibrated_statistic` over its mean under the model."""
        return self._sum.statistic / self._sum.mean if self._sum and self._sum.mean > 1e-6 else None

    @cached_property
    def directional(self) -> Directional | None:
        """The test for transience (3.SR, 3G.SR), trap-dependence (2.CT) or memory (WBWA)."""
        return directional(self.name, self.components, self._seed)

    @property
    def z(self) -> float | None:
        """The statistic of the directional test."""
        found = self.directional
        return None if found is None else found.z

    @property
    def log_odds(self) -> LogOdds | None:
        """The directional test on the log odds ratios of 3.SR, 3G.SR or 2.CT."""
        ratios = [c.log_odds_ratio for c in self.components if c.log_odds_ratio is not None]
        errors = [c.log_odds_se for c in self.components if c.log_odds_se is not None]
        return log_odds(self.name, ratios, errors)

    @property
    def low_cells(self) -> int:
        """The number of expected counts that remain below the threshold."""
        return sum(component.low_cells for component in self.components)

    @property
    def converged(self) -> bool:
        """False if the maximum of some mixture's likelihood was not reached."""
        own = all(component.converged is not False for component in self.components)
        return own and all(part.converged for part in self._parts)

    def by(self, label: Label) -> dict[str | None, "Result"]:
        """The test summed within each group, occasion, state or part. A bootstrap p is not carried over."""
        if label not in ("group", "occasion", "state", "part"):
            raise InputError(f"a test is summed by 'group', 'occasion', 'state' or 'part', not {label!r}")
        parts: dict[str | None, list[Component]] = {}
        for component in self.components:
            parts.setdefault(getattr(component, label), []).append(component)
        return {
            key: replace(summed(self.name, own), occasions=self.occasions, _seed=self._seed)
            for key, own in parts.items()
        }

    def report(self, detail: Detail = "components") -> Report:
        """The test for display: "summary", "components", with pooled "tables", or "full"."""
        return Report([*detail_sheets(self, detail), *summary_sheets(f"Test {self.name}", [self])])

    def to_dict(self, detail: Detail = "components") -> dict[str, Json]:
        """Plain values for JSON. "tables" adds the pooled tables, and "full" all the others."""
        components = [component.to_dict(detail) for component in self.components]
        if reaches(detail, "full") and self.name == "WBWA":
            for entry, component in zip(components, self.components, strict=True):
                if (contributions := component.contributions) is not None:
                    entry["contributions"] = contributions.to_dict()
                    entry |= {"fisher_p": component.fisher_p, "fisher_method": component.fisher_method}
        found = figures(self) | {"notes": plain(self.notes)}
        for name in ("directional", "log_odds"):
            if (test := getattr(self, name)) is not None:
                found[name] = test.to_dict()
        if len(groups := self.by("group")) > 1:
            found["groups"] = {str(group): figures(result) for group, result in groups.items()}
        return found | {"components": components}

    def to_frame(self) -> "pd.DataFrame":
        """One row for each component."""
        import pandas as pd

        rows = [component.to_dict() for component in self.components]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["statistic", "df", "p_value"])

    def _tables(self) -> Tables:
        return paper_tables("Tests of fit", [self])

    def _sheets(self) -> Sequence[Sheet]:
        return self.report().sheets


def figures(result: Result) -> dict[str, Json]:
    """The test's single numbers."""
    found: dict[str, Json] = {name: getattr(result, name) for name in ("statistic", "df", "p_value")}
    if result._parts or any(component._reference for component in result.components) or not result.df:
        found |= {name: getattr(result, name) for name in _CALIBRATED}
    for name in ("g2", "g2_p_value", "z", "bootstrap_p"):
        if (value := getattr(result, name)) is not None:
            found[name] = value
    if result.components:
        found |= {"low_cells": result.low_cells, "converged": result.converged}
    return found


def summed(
    name: str, components: Sequence[Component], notes: Sequence[str] = (), bootstrap_p: float | None = None
) -> Result:
    """Add up components, and say what a reader of the sum alone would miss."""
    said = list(notes)
    df = sum(component.df for component in components)
    if components and not df:
        reasons = dict.fromkeys(component.note for component in components if component.note)
        said.append(f"No table is testable: {'; '.join(reasons)}.")
    said += _empty_base_notes(components)
    if failed := sum(component.converged is False for component in components):
        said.append(f"{failed} of its fits did not converge, so the statistic is not reliable.")
    low = sum(component.low_cells for component in components if component.method == "mixture")
    if low and bootstrap_p is None:
        said.append(f"Low expected counts remain ({low}), so rely on the calibrated p.")
    # The only note that Fisher's test makes is that no random table was as extreme.
    if bounded := sum(c.method.startswith("Fisher") and c.note is not None for c in components):
        said.append(
            f"{bounded} of its Monte Carlo p are as small as they can be, so the statistic is a lower bound."
        )
    g2 = [component.g2 for component in components if component.g2 is not None]
    statistic = math.fsum(component.statistic for component in components)
    return Result(
        name, statistic, df, tuple(components), math.fsum(g2) if g2 else None, tuple(said), bootstrap_p
    )


def _empty_base_notes(components: Sequence[Component]) -> list[str]:
    """Where states were left out of mixtures, and where they could not be."""
    several = len({component.group for component in components}) > 1
    occasions: dict[tuple[str, str], list[str]] = {}
    for c in components:
        if not c.empty_bases:
            continue
        where, empty = f" in group {c.group}" if several else "", listed("state", c.empty_bases)
        if c.left_out:
            linked = [state for state in c.left_out if state not in c.empty_bases]
            what = f"left out {empty} (no base)"
            what += f" and {listed('state', linked)} (linked by movement)" if linked else ""
        else:
            what = f"not testable, since missed animals may have been in {empty}, with no base there"
        occasions.setdefault((where, what), []).append(str(c.occasion))
    return [f"At {listed('occasion', when)}{where}: {what}." for (where, what), when in occasions.items()]


def detail_sheets(result: Result, detail: Detail) -> list[Sheet]:
    """A test's components and, at the higher levels, their tables."""
    if not reaches(detail, "components") or not result.components:
        return []
    sheets = [component_sheet(f"Components of {result.name}", result.components)]
    if not reaches(detail, "tables"):
        return sheets
    names, full = telling_labels(result.components), detail == "full"
    for component in result.components:
        title = f"{result.name} ({place_in_words(component, names)})" if names else result.name
        sheets += table_sheets(title, component, full=full)
        if full and result.name == "WBWA" and (contributions := component.contributions) is not None:
            sheet = table_sheet(f"{title}: signed contributions to X²", contributions)
            exact = f"Whole table: p {p_value(component.fisher_p)} ({component.fisher_method})"
            sheets.append(replace(sheet, notes=[*sheet.notes, exact]))
    return sheets


def status(result: Result) -> str | None:
    return "not converged" if not result.converged else None if result.df else "not testable"


def _test_table(title: str, results: Sequence[Result], notes: Sequence[str]) -> ResultTable:
    names = "name", "statistic", "df", "p_value", "calibrated_p", "bootstrap_p", "g2", "g2_p_value"
    statuses = Column("status", list(map(status, results)), optional=True, only="paper")
    return ResultTable(title, [*columns_of(results, *names), statuses], notes)


def figure_sheet(title: str, results: Sequence[Result], notes: Sequence[str] = ()) -> Sheet:
    return _test_table(title, results, notes).sheet(most_rows=None)


def paper_tables(title: str, results: Sequence[Result], notes: Sequence[str] = ()) -> Tables:
    """Return the tests and, if there are any, the directional tests. A paper has only their two-sided p."""
    said = [*notes, *[CALIBRATION] * any(result.calibrated_p is not None for result in results)]
    said += [f"{result.name}: {note}" for result in results for note in result.notes]
    found: Tables = {"tests": lambda: _test_table(title, results, said)}
    if signed := {result.name: test for result in results if (test := result.directional)}:
        columns = [
            Column("test", list(signed)),
            Column("positive z means", [test.positive for test in signed.values()]),
            Column("z", [test.z for test in signed.values()], 2),
            Column("two-sided p", [test.p_value for test in signed.values()], "p"),
            Column("calibrated p", [test.calibrated_p for test in signed.values()], "p"),
        ]
        found["directional"] = lambda: ResultTable("Directional tests", columns, [CALIBRATION])
    return found


def summary_sheets(
    title: str, results: Sequence[Result], notes: Sequence[str] = (), *, brief: bool = False
) -> list[Sheet]:
    """The tests with their notes, and then the directional tests."""
    sheets = [figure_sheet(title, results, [*notes, *grouped_notes((r.name, r.notes) for r in results)])]
    rows, sizes = [], []
    for result in results:
        if (test := result.directional) is not None:
            rows.append(_directional_row(result.name, test))
        if brief or (odds := result.log_odds) is None:
            continue
        rows.append(_directional_row(f"{result.name} LOR", odds))
        size = f"{result.name}: mean log odds ratio {figure(odds.mean, 3)} (SE {figure(odds.se, 3)})"
        if result.name == "2.CT":
            sizes.append(f"{size}; logit p* − logit p {figure(-odds.mean, 3)}")
        else:
            sizes.append(f"{size}; compound {figure(odds.compound, 3)}")
        if result.low_cells:
            sizes.append(f"{result.name}: low expected counts bias the log odds ratios; rely on z.")
    if rows:
        header = ["test", "for", "z", "one-sided p", "calibrated", "two-sided p", "calibrated"]
        sheets.append(Sheet("Directional tests", header, rows, sizes, labels=2))
    return sheets


def _directional_row(name: str, test: Directional) -> list[str]:
    sought, one_sided, calibrated = test.positive, test.p_positive, test.calibrated_p_positive
    if name.startswith("2.CT") and test.z < 0:
        sought, one_sided, calibrated = test.negative, test.p_negative, test.calibrated_p_negative
    p_values = (one_sided, calibrated, test.p_value, test.calibrated_p)
    return [name, sought, figure(test.z, 3), *(p_value(p) or "-" for p in p_values)]

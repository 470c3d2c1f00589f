"""The outcome of testing one table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from gof._calibration.margins import Margins
from gof._calibration.mixtures import Mixed
from gof._results.sheets import Detail, columns_of, reaches
from gof._tables.chi_square import independent, upper_tail
from gof._tables.fisher import fisher
from gof._tables.pooling import unpooled
from gof._tables.table import Table, table_sheet
from msmodel_display import Json, ResultTable, Sheet, Shown, plain

if TYPE_CHECKING:
    import pandas as pd

NOT_TESTABLE = "not testable"

_ALWAYS = ("group", "occasion", "state", "part", "statistic", "df", "p_value", "method", "low_cells", "note")
_WHERE_THEY_EXIST = (
    *("g2", "g2_p_value", "z", "log_odds_ratio", "log_odds_se", "cochran_p"),
    *("converged", "bootstrap_p", "immediate_excess", "empty_bases", "left_out"),
)
_SHOWN = (
    *("statistic", "df", "p_value", "method", "low_cells", "g2", "g2_p_value", "bootstrap_p"),
    *("z", "log_odds_ratio", "log_odds_se", "cochran_p"),
)


class Place(TypedDict, total=False):
    """The labels that say which table a component is, and which states it lacks."""

    group: str
    occasion: str
    state: str | None
    part: str
    empty_bases: tuple[str, ...]
    left_out: tuple[str, ...]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Component(Shown):
    """One table of a test. Items that do not apply to it are None.

    Attributes:
        group, occasion, state, part: Labels that say which table it is.
        statistic, df: The χ² statistic; both 0 when the table is not testable.
        method: How the statistic was found, or "not testable".
        note: Why it is not testable, or what to beware of.
        g2: The likelihood-ratio statistic G²; under Fisher's test it equals `statistic`.
        low_cells: The number of expected counts below the threshold, after pooling.
        raw, pooled, expected: The table as counted, as tested, and as the model expects it.
        z: The signed statistic of a directional test.
        log_odds_ratio, log_odds_se: With 0.5 added to each cell, and oriented like `z`.
        cochran_p: The p of Pearson's X² with Cochran's continuity correction.
        converged: Whether the maximum of a mixture's likelihood was reached.
        bootstrap_p: The parametric-bootstrap p of a mixture, when asked for.
        immediate_excess: In M.ITEC, observed minus expected recaptures at the next occasion among
            animals just missed. It is negative under trap-happiness.
        empty_bases: In a mixture, the states whose base has no animals.
        left_out: The states that were left out for that reason. If there are empty bases and none could
            be left out, the table is not testable.

    >>> import gof
    >>> component = gof.homogeneity([[814, 920], [164, 184]])
    >>> component.method, round(component.statistic, 3), component.df
    ('Pearson', 0.004, 1)
    """

    raw: Table
    group: str | None = None
    occasion: str | None = None
    state: str | None = None
    part: str | None = None
    statistic: float = 0.0
    df: int = 0
    method: str = NOT_TESTABLE
    note: str | None = None
    g2: float | None = None
    low_cells: int = 0
    pooled: Table | None = None
    expected: Table | None = None
    z: float | None = None
    log_odds_ratio: float | None = None
    log_odds_se: float | None = None
    cochran_p: float | None = None
    converged: bool | None = None
    bootstrap_p: float | None = None
    immediate_excess: float | None = None
    empty_bases: tuple[str, ...] | None = None
    left_out: tuple[str, ...] | None = None
    _reference: Margins | Mixed | None = None

    @property
    def p_value(self) -> float | None:
        """The upper χ² tail of the statistic; None when the table is not testable."""
        return upper_tail(self.statistic, self.df)

    @property
    def g2_p_value(self) -> float | None:
        """The upper χ² tail of G²."""
        return upper_tail(self.g2, self.df)

    @cached_property
    def _whole(self) -> Table | None:
        """The occupied part of the raw table, if it is one to test for homogeneity."""
        if self.method != "Pearson" and not self.method.startswith("Fisher"):
            return None
        return unpooled(self.raw)

    @property
    def fisher_p(self) -> float | None:
        """Fisher's exact p for the whole table, before pooling. It is worked out when first asked for."""
        return None if self._whole is None else fisher(self._whole.counts).p_value

    @property
    def fisher_method(self) -> str | None:
        """Whether `fisher_p` is exact ("Fisher") or from random tables ("Fisher, Monte Carlo")."""
        return None if self._whole is None else fisher(self._whole.counts).method

    @property
    def contributions(self) -> Table | None:
        """Each cell's term in the X² of the whole table, signed as observed minus expected."""
        if self._whole is None:
            return None
        expected = independent(self._whole.counts)
        excess = self._whole.counts - expected
        return Table(excess * np.abs(excess) / expected, self._whole.rows, self._whole.columns)

    def to_dict(self, detail: Detail = "components") -> dict[str, Json]:
        """Plain values for JSON. "tables" adds the pooled table, and "full" all the others."""
        found = {name: getattr(self, name) for name in _ALWAYS}
        found |= {
            name: plain(value) for name in _WHERE_THEY_EXIST if (value := getattr(self, name)) is not None
        }
        tables = {}
        if reaches(detail, "full"):
            tables = {"raw": self.raw, "pooled": self.pooled, "expected": self.expected}
        elif reaches(detail, "tables"):
            tables = {"pooled": self.pooled}
        for name, table in tables.items():
            found[name] = None if table is None else table.to_dict()
        return found

    def to_frame(self) -> "pd.DataFrame":
        """The component's figures as a DataFrame of one row."""
        import pandas as pd

        return pd.DataFrame([self.to_dict()])

    def _sheets(self) -> list[Sheet]:
        return [component_sheet("Component", [self]), *table_sheets("Table", self, full=True)]


def telling_labels(components: Sequence[Component]) -> list[str]:
    """The labels that tell these components apart."""
    names = [n for n in ("occasion", "state", "part") if any(getattr(c, n) is not None for c in components)]
    return ["group", *names] if len({component.group for component in components}) > 1 else names


def place_in_words(component: Component, names: Sequence[str]) -> str:
    return ", ".join(f"{name} {label}" for name in names if (label := getattr(component, name)) is not None)


def component_sheet(title: str, components: Sequence[Component]) -> Sheet:
    names = telling_labels(components)
    notes = [f"{place_in_words(c, names) or 'note'}: {c.note}" for c in components if c.note]
    return ResultTable(title, columns_of(components, *names, *_SHOWN), notes).sheet(most_rows=None)


def table_sheets(title: str, component: Component, *, full: bool) -> list[Sheet]:
    if full:
        tables = {"raw": component.raw, "as tested": component.pooled, "expected": component.expected}
    elif component.df:
        tables = {"as tested": component.pooled}
    else:
        tables = {"raw": component.raw}
    return [
        table_sheet(f"{title}: {kind}", t) for kind, t in tables.items() if t is not None and t.counts.size
    ]

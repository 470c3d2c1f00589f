"""`Data` and `MArray`, which users hold. They inherit their transformations from the modules below."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from msmodel.data.histories import checked_covariates, user_covariates
from msmodel.data.marray import MArrayCounts, count_marray, refuse_unsearched
from msmodel.data.study import Study
from msmodel.data.transforming.by_row import ByRow, clean
from msmodel.data.transforming.splits import Splits
from msmodel.data.wording import listing, plural
from msmodel.errors import DataError
from msmodel_display import Sheet

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 8
_CELLS_SHOWN = 2_500


@dataclass(frozen=True, eq=False, repr=False)
class MArray(MArrayCounts, Study):
    """An m-array for K occasions, s states and G groups. The other fields are those of `Data`.

    Attributes:
        recaptures: m, of shape (G, K-1, s, K-1, s): group, occasion and state of release, then the
            interval that ends in the next sighting (0 ends at the second occasion) and the state then.
        releases: R, of shape (G, K-1, s). Animals removed at a capture, or found dead, are not released.

    For one group and one state, a (K-1, K-1) table and a list of K-1 releases will do.

    >>> MArray([[11, 2], [0, 24]], [22, 60])
    m-array of 82 releases and 37 recaptures, 3 occasions, 1 state, 1 group
    occasion  released   2   3  never seen again
           1        22  11   2                 9
           2        60      24                36
    """

    def summary(self) -> str:
        """One line on the releases, recaptures, occasions, states and groups.

        >>> MArray([[3]], [10]).summary()
        'm-array of 10 releases and 3 recaptures, 2 occasions, 1 state, 1 group'
        """
        released, seen = int(self.releases.sum()), int(self.recaptures.sum())
        return self._summary(f"m-array of {plural(released, 'release')} and {plural(seen, 'recapture')}")

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, ready for JSON.

        >>> MArray([[3]], [10]).to_dict()["n_releases"]
        10
        """
        return self._to_dict(n_releases=int(self.releases.sum()), n_recaptures=int(self.recaptures.sum()))

    def to_frame(self) -> pd.DataFrame:
        """A labelled table: the number released, those next seen at each occasion, and the rest.

        Rows are labelled by group, occasion and state of release, and columns by the occasion and state of
        the next sighting. With one group, or one state, that level is left out.

        >>> MArray([[11, 2], [0, 24]], [22, 60]).to_frame().loc["1"].to_dict()
        {'released': 22, '2': 11, '3': 2, 'never seen again': 9}
        """
        import pandas as pd

        levels = self._row_levels()
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        ends = [("released", ""), *product(self.occasions[1:], self.states), ("never seen again", "")]
        columns = pd.MultiIndex.from_tuples(ends, names=["next occasion", "next state"])
        return pd.DataFrame(
            self._table(),
            index=index if len(levels) > 1 else index.get_level_values(0),
            columns=columns if self.n_states > 1 else columns.get_level_values(0),
        )

    def _row_levels(self) -> dict[str, tuple[str, ...]]:
        levels = {"group": self.groups, "occasion": self.occasions[:-1], "state": self.states}
        return {name: labels for name, labels in levels.items() if name == "occasion" or len(labels) > 1}

    def _view(self) -> Sheet:
        notes = [f"note: {notice}" for notice in self.notices]
        if self.recaptures.size > _CELLS_SHOWN:
            return Sheet(self.summary(), notes=["to_frame() gives the whole table", *notes])
        levels, s = self._row_levels(), self.n_states
        ends = [f"{t}:{state}" if s > 1 else t for t, state in product(self.occasions[1:], self.states)]
        rows = []
        for row, (labels, values) in enumerate(zip(product(*levels.values()), self._table(), strict=True)):
            blank = row // s % (self.n_occasions - 1) * s
            rows.append([*labels, str(values[0]), *[""] * blank, *map(str, values[1 + blank :])])
        return Sheet(self.summary(), [*levels, "released", *ends, "never seen again"], rows, notes, labels=0)


@dataclass(frozen=True, eq=False, repr=False)
class Data(ByRow, Splits, Study):
    """The encounter histories of n rows of animals over K occasions, in s states and G groups.

    The fields are checked on construction and the arrays are read-only; methods return new data.

    Attributes:
        histories: (n, K). 0 is "not seen", and 1 to s are positions in `states`.
        counts: (n, G) animals with each history; negative if they were removed at their last capture.
            One animal a row if left out; a flat list is one group.
        states, groups, occasions: Labels; "1", "2", ... if left out.
        deaths: The states that mean "found dead"; if left out, one named dead, in any letter case. A
            death stands at the occasion that ends its interval, and is the last of an animal's sightings.
        covariates: Individual covariates by name: (n,), or (n, K-1) or (n, K) if they change with
            time. NaN is a missing value.
        intervals: (K-1,) lengths of the intervals between occasions; ones if left out.
        unsampled: (G, K), True where a group had no fieldwork. Only dead recoveries can stand there.
        source: Where the data came from.
        notices: What was assumed or dropped on the way.

    >>> data = Data([[1, 0, 2], [0, 1, 1]], [5, -1], states=["coast", "inland"])
    >>> data.summary()
    '6 animals, 3 occasions, 2 states (coast, inland), 1 group, no covariates, 1 removed'
    """

    def summary(self) -> str:
        """One line on the animals, occasions, states, groups, covariates and removals.

        >>> Data([[1, 1], [1, 0]]).summary()
        '2 animals, 2 occasions, 1 state, 1 group, no covariates, none removed'
        """
        names = [name + " by time" * (values.ndim == 2) for name, values in user_covariates(self).items()]
        covariates = f"{plural(len(names), 'covariate')} ({listing(names)})" if names else "no covariates"
        removed = self.n_removed
        return self._summary(
            plural(self.n_animals, "animal"),
            covariates,
            f"{removed:,} removed" if removed else "none removed",
            *([f"{dotted:,} with dots of their own"] if (dotted := self._n_dotted()) else []),
        )

    def _n_dotted(self) -> int:
        return 0 if self.unsearched is None else int(np.abs(self.counts[self.unsearched.any(axis=1)]).sum())

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, ready for JSON.

        >>> Data([[1, 1], [1, 0]], [3, -1]).to_dict()["n_animals"]
        4
        """
        return self._to_dict(
            n_animals=self.n_animals,
            n_removed=self.n_removed,
            n_with_dots=self._n_dotted(),
            covariates=list(user_covariates(self)),
        )

    def marray(self, *, ignore_dots: bool = False) -> MArray:
        """The releases, and where and when each was next seen.

        Single animals' dots are refused, unless `ignore_dots` counts them as not seen.

        >>> Data([[1, 0, 1], [1, 1, 0]], [4, 2]).marray().recaptures[0, :, 0, :, 0].tolist()
        [[2, 4], [0, 0]]
        """
        if not ignore_dots:
            refuse_unsearched(self)
        return MArray(*count_marray(self), **self._study())

    def with_covariates(
        self, covariates: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike
    ) -> Data:
        """The same data with more individual covariates, one value or one series for each row.

        >>> Data([[1, 1], [1, 0]]).with_covariates(mass=[51.5, 48.0]).covariates["mass"].tolist()
        [51.5, 48.0]
        """
        try:
            added = {} if covariates is None else dict(covariates)
        except (TypeError, ValueError):
            raise DataError("give covariates by name, as in with_covariates(mass=[...])") from None
        covariates = {**self.covariates, **added, **named}
        return replace(self, covariates=checked_covariates(covariates, *self.histories.shape))

    def clean(self) -> Data:
        """Drop the histories of zeros, and those that no animal has.

        >>> Data([[1, 1], [0, 0], [1, 0]], [2, 5, 0]).clean().histories.tolist()
        [[1, 1]]
        """
        return clean(self)

    def _view(self) -> Sheet:
        symbols, covariates = ["0", *self.states, "."], user_covariates(self)
        joint = "" if all(len(symbol) == 1 for symbol in symbols) else " "
        counts = ["count"] if self.groups == ("1",) else list(self.groups)
        rows = []
        for row, history in enumerate(self.histories[:_ROWS_SHOWN]):
            if self.unsearched is not None:
                history = np.where(self.unsearched[row] & (history == 0), -1, history)
            values = [listing((f"{x:g}" for x in np.ravel(c[row])), 4) for c in covariates.values()]
            rows.append([joint.join(symbols[code] for code in history), *map(str, self.counts[row]), *values])
        hidden = len(self.histories) - _ROWS_SHOWN
        more = [f"... and {plural(hidden, 'more row')}"] if hidden > 0 else []
        notes = more + [f"note: {notice}" for notice in self.notices]
        return Sheet(self.summary(), ["history", *counts, *covariates], rows, notes, labels=0)

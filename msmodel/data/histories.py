"""Encounter histories with their counts, labels and covariates."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from msmodel.data import checks
from msmodel.data._display import Grid
from msmodel.data.classes import UNSET, Study
from msmodel.data.limits import check_limit, check_size
from msmodel.data.marray import MArray, count_marray
from msmodel.data.transforming import occasions as _occasions
from msmodel.data.transforming import rows as _rows
from msmodel.data.transforming import splits as _splits
from msmodel.data.wording import listing, plural, quote
from msmodel.errors import DataError

_ROWS_SHOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class Data(Study):
    """The encounter histories of n rows of animals over K occasions, in s states and G groups.

    The fields are checked on construction and the arrays are read-only; methods return new data.

    Attributes:
        histories: (n, K). 0 is "not seen", and 1 to s are positions in `states`.
        counts: (n, G) animals with each history; negative if they were removed at their last capture.
            One animal a row if left out; a flat list is one group.
        states, groups, occasions: Labels; "1", "2", ... if left out.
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

    histories: np.ndarray
    counts: np.ndarray = UNSET
    _: KW_ONLY
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        histories = checks.whole_numbers(self.histories, "histories")
        if histories.ndim != 2:
            raise DataError(f"histories must have shape (rows, occasions), not {histories.shape}")
        rows, n_occasions = histories.shape
        counts = checks.animal_counts(np.ones(rows, int) if self.counts is None else self.counts, "counts")
        if counts.ndim not in (1, 2) or len(counts) != rows:
            raise DataError(f"counts must have shape ({rows},) or ({rows}, groups), not {counts.shape}")
        counts = counts[:, None] if counts.ndim == 1 else counts
        check_size(rows, n_occasions, counts.shape[1])

        lowest, highest = int(histories.min(initial=0)), int(histories.max(initial=1))
        states = checks.as_labels(self.states, "states")
        if lowest < 0 or (states and highest > len(states)):
            raise DataError(
                f"histories hold {lowest if lowest < 0 else highest}, but their codes are 0 for not seen "
                f"and 1 to {len(states) or highest} for the states"
            )
        check_limit("states", highest)
        checks.set_fields(
            self,
            histories=checks.frozen(histories, np.int16),
            counts=counts,
            states=states,
            covariates=_checked_covariates(self.covariates, rows, n_occasions),
        )
        self._check_study(len(states) or highest, counts.shape[1], n_occasions)
        if self.unsampled.any():
            self._check_fieldwork()

    def _check_fieldwork(self) -> None:
        rows, groups = np.nonzero(self.counts)
        histories = self.histories[rows]
        row, occasion = np.nonzero(histories)
        state = histories[row, occasion] - 1
        check_limit("m-array cells", self.unsampled.size * self.n_states)
        sighted = np.zeros((*self.unsampled.shape, self.n_states), bool)
        sighted[groups[row], occasion, state] = True
        seen_again = np.bincount(state[:-1][row[:-1] == row[1:]], minlength=self.n_states) > 0
        checks.check_unsampled(sighted, seen_again, self.unsampled, self.occasions)

    @property
    def n_animals(self) -> int:
        """The number of animals that were seen at least once."""
        return int(np.abs(self.counts[self.histories.any(axis=1)]).sum())

    @property
    def n_removed(self) -> int:
        """The number of animals that were removed at their last capture."""
        return -int(np.minimum(self.counts[self.histories.any(axis=1)], 0).sum())

    def summary(self) -> str:
        """One line on the animals, occasions, states, groups, covariates and removals.

        >>> Data([[1, 1], [1, 0]]).summary()
        '2 animals, 2 occasions, 1 state, 1 group, no covariates, none removed'
        """
        names = [name + (" by time" if values.ndim == 2 else "") for name, values in self.covariates.items()]
        covariates = f"{plural(len(names), 'covariate')} ({listing(names)})" if names else "no covariates"
        removed = self.n_removed
        return self._summary(
            plural(self.n_animals, "animal"),
            covariates,
            f"{removed:,} removed" if removed else "none removed",
        )

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, ready for JSON.

        >>> Data([[1, 1], [1, 0]], [3, -1]).to_dict()["n_animals"]
        4
        """
        return self._to_dict(
            n_animals=self.n_animals, n_removed=self.n_removed, covariates=list(self.covariates)
        )

    def marray(self) -> MArray:
        """The releases, and where and when each was next seen.

        >>> Data([[1, 0, 1], [1, 1, 0]], [4, 2]).marray().recaptures[0, :, 0, :, 0].tolist()
        [[2, 4], [0, 0]]
        """
        return MArray(*count_marray(self), **self._study())

    def with_covariates(self, covariates: Mapping[str, Any] | None = None, /, **named: Any) -> "Data":
        """The same data with more individual covariates, one value or one series for each row.

        >>> Data([[1, 1], [1, 0]]).with_covariates(mass=[51.5, 48.0]).covariates["mass"].tolist()
        [51.5, 48.0]
        """
        added = {} if covariates is None else dict(covariates)
        return replace(self, covariates={**self.covariates, **added, **named})

    clean = _rows.clean
    history_layout = _rows.history_layout
    individual_layout = _rows.individual_layout
    suppress_first_encounter = _occasions.suppress_first_encounter
    select_occasions = _occasions.select_occasions
    gather_occasions = _occasions.gather_occasions
    reverse_time = _occasions.reverse_time
    collapse_states = _occasions.collapse_states
    recode_states = _occasions.recode_states
    split_trap_dependence = _splits.split_trap_dependence
    split_trap_dependence_by_age = _splits.split_trap_dependence_by_age
    split_fletcher = _splits.split_fletcher
    split_by_cohort = _splits.split_by_cohort

    def _regroup(self, members: list[list[int]], **study: Any) -> "Data":
        rows, counts = np.arange(len(self.counts)), self.counts
        if ((counts > 0).any(axis=1) & (counts < 0).any(axis=1)).any():
            rows, counts = _rows.by_sign(counts)
        pooled = np.column_stack([counts[:, groups].sum(axis=1) for groups in members])
        kept = pooled.any(axis=1)
        if not kept.any():
            raise DataError("no animal would be left")
        return _rows.take(self, rows[kept], counts=pooled[kept], **study)

    def _view(self) -> tuple[str, Grid, list[str]]:
        symbols = ["0", *self.states]
        joint = "" if all(len(symbol) == 1 for symbol in symbols) else " "
        counts = ["count"] if self.groups == ("1",) else list(self.groups)
        grid = [["history", *counts, *self.covariates]]
        for row, history in enumerate(self.histories[:_ROWS_SHOWN]):
            values = [listing((f"{x:g}" for x in np.ravel(c[row])), 4) for c in self.covariates.values()]
            grid.append([joint.join(symbols[code] for code in history), *map(str, self.counts[row]), *values])
        hidden = len(self.histories) - _ROWS_SHOWN
        more = [f"... and {plural(hidden, 'more row')}"] if hidden > 0 else []
        return self.summary(), grid, more + [f"note: {notice}" for notice in self.notices]


def _checked_covariates(given: Any, rows: int, n_occasions: int) -> Mapping[str, np.ndarray]:
    if given is not None and not hasattr(given, "items"):
        raise DataError("covariates must be a mapping from names to values")
    checked = {}
    shapes = [(rows,), (rows, n_occasions - 1), (rows, n_occasions)]
    for name, values in () if given is None else given.items():
        if not isinstance(name, str) or not name.strip():
            raise DataError(f"a covariate needs a name, not {name!r}")
        array = checks.numbers(values, f"covariate {quote(name)}")
        if array.shape not in shapes:
            raise DataError(
                f"covariate {quote(name)} has shape {array.shape}; it needs one value a row {shapes[0]}, "
                f"or one for each interval {shapes[1]} or occasion {shapes[2]}"
            )
        if np.isinf(array).any():
            raise DataError(f"covariate {quote(name)} has an infinite value")
        checked[name] = checks.frozen(array, np.float64)
    return MappingProxyType(checked)

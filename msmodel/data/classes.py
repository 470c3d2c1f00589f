"""What histories and m-arrays have in common: the labels and the timing of the study."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from msmodel.data import checks
from msmodel.data._display import Grid, as_html, as_text, labelled
from msmodel.data.transforming.lists import Selection, positions, split_lists
from msmodel.data.wording import listing, plural, printable
from msmodel.errors import DataError

if TYPE_CHECKING:
    from msmodel.data.histories import Data
    from msmodel.data.marray import MArray

# The default of fields that take None or any array-like, and hold an array once checked.
UNSET: Any = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    states: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    occasions: tuple[str, ...] = ()
    intervals: np.ndarray = UNSET
    unsampled: np.ndarray = UNSET
    source: str = ""
    notices: tuple[str, ...] = ()
    _origin: str = ""  # the file that was read, in full, so that writing spares it from any folder

    def _check_study(self, n_states: int, n_groups: int, n_occasions: int) -> None:
        if n_occasions < 2 or n_groups < 1:
            raise DataError(f"data need at least 2 occasions and 1 group, not {n_occasions} and {n_groups}")
        checks.set_fields(
            self,
            states=checks.labels(self.states, n_states, "states"),
            groups=checks.labels(self.groups, n_groups, "groups"),
            occasions=checks.labels(self.occasions, n_occasions, "occasions"),
            intervals=checks.interval_lengths(self.intervals, n_occasions),
            unsampled=checks.unsampled_mask(self.unsampled, n_groups, n_occasions),
            source=str(self.source),
            notices=checks.as_labels(self.notices, "notices"),
        )

    @property
    def n_occasions(self) -> int:
        """The number of occasions, K."""
        return len(self.occasions)

    @property
    def n_states(self) -> int:
        """The number of states, s."""
        return len(self.states)

    @property
    def n_groups(self) -> int:
        """The number of groups, G."""
        return len(self.groups)

    def with_labels(
        self,
        *,
        states: Iterable[object] | None = None,
        groups: Iterable[object] | None = None,
        occasions: Iterable[object] | None = None,
    ) -> Self:
        """The same data with new labels, given in the order of the old ones.

        >>> from msmodel.data import Data
        >>> Data([[1, 2]]).with_labels(states=["coast", "inland"], occasions=[2001, 2002]).occasions
        ('2001', '2002')
        """
        given = {"states": states, "groups": groups, "occasions": occasions}
        changes: dict[str, Any] = {
            what: checks.labels(names, len(getattr(self, what)), what)
            for what, names in given.items()
            if names is not None
        }
        return replace(self, **changes)

    def with_intervals(self, intervals: Any) -> Self:
        """The same data with these lengths of the K-1 intervals, in the unit that survival is to have.

        >>> from msmodel.data import Data
        >>> Data([[1, 0, 1]]).with_intervals([1, 2.5]).intervals.tolist()
        [1.0, 2.5]
        """
        return replace(self, intervals=intervals)

    def with_unsampled(self, occasions: Selection, groups: Selection | None = None) -> Self:
        """The same data with these occasions marked as having no fieldwork, for some groups or for all.

        Occasions and groups are numbers from 1, labels, or a list such as "{2:4}". Earlier marks stay.

        >>> from msmodel.data import Data
        >>> Data([[1, 0, 1]]).with_unsampled([2]).unsampled.tolist()
        [[False, True, False]]
        """
        rows = range(self.n_groups) if groups is None else positions(groups, self.groups, "group")
        mask = self.unsampled.copy()
        mask[np.ix_(rows, positions(occasions, self.occasions, "occasion"))] = True
        return replace(self, unsampled=mask)

    def extract_groups(self, groups: Selection) -> Self:
        """Keep these groups, in this order: numbers from 1, labels, or a list such as "{1:3}".

        >>> from msmodel.data import Data
        >>> Data([[1, 1]], [[4, 5, 6]]).extract_groups("2:3").counts.tolist()
        [[5, 6]]
        """
        return self._pool([[group] for group in positions(groups, self.groups, "group")])

    def drop_groups(self, groups: Selection) -> Self:
        """Leave these groups out.

        >>> from msmodel.data import Data
        >>> Data([[1, 1]], [[4, 5, 6]]).drop_groups([1, 3]).counts.tolist()
        [[5]]
        """
        dropped = positions(groups, self.groups, "group")
        if len(dropped) == self.n_groups:
            raise DataError("no group would be left")
        return self._pool([[group] for group in range(self.n_groups) if group not in dropped])

    def pool_groups(self, pools: str | Iterable[Selection] | None = None) -> Self:
        """Make one group of each list, as in "{1 2}; {3}" or [[1, 2], [3]], or by default of all groups.

        A group that is in no list is left out.

        >>> from msmodel.data import Data
        >>> pooled = Data([[1, 1]], [[4, 5, 6]]).pool_groups("{1 2}; {3}")
        >>> pooled.groups, pooled.counts.tolist()
        (('1+2', '3'), [[9, 6]])
        """
        if pools is None:
            return self._pool([list(range(self.n_groups))])
        if isinstance(pools, str):
            lists: list[Selection] = [*split_lists(pools)]
        else:
            lists = list(pools) if isinstance(pools, Iterable) else []
            if all(isinstance(each, Integral) or each in self.groups for each in lists):
                raise DataError('give a list for each new group, as in [[1, 2], [3]] or "{1 2}; {3}"')
        members = [positions(each, self.groups, "group") for each in lists]
        named = Counter(group for groups in members for group in groups)
        if twice := [self.groups[group] for group, times in named.items() if times > 1]:
            raise DataError(f"group {listing(twice)} is in two lists, which would count its animals twice")
        left = [label for group, label in enumerate(self.groups) if group not in named]
        return self._pool(members, [f"left out group {listing(left)}, which is in no list"] if left else [])

    def _pool(self, members: list[list[int]], notices: Iterable[str] = ()) -> Self:
        unsampled = np.array([self.unsampled[groups].all(axis=0) for groups in members])
        if (unsampled != [self.unsampled[groups].any(axis=0) for groups in members]).any():
            notices = [
                *notices,
                "the pooled groups had fieldwork at different occasions, so their capture differs",
            ]
        labels = tuple("+".join(self.groups[group] for group in groups) for groups in members)
        return self._regroup(members, groups=labels, unsampled=unsampled, notices=(*self.notices, *notices))

    def _regroup(self, members: list[list[int]], **study: Any) -> Self:
        """The data with one group for each list of old ones."""
        raise NotImplementedError

    def write(
        self, path: str | os.PathLike[str], format: str | None = None, *, overwrite_input: bool = False
    ) -> list[Path]:
        """Save the data atomically, and return the files written: one, or one a group for SURGE.

        The formats are mark, release, biomeco, headed, csv, surge and marray. The endings .inp, .csv, .rh
        (BIOMECO) and .marray need no `format`. What a format cannot hold raises `DataError`. A file that
        exists is replaced, but the one that the data were read from only with `overwrite_input`.

        >>> import tempfile
        >>> from msmodel.data import Data
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     print(Data([[1, 0, 1]], [5]).write(f"{folder}/birds.csv")[0].read_text(), end="")
        occasion_1,occasion_2,occasion_3,count
        1,0,1,5
        """
        from msmodel.data.writing import write  # which builds on Data and MArray

        return write(cast("Data | MArray", self), Path(path), format, overwrite_input)

    def _study(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Study)}

    def _summary(self, first: str, *last: str) -> str:
        parts = [
            first,
            labelled(self.occasions, "occasion"),
            labelled(self.states, "state"),
            labelled(self.groups, "group"),
            *last,
        ]
        if self.unsampled.any():
            parts.append(f"{plural(int(self.unsampled.any(axis=0).sum()), 'occasion')} without fieldwork")
        if (self.intervals != 1).any():
            parts.append(f"intervals ({listing(f'{length:g}' for length in self.intervals)})")
        return (f"{printable(self.source)}: " if self.source else "") + ", ".join(parts)

    def _to_dict(self, **totals: Any) -> dict[str, Any]:
        return {
            "source": self.source,
            **totals,
            "n_occasions": self.n_occasions,
            "n_states": self.n_states,
            "n_groups": self.n_groups,
            "occasions": list(self.occasions),
            "states": list(self.states),
            "groups": list(self.groups),
            "intervals": self.intervals.tolist(),
            "unsampled": {
                group: [self.occasions[i] for i in np.flatnonzero(row)]
                for group, row in zip(self.groups, self.unsampled, strict=True)
                if row.any()
            },
            "notices": list(self.notices),
        }

    def _view(self) -> tuple[str, Grid, list[str]]:
        """The summary, a table and the notes under it."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(*self._view())

    def _repr_html_(self) -> str:
        return as_html(*self._view())

    def __reduce__(self) -> tuple[Any, ...]:
        # Going through the constructor keeps the arrays of a copy read-only.
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        if "covariates" in values:
            values["covariates"] = dict(values["covariates"])
        return partial(type(self), **values), ()

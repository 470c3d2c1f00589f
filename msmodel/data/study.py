"""What users can do with `Data` and `MArray` alike: label, regroup, show and write them."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from msmodel.data import writing
from msmodel.data.histories import Histories, user_covariates
from msmodel.data.labels import Labels, checked_intervals, checked_labels, named_dead
from msmodel.data.marray import MArrayCounts
from msmodel.data.setting import Setting
from msmodel.data.transforming import by_occasion
from msmodel.data.transforming.by_group import pool
from msmodel.data.transforming.lists import Selection, positions, split_lists
from msmodel.data.wording import labelled, listing, plural
from msmodel.errors import DataError
from msmodel_display import Sheet, printable


class Study(Labels):
    """The methods that `Data` and `MArray` share."""

    @property
    def setting(self) -> Setting:
        """The study without its animals: its occasions, states, groups and timing.

        >>> from msmodel import Data
        >>> Data([[1, 2]], deaths=["2"]).setting.deaths
        ('2',)
        """
        covariates = list(user_covariates(self)) if isinstance(self, Histories) else []
        return Setting(**self._frame(), covariates=covariates)

    def with_labels(
        self,
        *,
        states: Iterable[object] | None = None,
        groups: Iterable[object] | None = None,
        occasions: Iterable[object] | None = None,
    ) -> Self:
        """The same data with new labels, given in the order of the old ones.

        >>> from msmodel import Data
        >>> Data([[1, 2]]).with_labels(states=["coast", "inland"], occasions=[2001, 2002]).occasions
        ('2001', '2002')
        """
        named = checked_labels(self.states if states is None else states, self.n_states, "states")
        given: dict[str, Any] = {"groups": groups, "occasions": occasions}
        changes = {name: labels for name, labels in given.items() if labels is not None}
        return replace(self, states=named, deaths=by_occasion.deaths_after(self, named), **changes)

    def with_deaths(self, states: Iterable[object] | int) -> Self:
        """The same data with these states, and no others, meaning "found dead". Give their labels.

        >>> from msmodel import Data
        >>> Data([[1, 2, 0], [1, 0, 1]]).with_deaths([2]).deaths
        ('2',)
        """
        changes: dict[str, Any] = {"deaths": states}
        if isinstance(self, MArrayCounts):  # those who prove to have been alive were released
            changes["releases"] = self.releases + self._arrivals() * self._dead
        return replace(self, **changes)

    def with_intervals(self, intervals: ArrayLike) -> Self:
        """The same data with these lengths of the K-1 intervals, in the unit that survival is to have.

        Where groups were visited at different times, give a list for each group.

        >>> from msmodel import Data
        >>> Data([[1, 0, 1]]).with_intervals([1, 2.5]).intervals.tolist()
        [1.0, 2.5]
        """
        return replace(self, intervals=checked_intervals(intervals, self.n_occasions, self.n_groups))

    def with_unsampled(self, occasions: Selection, groups: Selection | None = None) -> Self:
        """The same data with these occasions marked as having no fieldwork, for some groups or for all.

        Occasions and groups are numbers from 1, labels, or a list such as "{2:4}". Earlier marks stay.

        >>> from msmodel import Data
        >>> Data([[1, 0, 1]]).with_unsampled([2]).unsampled.tolist()
        [[False, True, False]]
        """
        rows = range(self.n_groups) if groups is None else positions(groups, self.groups, "group")
        mask = self.unsampled.copy()
        mask[np.ix_(rows, positions(occasions, self.occasions, "occasion"))] = True
        return replace(self, unsampled=mask)

    def extract_groups(self, groups: Selection) -> Self:
        """Keep these groups, in this order: numbers from 1, labels, or a list such as "{1:3}".

        >>> from msmodel import Data
        >>> Data([[1, 1]], [[4, 5, 6]]).extract_groups("2:3").counts.tolist()
        [[5, 6]]
        """
        return pool(self, [[group] for group in positions(groups, self.groups, "group")])

    def drop_groups(self, groups: Selection) -> Self:
        """Leave these groups out.

        >>> from msmodel import Data
        >>> Data([[1, 1]], [[4, 5, 6]]).drop_groups([1, 3]).counts.tolist()
        [[5]]
        """
        dropped = positions(groups, self.groups, "group")
        if len(dropped) == self.n_groups:
            raise DataError("no group would be left")
        return pool(self, [[group] for group in range(self.n_groups) if group not in dropped])

    def pool_groups(self, pools: str | Iterable[Selection] | None = None) -> Self:
        """Make one group of each list, as in "{1 2}; {3}" or [[1, 2], [3]], or by default of all groups.

        A group that is in no list is left out.

        >>> from msmodel import Data
        >>> pooled = Data([[1, 1]], [[4, 5, 6]]).pool_groups("{1 2}; {3}")
        >>> pooled.groups, pooled.counts.tolist()
        (('1+2', '3'), [[9, 6]])
        """
        if pools is None:
            return pool(self, [list(range(self.n_groups))])
        if isinstance(pools, str):
            lists: list[Selection] = [*split_lists(pools)]
        else:
            lists = list(pools) if isinstance(pools, Iterable) else []
            if all(isinstance(each, Real) or each in self.groups for each in lists):
                raise DataError('give a list for each new group, as in [[1, 2], [3]] or "{1 2}; {3}"')
        members = [positions(each, self.groups, "group") for each in lists]
        named = Counter(group for groups in members for group in groups)
        if twice := [self.groups[group] for group, times in named.items() if times > 1]:
            raise DataError(f"group {listing(twice)} is in two lists, which would count its animals twice")
        left = [label for group, label in enumerate(self.groups) if group not in named]
        return pool(self, members, [f"left out group {listing(left)}, which is in no list"] if left else [])

    def write(
        self, path: str | os.PathLike[str], format: str | None = None, *, overwrite_input: bool = False
    ) -> list[Path]:
        """Save the data atomically, and return the files written: one, or one a group for SURGE.

        The formats are mark, release, biomeco, headed, csv, surge and marray. The endings .inp, .csv, .rh
        (BIOMECO) and .marray need no `format`. What a format cannot hold raises `DataError`. A file that
        exists is replaced, but the one that the data were read from only with `overwrite_input`.

        >>> from msmodel import Data
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     print(Data([[1, 0, 1]], [5]).write(f"{folder}/birds.csv")[0].read_text(), end="")
        occasion_1,occasion_2,occasion_3,count
        1,0,1,5
        """
        assert isinstance(self, Histories | MArrayCounts)
        if not isinstance(path, str | os.PathLike) or not isinstance(format, str | None):
            raise DataError(f"write takes a path and the name of a format, not {path!r} and {format!r}")
        texts = writing.render(self, writing.choose_format(self, Path(path), format), [])
        return writing.save(texts, Path(path), self._origin, overwrite_input)

    def _summary(self, first: str, *last: str) -> str:
        parts = [
            first,
            labelled(self.occasions, "occasion", 5),
            labelled(self.states, "state"),
            labelled(self.groups, "group"),
            *last,
        ]
        if self.deaths != named_dead(self.states):
            parts.append(f"state {listing(self.deaths)} is found dead" if self.deaths else "no deaths")
        if self.unsampled.any():
            parts.append(f"{plural(int(self.unsampled.any(axis=0).sum()), 'occasion')} without fieldwork")
        if (self.intervals != 1).any():
            rows = (listing(f"{length:g}" for length in row) for row in np.atleast_2d(self.intervals))
            parts.append(f"intervals{' by group' * (self.intervals.ndim > 1)} ({'; '.join(rows)})")
        return (f"{printable(self.source)}: " if self.source else "") + ", ".join(parts)

    def _to_dict(self, **totals: object) -> dict[str, Any]:
        return {
            "source": self.source,
            **totals,
            "n_occasions": self.n_occasions,
            "n_states": self.n_states,
            "n_groups": self.n_groups,
            "occasions": list(self.occasions),
            "states": list(self.states),
            "deaths": list(self.deaths),
            "groups": list(self.groups),
            "intervals": self.intervals.tolist(),
            "unsampled": {
                group: [self.occasions[i] for i in np.flatnonzero(row)]
                for group, row in zip(self.groups, self.unsampled, strict=True)
                if row.any()
            },
            "notices": list(self.notices),
        }

    def _view(self) -> Sheet:
        """The summary, a table and the notes under it."""
        raise NotImplementedError

    def __repr__(self) -> str:
        view = self._view()
        return "\n".join([view.title, *view.lines(), *view.notes])

    def _repr_html_(self) -> str:
        return self._view().html()

    def __reduce__(self) -> tuple[Callable[[], Self], tuple[()]]:
        # Going through the constructor keeps the arrays of a copy read-only.
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        if "covariates" in values:
            values["covariates"] = dict(values["covariates"])
        return partial(type(self), **values), ()

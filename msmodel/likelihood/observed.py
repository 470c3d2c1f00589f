"""What was observed in a batch of data sets: whole histories, or m-arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import NDArray

from msmodel.data import Data, MArray
from msmodel.data.marray import count_marray
from msmodel.errors import ModelError
from msmodel.model.covariates.outliers import outlying
from msmodel.model.readers import Followed, Readers

Ints = NDArray[np.intp]
_MOST_PASTS = 2000
_COLUMNS = ("events", "last", "group", "count", "row", "data_set")


@dataclass(frozen=True, eq=False)
class Counts:
    """M-arrays, with the data's states. There is one cohort unless the model tells them apart."""

    recaptures: Int[np.ndarray, "set group cohort time state next_time next_state"]
    releases: Int[np.ndarray, "set group cohort time state"]

    @classmethod
    def of(cls, data_sets: Iterable[Data | MArray], *, by_cohort: bool) -> "Counts":
        each = [_marray(data, by_cohort) for data in data_sets]
        recaptures, releases = map(np.stack, zip(*each, strict=True))
        return cls(recaptures, releases) if by_cohort else cls(recaptures[:, :, None], releases[:, :, None])

    @property
    def n_sets(self) -> int:
        return len(self.releases)

    @property
    def never(self) -> Int[np.ndarray, "set group cohort time state"]:
        """The animals of each release that were never seen again."""
        return self.releases - self.recaptures.sum(axis=(-2, -1))

    def of_sets(self, chosen: Ints) -> "Counts":
        return Counts(self.recaptures[chosen], self.releases[chosen])

    def has_releases(self) -> Bool[np.ndarray, " set"]:
        return self.releases.reshape(self.n_sets, -1).sum(axis=1) > 0

    def n_recaptures(self) -> Float[np.ndarray, " set"]:
        return self.recaptures.reshape(self.n_sets, -1).sum(axis=1)

    def release_keys(self) -> list[bytes] | None:
        """For each data set, a key that is equal for those with releases in the same cells."""
        return [row.tobytes() for row in self.releases.reshape(self.n_sets, -1) > 0]

    def cells(self) -> "Counts":
        """One animal for each thing that can follow a release: each next sighting, and none."""
        time = np.arange(self.releases.shape[3])
        later = (time[:, None] <= time)[:, None, :, None]
        again = np.broadcast_to((self.releases > 0)[..., None, None] & later, self.recaptures.shape) * 1
        return Counts(again, again.sum(axis=(-2, -1)) + (self.releases > 0))


def _marray(data: Data | MArray, by_cohort: bool) -> tuple[Ints, Ints]:
    if isinstance(data, MArray):
        return data.recaptures, data.releases
    if data.unsearched is not None:
        raise ModelError("an m-array cannot hold the dots of single animals, so whole histories are needed")
    return count_marray(data, by_cohort)


@dataclass(frozen=True, eq=False)
class Records:
    """Histories with their numbers of animals, in order of data set."""

    events: Int[np.ndarray, "record occasion"]  # numbered as in the model, with 0 for not seen
    last: Int[np.ndarray, " record"]  # the occasion of removal, or the study's last
    group: Int[np.ndarray, " record"]
    count: Float[np.ndarray, " record"]
    row: Int[np.ndarray, " record"]  # a row of the data that has this record, or −1
    data_set: Int[np.ndarray, " record"]
    dots: Bool[np.ndarray, "record occasion"] | None = None  # where single animals were not looked for
    covariates: dict[str, Float[np.ndarray, "record ..."]] = field(default_factory=dict)
    n_sets: int = 1
    readers: Readers | None = None  # those of the covariates; `read_by` sets this and the next
    deaths: tuple[int, ...] = ()  # the events that say that an animal was found dead

    @classmethod
    def of(cls, data: Data, codes: Ints, covariates: Sequence[str] = ()) -> "Records":
        """One record for each row and group that has animals. `codes` are the events of the data's states."""
        row, group = np.nonzero(data.counts * data.histories.any(axis=1, keepdims=True))
        events = np.append(0, codes + 1).astype(np.int16)[data.histories[row]]
        count = data.counts[row, group]
        last, dots = (
            last_followed(events, count < 0),
            None if data.unsearched is None else data.unsearched[row],
        )
        values = {name: data.covariates[name][row] for name in covariates}
        return cls(events, last, group, np.abs(count) * 1.0, row, 0 * row, dots, values)

    @classmethod
    def joined(cls, parts: Sequence["Records"], data_sets: Ints) -> "Records":
        """The parts as one batch, each in the data set of the number given."""
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS
        }
        columns["data_set"] = np.repeat(data_sets, [len(part) for part in parts])
        if any(part.dots is not None for part in parts):
            columns["dots"] = np.concatenate(
                [one.events < 0 if one.dots is None else one.dots for one in parts]
            )
        values = {
            name: np.concatenate([one.covariates[name] for one in parts]) for name in parts[0].covariates
        }
        return cls(**columns, covariates=values, n_sets=int(data_sets[-1]) + 1)

    @property
    def first(self) -> Int[np.ndarray, " record"]:
        """The occasion of marking."""
        return (self.events > 0).argmax(axis=1)

    @property
    def followed(self) -> Followed:
        return Followed(self.group, self.first, self.last)

    @property
    def unsearched(self) -> Bool[np.ndarray, "record occasion"] | None:
        """The dots that matter, which are those after marking."""
        return (
            None if self.dots is None else self.dots & (np.arange(self.events.shape[1]) > self.first[:, None])
        )

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, chosen: np.ndarray) -> "Records":
        columns = {name: getattr(self, name)[chosen] for name in _COLUMNS}
        values = {name: every[chosen] for name, every in self.covariates.items()}
        return replace(
            self, **columns, dots=None if self.dots is None else self.dots[chosen], covariates=values
        )

    def of_sets(self, chosen: Ints) -> "Records":
        """The records of these data sets, whose numbers must ascend."""
        kept = self[np.isin(self.data_set, chosen)]
        return replace(kept, data_set=np.searchsorted(chosen, kept.data_set), n_sets=len(chosen))

    def has_releases(self) -> Bool[np.ndarray, " set"]:
        return np.bincount(self.data_set[self.first < self.last], minlength=self.n_sets) > 0

    def n_recaptures(self) -> Float[np.ndarray, " set"]:
        return np.bincount(self.data_set, self.count * ((self.events > 0).sum(axis=1) - 1), self.n_sets)

    def read_by(self, readers: Readers, dead_codes: Ints) -> "Records":
        """The same records, knowing which of their covariates' values a model uses. Codes count from 0."""
        return replace(self, readers=readers, deaths=tuple(dead_codes + 1))

    def used(self, name: str) -> Float[np.ndarray, "record value"]:
        """A covariate's values, with NaN in place of those that the likelihood never uses."""
        assert self.readers is not None
        values, animals = self.covariates[name].reshape(len(self), -1), self.followed
        if self.deaths:
            is_dead = np.isin(self.events, self.deaths)
            animals = animals._replace(last=np.where(is_dead.any(axis=1), is_dead.argmax(axis=1), self.last))
        return np.where(self.readers.used(name, values.shape[1], animals), values, np.nan)

    def means(self, names: Sequence[str]) -> Float[np.ndarray, "set covariate"]:
        """Each covariate's mean in each data set, over the values that are used and are no outliers.

        It is 0 where there are none.
        """
        sums = np.zeros((2, self.n_sets, len(names)))
        starts = np.searchsorted(self.data_set, np.arange(1, self.n_sets))
        for column, name in enumerate(names):
            values = self.used(name)
            known = np.isfinite(values) & ~np.concatenate([outlying(one) for one in np.split(values, starts)])
            for part, each in zip(sums, (np.where(known, values, 0), known), strict=True):
                part[:, column] = np.bincount(self.data_set, self.count * each.sum(axis=1), self.n_sets)
        return sums[0] / np.where(sums[1] > 0, sums[1], 1)

    def release_keys(self) -> list[bytes] | None:
        """There are no keys, as two data sets hardly ever have the same pasts."""
        return None

    def distinct(self) -> tuple["Records", Ints]:
        """The distinct records, and which of them each of these is."""
        columns = [
            self.data_set,
            self.group,
            self.last,
            *self.events.T,
            *(() if self.dots is None else self.dots.T),
        ]
        for values in self.covariates.values():
            columns += [np.unique(one, return_inverse=True)[1] for one in values.reshape(len(self), -1).T]
        first, inverse = distinct_rows(columns)
        return replace(self[first], count=np.bincount(inverse, self.count).astype(float)), inverse

    def cells(self, codes: Ints, every: bool) -> "Records":
        """Each observed past that ends in a release, followed by each possible next sighting, or by none.

        With hidden states the whole past matters. Where pasts are many, a few of each kind stand for the
        rest, unless `every` is asked for.
        """
        events = np.unique(codes) + 1
        each = [_continuations(self.of_sets(np.array([at])), events, every) for at in range(self.n_sets)]
        return Records.joined([part for parts in each for part in parts], np.arange(self.n_sets).repeat(3))


Observed = Counts | Records


def last_followed(events: Int[np.ndarray, "record occasion"], removed: np.ndarray) -> Ints:
    """The last occasion of each record: that of its last sighting if it was removed, and else the study's."""
    last = np.full(len(events), events.shape[1] - 1)
    last[removed] -= (events[removed, ::-1] > 0).argmax(axis=1)
    return last


def distinct_rows(columns: Iterable[np.ndarray]) -> tuple[Ints, Ints]:
    """For columns of whole numbers from 0: one row of each kind, in order, and each row's kind."""
    key, bound = np.zeros(1, np.int64), 1
    for column in columns:
        base = int(column.max(initial=0)) + 1
        if bound * base > 2**62:
            key, bound = np.unique(key, return_inverse=True)[1], len(key)
        key, bound = key * base + column, bound * base
    kinds, inverse = np.unique(key, return_inverse=True)
    first = np.empty(len(kinds), np.intp)
    first[inverse[::-1]] = np.arange(len(inverse))[::-1]
    return first, inverse


def _continuations(records: Records, events: Ints, every: bool) -> list[Records]:
    """For one data set, three lists: pasts with a next sighting, pasts with none, and each first event.

    A *past* is a history up to a release.
    """
    k = records.events.shape[1]
    occasions, records = np.arange(k), replace(records, count=np.ones(len(records)))
    record, release = np.nonzero((records.events > 0) & (occasions < records.last[:, None]))
    pasts = records[record]
    pasts = replace(pasts, events=pasts.events * (occasions <= release[:, None]), last=release).distinct()[0]
    pasts = pasts if every else pasts[_representatives(pasts)]

    past, then = np.nonzero(occasions > pasts.last[:, None])
    seen = replace(pasts[past.repeat(len(events))], last=then.repeat(len(events)))
    seen.events[np.arange(len(seen)), seen.last] = np.tile(events, len(past))
    never = replace(pasts, last=np.full(len(pasts), k - 1))

    marked = records[np.unique(records.group * k + records.first, return_index=True)[1].repeat(len(events))]
    first_events = (occasions == marked.first[:, None]) * np.resize(events, len(marked))[:, None]
    return [seen, never, replace(marked, events=first_events.astype(np.int16), last=marked.first)]


def _representatives(pasts: Records) -> Ints:
    """A random few of the pasts that share a group, cohort, dots, time of release and last two events."""
    order = np.random.default_rng(0).permutation(len(pasts))
    pasts, rows = pasts[order], np.arange(len(pasts))
    before = pasts.events[rows, np.maximum(pasts.last - 1, 0)]
    traits = [pasts.group, pasts.first, pasts.last, pasts.events[rows, pasts.last], before]
    kind = distinct_rows(traits if (dots := pasts.unsearched) is None else [*traits, *dots.T])[1]
    sizes = np.bincount(kind)
    turn = rows - (sizes.cumsum() - sizes).repeat(sizes)
    return order[np.argsort(kind, kind="stable")[turn < max(2, _MOST_PASTS // len(sizes))]]

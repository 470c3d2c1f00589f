"""A doubt about what was read, and the evidence from which doubts are raised."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Int

from msmodel.data.classes import Data, MArray
from msmodel.data.reading.columns.column import Column
from msmodel.data.reading.draft import Draft
from msmodel.data.reading.options import Options, Topic
from msmodel.data.wording import DOUBT, option


@dataclass(frozen=True)
class Doubt:
    """`text` gives the evidence and the option that mends the reading. A sure doubt is a refusal."""

    topic: Topic
    text: str
    is_sure: bool = False

    def message(self, accepted: Sequence[str]) -> str:
        """The text, and the option that overrides this doubt as well as those already accepted."""
        override = option("accept", ",".join([*accepted, self.topic]))
        return f"{self.text}. If this doubt is mistaken, give {override}"

    def notice(self, accepted: Sequence[str]) -> str:
        """The message as a notice that fits repeat."""
        return DOUBT + self.message(accepted)


@dataclass(frozen=True)
class Reading:
    """The result of reading, and how it came about. An m-array has no draft."""

    data: Data | MArray
    options: Options
    draft: Draft | None
    rows: Int[np.ndarray, " row"]  # for each row of the data, its row in the draft
    remarks: str  # the start of a text file, whose comments may tell of the design
    intervals_given: bool  # whether the user, or the file in so many words, gave them

    @cached_property
    def seen(self) -> Bool[np.ndarray, "row occasion"]:
        """Where each row of histories has a sighting."""
        assert isinstance(self.data, Data)
        return self.data.histories > 0

    @cached_property
    def n_sightings(self) -> Int[np.ndarray, " row"]:
        """The number of occasions at which each row is seen."""
        return self.seen.sum(axis=1, dtype=np.int16)

    @cached_property
    def first(self) -> Int[np.ndarray, " row"]:
        """The occasion, from 0, of each row's first sighting."""
        return self.seen.argmax(axis=1)

    @cached_property
    def last(self) -> Int[np.ndarray, " row"]:
        """The occasion, from 0, of each row's last sighting."""
        return self.data.n_occasions - 1 - self.seen[:, ::-1].argmax(axis=1)

    @cached_property
    def animals(self) -> Int[np.ndarray, " row"]:
        """The number of animals in each row."""
        assert isinstance(self.data, Data)
        return np.abs(self.data.counts).sum(axis=1)

    @cached_property
    def unused(self) -> dict[str, Column]:
        """The columns of a table that were not used, by the name that an option would give them."""
        if self.draft is None or (table := self.draft.table) is None:
            return {}
        return {table.spelled(j): table.columns[j] for j in self.draft.unused}

    def place(self, row: int) -> str:
        """Where a row of the data stands in the file."""
        assert self.draft is not None
        return self.draft.place(int(self.rows[row]))

"""Blocks: the sets of parameters that every model is made from.

A block has cells, a sentence that they follow, and a link that keeps them on their scale. The free cells
of a step are a block, and so is each argument of a user's function and each standard deviation of a
random effect. Steps make their matrices from the values of blocks.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel.model.links import Link

# When a block applies: at marking, over an interval, at the occasion that ends one, or at every occasion.
Kind = Literal["initial", "transition", "capture", "event"]


@dataclass(frozen=True, eq=False)
class Factor:
    """A level from 1, or 0 for none, for each row, column or previous state."""

    of: Literal["row", "column", "previous"]
    codes: Int[np.ndarray, " position"]
    labels: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelBlock:
    """A block as a model declares it, before it is laid out over the occasions and groups of a study.

    Its cells stand in rows. The places in a row are its *slots*: the free cells, padded to one number, and
    then the complement if the link has one. A block without a sentence is the same at all times and for
    all animals, and each of its free cells has a coefficient to itself.
    """

    name: str
    link: Link
    sentence: str | None = None
    free_rows: Int[np.ndarray, " row"]  # the number of each row, as the factors of rows count them
    slots: Int[np.ndarray, "row slot"]  # the column of each slot, or −1 for padding
    factors: Mapping[str, Factor] = field(default_factory=dict)
    kind: Kind = "transition"
    meaning: Hashable = None  # blocks of two models are the same quantity if name and meaning are equal
    shape: tuple[int, ...] | None = None  # that of its estimates as an array, if they form one
    typical: Float[np.ndarray, "row free"] | None = None  # the η to start from; by default the link's centre
    unit: float = 1.0  # a modest change in η
    fixed: Mapping[str, float] = field(default_factory=dict)  # terms of the sentence, with their values
    needs_fieldwork: bool = False
    per_unit_time: bool = False
    # Which rows an animal can come to from each previous state; None unless capture can depend on that.
    reachable: Bool[np.ndarray, "previous row"] | None = None

    @property
    def width(self) -> int:
        """The most free cells in one row."""
        return self.slots.shape[1] - self.link.has_complement

    @property
    def first_occasion(self) -> int:
        """The occasion, from 0, that the first time level refers to."""
        captures = self.kind == "capture" or (self.kind == "transition" and self.needs_fieldwork)
        return 1 if captures else 0

    def from_array(self, value: np.ndarray) -> Float[np.ndarray, "row free"] | None:
        """The free cells, if a user's values are in the block's own layout, such as a step's matrix."""
        return None

    def coefficient_name(self, column: str) -> str:
        return f"{self.name}:{column}"

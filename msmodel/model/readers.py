"""Which values of the individual covariates a model's likelihood uses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from msmodel.model.cells import Cells


class Followed(NamedTuple):
    """Some animals, each with the first and last occasion on which the likelihood follows it."""

    group: Int[np.ndarray, " animal"]
    first: Int[np.ndarray, " animal"]
    last: Int[np.ndarray, " animal"]


class Readers(NamedTuple):
    """The parts of a model that read individual covariates."""

    n_occasions: int
    direct: Sequence[str]  # the covariates that a step reads itself, at any time that an animal is followed
    blocks: Sequence[Cells] = ()
    at_marking: bool = False  # whether the occasion of marking adds to the likelihood

    @property
    def products(self) -> list[tuple[str, ...]]:
        """Each covariate alone, and then each product of them that a sentence has."""
        keys = sorted({key for cells in self.blocks for key in cells.design.layers if key})
        alone = [*self.direct, *sorted({name for key in keys for name in key})]
        return list(dict.fromkeys([*((name,) for name in alone), *keys]))

    @property
    def names(self) -> list[str]:
        return [key[0] for key in self.products if len(key) == 1]

    def used(self, name: str, width: int, animals: Followed) -> Bool[np.ndarray, "animal value"]:
        """Which of its `width` values each animal needs. There is one, or one by interval or by occasion."""
        k, found = self.n_occasions, np.zeros((width, len(animals.first)), bool)
        parts = [(self.by_block(cells, name, animals), cells.block.first_occasion) for cells in self.blocks]
        if name in self.direct:
            time = np.arange(k if width in (1, k) else k - 1)[:, None]
            followed = (animals.first <= time) & (time < animals.last + (len(time) == k))
            parts.append((followed & ((animals.first < animals.last) | self.at_marking), 0))
        for needed, first_occasion in parts:
            needed = np.reshape(needed.any(axis=0), (1, -1)) if width == 1 else needed[:width]
            start = first_occasion if width > len(needed) else 0
            found[start : start + len(needed)] |= needed
        return found.T

    def by_block(self, cells: Cells, name: str, animals: Followed) -> Bool[np.ndarray, "time animal"]:
        """At which of a block's time levels a term of its sentence uses the covariate of each animal."""
        group, first, last = animals
        layers = [layer.any(axis=1) for key, layer in cells.design.layers.items() if name in key]
        if not layers:
            return np.zeros((0, len(first)), bool)
        in_terms = np.asarray(cells.spread(np.any(layers, axis=0)).any(axis=(0, 1, 2)))
        time = np.arange(len(in_terms))[:, None]
        if cells.block.kind == "initial":
            followed = time == first
        elif cells.block.kind == "event":
            followed = (first + (not self.at_marking) <= time) & (time <= last)
        else:
            followed = (first <= time) & (time < last)
        return followed & in_terms[:, group, np.minimum(first, cells.shape[-1] - 1)]

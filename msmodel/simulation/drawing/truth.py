"""A scenario as the arrays that drawing needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from msmodel.data.histories import UNSEARCHED
from msmodel.errors import ModelError
from msmodel.likelihood.engine import Engine
from msmodel.likelihood.observed import Ints
from msmodel.model.parameterisation import Floats
from msmodel.simulation.drawing import fieldwork


@dataclass(frozen=True, eq=False)
class Truth:
    """Animals are in order of group, occasion and state."""

    engine: Engine
    z: Float[np.ndarray, " coefficient"]
    marked: Int[np.ndarray, "group occasion state"]
    removal: Float[np.ndarray, "group occasion state"]  # the probability at each capture
    draw_covariates: Callable[[np.random.Generator], dict[str, Floats]]
    shown: tuple[str, ...]  # the covariates that the data gets

    @property
    def has_dots(self) -> bool:
        return UNSEARCHED in self.shown

    def refusal(self) -> ModelError:
        """The error for true values at which there is nothing to draw from."""
        return ModelError(
            f"at the values given, {self.engine.layout.model.name} has a row that is not made of "
            "probabilities that sum to one, for some animal or occasion, so nothing can be simulated from it"
        )

    @cached_property
    def animals(self) -> tuple[Ints, ...]:
        """Each animal's group, occasion and state at marking."""
        return fieldwork.animals(self.marked)

"""A model as a plain value: its steps, checked and chained."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Literal

from numpy.typing import ArrayLike

from msmodel.errors import ModelError
from msmodel.model.chain import Stage, Support, chain
from msmodel.model.setting import labels
from msmodel.model.step import Step


@dataclass(frozen=True, eq=False)
class Structure:
    """The fields of `Model`, checked on construction."""

    states: Sequence[str]
    transitions: Sequence[Step]
    events: Sequence[Step]
    initial: Sequence[Step] = ()
    _: KW_ONLY
    name: str = "model"
    shortcuts: Mapping[str, str] = field(default_factory=dict)
    covariates: Mapping[str, ArrayLike] = field(default_factory=dict)
    ties: Sequence[Sequence[str]] = ()
    aliasing: Literal["full", "intercept"] = "full"

    def __post_init__(self) -> None:
        vars(self)["states"] = labels(self.states, "states")
        for part in ("initial", "transitions", "events"):
            steps = getattr(self, part)
            steps = (steps,) if isinstance(steps, Step) else steps
            if not isinstance(steps, Sequence) or not all(isinstance(step, Step) for step in steps):
                raise ModelError(f"{part} must be a list of steps")
            if not steps and part != "initial":
                raise ModelError(f"a model needs at least one step in {part}")
            vars(self)[part] = tuple(steps)
        for part in ("shortcuts", "covariates"):
            if not isinstance(getattr(self, part), Mapping):
                raise ModelError(f"{part} must be given by name, as a dictionary")
        if not isinstance(self.ties, Sequence) or any(
            isinstance(tie, str) or not isinstance(tie, Sequence) or len(tie) < 2 for tie in self.ties
        ):
            raise ModelError("ties is a list of lists of coefficients, as [['survival:i', 'capture:i']]")
        if self.aliasing not in ("full", "intercept"):
            raise ModelError(f"aliasing is 'full' or 'intercept', not {self.aliasing!r}")
        _ = self._chain

    @cached_property
    def _chain(self) -> tuple[tuple[Stage, ...], Support]:
        return chain(tuple(self.states), self.initial, self.transitions, self.events)

    @property
    def _explains_first_event(self) -> bool:
        """With one row of initial states, the event steps apply at marking too."""
        return bool(self.initial) and self.initial[0]._parsed.shape[0] == 1

    def __repr__(self) -> str:
        steps = [f"{stage.name}({stage.sentence})" for stage in self._chain[0] if stage.pattern.width]
        return f"{self.name}: {' '.join(steps)}"

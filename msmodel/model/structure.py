"""A model as a plain value: its steps, checked and chained."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from numbers import Real
from typing import Literal

from numpy.typing import ArrayLike

from msmodel.data.setting import labels
from msmodel.errors import ModelError
from msmodel.model.cells import SentenceOptions
from msmodel.model.chain import Conditioning, Stage, Support, chain
from msmodel.model.covariates import ages, tables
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
    age_classes: int | None = None
    age_cuts: Sequence[float] | None = None
    age_at_marking: ages.AtMarking | None = None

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
        vars(self)["covariates"] = tables.by_name(self.covariates)
        if self.age_cuts is not None:
            vars(self)["age_cuts"] = ages.checked_cuts(self.age_cuts)
        if self.age_at_marking is not None:
            vars(self)["age_at_marking"] = ages.checked_at_marking(self.age_at_marking)
        for part in ("shortcuts", "covariates"):
            if not isinstance(getattr(self, part), Mapping):
                raise ModelError(f"{part} must be given by name, as a dictionary")
        if not isinstance(self.ties, Sequence) or any(
            isinstance(tie, str) or not isinstance(tie, Sequence) or len(tie) < 2 for tie in self.ties
        ):
            raise ModelError("ties is a list of lists of coefficients, as [['survival:i', 'capture:i']]")
        if self.aliasing not in ("full", "intercept"):
            raise ModelError(f"aliasing is 'full' or 'intercept', not {self.aliasing!r}")
        if (classes := self.age_classes) is not None:
            if isinstance(classes, bool) or not isinstance(classes, Real) or classes < 1 or classes % 1 != 0:
                raise ModelError(f"age_classes is a whole number from 1, not {classes!r}")
            vars(self)["age_classes"] = int(classes)
        short = bool(self.initial) and self.initial[-1]._parsed.shape[1] == len(self.states) - 1
        if short:
            vars(self)["initial"] = (*self.initial[:-1], _with_dead(self.initial[-1], self.states))
        support = self._chain[1]
        if short and (support.live[-1] or support.emits[-1].any()):
            raise ModelError(
                f"step {self.initial[-1].name!r} needs a column for each of the {len(self.states)} states. "
                f"The last can be left out only if it is the dead, but {self.states[-1]!r} can be seen"
            )

    @cached_property
    def _chain(self) -> tuple[tuple[Stage, ...], Support]:
        return chain(tuple(self.states), self.initial, self.transitions, self.events)

    @property
    def _conditioning(self) -> Conditioning:
        """With one row of initial states, the event steps apply at marking too."""
        explains_event = bool(self.initial) and self.initial[0]._parsed.shape[0] == 1
        return Conditioning.FIRST_OCCASION if explains_event else Conditioning.FIRST_SIGHTING

    @property
    def _event_names(self) -> tuple[str, ...]:
        """The names of the events other than "not seen", if the last step gives any."""
        return () if self.events[-1].columns is None else self._chain[0][-1].columns[1:]

    @property
    def _sentence_options(self) -> SentenceOptions:
        return SentenceOptions(**{one.name: getattr(self, one.name) for one in fields(SentenceOptions)})

    def __repr__(self) -> str:
        steps = [f"{stage.name}({stage.sentence})" for stage in self._chain[0] if stage.pattern.width]
        return f"{self.name}: {' '.join(steps)}"


def _with_dead(step: Step, states: Sequence[str]) -> Step:
    """An initial step as E-SURGE writes it, given a column for the dead, in which nobody starts."""
    factors = {"to": step.columns or states[:-1]} if step.column_factors is None else step.column_factors
    return replace(
        step,
        pattern=" / ".join(f"{' '.join(row)} -" for row in step._parsed.rows),
        columns=step.columns and [*step.columns, states[-1]],
        column_factors={name: [*levels, None] for name, levels in factors.items()},
    )

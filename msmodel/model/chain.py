"""Checking that a model's steps chain, and working out what each step's rows and columns mean."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, reduce
from typing import ClassVar, Literal, Protocol

import numpy as np
from jaxtyping import Bool, Float, Int

from msmodel._arguments import as_label
from msmodel.data.setting import labels
from msmodel.errors import ModelError
from msmodel.model.blocks import Factor, Kind, ModelBlock
from msmodel.model.links import LINKS
from msmodel.model.pattern import Pattern
from msmodel.model.step import CaptureStep, Factors, Step

_RESERVED = {"i", "t", "a", "c", "g", "x", "xind", "others", "firste", "nexte"}
_RESERVED |= {"intercept", "time", "age", "cohort", "group", "from", "occasion"}
_RESERVED |= {"parameter", "complement", "estimate", "se", "lower", "upper", "status"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage(ModelBlock):
    """A step with a pattern, in its place in the model. Its free cells are a block."""

    step: Step
    rows: tuple[str, ...]
    columns: tuple[str, ...]

    @property
    def pattern(self) -> Pattern:
        return self.step._parsed

    def from_array(self, value: np.ndarray) -> Float[np.ndarray, "row free"] | None:
        """The step's matrix may stop after the last row and column that have a free cell."""
        pattern, least = self.pattern, (self.free_rows.max() + 1, self.slots[:, :-1].max() + 1)
        if value.ndim != 2 or np.any(np.less(value.shape, least) | np.greater(value.shape, pattern.shape)):
            return None
        # What a matrix says of zeros and complements must be true, or it was probably meant another way.
        for row, slots in zip(self.free_rows, self.slots, strict=True):
            stray = np.any(value[row] * ~pattern.support[row, : value.shape[1]])
            if stray or (slots[-1] < value.shape[1] and abs(value[row].sum() - 1) > 1e-6):
                raise ModelError(
                    f"values for {self.name!r}: row {row + 1} must follow the pattern "
                    f"{' '.join(pattern.rows[row])} and sum to one"
                )
        return value[self.free_rows[:, None], self.slots[:, :-1]]


@dataclass(frozen=True)
class Support:
    """Which transitions and events are possible at all. Event 0 is "not seen"."""

    transition: tuple[tuple[bool, ...], ...]
    event: tuple[tuple[bool, ...], ...]

    @classmethod
    def of(
        cls, transition: Bool[np.ndarray, "state state"], event: Bool[np.ndarray, "state event"]
    ) -> "Support":
        return cls(tuple(map(tuple, transition.tolist())), tuple(map(tuple, event.tolist())))

    @property
    def n_states(self) -> int:
        return len(self.event)

    @property
    def n_events(self) -> int:
        """Not counting "not seen"."""
        return len(self.event[0]) - 1

    @cached_property
    def emits(self) -> Bool[np.ndarray, "state seen"]:
        return np.array(self.event)[:, 1:]

    @property
    def releasable(self) -> Bool[np.ndarray, "seen"]:
        """The seen events after which an animal can be seen again, unlike a dead recovery."""
        return np.any(self.emits[self.live], axis=0)

    @cached_property
    def live(self) -> Bool[np.ndarray, "state"]:
        """The states from which an animal can still be seen later."""
        transition, live = np.array(self.transition), np.zeros(self.n_states, bool)
        for _ in range(self.n_states):
            live = transition @ (live | self.emits.any(axis=1))
        return live

    @property
    def state_of_event(self) -> Int[np.ndarray, "seen"]:
        return self.emits.argmax(axis=0)

    def check_events(self, states: Sequence[str], has_initial: bool) -> None:
        for number, sources in enumerate(self.emits.T, 1):
            if not sources.any():
                raise ModelError(f"no state can give event {number} (column {number + 1} of the events)")
            if sources.sum() > 1 and not has_initial:
                names = ", ".join(states[s] for s in np.flatnonzero(sources).tolist())
                raise ModelError(
                    f"event {number} can come from the states {names}, so the model must give the "
                    "probability of each initial state"
                )


class Conditioning(Enum):
    """What a likelihood takes as given about each animal. Only likelihoods that agree in it compare."""

    FIRST_SIGHTING = "the occasion of marking, and what was recorded then"
    FIRST_OCCASION = "the occasion of marking alone"


class Form(Hashable, Protocol):
    """How a step makes its matrices from the model's blocks. Models with equal forms share compiled code."""

    # Whether the matrices are valid and analytic for all coefficients. Then any interior point shows the
    # model's rank and zeros, and nothing need be checked near the estimate.
    is_analytic: ClassVar[bool]

    @property
    def outline(self) -> "Form":
        """A form with the same zeros, whose other cells cannot come out as 0 through its arithmetic."""


@dataclass(frozen=True)
class PatternForm:
    """The form of a step whose matrix is a pattern, filled in with the cells of one block."""

    pattern: Pattern
    kind: Kind
    block: int | None  # its number among the model's blocks; None if the pattern has no free cell
    is_scaled: bool  # by the length of the interval
    needs_fieldwork: bool

    is_analytic: ClassVar[bool] = True

    @property
    def outline(self) -> "PatternForm":
        return replace(self, is_scaled=False)


@dataclass(frozen=True, eq=False)
class Chain:
    """A model's steps on one study, and all that the later stages need to know about their product."""

    forms: tuple[Form, ...]
    support: Support  # false only where a cell is 0 whatever the coefficients; the arithmetic relies on it
    occurring: Support  # also false where a cell is found to be 0 throughout; it serves checks and counts
    # The states that a newly marked animal can be in, by its event. None if the event tells the state.
    first_states: Bool[np.ndarray, "event state"] | None
    conditioning: Conditioning
    how_to_heed_dots: str | None  # what the user must change for dots of single animals; None if nothing
    stages: tuple[Stage, ...] = ()  # the steps that have patterns
    event_names: tuple[str, ...] = ()  # if the model names the events, other than "not seen"
    covariates: tuple[str, ...] = ()  # the individual covariates that steps read, beside those of sentences
    notes: tuple[str, ...] = ()

    @property
    def is_analytic(self) -> bool:
        return all(form.is_analytic for form in self.forms)


def chain(
    states: tuple[str, ...], initial: Sequence[Step], transitions: Sequence[Step], events: Sequence[Step]
) -> tuple[tuple[Stage, ...], Support]:
    """The stages in the order initial, transitions, events."""
    moves = _follow(transitions, "transition", states, states)
    transition = _support(moves)
    previous = moves[0].factors.get("f")
    if previous is None or previous.of != "row":
        previous = _factor("row", states)
    sights = _follow(events, "event", states, None, transition, previous)
    support = Support.of(transition, _support(sights))
    if support.n_events < 1:
        raise ModelError(f"step {events[-1].name!r}: it needs a column for 'not seen' and one for each event")
    support.check_events(states, bool(initial))
    starts: list[Stage] = []
    if initial:
        seen = sights[-1].columns[1:]
        one_row = initial[0]._parsed.shape[0] == 1
        starts = _follow(initial, "initial", ("new",) if one_row else seen, states)
        if not one_row and (wrong := np.argwhere(_support(starts) & ~support.emits.T)).size:
            raise ModelError(
                f"step {initial[-1].name!r}: an animal first seen as {seen[wrong[0, 0]]} starts in state "
                f"{states[wrong[0, 1]]}, which cannot give that event"
            )
    stages = (*starts, *moves, *sights)
    names = [stage.name for stage in stages]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise ModelError(f"two steps are named {repeated!r}")
    return stages, support


def _support(stages: Sequence[Stage]) -> Bool[np.ndarray, "row column"]:
    return reduce(np.matmul, [stage.pattern.support for stage in stages])


def _follow(
    steps: Sequence[Step],
    kind: Kind,
    rows: tuple[str, ...],
    end: tuple[str, ...] | None,
    reachable: Bool[np.ndarray, "previous row"] | None = None,
    previous: Factor | None = None,
) -> list[Stage]:
    stages: list[Stage] = []
    for number, step in enumerate(steps, 1):
        n_rows, n_columns = step._parsed.shape
        last = number == len(steps)
        if n_rows != len(rows):
            source = f"columns of step {stages[-1].name!r}" if stages else "states"
            if kind == "initial" and not stages:
                source = "events (or give a single row)"
            raise ModelError(
                f"step {step.name!r} has {n_rows} rows, but needs one for each of the {len(rows)} {source}"
            )
        if last and end and n_columns != len(end):
            raise ModelError(
                f"step {step.name!r} ends its chain with {n_columns} columns, "
                f"but needs one for each of the {len(end)} states"
            )
        _check_role(step, kind)
        if step.columns is not None:
            columns = labels(step.columns, f"the columns of step {step.name!r}")
        elif last:
            columns = end or tuple(str(event) for event in range(n_columns))
        else:
            columns = rows if n_columns == n_rows and kind != "event" else labels(n_columns, "columns")
        if isinstance(step, CaptureStep):
            assert reachable is not None and previous is not None
            factors = {"f": Factor("previous", previous.codes, previous.labels)}
            factors = _factors(step, factors, {"to": rows}, {})
            stages.append(_stage(step, "capture", rows, columns, factors, reachable))
        else:
            stages.append(_stage(step, kind, rows, columns, _factors(step, {}, {"f": rows}, {"to": columns})))
        rows = columns
        reachable = None if reachable is None else reachable @ step._parsed.support
    return stages


def _stage(
    step: Step,
    kind: Kind,
    rows: tuple[str, ...],
    columns: tuple[str, ...],
    factors: dict[str, Factor],
    reachable: Bool[np.ndarray, "previous row"] | None = None,
) -> Stage:
    fullest = ".".join([name for name, factor in factors.items() if factor.of != "previous"] + ["t.g"])
    return Stage(
        name=step.name,
        link=LINKS[step.link],
        sentence=fullest if step.sentence is None else step.sentence,
        free_rows=step._parsed.free_rows,
        slots=step._parsed.slots,
        factors=factors,
        kind=kind,
        meaning=(step._parsed, kind),
        fixed=step.fixed,
        needs_fieldwork=step.needs_fieldwork,
        per_unit_time=step.per_unit_time,
        reachable=reachable,
        step=step,
        rows=rows,
        columns=columns,
    )


def _check_role(step: Step, kind: Kind) -> None:
    if isinstance(step, CaptureStep) and kind != "event":
        raise ModelError(f"step {step.name!r}: a CaptureStep belongs among the events")
    if step.per_unit_time and kind != "transition":
        raise ModelError(f"step {step.name!r}: only a transition can be per_unit_time")
    if step.needs_fieldwork and kind == "initial":
        raise ModelError(f"step {step.name!r}: an initial step cannot have needs_fieldwork")


def _factors(step: Step, factors: dict[str, Factor], rows: Factors, columns: Factors) -> dict[str, Factor]:
    rows = rows if step.row_factors is None else step.row_factors
    columns = columns if step.column_factors is None else step.column_factors
    named = [(name, _factor("row", levels)) for name, levels in rows.items()]
    named += [(name, _factor("column", levels)) for name, levels in columns.items()]
    for name, factor in named:
        if name in factors or name in _RESERVED or not str(name).isidentifier():
            raise ModelError(f"step {step.name!r}: {name!r} is already in use, or cannot name a factor")
        factors[name] = factor
    return factors


def _factor(of: Literal["row", "column"], levels: Sequence[str | None]) -> Factor:
    names = tuple(dict.fromkeys(as_label(level) for level in levels if level is not None))
    codes = np.array([0 if level is None else names.index(as_label(level)) + 1 for level in levels])
    return Factor(of, codes, names)

"""Checking that a model's steps chain, and working out what each step's rows and columns mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Literal

import numpy as np
from jaxtyping import Bool, Int

from msmodel._arguments import as_label
from msmodel.data.setting import labels
from msmodel.errors import ModelError
from msmodel.model.links import LINKS, Link
from msmodel.model.pattern import Pattern
from msmodel.model.step import CaptureStep, Factors, Step

Kind = Literal["initial", "transition", "capture", "event"]
_RESERVED = {"i", "t", "a", "c", "g", "x", "xind", "others", "firste", "nexte"}
_RESERVED |= {"intercept", "time", "age", "cohort", "group", "from", "occasion"}
_RESERVED |= {"parameter", "complement", "estimate", "se", "lower", "upper", "status"}


@dataclass(frozen=True, eq=False)
class Factor:
    """A level from 1, or 0 for none, for each row, column or previous state."""

    of: Literal["row", "column", "previous"]
    codes: Int[np.ndarray, "position"]
    labels: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Stage:
    """A step in its place in the model."""

    step: Step
    kind: Kind
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    factors: dict[str, Factor]
    reach: Bool[np.ndarray, "previous row"]  # one row of true but for capture

    @property
    def name(self) -> str:
        return self.step.name

    @property
    def pattern(self) -> Pattern:
        return self.step._parsed

    @property
    def link(self) -> Link:
        return LINKS[self.step.link]

    @property
    def sentence(self) -> str:
        if self.step.sentence is not None:
            return self.step.sentence
        return ".".join([name for name, factor in self.factors.items() if factor.of != "previous"] + ["t.g"])

    @property
    def first_occasion(self) -> int:
        """The occasion, from 0, that the first time level refers to."""
        captures = self.kind == "capture" or (self.kind == "transition" and self.step.needs_fieldwork)
        return 1 if captures else 0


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
    reach: Bool[np.ndarray, "previous row"] | None = None,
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
            assert reach is not None and previous is not None
            factors = {"f": Factor("previous", previous.codes, previous.labels)}
            factors = _factors(step, factors, {"to": rows}, {})
            stages.append(Stage(step, "capture", rows, columns, factors, reach))
        else:
            factors = _factors(step, {}, {"f": rows}, {"to": columns})
            stages.append(Stage(step, kind, rows, columns, factors, np.ones((1, n_rows), bool)))
        rows = columns
        reach = None if reach is None else reach @ step._parsed.support
    return stages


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

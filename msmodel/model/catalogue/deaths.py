"""Models in which animals are found dead."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Unpack

from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.catalogue import parts
from msmodel.model.catalogue.parts import DEAD, NOT_SEEN, State
from msmodel.model.declaration import Model, Options, ReadyMade
from msmodel.model.step import CaptureStep, Step


def burnham(
    survival: str | None = None,
    capture: str | None = None,
    recovery: str | None = None,
    fidelity: str | None = None,
    movement: str | None = None,
    *,
    cause: str | None = None,
    dead: str | int | None = None,
    **options: Unpack[Options],
) -> ReadyMade:
    """Live recaptures in the study area, and dead recoveries from anywhere (Burnham 1993).

    `fidelity` is the probability of not leaving for good, so survival is true survival. Both are for one
    unit of time. An emigrant keeps the survival of the site that it left, and those that stay may move
    among the sites. `cause` and `dead` are as in `recoveries`.

    >>> burnham("i", "i", "i", "i").on(Setting(6, states=["alive", "dead"]))
    Burnham: survival(i) fidelity(i) capture(i) recovery(i)
    """

    def declare(setting: Setting) -> Model:
        fates = Fates.of(setting, dead, marks=(None, "emigrated"))
        states, present = fates.states, fates.present
        stays = parts.pattern(
            states,
            states,
            lambda s: State(s.site, "emigrated") if s.site else s,
            lambda s: [s] if s in present else [],
        )
        moves = parts.pattern(states, states, lambda s: s, lambda s: present if s in present else [])
        here = [state if state in present else DEAD for state in states]  # an emigrant has no site either
        steps = [
            parts.site_step("fidelity", stays, fidelity, f=here, per_unit_time=True),
            parts.site_step("movement", moves, movement, f=here, to=here),
        ]
        return fates.model(survival, cause, steps, capture, recovery)

    return ReadyMade("Burnham", declare, options)


def seber(
    survival: str | None = None,
    recovery: str | None = None,
    *,
    cause: str | None = None,
    dead: str | int | None = None,
    **options: Unpack[Options],
) -> ReadyMade:
    """Dead recoveries alone (Seber 1970): capture is fixed at 0, and `f` is the site of marking.

    `cause` and `dead` are as in `recoveries`.

    >>> list(seber("t", "i").design(Setting(4, states=["alive", "dead"]))["survival"].columns)
    ['t(1)', 't(2)', 't(3)']
    """

    def declare(setting: Setting) -> Model:
        model = Fates.of(setting, dead).model(survival, cause, [], "i", recovery)
        capture, found = model.events
        return replace(model, events=[replace(capture, fixed={"i": 0.0}), found])

    return ReadyMade("Seber", declare, options)


@dataclass(frozen=True)
class Fates:
    """The states of a model with recoveries. Only the newly dead can be found, each under its own code."""

    codes: tuple[str, ...]
    living: list[State]
    newly_dead: dict[State, str]

    @classmethod
    def of(cls, setting: Setting, dead: str | int | None, marks: Sequence[str | None] = (None,)) -> Fates:
        """`marks` tell the living of one site apart. Only those without one can be captured."""
        deaths = {*setting.deaths}
        if dead is not None or not deaths:
            deaths.add(parts.special_code(setting, dead, "dead")[0])
        sites = parts.with_dead(code for code in setting.states if code not in deaths)[:-1]
        if not sites:
            raise ModelError("every code stands for a death, so there is none to mark animals in")
        newly_dead = {
            State(None, "newly dead" if len(deaths) == 1 else f"newly dead ({code})"): code
            for code in setting.states
            if code in deaths
        }
        return cls(setting.states, [State(s.site, mark) for mark in marks for s in sites], newly_dead)

    @property
    def present(self) -> list[State]:
        return [state for state in self.living if state.mark is None]

    @property
    def states(self) -> list[State]:
        return [*self.living, *self.newly_dead, DEAD]

    def model(
        self,
        survival: str | None,
        cause: str | None,
        of_survivors: Sequence[Step],
        capture: str | None,
        recovery: str | None,
    ) -> Model:
        transitions = [*self._dying(survival, cause), *of_survivors]
        return Model(parts.names(self.states), transitions, self._finding(capture, recovery))

    def _dying(self, survival: str | None, cause: str | None) -> list[Step]:
        states, (*others, last) = self.states, self.newly_dead
        step = parts.survival_step(states, survival, dies_to=last)
        if not others:
            if cause is not None:
                raise ModelError(
                    f"cause needs several codes for deaths; there is only {self.newly_dead[last]!r}"
                )
            return [step]
        # The dying keep their site until the cause is settled, so that it can depend on the site.
        dying = [State(state.site, "dying") for state in self.present]
        between = [*self.living, *dying, DEAD]
        survives = parts.pattern(
            states,
            between,
            lambda s: State(s.site, "dying") if s.site else DEAD,
            lambda s: [s] if s.site else [],
        )
        shares = parts.pattern(
            between, states, lambda s: last if s in dying else s, lambda s: others if s in dying else []
        )
        return [
            replace(step, pattern=survives, columns=parts.names(between)),
            Step(
                "cause",
                shares,
                cause,
                row_factors={"f": parts.sites_of(between)},
                column_factors={"cause": [self.newly_dead.get(state) for state in states]},
            ),
        ]

    def _finding(self, capture: str | None, recovery: str | None) -> list[Step]:
        states, present, missed = self.states, self.present, State(None, NOT_SEEN)
        outcomes, events = [missed, *present, *self.newly_dead], [NOT_SEEN, *self.codes]
        captured = parts.pattern(
            states, outcomes, lambda s: s if s in self.newly_dead else missed, lambda s: [s] if s.site else []
        )
        found = parts.pattern(
            outcomes, events, lambda o: o.site or NOT_SEEN, lambda o: [self.newly_dead.get(o)]
        )
        by_cause = {}
        if len(self.newly_dead) > 1:
            # By default it is alike for all causes, since it would be confounded with their shares.
            by_cause["cause"], recovery = [*map(self.newly_dead.get, outcomes)], parts.given(recovery, "t.g")
        return [
            CaptureStep(
                "capture",
                captured,
                capture,
                columns=parts.names(outcomes),
                row_factors={"to": parts.sites_of(states)},
            ),
            CaptureStep(
                "recovery", found, recovery, columns=events, row_factors=by_cause, needs_fieldwork=False
            ),
        ]

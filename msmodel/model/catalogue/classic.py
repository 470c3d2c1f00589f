"""CJS, Arnason-Schwarz and JMV."""

from __future__ import annotations

from typing import Unpack

from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.catalogue import parts
from msmodel.model.declaration import Model, Options, ReadyMade


def cjs(survival: str | None = None, capture: str | None = None, **options: Unpack[Options]) -> ReadyMade:
    """The Cormack-Jolly-Seber model, for one state: survival φ and capture p.

    >>> cjs(survival="t", capture="i").on(Setting(7))
    CJS: survival(t) capture(i)
    """

    def declare(setting: Setting) -> Model:
        if len(setting.states) > 1:
            raise ModelError(
                f"CJS is for one state, and the data has {len(setting.states)}. "
                "Use arnason_schwarz, or collapse the states"
            )
        states = parts.with_dead(setting.states)
        return Model(
            parts.names(states),
            [parts.survival_step(states, parts.given(survival, "t.g"))],
            [parts.capture_step(states, setting.states, parts.given(capture, "t.g"))],
        )

    return parts.without_deaths("CJS", declare, options)


def arnason_schwarz(
    survival: str | None = None,
    movement: str | None = None,
    capture: str | None = None,
    *,
    transition: str | None = None,
    combined: bool = False,
    **options: Unpack[Options],
) -> ReadyMade:
    """The Arnason-Schwarz model: survival S, movement Ψ, and capture P by the state at capture.

    With `combined`, or a sentence for `transition`, one step Φ stands for survival and movement, with
    death as its complement.

    >>> arnason_schwarz(survival="f", capture="to").on(Setting(6, states=3))
    AS: survival(f) movement(f.to.t.g) capture(to)
    """
    return _multistate(
        "AS", survival, movement, parts.given(capture, "to.t.g"), transition, combined, options
    )


def jmv(
    survival: str | None = None,
    movement: str | None = None,
    capture: str | None = None,
    *,
    transition: str | None = None,
    combined: bool = False,
    **options: Unpack[Options],
) -> ReadyMade:
    """The JollyMoVe model (Brownie et al. 1993): as `arnason_schwarz`, with capture by previous state too.

    >>> jmv(combined=True).on(Setting(6, states=3))
    JMV: transition(f.to.t.g) capture(f.to.t.g)
    """
    return _multistate(
        "JMV", survival, movement, parts.given(capture, "f.to.t.g"), transition, combined, options
    )


def _multistate(
    name: str,
    survival: str | None,
    movement: str | None,
    capture: str,
    transition: str | None,
    combined: bool,
    options: Options,
) -> ReadyMade:
    combined = combined or transition is not None
    if combined and (survival is not None or movement is not None):
        raise ModelError("the combined form has one sentence, transition, in place of survival and movement")

    def declare(setting: Setting) -> Model:
        states = parts.with_dead(setting.states)
        steps = [parts.survival_step(states, survival), parts.movement_step(states, movement)]
        if combined:
            cells = parts.pattern(states, states, lambda s: parts.DEAD, lambda s: states if s.site else [])
            phi = parts.site_step("transition", cells, transition, f=states, to=states, per_unit_time=True)
            steps = [phi]
        return Model(parts.names(states), steps, [parts.capture_step(states, setting.states, capture)])

    return parts.without_deaths(name, declare, options)

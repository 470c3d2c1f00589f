"""The models that the tests of fit point to."""

from __future__ import annotations

from typing import Unpack

from msmodel.data.setting import Setting
from msmodel.model.catalogue import parts
from msmodel.model.catalogue.parts import DEAD, NOT_SEEN, State
from msmodel.model.declaration import Model, Options, ReadyMade
from msmodel.model.step import Step


def transients(
    survival: str | None = None,
    movement: str | None = None,
    capture: str | None = None,
    transience: str | None = None,
    **options: Unpack[Options],
) -> ReadyMade:
    """A share τ of newly marked animals leaves for good (Pradel et al. 1997); survival is of residents.

    >>> transients("i", capture="i", transience="i").on(Setting(6))
    transients: transience(a(1).[i]+others) survival(i) capture(i)
    """

    def declare(setting: Setting) -> Model:
        states = parts.with_dead(setting.states)
        cells = parts.pattern(states, states, lambda s: s, lambda s: [DEAD])
        at_marking = f"a(1).[{parts.given(transience, 'f.t.g')}]+others"
        leaves = parts.site_step("transience", cells, at_marking, f=states, fixed={"others": 0.0})
        transitions = [leaves, parts.survival_step(states, survival), parts.movement_step(states, movement)]
        return Model(parts.names(states), transitions, [parts.capture_step(states, setting.states, capture)])

    return parts.without_deaths("transients", declare, options)


def trap_dependence(
    survival: str | None = None,
    movement: str | None = None,
    capture: str | None = None,
    **options: Unpack[Options],
) -> ReadyMade:
    """Capture depends on whether the animal was seen at the occasion before (Pradel 1993).

    Sentences can use the factor `trap`: level 1 is "seen" at that occasion and level 2 is "missed".

    >>> trap_dependence("t", capture="trap+t").on(Setting(6))
    trap-dependence: survival(t) capture(trap+t)
    """

    def declare(setting: Setting) -> Model:
        states = [*(State(site, mark) for site in setting.states for mark in ("seen", "missed")), DEAD]
        events = [NOT_SEEN, *setting.states]
        # Capture is a transition here, because it decides the state that the animal carries on.
        captured = parts.pattern(
            states,
            states,
            lambda s: State(s.site, "missed") if s.site else s,
            lambda s: [State(s.site, "seen")],
        )
        transitions = [
            parts.survival_step(states, parts.given(survival, "f.t.g"), "trap"),
            parts.movement_step(states, parts.given(movement, "f.to.t.g"), "trap"),
            Step(
                "capture",
                captured,
                capture,
                row_factors=parts.factors("to", states, "trap"),
                column_factors={},
                needs_fieldwork=True,
            ),
        ]
        recorded = parts.pattern(states, events, lambda s: s.site if s.mark == "seen" else NOT_SEEN)
        return Model(parts.names(states), transitions, [Step("event", recorded, columns=events)])

    return parts.without_deaths("trap-dependence", declare, options)


def memory(
    survival: str | None = None,
    movement: str | None = None,
    capture: str | None = None,
    **options: Unpack[Options],
) -> ReadyMade:
    """Survival and movement depend on the site one occasion earlier too (Brownie et al. 1993).

    Sentences can use the factor `previous`. Its levels are the sites, then "unknown" for the interval
    after marking, which has parameters of its own.

    >>> memory("f", "previous.f.to", "to").on(Setting(6, states=3))
    memory: survival(f) movement(previous.f.to) capture(to)
    """

    def declare(setting: Setting) -> Model:
        sites = setting.states
        unknown = "unknown'" if "unknown" in sites else "unknown"
        states = [*(State(site, previous) for previous in (*sites, unknown) for site in sites), DEAD]
        return Model(
            parts.names(states),
            [
                parts.survival_step(states, survival, "previous"),
                parts.movement_step(
                    states, movement, "previous", lambda state, site: State(site, state.site)
                ),
            ],
            [parts.capture_step(states, sites, parts.given(capture, "to.t.g"), "previous")],
            [Step("initial", parts.pattern(sites, states, lambda site: State(site, unknown)))],
        )

    return parts.without_deaths("memory", declare, options)


def heterogeneity(
    survival: str | None = None,
    movement: str | None = None,
    capture: str | None = None,
    mixture: str | None = None,
    *,
    classes: int = 2,
    **options: Unpack[Options],
) -> ReadyMade:
    """Animals belong for life to hidden classes that differ in capture (Pledger et al. 2003).

    Sentences can use the factor `class`, and `mixture` is the share of each among newly marked
    animals. The numbering of the classes is arbitrary.

    >>> heterogeneity("i", capture="class", mixture="class").on(Setting(6))
    heterogeneity: mixture(class) survival(i) capture(class)
    """
    classes = parts.at_least(classes, 2, "classes")

    def declare(setting: Setting) -> Model:
        marks = [str(number) for number in range(1, classes + 1)]
        states = [*(State(site, mark) for site in setting.states for mark in marks), DEAD]
        shares = parts.pattern(
            setting.states,
            states,
            lambda site: State(site, marks[-1]),
            lambda site: [State(site, mark) for mark in marks],
        )
        return Model(
            parts.names(states),
            [
                parts.survival_step(states, parts.given(survival, "f.t.g"), "class"),
                parts.movement_step(states, parts.given(movement, "f.to.t.g"), "class"),
            ],
            [parts.capture_step(states, setting.states, capture, "class")],
            [
                Step(
                    "mixture",
                    shares,
                    mixture,
                    row_factors={"f": setting.states},
                    column_factors={"class": [state.mark for state in states]},
                )
            ],
        )

    return parts.without_deaths("heterogeneity", declare, options)

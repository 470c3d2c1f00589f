"""Models with states that are uncertain, or never observed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Unpack

from msmodel.data.setting import Setting, labels
from msmodel.model.catalogue import parts
from msmodel.model.catalogue.parts import NOT_SEEN
from msmodel.model.declaration import Model, Options, ReadyMade
from msmodel.model.step import Step


def multievent(
    survival: str | None = None,
    movement: str | None = None,
    capture: str | None = None,
    ascertainment: str | None = None,
    initial: str | None = None,
    *,
    unknown: str | int | None = None,
    **options: Unpack[Options],
) -> ReadyMade:
    """An animal that is seen may not have its state ascertained (Pradel 2005).

    `unknown` is the code for that, by default the last code. `initial` is the state of newly marked
    animals. It, `capture` and `ascertainment` have K time levels, and in the last two both `f` and `to`
    mean the current state. Capture is certain at the first encounter.

    >>> multievent("f", "f.to", "f", "f", "to").on(Setting(7, states=3))
    multievent: initial(to) survival(f) movement(f.to) capture(firste+nexte.[f]) ascertainment(f)
    """

    def declare(setting: Setting) -> Model:
        code, sites = parts.special_code(setting, unknown, "unknown")
        states = parts.with_dead(sites)
        outcomes, events = [NOT_SEEN, *sites], [NOT_SEEN, *setting.states]
        starts = parts.pattern(["new"], states, lambda _: states[-2], lambda _: states[:-1])
        detected = parts.pattern(states, outcomes, lambda s: NOT_SEEN, lambda s: [s.site])
        told = parts.pattern(outcomes, events, lambda o: o if o == NOT_SEEN else code, lambda o: [o])
        return Model(
            parts.names(states),
            [parts.survival_step(states, survival), parts.movement_step(states, movement)],
            [
                Step(
                    "capture",
                    detected,
                    f"firste+nexte.[{parts.given(capture, 'f.t.g')}]",
                    fixed={"firste": 1.0},
                    columns=outcomes,
                    row_factors=dict.fromkeys(("f", "to"), parts.sites_of(states)),
                    column_factors={},
                    needs_fieldwork=True,
                ),
                Step(
                    "ascertainment",
                    told,
                    parts.given(ascertainment, "f.t.g"),
                    columns=events,
                    row_factors=dict.fromkeys(("f", "to"), (None, *sites)),
                    column_factors={},
                ),
            ],
            [Step("initial", starts, initial, row_factors={}, column_factors={"to": parts.sites_of(states)})],
        )

    return parts.without_deaths("multievent", declare, options)


def unobservable(
    survival: str | None = None,
    movement: str | None = None,
    capture: str | None = None,
    *,
    states: Sequence[str] = ("away",),
    **options: Unpack[Options],
) -> ReadyMade:
    """Arnason-Schwarz with more `states` where animals are never seen, as in temporary emigration.

    They follow the states of the data. The fully dependent model is far from identifiable: constrain it.

    >>> unobservable("i", "f.to", "i").on(Setting(6)).states
    ('1', 'away', 'dead')
    """
    hidden = labels(states, "states")

    def declare(setting: Setting) -> Model:
        every = parts.with_dead([*setting.states, *hidden])
        return Model(
            parts.names(every),
            [parts.survival_step(every, survival), parts.movement_step(every, movement)],
            [parts.capture_step(every, setting.states, capture)],
        )

    return parts.without_deaths("unobservable", declare, options)

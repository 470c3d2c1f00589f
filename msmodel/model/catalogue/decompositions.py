"""Models whose states are observed, with the transition split into more steps (Choquet 2008)."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.catalogue import parts
from msmodel.model.catalogue.deaths import Fates
from msmodel.model.catalogue.parts import DEAD, State
from msmodel.model.declaration import Model, Options, ReadyMade


def site_fidelity(
    survival: str | None = None,
    fidelity: str | None = None,
    settlement: str | None = None,
    capture: str | None = None,
    **options: Unpack[Options],
) -> ReadyMade:
    """Survival, then the probability of staying, then the site where those that leave settle.

    The complement of settlement is the last of the other sites, so with two sites it has no free cell.

    >>> site_fidelity("f", "f", "f.to", "to").on(Setting(6, states=3))
    site fidelity: survival(f) fidelity(f) settlement(f.to) capture(to)
    """

    def declare(setting: Setting) -> Model:
        if len(setting.states) < 2:
            raise ModelError("site fidelity needs at least 2 sites, and the data has 1")
        states = parts.with_dead(setting.states)
        decided = [*(State(site, mark) for site in setting.states for mark in ("staying", "leaving")), DEAD]

        def destinations(state: State) -> list[State]:
            if state.mark == "leaving":
                return [other for other in states[:-1] if other.site != state.site]
            return [State(state.site)]

        stays = parts.pattern(
            states,
            decided,
            lambda s: State(s.site, "leaving") if s.site else s,
            lambda s: [State(s.site, "staying")],
        )
        settles = parts.pattern(decided, states, lambda s: destinations(s)[-1], destinations)
        transitions = [
            parts.survival_step(states, survival),
            parts.site_step("fidelity", stays, fidelity, f=states, columns=parts.names(decided)),
            parts.site_step("settlement", settles, settlement, f=decided, to=states),
        ]
        return Model(parts.names(states), transitions, [parts.capture_step(states, setting.states, capture)])

    return parts.without_deaths("site fidelity", declare, options)


def recoveries(
    survival: str | None = None,
    movement: str | None = None,
    capture: str | None = None,
    recovery: str | None = None,
    *,
    cause: str | None = None,
    dead: str | int | None = None,
    **options: Unpack[Options],
) -> ReadyMade:
    """Live recaptures with dead recoveries, where no animal emigrates; `burnham` allows for that.

    A recovery stands at the occasion that ends the interval of death, and `recovery` is its probability.
    Its codes are the deaths of the data, and `dead` if that is given; without either, the last code.
    With several, `cause` shares the deaths among them, and it and `recovery` can use the factor `cause`.

    >>> recoveries("i", capture="i", recovery="i").on(Setting(6, states=["alive", "dead"]))
    recoveries: survival(i) capture(i) recovery(i)
    """

    def declare(setting: Setting) -> Model:
        fates = Fates.of(setting, dead)
        return fates.model(survival, cause, [parts.movement_step(fates.states, movement)], capture, recovery)

    return ReadyMade("recoveries", declare, options)


def accession(
    survival: str | None = None,
    movement: str | None = None,
    capture: str | None = None,
    *,
    full_age: int = 6,
    **options: Unpack[Options],
) -> ReadyMade:
    """Accession to reproduction over several colonies (Lebreton et al. 2003).

    The states of the data are the breeders of each colony, then the non-breeders in the same order.
    Non-breeders are seen only when marked at birth. By default they disperse at age 1, may start to
    breed where they are from age 2, and all breed at `full_age`. A sentence of your own for `movement`
    can use the shortcuts BtoB, NtoN and NtoB; fix its `others` through `fixed`.

    >>> design = accession().design(Setting(11, states=6))["movement"]
    >>> len(design.columns), len(design.fixed_columns)
    (24, 2)
    """
    full_age = parts.at_least(full_age, 2, "full_age")

    def declare(setting: Setting) -> Model:
        n, odd = divmod(len(setting.states), 2)
        if odd:
            raise ModelError(
                "accession needs a breeder state for each colony, then a non-breeder state for each; "
                f"the data has {len(setting.states)} states"
            )
        states, oldest = parts.with_dead(setting.states), len(setting.occasions) - 1
        shortcuts = {
            "BtoB": f"f(1_{n}).to(1_{n})",
            "NtoN": f"f({n + 1}_{2 * n}).to({n + 1}_{2 * n})",
            "NtoB": "+".join(f"f({n + colony}).to({colony})" for colony in range(1, n + 1)),
        }
        terms, fixed = ["BtoB", "a(1).NtoN"], {"others": 0.0}
        if (last_choice := min(full_age - 1, oldest)) >= 2:
            terms.append(f"a(2_{last_choice}).NtoB")
        if full_age <= oldest:
            terms.append(f"a({full_age}:{oldest}).${{NtoB}}(1:{n})")
            fixed[terms[-1]] = 1.0
        moves = parts.movement_step(states, movement)
        if movement is None:
            moves = replace(moves, sentence="+".join([*terms, "others"]), fixed=fixed)
        seen = parts.capture_step(
            states, setting.states, f"to(1:{n}).[{parts.given(capture, 'to.t.g')}]+others"
        )
        return Model(
            parts.names(states),
            [parts.survival_step(states, survival), moves],
            [replace(seen, fixed={"others": 0.0})],
            shortcuts=shortcuts,
        )

    return parts.without_deaths("accession", declare, options)

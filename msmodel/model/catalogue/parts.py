"""The steps that ready-made models share."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from msmodel._arguments import as_int, as_label
from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.declaration import Model, Options, ReadyMade
from msmodel.model.pattern import PatternText
from msmodel.model.setting import refusal_of_deaths
from msmodel.model.step import CaptureStep, Step

Row = TypeVar("Row")
NOT_SEEN = "not seen"


class State(NamedTuple):
    """A site, and what else the model knows of an animal there. The dead have no site."""

    site: str | None
    mark: str | None = None

    def __str__(self) -> str:
        if self.site is None:
            return self.mark or "dead"
        return self.site if self.mark is None else f"{self.site} ({self.mark})"


DEAD = State(None)


def without_deaths(name: str, declare: Callable[[Setting], Model], options: Options) -> ReadyMade:
    """A model of live encounters, which would take a code for "found dead" for a site."""

    def checked(setting: Setting) -> Model:
        if setting.deaths:
            raise refusal_of_deaths(name, "is for live encounters only", setting)
        return declare(setting)

    return ReadyMade(name, checked, options)


def pattern(
    rows: Iterable[Row],
    columns: Sequence[Hashable],
    complement: Callable[[Row], Hashable],
    free: Callable[[Row], Iterable[Hashable]] = lambda row: (),
) -> list[list[str]]:
    """A pattern from each row's complement and free columns."""
    marked = [dict.fromkeys(free(row), "x") | {complement(row): "*"} for row in rows]
    return [[marks.get(column, "-") for column in columns] for marks in marked]


def names(states: Sequence[State]) -> list[str]:
    return [str(state) for state in states]


def sites_of(states: Sequence[State]) -> list[str | None]:
    return [state.site for state in states]


def factors(site: str, states: Sequence[State], mark: str | None) -> dict[str, list[str | None]]:
    return {site: sites_of(states)} | ({mark: [state.mark for state in states]} if mark else {})


def with_dead(sites: Iterable[str]) -> list[State]:
    states = [State(site) for site in sites]
    if "dead" in names(states):
        raise ModelError(
            "a live state is named 'dead', as the model's own last state is: give it another label"
        )
    return [*states, DEAD]


def site_step(
    name: str,
    cells: PatternText,
    sentence: str | None,
    f: Sequence[State],
    to: Sequence[State] = (),
    mark: str | None = None,
    **options: Any,
) -> Step:
    """Make a transition whose sentence can name the sites of its rows, `f`, and of its columns, `to`.

    `to` is left out where no animal changes site. `mark` is the name of a factor for the rows' marks.
    """
    arrivals = {"to": sites_of(to)} if to else {}
    return Step(name, cells, sentence, row_factors=factors("f", f, mark), column_factors=arrivals, **options)


def survival_step(
    states: Sequence[State], sentence: str | None, mark: str | None = None, dies_to: State = DEAD
) -> Step:
    """S: each live state keeps itself or dies."""
    cells = pattern(states, states, lambda s: dies_to if s.site else DEAD, lambda s: [s] if s.site else [])
    return site_step("survival", cells, sentence, f=states, mark=mark, per_unit_time=True)


def movement_step(
    states: Sequence[State],
    sentence: str | None,
    mark: str | None = None,
    arrives: Callable[[State, str], State] = lambda state, site: State(site, state.mark),
) -> Step:
    """Ψ: any site can be reached, and staying is the complement."""
    sites = list(dict.fromkeys(state.site for state in states if state.site))
    cells = pattern(
        states,
        states,
        lambda s: arrives(s, s.site) if s.site else s,
        lambda s: [arrives(s, site) for site in sites] if s.site else [],
    )
    return site_step("movement", cells, sentence, f=states, to=states, mark=mark)


def capture_step(
    states: Sequence[State], codes: Sequence[str], sentence: str | None, mark: str | None = None
) -> Step:
    """P: an animal is seen at its site, if that site is among the codes of the data."""
    columns = [NOT_SEEN, *codes]
    cells = pattern(states, columns, lambda s: NOT_SEEN, lambda s: [s.site])
    return CaptureStep("capture", cells, sentence, columns=columns, row_factors=factors("to", states, mark))


def special_code(setting: Setting, given: str | int | None, option: str) -> tuple[str, list[str]]:
    """The code that is not a site, by default the last, and the sites."""
    code = setting.states[-1] if given is None else as_label(given)
    if code not in setting.states or len(setting.states) < 2:
        raise ModelError(
            f"{option}= must be one of the codes of the data, with at least one more for the sites; "
            f"the codes are {', '.join(setting.states)}"
        )
    return code, [state for state in setting.states if state != code]


def given(sentence: str | None, default: str) -> str:
    """Unlike `or`, this leaves an empty sentence to be refused."""
    return default if sentence is None else sentence


def at_least(value: object, least: int, option: str) -> int:
    value = as_int(value)
    if not isinstance(value, int) or value < least:
        raise ModelError(f"{option} must be a whole number of at least {least}, not {value!r}")
    return value

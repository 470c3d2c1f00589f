"""Next steps: models with sentences that suit the data, as Python or as a command to paste."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from gof import Outline
from msmodel.report import MAX_COEFFICIENTS
from msmodel.report.advice.structure import is_accession, living
from msmodel_display.shell import command_line

_RECAPTURES_FOR_A_COEFFICIENT = 10
_FUNCTIONS = {"as": "arnason_schwarz", "trap-dependence": "trap_dependence"}


@dataclass(frozen=True)
class FitStep:
    """A ready-made model, by its name in the command. Several sentences for a step make a set of models."""

    model: str
    sentences: Mapping[str, Sequence[str]]
    c_hat: float | None = None


@dataclass(frozen=True)
class TestStep:
    """`assess` or `gof` again, with more said about the data or the tests."""

    command: str
    dead: Sequence[str] = ()
    options: Mapping[str, int | bool] = field(default_factory=dict)


Step = FitStep | TestStep
Line = str | Step
Spelling = Callable[[Step], str]


class Code(str):
    """A line to paste, which must not be wrapped."""


def spelt(lines: Sequence[Line], spelling: Spelling) -> tuple[str, ...]:
    return tuple(line if isinstance(line, str) else Code(spelling(line)) for line in lines)


def as_python(step: Step) -> str:
    if isinstance(step, TestStep):
        call = "msmodel.assess" if step.command == "assess" else "gof.jmv"
        options = "".join(f", {name}={value}" for name, value in step.options.items())
        return f"data = data.with_deaths({list(step.dead)!r}); " * bool(step.dead) + f"{call}(data{options})"
    family = f"msmodel.{_FUNCTIONS.get(step.model, step.model)}"
    c_hat = "" if step.c_hat is None else f", c_hat={step.c_hat:.2f}"
    if all(len(choices) == 1 for choices in step.sentences.values()):
        sentences = ", ".join(f"{name}={choices[0]!r}" for name, choices in step.sentences.items())
        return f"msmodel.fit({family}({sentences}), data{c_hat})"
    grid = {
        name: list(choices) if len(choices) > 1 else choices[0] for name, choices in step.sentences.items()
    }
    return f"msmodel.fit_grid({family}, data, {grid!r}{c_hat})"


def as_command(source: str, reading: Mapping[str, object], step: Step) -> str:
    """The line reads `source` with the same options as the command that printed it."""
    options: list[tuple[str, object]]
    if isinstance(step, TestStep):
        command, options = step.command, list(step.options.items())
        if step.dead:
            reading = {**reading, "dead": ",".join(step.dead)}
    else:
        command, options = "fit", [("model", step.model)]
        for name, choices in step.sentences.items():
            has_flag = name in ("survival", "movement", "capture")
            options += [(name, one) if has_flag else ("sentence", f"{name}={one}") for one in choices]
        if step.c_hat is not None:
            options.append(("c_hat", f"{step.c_hat:.2f}"))
    words = [command, source]
    for key, value in [*reading.items(), *options]:
        name = key.replace("_", "-")
        words += (
            [f"--{'' if value else 'no-'}{name}"] if isinstance(value, bool) else [f"--{name}", str(value)]
        )
    return command_line(words)


def simplest(study: Outline) -> str:
    """The simplest ready-made model for such data."""
    if study.deaths:
        return "recoveries" if study.recaptures else "seber"
    return "cjs" if len(study.states) == 1 else "as"


def fit_step(study: Outline, model: str, c_hat: float | None = None) -> FitStep:
    """The model with additive effects of group, and of time if the recaptures can carry it."""
    s, effects = len(living(study)), _effects(study)
    state, pairs = "f" * (s > 1), "f.to" if s * s <= MAX_COEFFICIENTS // 4 else "f+to"
    at_capture = {"jmv": pairs, "trap-dependence": "trap", "heterogeneity": "class"}.get(model, "")
    if s > 1 and model != "jmv":
        at_capture = f"{at_capture}+to".lstrip("+")
    sentences = {"survival": _sum(state, *effects)}
    if s > 1 and model != "seber":
        sentences["movement"] = f"previous.{pairs}" if model == "memory" else pairs
    if model != "seber":
        sentences["capture"] = _sum(at_capture, *effects)
    if study.deaths:
        sentences["recovery"] = _sum(*[effect for effect in effects if effect == "g"])
    sentences |= {
        "burnham": {"fidelity": _sum(state)},
        "transients": {"transience": _sum(state, *[effect for effect in effects if effect == "g"])},
        "heterogeneity": {"mixture": "class"},
        "multievent": {"initial": "to", "ascertainment": "f"},
    }.get(model, {})
    return FitStep(model, {name: [sentence] for name, sentence in sentences.items()}, c_hat)


def with_simpler(step: FitStep) -> FitStep:
    """A small set of models: survival and capture, each with and without the effects of time and group."""
    sentences = dict(step.sentences)
    for name in {"survival", "capture"} & set(sentences):
        (full,) = sentences[name]
        plain = _sum(*[term for term in full.split("+") if term not in ("t", "g")])
        sentences[name] = list(dict.fromkeys([full, plain]))
    return replace(step, sentences=sentences)


def age_step(study: Outline, model: str, young: Sequence[str] = (), c_hat: float | None = None) -> FitStep:
    """Survival differs just after marking. With `young` states, leaving them depends on age too."""
    if young and is_accession(study, list(young)):
        model, sentences = "accession", {"capture": ["to"]}
    else:
        sentences = {name: list(choices) for name, choices in fit_step(study, model).sentences.items()}
    s, last = len(living(study)), len(study.occasions) - 1
    sentences["survival"] = [_sum(_ages(2, last) + ".f" * (s > 1 and model != "accession"), *_effects(study))]
    if young and model != "accession" and "movement" in sentences:
        numbers = [
            [str(i + 1) for i, state in enumerate(living(study)) if (state in young) == is_young]
            for is_young in (True, False)
        ]
        stage, grown = (",".join(chosen) for chosen in numbers)
        sentences["movement"] = [f"f({stage}).to.{_ages(3, last)}+f({grown}).to"]
    return FitStep(model, sentences, c_hat)


def _ages(classes: int, last: int) -> str:
    return "a" if last <= classes else f"a({','.join(map(str, range(1, classes)))},{classes}:{last})"


def _effects(study: Outline) -> list[str]:
    s, k, groups = len(living(study)), len(study.occasions), len(study.groups)
    seen_again, most = study.moves.counts[:, :-1].sum(), MAX_COEFFICIENTS // 4
    has_time = 2 < k <= most and seen_again >= _RECAPTURES_FOR_A_COEFFICIENT * (2 * k + s * s)
    return ["t"] * bool(has_time) + ["g"] * (1 < groups <= most)


def _sum(*terms: str) -> str:
    return "+".join(filter(None, terms)) or "i"

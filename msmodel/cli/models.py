"""The models that the options of `msmodel fit` describe."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, cast

import numpy as np

from msmodel.cli.output import tell
from msmodel.data import Data, MArray
from msmodel.data.reading.external import read_external
from msmodel.errors import ModelError
from msmodel.inference.result import Fit
from msmodel.model import files
from msmodel.model.declaration import Model, Options, ReadyMade
from msmodel.model.esurge import Changes, Imported
from msmodel.model.parameterisation import Layout
from msmodel.model.setting import Study

Sentences = Mapping[str, Sequence[str]]


def sentences_of(named: Mapping[str, Sequence[str] | None], others: Sequence[str]) -> Sentences:
    """By step, the sentences to try. `others` are written STEP=SENTENCE."""
    found = {step: list(given) for step, given in named.items() if given}
    for other in others:
        step, equals, sentence = other.partition("=")
        if not equals:
            raise ModelError(f"--sentence takes STEP=SENTENCE, such as fidelity=f; not {other!r}")
        found.setdefault(step.strip(), []).append(sentence)
    return found


def fixed_of(options: Sequence[str]) -> dict[str, dict[str, float]]:
    fixed: dict[str, dict[str, float]] = {}
    for option in options:
        try:
            target, _, number = option.rpartition("=")
            step, term = target.split(":", 1)
            value = float(number)
        except ValueError:
            raise ModelError(
                f"--fix takes STEP:TERM=VALUE, such as 'capture:t(5)=1'; not {option!r}"
            ) from None
        fixed.setdefault(step.strip(), {})[term.strip()] = value
    return fixed


def default_model(data: Data | MArray, sentences: Sentences) -> str:
    if not data.deaths:
        return "cjs" if data.n_states == 1 and "movement" not in sentences else "as"
    alive = ~np.isin(data.states, data.deaths)
    if isinstance(data, MArray):
        recaptured = data.recaptures[..., alive].any()
    else:
        recaptured = np.any(np.append(False, alive)[data.histories].sum(axis=1) > 1)
    return "burnham" if recaptured or {"capture", "fidelity", "movement"} & set(sentences) else "seber"


def models_of(
    source: str, sentences: Sentences, ages: Mapping[str, Any], **changes: Any
) -> list[Model | ReadyMade]:
    """A ready-made model's name or a model's file, with each combination of the sentences.

    `changes` are the other arguments of `read_model`.
    """
    found = []
    for chosen in product(*map(dict.fromkeys, sentences.values())):
        one = dict(zip(sentences, chosen, strict=True))
        if "." in source or "/" in source or "\\" in source:
            model = files.read_model(source, sentences=one, **changes)
        else:
            model = files.changed_model({"model": source}, Changes.of(one, **changes))
        if ages and isinstance(model, ReadyMade):
            model = replace(model, _options=cast("Options", {**model._options, **ages}))
        elif ages:
            model = replace(model, **ages)
        found.append(model)
    return found


def ages_of(cuts: str | None, at_marking: str | None) -> dict[str, object]:
    ages: dict[str, object] = {}
    for key, text in (("age_cuts", cuts), ("age_at_marking", at_marking)):
        if text is None:
            continue
        parts = [part.rpartition("=") for part in text.split(",")]
        try:
            values = [float(number) for _, _, number in parts]
        except ValueError:
            raise ModelError(f"--{key.replace('_', '-')} takes numbers, such as 1,3; not {text!r}") from None
        by_group = key == "age_at_marking" and "=" in text
        ages[key] = (
            dict(zip((name.strip() for name, _, _ in parts), values, strict=True)) if by_group else values
        )
    return ages


def external_of(path: Path | None, data: Data | MArray | None) -> Mapping[str, Any]:
    if path is None:
        return {}
    notices: list[str] = []
    covariates = read_external(path, data, notices)
    tell(f"{path}: {', '.join(covariates)}; an interval takes the row of the occasion that starts it")
    for notice in notices:
        tell(f"note: {notice}")
    return covariates


def check_external(path: Path, names: Collection[str], layouts: Sequence[Layout]) -> None:
    """The rows of a file never go by position, as a released program's Series may."""
    designs = [cells.design for one in layouts for cells in one.blocks]
    used = [(name, one) for design in designs for name in names for one in design._matches.get(name, ())]
    if not used:
        tell(f"note: no sentence uses {path}; a slope is written i+t*x({next(iter(names))})")
    for name, match in used:
        if not match.in_time:
            raise ModelError(
                f"{path}: {name} cannot be matched by label. Write it after t, as in t*x({name}), and give a "
                "row for each occasion that starts an interval, or for capture each that ends one"
            )


def write(chosen: Sequence[Model | ReadyMade], data: Study | None, path: Path) -> None:
    if len(chosen) != 1:
        raise ModelError(f"--write-model takes one model, and there are {len(chosen)}")
    model = chosen[0]
    if isinstance(model, ReadyMade):
        if data is None:
            raise ModelError(f"{model.name} takes its steps from the data, so --write-model needs a FILE")
        model = model.on(data)
    files.write_model(model, path)
    tell(f"wrote {path}")


def beside_esurge(fits: Sequence[Fit]) -> list[dict[str, Any]]:
    """For each model from E-SURGE, its figures and ours."""
    rows = []
    for fit in fits:
        model, layout = fit.model, fit._solution.layout
        if isinstance(model, Imported):
            rows.append(
                {
                    "model": model.name,
                    "deviance": model._run and model._run.deviance,
                    "rank": model._run and model._run.rank,
                    "our_neg2loglik": fit.neg2loglik,
                    "our_rank": fit.rank,
                    "notes": model._remarks(
                        layout.setting, layout.blocks, fit.neg2loglik, fit.rank, fit.c_hat
                    ),
                }
            )
    return rows

"""The models that the options of `msmodel fit` describe."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from itertools import product
from typing import Any

import numpy as np

from msmodel.data import Data, MArray
from msmodel.errors import ModelError
from msmodel.model import files
from msmodel.model.declaration import Model, ReadyMade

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
    source: str, sentences: Sentences, fixed: Mapping[str, Mapping[str, float]]
) -> list[Model | ReadyMade]:
    """A ready-made model's name or a model file, with each combination of the sentences."""
    is_file = "." in source or "/" in source
    content = files.read_toml(source, files.VERSION) if is_file else {"model": source}
    try:
        files.model_from_dict(content)  # the file must stand alone before options change it
        return [
            files.model_from_dict(_changed(content, dict(zip(sentences, chosen, strict=True)), fixed))
            for chosen in product(*map(dict.fromkeys, sentences.values()))
        ]
    except ModelError as error:
        raise ModelError(f"{source}: {error}" if is_file else str(error)) from error


def _changed(
    content: dict[str, Any], sentences: Mapping[str, str], fixed: Mapping[str, Mapping[str, float]]
) -> dict[str, Any]:
    content = deepcopy(content)
    if "model" in content:
        for step, terms in fixed.items():
            content.setdefault("fixed", {}).setdefault(step, {}).update(terms)
        return content | dict(sentences)
    steps = {
        step["name"]: step
        for chain in ("initial", "transitions", "events")
        for step in content.get(chain, ())
    }
    if unknown := [name for name in (*sentences, *fixed) if name not in steps]:
        raise ModelError(f"there is no step {unknown[0]!r}; the steps are {', '.join(steps)}")
    for name, sentence in sentences.items():
        steps[name]["sentence"] = sentence
    for name, terms in fixed.items():
        steps[name].setdefault("fixed", {}).update(terms)
    return content

"""Whether fits can be compared at all, and whether one model is nested in another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msmodel.data import Data, MArray
from msmodel.errors import ModelError, MsmodelError
from msmodel.inference.result import Fit
from msmodel.likelihood.observed import Ints, Records
from msmodel.model.covariates.tables import stored
from msmodel.model.links import DEFAULT_LINK
from msmodel.model.parameterisation import Floats
from msmodel.model.values import from_other
from msmodel_display import plain


def check_comparable(fits: Sequence[Fit]) -> None:
    """Likelihoods compare only when they are of the same observations. How animals are grouped may differ."""
    for number, fit in enumerate(fits, 1):
        if not isinstance(fit, Fit):
            raise MsmodelError(f"expected fits from msmodel.fit, and number {number} is {type(fit).__name__}")
    for fit in fits[1:]:
        pair = f"{fits[0].model!r} and {fit.model!r}"
        if not same_animals(fits[0].data, fit.data):
            raise ModelError(f"{pair} were fitted to different data, so their likelihoods do not compare")
        if _explained(fits[0]) != _explained(fit):
            raise ModelError(
                f"the likelihoods of {pair} do not compare: one explains something that the other takes as "
                "given, such as what was recorded at marking"
            )


def names_apart(fits: Sequence[Fit]) -> list[str]:
    """A name for each model. Those with the same sentences also say how they differ, or else are numbered."""
    names = [repr(fit.model) for fit in fits]
    for group in _namesakes(names):
        options = [_options(fits[at]) for at in group]
        for at, own in zip(group, options, strict=True):
            telling = [words for words, value in own.items() if any(o.get(words) != value for o in options)]
            names[at] += f" [{'; '.join(telling)}]" if telling else ""
    for group in _namesakes(names):
        for at in group:
            names[at] += f" #{at + 1}"
    return names


def _namesakes(names: Sequence[str]) -> list[list[int]]:
    groups = ([at for at, name in enumerate(names) if name == one] for one in dict.fromkeys(names))
    return [group for group in groups if len(group) > 1]


def _options(fit: Fit) -> dict[str, object]:
    """What a model's sentences leave unsaid, in words, each with what else could differ."""
    layout = fit._solution.layout
    options = layout.options
    words = [f"tie {' = '.join(tie)}" for tie in options.ties]
    words += [f"{name} is {sentence}" for name, sentence in options.shortcuts.items()]
    words += [f"aliasing {options.aliasing}"] * (options.aliasing != "full")
    words += [f"{key} {value}" for key in ("age_cuts", "age_at_marking") if (value := getattr(options, key))]
    for step in (stage.step for stage in layout.chain.stages):
        words += [f"{step.name} {term} fixed at {value:g}" for term, value in step.fixed.items()]
        words += [f"{step.name} link {step.link}"] * (step.link != DEFAULT_LINK)
    held = zip(layout.parameters.rows, fit._solution.judged.values, strict=True)
    words += [f"{row} fixed at {value:g}" for row, value in held if row.fixed and "index" in row.levels]
    covariates = {f"covariate {name}": plain(x) for name, x in stored(options.covariates).items()}
    return {**dict.fromkeys(words, True), **covariates}


def same_animals(a: Data | MArray, b: Data | MArray) -> bool:
    if a is b:
        return True
    if (a.n_occasions, a.n_states) != (b.n_occasions, b.n_states):
        return False
    if isinstance(a, Data) and isinstance(b, Data):
        order = (
            [a.states.index(state) for state in b.states]
            if set(a.states) == set(b.states)
            else range(b.n_states)
        )
        return np.array_equal(_pooled(a, np.arange(a.n_states)), _pooled(b, np.array(order)))
    m, n = (data.marray() if isinstance(data, Data) else data for data in (a, b))
    return all(
        np.array_equal(getattr(m, part).sum(axis=0), getattr(n, part).sum(axis=0))
        for part in ("recaptures", "releases")
    )


def _pooled(data: Data, codes: Ints) -> Floats:
    records = Records.of(data, codes)
    records.group[:] = 0
    # Like groups, dots belong to the model and not to what was observed.
    records, _ = replace(records, dots=None).distinct()
    return np.column_stack([records.events, records.last, records.count])


def _explained(fit: Fit) -> list[object]:
    return [term.explains for term in fit._solution.engine.terms]


def plainly_not_nested(small: Fit, large: Fit) -> bool:
    """For models with the same steps: whether the larger cannot follow the smaller to a generic point."""
    inner, outer = (fit._solution.layout for fit in (small, large))
    forms = [
        [
            (block.name, block.meaning)
            for block in (*one.chain.stages, *(c.block for c in one.blocks))
            if block.meaning
        ]
        for one in (inner, outer)
    ]
    if forms[0] != forms[1] or len(inner.setting.groups) not in (1, len(outer.setting.groups)):
        return False
    z, only = small._solution.identified.point, np.zeros(1, int)
    value = small._solution.problem.evaluate(z[None], only)[0][0]
    followed = large._solution.problem.evaluate(from_other(outer, inner, z)[None], only)[0][0]
    is_rough = small._solution.engine.order != large._solution.engine.order and inner.effects.individual
    return bool(abs(followed - value) > 1e-6 + (1e-5 if is_rough else 1e-9) * abs(value))


def sample_size(fit: Fit) -> int:
    """The number of releases before the last occasion, which is MARK's effective sample size."""
    data, engine = fit.data, fit._solution.engine
    alive = engine.releasable
    if isinstance(data, MArray):
        return int(data.releases[..., alive].sum())
    records = Records.of(data, np.arange(data.n_states))
    released = np.append(False, alive)[records.events] & (np.arange(data.n_occasions) < records.last[:, None])
    return int(records.count @ released.sum(axis=1))

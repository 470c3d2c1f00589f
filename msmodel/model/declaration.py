"""`Model` and `ReadyMade`, which users hold. Their methods hand a plain `Structure` to the modules below."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np
from jaxtyping import Bool
from numpy.typing import ArrayLike

from formula_grammar import Design, SentenceError, parse
from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.covariates.ages import AtMarking
from msmodel.model.parameterisation import Layout, Sampler
from msmodel.model.patterned import lay_out_model, layout_of
from msmodel.model.setting import Study, event_codes, setting_of
from msmodel.model.step import Step
from msmodel.model.structure import Structure
from msmodel.model.view import matrices_at

if TYPE_CHECKING:
    import pandas as pd


class _Viewable:
    """What a model can show of itself before it is fitted."""

    def on(self, study: Study) -> Model:
        """The model as it is declared for this data or setting."""
        raise NotImplementedError

    def design(self, study: Study) -> dict[str, Design]:
        """The design of each step that has free cells, with its columns and those that were dropped.

        >>> import msmodel
        >>> msmodel.cjs(survival="a(1,2:4)+t").design(msmodel.Setting(5))["survival"].columns
        ('a(1)', 'a(2:4)', 't(2)', 't(3)', 't(4)')
        """
        return {cells.block.name: cells.design for cells in lay_out_model(self.on(study), setting_of(study))}

    def matrices(
        self,
        study: Study,
        values: Mapping[str, ArrayLike] | None = None,
        *,
        time: int = 1,
        age: int = 1,
        group: str | int = 1,
        previous: str | int = 1,
    ) -> dict[str, pd.DataFrame]:
        """Each step's matrix at given levels, which count as in sentences.

        Without `values`, a free cell shows its coefficients. With them (see `simulate`), cells are
        probabilities, and the product of the transition steps is added under the key "Phi".
        `previous` is the state one occasion earlier, for a capture that depends on it.

        >>> import msmodel
        >>> msmodel.cjs(survival="t").matrices(msmodel.Setting(4), time=2)["survival"].iloc[0].tolist()
        ['t(2)', '*']
        """
        return matrices_at(self.on(study), setting_of(study), values, time, age, group, previous)


@dataclass(frozen=True, eq=False, repr=False)
class Model(Structure, _Viewable):
    """A model declared as chains of steps.

    `transitions` lead from `states` back to `states`, the dead included. `events` lead from states to
    what is recorded: "not seen" first, then the codes of the data. `initial` is needed when an event
    can come from several states. With one row, it gives the state of a newly marked animal, and the
    event steps then apply to the first encounter too. With a row for each code, it gives the state of
    an animal first seen with that code.

    `shortcuts` and `covariates` (the vectors of `t*x`) serve every sentence. Each of `ties` lists
    coefficients, as "step:column", that share one value. With `age_classes=N`, `a(N)` is that age and
    older; an event step then has N + 1 ages, of which the first encounter is the first.

    A covariate with labels, such as a Series or a column of a DataFrame, is matched to the occasions: an
    interval takes the value of the one that starts it. The factor `trueage` is `age_at_marking` (0, or one
    for each group) plus the time since, and `ageclass` cuts it at `age_cuts`.

    >>> Model(
    ...     states=["alive", "dead"],
    ...     transitions=[Step("survival", "s * / - *", "t")],
    ...     events=[Step("capture", "* p / * -", "i")],
    ...     name="by hand",
    ... ).name
    'by hand'
    """

    def on(self, study: Study) -> Model:
        return self

    def _lay_out(
        self, setting: Setting, sample: Sampler, *, shares_code: bool, around: Mapping[str, ArrayLike]
    ) -> Layout[Model]:
        """The model in the one form that later stages know. Its blocks need no values to be laid `around`."""
        return layout_of(self, setting, sample, shares_code=shares_code)

    def _releasable(self, setting: Setting) -> Bool[np.ndarray, " code"]:
        """The codes of the data after which an animal can be seen again."""
        support = self._chain[1]
        return support.releasable[event_codes(self.name, self._event_names, support.n_events, setting)]

    def _frozen(self, layout: Layout) -> Model:
        """The model as it was when it was laid out, which for steps with patterns is as it always is."""
        return self


class Options(TypedDict, total=False):
    """What every ready-made model takes besides its sentences. `fixed` and `links` go by step."""

    name: str
    fixed: Mapping[str, Mapping[str, float]]
    links: Mapping[str, str]
    shortcuts: Mapping[str, str]
    covariates: Mapping[str, ArrayLike]
    ties: Sequence[Sequence[str]]
    aliasing: Literal["full", "intercept"]
    age_classes: int
    age_cuts: Sequence[float]
    age_at_marking: AtMarking


@dataclass(frozen=True, eq=False)
class ReadyMade(_Viewable):
    """A model that takes its number of sites from the data. `on(data)` gives its steps."""

    name: str
    _declare: Callable[[Setting], Model]
    _options: Options

    def __post_init__(self) -> None:
        if unknown := sorted(set(self._options) - set(Options.__annotations__)):
            raise ModelError(f"{self.name} has no step or option named {unknown[0]!r}")
        vars(self)["name"] = self._options.get("name", self.name)

    def on(self, study: Study) -> Model:
        model = self._declare(setting_of(study))
        options: dict[str, Any] = {**self._options, "name": self.name}
        fixed, links = options.pop("fixed", {}), options.pop("links", {})
        names = [stage.name for stage in model._chain[0]]
        for option in ("fixed", "links", "shortcuts"):
            if not isinstance(self._options.get(option, {}), Mapping):
                raise ModelError(f"{option} must be given by name, as a dictionary")
        if unknown := [name for name in (*fixed, *links) if name not in names]:
            raise ModelError(f"{self.name} has no step {unknown[0]!r}; its steps are {', '.join(names)}")

        shortcuts = options["shortcuts"] = {**model.shortcuts, **options.get("shortcuts", {})}
        needed = {}  # by step, the age classes that keep its own fixed terms apart

        def adjusted(step: Step) -> Step:
            own = replace(step, fixed=fixed.get(step.name, {}), link=links.get(step.name, step.link))
            terms = dict(own.fixed)
            if "others" in step.fixed:
                with suppress(SentenceError):  # laying the step out reports that
                    sentence = parse(step.sentence or "i", shortcuts)
                    if step in model.transitions:  # those of capture are fixed by state
                        needed[step.name] = sentence._oldest_age + 1
                    if "others" in terms and sentence._has_inner_others:  # the user's own is meant
                        terms["i.others"] = terms.pop("others")
            return replace(own, fixed={**step.fixed, **terms})

        for part in ("initial", "transitions", "events"):
            options[part] = [adjusted(step) for step in getattr(model, part)]
        model = replace(model, **options)
        for name, classes in needed.items():
            if model.age_classes and model.age_classes < classes:
                raise ModelError(f"the step {name} of {self.name} needs age_classes of {classes} or more")
        return model

    def __repr__(self) -> str:
        return f"{self.name}, for any number of sites"

"""Scenarios: the truth and the fieldwork that data is simulated from."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from msmodel.data import Data
from msmodel.data.histories import UNSEARCHED
from msmodel.data.setting import Setting
from msmodel.errors import ModelError, MsmodelWarning
from msmodel.inference.result import Fit
from msmodel.likelihood.animals import check_heeds_dots
from msmodel.likelihood.engine import AnyModel, make_engine
from msmodel.model.covariates.tables import matched_in_time
from msmodel.model.declaration import Model
from msmodel.model.links import LINKS
from msmodel.model.parameterisation import Floats, Layout
from msmodel.model.setting import Study, setting_of
from msmodel.model.values import from_values
from msmodel.simulation.drawing import fieldwork
from msmodel.simulation.drawing.fieldwork import Distribution
from msmodel.simulation.drawing.truth import Truth

_DRAWN = "drawn__"  # the hidden covariate that carries an animal's own probability


@dataclass(frozen=True, eq=False)
class Scenario:
    """What to simulate: a fit, or a model with a `setting` and `values`. See `simulate` for the fields.

    >>> import msmodel
    >>> values = {"survival": 0.8, "capture": 0.5}
    >>> Scenario(msmodel.cjs("i", "i"), Setting(5), values, releases=100).n_animals
    400
    """

    model: AnyModel | Fit
    setting: Study | None = None
    values: Mapping[str, ArrayLike] = field(default_factory=dict)
    _: KW_ONLY
    releases: ArrayLike | None = None
    removals: ArrayLike | None = None
    covariates: Mapping[str, ArrayLike | Distribution] = field(default_factory=dict)
    individual: Mapping[str, Distribution] = field(default_factory=dict)

    _is_from_fit = False
    _c_hat = 1.0  # of the fit that it was made from

    def __post_init__(self) -> None:
        for name in ("values", "covariates", "individual"):
            if not isinstance(getattr(self, name), Mapping):
                raise ModelError(f"{name} must be given by name, as a dictionary")
            vars(self)[name] = dict(getattr(self, name))
        if isinstance(fit := self.model, Fit):
            if not fit.converged:
                warnings.warn("simulating from a fit that did not converge", MsmodelWarning, stacklevel=3)
            vars(self).update(_c_hat=fit.c_hat, _is_from_fit=True)
            for note in self._notes:
                warnings.warn(note, MsmodelWarning, stacklevel=3)
            layout = fit._solution.layout
            for part in ("groups", "occasions"):
                ours, theirs = (
                    getattr(setting_of(one), part) for one in (self.setting or fit.data, fit.data)
                )
                if ours != theirs and set(ours) == set(theirs):
                    raise ModelError(f"give the {part} in the order of the fit: {', '.join(theirs)}")
            replaced = {*self.values, *self.individual}
            fitted = zip(
                layout.names, layout.block_names, (layout.basis @ fit._solution.z).tolist(), strict=True
            )
            # A step's random effects go with it.
            replaced |= {one.name for one in layout.effects.all if one.block_name in replaced}
            kept = {name: value for name, block, value in fitted if block not in replaced}
            vars(self).update(
                model=fit._frozen_model, setting=self.setting or fit.data, values={**kept, **self.values}
            )
        if self.setting is None:
            raise ModelError(
                "to simulate from a model, give a setting, such as msmodel.Setting(occasions=6, states=3)"
            )
        _ = self._truth
        if isinstance(fit, Fit) and (
            lost := _by_label(fit._solution.layout) - _by_label(self._truth.engine.layout)
        ):
            raise ModelError(
                f"the fit matched the covariate {min(lost)!r} to its occasions by label, so give the "
                f"setting such labels too: the fit has {', '.join(fit.data.occasions)}"
            )
        for note in self._by_position:
            warnings.warn(note, MsmodelWarning, stacklevel=3)

    @property
    def n_animals(self) -> int:
        """The number of animals marked in one replicate."""
        return int(self._truth.marked.sum())

    @property
    def _notes(self) -> list[str]:
        note = f"the fit's ĉ = {self._c_hat:.3f} is not applied: the simulated data has no overdispersion"
        return [note] if self._c_hat > 1 else []

    @property
    def _by_position(self) -> list[str]:
        blocks = self._truth.engine.layout.blocks
        found = (one for cells in blocks for each in cells.design._matches.values() for one in each)
        return list(dict.fromkeys(one.note for one in found if one.note))

    @cached_property
    def _truth(self) -> Truth:
        return _resolve(self)

    def _as_of_now(self) -> Scenario:
        """The same scenario, with any function in its model as that function now is."""
        return self if self._truth.engine.layout.chain.is_analytic else copy(self)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_truth"}

    def __repr__(self) -> str:
        truth = self._truth.engine.layout
        return (
            f"{self.n_animals:,} animals over {len(truth.setting.occasions)} occasions, from {truth.model!r}"
        )


def _by_label(layout: Layout) -> set[str]:
    return {name for cells in layout.blocks for name in matched_in_time(cells.design)}


def _resolve(scenario: Scenario) -> Truth:
    assert scenario.setting is not None and not isinstance(scenario.model, Fit)
    study, setting = scenario.setting, setting_of(scenario.setting)
    if not isinstance(scenario.model, AnyModel):
        raise ModelError(f"expected a model or a fit to simulate from, not {type(scenario.model).__name__}")
    model, values = scenario.model.on(setting), dict(scenario.values)
    sources = dict(scenario.covariates)
    for step, distribution in scenario.individual.items():
        model, sources[_DRAWN + step] = _with_own_probability(model, step, distribution, values)

    inherited = fieldwork.covariates_of(study)
    inherited = {name: column for name, column in inherited.items() if name not in sources}
    names = (*inherited, *sources)
    marked = fieldwork.marked(study, scenario.releases, model._releasable(setting) & ~setting._dead)
    pools = fieldwork.donors(study, marked) if inherited and scenario.releases is not None else []
    draw = fieldwork.covariate_drawer(inherited, sources, marked, pools)

    template: Study = Setting(**setting._frame())
    if names:
        group, first, state = fieldwork.animals(marked)
        histories = (np.arange(len(setting.occasions)) == first[:, None]) * (state + 1)[:, None]
        counts = np.eye(len(setting.groups), dtype=int)[group]
        template = Data(histories, counts, covariates=draw(np.random.default_rng(0)), **setting._frame())
    engine = make_engine(model, template, padded=False, around=values)
    if len(engine.codes) != engine.layout.support.n_events:
        raise ModelError(f"{model.name} can give events that the setting has no state for")
    if UNSEARCHED in names:
        check_heeds_dots(engine.layout)
    removal = fieldwork.removal(study, scenario.removals)
    shown = tuple(name for name in names if not name.startswith(_DRAWN))
    return Truth(engine, from_values(engine.layout, values, exact=True), marked, removal, draw, shown)


def _with_own_probability(
    model: AnyModel, name: str, distribution: Distribution, values: dict[str, ArrayLike]
) -> tuple[Model, Distribution]:
    """The model with one step driven by a hidden covariate, which holds each animal's linear predictor."""
    steps = [stage.step for stage in model._chain[0]] if isinstance(model, Model) else []
    step = next((step for step in steps if step.name == name), None)
    if (
        not isinstance(model, Model)
        or step is None
        or step._parsed.width != 1
        or step.fixed
        or not name.isidentifier()
    ):
        raise ModelError(f"individual: {name!r} must be a step with one free cell a row and no fixed values")
    if any(key.split(":")[0] == name for key in values):
        raise ModelError(f"{name} is drawn for each animal, so it takes no values")

    def predictor(rng: np.random.Generator, n: int) -> Floats:
        p = fieldwork.sample(distribution, rng, n, name)
        if not np.all((p >= 0) & (p <= 1)):
            raise ModelError(f"individual: the distribution of {name} gave a value outside 0 to 1")
        return LINKS["logit"].predictor(np.maximum(p, 1e-15), np.maximum(1 - p, 1e-15))

    own = replace(step, sentence=f"xind({_DRAWN}{name})", link="logit")
    values[f"{name}:{own.sentence}"] = 1.0
    initial, transitions, events = (
        [own if other is step else other for other in chain]
        for chain in (model.initial, model.transitions, model.events)
    )
    return replace(model, initial=initial, transitions=transitions, events=events), predictor

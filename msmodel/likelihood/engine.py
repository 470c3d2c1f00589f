"""A model on a setting, ready to be compiled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import jax
import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from msmodel._workers import in_queues, on_processor, padded, power_of_two
from msmodel.data import Data
from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.likelihood import animals, designs
from msmodel.likelihood.animals import Layout
from msmodel.likelihood.designs import Means, step_arrays
from msmodel.likelihood.effects.marginal import Marginal
from msmodel.likelihood.function import FunctionKernel, parameterise_function
from msmodel.likelihood.objective import Deviance, KernelArrays, Probes, References, value_slopes
from msmodel.likelihood.observed import Ints
from msmodel.likelihood.segments import Table
from msmodel.likelihood.steps import StepKernel
from msmodel.model.chain import Support
from msmodel.model.declaration import Model, ReadyMade
from msmodel.model.function import FunctionModel, FunctionParameterisation
from msmodel.model.parameterisation import (
    Floats,
    Parameterisation,
    individual_covariates,
    lay_out_model,
    parameterise,
)
from msmodel.model.setting import Study, refusal_of_deaths, setting_of
from msmodel.model.values import from_values

AnyModel = Model | ReadyMade | FunctionModel
_PADDED_SIZES = (128, 192, 256, 384, 512)


@dataclass(frozen=True, eq=False)
class Engine:
    layout: Layout
    deviance: Deviance
    arrays: KernelArrays
    size: int  # the number of coefficients with padding
    codes: Ints  # for each state of the data, the model's event, from 0
    is_padded: bool

    @property
    def n(self) -> int:
        return len(self.layout.names)

    @property
    def takes_marray(self) -> bool:
        layout = self.layout
        return not (layout.has_initial or layout.individual_covariates or layout.effects.individual)

    @property
    def order(self) -> int:
        """That of the quadrature over `ind`; 0 without one."""
        return self.deviance.order if isinstance(self.deviance, Marginal) else 0

    @property
    def can_refine(self) -> bool:
        """Whether there is a higher order of quadrature, and one more to check that by."""
        return isinstance(self.deviance, Marginal) and len(self.deviance.higher_orders) > 1

    def refined(self) -> "Engine":
        """With the next order of quadrature."""
        assert isinstance(self.deviance, Marginal)
        return replace(self, deviance=replace(self.deviance, order=self.deviance.higher_orders[0]))

    @property
    def table(self) -> Table:
        """That of all the segments."""
        layout, n_times = self.layout, len(self.layout.setting.occasions) - 1
        return Table(layout.support, n_times, len(layout.setting.groups) * layout.n_cohorts, n_times)

    @property
    def first_states(self) -> Bool[np.ndarray, "event state"]:
        """Those that an animal can be in, by its event at marking, where the model has initial states."""
        if isinstance(self.layout, FunctionParameterisation):
            return self.layout.first_states
        patterns = [step._parsed.support for step in self.layout.model.initial]
        return reduce(np.matmul, patterns) & self.layout.support.emits.T

    @cached_property
    def places(self) -> Int[np.ndarray, " parameter"]:
        """Where each parameter stands among the kernel's values."""
        if isinstance(self.layout, FunctionParameterisation):
            return self.layout.parameters.places
        return designs.places(self.layout, padded=self.is_padded)

    def pad(self, z: Float[np.ndarray, "job coefficient"]) -> Float[np.ndarray, "job padded"]:
        """With the padding, which stays at 0."""
        return np.pad(z, ((0, 0), (0, self.size - self.n))) if self.size > self.n else z

    def from_values(self, values: Mapping[str, ArrayLike], *, exact: bool) -> Floats:
        if not isinstance(values, Mapping):
            raise ModelError("values are a dictionary from steps, or coefficients, to numbers")
        if isinstance(self.layout, FunctionParameterisation):
            return self.layout.from_values(values, exact=exact)
        return from_values(self.layout, values, exact=exact)

    def values(
        self, z: Float[np.ndarray, "point coefficient"], means: Means | None = None
    ) -> Float[np.ndarray, "point parameter"]:
        """The distinct parameters, for an animal with the layout's mean covariates or each point's own."""
        return self._probe(z, 1, means)[0]

    def slopes(
        self, z: Float[np.ndarray, "point coefficient"], means: Means | None = None
    ) -> tuple[Float[np.ndarray, "point parameter"], Float[np.ndarray, "point parameter coefficient"]]:
        """The distinct parameters, and their Jacobian in the working coefficients."""
        values, jacobian = self._probe(z, max(self.n, 1), means)
        return values, jacobian[..., : self.n]

    def _probe(self, z: Floats, n_axes: int, means: Means | None) -> tuple[Floats, Floats]:
        n_rows = len(self.places)
        places = (
            padded(self.places, power_of_two(2 * n_rows - 1, 128, 1 << 30)) if self.is_padded else self.places
        )
        lanes = 32 if on_processor() else 1024
        length = power_of_two((1 << (16 if self.is_padded else 20)) // (len(places) + self.size), lanes, 8192)
        kernel = value_slopes.at("brief" if self.is_padded else "quick")
        run = partial(kernel, self.deviance, lanes, self.arrays, places)
        probes = Probes.along_axes(self.pad(z), np.zeros(len(z), int), n_axes)
        references: References = ()
        if means is not None and isinstance(self.layout, Parameterisation):
            references = designs.references(self.layout, means.repeat(n_axes, axis=0))
        found = np.asarray(in_queues(run, (probes, references), length, lanes, few=128))
        found = found.reshape(len(z), n_axes, 2, -1)[..., :n_rows]
        return found[:, 0, 0], found[:, :, 1].swapaxes(1, 2)


def make_engine(model: AnyModel, study: Study, *, padded: bool = True) -> Engine:
    """`padded` gives up a little speed so that other sentences can share the compiled code."""
    if not isinstance(model, AnyModel):
        hint = ": call it first, as in msmodel.jmv()" if callable(model) else ""
        raise ModelError(f"expected a model, not {type(model).__name__}{hint}")
    setting = setting_of(study)
    model = model.on(setting)
    layout: Layout
    if isinstance(model, FunctionModel):
        samples = _samples(study, model.covariates)
        shapes = {name: study.covariates[name].shape[1:] for name in samples if isinstance(study, Data)}
        layout = parameterise_function(model, setting, samples, shapes)
        deviance = Deviance(FunctionKernel.of(model, setting), layout.support)
        codes = event_codes(model, layout.support, setting)
        _check_deaths(layout, codes)
        return Engine(layout, deviance, layout.scales, len(layout.names), codes, padded)
    # AS and JMV share compiled code when both have capture by previous state.
    steps = lay_out_model(model, setting, by_previous=padded and len(model.states) <= 6 and not model.initial)
    if padded and any(cells.design.random for cells in steps):  # integrating would multiply the waste
        return make_engine(model, study, padded=False)
    layout = parameterise(model, setting, steps, _samples(study, individual_covariates(steps)))
    n = len(layout.names)
    if not n and not padded:
        raise ModelError(f"every cell of {model.name} is fixed, so it has no coefficients")
    size = next((size for size in _PADDED_SIZES if size >= n), n) if padded else n
    arrays = jax.device_put(step_arrays(layout, size, padded=padded))
    codes = event_codes(model, layout.support, setting)
    _check_deaths(layout, codes)
    deviance = Deviance(StepKernel.of(layout), layout.support)
    if layout.effects:
        deviance = Marginal.of(deviance, layout.effects)
    return Engine(layout, deviance, arrays, size, codes, padded)


def _check_deaths(layout: Layout, codes: Ints) -> None:
    """However a model was made, it must not let an animal be seen after it was found dead."""
    setting = layout.setting
    if not setting.deaths:
        return
    support = layout.support if isinstance(layout, FunctionParameterisation) else _net_support(layout)
    for death in setting.deaths:
        if support.releasable[event := codes[setting.states.index(death)]]:
            state = layout.model.states[np.argmax(support.emits[:, event] & support.live)]
            fault = (
                f"lets them be seen again: its state {state!r} gives the code {death!r}, so it must lead "
                "only to states that are never seen"
            )
            raise refusal_of_deaths(layout.model.name, fault, setting)


def _net_support(layout: Parameterisation) -> Support:
    """That of the patterns, less the cells that fixed values make 0 throughout."""
    stages = layout.model._chain[0]
    possible = {stage.name: stage.pattern.support.copy() for stage in stages}
    for cells in layout.steps:
        p = cells.probabilities(np.full(len(cells.design.fixed), cells.stage.link.centre))
        ever, places = ((p > 0) & cells.exists).any(axis=(0, 3, 4, 5)).ravel(), cells.stage.pattern.places
        possible[cells.stage.name][places >= 0] = ever[places[places >= 0]]
    chains = layout.model.transitions, layout.model.events
    return Support.of(*(reduce(np.matmul, [possible[step.name] for step in steps]) for steps in chains))


def _samples(study: Study, names: tuple[str, ...]) -> Mapping[str, Floats]:
    if names and not isinstance(study, Data):
        raise ModelError(
            f"the model uses the individual covariate {names[0]!r}, so it needs histories that have it"
        )
    return animals.sample_covariates(study, names) if isinstance(study, Data) and names else {}


def event_codes(model: Model | FunctionModel, support: Support, setting: Setting) -> Ints:
    """Match the data's states to the model's events: by name if the model has them all, else by position."""
    named = isinstance(model, Model) and model.events[-1].columns is not None
    names = model._chain[0][-1].columns[1:] if named and isinstance(model, Model) else ()
    n_events = support.n_events
    if set(setting.states) <= set(names):
        return np.array([names.index(state) for state in setting.states])
    clash = any(state in names and names.index(state) != at for at, state in enumerate(setting.states))
    if n_events != len(setting.states) or clash:
        listed = f": {', '.join(names)}" if names else ""
        fault = (
            f"has {n_events} events besides 'not seen'{listed}; "
            f"the data has the codes {', '.join(setting.states)}"
        )
        if setting.deaths and n_events == len(setting.states) - len(setting.deaths):
            raise refusal_of_deaths(model.name, fault, setting)
        raise ModelError(f"{model.name} {fault}")
    return np.arange(n_events)

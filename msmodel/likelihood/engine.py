"""A model on a setting, ready to be compiled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

import msmodel.likelihood.function  # noqa: F401  (it registers its form of step)
from msmodel._runtime import on_device
from msmodel._workers import in_queues, padded, power_of_two
from msmodel.errors import ModelError
from msmodel.likelihood import designs
from msmodel.likelihood.designs import Arrays, Means, design_arrays
from msmodel.likelihood.effects.marginal import Marginal
from msmodel.likelihood.objective import Encounters, LikelihoodTerm, Objective, Probes, value_slopes
from msmodel.likelihood.observed import Ints
from msmodel.likelihood.sampling import sample_covariates
from msmodel.likelihood.segments import SegmentTable
from msmodel.likelihood.steps import StepKernel
from msmodel.model.declaration import Model, ReadyMade
from msmodel.model.functions.declaration import FunctionModel
from msmodel.model.parameterisation import Floats, Layout
from msmodel.model.setting import Study, event_codes, refusal_of_deaths, setting_of
from msmodel_jax import on_cpu

AnyModel = Model | ReadyMade | FunctionModel
Algorithm = Literal["m-array", "segments", "forward"]
_PADDED_SIZES = (128, 192, 256, 384, 512)


@dataclass(frozen=True, eq=False)
class Engine:
    """A layout with its terms, which are compiled in, and its designs, which are arguments."""

    layout: Layout[Model | FunctionModel]
    encounters: Encounters
    arrays: Arrays
    size: int  # the number of coefficients with padding
    codes: Ints  # for each state of the data, the model's event, from 0
    is_padded: bool
    algorithm: Algorithm = "forward"  # this one serves every model; `problem.bind` chooses the fastest
    # The terms of the likelihood after the first, each with its data, which all data sets share.
    further: tuple[tuple[LikelihoodTerm, Any], ...] = ()

    @property
    def n(self) -> int:
        """The number of coefficients."""
        return len(self.layout.names)

    @property
    def terms(self) -> tuple[LikelihoodTerm, ...]:
        return self.encounters, *(term for term, _ in self.further)

    @property
    def objective(self) -> Objective:
        """−2logL."""
        return Objective(self.terms)

    @property
    def takes_marray(self) -> bool:
        """Whether all animals released in one state at one time have the same future, whatever their past."""
        layout = self.layout
        return not (layout.has_initial or layout.individual_covariates or layout.effects.individual)

    @property
    def releasable(self) -> Bool[np.ndarray, " code"]:
        """The codes of the data after which an animal can be seen again."""
        return self.layout.chain.occurring.releasable[self.codes] & ~self.layout.setting._dead

    @property
    def order(self) -> int:
        """The order of the quadrature over `ind`; 0 without one."""
        return self.encounters.order if isinstance(self.encounters, Marginal) else 0

    @property
    def higher_orders(self) -> list[int]:
        """The orders that are left to try. The last serves only to check the one before it."""
        return self.encounters.higher_orders if isinstance(self.encounters, Marginal) else []

    def with_order(self, order: int) -> "Engine":
        """The same engine with another order of quadrature, if it has one."""
        if not isinstance(self.encounters, Marginal) or not self.order:
            return self
        return replace(self, encounters=replace(self.encounters, order=order))

    def refined(self) -> "Engine | None":
        """The same engine with the next order of quadrature, if there is one more to check that by."""
        return self.with_order(self.higher_orders[0]) if len(self.higher_orders) > 1 else None

    @property
    def table(self) -> SegmentTable:
        """The table of segments for the whole study, with every lag."""
        layout, n_times = self.layout, len(self.layout.setting.occasions) - 1
        return SegmentTable(layout.support, n_times, len(layout.setting.groups) * layout.n_cohorts, n_times)

    @cached_property
    def places(self) -> Int[np.ndarray, " parameter"]:
        """Where each parameter stands among the kernel's values."""
        return designs.places(self.layout, padded=self.is_padded)

    def pad(self, z: Float[np.ndarray, "job coefficient"]) -> Float[np.ndarray, "job padded"]:
        """The same points with the padding, which stays at 0."""
        return np.pad(z, ((0, 0), (0, self.size - self.n))) if self.size > self.n else z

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
        """The parameters at each point, and their derivatives in the first `n_axes` coefficients."""
        n_rows = len(self.places)
        places = (
            padded(self.places, power_of_two(2 * n_rows - 1, 128, 1 << 30)) if self.is_padded else self.places
        )
        lanes = 32 if on_cpu() else 1024
        length = power_of_two((1 << (16 if self.is_padded else 20)) // (len(places) + self.size), lanes, 8192)
        kernel = value_slopes.at("brief" if self.is_padded else "quick")
        run = partial(kernel, self.encounters, lanes, self.arrays, places)
        probes = Probes.along_axes(self.pad(z), np.zeros(len(z), int), n_axes)
        references = () if means is None else designs.references(self.layout, means.repeat(n_axes, axis=0))
        found = np.asarray(in_queues(run, (probes, references), length, lanes, few=128))
        found = found.reshape(len(z), n_axes, 2, -1)[..., :n_rows]
        return found[:, 0, 0], found[:, :, 1].swapaxes(1, 2)


def make_engine(
    model: AnyModel, study: Study, *, padded: bool = True, around: Mapping[str, ArrayLike] | None = None
) -> Engine:
    """Lay a model out over a study.

    `padded` gives up a little speed so that other sentences can share the compiled code. `around` has values
    by block or by coefficient, for a model that needs some to find its starts.
    """
    if not isinstance(model, AnyModel):
        hint = ": call it first, as in msmodel.jmv()" if callable(model) else ""
        raise ModelError(f"expected a model, not {type(model).__name__}{hint}")
    setting, sample = setting_of(study), partial(sample_covariates, study)
    layout = model.on(setting)._lay_out(setting, sample, shares_code=padded, around=around or {})
    chain, n = layout.chain, len(layout.names)
    # Integrating, or calling a function for every time and group, would multiply the waste of padding.
    padded = padded and chain.is_analytic and not layout.effects
    if not n and not padded:
        raise ModelError(f"every cell of {model.name} is fixed, so it has no coefficients")
    size = next((size for size in _PADDED_SIZES if size >= n), n) if padded else n
    codes = event_codes(layout.model.name, chain.event_names, layout.support.n_events, setting)
    _check_deaths(layout, codes)
    kernel = StepKernel(tuple(cells.block.link for cells in layout.blocks), chain.forms)
    encounters = Encounters(kernel, layout.support, chain.conditioning)
    if layout.effects:
        encounters = Marginal.of(encounters, layout.effects)
    return Engine(
        layout, encounters, on_device(design_arrays(layout, size, padded=padded)), size, codes, padded
    )


def _check_deaths(layout: Layout, codes: Ints) -> None:
    """However a model was made, it must not let an animal be seen after it was found dead."""
    setting, support = layout.setting, layout.chain.occurring
    for death in setting.deaths:
        if support.releasable[event := codes[setting.states.index(death)]]:
            state = layout.model.states[np.argmax(support.emits[:, event] & support.live)]
            fault = (
                f"lets them be seen again: its state {state!r} gives the code {death!r}, so it must lead "
                "only to states that are never seen"
            )
            raise refusal_of_deaths(layout.model.name, fault, setting)

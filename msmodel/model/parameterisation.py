"""A model's coefficients on one study: their names, their ties, and the scale that searches work on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Generic, TypeVar

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import NDArray

from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.cells import Cells, lay_out, named_factors
from msmodel.model.chain import Support
from msmodel.model.covariates import ages
from msmodel.model.effects import Effects
from msmodel.model.parameters import Parameters, first_few, list_parameters
from msmodel.model.structure import Structure

Floats = NDArray[np.float64]
Coefficients = Float[np.ndarray, "coefficient"]
# For each individual covariate: its mean, then its value for some animals.
Samples = Mapping[str, Float[np.ndarray, "sample"]]
SAMPLED = 24  # how many animals
MAX_COEFFICIENTS = 10_000
# The stages above get back the `Model` that they gave, though this module cannot name that class.
M = TypeVar("M", bound=Structure)
M_co = TypeVar("M_co", bound=Structure, covariant=True)


@dataclass(frozen=True, eq=False)
class Parameterisation(Generic[M_co]):
    """The user's coefficients β are `basis` @ z, for working coefficients z.

    The two differ only where there are covariates. Those are centred and scaled in z, so that a mass in
    grams or a calendar year gives the same search, rank and standard errors as a standardised one.
    """

    model: M_co
    setting: Setting
    steps: tuple[Cells, ...]  # those with free cells
    names: tuple[str, ...]
    owners: tuple[Int[np.ndarray, "column"], ...]  # for each step, the coefficient of each of its columns
    samples: Samples
    effects: Effects

    @property
    def support(self) -> Support:
        return self.model._chain[1]

    @property
    def has_initial(self) -> bool:
        return bool(self.model.initial)

    @property
    def explains_first_event(self) -> bool:
        return self.model._explains_first_event

    @property
    def n_cohorts(self) -> int:
        return self.steps[0].shape[-1]

    @property
    def individual_covariates(self) -> tuple[str, ...]:
        return individual_covariates(self.steps)

    @cached_property
    def parameters(self) -> Parameters:
        listed = list_parameters(self.steps)
        spread = self.effects.parameters(sum(cells.exists.size for cells in self.steps))
        return replace(listed, rows=(*listed.rows, *spread))

    @property
    def deviations(self) -> Int[np.ndarray, " effect"]:
        """The coefficients that are standard deviations."""
        return len(self.names) - len(self.effects.names) + np.arange(len(self.effects.all))

    @cached_property
    def basis(self) -> Float[np.ndarray, "coefficient coefficient"]:
        basis = np.eye(len(self.names))
        basis[self.deviations, self.deviations] = [effect.unit for effect in self.effects.all]
        continuous = np.zeros(len(self.names), bool)
        for cells, owners in zip(self.steps, self.owners, strict=True):
            for key, layer in cells.design.layers.items():
                continuous[owners[((layer != 0) & ((layer != 1) | bool(key))).any(axis=0)]] = True
        settled = ~continuous
        for column in np.flatnonzero(continuous):
            inside = [s for s, owners in enumerate(self.owners) if column in owners]
            others = settled.copy()
            for s in set(range(len(self.steps))) - set(inside):
                others[self.owners[s]] = False
            x = np.vstack([self._sampled(s) for s in inside]) @ basis
            target, regressors = x[:, column], x[:, others]
            size = np.abs(target).max(initial=0) or 1.0
            slopes = np.linalg.lstsq(regressors, target)[0]
            slopes[np.abs(slopes) < 1e-12 * size] = 0  # rounding would make the design dense
            residual = np.abs(target - regressors @ slopes).max(initial=0)
            if residual > 1e-11 * size:
                basis[:, column] -= basis[:, others] @ slopes
                size = residual / 2
            basis[:, column] /= size
            settled[column] = True
        return basis

    def on_coefficients(
        self, step: int, matrix: Float[np.ndarray, "row column"]
    ) -> Float[np.ndarray, "row coefficient"]:
        """A matrix over a step's own columns, as one over all the model's coefficients."""
        wide = np.zeros((len(matrix), len(self.names)))
        np.add.at(wide.T, self.owners[step], matrix.T)
        return wide

    def working(
        self, step: int, matrix: Float[np.ndarray, "row column"]
    ) -> Float[np.ndarray, "row coefficient"]:
        """A matrix over a step's own columns, as one over the working coefficients."""
        wide = self.on_coefficients(step, matrix)
        changed = np.flatnonzero((self.basis != np.eye(len(self.names))).any(axis=0))
        wide[:, changed] = wide @ self.basis[:, changed]
        return wide

    def at_sample(self, step: int, sample: int = 0) -> Float[np.ndarray, "row column"]:
        """A step's design for one sampled animal; the first has the mean of each covariate."""
        layers = self.steps[step].design.layers.items()
        return sum(
            (layer * prod(self.samples[name][sample] for name in key) for key, layer in layers),
            start=np.zeros(()),
        )

    def _sampled(self, step: int) -> Float[np.ndarray, "row coefficient"]:
        names = individual_covariates([self.steps[step]])
        animals = range(len(self.samples[names[0]]) if names else 1)
        return self.on_coefficients(step, np.vstack([self.at_sample(step, n) for n in animals]))

    @cached_property
    def _bounded(self) -> list[tuple[Float[np.ndarray, "row coefficient"], float, float]]:
        """Design, centre and reach of the steps whose link gives 0 or 1 for a modest η."""
        links = [cells.stage.link for cells in self.steps]
        designs = [
            (self._sampled(s) @ self.basis, link) for s, link in enumerate(links) if link.reach < np.inf
        ]
        return [(x[x.any(axis=1)], link.centre, link.reach) for x, link in designs if x.any()]

    @cached_property
    def centre(self) -> Coefficients:
        """Working coefficients that give middling probabilities."""
        z = np.zeros(len(self.names))
        for x, centre, _ in self._bounded:
            z += np.linalg.lstsq(x, centre - x @ z)[0]
        z[self.deviations] = 0.6
        return z

    def scatter(
        self, noise: Float[np.ndarray, "point coefficient"]
    ) -> Float[np.ndarray, "point coefficient"]:
        """Interior points about the centre, one for each row of `noise`."""
        noise = noise.copy()
        noise[:, len(self.names) - len(self.effects.names) :] *= 0.3
        for x, _, reach in self._bounded:
            extent = np.abs(noise @ x.T).max(axis=1, keepdims=True)
            noise[:, x.any(axis=0)] *= reach / np.hypot(extent, 1)
        return self.centre + noise


def individual_covariates(steps: Sequence[Cells]) -> tuple[str, ...]:
    return tuple(sorted({name for cells in steps for key in cells.design.layers for name in key}))


def lay_out_model(model: Structure, setting: Setting, *, by_previous: bool = False) -> tuple[Cells, ...]:
    """The cells and design of each step that has free cells."""
    stages = [stage for stage in model._chain[0] if stage.pattern.width]
    if not stages:
        raise ModelError(f"{model.name} has no free cell, so there is nothing to estimate")
    _check_setting(model, setting)
    by_cohort = any(
        named_factors(stage, model.shortcuts) & ({"a", "c", *ages.FACTORS} - set(stage.factors))
        for stage in stages
    )
    n_cohorts = 1
    if by_cohort:  # animals marked at the last occasion tell only of their initial state
        n_cohorts = len(setting.occasions) if model.initial else len(setting.occasions) - 1
    return tuple(lay_out(stage, model, setting, n_cohorts, by_previous) for stage in stages)


def _check_setting(model: Structure, setting: Setting) -> None:
    steps = [stage.step for stage in model._chain[0]]
    if np.any(setting.intervals != 1) and not any(step.per_unit_time for step in steps):
        raise ModelError(
            "the data has intervals other than 1, but no step uses them: give survival per_unit_time=True"
        )
    if setting.unsampled[:, 1:].any() and not any(step.needs_fieldwork for step in steps):
        raise ModelError(
            "the data has occasions without fieldwork, but no step heeds them: "
            "give capture needs_fieldwork=True"
        )


def parameterise(
    model: M, setting: Setting, steps: tuple[Cells, ...], samples: Samples
) -> Parameterisation[M]:
    columns = [f"{cells.stage.name}:{column}" for cells in steps for column in cells.design.columns]
    if len(columns) > MAX_COEFFICIENTS:
        raise ModelError(f"{model.name} has {len(columns):,} coefficients; the limit is {MAX_COEFFICIENTS:,}")
    leader, effects = np.arange(len(columns)), Effects.of(steps)
    for tie in model.ties:
        if spread := [name for name in tie if name in effects.names]:
            raise ModelError(f"cannot tie {spread[0]}, which belongs to a random effect")
        members = [find_coefficient(name, columns) for name in tie]
        _check_tie([columns[member] for member in members], steps)
        leader[np.isin(leader, leader[members])] = leader[members].min()
    leaders, owners = np.unique(leader, return_inverse=True)
    names: list[list[str]] = [[] for _ in leaders]
    for column, owner in zip(columns, owners, strict=True):
        names[owner].append(column)
    ends = np.cumsum([len(cells.design.columns) for cells in steps])
    every = (*map(" = ".join, names), *effects.names)
    return Parameterisation(
        model, setting, steps, every, tuple(np.split(owners, ends[:-1])), samples, effects
    )


def find_coefficient(name: str, names: Sequence[str]) -> int:
    """The position of a coefficient; any one of the names of a tied coefficient finds it."""
    wanted = str(name).replace(": ", ":").strip()
    for number, known in enumerate(names):
        if wanted == known or wanted in known.split(" = "):
            return number
    same_step = [known for known in names if known.startswith(wanted.split(":")[0] + ":")] or names
    raise ModelError(f"no coefficient {name!r}; there are {first_few(same_step, 12)}")


def _check_tie(columns: Sequence[str], steps: Sequence[Cells]) -> None:
    """Equal coefficients are equal values only under one link, in rows with one open cell."""
    inverses = set()
    for name in columns:
        step, column = name.split(":", 1)
        cells = next(cells for cells in steps if cells.stage.name == step)
        inverses.add(cells.stage.link.inverse)
        at = cells.design.columns.index(column)
        touched = cells.spread(np.any([layer[:, at] != 0 for layer in cells.design.layers.values()], axis=0))
        shared = (cells.is_open.sum(axis=2) > 1) | (cells.fixed.sum(axis=2) > 0)
        if np.any(touched.any(axis=2) & shared):
            raise ModelError(
                f"cannot tie {name}: its cell shares a row with others, so an equal coefficient would not "
                "give an equal probability. Split the step so that each row has one free cell"
            )
    if len(inverses) > 1:
        raise ModelError(f"cannot tie {' and '.join(columns)}: their steps have different links")

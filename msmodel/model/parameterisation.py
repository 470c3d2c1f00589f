"""A model on one study: its blocks, its coefficients, and the working scale that searches use."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import NDArray

from msmodel.data.setting import Setting
from msmodel.errors import ModelError
from msmodel.model.cells import Cells, SentenceOptions
from msmodel.model.chain import Chain, Conditioning, Support
from msmodel.model.effects import Effects
from msmodel.model.links import Link
from msmodel.model.parameters import Parameters, first_few, list_parameters
from msmodel.model.readers import Readers
from msmodel.model.scales import POSITIVE, REAL, Scale

Floats = NDArray[np.float64]
Coefficients = Float[np.ndarray, " coefficient"]
SAMPLED = 24  # how many animals stand for all
MAX_COEFFICIENTS = 10_000
_FAR = 20  # on the working scale, where the typical animals lie within ±2
_SPREAD_SCATTER = 0.3  # standard deviations start near their centre, since large ones are costly to integrate


class Sample(NamedTuple):
    """An individual covariate for a few animals.

    The mean animal is first, and then come at least `SAMPLED` typical ones. The last have the lowest and the
    highest value of each covariate in turn, even if those are outliers.
    """

    values: Float[np.ndarray, " animal"]
    series: Float[np.ndarray, "animal *time"]  # the same in the covariate's own shape, with time if it varies


Samples = Mapping[str, Sample]
Sampler = Callable[[Readers], Samples]  # it samples the values that these read


class Declared(Protocol):
    """What a layout needs of the model that a user declared, which it hands back to the later stages."""

    @property
    def name(self) -> str: ...
    @property
    def states(self) -> Sequence[str]: ...


M_co = TypeVar("M_co", bound=Declared, covariant=True)


@dataclass(frozen=True, eq=False)
class Layout(Generic[M_co]):
    """A model of any kind, laid out over a study. The later stages see no other kind of model.

    The linear predictor of a block is η = X β, for its design X and the coefficients β that users see.
    Searches work on z, where β = `basis` @ z. That scale takes out units and offsets, so that a mass in
    grams or a calendar year gives the same search, rank and standard errors as a standardised one.
    """

    model: M_co
    setting: Setting
    options: SentenceOptions
    chain: Chain
    blocks: tuple[Cells, ...]
    names: tuple[str, ...]  # of the coefficients
    owners: tuple[Int[np.ndarray, " column"], ...]  # for each block, the coefficient of each of its columns
    samples: Samples
    effects: Effects
    # Changes of some coefficients, by name, that replace a change of each alone as their working directions.
    directions: tuple[Sequence[str], Float[np.ndarray, "coefficient direction"]] | None = None

    @property
    def support(self) -> Support:
        return self.chain.support

    @property
    def has_initial(self) -> bool:
        """Whether the model gives the probability of each state at marking."""
        return self.chain.first_states is not None

    @property
    def explains_first_event(self) -> bool:
        return self.chain.conditioning is not Conditioning.FIRST_SIGHTING

    @property
    def n_cohorts(self) -> int:
        return max(cells.shape[-1] for cells in self.blocks)

    @property
    def individual_covariates(self) -> tuple[str, ...]:
        return tuple(self.samples)

    @property
    def readers(self) -> Readers:
        return _readers(self.setting, self.chain, self.blocks)

    def with_samples(self, samples: Samples) -> Layout[M_co]:
        """The same working coefficients, for other animals."""
        moved = replace(self, samples=samples)
        vars(moved)["basis"] = self.basis
        return moved

    def number_of(self, name: str) -> int | None:
        """The number of the block that has this name, if there is one."""
        return next((at for at, cells in enumerate(self.blocks) if cells.block.name == name), None)

    def cells_of(self, name: str) -> Cells | None:
        return None if (at := self.number_of(name)) is None else self.blocks[at]

    @cached_property
    def block_names(self) -> tuple[str, ...]:
        """For each coefficient, the name of its block; the first, if it is tied."""
        found: dict[int, str] = {}
        for cells, owners in zip(self.blocks[::-1], self.owners[::-1], strict=True):
            found |= dict.fromkeys(owners.tolist(), cells.block.name)
        return tuple(found[at] for at in range(len(self.names)))

    def with_link(self, test: Callable[[Link], bool]) -> Bool[np.ndarray, " coefficient"]:
        """Which coefficients belong to a block whose link passes the test."""
        return np.isin(
            self.block_names, [cells.block.name for cells in self.blocks if test(cells.block.link)]
        )

    @cached_property
    def parameters(self) -> Parameters:
        return list_parameters(self.blocks)

    @property
    def coefficient_scales(self) -> list[Scale]:
        """For intervals. A standard deviation is reported as positive, and any other coefficient as real."""
        return [POSITIVE if at in self.effects.spread.deviations else REAL for at in range(len(self.names))]

    @cached_property
    def basis(self) -> Float[np.ndarray, "coefficient direction"]:
        """The change in β for a step of 1 in each working coefficient.

        A column that holds a covariate is replaced by its residual from the columns before it, and scaled to
        lie within ±2 for the typical animals. For a line, that is to centre and scale the covariate.
        """
        basis = np.eye(len(self.names))
        continuous = np.zeros(len(self.names), bool)
        for cells, owners in zip(self.blocks, self.owners, strict=True):
            continuous[owners[continuous_columns(cells)]] = True
        typical = {
            at: self.on_coefficients(at, self.of_typical_animals(at))
            for at, owners in enumerate(self.owners)
            if continuous[owners].any()
        }
        settled = ~continuous
        for column in np.flatnonzero(continuous):
            inside = [at for at, owners in enumerate(self.owners) if column in owners]
            others = settled.copy()
            for at in set(range(len(self.blocks))) - set(inside):
                others[self.owners[at]] = False
            x = np.vstack([typical[at] for at in inside]) @ basis
            slopes, size = residual_of(x[:, column], x[:, others])
            basis[:, column] = (basis[:, column] - basis[:, others] @ slopes) / size
            settled[column] = True
        for cells, owners in zip(self.blocks, self.owners, strict=True):
            basis[owners] *= cells.block.unit
        if self.directions is not None:
            places = [self.names.index(name) for name in self.directions[0]]
            basis[np.ix_(places, places)] = self.directions[1]
        return basis

    def to_working(self, beta: Coefficients) -> Coefficients:
        """The z that gives these coefficients."""
        return np.linalg.solve(self.basis, beta)

    def on_coefficients(
        self, block: int, matrix: Float[np.ndarray, "row column"]
    ) -> Float[np.ndarray, "row coefficient"]:
        """A matrix over a block's own columns, as one over all the model's coefficients."""
        wide = np.zeros((len(matrix), len(self.names)))
        np.add.at(wide.T, self.owners[block], matrix.T)
        return wide

    def working(
        self, block: int, matrix: Float[np.ndarray, "row column"]
    ) -> Float[np.ndarray, "row coefficient"]:
        """A matrix over a block's own columns, as one over the working coefficients."""
        wide = self.on_coefficients(block, matrix)
        changed = np.flatnonzero((self.basis != np.eye(len(self.names))).any(axis=0))
        wide[:, changed] = wide @ self.basis[:, changed]
        return wide

    def at_sample(self, block: int, animal: int = 0) -> Float[np.ndarray, "row column"]:
        """A block's design for one sampled animal; the first has the mean of each covariate."""
        layers = self.blocks[block].design.layers.items()
        return sum(
            (layer * prod(self.samples[name].values[animal] for name in key) for key, layer in layers),
            start=np.zeros(()),
        )

    def _of_animals(self, block: int, chosen: slice) -> Float[np.ndarray, "row column"]:
        """A block's designs for some of the sampled animals, one below another."""
        names = individual_covariates([self.blocks[block]])
        animals = range(len(self.samples[names[0]].values))[chosen] if names else [0]
        return np.vstack([self.at_sample(block, n) for n in animals])

    def of_typical_animals(self, block: int) -> Float[np.ndarray, "row column"]:
        """A block's designs for the sampled animals that are real, and are no outliers."""
        return self._of_animals(block, slice(1, -2 * len(self.samples)))

    def _sampled(self, block: int) -> Float[np.ndarray, "row coefficient"]:
        """A block's designs for all the sampled animals."""
        return self.on_coefficients(block, self._of_animals(block, slice(None)))

    @cached_property
    def centre(self) -> Coefficients:
        """The working coefficients that come nearest to giving every block its typical values."""
        equations = []
        for at, cells in enumerate(self.blocks):
            if cells.typical.any():
                x = self._sampled(at) @ self.basis
                equations.append(balanced(x, np.resize(cells.typical, len(x))))
        return least_squares(equations, np.zeros(len(self.names)))

    @cached_property
    def _narrow(self) -> list[tuple[Float[np.ndarray, "row coefficient"], float]]:
        """The working design and the safe range of each block whose link gives 0 or 1 for a modest η."""
        ranges = enumerate(cells.block.link.safe_range for cells in self.blocks)
        designs = [(self._sampled(at) @ self.basis, most) for at, most in ranges if most < np.inf]
        return [(x, most) for x, most in designs if x.any()]

    @cached_property
    def _reach(self) -> Coefficients:
        """For each working coefficient, how far out an outlier lies; 1 if there is none."""
        reach = np.ones(len(self.names))
        for at, cells in enumerate(self.blocks):
            if len(cells.design.layers) > 1:
                furthest = np.abs(self._sampled(at) @ self.basis).max(axis=0) / cells.block.unit
                reach = np.where(furthest > _FAR, np.maximum(reach, furthest), reach)
        return reach

    def scatter(
        self, noise: Float[np.ndarray, "point coefficient"]
    ) -> Float[np.ndarray, "point coefficient"]:
        """Interior points about the centre, one for each row of `noise`."""
        noise = noise * np.where(self.with_link(lambda link: link.is_spread), _SPREAD_SCATTER, 1)
        # An ordinary slope takes an outlier's probabilities to 0 or 1, which its history may rule out. The
        # maximum may lie at such a slope or at a tiny one, so the points take turns.
        noise[::2] /= self._reach
        for x, safe_range in self._narrow:
            extent = np.abs(noise @ x.T).max(axis=1, keepdims=True)
            noise[:, x.any(axis=0)] *= safe_range / np.hypot(extent, 1)
        return self.centre + noise


Equations = tuple[Float[np.ndarray, "row coefficient"], Float[np.ndarray, " row"]]  # X and η, of X z = η


def balanced(x: Float[np.ndarray, "row coefficient"], eta: Float[np.ndarray, " row"]) -> Equations:
    """The same equations, each divided by its largest entry, so that none is lost for its units."""
    size = np.abs(x).max(axis=1, initial=0)
    size[size == 0] = 1
    return x / size[:, None], eta / size


def least_squares(equations: Sequence[Equations], near: Coefficients) -> Coefficients:
    """The z that best meets all the equations. What they leave undecided stays as it is in `near`."""
    if not equations:
        return near
    x, eta = np.vstack([x for x, _ in equations]), np.concatenate([eta for _, eta in equations])
    return near + np.linalg.lstsq(x, eta - x @ near)[0]


def residual_of(
    column: Float[np.ndarray, " row"], others: Float[np.ndarray, "row other"], rounding: float = 1e-11
) -> tuple[Float[np.ndarray, " other"], float]:
    """The slopes of a column's regression on others, and the divisor that brings its residual within ±2.

    A column of which nothing but rounding would be left is kept as it is, and brought within ±1.
    """
    size = np.abs(column).max(initial=0) or 1.0
    slopes = np.linalg.lstsq(others, column)[0]
    slopes[np.abs(slopes) < 1e-12 * size] = 0  # rounding would make the design dense
    residual = np.abs(column - others @ slopes).max(initial=0)
    return (slopes, residual / 2) if residual > rounding * size else (0 * slopes, size)


def continuous_columns(cells: Cells) -> Bool[np.ndarray, " column"]:
    """The columns of a block's design that hold a covariate."""
    layers = cells.design.layers.items()
    return np.any([((x != 0) & ((x != 1) | bool(key))).any(axis=0) for key, x in layers], axis=0)


def _readers(setting: Setting, chain: Chain, blocks: Sequence[Cells]) -> Readers:
    return Readers(len(setting.occasions), chain.covariates, blocks, chain.first_states is not None)


def individual_covariates(blocks: Sequence[Cells]) -> tuple[str, ...]:
    """Those that the blocks' sentences use."""
    return tuple(sorted({name for cells in blocks for key in cells.design.layers for name in key}))


def parameterise(
    model: M_co,  # type: ignore[misc]
    setting: Setting,
    options: SentenceOptions,
    chain: Chain,
    blocks: Sequence[Cells],
    sample: Sampler,
) -> Layout[M_co]:
    """Add the blocks of any random effects, and give every column a coefficient, shared where it is tied."""
    effects = Effects.of(blocks)
    blocks = (*blocks, *effects.blocks)
    columns = [cells.block.coefficient_name(column) for cells in blocks for column in cells.design.columns]
    if len(columns) > MAX_COEFFICIENTS:
        raise ModelError(f"{model.name} has {len(columns):,} coefficients; the limit is {MAX_COEFFICIENTS:,}")
    leader = np.arange(len(columns))
    for tie in options.ties:
        if spread := [name for name in tie if name in effects.names]:
            raise ModelError(f"cannot tie {spread[0]}, which belongs to a random effect")
        members = [find_coefficient(name, columns) for name in tie]
        _check_tie([columns[member] for member in members], blocks)
        leader[np.isin(leader, leader[members])] = leader[members].min()
    leaders, owner = np.unique(leader, return_inverse=True)
    tied: list[list[str]] = [[] for _ in leaders]
    for column, coefficient in zip(columns, owner, strict=True):
        tied[coefficient].append(column)
    names = tuple(map(" = ".join, tied))
    owners = tuple(np.split(owner, np.cumsum([len(cells.design.columns) for cells in blocks])[:-1]))
    samples = sample(_readers(setting, chain, blocks))
    return Layout(model, setting, options, chain, blocks, names, owners, samples, effects.among(names))


def find_coefficient(name: str, names: Sequence[str]) -> int:
    """The position of a coefficient; any one of the names of a tied coefficient finds it."""
    wanted = str(name).replace(": ", ":").strip()
    for number, known in enumerate(names):
        if wanted == known or wanted in known.split(" = "):
            return number
    same_step = [known for known in names if known.startswith(wanted.split(":")[0] + ":")] or names
    raise ModelError(f"no coefficient {name!r}; there are {first_few(same_step, 12)}")


def _check_tie(columns: Sequence[str], blocks: Sequence[Cells]) -> None:
    """Equal coefficients are equal values only under one link, in rows with one open cell."""
    links = set()
    for name in columns:
        block, column = name.split(":", 1)
        cells = next(cells for cells in blocks if cells.block.name == block)
        links.add(cells.block.link)
        at = cells.design.columns.index(column)
        touched = cells.spread(np.any([layer[:, at] != 0 for layer in cells.design.layers.values()], axis=0))
        shared = (cells.is_open.sum(axis=2) > 1) | (cells.fixed.sum(axis=2) > 0)
        if np.any(touched.any(axis=2) & shared):
            raise ModelError(
                f"cannot tie {name}: its cell shares a row with others, so an equal coefficient would not "
                "give an equal probability. Split the step so that each row has one free cell"
            )
    if len(links) > 1:
        raise ModelError(f"cannot tie {' and '.join(columns)}: their steps have different links")

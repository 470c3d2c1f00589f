"""Models given as a pure JAX function from named blocks of parameters to the matrices."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Literal

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from msmodel._arguments import as_int
from msmodel.data.setting import Setting, labels
from msmodel.errors import ModelError
from msmodel.model.chain import Support
from msmodel.model.effects import Effects
from msmodel.model.links import DEFAULT_LINK, A, row_probabilities, with_precise_slopes
from msmodel.model.parameterisation import Coefficients, Samples, find_coefficient
from msmodel.model.parameters import Parameter, Parameters
from msmodel.model.setting import Study
from msmodel.model.values import as_numbers

Scale = Literal["probability", "simplex", "positive", "real"]


@dataclass(frozen=True)
class Block:
    """An array of parameters that a model's function receives.

    `scale` keeps it valid: "probability", "positive", "real", or "simplex" for a last axis that sums to one.

    >>> Block((3, 3), "simplex").shape
    (3, 3)
    """

    shape: int | Sequence[int] = ()
    scale: Scale = "probability"

    def __post_init__(self) -> None:
        shape = tuple(map(as_int, self.shape if isinstance(self.shape, Sequence) else [self.shape]))
        if not all(isinstance(size, int | np.integer) and size > 0 for size in shape):
            raise ModelError(f"a block's shape is made of positive whole numbers, not {self.shape!r}")
        if self.scale not in ("probability", "simplex", "positive", "real"):
            raise ModelError(f"no scale {self.scale!r}; there are probability, simplex, positive and real")
        if self.scale == "simplex" and (not shape or shape[-1] < 2):
            raise ModelError("a simplex needs a last axis of at least 2")
        vars(self)["shape"] = tuple(map(int, shape))

    @property
    def _dims(self) -> tuple[int, ...]:
        return tuple(np.atleast_1d(self.shape).astype(int).tolist())

    @property
    def _free_dims(self) -> tuple[int, ...]:
        return (*self._dims[:-1], self._dims[-1] - 1) if self.scale == "simplex" else self._dims

    def _natural(self, z: Float[A, " free"]) -> Float[A, "*shape"]:
        xp = z.__array_namespace__()
        if self.scale in ("real", "positive"):
            return (z if self.scale == "real" else xp.exp(z)).reshape(self._dims)
        eta = z.reshape(-1, self._free_dims[-1] if self.scale == "simplex" else 1)
        cells = with_precise_slopes(row_probabilities(DEFAULT_LINK, eta, 1.0, np.zeros(eta.shape)))
        return (cells if self.scale == "simplex" else cells[:, 0]).reshape(self._dims)

    def _coefficients(
        self, value: Float[np.ndarray, "*shape"], name: str, nearest: float
    ) -> Float[np.ndarray, " free"]:
        try:
            value = np.broadcast_to(value, self._dims)
        except ValueError:
            raise ModelError(f"values for {name!r} need the shape {self._dims}, not {value.shape}") from None
        if self.scale == "real":
            return value.ravel()
        if np.any(value < 0) or (self.scale != "positive" and np.any(value > 1)):
            raise ModelError(f"values for {name!r} are not on its scale, {self.scale}")
        if self.scale == "simplex" and not np.allclose(value.sum(axis=-1), 1):
            raise ModelError(f"values for {name!r} must sum to one along the last axis")
        log = np.log(np.maximum(value, nearest))
        if self.scale == "probability":
            log = log - np.log(np.maximum(1 - value, nearest))
        return (log[..., :-1] - log[..., -1:] if self.scale == "simplex" else log).ravel()


@dataclass(frozen=True)
class FunctionModel:
    """A model made by `from_function`."""

    function: Callable[..., Mapping[str, ArrayLike]]
    blocks: tuple[tuple[str, Block], ...]
    states: tuple[str, ...]
    covariates: tuple[str, ...]
    name: str

    def on(self, study: Study) -> FunctionModel:
        return self

    def _unpack(self, z: Float[A, " coefficient"]) -> dict[str, A]:
        values, start = {}, 0
        for name, block in self.blocks:
            end = start + prod(block._free_dims)
            values[name], start = block._natural(z[start:end]), end
        return values

    def _call(self, z: Float[A, " coefficient"], animal: Mapping[str, A]) -> Mapping[str, ArrayLike]:
        if self.covariates:
            return self.function(self._unpack(z), animal)
        return self.function(self._unpack(z))

    def __repr__(self) -> str:
        return f"{self.name}: a function of {', '.join(name for name, _ in self.blocks)}"


def from_function(
    function: Callable[..., Mapping[str, ArrayLike]],
    parameters: Mapping[str, Block | int | Sequence[int]],
    states: int | Sequence[str],
    *,
    covariates: Sequence[str] = (),
    name: str = "function",
) -> FunctionModel:
    """A model from a pure JAX function of a dictionary of parameters.

    `parameters` gives each one's `Block`, or just its shape for probabilities. The function returns:

    - "transition": state × state, the dead included;
    - "event": state × event, with "not seen" first;
    - "initial", if an event can come from several states: the state of newly marked animals;
    - "first_event", optionally: state × event at marking. The default is "event", given a sighting.

    Each may have a leading axis for time (K−1 for the first two, else K), and one for group before
    that. With `covariates`, the function also takes one animal's values of them, by name.

    >>> import jax.numpy as jnp
    >>> def constant(p):
    ...     s, c = p["survival"], p["capture"]
    ...     return {"transition": jnp.array([[s, 1 - s], [0, 1]]), "event": jnp.array([[1 - c, c], [1, 0]])}
    >>> from_function(constant, {"survival": (), "capture": ()}, ["alive", "dead"])
    function: a function of survival, capture
    """
    if not callable(function) or not isinstance(parameters, Mapping) or not parameters:
        raise ModelError("from_function takes a function, then a dictionary of its parameters' shapes")
    blocks = tuple(
        (str(key), block if isinstance(block, Block) else Block(block)) for key, block in parameters.items()
    )
    names = (covariates,) if isinstance(covariates, str) else tuple(covariates)
    return FunctionModel(function, blocks, labels(states, "states"), names, name)


@dataclass(frozen=True, eq=False)
class FunctionParameterisation:
    """The counterpart of `Parameterisation` for a function: its coefficients are the blocks' links."""

    model: FunctionModel
    setting: Setting
    support: Support
    has_initial: bool
    samples: Samples
    scales: Coefficients  # the size of a modest change in each, which a covariate in grams makes small
    first_states: Bool[np.ndarray, "event state"]  # those that can give each event at marking
    n_cohorts = 1
    effects = Effects()

    @property
    def individual_covariates(self) -> tuple[str, ...]:
        return self.model.covariates

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(
            f"{name}:{_index(at) or 'i'}"
            for name, block in self.model.blocks
            for at in np.ndindex(block._free_dims)
        )

    @property
    def basis(self) -> Float[np.ndarray, "coefficient coefficient"]:
        return np.diag(self.scales)

    @property
    def explains_first_event(self) -> bool:
        return self.has_initial

    @property
    def centre(self) -> Coefficients:
        return np.zeros(len(self.names))

    def scatter(
        self, noise: Float[np.ndarray, "point coefficient"]
    ) -> Float[np.ndarray, "point coefficient"]:
        return noise

    @cached_property
    def parameters(self) -> Parameters:
        rows: list[Parameter] = []
        for name, block in self.model.blocks:
            for at in np.ndindex(block._dims):
                last = block.scale == "simplex" and at[-1] == block._dims[-1] - 1
                words = {"index": _index(at)} if at else {}
                scale = "probability" if block.scale == "simplex" else block.scale
                rows.append(Parameter(name, {"index": (_index(at),)}, words, len(rows), last, False, scale))
        return Parameters(tuple(rows))

    def from_values(self, values: Mapping[str, ArrayLike], *, exact: bool) -> Coefficients:
        blocks, z = dict(self.model.blocks), np.full(len(self.names), np.nan)
        for key, given in values.items():
            value = as_numbers(given, key)
            if key in blocks:
                own = [name.rsplit(":", 1)[0] == key for name in self.names]
                z[own] = blocks[key]._coefficients(value, key, 1e-15 if exact else 1e-3)
            else:
                z[find_coefficient(key, self.names)] = value
        if exact and np.isnan(z).any():
            raise ModelError(f"the values leave {self.names[np.isnan(z).argmax()]} undecided")
        return np.nan_to_num(z) / self.scales


def _index(at: tuple[int, ...]) -> str:
    return ",".join(map(str, at))

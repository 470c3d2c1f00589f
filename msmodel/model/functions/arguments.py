"""The arguments of a user's function: `Block`, which declares one, and the block that it becomes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from math import prod
from typing import Any, Literal

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from msmodel._arguments import as_int
from msmodel.errors import ModelError
from msmodel.model.blocks import Factor, ModelBlock
from msmodel.model.links import Link, RowLink
from msmodel.model.scales import PROBABILITY, SCALES, Scale


@dataclass(frozen=True)
class Block:
    """An array of parameters that a model's function receives.

    - `scale` keeps it valid: "probability", "positive", "real", or "simplex" for a last axis that sums
      to one.
    - `value` is a typical value, as one number or an array. Searches start around it, and the rank is
      looked for there. Without it, values are sought at which the function's matrices are well behaved.
    - `bounds` are the least and the greatest value, in place of the scale's. None keeps the scale's own.
    - `fixed` holds the block at a value, so that it is not estimated. In an array, NaN leaves an entry free.
    - `sentence` lets the block vary, on its link scale, as in "g+random(t)" or "i+xind(mass)". The function
      is then called for each interval, group and animal. In the sentence, `index` counts the entries from 1.

    >>> Block((3, 3), "simplex").shape
    (3, 3)
    >>> Block(scale="real", value=2005, bounds=(1990, 2020)).bounds
    (1990.0, 2020.0)
    """

    shape: int | Sequence[int] = ()
    scale: Literal["probability", "simplex", "positive", "real"] = "probability"
    _: KW_ONLY
    value: ArrayLike | None = None
    bounds: Sequence[float | None] | None = None
    fixed: ArrayLike | None = None
    sentence: str | None = None

    def __post_init__(self) -> None:
        shape = tuple(map(as_int, self.shape if isinstance(self.shape, Sequence) else [self.shape]))
        if not all(isinstance(size, int | np.integer) and size > 0 for size in shape):
            raise ModelError(f"a block's shape is made of positive whole numbers, not {self.shape!r}")
        if self.scale not in ("probability", "simplex", "positive", "real"):
            raise ModelError(f"no scale {self.scale!r}; there are probability, simplex, positive and real")
        if self.scale == "simplex" and (not shape or shape[-1] < 2):
            raise ModelError("a simplex needs a last axis of at least 2")
        if not isinstance(self.sentence, str | None):
            raise ModelError(f"a block's sentence is text, not {self.sentence!r}")
        if self.sentence is not None and self.fixed is not None:
            raise ModelError("a block can have a sentence or fixed values, but not both")
        vars(self)["shape"] = tuple(map(int, shape))
        if self.bounds is not None:
            vars(self)["bounds"] = self._checked_bounds()
        if self.value is not None:
            vars(self)["value"] = self._checked_value()
        if self.fixed is not None:
            vars(self)["fixed"] = self._checked_fixed()

    def _checked_bounds(self) -> tuple[float, float]:
        if self.scale == "simplex":
            raise ModelError("a simplex takes no bounds, since its entries share a total of one")
        given, usual = _numbers(self.bounds, "bounds"), SCALES[self.scale]
        if given.shape == (2,):
            lower, upper = np.where(np.isnan(given), [usual.lower, usual.upper], given).tolist()
            if lower < upper and (lower >= 0 or self.scale != "positive"):
                return lower, upper
        raise ModelError(
            f"a block's bounds are a lower and a higher number that suit its scale, {self.scale!r}; "
            f"not {self.bounds!r}"
        )

    def _checked_value(self) -> Hashable:
        value, scale = self._in_shape(self.value, "value"), self._link.scale
        if not np.all((scale.lower < value) & (value < scale.upper)):
            where = f"lie {scale}, but not on a bound" if scale.n_bounds else "be finite"
            raise ModelError(f"the value of a block of scale {self.scale!r} must {where}; not {self.value!r}")
        if self.scale == "simplex" and not np.allclose(value.sum(axis=-1), 1):
            raise ModelError(
                f"the value of a simplex must sum to one along the last axis; not {self.value!r}"
            )
        return _nested(_numbers(self.value, "value").tolist())

    def _checked_fixed(self) -> Hashable:
        if np.asarray(self.fixed).dtype == bool:
            raise ModelError("fixed is the value that a block is held at, as in fixed=0.5; not True or False")
        fixed, scale = self._in_shape(self.fixed, "fixed"), self._link.scale
        known = fixed[~np.isnan(fixed)]
        if not (scale.holds(known) and np.isfinite(known).all()):
            where = f"lie {scale}" if scale.n_bounds else "be finite"
            raise ModelError(f"a block of scale {self.scale!r} is fixed at {self.fixed!r}, but must {where}")
        if self.scale == "simplex":
            rest = np.nansum(fixed[..., :-1], axis=-1)
            is_whole = np.isclose(fixed.sum(axis=-1), 1)
            if not np.all(is_whole | (np.isnan(fixed[..., -1]) & (rest <= 1))):
                raise ModelError(
                    "the fixed values of a simplex must not sum to more than one. Its last entry is what the "
                    "others leave, so it can be fixed only with all of them, at a total of one"
                )
        return _nested(_numbers(self.fixed, "fixed").tolist())

    def _in_shape(self, given: object, what: str) -> Float[np.ndarray, "*shape"]:
        numbers = _numbers(given, what)
        try:
            return np.broadcast_to(numbers, self._dims)
        except ValueError:
            raise ModelError(f"{what} needs the block's shape, {self._dims}, not {numbers.shape}") from None

    @property
    def _dims(self) -> tuple[int, ...]:
        return tuple(np.atleast_1d(self.shape).astype(int).tolist())

    @property
    def _link(self) -> Link:
        scale = SCALES.get(self.scale, PROBABILITY) if self.bounds is None else Scale(*self.bounds)  # type: ignore[arg-type]
        return RowLink() if scale == PROBABILITY else Link(scale)


def _numbers(given: object, what: str) -> Float[np.ndarray, "..."]:
    try:
        return np.array(given, float)
    except (TypeError, ValueError):
        raise ModelError(f"a block's {what} must be numbers, not {given!r}") from None


def _nested(value: Any) -> Hashable:
    """Lists as tuples and NaN as None, so that equal blocks compare equal."""
    return tuple(map(_nested, value)) if isinstance(value, list) else None if np.isnan(value) else value


@dataclass(frozen=True, eq=False, kw_only=True)
class Argument(ModelBlock):
    """A `Block` in its place in a model. Its columns are its entries, in NumPy's order.

    A simplex has a row for each set of entries that sum to one, and any other block a row for each entry.
    A probability's complement is a further column, which has no name.
    """

    declared: Block

    @classmethod
    def of(cls, name: str, declared: Block, meaning: Hashable) -> Argument:
        shape, link = declared._dims, declared._link
        slots = np.arange(prod(shape)).reshape(-1, shape[-1] if declared.scale == "simplex" else 1)
        if link.has_complement and declared.scale != "simplex":
            slots = np.column_stack([slots, np.full(len(slots), slots.size)])
        labels = tuple(",".join(map(str, at)) for at in np.ndindex(shape))
        return cls(
            name=name,
            link=link,
            sentence=declared.sentence,
            free_rows=np.arange(len(slots)),
            slots=slots,
            factors={"index": Factor("column", np.append(1 + np.arange(len(labels)), 0), labels)},
            meaning=meaning,
            shape=shape if declared.sentence is None else None,
            declared=declared,
        )

    @property
    def columns(self) -> list[str]:
        """A name for each free cell, by its position in the array."""
        return [self.factors["index"].labels[at] or "i" for at in self.slots[:, : self.width].ravel()]

    @property
    def held(self) -> Float[np.ndarray, "row free"]:
        """The fixed value of each free cell, or NaN if it has none."""
        return self.free_cells(self.declared._in_shape(self.declared.fixed, "fixed"))

    def free_cells(self, entries: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "row free"]:
        return entries.ravel()[self.slots[:, : self.width]]

    def from_array(self, value: np.ndarray) -> Float[np.ndarray, "row free"] | None:
        """The values are an array of the block's shape, or one that can be broadcast to it."""
        try:
            entries = np.broadcast_to(value, self.declared._dims)
        except ValueError:
            return None
        if self.declared.scale == "simplex" and not np.allclose(entries.sum(axis=-1), 1):
            raise ModelError(f"values for {self.name!r} must sum to one along the last axis")
        return self.free_cells(entries)

"""A model's random effects on one study, and the blocks that describe their spread.

An effect is σ times a standard normal. The likelihood is the same for σ and −σ, so searches let σ take
either sign, and 0 is a turning point that they reach exactly. A correlation is likewise the sine of an angle.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from formula_grammar import RandomTerm
from msmodel.errors import ModelError
from msmodel.model.blocks import ModelBlock
from msmodel.model.cells import Cells, without_sentence
from msmodel.model.links import Correlation, Deviation, Link
from msmodel.model.scales import A

MAX_EFFECTS = 400


@dataclass(frozen=True, eq=False)
class Effect:
    """One term `ind` or `random(A)`, in the sentence of one block."""

    block: int  # its number among the model's blocks
    cells: Cells
    term: RandomTerm

    @property
    def block_name(self) -> str:
        return self.cells.block.name

    @property
    def name(self) -> str:
        """That of its standard deviation."""
        return f"{self.block_name}:sd({self.term.name})"

    @cached_property
    def unit(self) -> float:
        """The standard deviation that is 1 on the working scale. A covariate in grams makes it small."""
        return self.cells.block.unit / float(np.abs(self.term.matrix).max())

    def __str__(self) -> str:
        return f"{self.term.name} in {self.block_name}"


class _Spread(ModelBlock):
    """A standard deviation or a correlation: a block of one cell, whose coefficient needs no further name."""

    def coefficient_name(self, column: str) -> str:
        return column


@dataclass(frozen=True)
class Spread:
    """Where the coefficients that describe the effects stand among the model's. It is compiled in."""

    deviations: tuple[int, ...] = ()  # for the shared effects, then for those of single animals
    angle: int | None = None  # whose sine is the correlation of the last two

    def with_signs(self, z: Float[A, "coefficient *point"]) -> Float[A, "coefficient *point"]:
        """The same model with no standard deviation below 0. Turning one round turns the correlation too."""
        xp, places = z.__array_namespace__(), np.arange(len(z)).reshape(-1, *[1] * (z.ndim - 1))
        signs = xp.where(np.isin(places, self.deviations) & (z < 0), -1, 1)
        if self.angle is not None:
            signs = xp.where(
                places == self.angle, signs[self.deviations[-2]] * signs[self.deviations[-1]], signs
            )
        return z * signs

    def folded(self, z: Float[np.ndarray, "point coefficient"]) -> Float[np.ndarray, "point coefficient"]:
        """The same models, with no standard deviation below 0 and any angle between ±π/2."""
        z = self.with_signs(z.T).T
        if self.angle is not None:
            z[:, self.angle] = np.arcsin(np.sin(z[:, self.angle]))
        return z


@dataclass(frozen=True, eq=False)
class Effects:
    """The terms `random(A)`, whose effects animals share, and the terms `ind`."""

    shared: tuple[Effect, ...] = ()
    individual: tuple[Effect, ...] = ()
    spread: Spread = Spread()

    @classmethod
    def of(cls, blocks: Sequence[Cells]) -> "Effects":
        every = [Effect(at, cells, term) for at, cells in enumerate(blocks) for term in cells.design.random]
        shared, individual = (tuple(e for e in every if e.term.individual == kind) for kind in (False, True))
        effects = cls(shared, individual)
        for effect in every:
            if (link := effect.cells.block.link).turns or link.clips:
                raise ModelError(
                    f"the random effect {effect} cannot have the {link.name} link, whose predictor is "
                    "bounded while a normal effect is not. Use the logit or the loglog link"
                )
        if (count := len(effects.individual)) > 2:
            raise ModelError(f"a model can have the random effect ind twice, and this has it {count} times")
        if len(marked := [effect for effect in every if effect.term.correlated]) == 1:
            raise ModelError(f"{marked[0]} is correlated with nothing: write ind(correlated) in both steps")
        if effects.n_shared > MAX_EFFECTS:
            raise ModelError(
                f"the terms random(...) have {effects.n_shared:,} effects; the limit is {MAX_EFFECTS}"
            )
        return effects

    @property
    def all(self) -> tuple[Effect, ...]:
        return self.shared + self.individual

    def __bool__(self) -> bool:
        return bool(self.all)

    def __str__(self) -> str:
        return " and ".join(map(str, self.all))

    @property
    def widths(self) -> tuple[int, ...]:
        """The number of effects in each shared term."""
        return tuple(len(effect.term.columns) for effect in self.shared)

    @property
    def n_shared(self) -> int:
        return sum(self.widths)

    @cached_property
    def blocks(self) -> tuple[Cells, ...]:
        """A block for each standard deviation, and one for the correlation if there is one."""
        blocks = [_spread(effect.name, effect.name, Deviation(), effect.unit) for effect in self.all]
        if any(effect.term.correlated for effect in self.individual):
            second = self.individual[1].block_name
            blocks.append(_spread(f"{second}:cor(ind)", f"{second}:asin(cor(ind))", Correlation(), 1.0))
        return tuple(blocks)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients of those blocks."""
        return tuple(cells.design.columns[0] for cells in self.blocks)

    def among(self, names: Sequence[str]) -> "Effects":
        """The same effects, knowing where their coefficients stand among all these."""
        places = [names.index(name) for name in self.names]
        return replace(self, spread=Spread(tuple(places[: len(self.all)]), *places[len(self.all) :]))

    def columns(self, block: int, n_rows: int) -> Float[np.ndarray, "row effect"]:
        """A block's design for all the model's effects, on the working scale."""
        parts = [
            e.term.matrix * e.unit if e.block == block else np.zeros((n_rows, len(e.term.columns)))
            for e in self.all
        ]
        return np.hstack([np.zeros((n_rows, 0)), *parts])


def _spread(name: str, coefficient: str, link: Link, unit: float) -> Cells:
    one, typical = np.zeros((1, 1), int), np.full((1, 1), link.centre * unit)
    block = _Spread(name=name, link=link, free_rows=one[0], slots=one, typical=typical, unit=unit)
    return without_sentence(block, [coefficient])

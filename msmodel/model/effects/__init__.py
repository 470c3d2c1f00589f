"""A model's random effects on one study, and the coefficients that describe their spread.

An effect is σ times a standard normal. The likelihood is the same for σ and −σ, so searches let σ take
either sign, and 0 is a turning point that they reach exactly. A correlation is likewise the sine of an angle.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float

from formula_grammar import RandomTerm
from msmodel.errors import ModelError
from msmodel.model.cells import Cells
from msmodel.model.parameters import Parameter

MAX_EFFECTS = 400
SD, CORRELATION = "deviation", "correlation"  # the scales of their parameters


@dataclass(frozen=True, eq=False)
class Effect:
    step: int
    step_name: str
    term: RandomTerm

    @property
    def name(self) -> str:
        return f"{self.step_name}:sd({self.term.name})"

    @cached_property
    def unit(self) -> float:
        """The standard deviation that is 1 on the working scale. A covariate in grams makes it small."""
        return 1 / float(np.abs(self.term.matrix).max())

    def __str__(self) -> str:
        return f"{self.term.name} in {self.step_name}"


@dataclass(frozen=True, eq=False)
class Effects:
    """Those of `random(A)`, then those of `ind`. Their coefficients are the model's last, in this order."""

    shared: tuple[Effect, ...] = ()
    individual: tuple[Effect, ...] = ()

    @classmethod
    def of(cls, steps: Sequence[Cells]) -> "Effects":
        every = [
            Effect(step, cells.stage.name, term)
            for step, cells in enumerate(steps)
            for term in cells.design.random
        ]
        effects = cls(*(tuple(e for e in every if e.term.individual == kind) for kind in (False, True)))
        for effect in every:
            if (link := steps[effect.step].stage.step.link) in ("sine", "identity"):
                raise ModelError(
                    f"the random effect {effect} cannot have the {link} link, whose predictor is bounded "
                    "while a normal effect is not. Use the logit or the loglog link"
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
        return tuple(len(effect.term.columns) for effect in self.shared)

    @property
    def n_shared(self) -> int:
        return sum(self.widths)

    @property
    def correlation(self) -> str | None:
        """The name of its parameter, if the two effects of an animal are correlated."""
        is_correlated = any(effect.term.correlated for effect in self.individual)
        return f"{self.individual[1].step_name}:cor(ind)" if is_correlated else None

    @property
    def names(self) -> tuple[str, ...]:
        """Of the coefficients."""
        angle = [self.correlation.replace("cor(ind)", "asin(cor(ind))")] if self.correlation else []
        return (*(effect.name for effect in self.all), *angle)

    def scales(self, n_coefficients: int) -> list[str]:
        """Of all the model's coefficients, for their intervals."""
        own = [SD] * len(self.all) + ["real"] * bool(self.correlation)
        return ["real"] * (n_coefficients - len(own)) + own

    def parameters(self, offset: int) -> list[Parameter]:
        """Their rows of the estimates. They stand after the `offset` cells."""
        scales = {effect.name: SD for effect in self.all}
        scales |= {self.correlation: CORRELATION} if self.correlation else {}
        return [Parameter(name, {}, {}, offset + n, scale=scales[name]) for n, name in enumerate(scales)]

    def columns(self, step: int, n_rows: int) -> Float[np.ndarray, "row effect"]:
        """A step's design for all the model's effects, on the working scale."""
        blocks = [
            e.term.matrix * e.unit if e.step == step else np.zeros((n_rows, len(e.term.columns)))
            for e in self.all
        ]
        return np.hstack([np.zeros((n_rows, 0)), *blocks])

    def folded(self, z: Float[np.ndarray, "point coefficient"]) -> Float[np.ndarray, "point coefficient"]:
        """The same models, with no standard deviation below 0 and any angle between ±π/2."""
        z = z.copy()
        deviations = z[:, z.shape[1] - len(self.names) :][:, : len(self.all)]
        if self.correlation:
            z[:, -1] = np.arcsin(np.sin(z[:, -1])) * np.where(deviations[:, -2:] < 0, -1, 1).prod(axis=1)
        deviations[:] = np.abs(deviations)
        return z

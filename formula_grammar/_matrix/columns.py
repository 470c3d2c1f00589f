"""The columns that are left, as matrices, and how to fill them again."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float, Int

from formula_grammar._matrix.block import Block
from formula_grammar._matrix.effects import RandomTerm
from formula_grammar._matrix.evaluate import Evaluator, Scope
from formula_grammar._matrix.table import Table
from formula_grammar._tree import Sentence


@dataclass(frozen=True, eq=False, repr=False)
class Columns:
    """The public fields of `Design`."""

    columns: tuple[str, ...]
    layers: dict[tuple[str, ...], Float[np.ndarray, "cell column"]]
    fixed: Float[np.ndarray, " cell"]
    fixed_columns: dict[str, float]
    dropped: tuple[tuple[str, str], ...]
    covariates: tuple[str | int, ...]
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    random: tuple[RandomTerm, ...] = field(default=(), kw_only=True)

    @property
    def matrix(self) -> Float[np.ndarray, "cell column"]:
        """Cells × columns: the part of the design that has no individual covariate.

        >>> from formula_grammar import design
        >>> design("i+t", {"t": [1, 2]}).matrix.tolist()
        [[1.0, 0.0], [1.0, 1.0]]
        """
        return self.layers[()]


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that is needed to fill the same columns again."""

    sentence: Sentence
    table: Table
    scope: Scope
    rows: Int[np.ndarray, " free"]  # the free cells
    kept: Int[np.ndarray, " column"]  # among the sentence's columns before any is dropped

    def layers(
        self, block: Block, evaluator: Evaluator
    ) -> dict[tuple[str, ...], Float[np.ndarray, "cell column"]]:
        position = np.full(block.width, -1)
        position[self.kept] = np.arange(len(self.kept))
        entries = block.entries.take(position[block.entries.column] >= 0)
        layers = {}
        for key, number in sorted(evaluator.layers.items()):
            part = entries.take(entries.layer == number)
            if part.size or not key:
                layers[key] = matrix = np.zeros((self.table.size, len(self.kept)))
                np.add.at(matrix, (self.rows[part.row], position[part.column]), part.value)
                matrix.flags.writeable = False
        return layers

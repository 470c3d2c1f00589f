"""How a design was made."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int, Shaped

from formula_grammar._matrix.block import Block
from formula_grammar._matrix.evaluate import Evaluator, Scope
from formula_grammar._matrix.table import Table
from formula_grammar._tree import Sentence


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that is needed to fill the same columns again."""

    sentence: Sentence
    table: Table
    scope: Scope
    rows: Int[np.ndarray, " free"]  # the free cells
    kept: Int[np.ndarray, " column"]  # among the sentence's columns before any is dropped
    reasons: Shaped[np.ndarray, " every_column"]  # why each of those went, or ""

    def evaluator(self) -> Evaluator:
        return Evaluator(self.table.take(self.rows), self.scope)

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

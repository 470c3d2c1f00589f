"""Factors that a sentence names though they have one level, so that they add nothing to it."""

import re
from collections.abc import Mapping

import numpy as np

import formula_grammar
from msmodel.model.cells import Cells


def notes(cells: Cells, shortcuts: Mapping[str, str]) -> list[str]:
    found = []
    for name in sorted(_chosen(cells, shortcuts)):
        if len(levels := _levels(cells, name)) != 1:
            continue
        cause = f"it has only one level there ({levels[0]}), so it tells nothing apart"
        if name == "g" and len(cells.levels["g"]) == 1:
            cause = "the data has one group: see --group-by, or group_by="
        found.append(f"The sentence for {cells.block.name} names {name}, but {cause}.")
    return found


def _chosen(cells: Cells, shortcuts: Mapping[str, str]) -> frozenset[str]:
    """The factors named outside any default product, such as f.t.g, which serves every size of study."""
    if cells.block.sentence is None:
        return frozenset()
    own = "".join(f"{name}." for name, factor in cells.block.factors.items() if factor.of != "previous")
    default = rf"\b({re.escape(own)}|(f\.)?(to\.)?)t\.g\b(?!\s*\()"
    return formula_grammar.parse(re.sub(default, "i", cells.block.sentence), shortcuts).factors


def _levels(cells: Cells, name: str) -> list[str]:
    """The levels that the block's cells have, or the classes of animals that the data has."""
    recipe = cells.design._recipe
    if name in recipe.table.codes:
        codes = np.unique(recipe.table.codes[name])
        return [cells.levels[name][code - 1] for code in codes[codes > 0]]
    return [one.removeprefix(f"{name}=") for one in recipe.scope.individual if one.startswith(f"{name}=")]

"""From a sentence and its cells to a design: coverage, fixed terms, then aliasing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
from jaxtyping import Bool, Shaped
from numpy.typing import ArrayLike

from formula_grammar._absorbed import Absorbed
from formula_grammar._design import Design
from formula_grammar._errors import Place, Source
from formula_grammar._limits import MAX_MATRIX
from formula_grammar._matrix import effects
from formula_grammar._matrix.block import Block
from formula_grammar._matrix.covariates import Covariates, read_covariates, read_individual
from formula_grammar._matrix.evaluate import Evaluator, Scope
from formula_grammar._matrix.fixing import fix
from formula_grammar._matrix.redundancy import redundant
from formula_grammar._matrix.table import Table, read_table
from formula_grammar._parse import parse
from formula_grammar._recipe import Recipe
from formula_grammar._tree import Sentence

if TYPE_CHECKING:
    import pandas as pd


def design(
    sentence: str | Sentence,
    cells: pd.DataFrame | Mapping[str, ArrayLike],
    *,
    levels: Mapping[str, int | Sequence[object]] | None = None,
    shortcuts: Mapping[str, str] | None = None,
    covariates: Covariates | None = None,
    individual_covariates: Iterable[str] | None = None,
    complement: ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
    aliasing: Literal["full", "intercept"] = "full",
    first_encounter: bool = False,
) -> Design:
    """The design matrix that a sentence gives to a table of cells.

    - `cells`: a DataFrame, or a mapping from each factor to its level in every cell. Levels count from
      1, and 0 means that the cell has no level of that factor.
    - `levels`: for each factor, its number of levels or their labels; by default the highest in `cells`.
    - `shortcuts`: names for pieces of sentence.
    - `covariates`: the values of `t*x`, by name or by position from 1. Those with labels, as in a Series
      or a mapping, are matched to the labels in `levels`.
    - `individual_covariates`: the names that `xind` can refer to.
    - `complement`: a mask of the cells that are one minus the rest of their row. Their rows are zero.
    - `fixed`: terms or columns of the sentence, each with the probability that its cells are held at.
    - `aliasing`: "full" drops every redundant column; "intercept" applies only the intercept rule.
    - `first_encounter`: `a(1)` is the first encounter, which allows `firste` and `nexte`.

    >>> found = design("t(1,2:3)+others", {"t": [1, 2, 3, 4]}, fixed={"others": 0})
    >>> found.columns, found.matrix.tolist(), found.fixed.tolist()
    (('t(1)', 't(2:3)'), [[1.0, 0.0], [0.0, 1.0], [0.0, 1.0], [0.0, 0.0]], [nan, nan, nan, 0.0])
    """
    sentence = parse(sentence, shortcuts)
    place = Place(Source(sentence.text))
    if not isinstance(aliasing, str) or aliasing not in ("full", "intercept"):
        raise place.error(f"aliasing is 'full' or 'intercept', not {aliasing!r}")
    table, is_complement = read_table(cells, levels, complement, place)
    sentence, random = effects.split(sentence, table.counts)
    scope = Scope(
        read_covariates(covariates, place),
        read_individual(individual_covariates, place),
        tuple(name for name, _ in sentence._shortcuts),
        bool(first_encounter),
    )

    # Every operator works cell by cell, so leaving cells out is the same as zeroing them afterwards.
    rows = np.flatnonzero(~is_complement)
    evaluator = Evaluator(table.take(rows), scope)
    block = evaluator.sentence(sentence)
    used, had_cells = evaluator.used, block.filled
    _check_coverage(block, evaluator.table, place)
    by_cell = np.full(table.size, np.nan)
    by_cell[rows], by_column = fix(fixed, sentence, block, evaluator)
    if not np.isnan(by_cell).all():
        # Aliasing is judged on the free cells alone.
        rows = rows[np.isnan(by_cell[rows])]
        evaluator = Evaluator(table.take(rows), scope)
        block = evaluator.sentence(sentence)

    n_layers = len(np.union1d(block.entries.layer, [0]))
    size = table.size * int(np.count_nonzero(block.filled & ~block.aliased)) * n_layers
    place.limit(size, MAX_MATRIX, "numbers in the design matrix")
    reasons = _reasons(block, had_cells, aliasing == "full", place)
    is_free = np.isnan(by_column)
    kept = np.flatnonzero(is_free & (reasons == ""))
    recipe = Recipe(sentence, table, scope, rows, kept, np.where(is_free, reasons, "fixed"))
    by_cell.flags.writeable = False
    return Design(
        columns=_distinct([block.names[n] for n in kept]),
        layers=recipe.layers(block, evaluator),
        fixed=by_cell,
        fixed_columns={block.names[n]: float(by_column[n]) for n in np.flatnonzero(~is_free)},
        dropped=tuple((block.names[n], reasons[n]) for n in np.flatnonzero(is_free & (reasons != ""))),
        covariates=tuple(used),
        notes=tuple(dict.fromkeys(one.note for found in used.values() for one in found if one.note)),
        random=effects.evaluate(random, Evaluator(evaluator.table, scope), rows, table.size),
        _recipe=recipe,
        _absorbed=Absorbed(recipe),
        _matches=used,
    )


def _check_coverage(block: Block, table: Table, whole: Place) -> None:
    bare = np.flatnonzero(~block.covered(table.size))
    if bare.size:
        more = f", nor {bare.size - 1:,} more" if bare.size > 1 else ""
        raise Place(whole.source, len(whole.source.text.rstrip())).error(
            f"no term covers the cell {table.describe(bare[0])}{more}; "
            "add a term for what is left, or end the sentence with +others"
        )


def _reasons(
    block: Block, had_cells: Bool[np.ndarray, " column"], full: bool, place: Place
) -> Shaped[np.ndarray, " column"]:
    """Why each column goes, or "" if it stays."""
    entries = block.entries.summed()
    entries = entries.take(entries.value != 0)
    reasons = np.full(block.width, "", object)
    if full:
        reasons[redundant(entries.take(~block.aliased[entries.column]), block.width, place)] = "redundant"
    reasons[block.aliased] = "intercept"
    reasons[np.bincount(entries.column, minlength=block.width) == 0] = "zero"
    reasons[~block.filled] = "fixed"
    reasons[~had_cells] = "empty"
    return reasons


def _distinct(names: list[str]) -> tuple[str, ...]:
    """The intercept rule alone can keep a column twice, and a name must find one coefficient."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return tuple(unique)

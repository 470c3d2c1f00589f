"""Terms held at a given probability: which cells they take, and which columns they stand for."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
from jaxtyping import Bool, Float

from formula_grammar._errors import Place, Source, listed
from formula_grammar._matrix.block import Block
from formula_grammar._matrix.evaluate import Evaluator
from formula_grammar._parse import parse_source
from formula_grammar._tree import Sentence


def fix(
    fixed: Mapping[str, float] | None, sentence: Sentence, block: Block, evaluator: Evaluator
) -> tuple[Float[np.ndarray, "cell"], Float[np.ndarray, "column"]]:
    """The probability of each cell, and of each column of `block`; NaN for those left free."""
    whole, table = Place(Source(sentence.text)), evaluator.table
    if not isinstance(fixed, Mapping | None) or not all(isinstance(key, str) for key in fixed or ()):
        raise whole.error("fixed maps terms to probabilities, as {'others': 0}")
    by_cell, by_column = np.full(table.size, np.nan), np.full(block.width, np.nan)
    for key, given in (fixed or {}).items():
        place = Place(Source(key, "the fixed term", whole), 0)
        value = _probability(given, place)
        cells, columns = _locate(place, sentence, block, evaluator)
        if (clash := np.flatnonzero(cells & ~np.isnan(by_cell) & (by_cell != value))).size:
            raise place.error(
                f"the cell {table.describe(clash[0])} is fixed both to {by_cell[clash[0]]:g} and to {value:g}"
            )
        by_cell[cells], by_column[columns] = value, value
    return by_cell, by_column


def _probability(given: object, place: Place) -> float:
    value = np.asarray(given).item() if getattr(given, "shape", None) == () else given
    if not isinstance(value, Real) or value < 0 or not value <= 1:
        raise place.error(f"a term is fixed to a probability from 0 to 1, not to {given!r}")
    return float(value)


def _may_be_empty(name: str) -> bool:
    """A model may fix these once for every study, including those that leave them no cell."""
    return name in ("firste", "nexte") or "others" in name.split(".")


def _locate(
    place: Place, sentence: Sentence, block: Block, evaluator: Evaluator
) -> tuple[Bool[np.ndarray, "cell"], Bool[np.ndarray, "column"]]:
    term, size = parse_source(place.source, sentence._shortcuts), evaluator.table.size
    row, column = block.entries.row, block.entries.column
    missing = f"{term.text!r} is not a term or column of the sentence"
    advice = f"; add it as a term of its own, or fix some of: {listed(dict.fromkeys(block.names))}"
    foreign = (term.factors & set(evaluator.table.counts)) - sentence.factors
    own = np.array([name == "others" for name in block.names], bool)
    inner = np.array(["others" in name.split(".") for name in block.names], bool) & ~own
    if foreign or (term._has_others and not (own | inner).any()):
        raise place.error(missing + advice)

    def cells_of(columns: Bool[np.ndarray, "column"]) -> Bool[np.ndarray, "cell"]:
        return np.bincount(row[columns[column]], minlength=size) > 0

    cells, names = np.zeros(size, bool), set()
    if term._has_inner_others:  # as in g(1).others, which is part of g.[t(1)+others]
        if not inner.any():
            raise place.error(missing + advice)
        evaluator = Evaluator(evaluator.table, evaluator.scope, others=cells_of(inner))
    if term._body is not None:
        part = evaluator.block(term._body)
        cells, names = part.covered(size), set(part.names)
    if term._has_inner_others:
        named = inner & np.isin(block.names, list(names))
        # Unless it names whole columns, the term is judged by its cells below.
        cells, names = (cells_of(named), names) if named.sum() >= len(names) else (cells, {"i.others"})
    if term._has_others:
        meant = own if own.any() else inner
        cells |= cells_of(meant)
        names.update(block.names[n] for n in np.flatnonzero(meant))
    if size and not cells.any() and not all(_may_be_empty(name) for name in names):
        raise place.error(
            f"{term.text!r} has no cell to fix: its cells do not exist, or are the complement of their row"
        )

    if names <= set(block.names):
        return cells, np.array([name in names for name in block.names], bool) & block.filled
    # Otherwise the term must stand for whole columns, as t(3) does in g.t.
    inside = block.filled
    inside[column[~cells[row]]] = False
    if np.count_nonzero(np.bincount(row[inside[column]])) < np.count_nonzero(cells):
        raise place.error(missing + advice)
    return cells, inside

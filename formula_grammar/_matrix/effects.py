"""Random terms: taking them out of a sentence, and the cells that their effects shift."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int

from formula_grammar._limits import MAX_MATRIX
from formula_grammar._matrix.evaluate import Evaluator
from formula_grammar._tree import (
    Factor,
    Keyword,
    Node,
    Operation,
    Random,
    Selection,
    Sentence,
    Shortcut,
    walk,
)


@dataclass(frozen=True, eq=False)
class RandomTerm:
    """Normal effects with one standard deviation. `matrix` times the effects is added to the predictor.

    There is an effect for each of `columns` or, if `individual`, one column and an effect for each animal.
    """

    name: str
    individual: bool
    correlated: bool
    columns: tuple[str, ...]
    matrix: Float[np.ndarray, "cell column"]


@dataclass(frozen=True)
class Found:
    """`word` is `ind` or `random(A)` as it was written, and `within` has what a dot joins it to."""

    word: Node
    within: tuple[Node, ...] = ()


def split(sentence: Sentence, factors: Collection[str]) -> tuple[Sentence, list[Found]]:
    """The sentence without its random terms, and those. A factor named `ind` stays a factor."""

    def is_random(node: Node) -> bool:
        head = node.operand if isinstance(node, Selection) else node
        is_ind = isinstance(head, Factor) and head.name == "ind" and "ind" not in factors
        return is_ind or isinstance(node, Random)

    def apart(node: Node) -> tuple[Node | None, list[Found]]:
        if is_random(node):
            return None, [Found(node)]
        if not any(map(is_random, walk(node))):
            return node, []
        if isinstance(node, Shortcut):
            rest, found = apart(node.operand)
            return rest and replace(node, operand=rest), found
        if not isinstance(node, Operation) or node.operator == "&":
            return node, []  # the evaluator refuses it
        parts = [apart(operand) for operand in node.operands]
        kept = tuple(rest for rest, _ in parts if rest)
        if node.operator == "+":
            found = [one for _, some in parts for one in some]
            return (replace(node, operands=kept) if kept else None), found
        at = next((at for at, (_, some) in enumerate(parts) if some), None)
        if at is None:
            return node, []
        others = node.operands[:at] + node.operands[at + 1 :]
        found = [Found(one.word, others + one.within) for one in parts[at][1]]
        return (replace(node, operands=kept) if len(kept) == len(parts) else None), found

    body, found = apart(sentence._body) if sentence._body else (None, [])
    if found and not body and not sentence._has_others:
        word = found[0].word
        raise word.place.error(f"a random effect has mean 0, so it needs a term beside it, as in i+{word}")
    return (replace(sentence, _body=body) if found else sentence), found


def evaluate(
    found: list[Found], evaluator: Evaluator, rows: Int[np.ndarray, " free"], n_cells: int
) -> tuple[RandomTerm, ...]:
    """`evaluator` has the free cells, which are `rows` of all the cells."""
    terms: dict[str, RandomTerm] = {}
    for one in found:
        word, place = one.word, one.word.place
        if isinstance(word, Selection) and [item.label for item in word.items] != ["correlated"]:
            raise word.items[0].place.error("the random effect ind takes no list but ind(correlated)")
        parts = (*one.within, word.operand if isinstance(word, Random) else Keyword(place, "i"))
        node = Operation(place, ".", parts) if one.within else parts[0]
        name = f"random({node})" if isinstance(word, Random) else f"{str(node)[:-1]}ind"
        block = evaluator.block(node)
        if block.entries.layer.any():
            raise place.error(f"the random effect {name} cannot hold an individual covariate")
        place.limit(n_cells * block.width, MAX_MATRIX, f"numbers in the matrix of {name}")
        matrix = np.zeros((n_cells, block.width))
        np.add.at(matrix, (rows[block.entries.row], block.entries.column), block.entries.value)
        kept = np.flatnonzero(matrix.any(axis=0))
        if not len(kept):
            raise place.error(f"the random effect {name} has no free cell")
        if not isinstance(word, Random) and len(kept) > 1:
            raise place.error(
                f"the random effect {name} has {len(kept)} columns, and ind takes one: add ind to the "
                "whole sentence, as in g+ind, or choose its cells, as in g(1).ind"
            )
        if name in terms:
            raise place.error(f"the random effect {name} is given twice")
        columns = tuple(block.names[n] for n in kept)
        terms[name] = RandomTerm(
            name, not isinstance(word, Random), isinstance(word, Selection), columns, matrix[:, kept]
        )
    return tuple(terms.values())

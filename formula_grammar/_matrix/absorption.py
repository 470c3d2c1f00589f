"""Which dropped columns are reference levels, and which stand for an effect that other terms absorb.

Terms can share a total. In `g+t`, the columns of each add up to 1, and in `g+g.t` those of `g(1).t` add up
to `g(1)`. A column that goes for that reason is a reference level, and the others are contrasts with it.
Any other redundancy, as of a trend beside `t`, leaves the coefficients to the order of the terms.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
from jaxtyping import Float, Shaped

from formula_grammar._matrix.block import Block
from formula_grammar._matrix.evaluate import Evaluator
from formula_grammar._tree import Individual, Node, Operation, Sentence, Shortcut, Times

Parts = tuple[str, ...]  # the sides of a product
_ROUNDING = 1e-8
_SPARE = 8  # random projections beyond the number of totals that they must tell apart


def terms_of(sentence: Sentence, evaluator: Evaluator) -> list[str]:
    """The term of each column, with brackets multiplied out. Each covariate makes a term of its own."""
    terms = _terms(sentence._body, evaluator) if sentence._body else []
    return terms + ["others"] * sentence._has_others


def _terms(node: Node, evaluator: Evaluator) -> list[str]:
    if isinstance(node, Shortcut):
        return _terms(node.operand, evaluator)
    if isinstance(node, Operation) and node.operator == "+":
        return [term for operand in node.operands for term in _terms(operand, evaluator)]
    if isinstance(node, Operation) and node.operator == ".":
        terms = ["i"]
        for operand in node.operands:
            right = _terms(operand, evaluator)
            terms = [n if m == "i" else m if n == "i" else f"{m}.{n}" for m in terms for n in right]
        return terms
    names = evaluator.block(node).names
    return names if isinstance(node, Times | Individual) else [str(node)] * len(names)


def has_covariate(name: str) -> bool:
    """Whether the term or column of this name is a slope."""
    return bool(re.search(r"\*x\b|\bxind\b", name))


def absorbed_columns(block: Block, terms: Sequence[str], reasons: Shaped[np.ndarray, " column"]) -> list[int]:
    """The dropped columns that are not reference levels. `reasons` says why each column went."""
    # As in aliasing itself, the intercept rule chooses its reference levels first, and then the last go.
    dropped = np.append(np.flatnonzero(reasons == "intercept"), np.flatnonzero(reasons == "redundant")[::-1])
    shared = [weights[dropped] for weights in _shared_totals(block, terms)]
    left, found = np.reshape(shared, (len(shared), len(dropped))), np.flatnonzero(reasons == "zero").tolist()
    # Each shared total accounts for one dropped column, and is then used up.
    for at, column in enumerate(dropped.tolist()):
        if np.abs(left[:, at]).max(initial=0) > _ROUNDING:
            used = left[np.abs(left[:, at]).argmax()]
            left = left - np.outer(left[:, at] / used[at], used)
        elif reasons[column] == "redundant":
            found.append(column)
    return sorted(found)


def _shared_totals(block: Block, terms: Sequence[str]) -> Iterator[Float[np.ndarray, " column"]]:
    """Weights under which the totals of whole terms cancel, overall or within a level that they share.

    They must cancel at every such level. In `t+a(1).t` they do at the first time alone, where all animals
    have age 1, so that the effect of age is absorbed there.
    """
    alike: dict[object, list[list[list[int]]]] = defaultdict(list)
    for stratum, by_term in _strata(block.names, terms).items():
        if len(by_term) > 1:
            factors = tuple(part.partition("(")[0] for part in stratum)
            alike[factors, *sorted(by_term)].append([by_term[term] for term in sorted(by_term)])
    short = _projected(block, max((len(strata[0]) for strata in alike.values()), default=0) + _SPARE)
    for strata in alike.values():
        totals = np.hstack([[short[some].sum(axis=0) for some in stratum] for stratum in strata])
        _, sizes, directions = np.linalg.svd(totals.T, full_matrices=False)
        for direction, stratum in product(directions[sizes <= _ROUNDING * sizes[0]], strata):
            weights = np.zeros(block.width)
            weights[np.concatenate(stratum)] = direction.repeat([len(some) for some in stratum])
            yield weights


def _projected(block: Block, count: int) -> Float[np.ndarray, "column projection"]:
    """A few random projections show the same dependencies as the columns do, and are far shorter."""
    row, column, layer, value = block.entries
    places, place = np.unique(row * (layer.max() + 1) + layer, return_inverse=True)
    noises = np.random.default_rng(2008).normal(size=(count, len(places)))
    return np.transpose([np.bincount(column, value * noise[place], block.width) for noise in noises])


def _strata(names: Sequence[str], terms: Sequence[str]) -> dict[Parts, dict[tuple[str, int], list[int]]]:
    """For each product of levels and covariates, the columns of each term that split it by other factors."""
    found: dict[Parts, dict[tuple[str, int], list[int]]] = defaultdict(lambda: defaultdict(list))
    first: dict[Parts, Parts] = {}
    copies: Counter[tuple[str, str]] = Counter()
    for column, (name, term) in enumerate(zip(names, terms, strict=True)):
        parts = _parts(name)
        copies[term, name] += 1  # a term that is written twice shares every total with itself
        # A level that is singled out beside its own factor, as in t(3)+t, splits nothing.
        is_repeat = first.setdefault(parts, _parts(term)) != _parts(term)
        levels = [part for part in parts if not has_covariate(part)]
        for count in range(is_repeat, len(levels) + 1):
            for summed in combinations(levels, count):
                stratum = tuple(part for part in parts if part not in summed)
                found[stratum][term, copies[term, name]].append(column)
    return found


def _parts(name: str) -> Parts:
    """The sides of a product, in alphabetical order. Dots inside brackets do not count."""
    parts, depth = [""], 0
    for letter in name:
        depth += (letter in "([") - (letter in ")]")
        if letter == "." and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    return tuple(sorted(set(parts) - {"i"}))

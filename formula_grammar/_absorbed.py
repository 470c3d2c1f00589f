"""What aliasing leaves undecided in a design: the effects that other terms absorb."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float

from formula_grammar._matrix.absorption import absorbed_columns, has_covariate, terms_of
from formula_grammar._recipe import Recipe

Layers = tuple[Float[np.ndarray, "layer cell kept"], Float[np.ndarray, "layer cell absorbed"]]
_ROUNDING = 1e-9  # as a share of the numbers that cancel


@dataclass(frozen=True, eq=False)
class Absorbed:
    """The columns that were dropped from a design though they are no reference levels.

    Each is a combination of the kept columns. Its coefficient could take any value, if theirs made up for it.
    """

    recipe: Recipe

    @cached_property
    def terms(self) -> list[str]:
        """The term of each of the sentence's columns, dropped or not."""
        return terms_of(self.recipe.sentence, self.recipe.evaluator())

    @cached_property
    def columns(self) -> list[int]:
        """Their places among the sentence's columns."""
        recipe = self.recipe
        if not np.isin(recipe.reasons, ("redundant", "zero")).any():
            return []
        return absorbed_columns(recipe.evaluator().sentence(recipe.sentence), self.terms, recipe.reasons)

    @cached_property
    def weights(self) -> Float[np.ndarray, "kept absorbed"]:
        """The combination of the kept columns that equals each."""
        if not self.columns:
            return np.zeros((len(self.recipe.kept), 0))
        kept, absorbed = (np.concatenate(part) for part in self._fitted)
        lengths = np.linalg.norm(kept, axis=0)[:, None]
        weights = np.linalg.lstsq(kept / lengths.T, absorbed, rcond=1e-15)[0]
        weights[np.abs(weights) < _ROUNDING * np.abs(weights).max(axis=0, initial=0)] = 0
        return weights / lengths

    def undecided(self, moved: Recipe) -> Bool[np.ndarray, " cell"]:
        """The cells where the combinations no longer hold, at the covariates of another recipe."""
        if not self.columns:
            return np.zeros(moved.table.size, bool)
        kept, absorbed = self._layers(moved)
        sizes = np.abs(absorbed) + np.abs(kept) @ np.abs(self.weights)
        return np.any(np.abs(absorbed - kept @ self.weights) > 10 * _ROUNDING * sizes, axis=(0, 2))

    def terms_in(self, weights: Float[np.ndarray, " kept"], column: int | None = None) -> frozenset[str]:
        """The terms of a dependency: some kept columns, and perhaps the absorbed column that they equal.

        A term that only stands in for the intercept is left out, unless there is no other.
        """
        terms = np.array(self.terms)[[*self.recipe.kept, *self.columns]]
        weights = np.append(-weights, [one == column for one in self.columns])
        layers = np.concatenate(self._fitted, axis=2)[:, self.recipe.rows]
        named, telling = set(terms[weights != 0].tolist()), set()
        for term in named:
            effect = layers[:, :, terms == term] @ weights[terms == term]
            if has_covariate(term) or np.ptp(effect[0]) > 1e-6 * np.abs(effect).max() or effect[1:].any():
                telling.add(term)
        return frozenset(telling if len(telling) > 1 else named)

    def absorbers(self, terms: frozenset[str]) -> list[str]:
        """Those of some dependent terms that absorb the rest: the ones with no slope, or else the widest."""
        plain = sorted(term for term in terms if not has_covariate(term))
        if 0 < len(plain) < len(terms):
            return plain
        most = max(map(self.terms.count, terms))
        return sorted(term for term in terms if self.terms.count(term) == most)

    @cached_property
    def _fitted(self) -> Layers:
        return self._layers(self.recipe)

    def _layers(self, recipe: Recipe) -> Layers:
        evaluator = recipe.evaluator()
        both = replace(recipe, kept=np.array([*recipe.kept, *self.columns], int))
        layers = np.array(list(both.layers(evaluator.sentence(recipe.sentence), evaluator).values()))
        return layers[:, :, : len(recipe.kept)], layers[:, :, len(recipe.kept) :]

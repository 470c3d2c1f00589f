"""The result: a design matrix that remembers its columns and how they were made."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from formula_grammar import _views
from formula_grammar._errors import Place, Source, listed, suggestion
from formula_grammar._matrix.columns import Columns, Recipe
from formula_grammar._matrix.covariates import Covariates, Key, read_covariates
from formula_grammar._matrix.evaluate import Evaluator
from formula_grammar._matrix.matching import Match

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Design(Columns):
    """What `design` returns. Matrices have a row for each cell, which is zero unless the cell is free.

    - `columns`: a name for each coefficient.
    - `layers`: a matrix for each product of individual covariates, `()` first. An animal's predictor is
      the sum over layers of that product times `layer @ beta`.
    - `fixed`: the probability of each fixed cell, and NaN for the rest.
    - `fixed_columns`: the columns that were fixed, with their probabilities. They are not in `columns`.
    - `dropped`: pairs of a column and why it went: "empty" (it has no cell), "fixed" (its cells are all
      fixed by other terms), "zero" (its covariate is), "intercept" or "redundant" (the two aliasing rules).
    - `covariates`: the `x` covariates that the sentence uses.
    - `notes`: where a model finds that the sentence may not say what was meant.
    - `random`: a `RandomTerm` for each `ind` and `random(...)`. They are not in `columns`.

    >>> from formula_grammar import design
    >>> found = design("i+g+xind", {"g": [1, 2]}, individual_covariates=["mass"])
    >>> found.columns, found.dropped, list(found.layers)
    (('i', 'g(2)', 'xind(mass)'), (('g(1)', 'intercept'),), [(), ('mass',)])
    """

    _recipe: Recipe
    _matches: dict[Key, list[Match]] = field(default_factory=dict)

    def with_covariates(self, values: Covariates) -> Design:
        """The same columns with other values for some of the `x` covariates, as for a prediction.

        Aliasing is not judged again, so the fitted coefficients still apply.

        >>> from formula_grammar import design
        >>> fitted = design("i+t*x", {"t": [1, 2]}, covariates={"rain": [3, 5]})
        >>> fitted.with_covariates({"rain": [4, 4]}).matrix.tolist()
        [[1.0, 4.0], [1.0, 4.0]]
        """
        recipe = self._recipe
        place, known = Place(Source(recipe.sentence.text)), recipe.scope.covariates
        changed = read_covariates(values, place)
        for key in changed:
            if key not in known:
                hint = suggestion(str(key), map(str, known))
                raise place.error(f"unknown covariate {key!r}{hint}; there are: {listed(known)}")
        recipe = replace(recipe, scope=replace(recipe.scope, covariates=known | changed))
        evaluator = Evaluator(recipe.table.take(recipe.rows), recipe.scope)
        layers = recipe.layers(evaluator.sentence(recipe.sentence), evaluator)
        return replace(self, layers=layers, _recipe=recipe, _matches=evaluator.used)

    def _values(self, name: Key) -> Float[np.ndarray, " element"]:
        """A covariate's values as given, with NaN for those under labels that the design does not have."""
        covariate, matches = self._recipe.scope.covariates[name], self._matches[name]
        assert covariate is not None
        values = covariate.values.ravel()
        if np.isfinite(values).all() and not any(one.by_label for one in matches):
            return values
        used = np.concatenate([one.elements for one in matches])
        return np.where(np.isin(np.arange(len(values)), used), values, np.nan)

    def _with_values(self, values: Mapping[Key, ArrayLike]) -> Design:
        """Other values under the same labels: one number, or as many as `_values` has."""
        changed = {}
        for name, given in values.items():
            old = self._recipe.scope.covariates[name]
            assert old is not None
            flat = np.broadcast_to(np.asarray(given, float), old.values.size)
            changed[name] = replace(old, values=flat.reshape(old.values.shape))
        return self.with_covariates(changed)

    def to_frame(self) -> pd.DataFrame:
        """The matrix as a table, indexed by the levels of each cell.

        A column with individual covariates holds text, such as "mass" or "2*mass". If any cell is
        fixed, a last column, "fixed", gives its probability.

        >>> from formula_grammar import design
        >>> design("t", {"t": [1, 2]}).to_frame().loc[2].to_dict()
        {'t(1)': 0.0, 't(2)': 1.0}
        """
        return _views.frame(self, self._recipe.table)

    def __repr__(self) -> str:
        return _views.text(self, self._recipe.sentence.text)

    def _repr_html_(self) -> str:
        return _views.sheet(self, self._recipe.sentence.text, self._recipe.table).html()

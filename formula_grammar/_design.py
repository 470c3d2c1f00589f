"""The result: a design matrix that remembers its columns and how they were made."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from formula_grammar._absorbed import Absorbed
from formula_grammar._errors import Place, Source, listed, suggestion
from formula_grammar._matrix.covariates import Covariates, Key, read_covariates
from formula_grammar._matrix.effects import RandomTerm
from formula_grammar._matrix.matching import Match
from formula_grammar._recipe import Recipe
from msmodel_display import Sheet

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS, _MOST_COLUMNS = 40, 30


@dataclass(frozen=True, eq=False, repr=False)
class Design:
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

    columns: tuple[str, ...]
    layers: dict[tuple[str, ...], Float[np.ndarray, "cell column"]]
    fixed: Float[np.ndarray, " cell"]
    fixed_columns: dict[str, float]
    dropped: tuple[tuple[str, str], ...]
    covariates: tuple[str | int, ...]
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    random: tuple[RandomTerm, ...] = field(default=(), kw_only=True)
    _recipe: Recipe
    _absorbed: Absorbed  # at the covariates for which aliasing was judged
    _matches: dict[Key, list[Match]] = field(default_factory=dict)

    @property
    def matrix(self) -> Float[np.ndarray, "cell column"]:
        """Cells × columns: the part of the design that has no individual covariate.

        >>> from formula_grammar import design
        >>> design("i+t", {"t": [1, 2]}).matrix.tolist()
        [[1.0, 0.0], [1.0, 1.0]]
        """
        return self.layers[()]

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
        evaluator = recipe.evaluator()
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
        import pandas as pd

        table, index = self._recipe.table, None
        if len(table.codes) > 1:
            index = pd.MultiIndex.from_arrays(list(table.codes.values()), names=list(table.codes))
        elif table.codes:
            [(name, codes)] = table.codes.items()
            index = pd.Index(codes, name=name, copy=True)
        result = pd.DataFrame(self.matrix, index=index, columns=list(self.columns), copy=True)
        individual = np.any([layer.any(axis=0) for key, layer in self.layers.items() if key], axis=0)
        for column in np.flatnonzero(individual).tolist():
            result[self.columns[column]] = [self._entry(row, column) for row in range(table.size)]
        if not np.isnan(self.fixed).all():
            result = result.assign(fixed=self.fixed.copy())
        return result

    def __repr__(self) -> str:
        return "\n  ".join([self._title(), f"columns: {listed(self.columns)}", *self._notes()])

    def _repr_html_(self) -> str:
        table, (n, k) = self._recipe.table, self.matrix.shape
        n_shown, k_shown = min(n, _MOST_ROWS), min(k, _MOST_COLUMNS)
        header = [*table.codes, *self.columns[:k_shown]]
        rows = []
        for row in range(n_shown):
            levels = [str(codes[row]) for codes in table.codes.values()]
            rows.append(levels + [self._entry(row, column) for column in range(k_shown)])
        if not np.isnan(self.fixed).all():
            header.append("fixed")
            for cells, fixed in zip(rows, self.fixed[:n_shown], strict=True):
                cells.append("" if np.isnan(fixed) else f"{fixed:g}")
        notes = self._notes()
        if (n_shown, k_shown) != (n, k):
            notes.insert(0, f"The first {n_shown} cells and {k_shown} columns; to_frame() gives them all.")
        return Sheet(self._title(), header, rows, notes, labels=len(table.codes)).html()

    def _title(self) -> str:
        n, k = self.matrix.shape
        cells, columns = "cell" if n == 1 else "cells", "column" if k == 1 else "columns"
        return f"Design of {self._recipe.sentence.text}: {n} {cells}, {k} {columns}"

    def _notes(self) -> list[str]:
        fixed = [f"{name} = {value:g}" for name, value in self.fixed_columns.items()]
        notes = [f"fixed: {listed(fixed)}"] if fixed else []
        notes += [f"random effects: {listed(term.name for term in self.random)}"] if self.random else []
        for reason in dict.fromkeys(why for _, why in self.dropped):
            notes.append(f"dropped ({reason}): {listed(name for name, why in self.dropped if why == reason)}")
        return [*notes, *self.notes]

    def _entry(self, row: int, column: int) -> str:
        parts = []
        for key, layer in self.layers.items():
            if value := layer[row, column]:
                parts.append("*".join(key if key and value == 1 else (f"{value:g}", *key)))
        return " + ".join(parts) or "0"

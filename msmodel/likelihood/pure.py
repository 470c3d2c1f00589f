"""The log-likelihood of any model as a pure function, for other optimisers and samplers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from msmodel.data import Data, MArray
from msmodel.errors import ModelError
from msmodel.likelihood.engine import AnyModel, make_engine
from msmodel.likelihood.observed import Records
from msmodel.likelihood.probabilities import log_probabilities
from msmodel.likelihood.problem import Method, Problem, bind
from msmodel.model.parameterisation import Floats
from msmodel.model.values import from_values


@dataclass(frozen=True, eq=False, repr=False)
class LogLikelihood:
    """Call it with coefficients in the order of `names`, for Σ count × log P(history | first capture)."""

    _problem: Problem

    @property
    def names(self) -> tuple[str, ...]:
        return self._problem.engine.layout.names

    def coefficients(self, values: Mapping[str, ArrayLike] | None = None) -> Floats:
        """The β that gives these values by step, as for `simulate`; without them, a middling start."""
        layout = self._problem.engine.layout
        return layout.basis @ (layout.centre if values is None else from_values(layout, values, exact=True))

    def __call__(self, coefficients: ArrayLike | jax.Array) -> jax.Array:
        z, inputs = self._working(coefficients), self._problem.inputs.in_lanes(np.zeros(1, int))
        return -self._problem.engine.objective(z, None, inputs)[0] / 2

    def parameters(self, coefficients: ArrayLike | jax.Array) -> jax.Array:
        """The parameters on their own scales, in the order of a fit's `estimates`. It is pure too."""
        engine = self._problem.engine
        return engine.encounters.values(self._working(coefficients), engine.arrays)[engine.places, 0]

    def by_history(self, coefficients: ArrayLike) -> Floats:
        """log P(history | first capture) for each row and group of the data; NaN where it has no animal."""
        engine = self._problem.engine
        if not isinstance(data := self._problem.data, Data):
            raise ModelError("an m-array has no histories")
        if shared := engine.layout.effects.shared:
            raise ModelError(
                f"animals share the random effect {shared[0]}, so no history has a term of its own"
            )
        records = Records.of(data, engine.codes, engine.layout.individual_covariates)
        result = np.full(data.counts.shape, np.nan)
        found = log_probabilities(engine, np.asarray(self._working(coefficients))[:, 0], records)
        result[records.row, records.group] = np.where(np.isnan(found), -np.inf, found)
        return result

    @cached_property
    def _to_working(self) -> Floats:
        return np.asarray(np.linalg.inv(self._problem.engine.layout.basis), float)

    def _working(self, coefficients: ArrayLike | jax.Array) -> jax.Array:
        if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            raise ModelError(
                "a log-likelihood needs 64-bit numbers, and they have been switched off in JAX. "
                "Call jax.config.update('jax_enable_x64', True) before you use it"
            )
        beta = jnp.asarray(coefficients, float)
        if beta.shape != (len(self.names),):
            raise ModelError(
                f"expected {len(self.names)} coefficients, not the shape {beta.shape}; use jax.vmap for many"
            )
        return jnp.matmul(self._to_working, beta)[:, None]

    def __repr__(self) -> str:
        return f"log-likelihood of {self._problem.engine.layout.model!r}, in {len(self.names)} coefficients"


def log_likelihood(model: AnyModel, data: Data | MArray, *, method: Method = "auto") -> LogLikelihood:
    """The log-likelihood as a function of the coefficients that works under `jit`, `grad` and `vmap`.

    Random effects are integrated out, those of `ind` on a fixed rule that is not checked as a fit's is.

    >>> import jax, msmodel
    >>> loglik = log_likelihood(msmodel.cjs("i", "i"), msmodel.Data([[1, 1], [1, 0]], [1, 3]))
    >>> loglik.names
    ('survival:i', 'capture:i')
    >>> print(jax.grad(loglik)(loglik.coefficients({"survival": 0.5, "capture": 0.25})).round(4))
    [0.2857 0.4286]
    """
    if not isinstance(data, Data | MArray):
        raise ModelError(f"expected data from msmodel.read, not {type(data).__name__}")
    engine = make_engine(model, data, padded=False)
    if engine.order:
        engine = engine.with_order(engine.higher_orders[1])
    return LogLikelihood(bind(engine, data, method))

"""A fit's random effects: their standard deviations, their predictions, and what a reader must know.

A prediction's variance is that of the effect given the data and the coefficients, plus what the delta
method adds for the coefficients (Kass and Steffey 1989).
"""

from functools import partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from msmodel._runtime import compiled
from msmodel.data import Data
from msmodel.inference.fitted import Fitted
from msmodel.inference.pipeline import freedom
from msmodel.inference.pipeline.uncertainty import ESTIMATED, Judged
from msmodel.inference.solution import Solution
from msmodel.inference.tables import Columns, frame, interval_columns
from msmodel.likelihood import animals
from msmodel.likelihood.effects import laplace, quadrature
from msmodel.likelihood.effects.marginal import Marginal
from msmodel.likelihood.forward import Histories
from msmodel.likelihood.matrices import Numbers
from msmodel.likelihood.objective import Inputs
from msmodel.likelihood.observed import Records
from msmodel.model.cells import Cells
from msmodel.model.effects import Effect
from msmodel.model.links import Deviation
from msmodel.model.parameterisation import Floats
from msmodel.model.parameters import HEADINGS
from msmodel.model.scales import REAL
from msmodel_display import Note

if TYPE_CHECKING:
    import pandas as pd

_FEW_LEVELS = 5
_FIGURES = "estimate", "se", "lower", "upper", "status"


def doubts(fit: Fitted) -> list[str]:
    if not (error := fit._solution.quadrature_error) > quadrature.AGREE:
        return []
    return [
        f"The quadrature over ind has too few nodes: more would move −2logL by {error:.3f}. The standard "
        "deviation is probably very large, and a mixture of classes may suit the data better."
    ]


def remarks(fit: Fitted) -> list[str]:
    effects, found = fit._solution.layout.effects, []
    if not effects:
        return []
    medians = ["animal"] * bool(effects.individual)
    medians += [f"level of {effect.term.name[len('random(') : -1]}" for effect in effects.shared]
    found.append(
        f"Estimates are for the median {' and '.join(dict.fromkeys(medians))}, whose random effect is 0, "
        "and are not means. Standard deviations are on the link scale."
    )
    if (df := freedom.of_coefficients(fit._solution.layout)).min() < np.inf:
        counts = " or ".join(f"{one:.0f}" for one in np.unique(df[df < np.inf]))
        found.append(
            f"Wald intervals that rest on the effects of random(...) use Student's t on {counts} df."
        )
    for effect in effects.shared:
        if (count := len(effect.term.columns)) < _FEW_LEVELS:
            found.append(f"The standard deviation of {effect} rests on only {count} of its effects.")
    for row in np.flatnonzero(
        fit._solution.layout.parameters.where(lambda link: isinstance(link, Deviation))
    ):
        name, value, se, kind = (
            fit._columns[key][row] for key in ("parameter", "estimate", "se", "interval")
        )
        if kind != "profile" and value < 3 * se:
            advice = "Quote its profile interval: --profile all, or Fit.profile."
            found.append(Note(f"{name} may be 0, which its Wald interval cannot show. {advice}", "sd near 0"))
    return found


def standard_deviations(fit: Fitted) -> "pd.DataFrame":
    rows = np.flatnonzero(fit._solution.layout.parameters.where(lambda link: link.is_spread))
    names = "parameter", *_FIGURES, "interval"
    return frame({name: [fit._columns[name][row] for row in rows] for name in names}).set_index("parameter")


def shared_effects(fit: Fitted) -> "pd.DataFrame":
    solution, layout = fit._solution, fit._solution.layout
    if not layout.effects.shared:
        return frame({name: [] for name in ("step", "term", "column", *_FIGURES)})
    means, variances, slopes = _shared(solution)
    owners = [effect for effect in layout.effects.shared for _ in effect.term.columns]
    levels = [
        _levels(effect.cells, column) for effect in layout.effects.shared for column in effect.term.matrix.T
    ]
    columns: Columns = {
        "step": [effect.block_name for effect in owners],
        "term": [effect.term.name for effect in owners],
        "column": [name for effect in layout.effects.shared for name in effect.term.columns],
    }
    for heading in dict.fromkeys(name for one in levels for name in one):
        columns[heading] = [one.get(heading) for one in levels]
    return frame(columns | _predicted(fit, owners, means, variances, slopes))


def individual_effects(fit: Fitted) -> "pd.DataFrame":
    solution, data = fit._solution, fit.data
    engine, layout = solution.engine, solution.layout
    if not isinstance(data, Data) or not (own := layout.effects.individual):
        return frame({name: [] for name in ("row", "group", "step", "term", *_FIGURES)})
    every = Records.of(data, engine.codes, layout.individual_covariates)
    records, which = every.distinct()
    shared, slopes = solution.z, np.eye(engine.n)
    if layout.effects.shared:
        means, _, drift = _shared(solution)
        shared, slopes = np.append(shared, means), np.vstack([slopes, drift])
    inputs = Inputs(engine.arrays, (animals.in_chunks(layout, records),))
    parts = _given_histories(_marginal(solution), inputs, shared, slopes)
    found = [part.reshape(-1, *part.shape[2:])[which].reshape(-1, *part.shape[3:]) for part in parts]
    owners = list(own) * len(every)
    columns: Columns = {
        "row": (every.row + 1).repeat(len(own)).tolist(),
        "group": np.array(data.groups)[every.group].repeat(len(own)).tolist(),
        "step": [effect.block_name for effect in owners],
        "term": [effect.term.name for effect in owners],
    }
    return frame(columns | _predicted(fit, owners, *found))


def _marginal(solution: Solution) -> Marginal:
    marginal = solution.engine.encounters
    assert isinstance(marginal, Marginal)
    return marginal


def _predicted(
    fit: Fitted, owners: list[Effect], means: Numbers, variances: Numbers, slopes: Numbers
) -> Columns:
    """Each takes the status of its standard deviation. The arguments are on the working scale."""
    solution = fit._solution
    known = dict(
        zip((row.name for row in solution.layout.parameters.rows), solution.judged.status, strict=True)
    )
    status, units = (
        np.array([known[one.name] for one in owners], object),
        np.array([one.unit for one in owners]),
    )
    se = np.sqrt(variances + fit.c_hat * ((slopes @ solution.uncertainty.root) ** 2).sum(axis=1))
    judged = Judged(np.asarray(means) * units, np.where(status == ESTIMATED, se * units, np.nan), status)
    return interval_columns(judged, [REAL] * len(owners), 1, fit.level)


def _levels(cells: Cells, column: Floats) -> dict[str, str]:
    """The label of each factor that the sentence names, where the cells of a column have only one."""
    inside, found = cells.spread(column != 0), {}
    for name in sorted(cells.named & set(cells.codes)):
        codes = np.unique(cells.free(np.broadcast_to(cells.codes[name], cells.shape))[inside])
        if len(codes) == 1 and codes[0]:
            found[HEADINGS.get(name, name)] = cells.levels[name][codes[0] - 1]
    return found


def _shared(solution: Solution) -> tuple[Numbers, Numbers, Numbers]:
    return _at_mode(_marginal(solution), solution.problem.inputs, solution.z[:, None])


@compiled(1, "brief")
def _at_mode(
    marginal: Marginal, inputs: Inputs, z: Float[Numbers, "coefficient 1"]
) -> tuple[Array, Array, Array]:
    """The likeliest shared effects, their variances, and their Jacobian in the coefficients."""
    joint = partial(marginal.joint, inputs.arrays, inputs.in_lanes(np.zeros(1, int)).statistics)
    mode = laplace.find_mode(joint, jnp.asarray(z), marginal.n_shared)
    deviations = marginal.shared_effects(z, jnp.ones(1))[:, 0]
    direct = jax.jacfwd(marginal.shared_effects)(z, mode.u)[:, 0, :, 0]
    return (
        deviations * mode.u[:, 0],
        2 * deviations**2 * jnp.diagonal(mode.inverse[..., 0]),
        direct + deviations[:, None] * laplace.drift(mode)[..., 0],
    )


@compiled(1, "quick")
def _given_histories(
    marginal: Marginal, inputs: Inputs, shared: Numbers, slopes: Float[Numbers, "shared coefficient"]
) -> tuple[Array, Array, Array]:
    """By chunk, history and effect: the mean given the history, the variance, and the mean's Jacobian."""
    x = quadrature.rule(marginal.order, marginal.n_individual)[0]

    def moments(chunk: Histories, change: Array) -> tuple[Array, tuple[Array, Array]]:
        at = (jnp.matmul(slopes, change) + shared)[:, None]
        weights = jax.nn.softmax(marginal.by_node(at, None, inputs.arrays, chunk)[:, 0])
        effects = marginal.own_effects(at[: len(change)], x)[:, 0].T
        mean = weights @ effects
        return mean, (mean, jnp.maximum(weights @ effects**2 - mean**2, 0))

    def of_chunk(chunk: Histories) -> tuple[Array, Array, Array]:
        jacobian, found = jax.jacfwd(partial(moments, chunk), has_aux=True)(jnp.zeros(slopes.shape[1]))
        return *found, jacobian

    return jax.lax.map(of_chunk, inputs.in_lanes(np.zeros(1, int)).statistics)

"""Hidden states: their probabilities given a whole history, and the most likely path (Viterbi 1967)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from msmodel._runtime import compiled
from msmodel.data import Data
from msmodel.errors import ModelError
from msmodel.inference.pipeline.uncertainty import UNIDENTIFIABLE
from msmodel.inference.solution import Solution
from msmodel.inference.tables import with_words
from msmodel.likelihood import animals, forward
from msmodel.likelihood.matrices import Numbers
from msmodel.likelihood.objective import Encounters, Inputs
from msmodel.likelihood.observed import Records
from msmodel_display import Sheet, Shown, sheet

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Decoded(Shown):
    """The states of each row of the data, numbered from 1, from its marking to the end or its removal.

    `probabilities` has a column for each state, indexed by row, group and occasion. `paths` has the most
    likely sequence of states, with a column for each occasion, indexed by row and group.
    """

    probabilities: "pd.DataFrame"
    paths: "pd.DataFrame"
    notes: tuple[str, ...]

    def _sheets(self) -> Sequence[Sheet]:
        head = self.paths.head(10).fillna("")
        columns = {"row": [f"{row} ({group})" for row, group in head.index]}
        columns |= {f"{name} ": head[name].tolist() for name in head}
        return [
            sheet(
                f"Most likely paths: {len(head)} of {len(self.paths):,} rows (and their groups)",
                columns,
                self.notes,
            )
        ]


def decode(solution: Solution, c_hat: float) -> Decoded:
    import pandas as pd

    data, engine = solution.problem.data, solution.engine
    layout = engine.layout
    if not isinstance(data, Data):
        raise ModelError("states are decoded from histories, and this fit is to an m-array")
    if layout.effects:
        raise ModelError(
            f"states cannot be decoded with the random effect {layout.effects}; fit the model without it"
        )
    every = Records.of(data, engine.codes, layout.individual_covariates)
    records, which = every.distinct()
    inputs = Inputs(engine.arrays, (animals.in_chunks(layout, records),))
    found = _decode(engine.encounters, inputs, engine.pad(solution.z[None]).T)
    smoothed, paths = (np.concatenate(np.asarray(part))[which] for part in found)

    occasions = np.arange(data.n_occasions)
    followed = (every.first[:, None] <= occasions) & (occasions <= every.last[:, None])
    record, occasion = np.nonzero(followed)
    rows, groups, states = every.row + 1, np.array(data.groups)[every.group], list(layout.model.states)
    index = [rows[record], groups[record], np.array(data.occasions)[occasion]]
    probabilities = pd.DataFrame(
        smoothed[followed], pd.MultiIndex.from_arrays(index, names=["row", "group", "occasion"]), states
    )
    named = np.where(followed, np.array(states, object)[paths], None)
    best = pd.DataFrame(
        named, pd.MultiIndex.from_arrays([rows, groups], names=["row", "group"]), list(data.occasions)
    )
    notes = ["The estimates are taken as known."]
    if c_hat > 1:
        notes.append(f"ĉ = {c_hat:.3f} is not applied: it changes the errors of estimates, not their values.")
    if UNIDENTIFIABLE in solution.judged.status:
        notes.append("Some parameters are not identifiable, so neither are the states that depend on them.")
    return Decoded(probabilities, with_words(best, data.occasions), tuple(notes))


@compiled(1, "quick")
def _decode(encounters: Encounters, inputs: Inputs, z: Numbers) -> tuple[jax.Array, jax.Array]:
    histories, support = inputs.in_lanes(np.zeros(1, int)).statistics, encounters.support
    assert isinstance(histories, forward.Histories)
    event, origin, state = np.indices((support.n_events + 1, support.n_states, support.n_states))

    def of_chunk(chunk: forward.Histories) -> tuple[jax.Array, jax.Array]:
        matrices = encounters.matrices(z, None, inputs.arrays, chunk.animals)
        start, followed = forward.begin(matrices, support, chunk)
        by_event = chunk.of_each(matrices.kernel(origin, state, event))
        kernels = (by_event * (event[..., None, None, None] == chunk.events[1:])).sum(axis=0)
        kernels = jnp.where(followed, kernels, np.eye(support.n_states)[..., None, None, None])
        each = start[..., 0].T, kernels[..., 0].transpose(3, 2, 0, 1)
        return jax.vmap(_smooth)(*each), jax.vmap(_viterbi)(*each)

    return jax.lax.map(of_chunk, histories)


def _smooth(start: jax.Array, kernels: jax.Array) -> jax.Array:
    """P(state | history) ∝ α β, each rescaled at every occasion."""

    def step(vector: jax.Array, kernel: jax.Array) -> tuple[jax.Array, jax.Array]:
        ahead = vector @ kernel
        return ahead / ahead.sum(), vector

    last, alphas = jax.lax.scan(step, start, kernels)
    first, betas = jax.lax.scan(step, jnp.ones_like(start), kernels.swapaxes(1, 2), reverse=True)
    joint = jnp.vstack([alphas, last]) * jnp.vstack([first, betas])
    return joint / joint.sum(axis=1, keepdims=True)


def _viterbi(start: jax.Array, kernels: jax.Array) -> jax.Array:
    def ahead(best: jax.Array, kernel: jax.Array) -> tuple[jax.Array, jax.Array]:
        through = best[:, None] + jnp.log(kernel)
        return through.max(axis=0), through.argmax(axis=0)

    best, origins = jax.lax.scan(ahead, jnp.log(start), kernels)
    first, later = jax.lax.scan(
        lambda state, origin: (origin[state], state), best.argmax(), origins, reverse=True
    )
    return jnp.append(first, later)

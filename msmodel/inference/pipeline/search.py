"""Many local searches in one compiled loop.

Each lane runs a limited-memory BFGS search. Two things suit it to likelihoods whose maxima lie on the
boundary, where the logit scale is flat:

- Steps are scaled by the complete-data information, which vanishes there as fast as the gradient does.
- A weak barrier holds coefficients back from the boundary and is then lifted in stages, so that none
  is stranded there while the others are still far from their values.

A lane that finishes takes the next job from a queue, so slow searches hold up no others. No result
depends on the lane, or on what the other lanes do.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from msmodel._runtime import compiled
from msmodel._workers import in_queues, n_workers, power_of_two
from msmodel.likelihood.matrices import Numbers, gather
from msmodel.likelihood.objective import ByLane, Inputs, Objective, with_gradient
from msmodel.likelihood.problem import Batch

BARRIER = 0.02  # in units of −2logL for each unit of a coefficient
_MEMORY = 8
_ROUND = 4  # steps between refills of the lanes
_LONGEST_STEP = 2.0
_TOLERANCE = 1e-6  # on the fall in −2logL that the next step promises


class Jobs(NamedTuple):
    starts: Float[np.ndarray, "job coefficient"]
    barrier: Float[np.ndarray, " job"]
    owner: Int[np.ndarray, " job"]  # the data set
    own: Float[np.ndarray, "job number"] | None = None  # what else the objective is told


class Ends(NamedTuple):
    """Where each job stopped."""

    z: Float[np.ndarray, "*job coefficient"]
    value: Float[np.ndarray, " *job"]
    iterations: Int[np.ndarray, " *job"]
    converged: Bool[np.ndarray, " *job"]


class _Lanes(NamedTuple):
    z: ByLane
    value: Float[Array, " lane"]
    gradient: ByLane
    information: ByLane
    barrier: Float[Array, " lane"]
    length: Float[Array, " lane"]  # the share of the full step to try
    scale: Float[Array, " lane"]
    iterations: Int[Array, " lane"]
    running: Bool[Array, " lane"]
    converged: Bool[Array, " lane"]
    moves: Float[Array, "memory coefficient lane"]  # a ring
    changes: Float[Array, "memory coefficient lane"]
    weights: Float[Array, "memory lane"]  # 1 / (move · change), or 0 for an empty slot


class _Queue(NamedTuple):
    """How far the work on a queue of jobs has come."""

    lanes: _Lanes
    job: Int[Numbers, " lane"]
    taken: Int[Numbers, ""]
    steps: Int[Numbers, ""]
    ends: Float[Numbers, "job entry"]  # z, then the other fields of `Ends`


@dataclass(frozen=True)
class _Tethered:
    """With a pull on one combination of the coefficients. A job is told its target, its weight and those."""

    objective: Objective

    def __call__(self, z: ByLane, nudge: ByLane | None, inputs: Inputs) -> Array:
        assert inputs.own is not None
        target, weight, row = inputs.own[0], inputs.own[1], inputs.own[2:]
        return self.objective(z, nudge, inputs._replace(own=None)) + weight * (_dot(z, row) - target) ** 2


def run_jobs(batch: Batch, jobs: Jobs, max_iterations: int, objective: Objective | None = None) -> Ends:
    """Search from each start, on all the workers. The objective is by default −2logL.

    For one fit that is `_Tethered`, with no pull unless the jobs say so: `ridges` then compiles nothing.
    """
    engine, lanes = batch.engine, batch.lanes
    if objective is None and batch.capacity == 1:
        objective = _Tethered(engine.deviance)
        if jobs.own is None:
            jobs = jobs._replace(own=np.zeros((len(jobs.starts), 2 + engine.size)))
    length = power_of_two(4 * batch.capacity // n_workers(), max(lanes, 64), 1 << 16)
    rounds = np.array(max(batch.per_call // (lanes * _ROUND), 1))
    advance = partial(search.at(batch.effort), objective or engine.deviance, batch.inputs)

    def run(some: Jobs, count: np.ndarray) -> np.ndarray:
        ends = np.zeros((length, engine.size + 3))
        queue = _Queue(_idle(engine.size, lanes), np.zeros(lanes, int), np.array(0), np.array(0), ends)
        while queue.taken < count or queue.lanes.running.any():
            queue = advance(some, count, queue, rounds, np.array(max_iterations))
        return np.asarray(queue.ends)

    ends = in_queues(run, jobs._replace(starts=engine.pad(jobs.starts)), length, lanes)
    z = engine.layout.effects.folded(ends[:, : engine.n])
    return Ends(z, ends[:, -3], ends[:, -2].astype(int), ends[:, -1] > 0)


@compiled(1)
def search(
    objective: Objective,
    inputs: Inputs,
    jobs: Jobs,
    count: Numbers,
    queue: _Queue,
    rounds: Numbers,
    max_iterations: Numbers,
) -> _Queue:
    """Work on the first `count` jobs for some rounds, or until they are done."""
    n_jobs, size = jobs.starts.shape

    def round_of_steps(state: tuple[_Queue, Array]) -> tuple[_Queue, Array]:
        (lanes, job, taken, steps, ends), left = state
        offered = taken + jnp.cumsum(~lanes.running) - 1
        job = jnp.where(lanes.running, job, jnp.where(offered < count, offered, n_jobs))
        now = jax.tree.map(lambda array: gather(array, jnp.minimum(job, count - 1)).T, jobs)
        fresh = _idle(size, len(job))._replace(z=now.starts, barrier=now.barrier, running=job < n_jobs)
        lanes = jax.tree.map(partial(jnp.where, lanes.running), lanes, fresh)
        step = partial(_step, objective, inputs.in_lanes(now.owner)._replace(own=now.own), max_iterations)
        lanes = jax.lax.fori_loop(0, _ROUND, lambda n, last: step((steps + n) % _MEMORY, last), lanes)
        reached = jnp.vstack([lanes.z, lanes.value, lanes.iterations, lanes.converged]).T
        ends = jnp.asarray(ends).at[job].set(reached, mode="drop")
        return _Queue(lanes, job, offered[-1] + 1, steps + _ROUND, ends), left - 1

    def is_going(state: tuple[_Queue, Array]) -> Array:
        now, left = state
        return (now.lanes.running.any() | (now.taken < count)) & (left > 0)

    return jax.lax.while_loop(is_going, round_of_steps, (queue, jnp.asarray(rounds)))[0]


def _idle(size: int, lanes: int) -> _Lanes:
    vector, scalar = np.broadcast_to(0.0, (size, lanes)), np.zeros(lanes)
    no, memory = np.zeros(lanes, bool), np.broadcast_to(0.0, (_MEMORY, size, lanes))
    return _Lanes._make(
        [vector, scalar + np.inf, vector, vector, scalar, scalar + 1, scalar + 1, np.zeros(lanes, int),
         no, no, memory, memory, np.zeros((_MEMORY, lanes))]
    )  # fmt: skip


def _dot(a: Array, b: Numbers) -> Array:
    return (a * b).sum(axis=0)


def _hyperbola(z: Array) -> Array:
    """The barrier: smooth at 0, and of constant slope far out."""
    return jnp.sqrt(4 + z * z)


def _step(
    objective: Objective, inputs: Inputs, max_iterations: Numbers, slot: Array, lanes: _Lanes
) -> _Lanes:
    """Try one step in every lane. A new lane has no gradient yet, so its first step only evaluates."""
    z, height = lanes.z, _hyperbola(lanes.z)
    slope = lanes.gradient + lanes.barrier * z / height
    metric = 1 / (lanes.information + jnp.abs(slope) / 2 + 4 * lanes.barrier / height**3 + 1e-4)
    full = _direction(lanes, slope, metric, slot)
    move = full * -lanes.length * jnp.minimum(1, _LONGEST_STEP / jnp.abs(full).max(axis=0))

    trial = z + move
    value, gradient, information = with_gradient(objective, inputs, trial)
    new_height = _hyperbola(trial)
    change = gradient + lanes.barrier * trial / new_height - slope
    curvature = _dot(move, change)
    rise = value - lanes.value + lanes.barrier * (new_height - height).sum(axis=0)
    finite = jnp.isfinite(value + curvature)
    accepted = lanes.running & finite & (rise <= 1e-4 * _dot(slope, move))
    remembered = accepted & (curvature > 1e-20)

    started = jnp.isfinite(lanes.value)
    promised = jnp.maximum(_dot(slope, full), 0.1 * _dot(slope, metric * slope))
    settled = started & (promised < _TOLERANCE + lanes.barrier / 10)
    stuck = lanes.length < 1e-6
    lifted = lanes.barrier == 0
    done = (lifted & (settled | stuck)) | (~started & ~finite) | (lanes.iterations >= max_iterations)
    lower = jnp.where(lanes.barrier > 1e-3, lanes.barrier / 50, 0)

    def recorded(ring: Array, entry: Array) -> Array:
        return jax.lax.dynamic_update_index_in_dim(ring, jnp.where(remembered, entry, 0), slot, 0)

    return _Lanes(
        z=jnp.where(accepted, trial, z),
        value=jnp.where(accepted, value, lanes.value),
        gradient=jnp.where(accepted, gradient, lanes.gradient),
        information=jnp.where(accepted, jnp.abs(information), lanes.information),
        barrier=jnp.where(settled | stuck, lower, lanes.barrier),
        length=jnp.where(accepted | stuck, 1, lanes.length / 4),
        scale=jnp.where(remembered, curvature / _dot(change, metric * change), lanes.scale),
        iterations=lanes.iterations + lanes.running,
        running=lanes.running & ~done,
        converged=lanes.converged | (lanes.running & lifted & (settled | (stuck & (promised < 1e-3)))),
        moves=recorded(lanes.moves, move),
        changes=recorded(lanes.changes, change),
        weights=recorded(lanes.weights, 1 / curvature),
    )


def _direction(lanes: _Lanes, slope: Array, metric: Array, slot: Array) -> Array:
    """The two-loop recursion of Nocedal (1980). `slot` holds the oldest pair."""
    oldest_first = (slot + jnp.arange(_MEMORY)) % _MEMORY

    def back(q: Array, k: Array) -> tuple[Array, Array]:
        alpha = lanes.weights[k] * _dot(lanes.moves[k], q)
        return q - alpha * lanes.changes[k], alpha

    def forth(q: Array, pair: tuple[Array, Array]) -> tuple[Array, None]:
        k, alpha = pair
        return q + lanes.moves[k] * (alpha - lanes.weights[k] * _dot(lanes.changes[k], q)), None

    q, alphas = jax.lax.scan(back, slope, oldest_first, reverse=True)
    return jax.lax.scan(forth, q * metric * lanes.scale, (oldest_first, alphas))[0]

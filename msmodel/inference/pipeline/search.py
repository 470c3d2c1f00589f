"""Many local searches in one compiled loop.

Each lane runs limited-memory BFGS (Nocedal 1980), with a backtracking line search that takes one trial for
each step of the loop. Two things suit it to likelihoods whose maxima lie on the boundary, where the logit
scale is flat:

- Steps are scaled by the complete-data information, which vanishes there as fast as the gradient does.
- A weak *barrier* holds coefficients back from the boundary. It is the penalty b Σ √(4 + (z − anchor)²),
  and b is lowered to 0 in stages, so that no coefficient is stranded far out while the others are still
  far from their values. The *anchor* is usually the centre. With the start as its anchor, a search keeps
  what the data say little about near that start at first, and so explores another part of the likelihood.

A *job* is one start on one data set. A lane that finishes takes the next job from a queue, so slow searches
hold up no others. No result depends on the lane, or on what the other lanes do.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from msmodel._runtime import compiled
from msmodel._workers import in_queues, n_workers, power_of_two
from msmodel.inference.pipeline.pull import Pull, Pulls
from msmodel.likelihood.matrices import Numbers, gather
from msmodel.likelihood.objective import ByLane, Inputs, Objective, with_gradient
from msmodel.likelihood.problem import Batch
from msmodel.model.parameterisation import Coefficients, Layout

BARRIER = 0.02  # the first value of b, in units of −2logL for each unit of a coefficient
_LOWERING, _LEAST_BARRIER = 50, 1e-3  # b is divided by the first until it is below the second, and then is 0
_MEMORY = 8  # the pairs of a move and its change of gradient that are kept
_ROUND = 4  # steps between refills of the lanes
_LONGEST_STEP = 2.0  # in any one coefficient
_ARMIJO = 1e-4  # a step must gain this share of what the slope promises
_BACKTRACK, _SHORTEST = 4, 1e-6  # a step that fails is divided by the first, until it is below the second
_LEAST_CURVATURE = 1e-4  # that a coefficient is taken to have, so that a flat one gets a finite step
_TOLERANCE = 1e-6  # on the fall in −2logL that the next step promises
_TOLERANCE_IF_STUCK = 1e-3  # the same, where rounding lets no step succeed


class Jobs(NamedTuple):
    """Searches to be run."""

    starts: Float[np.ndarray, "job coefficient"]
    barrier: Float[np.ndarray, " job"]  # the first value of b
    data_set: Int[np.ndarray, " job"]
    pulls: Pulls | None = None
    anchors: Float[np.ndarray, "job coefficient"] | None = None  # by default, `central_anchor`


class Ends(NamedTuple):
    """Where each job stopped. The value is ∞ if it was not finite at the start."""

    z: Float[np.ndarray, "*job coefficient"]
    value: Float[np.ndarray, " *job"]
    iterations: Int[np.ndarray, " *job"]
    converged: Bool[np.ndarray, " *job"]


class _Lanes(NamedTuple):
    """The state of the search in each lane. The value and gradient leave the barrier out."""

    z: ByLane
    value: Float[Array, " lane"]
    gradient: ByLane
    information: ByLane
    barrier: Float[Array, " lane"]
    length: Float[Array, " lane"]  # the share of the full step to try
    scale: Float[Array, " lane"]  # of the first guess at the inverse Hessian, from the last pair
    iterations: Int[Array, " lane"]
    running: Bool[Array, " lane"]
    converged: Bool[Array, " lane"]
    moves: Float[Array, "memory coefficient lane"]  # s, in a ring
    changes: Float[Array, "memory coefficient lane"]  # y
    weights: Float[Array, "memory lane"]  # 1 / (s · y), or 0 for an empty slot


class _Queue(NamedTuple):
    """How far the work on a queue of jobs has come."""

    lanes: _Lanes
    job: Int[Numbers, " lane"]
    taken: Int[Numbers, ""]  # the number of jobs that have been given to a lane
    steps: Int[Numbers, ""]
    ends: Float[Numbers, "job entry"]  # z, then the other fields of `Ends`


class _Settings(NamedTuple):
    rounds: Int[Numbers, ""]  # in one compiled call
    max_iterations: Int[Numbers, ""]


def central_anchor(layout: Layout) -> Coefficients:
    """The centre, but 0 where that is a bound which a coefficient need not be held back from."""
    return np.where(layout.with_link(lambda link: link.clips or link.is_spread), 0, layout.centre)


def run_jobs(batch: Batch, jobs: Jobs, max_iterations: int, pull: Pull = Pull()) -> Ends:  # noqa: B008
    """Minimise −2logL plus the term `pull` from each start, on all the workers.

    Jobs without pulls get a weight of 0, so that one compiled search serves both kinds.
    """
    engine, lanes = batch.engine, batch.lanes
    pulls = jobs.pulls or Pulls.of(0.0 * jobs.barrier, 0, np.zeros(engine.size))
    anchors = central_anchor(engine.layout) + 0 * jobs.starts if jobs.anchors is None else jobs.anchors
    jobs = Jobs(engine.pad(jobs.starts), jobs.barrier, jobs.data_set, pulls, engine.pad(anchors))
    length = power_of_two(4 * batch.capacity // n_workers(), max(lanes, 64), 1 << 16)
    rounds = max(batch.per_call // (lanes * _ROUND), 1)
    settings = _Settings(np.array(rounds), np.array(max_iterations))
    advance = partial(search.at(batch.effort), engine.objective.plus(pull), batch.inputs, settings)

    def run(some: Jobs, count: np.ndarray) -> np.ndarray:
        ends = np.zeros((length, engine.size + 3))
        queue = _Queue(_idle(engine.size, lanes), np.zeros(lanes, int), np.array(0), np.array(0), ends)
        while queue.taken < count or queue.lanes.running.any():
            queue = advance(some, count, queue)
        return np.asarray(queue.ends)

    ends = in_queues(run, jobs, length, lanes)
    z = engine.layout.effects.spread.folded(ends[:, : engine.n])
    return Ends(z, ends[:, -3], ends[:, -2].astype(int), ends[:, -1] > 0)


@compiled(1)
def search(
    objective: Objective, inputs: Inputs, settings: _Settings, jobs: Jobs, count: Numbers, queue: _Queue
) -> _Queue:
    """Work on the first `count` jobs for some rounds, or until they are done."""
    n_jobs, size = jobs.starts.shape

    def round_of_steps(state: tuple[_Queue, Array]) -> tuple[_Queue, Array]:
        (lanes, job, taken, steps, ends), rounds_left = state
        # Each idle lane takes the next job. If there is none, it gets a number beyond the queue.
        offered = taken + jnp.cumsum(~lanes.running) - 1
        job = jnp.where(lanes.running, job, jnp.where(offered < count, offered, n_jobs))
        now = jax.tree.map(lambda array: gather(array, jnp.minimum(job, count - 1)).T, jobs)
        fresh = _idle(size, len(job))._replace(z=now.starts, barrier=now.barrier, running=job < n_jobs)
        lanes = jax.tree.map(partial(jnp.where, lanes.running), lanes, fresh)

        chosen = inputs.in_lanes(now.data_set)
        chosen = chosen._replace(data=(*chosen.data, now.pulls))
        step = partial(_step, objective, chosen, now.anchors, settings.max_iterations)
        lanes = jax.lax.fori_loop(0, _ROUND, lambda n, last: step((steps + n) % _MEMORY, last), lanes)
        reached = jnp.vstack([lanes.z, lanes.value, lanes.iterations, lanes.converged]).T
        ends = jnp.asarray(ends).at[job].set(reached, mode="drop")
        return _Queue(lanes, job, offered[-1] + 1, steps + _ROUND, ends), rounds_left - 1

    def is_going(state: tuple[_Queue, Array]) -> Array:
        now, rounds_left = state
        return (now.lanes.running.any() | (now.taken < count)) & (rounds_left > 0)

    return jax.lax.while_loop(is_going, round_of_steps, (queue, jnp.asarray(settings.rounds)))[0]


def _idle(size: int, lanes: int) -> _Lanes:
    """Lanes with no job, and no memory of one."""
    vector, scalar = np.broadcast_to(0.0, (size, lanes)), np.zeros(lanes)
    no, memory = np.zeros(lanes, bool), np.broadcast_to(0.0, (_MEMORY, size, lanes))
    return _Lanes._make(
        [vector, scalar + np.inf, vector, vector, scalar, scalar + 1, scalar + 1, np.zeros(lanes, int),
         no, no, memory, memory, np.zeros((_MEMORY, lanes))]
    )  # fmt: skip


def _dot(a: Array, b: Numbers) -> Array:
    return (a * b).sum(axis=0)


def _barrier(z: ByLane, anchor: ByLane) -> tuple[ByLane, ByLane]:
    """The barrier for b = 1, and its slope. It is a hyperbola: smooth at the anchor, and straight far out."""
    height = jnp.sqrt(4 + (z - anchor) ** 2)
    return height, (z - anchor) / height


def _step(
    objective: Objective, inputs: Inputs, anchor: ByLane, max_iterations: Numbers, slot: Array, lanes: _Lanes
) -> _Lanes:
    """Try one step in every lane. A new lane has no gradient yet, so its first step only evaluates."""
    # The direction. `metric` is a diagonal first guess at the inverse Hessian. Beside the information and the
    # barrier's curvature it has half the slope, which keeps each coefficient's own step below 2.
    height, barrier_slope = _barrier(lanes.z, anchor)
    slope = lanes.gradient + lanes.barrier * barrier_slope
    metric = 1 / (lanes.information + jnp.abs(slope) / 2 + 4 * lanes.barrier / height**3 + _LEAST_CURVATURE)
    full = _inverse_hessian_times(slope, lanes, metric, slot)
    move = full * -lanes.length * jnp.minimum(1, _LONGEST_STEP / jnp.abs(full).max(axis=0))

    # The trial, which is accepted under Armijo's rule: f(z + s) − f(z) ≤ c ∇f · s.
    trial = lanes.z + move
    value, gradient, information = with_gradient(objective, inputs, trial)
    new_height, new_barrier_slope = _barrier(trial, anchor)
    change = gradient + lanes.barrier * new_barrier_slope - slope
    curvature = _dot(move, change)
    rise = value - lanes.value + lanes.barrier * (new_height - height).sum(axis=0)
    finite = jnp.isfinite(value + curvature)
    accepted = lanes.running & finite & (rise <= _ARMIJO * _dot(slope, move))
    remembered = accepted & (curvature > 1e-20)  # other pairs would spoil the positive definiteness

    # The verdict. A stage ends when little is left to gain, and the search ends with its last stage.
    started = jnp.isfinite(lanes.value)
    promised = jnp.maximum(_dot(slope, full), 0.1 * _dot(slope, metric * slope))
    settled = started & (promised < _TOLERANCE + lanes.barrier / 10)
    stuck = lanes.length < _SHORTEST
    is_last_stage = lanes.barrier == 0
    done = (is_last_stage & (settled | stuck)) | (~started & ~finite)
    is_minimum = is_last_stage & (settled | (stuck & (promised < _TOLERANCE_IF_STUCK)))
    lowered = jnp.where(lanes.barrier > _LEAST_BARRIER, lanes.barrier / _LOWERING, 0)

    def recorded(ring: Array, entry: Array) -> Array:
        return jax.lax.dynamic_update_index_in_dim(ring, jnp.where(remembered, entry, 0), slot, 0)

    return _Lanes(
        z=jnp.where(accepted, trial, lanes.z),
        value=jnp.where(accepted, value, lanes.value),
        gradient=jnp.where(accepted, gradient, lanes.gradient),
        information=jnp.where(accepted, jnp.abs(information), lanes.information),
        barrier=jnp.where(settled | stuck, lowered, lanes.barrier),
        length=jnp.where(accepted | stuck, 1, lanes.length / _BACKTRACK),
        scale=jnp.where(remembered, curvature / _dot(change, metric * change), lanes.scale),
        iterations=lanes.iterations + lanes.running,
        running=lanes.running & ~done & (lanes.iterations < max_iterations),
        converged=lanes.converged | (lanes.running & is_minimum),
        moves=recorded(lanes.moves, move),
        changes=recorded(lanes.changes, change),
        weights=recorded(lanes.weights, 1 / curvature),
    )


def _inverse_hessian_times(slope: Array, lanes: _Lanes, metric: Array, slot: Array) -> Array:
    """H⁻¹ ∇f by the two-loop recursion of Nocedal (1980). `slot` holds the oldest pair."""
    oldest_first = (slot + jnp.arange(_MEMORY)) % _MEMORY

    def back(q: Array, k: Array) -> tuple[Array, Array]:
        alpha = lanes.weights[k] * _dot(lanes.moves[k], q)
        return q - alpha * lanes.changes[k], alpha

    def forth(q: Array, pair: tuple[Array, Array]) -> tuple[Array, None]:
        k, alpha = pair
        return q + lanes.moves[k] * (alpha - lanes.weights[k] * _dot(lanes.changes[k], q)), None

    q, alphas = jax.lax.scan(back, slope, oldest_first, reverse=True)
    return jax.lax.scan(forth, q * metric * lanes.scale, (oldest_first, alphas))[0]

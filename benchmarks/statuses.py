"""How often does a status disagree with the profile likelihood, in sparse studies? Prints Markdown.

Usage: python benchmarks/statuses.py [--studies 100] [--seed 1] [--link sine] [--list]

The studies and the profiles share no code with the engine: the likelihood below is on the scale of the
probabilities, and SciPy searches it within their bounds. A parameter is not identifiable if it can be held
0.02 from its estimate at no cost in −2logL. Otherwise it is on the boundary if it is within 0.003 of 0 or 1.
"""

import argparse
import time
import warnings
from collections import Counter
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import msmodel

STEP, NO_COST, AT_BOUND = 0.02, 1e-5, 0.003


class Design(NamedTuple):
    model: partial
    states: int
    occasions: int
    by_time: tuple[bool, ...]  # survival, movement (with two states) and capture

    @property
    def sizes(self) -> list[int]:
        return [self.states * (self.occasions - 1 if varies else 1) for varies in self.by_time]


DESIGNS = {
    "CJS, by time": Design(partial(msmodel.cjs, "t", "t"), 1, 5, (True, True)),
    "CJS, constant capture": Design(partial(msmodel.cjs, "t", "i"), 1, 5, (True, False)),
    "AS, two sites, by time": Design(partial(msmodel.arnason_schwarz), 2, 4, (True, True, True)),
    "AS, two sites, capture by time": Design(
        partial(msmodel.arnason_schwarz, "f", "f.to", "to.t"), 2, 4, (False, False, True)
    ),
}


def cells(design: Design, theta: jax.Array) -> jax.Array:
    """The probabilities of the m-array, by release, state, occasion of the next sighting, and its state."""
    s, k = design.states, design.occasions - 1
    parts = jnp.split(theta, np.cumsum(design.sizes)[:-1])
    survival, *moves, capture = (jnp.broadcast_to(part.reshape(s, -1), (s, k)).T for part in parts)
    unseen, found = jnp.zeros((k, s, s)), []
    for t in range(k):
        move = jnp.where(np.eye(s), 1 - moves[0][t, :, None], moves[0][t, :, None]) if moves else 1
        there = (unseen.at[t].set(np.eye(s))[..., None] * (survival[t, :, None] * move)).sum(axis=2)
        found.append(there * capture[t])
        unseen = there * (1 - capture[t])
    return jnp.stack(found, axis=2)


@partial(jax.jit, static_argnums=0)
@partial(jax.value_and_grad, argnums=1)
def deviance(name: str, theta: jax.Array, seen: jax.Array, released: jax.Array) -> jax.Array:
    p = cells(DESIGNS[name], theta)
    never = (released - seen.sum(axis=(2, 3))) * jnp.log(1 - p.sum(axis=(2, 3)) + 1e-14)
    return -2 * ((seen * jnp.log(p + 1e-14)).sum() + never.sum())


def draw(design: Design, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """From 3 to 20 releases at each site and occasion, and every probability between 0.1 and 0.9."""
    p = np.asarray(cells(design, jnp.asarray(rng.uniform(0.1, 0.9, sum(design.sizes)))))
    released, flat = rng.integers(3, 21, p.shape[:2]), p.reshape(*p.shape[:2], -1)
    counts = rng.multinomial(released, np.dstack([flat, 1 - flat.sum(axis=2)]))
    return counts[..., :-1].reshape(p.shape), released


def read_profiles(name: str, seen: np.ndarray, released: np.ndarray, estimate: np.ndarray) -> list[str]:
    rng, n, data = np.random.default_rng(0), len(estimate), jax.device_put((seen, released))

    def objective(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = deviance(name, theta, *data)
        return float(value), np.asarray(gradient)

    def lowest(start: np.ndarray, at: int = 0, held: float | None = None) -> tuple[float, np.ndarray]:
        bounds = np.tile([1e-9, 1 - 1e-9], (n, 1))
        if held is not None:
            bounds[at] = held
        options = {"ftol": 1e-13, "gtol": 1e-7, "maxcor": 20}
        end = minimize(objective, start.clip(*bounds.T), jac=True, bounds=bounds, options=options)
        return end.fun, end.x

    least, estimate = lowest(estimate)
    free = np.zeros(n, bool)
    for at in range(n):
        for held in estimate[at] + np.array([-STEP, STEP]):
            for start in (estimate, estimate.clip(0.2, 0.8), rng.uniform(0.1, 0.9, n)):
                if 0 < held < 1 and not free[at]:
                    value, end = lowest(start, at, held)
                    if abs(value - least) < NO_COST:
                        free |= np.abs(end - estimate) > 0.999 * STEP
    at_bound = np.minimum(estimate, 1 - estimate) < AT_BOUND
    return np.select([free, at_bound], ["not identifiable", "boundary"], "estimated").tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=100, help="of each design")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--link", default="generalised_logit", help="of survival and capture")
    parser.add_argument("--list", action="store_true", help="name each disagreement of a single fit")
    args = parser.parse_args()
    warnings.simplefilter("ignore", msmodel.MsmodelWarning)
    print("| model | studies | statuses | `fit` differs | `fit_many` differs |\n|---|---|---|---|---|")
    kinds: Counter[tuple[str, str, str]] = Counter()
    for number, (name, design) in enumerate(DESIGNS.items()):
        drawn = [draw(design, np.random.default_rng([args.seed, number, n])) for n in range(args.studies)]
        studies = [msmodel.MArray(seen[None], released[None]) for seen, released in drawn]
        model = design.model(links={"survival": args.link, "capture": args.link})
        many = msmodel.fit_many(model, studies, se=True, starts=16).estimates
        wrong, fitted = {"fit": 0, "fit_many": 0}, 0
        for at, (study, counts) in enumerate(zip(studies, drawn, strict=True)):
            fit = msmodel.fit(model, study)
            if not fit.converged:
                continue
            fitted, rows = fitted + 1, ~fit.estimates["complement"].to_numpy()
            profiled = read_profiles(name, *counts, fit.estimates["estimate"].to_numpy()[rows])
            for rule, table in (("fit", fit.estimates), ("fit_many", many[many["replicate"] == at])):
                for row, (ours, theirs) in enumerate(zip(table["status"][rows], profiled, strict=True)):
                    if ours != theirs:
                        wrong[rule] += 1
                        kinds[rule, ours, theirs] += 1
                        if args.list and rule == "fit":
                            print(f"{name}, study {at}, parameter {row}: {ours}; the profile says {theirs}")
        total = fitted * sum(design.sizes)
        rates = " | ".join(f"{count} ({count / total:.2%})" for count in wrong.values())
        print(f"| {name} | {fitted} | {total} | {rates} |", flush=True)
    print()
    for (rule, ours, theirs), count in sorted(kinds.items()):
        print(f"{rule}: {count} {ours}, where the profile says {theirs}")
    print(f"{time.process_time():.0f} seconds of CPU")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

"""How often does the default search miss the best optimum of a sparse study? Prints Markdown.

Usage: python benchmarks/optima.py [--studies 60] [--starts 500] [--seed 2]

The best optimum is the lowest −2logL of many varied starts, or of either default search if that is lower.
The varied starts are of five kinds, only one of which the default search uses much. The exit status is 1 if
`fit` misses in more than 2% of a family's studies, or `fit_many` in more than 6%.
"""

import argparse
import sys
import warnings

import numpy as np
from sparse_studies import FAMILIES, Family

import msmodel
from msmodel.inference.pipeline.search import BARRIER, Jobs, run_jobs
from msmodel.likelihood.problem import make_batch
from msmodel.simulation.fitter import make_fitter

MISS = 0.01  # in −2logL
# The spread of the starts, the barrier, and whether that holds a search at its own start.
KINDS = [(1.3, BARRIER, False), (2, 0, False), (4, 0, False), (3, 1, True), (5, 5, True)]


def best_of_many(family: Family, studies: list[msmodel.Data], count: int, seed: int) -> np.ndarray:
    fitter, rng, best = make_fitter(family.model, studies), np.random.default_rng([seed, 1]), []
    for some in fitter.batches(studies):
        batch = make_batch(fitter.engine, fitter.observe(some), fitter.capacity)
        data_set, values = np.arange(len(some)).repeat(count // len(KINDS)), []
        for spread, barrier, is_held in KINDS:
            z = spread * rng.normal(size=(len(data_set), fitter.engine.n))
            jobs = Jobs(z, np.full(len(z), float(barrier)), data_set, anchors=z if is_held else None)
            values.append(run_jobs(batch, jobs, 2000).value.reshape(len(some), -1))
        best.append(np.hstack(values).min(axis=1))
    return np.concatenate(best)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in (("studies", 60), ("starts", 500), ("seed", 2)):
        parser.add_argument(f"--{name}", type=int, default=default)
    args, holds = parser.parse_args(), True
    warnings.simplefilter("ignore", msmodel.MsmodelWarning)
    print(
        "| model | studies | with several optima | `fit` misses | `fit_many` misses |\n|---|---|---|---|---|"
    )
    for name, family in FAMILIES.items():
        studies = family.studies(args.studies, args.seed)
        fits = [msmodel.fit(family.model, data) for data in studies]
        found = np.array(
            [[fit.neg2loglik for fit in fits], msmodel.fit_many(family.model, studies).neg2loglik]
        )
        best = np.minimum(best_of_many(family, studies, args.starts, args.seed), found.min(axis=0))
        single, batched = (found > best + MISS).sum(axis=1)
        several = sum(len(fit.search.optima) > 1 for fit in fits)
        print(f"| {name} | {len(studies)} | {several} | {single} | {batched} |", flush=True)
        holds &= single <= 0.02 * len(studies) and batched <= 0.06 * len(studies)
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())

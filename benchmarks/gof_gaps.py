"""How often the tests of fit reject a true model when occasions or sites go without fieldwork.

Prints the figures of "With gaps and late sites" in docs/tests-of-fit.md. The studies are simulated here.
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

import gof

OCCASIONS, SURVIVAL, CAPTURE = 7, 0.8, np.array([0.6, 0.5, 0.4])
MIXTURES = ("M.ITEC", "M.LTEC", "M")


@dataclass(frozen=True)
class Design:
    """Three sites, of which the third holds animals throughout but is visited only at some occasions."""

    visits: Sequence[int]
    enter: float  # the chance of moving to the third site, from each of the others
    leave: float  # the chance of moving from it, to each of the others

    def simulate(self, rng: np.random.Generator, animals: int, gaps: Sequence[int] = ()) -> NDArray[np.int64]:
        worked = np.ones((OCCASIONS + len(gaps), 3), bool)
        worked[:, 2] = np.isin(np.arange(len(worked)) + 1, self.visits)
        worked[[gap - 1 for gap in gaps]] = False
        moves = np.array([[0, 0.15, self.enter], [0.15, 0, self.enter], [self.leave, self.leave, 0]])
        moves += np.diag(1 - moves.sum(axis=1))
        first, state = np.resize(np.argwhere(worked[:-1]), (animals, 2)).T
        alive, histories = np.ones(animals, bool), np.zeros((animals, len(worked)), np.int64)
        for i in range(len(worked)):
            marked = first < i
            alive &= ~marked | (rng.random(animals) < SURVIVAL)
            moved = (rng.random((animals, 1)) > moves.cumsum(axis=1)[state, :2]).sum(axis=1)
            state = np.where(marked, moved, state)
            caught = marked & alive & (rng.random(animals) < (CAPTURE * worked[i])[state])
            histories[:, i] = ((first == i) | caught) * (state + 1)
        return histories


VISITS = {
    "always visited": range(1, 8),
    "opens at 4": range(4, 8),
    "closes after 3": range(1, 4),
    "missed at 3 and 4": (1, 2, 5, 6, 7),
    "visited at 4 alone": (4,),
}
MOVES = {
    "none": (0, 0),
    "in": (0.15, 0),
    "out": (0, 0.15),
    "both": (0.15, 0.15),
    "both, rare": (0.01, 0.01),
    "in, rarely out": (0.15, 0.005),
}


def rate(p_values: Sequence[float | None]) -> str:
    """The percentage of rejections, with the number of studies if the test could not run in all."""
    ran = [p for p in p_values if p is not None]
    if not ran:
        return "-"
    percentage = f"{100 * np.mean(np.array(ran) <= 0.05):.1f}"
    return percentage if len(ran) == len(p_values) else f"{percentage} ({len(ran)})"


def p_of_sum(components: Sequence[gof.Component]) -> float | None:
    df = sum(part.df for part in components)
    return float(chdtrc(df, sum(part.statistic for part in components))) if df else None


def without_the_base(result: gof.Result) -> float | None:
    """The p of the tables that were refused, had the third site's rows simply been dropped."""
    refused = [part for part in result.components if part.empty_bases == ("3",) and not part.left_out]
    return p_of_sum([gof.mixture(part.raw.counts[[0, 1, 3, 4]], bases=2) for part in refused])


def sites(studies: int, animals: int, seed: int, only: str | None) -> None:
    print("| third site | moves | M.ITEC | M.LTEC | M | reduced tables | refused tables |")
    print("|---" * 7 + "|")
    for when, visits in VISITS.items():
        for way, moves in MOVES.items():
            if only not in (None, when):
                continue
            rng, design = np.random.default_rng([seed, animals]), Design(visits, *moves)
            suites = gof.run_many((design.simulate(rng, animals) for _ in range(studies)), tests=MIXTURES)
            columns = [[suite[name].p_value for suite in suites] for name in MIXTURES]
            immediate = [suite["M.ITEC"] for suite in suites]
            columns.append([p_of_sum([c for c in test.components if c.left_out]) for test in immediate])
            columns.append([without_the_base(test) if way == "both" else None for test in immediate])
            print("|", " | ".join([when, way, *map(rate, columns)]), "|", flush=True)


def occasions(studies: int, animals: int, seed: int) -> None:
    """Ten occasions, three of them gaps."""
    rng, gaps = np.random.default_rng([seed, animals]), (3, 4, 8)
    design, unsampled = Design(range(1, 11), 0.15, 0.15), np.isin(np.arange(1, 11), gaps)
    drawn = (design.simulate(rng, animals, gaps) for _ in range(studies))
    suites = gof.run_many((SimpleNamespace(histories=h, unsampled=unsampled) for h in drawn), tests="JMV")
    print("|", " | ".join(suites[0]), "|\n" + "|---" * len(suites[0]) + "|")
    print("|", " | ".join(rate([suite[name].p_value for suite in suites]) for name in suites[0]), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["gaps", *VISITS], help="one kind of study")
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--animals", type=int, default=6000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.only in (None, "gaps"):
        occasions(options.studies, options.animals, options.seed)
    if options.only != "gaps":
        sites(options.studies, options.animals, options.seed, options.only)


if __name__ == "__main__":
    main()

"""How often each test of fit rejects at the 5% level when its model is true.

Prints the table of docs/tests-of-fit.md. The studies are simulated here, without msmodel.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import gof

Histories = NDArray[np.int64]
PValues = Iterator[tuple[str, float | None]]


@dataclass(frozen=True)
class Design:
    """Equal releases at every occasion but the last, and in every state; or one closed population."""

    animals: int
    occasions: int
    survival: float
    capture: tuple[float, ...]  # by state
    fidelity: float = 1.0
    closed: bool = False
    one_way: bool = False  # moves lead only to the next state
    memory: float = 0.0  # the chance that an animal which has just moved goes straight back
    transients: float = 0.0  # the share of new animals that leave for good
    trap: float = 0.0  # added to capture just after a capture

    def simulate(self, rng: np.random.Generator) -> Histories:
        n, s = self.animals, len(self.capture)
        if self.closed:
            seen = rng.random((n, self.occasions)) < self.capture[0]
            return seen[seen.any(axis=1)].astype(np.int64)
        turn, first = np.divmod(np.arange(n), self.occasions - 1)
        state, alive = turn % s, np.ones(n, bool)
        histories = np.zeros((n, self.occasions), np.int64)
        before, seen = state, np.zeros(n, bool)
        for i in range(self.occasions):
            marked = first < i
            alive &= ~marked | (rng.random(n) < self.survival * (1 - self.transients * (first == i - 1)))
            moves = marked & (rng.random(n) >= self.fidelity)
            after = (state + moves * rng.integers(1, max(s, 2), n)) % s
            if self.one_way:
                after = np.minimum(state + moves, s - 1)
            if self.memory:
                after = np.where(rng.random(n) < self.memory * (before != state), before, after)
            before, state = state, after
            capture = np.take(self.capture, state) + self.trap * seen
            seen = (first == i) | (marked & alive & (rng.random(n) < capture))
            histories[:, i] = seen * (state + 1)
        return histories


def one_sided(test: gof.Directional | None) -> float | None:
    return None if test is None else test.p_positive


def two_sided(test: gof.Directional | None) -> float | None:
    return None if test is None else test.p_value


def single_state(histories: Histories, seed: int, _: int) -> PValues:
    tests = gof.cjs(histories)
    for name, test in tests.tests.items():
        yield "CJS total" if name == "total" else name, test.p_value
    transience, trap = tests["3.SR"], tests["2.CT"]
    yield "3.SR z, one-sided", one_sided(transience.directional)
    yield "3.SR log odds, one-sided", one_sided(transience.log_odds)
    yield "2.CT z, two-sided", two_sided(trap.directional)
    yield "2.CT log odds, two-sided", two_sided(trap.log_odds)
    for test in tests.corrected.values():
        yield test.name, test.p_value
    yield from unequal_capture(histories, seed, closed=False)
    yield "Leslie", gof.leslie(histories).p_value


def unequal_capture(histories: Histories, seed: int, closed: bool) -> PValues:
    form = "closed" if closed else "open"
    for name, occasion in (("global", None), ("at occasion 4", 4)):
        test = gof.positive_association(
            histories, occasion=occasion, closed=closed, permutations=199, seed=seed
        )
        yield f"association {name}, {form}, normal p", test.normal_p
        yield f"association {name}, {form}, permutation p", test.permutation_p
    yield f"Carothers, {form}", gof.carothers(histories, closed=closed).p_value


def closed_population(histories: Histories, seed: int, _: int) -> PValues:
    return unequal_capture(histories, seed, closed=True)


def multistate(histories: Histories, seed: int, bootstrap: int) -> PValues:
    tests = gof.run(histories, tests=["JMV", "3G", "M"], bootstrap=bootstrap, seed=seed)
    for name, test in tests.tests.items():
        yield "JMV total" if name == "total" else name, test.p_value
        if bootstrap and name.startswith("M"):
            yield f"{name}, bootstrap p", test.bootstrap_p
        if name in ("3G.SR", "WBWA"):
            yield f"{name} z, one-sided", one_sided(test.directional)


# The tests, then the rich and the sparse design.
STUDIES: dict[str, tuple[Callable[[Histories, int, int], PValues], Design, Design]] = {
    "single": (single_state, Design(2000, 10, 0.9, (0.5,)), Design(150, 8, 0.75, (0.4,))),
    "closed": (
        closed_population,
        Design(500, 8, 1, (0.5,), closed=True),
        Design(60, 8, 1, (0.2,), closed=True),
    ),
    "multi": (
        multistate,
        Design(10_000, 6, 0.8, (0.6, 0.5, 0.4), 0.7),
        Design(300, 6, 0.8, (0.6, 0.5, 0.4), 0.7),
    ),
}


def rate(p_values: list[float | None]) -> str:
    """The percentage of rejections, with the number of studies if the test could not run in all."""
    ran = [p for p in p_values if p is not None]
    if not ran:
        return "never ran"
    percentage = f"{100 * np.mean(np.array(ran) <= 0.05):.1f}"
    return percentage if len(ran) == len(p_values) else f"{percentage} ({len(ran)})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=STUDIES, help="one kind of study")
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--bootstrap", type=int, default=39, help="replicates; add 1 for a multiple of 20")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("| test | rich, % | sparse, % |\n|---|---|---|")
    for kind, (tests, *designs) in STUDIES.items():
        if options.only not in (None, kind):
            continue
        found: dict[str, list[list[float | None]]] = defaultdict(lambda: [[], []])
        for column, design in enumerate(designs):
            rng = np.random.default_rng([options.seed, design.animals])
            for study in range(options.studies):
                for name, p in tests(design.simulate(rng), study, options.bootstrap):
                    found[name][column].append(p)
        for name, (rich, sparse) in found.items():
            print(f"| {name} | {rate(rich)} | {rate(sparse)} |", flush=True)


if __name__ == "__main__":
    main()

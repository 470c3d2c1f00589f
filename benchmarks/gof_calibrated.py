"""The level and the power of the calibrated tests, beside those of U-CARE's rule.

Prints the tables of docs/tests-of-fit.md. The studies are simulated here, without msmodel.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from gof_size import Design

import gof

_ONE, _THREE = Design(150, 8, 0.75, (0.4,)), Design(300, 6, 0.8, (0.6, 0.5, 0.4), 0.7)
LEVEL = {
    "A": _ONE,
    "B": Design(2000, 10, 0.9, (0.5,)),
    "C": Design(150, 7, 0.8, (0.6, 0.4), 0.7),
    "D": Design(600, 7, 0.8, (0.6, 0.4), 0.8, one_way=True),
    "E": _THREE,
    "F": replace(_THREE, animals=10_000),
    "G": Design(1000, 6, 0.8, (0.6, 0.55, 0.5, 0.45, 0.4), 0.6),
}
POWER = {
    "memory": (replace(_THREE, memory=0.7), "WBWA"),
    "transients": (replace(_THREE, transients=0.4), "3G.SR"),
    "trap": (replace(_THREE, trap=0.3), "M.ITEC"),
    "transients1": (replace(_ONE, transients=0.4), "3.SR"),
    "trap1": (replace(_ONE, trap=0.3), "2.CT"),
}
Pair = tuple[float | None, float | None]


def figures(tests: gof.Suite) -> Iterator[tuple[str, Pair]]:
    """Each figure, calibrated and then by U-CARE's rule."""
    for name, test in tests.tests.items():
        yield name, (test.calibrated_p, test.p_value)
        if (z := test.directional) is not None and name == "2.CT":
            yield f"{name} z", (z.calibrated_p, z.p_value)
        elif z is not None:
            yield f"{name} z", (z.calibrated_p_positive, z.p_positive)
    yield "mean ĉ", (tests.calibrated_c_hat, tests.c_hat)


def study(design: Design, studies: int, seed: int, more: bool) -> dict[str, str]:
    """The percentage of all studies that reject at the 5% level, with U-CARE's in brackets."""
    rng, found = np.random.default_rng([seed, design.animals]), defaultdict(list)
    names = ["CJS"] if len(design.capture) == 1 else ["JMV", *["3G", "M"] * more]
    # A few at a time, and so with many seeds, since the draws' own error should average out.
    for first in range(0, studies, 20):
        data = [design.simulate(rng) for _ in range(min(20, studies - first))]
        for tests in gof.run_many(data, tests=names, seed=first):
            for name, pair in figures(tests):
                found[name].append(pair)
    cells = {}
    for name, pairs in found.items():
        values = np.array(pairs, float)
        if name == "mean ĉ":
            cells[name] = "{:.2f} ({:.2f})".format(*np.nanmean(values, axis=0))
        else:
            cells[name] = "{:.1f} ({:.1f})".format(*100 * (values <= 0.05).sum(axis=0) / studies)
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=[*LEVEL, *POWER], help="by default, all")
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--more", action="store_true", help="add Tests 3G and M")
    options = parser.parse_args()
    for name in options.designs:
        design, test = POWER[name] if name in POWER else (LEVEL[name], "")
        cells = study(design, options.studies, options.seed, options.more)
        shown = [key for key in cells if key.startswith((test, "total", "mean"))]
        print(f"{name}:", "; ".join(f"{key} {cells[key]}" for key in shown), flush=True)


if __name__ == "__main__":
    main()

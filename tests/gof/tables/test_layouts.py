"""The raw tables against a count animal by animal."""

import itertools
from collections import Counter

import numpy as np

import gof

STATES, OCCASIONS = (1, 2, 3), 6


def around(histories, counts, i):
    """Animals by last state before occasion i, state at i, and next occasion and state."""
    found = Counter()
    for history, count in zip(histories.tolist(), counts.tolist(), strict=True):
        before = next((state for state in reversed(history[:i]) if state), 0)
        after = next(((j, history[j]) for j in range(i + 1, len(history)) if history[j]), None)
        if after or count > 0:
            found[before, history[i], after] += abs(count)
    return found


def test_raw_tables_match_a_count_animal_by_animal(simulate):
    histories = simulate(1, 600, OCCASIONS, states=3)
    counts = np.random.default_rng(1).choice([-2, 1, 3], len(histories))
    tests = gof.run(histories, counts, tests=["JMV", "3G", "M"])

    for component in (c for name in tests for c in tests[name].components):
        name = next(name for name in tests if component in tests[name].components)
        i, here = int(component.occasion) - 1, int(component.state or 0)
        found, later = around(histories, counts, i), range(i + 1, OCCASIONS)
        futures = list(itertools.product(later, STATES))
        each, origins = [[future] for future in futures], [[(state, here)] for state in STATES]
        ages = [[(0, here)], [(state, here) for state in STATES]]
        mixed = [[(state, 0)] for state in STATES] + [[(b, state) for b in range(4)] for state in STATES]
        by_state = [[(j, state) for j in later] for state in STATES]
        rows, columns = {
            "3G": ([ages[0], *origins], [*each, [None]]),
            "3G.SR": (ages, [futures, [None]]),
            "WBWA": (origins, by_state),
            "a": (ages, each),
            "b": (origins, [futures, [None]]),
            **{f"c({state})": (origins, each[state - 1 :: 3]) for state in STATES},
            "M": (mixed, each),
            "M.ITEC": (mixed, each[:3] + [column[1:] for column in by_state]),
            "M.LTEC": (mixed, each[3:]),
        }[component.part or name]
        expected = [[sum(found[*past, f] for past in r for f in c) for c in columns] for r in rows]
        assert component.raw.counts.tolist() == expected

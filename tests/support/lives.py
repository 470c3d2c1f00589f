"""Each ready-made model with known values, and a simulator of one animal's life that uses no engine code."""

import itertools
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import msmodel

S, P = [0.8, 0.65, 0.72], [0.6, 0.45, 0.5]
PSI = [[0.6, 0.3, 0.1], [0.15, 0.7, 0.15], [0.2, 0.25, 0.55]]
PSI2 = [[0.7, 0.3], [0.2, 0.8]]
P_JMV = [[0.7, 0.3, 0.4], [0.5, 0.6, 0.35], [0.45, 0.55, 0.65]]
STAY_GIVEN_PREVIOUS = {(0, 0): 0.85, (0, 1): 0.4, (1, 0): 0.5, (1, 1): 0.9, (None, 0): 0.7, (None, 1): 0.75}


def pick(rng, weights):
    return rng.choices(range(len(weights)), weights)[0]


def off_diagonal(matrix):
    return [value for i, row in enumerate(matrix) for j, value in enumerate(row) if i != j]


# Each yields the codes of one animal from its marking on, and ends when it can be seen no more.


def cjs(rng, code):
    yield 1
    while rng.random() < 0.8:
        yield int(rng.random() < 0.6)


def moving(rng, code, capture=lambda before, site: P[site]):
    yield code
    site = code - 1
    while rng.random() < S[site]:
        before, site = site, pick(rng, PSI[site])
        yield (site + 1) * (rng.random() < capture(before, site))


def faithful(rng, code):
    yield code
    site = code - 1
    while rng.random() < S[site]:
        if rng.random() > [0.7, 0.6, 0.5][site]:
            first, second = (other for other in range(3) if other != site)
            site = first if rng.random() < [0.3, 0.6, 0.8][site] else second
        yield (site + 1) * (rng.random() < P[site])


def recovered(rng, code):
    yield code
    site = code - 1
    while rng.random() < S[site]:
        site = pick(rng, PSI2[site])
        yield (site + 1) * (rng.random() < P[site])
    yield 3 * (rng.random() < 0.3)


def emigrating(rng, code):
    yield code
    site, here = code - 1, True
    while rng.random() < S[site]:
        here = here and rng.random() < [0.7, 0.85][site]
        site = pick(rng, PSI2[site]) if here else site
        yield (site + 1) * (here and rng.random() < P[site])
    yield 3 * (rng.random() < 0.4)


def ringed(rng, code):
    yield 1
    while rng.random() < 0.6:
        yield 0
    yield 2 * (rng.random() < 0.3)


def recruit(rng, code):
    """One colony: code 1 is a breeder, and all breed at age 4."""
    yield code
    breeds = code == 1
    for age in itertools.count(1):
        if rng.random() > 0.8:
            return
        breeds = breeds or rng.random() < {1: 0, 2: 0.3, 3: 0.6}.get(age, 1)
        yield int(breeds and rng.random() < 0.6)


def transient(rng, code):
    life = cjs(rng, code)
    yield next(life)
    if rng.random() > 0.35:
        yield from life


def trap_happy(rng, code):
    seen = 1
    yield seen
    while rng.random() < 0.8:
        seen = int(rng.random() < (0.7 if seen else 0.35))
        yield seen


def remembering(rng, code):
    yield code
    before, site = None, code - 1
    while rng.random() < S[site]:
        before, site = site, site if rng.random() < STAY_GIVEN_PREVIOUS[before, site] else 1 - site
        yield (site + 1) * (rng.random() < P[site])


def of_two_classes(rng, code):
    yield 1
    p = 0.25 if rng.random() < 0.6 else 0.8
    while rng.random() < 0.85:
        yield int(rng.random() < p)


def uncertain(rng, code):
    state, seen = pick(rng, [0.65, 0.35]), True
    while True:
        yield seen * (state + 1 if rng.random() < [0.7, 0.5][state] else 3)
        if rng.random() > S[state]:
            return
        state = pick(rng, PSI2[state])
        seen = rng.random() < P[state]


def wandering(rng, code):
    yield 1
    away = 0
    while rng.random() < 0.9:
        away = pick(rng, PSI2[away])
        yield int(not away and rng.random() < 0.75)


def logit(p):
    return float(np.log(p / (1 - p)))


@dataclass(frozen=True)
class Case:
    model: object
    values: dict
    life: Callable
    n_codes: int
    marked_as: tuple

    def setting(self, occasions):
        return msmodel.Setting(occasions, self.n_codes)

    def simulate(self, occasions, each, seed, cohorts=None):
        """`each` animals are marked in each state, at each of the cohorts."""
        rng, found = random.Random(seed), Counter()
        for first, code in itertools.product(cohorts or range(occasions - 1), self.marked_as):
            for _ in range(each):
                life = itertools.chain([0] * first, self.life(rng, code), itertools.repeat(0))
                found[tuple(itertools.islice(life, occasions))] += 1
        return msmodel.Data(list(found), list(found.values()), states=self.setting(occasions).states)


_AS = {"survival": S, "movement": off_diagonal(PSI), "capture": P}
_TWO_SITES = {"survival": S[:2], "movement": off_diagonal(PSI2), "capture": P[:2]}
_CJS = {"survival": 0.8, "capture": 0.6}
CASES = {
    "cjs": Case(msmodel.cjs("i", "i"), _CJS, cjs, 1, (1,)),
    "arnason_schwarz": Case(msmodel.arnason_schwarz("f", "f.to", "to"), _AS, moving, 3, (1, 2, 3)),
    "jmv": Case(
        msmodel.jmv("f", "f.to", "f.to"),
        {**_AS, "capture": np.ravel(P_JMV)},
        lambda rng, code: moving(rng, code, lambda before, site: P_JMV[before][site]),
        3,
        (1, 2, 3),
    ),
    "site_fidelity": Case(
        msmodel.site_fidelity("f", "f", "f.to", "to"),
        {"survival": S, "fidelity": [0.7, 0.6, 0.5], "settlement": [0.3, 0.6, 0.8], "capture": P},
        faithful,
        3,
        (1, 2, 3),
    ),
    "recoveries": Case(
        msmodel.recoveries("f", "f.to", "to", "i"), {**_TWO_SITES, "recovery": 0.3}, recovered, 3, (1, 2)
    ),
    "burnham": Case(
        msmodel.burnham("f", "to", "i", "f", "f.to"),
        {**_TWO_SITES, "recovery": 0.4, "fidelity": [0.7, 0.85]},
        emigrating,
        3,
        (1, 2),
    ),
    "seber": Case(msmodel.seber("i", "i"), {"survival": 0.6, "recovery": 0.3}, ringed, 2, (1,)),
    "accession": Case(
        msmodel.accession("i", capture="i", full_age=4), {**_CJS, "movement": [0.3, 0.6]}, recruit, 2, (1, 2)
    ),
    "transients": Case(
        msmodel.transients("i", capture="i", transience="i"), {**_CJS, "transience": 0.35}, transient, 1, (1,)
    ),
    "trap_dependence": Case(
        msmodel.trap_dependence("i", capture="trap"),
        {"survival": 0.8, "capture": [0.7, 0.35]},
        trap_happy,
        1,
        (1,),
    ),
    "memory": Case(
        msmodel.memory("f", "previous.f.to", "to"),
        {**_TWO_SITES, "movement": [1 - stay for stay in STAY_GIVEN_PREVIOUS.values()]},
        remembering,
        2,
        (1, 2),
    ),
    "heterogeneity": Case(
        msmodel.heterogeneity("i", capture="class", mixture="class"),
        {"mixture": 0.6, "survival": 0.85, "capture": [0.25, 0.8]},
        of_two_classes,
        1,
        (1,),
    ),
    "multievent": Case(
        msmodel.multievent("f", "f.to", "f", "f", "to"),
        {**_TWO_SITES, "initial": 0.65, "ascertainment": [0.7, 0.5]},
        uncertain,
        3,
        (1, 2, 3),
    ),
    "unobservable": Case(
        msmodel.unobservable("i", "f.to", "i"),
        {"survival": 0.9, "movement": off_diagonal(PSI2), "capture": 0.75},
        wandering,
        1,
        (1,),
    ),
}

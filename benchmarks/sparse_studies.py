"""Simulated sparse studies of five families of model, each study with true values of its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import msmodel


class Family(NamedTuple):
    model: msmodel.ReadyMade
    setting: msmodel.Setting
    releases: int  # at each occasion, in each state
    truth: Callable[[np.random.Generator], dict]

    def studies(self, count: int, seed: int) -> list[msmodel.Data]:
        rng = np.random.default_rng(seed)
        scenarios = [
            msmodel.Scenario(self.model, self.setting, self.truth(rng), releases=self.releases)
            for _ in range(count)
        ]
        return [msmodel.simulate(one, seed=seed, stream=str(at))[0] for at, one in enumerate(scenarios)]


def sites(rng: np.random.Generator, n: int) -> dict:
    return {"survival": rng.uniform(0.55, 0.9, n), "movement": rng.dirichlet(np.full(n, 2.0), n)}


def capture_by_site_and_time(rng: np.random.Generator) -> dict:
    eta = rng.uniform(-2.5, 0, (3, 1)) + rng.normal(0, 0.4, 5)
    return {"capture": 1 / (1 + np.exp(-eta.ravel()))}


FAMILIES = {
    "AS, three sites, capture by site and time": Family(
        msmodel.arnason_schwarz("f", "f.to", "to+t"),
        msmodel.Setting(6, 3),
        20,
        lambda rng: sites(rng, 3) | capture_by_site_and_time(rng),
    ),
    "JMV, three sites": Family(
        msmodel.jmv("f", "f.to", "f.to"),
        msmodel.Setting(6, 3),
        20,
        lambda rng: sites(rng, 3) | {"capture": rng.uniform(0.1, 0.6, 9)},
    ),
    "AS, two sites, all by time": Family(
        msmodel.arnason_schwarz(),
        msmodel.Setting(5, 2),
        25,
        lambda rng: (
            sites(rng, 2) | {"survival": rng.uniform(0.5, 0.9, 8), "capture": rng.uniform(0.15, 0.6, 8)}
        ),
    ),
    "Multievent, two states": Family(
        msmodel.multievent("f", "f.to", "f", "f", "to"),
        msmodel.Setting(6, 3),
        12,
        lambda rng: (
            sites(rng, 2)
            | {
                "capture": rng.uniform(0.15, 0.6, 2),
                "ascertainment": rng.uniform(0.2, 0.7, 2),
                "initial": 0.5,
            }
        ),
    ),
    "Two classes of survival and capture": Family(
        msmodel.heterogeneity("class", capture="class", mixture="i"),
        msmodel.Setting(7),
        30,
        lambda rng: {
            "survival": rng.uniform(0.5, 0.9, 2),
            "capture": rng.uniform(0.1, 0.8, 2),
            "mixture": 0.4,
        },
    ),
}

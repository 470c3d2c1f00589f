"""The scenarios behind the examples. Running this module writes the files again."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import msmodel
from msmodel.simulation.scenario import Scenario

SEED = 2003


def _memory() -> Scenario:
    """Movement is first-order, except that the site of one occasion earlier draws three times as strongly."""
    first_order = np.array([[0.70, 0.22, 0.08], [0.14, 0.74, 0.12], [0.08, 0.24, 0.68]])
    pulled = first_order * (1 + 2 * np.eye(4, 3))[:, None]
    movement = (pulled / pulled.sum(axis=2, keepdims=True))[:, ~np.eye(3, dtype=bool)]
    values = {"survival": [0.72, 0.78, 0.75], "movement": movement.ravel(), "capture": [0.60, 0.50, 0.45]}
    return Scenario(msmodel.memory("f", "previous.f.to", "to"), msmodel.Setting(6, 3), values, releases=400)


def _colonies() -> Scenario:
    between: dict[str, list[float]] = {
        "BtoB": [0.05] * 6,
        "NtoN": [0.15] * 6,
        "NtoB": np.repeat([[0.15, 0.3, 0.45, 0.6]], 3, axis=0).T.ravel().tolist(),
    }
    model, setting = msmodel.accession("a(1,2:10)", capture="i"), msmodel.Setting(11, 6)
    stays = {"BtoB": 0.9, "NtoN": 0.7}
    values: dict[str, ArrayLike] = {"survival": [0.6, 0.85], "capture": 0.6}
    columns = iter(model.design(setting)["movement"].columns)
    for term, chances in between.items():
        values |= {f"movement:{next(columns)}": np.log(p / stays.get(term, 1 - p)) for p in chances}
    return Scenario(model, setting, values, releases=[[0, 0, 0, 200, 200, 200]] * 10)


def scenarios() -> dict[str, Scenario]:
    birds: dict[str, ArrayLike] = {
        "survival:t(1 4 5 6)": -4.4,
        "survival:t(2 3)": -5.2,
        "survival:xind(mass)": 0.09,
        "capture": [0.7, 0.8],
    }
    return {
        "memory": _memory(),
        "birds": Scenario(
            msmodel.cjs("t(1 4 5 6, 2 3)+xind(mass)", "g"),
            msmodel.Setting(7, groups=2),
            birds,
            releases=50,
            covariates={"mass": lambda rng, n: rng.normal(57, 5, n).round(1)},
        ),
        "heterogeneity": Scenario(
            msmodel.heterogeneity("i", capture="class", mixture="class"),
            msmodel.Setting(10),
            {"mixture": 0.6, "survival": 0.88, "capture": [0.3, 0.8]},
            releases=120,
        ),
        "recoveries": Scenario(
            msmodel.recoveries("f", "f.to", "to", "i"),
            msmodel.Setting(7, 3),
            {"survival": [0.7, 0.6], "movement": [0.2, 0.3], "capture": [0.5, 0.4], "recovery": 0.25},
            releases=150,
        ),
        "uncertain": Scenario(
            msmodel.multievent("f", "f.to", "f", "f", "to"),
            msmodel.Setting(7, 3),
            {
                "initial": 0.6,
                "survival": [0.85, 0.75],
                "movement": [0.2, 0.35],
                "capture": [0.7, 0.5],
                "ascertainment": [0.7, 0.5],
            },
            releases=80,
        ),
        "colonies": _colonies(),
    }


def main() -> None:
    for name, scenario in scenarios().items():
        data, path = msmodel.simulate(scenario, seed=SEED)[0], Path(__file__).with_name(f"{name}.inp")
        lines = [
            f"/* Simulated by msmodel with seed {SEED}: no real animals. See make.py for the true values. */"
        ]
        for row, (history, counts) in enumerate(zip(data.histories, data.counts, strict=True)):
            covariates = [f"{values[row]:g}" for values in data.covariates.values()]
            lines.append(" ".join(["".join(map(str, history)), *map(str, counts), *covariates]) + ";")
        path.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()

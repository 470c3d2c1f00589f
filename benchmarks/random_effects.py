"""Random effects: how often intervals for a slope cover it, and how long one start takes.

python benchmarks/random_effects.py coverage [STUDIES [SD ...]]
python benchmarks/random_effects.py speed FOLDER       # the folder of public data
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import msmodel

YEARS, RELEASES, SLOPE = 20, 50, 0.3


def coverage(studies: int, deviations: list[float]) -> None:
    weather = np.random.default_rng(1).normal(size=YEARS)
    covariates = {"weather": (weather - weather.mean()) / weather.std()}
    sentences = "i+t*x(weather)+random(t)", "i+t*x(weather)"
    models = [msmodel.cjs(sentence, "i", covariates=covariates) for sentence in sentences]
    slope = "survival:t*x(weather)"
    print("true SD  fitted                    covered  by normal  mean slope  failed  seconds")
    for sd in deviations:
        values = {"survival:i": 0.7, slope: SLOPE, "survival:sd(random(t))": sd, "capture": 0.7}
        setting = msmodel.Setting(YEARS + 1)
        replicates = msmodel.simulate(models[0], setting, values, releases=RELEASES, replicates=studies)
        for sentence, model in zip(sentences, models, strict=True):
            start = time.process_time()
            fits = msmodel.fit_many(model, replicates, se=True, starts=1)
            rows = fits.coefficients.set_index("coefficient").loc[slope]
            covered = ((rows.lower < SLOPE) & (rows.upper > SLOPE)).mean()  # a failure is a miss
            normal = ((rows.estimate - SLOPE).abs() < 1.96 * rows.se).mean()
            print(
                f"{sd:<8} {sentence:<25} {covered:7.1%}  {normal:9.1%}  {rows.estimate.mean():10.3f}  "
                f"{len(fits.failures):6}  {time.process_time() - start:7.0f}",
                flush=True,
            )


def speed(folder: Path) -> None:
    ages = {"age": np.arange(1, 20)}
    for file, model in [
        ("stork.txt", msmodel.cjs("i+random(t)", "i")),
        ("frailty.inp", msmodel.cjs("i+a*x(1)+ind", "i", covariates=ages)),
        ("frailty.inp", msmodel.cjs("i+a*x(1)", "i", covariates=ages)),
    ]:
        data, seconds = msmodel.read(folder / file), []
        for _ in range(8):
            start = time.process_time()
            fit = msmodel.fit(model, data, starts=1)
            seconds.append(time.process_time() - start)
        print(
            f"{file} {fit.model!r}: −2logL {fit.neg2loglik:.4f}; processor seconds {seconds[0]:.1f} "
            f"at first, then {np.median(seconds[1:]):.3f}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", msmodel.MsmodelWarning)
    if sys.argv[1:2] == ["speed"] and len(sys.argv) == 3:
        speed(Path(sys.argv[2]))
    elif sys.argv[1:2] == ["coverage"]:
        coverage(
            int(sys.argv[2]) if len(sys.argv) > 2 else 1000, [*map(float, sys.argv[3:])] or [0.15, 0.3, 0.6]
        )
    else:
        sys.exit(__doc__)

"""Measure the batched engine, each row as a ratio within one run.

Usage: python benchmarks/batches.py PEERS DATA RELEASE [--rows multievent,mixture,...]

PEERS is the folder of the hand-written TMB fits, marray_tmb.R and histories_tmb.R. DATA is that of the public
data sets, and RELEASE a checkout of the first release. Every timed result is also checked. The exit status
is 1 if a target is missed.
"""

import argparse
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from speed import Row, constant_sites, report, tmb_on_marrays

import msmodel
from msmodel._runtime import Kernel

HIDDEN = {
    "multievent": ('msmodel.multievent("f", "f.to", "f", "f", "to")', "sooty_uncertain.txt", 7064.6691),
    "mixture": ('msmodel.heterogeneity("i", capture="class", mixture="class")', "wolf.inp", 1260.3423),
}
FIT_TWICE = """
import json, sys, time, msmodel
model, data = {model}, msmodel.read(sys.argv[1])
msmodel.fit(model, data)
start = time.perf_counter()
fit = msmodel.fit(model, data)
print(json.dumps([time.perf_counter() - start, fit.neg2loglik, fit.rank]))
"""
BATCHES_TWICE = """
import json, sys, time, msmodel
truth = msmodel.fit(msmodel.arnason_schwarz(), msmodel.read(sys.argv[1]))
times = []
for _ in range(4):
    start, replicates = time.perf_counter(), msmodel.simulate(truth, replicates=1000, seed=1)
    fits = [msmodel.fit_many(model(), replicates) for model in (msmodel.arnason_schwarz, msmodel.jmv)]
    times.append(time.perf_counter() - start)
print(json.dumps([sorted(times[1:])[1], [one.neg2loglik.tolist() for one in fits]]))
"""
MANY = """
import sys, msmodel
fit = msmodel.fit({model}, msmodel.read(sys.argv[1]))
assert msmodel.fit_many(fit.model, msmodel.simulate(fit, replicates=int(sys.argv[2]))).converged.all()
"""
PEAK = """
import atexit, sys
atexit.register(lambda: print(open('/proc/self/status').read(), file=sys.stderr))
"""
COMMAND = "from msmodel.cli import main; main()"


@contextmanager
def compiled_calls() -> Iterator[list[tuple[float, float]]]:
    """When each compiled call inside the block began and ended."""
    spans, run = [], Kernel.run

    def watched(*arguments: Any) -> Any:
        start, result = time.perf_counter(), run(*arguments)
        spans.append((start, time.perf_counter()))
        return result

    with mock.patch.object(Kernel, "run", watched):
        yield spans


def timed(work: Callable[[], Any], repeats: int = 3, compiled: bool = False) -> tuple[float, float, Any]:
    """Once compiled: the median time, the share of it in which no compiled call ran, and the result."""
    result, runs = None if compiled else work(), []
    for _ in range(repeats):
        with compiled_calls() as spans:
            start, result, end = time.perf_counter(), work(), time.perf_counter()
        busy, until = 0.0, start
        for began, ended in sorted(spans):
            busy, until = busy + max(ended - max(began, until), 0), max(ended, until)
        runs.append((end - start, 1 - busy / (end - start)))
    return *sorted(runs)[repeats // 2], result


def fit_drawn(model: Any, scenario: msmodel.Scenario, count: int, **options: Any) -> msmodel.Fits:
    """Drawing is timed too, so the replicates are made afresh."""
    return msmodel.fit_many(
        model, msmodel.simulate(scenario, replicates=count, seed=1), progress=False, **options
    )


def against_peer(
    name: str, seconds: float, found: np.ndarray, peer: pd.DataFrame, least: float, share: float
) -> Iterator[Row]:
    ours, theirs = len(peer) / seconds, len(peer) / peer["seconds"].sum()
    yield (
        name,
        f"{ours:.0f} fits a second against {theirs:.1f}: {ours / theirs:.2f} times",
        ours >= least * theirs,
    )
    excess = found - peer["minus_two_loglik"]
    words = f"{np.mean(excess <= 0.01):.2%} within 0.01 or lower; {np.mean(excess < -0.01):.2%} lower"
    yield "  their −2logL against the peer's", words, np.mean(excess <= 0.01) >= share


@dataclass
class Benchmark:
    peers: Path
    data: Path
    release: Path
    folder: Path

    def process(
        self, code: str, *arguments: Any, old: bool = False, cache: bool = True
    ) -> tuple[float, str, float]:
        """The time of a whole process, what it printed, and its peak memory in GB."""
        env = os.environ | {
            "XDG_CACHE_HOME": str(self.folder) if cache else tempfile.mkdtemp(dir=self.folder)
        }
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        if old:
            env["PYTHONPATH"] = str(self.release)
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", PEAK + code, *map(str, arguments)],
            env=env, cwd=self.folder, capture_output=True, text=True, check=True,
        )  # fmt: skip
        return (
            time.perf_counter() - start,
            done.stdout,
            int(done.stderr.split("VmHWM:")[1].split()[0]) / 2**20,
        )

    def on_histories(self, name: str, model: Any, scenario: msmodel.Scenario, count: int) -> Iterator[Row]:
        seconds, _, fits = timed(partial(fit_drawn, model, scenario, count))
        paths = [self.folder / f"{name}{at}.csv" for at in range(count)]
        for path, data in zip(paths, msmodel.simulate(scenario, replicates=count, seed=1), strict=True):
            data.write(path)
        printed = subprocess.check_output(
            ["Rscript", self.peers / "histories_tmb.R", name, *paths], text=True
        )
        peer = pd.read_csv(io.StringIO(printed[printed.index("file,model") :]))
        assert fits.converged.all()
        yield from against_peer(f"{name}, {count} replicates", seconds, fits.neg2loglik, peer, 1.5, 0.97)
        yield self.host("  a study of 2,000", scenario, model, 2000)

    def host(self, name: str, scenario: msmodel.Scenario, model: Any, count: int) -> Row:
        """The host's share of the time; and its work, which shows with one batch in hand."""
        study = partial(msmodel.run_study, {"it": scenario}, {"fit": model}, replicates=count, progress=False)
        _, share, _ = timed(study, 1)
        with mock.patch("msmodel._workers.IN_HAND", 1):
            seconds, alone, _ = timed(study, 1, compiled=True)
        return (
            name,
            f"host {share:.1%}; {alone:.0%}, {1000 * alone * seconds / count:.2f} ms a fit, unhidden",
            share < 0.15,
        )

    def hidden(self, name: str) -> Iterator[Row]:
        declaration, file, _ = HIDDEN[name]
        model = eval(declaration)
        return self.on_histories(
            name, model, msmodel.Scenario(msmodel.fit(model, msmodel.read(self.data / file))), 200
        )

    def multievent(self) -> Iterator[Row]:
        return self.hidden("multievent")

    def mixture(self) -> Iterator[Row]:
        return self.hidden("mixture")

    def covariate(self) -> Iterator[Row]:
        model, values = (
            msmodel.cjs("i+xind(x)", "i"),
            {"survival:i": 1, "survival:xind(x)": 0.5, "capture": 0.5},
        )
        x = {"x": lambda rng, n: rng.normal(size=n)}
        scenario = msmodel.Scenario(model, msmodel.Setting(11), values, releases=200, covariates=x)
        return self.on_histories("covariate", model, scenario, 64)

    def errors(self) -> Iterator[Row]:
        geese, model = msmodel.read(self.data / "geese.inp"), msmodel.arnason_schwarz("f", "f.to", "to")
        scenario = msmodel.Scenario(msmodel.fit(model, geese))
        bare, _, fits = timed(partial(fit_drawn, model, scenario, 2000))
        seconds, _, full = timed(partial(fit_drawn, model, scenario, 2000, se=True))
        assert (
            np.allclose(fits.neg2loglik, full.neg2loglik, atol=1e-3, rtol=0)
            and full.estimates["se"].notna().all()
        )
        yield (
            "constant AS, 2,000 replicates, with errors",
            f"{seconds:.3g} s against {bare:.3g} s: {seconds / bare:.2f} times",
            seconds <= 2 * bare,
        )
        study = partial(msmodel.run_study, {"geese": scenario}, progress=False)
        seconds, _, results = timed(partial(study, {"AS": model}, replicates=2000))
        assert results.estimates()["coverage"].dropna().between(0.93, 0.97).all()
        yield "  as a study", f"{seconds:.3g} s: {seconds / bare:.2f} times", seconds <= 2.5 * bare
        yield self.host("  a study of 10,000", scenario, model, 10_000)
        yield self.host("  a study of 2,000, AS by time", scenario, msmodel.arnason_schwarz(), 2000)

    def bounded(self) -> Iterator[Row]:
        model, file, _ = HIDDEN["multievent"]
        code = MANY.format(model=model)
        _, few, many = (self.process(code, self.data / file, count)[2] for count in (1000, 1000, 10_000))
        yield (
            "peak memory, 10,000 against 1,000 replicates",
            f"{many:.2f} GB against {few:.2f} GB",
            many < 1.5 * few,
        )

    def cold(self) -> Iterator[Row]:
        for name, (model, file, expected) in HIDDEN.items():
            code = f"import sys, msmodel; print(msmodel.fit({model}, msmodel.read(sys.argv[1])).neg2loglik)"
            rounds = []
            for _ in range(5):
                seconds, printed, _ = self.process(code, self.data / file, cache=False)
                assert abs(float(printed) - expected) < 1e-3
                rounds.append([seconds, self.process("import jax.numpy as j; j.zeros(1)")[0]])
            ours, bare = np.median(rounds, axis=0)
            yield (
                f"{name}, whole process, empty cache",
                f"{ours:.3g} s against {bare:.3g} s: {ours / bare:.2f} times",
                ours <= 3 * bare,
            )

    def against_release(self, name: str, model: str, file: Path, least: float) -> Row:
        code = FIT_TWICE.format(model=model)
        ours, theirs = (json.loads(self.process(code, file, old=old)[1]) for old in (False, True))
        assert ours[1] < theirs[1] + 1e-3 and ours[2] == theirs[2]
        return (
            name,
            f"{ours[0]:.3g} s against {theirs[0]:.3g} s: {theirs[0] / ours[0]:.1f} times as fast",
            theirs[0] >= least * ours[0],
        )

    def memory(self) -> Iterator[Row]:
        yield self.against_release(
            "the memory model on the geese", "msmodel.memory()", self.data / "geese.inp", 4
        )

    def marrays(self) -> Iterator[Row]:
        geese = self.data / "geese.inp"
        (seconds, found), (before, _) = (
            json.loads(self.process(BATCHES_TWICE, geese, old=old)[1]) for old in (False, True)
        )
        truth = msmodel.fit(msmodel.arnason_schwarz(), msmodel.read(geese))
        peer = tmb_on_marrays(
            self.peers / "marray_tmb.R", self.folder, msmodel.simulate(truth, replicates=1000, seed=1)
        )
        yield from against_peer(
            "AS and JMV, 1,000 replicates", seconds, np.transpose(found).ravel(), peer, 11, 0.99
        )
        yield (
            "  against the first release",
            f"{seconds:.3g} s against {before:.3g} s: {before / seconds:.2f} times as fast",
            seconds <= before,
        )

    @cached_property
    def long_study(self) -> Path:
        constant_sites(40, 10, 51).write(path := self.folder / "long.csv")
        return path

    def long(self) -> Iterator[Row]:
        model = 'msmodel.arnason_schwarz("f+t", "f.to", "to+t")'
        yield self.against_release("the long study, additive AS", model, self.long_study, 3)

    def tests(self) -> Iterator[Row]:
        ours, theirs = (
            self.process(COMMAND, "gof", self.long_study, old=old, cache=False) for old in (False, True)
        )
        totals = [re.findall(r"^total +\S+ +\d+", printed, re.MULTILINE) for _, printed, _ in (ours, theirs)]
        assert totals[0][0].split() == totals[1][0].split()
        words = f"{ours[0]:.3g} s against {theirs[0]:.3g} s: {theirs[0] / ours[0]:.1f} times as fast"
        yield "the long study, msmodel gof", words, theirs[0] >= 5 * ours[0]
        seconds, printed, peak = self.process(COMMAND, "assess", self.long_study)
        assert "WBWA" in printed
        yield "the long study, msmodel assess", f"{seconds:.3g} s, {peak:.2f} GB", peak < 2


def main() -> int:
    rows = [
        "multievent",
        "mixture",
        "covariate",
        "errors",
        "bounded",
        "cold",
        "memory",
        "marrays",
        "long",
        "tests",
    ]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("peers", "data", "release"):
        parser.add_argument(name, type=lambda text: Path(text).resolve())
    parser.add_argument("--rows", default=",".join(rows))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        return report(Benchmark(args.peers, args.data, args.release, Path(folder)), args.rows.split(","))


if __name__ == "__main__":
    sys.exit(main())

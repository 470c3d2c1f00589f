"""Measure single fits and commands, each as a ratio, against a hand-written TMB fit where there is one.

Usage: python benchmarks/speed.py PEER.R GEESE.inp [--rows fit,grid,...]

`Rscript PEER.R FILE ...` must print CSV with the columns file, model (AS or JMV), minus_two_loglik and
seconds. Every timed result is also checked. The exit status is 1 if a target is missed.
"""

import argparse
import io
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import gof
import msmodel

Row = tuple[str, str, bool]  # the work, what was measured, and whether the target holds
AS, JMV = 73420.901, 73321.994


def timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The median time once compiled, and the result."""
    result, times = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


@contextmanager
def compiling() -> Iterator[list[float]]:
    """The time of each trace, lowering or compilation inside the block."""
    times: list[float] = []

    def listen(event: str, seconds: float, **_: Any) -> None:
        if "/jax/core/compile" in event:
            times.append(seconds)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield times
    jax.monitoring.unregister_event_duration_listener(listen)


def constant_sites(occasions: int, sites: int, releases: int) -> msmodel.Data:
    values = {
        "survival": np.linspace(0.7, 0.85, sites),
        "movement": 0.3 / (sites - 1),
        "capture": np.linspace(0.4, 0.6, sites),
    }
    model = msmodel.arnason_schwarz("f", "f.to", "to")
    return msmodel.simulate(model, msmodel.Setting(occasions, sites), values, releases=releases, seed=1)[0]


def cold_fit(model: Callable[[], Any], data: Any) -> dict[str, Any]:
    """In a process of its own, with no cache: the first fit less the second is the time to compile."""
    jax.config.update("jax_enable_compilation_cache", False)
    fit = msmodel.fit  # the imports are not timed
    times = [time.perf_counter()]
    for _ in range(2):
        result = fit(model(), data)
        times.append(time.perf_counter())
    first, second = np.diff(times)
    with open("/proc/self/status") as status:  # the peak in `resource` may be the parent's
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    assert result.converged
    return {"compile": first - second, "run": second, "GB": peak / 2**20, "estimates": result.estimates}


def alone(model: Callable[[], Any], data: Any) -> dict[str, Any]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(cold_fit, model, data).result()


def tmb_on_marrays(script: Path, folder: Path, data_sets: Any) -> pd.DataFrame:
    paths = [folder / f"{at}.inp" for at in range(len(data_sets))]
    for path, data in zip(paths, data_sets, strict=True):
        rows = zip(data.histories.tolist(), data.counts[:, 0].tolist(), strict=True)
        path.write_text("".join(f"{''.join(map(str, history))} {count};\n" for history, count in rows))
    printed = subprocess.check_output(["Rscript", script, *paths], text=True)
    return pd.read_csv(io.StringIO(printed[printed.index("file,") :]))


def report(benchmark: Any, names: list[str]) -> int:
    """Print the named rows, and give the exit status."""
    missed = False
    for name in names:
        for work, measured, holds in getattr(benchmark, name)():
            print(f"{work:45}{measured:56}{'holds' if holds else 'MISSED'}", flush=True)
            missed |= not holds
    return int(missed)


@dataclass
class Benchmark:
    peer_script: Path
    geese_file: Path
    folder: Path

    @cached_property
    def geese(self) -> Any:
        return msmodel.read(self.geese_file)

    def peer(self, data_sets: Any) -> pd.DataFrame:
        return tmb_on_marrays(self.peer_script, self.folder, data_sets)

    @cached_property
    def peer_as(self) -> float:
        runs = self.peer([self.geese] * 21).query("model == 'AS'")
        assert np.allclose(runs["minus_two_loglik"], AS, atol=0.01, rtol=0)
        return runs["seconds"].median()

    def fit(self) -> Iterator[Row]:
        seconds, fit = timed(lambda: msmodel.fit(msmodel.arnason_schwarz(), self.geese), 21)
        assert abs(fit.neg2loglik - AS) < 1e-3 and fit.rank == 57
        yield "one default fit of AS", *self.against(seconds, self.peer_as, 5)

    def grid(self) -> Iterator[Row]:
        jax.clear_caches()
        reused = 0
        for survival in ("i", "f", "t", "f+t", "f.t"):
            for capture in ("i", "to", "to+t", "to.t"):
                with compiling() as times:
                    assert msmodel.fit(
                        msmodel.arnason_schwarz(survival, "f.to", capture), self.geese
                    ).converged
                reused += not times
        yield "a grid of 20 sentences", f"no compiling for {reused}", reused >= 15

    def tests(self) -> Iterator[Row]:
        seconds, tests = timed(lambda: gof.jmv(self.geese), 21)
        assert abs(tests.total.statistic - 982.54) < 0.01
        yield "the five JMV components", *self.against(seconds, self.peer_as, 4)

    def assess(self) -> Iterator[Row]:
        def whole(cache: str, *arguments: Any) -> tuple[float, bytes]:
            start, env = time.perf_counter(), os.environ | {"XDG_CACHE_HOME": str(self.folder / cache)}
            done = subprocess.run(
                [sys.executable, "-c", *arguments], env=env, capture_output=True, check=True
            )
            return time.perf_counter() - start, done.stdout

        command = "from msmodel.cli import main; main()", "assess", self.geese_file, "--json"
        rounds = []
        for cache in "abcde":
            runs = [whole(cache, *command), whole(cache, *command)]
            assert all(abs(json.loads(out)["fits"]["JMV"]["neg2loglik"] - JMV) < 1e-3 for _, out in runs)
            rounds.append([runs[0][0], runs[1][0], whole(cache, "import jax.numpy as j; j.zeros(1)")[0]])
        empty, warm, bare = np.median(rounds, axis=0)
        yield "assess, whole process, warm cache", *self.against(warm, bare, 2.5)
        yield "assess, whole process, empty cache", *self.against(empty, bare, 5)

    def imports(self) -> Iterator[Row]:
        code = "import sys, msmodel.cli as c; c.app(standalone_mode=False); sys.exit('jax' in sys.modules)"
        commands = (
            ["--help"],
            ["convert", self.geese_file],
            ["gof", self.geese_file, "--tests", "3G.SR,WBWA,3G"],
        )
        failed = [
            subprocess.run([sys.executable, "-c", code, *c], capture_output=True).returncode for c in commands
        ]
        yield "help, convert and contingency tables", "JAX" if any(failed) else "no JAX", not any(failed)

    def animals(self) -> Iterator[Row]:
        more = msmodel.Data(self.geese.histories, 10 * self.geese.counts)
        few, many = (
            timed(partial(msmodel.fit, msmodel.arnason_schwarz(), d), 21) for d in (self.geese, more)
        )
        assert abs(many[1].neg2loglik / 10 - AS) < 1e-3
        yield "m-array fit, 10 times the animals", *self.against(many[0], few[0], 1.25)

    def forward(self) -> Iterator[Row]:
        model = partial(msmodel.cjs, "i+xind(x)", "i")
        values = {"survival:i": 1, "survival:xind(x)": 0.5, "capture": 0.5}
        covariates, found = {"x": lambda rng, n: rng.normal(size=n)}, []
        for each in (2_000, 20_000):
            data = msmodel.simulate(model(), msmodel.Setting(6), values, releases=each, covariates=covariates)
            found.append(alone(model, data[0]))
            capture = found[-1]["estimates"].iloc[-1]
            assert abs(capture["estimate"] - 0.5) < 4 * capture["se"]
        few, many = found
        yield "covariate, 100,000 against 10,000 animals", *self.against(many["run"], few["run"], 12)
        words = f"{many['GB']:.2f} GB against {few['GB']:.2f} GB"
        yield "their peak memory", words, many["GB"] <= 12 * few["GB"]

    def long(self) -> Iterator[Row]:
        geese = alone(msmodel.arnason_schwarz, self.geese)
        found = alone(partial(msmodel.arnason_schwarz, "f+t", "f.to+t", "to+t"), constant_sites(30, 8, 200))
        stays = found["estimates"].query("parameter == 'movement' and complement")
        assert abs(stays["estimate"].mean() - 0.7) < 0.01
        yield "30 occasions, 8 states", f"{found['GB']:.2f} GB, {found['run']:.1f} s to fit", found["GB"] < 2
        yield "its compiling against that for geese", *self.against(found["compile"], geese["compile"], 2)

    def wide(self) -> Iterator[Row]:
        data = constant_sites(10, 5, 500)
        seconds, fit = timed(lambda: msmodel.fit(msmodel.jmv(), data), 3)
        peer = self.peer([data] * 3).query("model == 'JMV'")
        assert fit.converged and fit.rank == 425 and fit.neg2loglik < peer["minus_two_loglik"].min() + 0.01
        yield "10 occasions, 5 states, JMV", *self.against(seconds, peer["seconds"].median(), 5)

    @staticmethod
    def against(ours: float, theirs: float, most: float) -> tuple[str, bool]:
        return f"{ours:.3g} s against {theirs:.3g} s: {ours / theirs:.2f} times", ours <= most * theirs


def main() -> int:
    rows = ["fit", "grid", "tests", "assess", "imports", "animals", "forward", "long", "wide"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("peer", type=Path)
    parser.add_argument("geese", type=Path)
    parser.add_argument("--rows", default=",".join(rows))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        return report(Benchmark(args.peer, args.geese, Path(folder)), args.rows.split(","))


if __name__ == "__main__":
    sys.exit(main())

"""Running a study: scenarios × replicates × analyses, here or on a Dask cluster."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from msmodel._arguments import seed_of, share, whole
from msmodel._progress import progress_bar
from msmodel.errors import MsmodelError, MsmodelWarning
from msmodel.inference.result import Fit
from msmodel.simulation.replicates import draw
from msmodel.simulation.scenario import Scenario
from msmodel.simulation.studies import store as files
from msmodel.simulation.studies.analyses import Analysis, analyse, check_analysis, nesting_doubt
from msmodel.simulation.studies.resuming import Checker
from msmodel.simulation.study_results import StudyResults, assemble

if TYPE_CHECKING:
    from distributed import Client

_PILOTS = 5  # replicates that are tried, to find one on which a pair of models can be checked


class _Task(NamedTuple):
    """Some batches of one scenario."""

    name: str
    scenario: Scenario
    analyses: Mapping[str, Analysis]
    seed: int
    level: float
    batches: list[range]


def run_study(
    scenarios: Mapping[str, Scenario | Fit],
    analyses: Mapping[str, Analysis],
    *,
    replicates: int = 1000,
    seed: int = 0,
    store: str | os.PathLike[str] | None = None,
    batch: int = 250,
    client: Client | None = None,
    level: float = 0.95,
    progress: bool | None = None,
) -> StudyResults:
    """Apply every analysis to every replicate of every scenario. Both are given by name.

    An analysis is a model, to fit; a pair of models, null first, for their likelihood-ratio test; the
    name of a test of fit, such as "WBWA", "JMV" or "heterogeneity"; or a function of the data that
    returns a number, a test with a `p_value`, or a dictionary of them.

    With `store`, each batch is saved as it finishes. The same call then resumes, or adds replicates, and
    any other change is refused, as is a second writer. To check that, resuming runs a few saved replicates
    again. With a Dask `client`, the batches run on its workers.

    A replicate's data depends only on the seed, the scenario with its name, and its own index.

    >>> import msmodel
    >>> model = msmodel.cjs("i", "i")
    >>> small = Scenario(model, msmodel.Setting(5), {"survival": 0.8, "capture": 0.5}, releases=100)
    >>> results = run_study({"small": small}, {"constant": model, "transients": "3.SR"}, replicates=20)
    >>> results.estimates()["truth"][:2].round(6).tolist(), results.rejections()["n"].tolist()
    ([0.8, 0.5], [20])
    """
    for what, given in (("scenarios", scenarios), ("analyses", analyses)):
        if not isinstance(given, Mapping) or not given or not all(isinstance(name, str) for name in given):
            raise MsmodelError(f"{what} must be a dictionary with a name, as text, for each")
    for name, analysis in analyses.items():
        check_analysis(name, analysis)
    named = {name: _as_scenario(name, scenario) for name, scenario in scenarios.items()}
    replicates, batch, seed = whole(replicates, "replicates"), whole(batch, "batch"), seed_of(seed)
    definition: files.Definition = {
        "seed": seed,
        "level": share(level, "level"),
        "scenarios": named,
        "analyses": analyses,
        "functions": [f"analysis {name!r}" for name, one in analyses.items() if callable(one)],
    }
    doubts = [
        f"{name}, in {title}: {doubt}"
        for title, scenario in named.items()
        for name, analysis in analyses.items()
        if isinstance(analysis, tuple | list)
        and (doubt := nesting_doubt(*analysis, draw(scenario, seed, title, range(_PILOTS))))
    ]
    _warn(doubts)
    definition["notes"] = [f"{name}: {note}" for name, one in named.items() for note in one._notes] + doubts

    def run(tasks: Sequence[_Task]) -> Iterator[files.Batch]:
        return chain.from_iterable(map(_run, tasks)) if client is None else _on_cluster(client, tasks)

    def rerun(name: str, indices: range) -> files.Batch:
        (found,) = run([_Task(name, named[name], dict(analyses), seed, level, [indices])])
        return found

    with ExitStack() as stack:
        done: list[files.Batch] = []
        if store is not None:
            writer, checker = stack.enter_context(files.Writer(store)), Checker(named, analyses, rerun)
            stack.callback(checker.note_running)
            done, unchecked = writer.resume(definition, checker.digests, checker.check)
            _warn(unchecked)
            definition["notes"] += unchecked
        tasks = [
            _Task(name, scenario, dict(analyses), seed, level, missing)
            for name, scenario in named.items()
            if (
                missing := list(_missing([one for one in done if one["scenario"] == name], replicates, batch))
            )
        ]
        with progress_bar("Simulating", len(named) * replicates, progress) as advance:
            advance(len(named) * replicates - sum(len(indices) for task in tasks for indices in task.batches))
            for finished in run(tasks):
                if store is not None:
                    writer.append(finished)
                done.append(finished)
                advance(finished["stop"] - finished["first"])
    results = assemble(definition, done, replicates)
    _warn(results._failures)
    return results


def _warn(notes: Sequence[str]) -> None:
    if notes:
        warnings.warn("; ".join(notes[:3]), MsmodelWarning, stacklevel=3)


def _run(task: _Task) -> Iterator[files.Batch]:
    replicates = draw(task.scenario, task.seed, task.name, range(task.batches[-1].stop))
    for indices, columns in zip(
        task.batches, analyse(task.analyses, replicates, task.batches, task.level), strict=True
    ):
        yield {"scenario": task.name, "first": indices.start, "stop": indices.stop, "columns": columns}


def _as_scenario(name: str, given: object) -> Scenario:
    if not isinstance(given, Scenario | Fit):
        raise MsmodelError(f"scenario {name!r} must be a Scenario or a fit, not {type(given).__name__}")
    return given._as_of_now() if isinstance(given, Scenario) else Scenario(given)


def _missing(done: Sequence[files.Batch], replicates: int, size: int) -> Iterator[range]:
    wanted = np.ones(replicates, int)
    for batch in done:
        wanted[batch["first"] : batch["stop"]] = 0
    for start, stop in np.flatnonzero(np.diff(wanted, prepend=0, append=0)).reshape(-1, 2).tolist():
        yield from (range(first, min(first + size, stop)) for first in range(start, stop, size))


def _on_cluster(client: Client, tasks: Sequence[_Task]) -> Iterator[files.Batch]:
    """Batches in the order that they finish. Dask runs those of a lost worker again."""
    if not hasattr(client, "submit") or not hasattr(client, "scheduler_info"):
        raise MsmodelError(f"client must be a dask.distributed.Client, not {type(client).__name__}")
    import cloudpickle
    from distributed import as_completed

    # A nested function is sent whole and not by name, so a machine without msmodel can still load it.
    def on_worker(pickled: bytes) -> files.Batch | str:
        try:
            work = cloudpickle.loads(pickled)
        except (ImportError, AttributeError) as error:
            return str(error)
        return work()

    # As bytes, so that Dask does not search the arguments for tasks of its own.
    single = (task._replace(batches=[indices]) for task in tasks for indices in task.batches)
    pickles = (cloudpickle.dumps(partial(_only_batch, task)) for task in single)
    waiting = (client.submit(on_worker, pickled, pure=False) for pickled in pickles)
    running = as_completed(list(islice(waiting, 1000)), loop=client.loop)
    try:
        for future in running:
            if isinstance(result := future.result(), str):
                raise MsmodelError(
                    f"a Dask worker cannot load the study: {result}. Every worker needs the version of "
                    "msmodel that is here, and any module of yours that the study uses"
                )
            yield result
            running.update(list(islice(waiting, 1)))
    finally:
        client.cancel(list(running.futures))


def _only_batch(task: _Task) -> files.Batch:
    return next(_run(task))

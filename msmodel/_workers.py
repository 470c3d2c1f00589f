"""Sharing compiled work among the local devices, or among the cores of one CPU."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

import jax
import numpy as np

from msmodel_jax import on_cpu

T = TypeVar("T")
R = TypeVar("R")
IN_HAND = 2  # batches
_thread = threading.local()


def n_workers() -> int:
    """How many compiled loops run at once. Each keeps one device, or one core, busy."""
    if not on_cpu() or jax.local_device_count() > 1:
        return jax.local_device_count()
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """A pool that Ctrl-C does not wait for. Its threads give up at their next compiled call."""
    interrupted = getattr(_thread, "interrupted", None) or threading.Event()
    pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_thread, "interrupted", interrupted))
    try:
        yield pool
    except (KeyboardInterrupt, GeneratorExit):
        interrupted.set()
        raise
    finally:
        pool.shutdown(wait=not interrupted.is_set(), cancel_futures=True)


def result_of(future: Future[R]) -> R:
    """It waits in short spells, since one long wait can miss Ctrl-C."""
    while not wait([future], timeout=0.1).done:
        pass
    return future.result()


def check_interrupted() -> None:
    if hasattr(_thread, "interrupted") and _thread.interrupted.is_set():
        raise CancelledError


def spread(work: Callable[[T], R], parts: Sequence[T]) -> list[R]:
    """`work` on each part, with the workers taking them in turn."""
    if len(parts) == 1:
        return [work(parts[0])]
    devices = jax.local_devices()

    def on_device(number: int) -> R:
        if len(devices) == 1:
            return work(parts[number])
        with jax.default_device(devices[number % len(devices)]):
            return work(parts[number])

    with threads(n_workers()) as pool:
        futures = [pool.submit(on_device, number) for number in range(len(parts))]
        return [result_of(future) for future in futures]


def overlapped(work: Callable[[T], R], batches: Iterable[T]) -> Iterator[R]:
    """`map`, with two batches in hand: the devices work on one while the host is busy with the other."""
    with threads(IN_HAND) as pool:
        running: deque[Future[R]] = deque()
        for batch in batches:
            running.append(pool.submit(work, batch))
            if len(running) == IN_HAND:
                yield result_of(running.popleft())
        while running:
            yield result_of(running.popleft())


def in_queues(run: Callable[[T, np.ndarray], R], jobs: T, length: int, lanes: int, few: int = 0) -> R:
    """Share out `jobs`, whose arrays have an entry for each, and join the results.

    `run` gets a queue padded to `length`, and the number of real jobs in it. So any number of jobs can
    use the same compiled code. Up to `few` jobs are not worth sharing.
    """
    n_jobs = len(jax.tree.leaves(jobs)[0])
    n_groups = -(-n_jobs // lanes)
    workers = 1 if n_jobs <= few else n_workers()
    n_queues = min(n_groups, workers * -(-n_groups // (workers * (length // lanes))))
    ends = np.minimum(np.linspace(0, n_groups, n_queues + 1).round().astype(int) * lanes, n_jobs)

    def one(number: int) -> R:
        first, stop = ends[number : number + 2]
        queue = jax.tree.map(lambda array: padded(array[first:stop], length), jobs)
        return jax.tree.map(lambda array: array[: stop - first], run(queue, np.array(stop - first)))

    return jax.tree.map(lambda *parts: np.concatenate(parts), *spread(one, range(n_queues)))


def padded(array: np.ndarray, length: int) -> np.ndarray:
    """With zeros at the end of the first axis."""
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def rounded_up(count: int) -> int:
    """The next of 1, 2, 3, 4, 6, 8, 12, ...: a few sizes, so that similar data shares compiled code."""
    step = 1 << max(int(count - 1).bit_length() - 2, 0)
    return max(-(-int(count) // step) * step, 1)


def power_of_two(number: float, least: int, most: int) -> int:
    """The largest that is not above `number`, held between two others."""
    return int(np.clip(1 << (max(int(number), 1).bit_length() - 1), least, most))

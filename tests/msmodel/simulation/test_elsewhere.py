"""The same study on several devices, on Dask and after a kill."""

import os
import signal
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest

import msmodel

STUDY = """
replicates = 60
seed = 2
[scenarios.small]
model = { model = "cjs", survival = "i", capture = "i" }
occasions = 5
values = { survival = 0.8, capture = 0.5 }
releases = 100
[analyses]
fit.fit = { model = "cjs", survival = "i", capture = "i" }
tests.test = "CJS"
"""


@pytest.fixture(scope="module")
def here(small, model):
    return msmodel.run_study({"small": small}, {"fit": model, "tests": "CJS"}, replicates=60, seed=2).table


def assert_same(table, here):
    """The tests of fit see whole histories, so their being exactly equal shows that the data is."""
    pd.testing.assert_frame_equal(table, here, atol=1e-6)
    assert table.query("analysis == 'tests'").equals(here.query("analysis == 'tests'"))


def wait_for_batches(path, count, is_running):
    while is_running() and not (path.exists() and path.read_bytes().count(b"\n") > count):
        time.sleep(0.002)


def test_a_killed_run_on_three_devices_resumes_on_one(here, tmp_path):
    from running import run

    (study := tmp_path / "study.toml").write_text(STUDY)
    store = tmp_path / "study.results.jsonl"
    code = "import jax, msmodel.cli; assert jax.local_device_count() == 3; msmodel.cli.main()"
    with subprocess.Popen(
        [sys.executable, "-c", code, "simulate", study, "--batch", "4", "--replicates", "100000"],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"},
    ) as process:
        wait_for_batches(store, 3, lambda: process.poll() is None)
        process.kill()
    assert msmodel.load_study(store).table["replicate"].nunique() >= 12
    assert run("simulate", study).code == 0
    assert_same(msmodel.load_study(store).table.query("replicate < 60"), here)


def test_dask_loses_a_worker_and_no_replicate(here, small, model, tmp_path):
    distributed = pytest.importorskip("distributed")
    store, finished, killed_at = tmp_path / "study.jsonl", threading.Event(), []
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        distributed.LocalCluster(2, 1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        before = client.run(os.getpid)

        def kill():
            wait_for_batches(store, 2, lambda: not finished.is_set())
            os.kill(next(iter(before.values())), signal.SIGKILL)
            killed_at.append(store.read_bytes().count(b"\n") - 1)

        (killer := threading.Thread(target=kill)).start()
        try:
            analyses = {"fit": model, "tests": "CJS"}
            found = msmodel.run_study(
                {"small": small}, analyses, replicates=60, seed=2, batch=2, store=store, client=client
            )
        finally:
            finished.set()
            killer.join()
    assert killed_at[0] < 30
    assert_same(found.table, here)

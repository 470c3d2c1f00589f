"""Studies on a Dask cluster inside this process, where the scheduler or a worker lacks msmodel."""

import subprocess
import sys

import pytest

from msmodel import MsmodelError, run_study

distributed = pytest.importorskip("distributed")
cloudpickle = pytest.importorskip("cloudpickle")
pytestmark = pytest.mark.slow

WITHOUT_MSMODEL = """
import pickle, sys
sys.modules["msmodel"] = None
function, argument = pickle.load(sys.stdin.buffer)
sys.stdout.buffer.write(pickle.dumps(function(argument)))
"""


@pytest.fixture
def client(tmp_path):
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, local_directory=tmp_path, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_task_loads_without_msmodel_as_on_a_scheduler_and_then_names_what_a_worker_lacks(
    client, small, monkeypatch
):
    def elsewhere(task):
        done = subprocess.run([sys.executable, "-c", WITHOUT_MSMODEL], input=task, capture_output=True)
        assert done.returncode == 0, done.stderr
        return cloudpickle.loads(done.stdout)

    submit = client.submit
    monkeypatch.setattr(client, "submit", lambda *task, **_: submit(elsewhere, cloudpickle.dumps(task)))
    with pytest.raises(MsmodelError, match=r"a Dask worker cannot load the study: .*'msmodel.*Every worker"):
        run_study({"s": small}, {"x": "3.SR"}, replicates=2, client=client)


def test_a_study_resumes_on_a_cluster(client, small, tmp_path):
    given, store = ({"s": small}, {"x": "3.SR"}), tmp_path / "s.jsonl"
    run_study(*given, replicates=2, store=store)
    resumed = run_study(*given, replicates=4, store=store, client=client)
    assert resumed.table.equals(run_study(*given, replicates=4).table)

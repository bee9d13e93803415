"""Each cluster is started here, on loopback, with no dashboard."""

import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from jaxassess import InputError
from jaxassess.simulation import cluster as on_dask
from jaxassess.simulation.runner import run_plan
from tests.simulation.plans import toy
from tests.simulation.test_runner import assert_same

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
        yield started


def test_two_workers_give_the_table_of_one_process(cluster):
    assert_same(run_plan(toy(replicates=300), scheduler=cluster.scheduler_address), run_plan(toy(replicates=300)))


def test_a_worker_with_another_version_is_refused(cluster, monkeypatch):
    other = on_dask.versions() | {"jaxassess": "0.0"}
    monkeypatch.setattr(on_dask, "versions", lambda: other)
    with pytest.raises(InputError, match="worker has jaxassess"):
        run_plan(toy(), scheduler=cluster.scheduler_address)


def test_a_worker_killed_in_the_middle_of_a_task_changes_nothing(cluster, tmp_path):
    gate = tmp_path / "gate"
    gate.touch()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run_plan, toy(gate=gate), scheduler=cluster.scheduler_address)
        try:
            while not (running.done() or (marks := list(tmp_path.glob("waiting-*")))):
                time.sleep(0.02)
            busy = int(marks[0].name.partition("-")[2])
            victim = next(nanny.process.process for nanny in cluster.workers.values() if nanny.pid == busy)
            victim._process.kill()
            while victim.is_alive():
                time.sleep(0.02)
        finally:
            gate.unlink()
        assert_same(running.result(), run_plan(toy()))


def test_an_address_that_does_not_answer_is_refused(monkeypatch):
    monkeypatch.setattr(on_dask, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run_plan(toy(), scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_without_dask_the_error_says_how_to_install_it(cluster, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"jaxassess\[dask\]"):
        run_plan(toy(), scheduler=cluster.scheduler_address)

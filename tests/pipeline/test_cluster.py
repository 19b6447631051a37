"""A real Dask scheduler and worker processes, all on loopback."""

import socket
import subprocess
import sys
import threading
import time

import distributed
import pyarrow.parquet as pq
import pytest

import monitor
from monitor.pipeline import workers
from tests.support import assert_same_tables, moving_network, network, run

pytestmark = pytest.mark.slow

SMALL_BATCHES = {"batch_rows": 3000, "charts": 0}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("archive") / "a.parquet"
    pq.write_table(network(["over", "none", "mended"] * 8, weekdays=0.2), path)
    return path


@pytest.fixture(scope="module")
def alone(archive):
    return monitor.audit(archive, workers=1)


def test_local_processes_give_the_same_tables(archive, alone, monkeypatch):
    monkeypatch.setattr(workers, "_POOL_ROWS", 0)
    assert_same_tables(monitor.audit(archive, workers=2, **SMALL_BATCHES), alone, list(alone))


def test_replayed_series_do_not_depend_on_their_batch():
    history = moving_network(["over", "none", "under"], departures=60, future=10, cancellations=0.1)
    together = monitor.audit(history, workers=1, charts=0)
    assert_same_tables(monitor.audit(history, workers=1, **SMALL_BATCHES), together, list(together))


def test_a_local_cluster_gives_the_same_tables(archive, alone, tmp_path):
    assert run("audit", archive, "--out", tmp_path, "--scheduler", "local", "--charts", 0).returncode == 0
    assert pq.read_table(tmp_path / "tables" / "series.parquet").to_pandas().equals(alone.series)


def test_moving_limits_and_the_cache_give_the_same_tables_on_a_cluster(tmp_path):
    history = moving_network(["over", "none", "under"], departures=60, future=10, cancellations=0.1, buy_up=0.3)
    pq.write_to_dataset(history, tmp_path / "archive", ["flight"])
    alone = monitor.audit(tmp_path / "archive", tmp_path / "alone", workers=1, **SMALL_BATCHES)
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as own:
        for cached in (0, 3):
            found = monitor.audit(
                tmp_path / "archive", tmp_path / "out", scheduler=own.scheduler_address, **SMALL_BATCHES
            )
            assert_same_tables(found, alone, list(alone))
            assert found.run["files_cached"] == cached


def test_a_worker_killed_mid_run_changes_nothing(archive, alone, tmp_path):
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        cluster.get_client() as client,
    ):
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--host",
            "127.0.0.1",
        ]
        options = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--local-directory", tmp_path / "dask"]
        doomed, survivor = (subprocess.Popen([*command, *options], stderr=subprocess.DEVNULL) for _ in range(2))

        def kill_once_batches_are_under_way():
            while survivor.poll() is None and not any((tmp_path / "out").glob("_seat-monitor/work-*/nests-*")):
                time.sleep(0.005)
            doomed.kill()

        try:
            client.wait_for_workers(2, timeout=60)
            threading.Thread(target=kill_once_batches_are_under_way, daemon=True).start()
            result = monitor.audit(archive, tmp_path / "out", scheduler=cluster.scheduler_address, **SMALL_BATCHES)
            assert doomed.poll() == -9
        finally:
            for worker in (doomed, survivor):
                worker.kill()
                worker.wait()
    assert_same_tables(result, alone, list(alone))


def test_an_unreachable_scheduler_and_a_missing_extra(archive, monkeypatch):
    with socket.socket() as reserved:  # bound but not listening, so connections to it are refused
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(monitor.InputError, match="Cannot reach a Dask scheduler"):
            monitor.audit(archive, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(monitor.InputError, match="cluster extra"):
        monitor.audit(archive, scheduler="local")

"""The batch when things around it fail: files, workers, memory, signals and stored tables."""

import os
import signal
import subprocess
import threading
import time

import distributed
import psutil
import pyarrow.parquet as pq
import pytest

import monitor
from monitor import InputError
from monitor.archive import reader
from monitor.archive.files import intake, survey
from monitor.cli import _explained
from monitor.pipeline import placement
from monitor.pipeline.cluster import ClusterWorkers
from monitor.pipeline.workers import Workers
from monitor.support.errors import RunError
from tests.archive.forms import seats
from tests.support import COMMAND, moving_network, paper

pytestmark = pytest.mark.slow


def replacing(monkeypatch, path, times):
    """Replace the file between its survey and the reading of its rows."""
    stage, left = intake.stage, iter(range(times))

    def replace_and_stage(*arguments, **options):
        if (turn := next(left, None)) is not None:
            paper(50 + turn, seed=1).to_parquet(path, row_group_size=30)
        return stage(*arguments, **options)

    monkeypatch.setattr(intake, "stage", replace_and_stage)
    monkeypatch.setattr(reader, "_WAITS_SECONDS", (0, 0))


def test_a_file_replaced_during_the_read_is_read_again(tmp_path, monkeypatch):
    paper(40).to_parquet(tmp_path / "a.parquet", row_group_size=30)
    replacing(monkeypatch, tmp_path / "a.parquet", 1)
    assert seats(monitor.audit(tmp_path)) == seats(paper(50, seed=1))


def test_a_file_that_keeps_changing_stops_the_run(tmp_path, monkeypatch):
    paper(40).to_parquet(tmp_path / "a.parquet")
    replacing(monkeypatch, tmp_path / "a.parquet", 9)
    with pytest.raises(InputError, match=r"a\.parquet keeps changing"):
        monitor.audit(tmp_path)


def test_a_worker_that_cannot_write_does_not_blame_the_archive(tmp_path):
    paper().to_csv(tmp_path / "a.csv")
    [file], _ = intake.find_files([str(tmp_path)], None)
    with pytest.raises(RunError, match=r"cannot write to .*a.csv.*right to write under --out"):
        survey.survey_files([file], "archive", monitor.Settings(), scratch=tmp_path / "a.csv")


def die_once(item):
    """Each item is a number and the file that says that it has been tried."""
    number, tried = item
    if tried is None or not tried.exists():
        tried and tried.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return number


def test_the_jobs_of_a_killed_worker_run_again_but_not_for_ever(tmp_path):
    workers = Workers(2, lambda *_: None, is_eager=True)
    items = [(number, tmp_path / "tried" if number == 3 else tmp_path) for number in range(9)]
    assert list(workers.map(die_once, items, 1)) == list(range(9))
    with pytest.raises(RunError, match=r"killed 3 times.*memory"):
        list(workers.map(die_once, [(0, None)] * 2, 1))
    workers.close()


def test_a_lost_scheduler_is_named(tmp_path):
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        workers = ClusterWorkers(cluster.scheduler_address, 1, tmp_path, lambda *_: None)
        threading.Timer(0.5, cluster.close).start()
        with pytest.raises(RunError, match=r"scheduler at .* was lost"):
            list(workers.map(abs, [1, 2], 1))
        workers.close(is_urgent=True)


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("std::bad_alloc"), OSError(12, os.strerror(12))])
def test_a_lack_of_memory_is_named(error):
    assert _explained(error).startswith("Error: out of memory")


@pytest.mark.parametrize("table", ["history", "forecasts", "series"])
def test_a_damaged_result_table_is_named(tmp_path, table):
    monitor.audit(moving_network(["none"], departures=40, future=10), tmp_path, charts=0)
    path = (tmp_path / "tables" / f"{table}.parquet").resolve()
    content = path.read_bytes()
    footer = int.from_bytes(content[-8:-4], "little") + 8
    path.write_bytes(content[:4] + b"\xff" * (len(content) - footer - 4) + content[-footer:])
    with pytest.raises(InputError, match=rf"Cannot read .*{table}\.parquet.*Restore it"):
        monitor.audit(paper(), tmp_path, as_of="2025-07-01")


@pytest.mark.parametrize("options", [["--workers", "2"], ["--scheduler", "local"]])
def test_ctrl_c_twice_ends_the_run_and_its_workers(tmp_path, options):
    pq.write_table(moving_network(["none"] * 12), tmp_path / "a.parquet")
    (tmp_path / "c.toml").write_text("batch_rows = 80000")
    command = [*COMMAND, "audit", tmp_path / "a.parquet", "--out", tmp_path / "out", "--config", tmp_path / "c.toml"]
    with subprocess.Popen([*command, *options], stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        next(line for line in process.stderr if "Auditing" in line)
        workers = psutil.Process(process.pid).children(recursive=True)
        for _ in range(2):
            os.killpg(process.pid, signal.SIGINT)
            time.sleep(0.05)
        try:
            said = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    _, alive = psutil.wait_procs(workers, timeout=10)
    assert process.returncode == 130 and "Stopped" in said and "Traceback" not in said
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    assert [path.name for path in (tmp_path / "out").rglob("*") if "cache" not in path.parts[-2:]] == [
        "_seat-monitor",
        "lock",
    ]


@pytest.mark.parametrize(
    ("name", "limit", "workers"),
    [
        ("cpu.max", "max 100000", 8),
        ("cpu.max", "250000 100000", 3),
        ("batch/cpu.max", "50000 100000", 1),
        ("batch/job/memory.max", str(2 << 30), 2),
        ("memory/memory.limit_in_bytes", str(1 << 29), 1),
    ],
)
def test_workers_keep_within_a_containers_limits(tmp_path, monkeypatch, name, limit, workers):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text(limit)
    (tmp_path / "own").write_text("0::/batch/job\n")
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    monkeypatch.setattr(placement, "_CGROUPS", tmp_path)
    monkeypatch.setattr(placement, "_OWN_CGROUP", tmp_path / "own")
    assert placement.default_workers() == workers

"""Atomic publishing, with real processes."""

import json
import resource
import shutil
import subprocess
import time
from contextlib import suppress

import psutil
import pyarrow.parquet as pq
import pytest

import monitor
from monitor import InputError
from monitor.results.schema import STORED
from tests.support import COMMAND, network, paper, run

pytestmark = pytest.mark.slow


def contents(out):
    """Every published byte, through the public names."""
    names = ["index.html", "digest.html", "limits.xlsx", "policy.csv", "run.json"]
    paths = [*(out / name for name in names), *(out / "tables").iterdir(), *(out / "series").iterdir()]
    return {str(path.relative_to(out)): path.read_bytes() for path in paths}


def assert_whole(out):
    record = json.loads((out / "run.json").read_text())
    tables = {name: pq.read_table(out / "tables" / f"{name}.parquet") for name in STORED}
    assert (len(tables["series"]), len(tables["bookings"])) == (record["series"], record["rows"]["used"])
    for page in ["index.html", *tables["series"]["page"].to_pylist()]:
        assert (out / page).read_text().rstrip().endswith("</html>")


def leftovers(out):
    return len({path.name for path in (out / "_seat-monitor").iterdir()} - {"cache"}) - len(
        ["lock", "current", "the edition"]
    )


@pytest.fixture
def out(tmp_path):
    monitor.audit(paper(), tmp_path / "out", charts=0)
    pq.write_table(network(["over", "none"] * 10, classes=5), tmp_path / "next.parquet")
    return tmp_path / "out"


def start(out, *options):
    command = [*COMMAND, "audit", out.parent / "next.parquet", "--out", out, "--charts", "0", *options]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def wait_for(process, out, pattern):
    """Until a file of the unpublished work appears."""
    known = set((out / "_seat-monitor").iterdir())
    while process.poll() is None:
        with suppress(OSError):
            if any(any(path.glob(pattern)) for path in set((out / "_seat-monitor").iterdir()) - known):
                return
        time.sleep(0.002)


def test_kill_at_any_stage_leaves_the_last_report_whole(out):
    before = contents(out)
    for sign in ("rows-*", "tables/bookings.parquet", "run.json", "index.html"):
        with start(out) as process:
            wait_for(process, out, sign)
            process.kill()
        assert_whole(out)
        assert contents(out) == before or sign == "index.html"
    assert run("audit", out.parent / "next.parquet", "--out", out, "--charts", 0).returncode == 0
    assert_whole(out)
    assert leftovers(out) == 0 and len(list((out / "series").glob("ZZ*"))) == 20


def test_workers_do_not_outlive_a_killed_run(out):
    with start(out, "--charts", "20", "--workers", "2") as process:
        while process.poll() is None and len(workers := psutil.Process(process.pid).children()) < 3:
            time.sleep(0.02)
        process.kill()
    _, alive = psutil.wait_procs(workers, timeout=20)
    assert workers and all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)


@pytest.mark.parametrize("most_bytes", [5_000, 100_000])
def test_a_disk_that_fills_up_changes_nothing(out, most_bytes):
    def limit():  # Python ignores SIGXFSZ, so writes past this size fail as they do on a full disk
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    before = contents(out)
    done = run("audit", out.parent / "next.parquet", "--out", out, preexec_fn=limit)
    assert done.returncode == 1 and "disk is full" in done.stderr
    assert contents(out) == before and leftovers(out) == 0


def test_corrupt_input_and_too_many_rejects_change_nothing(out):
    before, damaged = contents(out), out.parent / "next.parquet"
    content = damaged.read_bytes()
    damaged.write_bytes(content[:200] + b"\xff" * 2000 + content[2200:])
    done = run("audit", damaged, "--out", out)
    assert done.returncode == 2 and "next.parquet" in done.stderr
    with pytest.raises(InputError, match=r"(?s)max_reject_share.*row 1: bookings is negative"):
        monitor.audit(paper().assign(bookings=-1), out)
    assert contents(out) == before and leftovers(out) == 0


def test_a_second_run_is_refused(out):
    with start(out) as first:
        wait_for(first, out, "tables")
        psutil.Process(first.pid).suspend()
        second = run("audit", out.parent / "next.parquet", "--out", out)
        psutil.Process(first.pid).resume()
    assert second.returncode == 2 and "Another run" in second.stderr
    assert first.returncode == 0
    assert_whole(out)


def test_other_peoples_files_survive(out):
    mine = [out / "notes.txt", out / "series" / "mine.html", out / "tables" / "more" / "mine.parquet"]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    monitor.audit(paper(flight="ZZ2"), out, charts=0)
    monitor.audit(paper(flight="ZZ2"), out, as_of="2025-06-20")
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert not list((out / "series").glob("ZZ1-*"))


@pytest.mark.parametrize("name", ["index.html", "run.json", "tables"])
def test_a_file_in_the_way_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        monitor.audit(paper(), tmp_path)
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize("keeps_links", [True, False])
def test_a_copy_carries_on_with_its_history(out, keeps_links):
    copy = shutil.copytree(out, out.parent / "copy", symlinks=keeps_links)
    (copy / "series" / "mine.html").write_text("mine")
    shutil.rmtree(out)
    assert monitor.audit(paper(), copy, as_of="2025-07-01", charts=0).history.as_of.nunique() == 2
    assert_whole(copy)
    assert (copy / "series" / "mine.html").read_text() == "mine" and leftovers(copy) == 0


def test_a_link_to_a_file_that_is_away_survives(out):
    (out / "tables" / "mine.parquet").symlink_to("on-another-disk.parquet")
    monitor.audit(paper(), out, charts=0)
    assert (out / "tables" / "mine.parquet").is_symlink()

"""Publishing with symbolic links and fcntl taken away, as on an SMB share or on Windows."""

import json
import re
import shutil
import subprocess
import sys

import filelock
import pytest

import monitor
from monitor.results.store import open_results
from tests.results.test_publishing import assert_whole
from tests.support import paper

pytestmark = pytest.mark.slow

# The first argument is Python to run beforehand.
BARE = """
import errno, os, sys
def refuse(*_, **__):
    raise OSError(errno.ENOTSUP, os.strerror(errno.ENOTSUP))
os.symlink = os.link = refuse
sys.modules["fcntl"] = None
exec(sys.argv.pop(1))
from monitor.cli import main
main()
"""
DIE_AMONG_THE_COPIES = """
replace = os.replace
os.replace = lambda old, new: os._exit(9) if str(new).endswith("tables/nests.parquet") else replace(old, new)
"""


def night(folder, flight, before=""):
    paper(flight=flight).to_parquet(folder / "a.parquet")
    command = [
        sys.executable,
        "-c",
        BARE,
        before,
        "audit",
        folder / "a.parquet",
        "--out",
        folder / "out",
        "--charts",
        "0",
    ]
    return subprocess.run([*command, "--as-of", f"2025-07-0{flight[-1]}"], capture_output=True, text=True, timeout=120)


def linked_page(out):
    index = (out / "index.html").read_text()
    return out / re.search(r'<base href="(.*?)"', index)[1] / re.search(r'href="(series/.*?)"', index)[1]


def test_nights_follow_each_other_and_a_death_among_the_copies_shows_a_whole_report(tmp_path):
    out = tmp_path / "out"
    assert night(tmp_path, "ZZ1").returncode == 0
    (out / "series" / "mine.html").write_text("mine")
    assert night(tmp_path, "ZZ2", DIE_AMONG_THE_COPIES).returncode == 9
    assert "ZZ1" in linked_page(out).read_text()
    assert open_results(out).table("history")["flight"].to_pylist() == ["ZZ1", "ZZ2"]
    done = night(tmp_path, "ZZ3")
    assert done.returncode == 0 and "UserWarning" not in done.stderr
    assert_whole(out)
    assert "ZZ3" in linked_page(out).read_text() and json.loads((out / "run.json").read_text())["as_of"] == "2025-07-03"
    assert sorted(path.name[:4] for path in (out / "series").iterdir()) == ["ZZ3-", "mine"]
    assert not any(path.is_symlink() for path in out.rglob("*")) and len(list(out.glob("_seat-monitor/run-*"))) == 1


@pytest.mark.parametrize("keeps_links", [True, False])
def test_a_folder_published_with_links_carries_on(tmp_path, keeps_links):
    monitor.audit(paper(), tmp_path / "first", charts=0)
    shutil.copytree(tmp_path / "first", tmp_path / "out", symlinks=keeps_links)
    assert night(tmp_path, "ZZ1").returncode == 0
    assert_whole(tmp_path / "out")
    assert monitor.audit(paper(), tmp_path / "out", as_of="2025-07-02", charts=0).history.as_of.nunique() == 3


def test_a_second_run_is_refused(tmp_path):
    with filelock.SoftFileLock(tmp_path / "out/_seat-monitor/lock.owner"):
        done = night(tmp_path, "ZZ1")
    assert done.returncode == 2 and "Another run" in done.stderr

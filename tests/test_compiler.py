"""A compiled loop gives the right answer whatever has become of its cache."""

import os
import subprocess
import sys

import pytest

LOOP = """
from monitor.support.compiler import compiled
from other import FACTOR

@compiled
def scale(x):
    return FACTOR * x

print(scale(2), sum(scale._dispatcher.stats.cache_hits.values()))
"""


@pytest.fixture
def answer(tmp_path):
    """Runs the loop in a new process, and gives its result and whether it came from the cache."""
    (tmp_path / "loop.py").write_text(LOOP)
    (tmp_path / "other.py").write_text("FACTOR = 3")

    def run(before=""):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", f"{before}\nimport loop"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert run() == ["6", "0"]
    return run


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(answer, tmp_path, suffix):
    [path] = (tmp_path / "cache").rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert (answer(), answer()) == (["6", "0"], ["6", "1"])


def test_a_cache_that_cannot_be_written_is_done_without(answer, tmp_path):
    for path in list((tmp_path / "cache").rglob("*.nb?")):
        path.unlink()
        path.mkdir()
    assert answer() == ["6", "0"]


def test_a_change_in_another_file_or_of_version_is_compiled_again(answer, tmp_path):
    (tmp_path / "other.py").write_text("FACTOR = 4")
    assert answer() == answer("import monitor; monitor.__version__ = '99'") == ["8", "0"]

"""Runs the command in a process of its own, forked from one that has done the imports, which are most of a run."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from monitor.cli import main

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.forked_imports"])


def run_forked(arguments, *, cwd=None, timeout=120):
    """As `subprocess.run` with text captured."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder) / name for name in ("stdout", "stderr")]
        process = _CONTEXT.Process(target=_run, args=(arguments, cwd or Path.cwd(), dict(os.environ), outputs))
        process.start()
        process.join(timeout)
        if process.exitcode is None:
            process.kill()
            raise subprocess.TimeoutExpired(arguments, timeout)
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text("utf-8") for path in outputs))


def _run(arguments, cwd, environment, outputs):
    for number, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["seat-monitor", *arguments]
    main()

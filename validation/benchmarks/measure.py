"""Runs the command as a user would, and watches its memory."""

import json
import os
import resource
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Run:
    """`peak` is the most MB of all the command's processes together, and `cpu` their seconds of processor time."""

    seconds: float
    peak: float
    cpu: float


def children_cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def command(*arguments, checkout=None, **environment):
    """Memory is the sum of resident sizes, which counts shared libraries once per process.

    With a `checkout`, the code that is run is that folder's.
    """
    started, used, peak = time.perf_counter(), children_cpu(), 0.0
    process = psutil.Popen(
        [sys.executable, "-m", "monitor", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        cwd=checkout,
        env=os.environ | environment | ({"PYTHONPATH": str(checkout)} if checkout else {}),
    )
    while True:
        with suppress(psutil.NoSuchProcess):
            size = sum(one.memory_info().rss for one in [process, *process.children(recursive=True)])
            peak = max(peak, size / 1e6)
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.1):
                raise RuntimeError(process.stderr.read().decode())
            return Run(time.perf_counter() - started, peak, children_cpu() - used)


def audit(archive, out, *options, checkout=None):
    """The run, and its run.json."""
    run = command("audit", archive, "--out", out, *options, checkout=checkout)
    return run, json.loads((out / "run.json").read_text())

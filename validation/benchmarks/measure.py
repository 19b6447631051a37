"""Runs the command as a user would, and watches its memory."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Run:
    """`peak` is the most MB of all the command's processes together."""

    seconds: float
    peak: float


def command(*arguments, **environment):
    """Memory is the sum of resident sizes, which counts shared libraries once per process."""
    started, peak = time.perf_counter(), 0.0
    process = psutil.Popen(
        [sys.executable, "-m", "monitor", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=os.environ | environment,
    )
    while True:
        with suppress(psutil.NoSuchProcess):
            size = sum(one.memory_info().rss for one in [process, *process.children(recursive=True)])
            peak = max(peak, size / 1e6)
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.1):
                raise RuntimeError(process.stderr.read().decode())
            return Run(time.perf_counter() - started, peak)


def audit(archive, out, *options):
    """The run, and its run.json."""
    return command("audit", archive, "--out", out, *options), json.loads((out / "run.json").read_text())

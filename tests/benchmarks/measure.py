"""Runs the command as a user would, and watches its memory."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Run:
    """`memory` is (seconds since the start, MB) for all the command's processes together."""

    seconds: float
    memory: list

    def peak(self, start=0.0, end=float("inf")):
        return max((size for moment, size in self.memory if start - 0.1 <= moment <= end + 0.1), default=0.0)


def command(*arguments, **environment):
    """Memory is the sum of resident sizes, which counts shared libraries once per process."""
    started, memory = time.perf_counter(), []
    process = psutil.Popen(
        [sys.executable, "-m", "monitor", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=os.environ | environment,
    )
    while True:
        with suppress(psutil.NoSuchProcess):
            size = sum(one.memory_info().rss for one in [process, *process.children(recursive=True)])
            memory.append((time.perf_counter() - started, size / 1e6))
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.1):
                raise RuntimeError(process.stderr.read().decode())
            return Run(time.perf_counter() - started, memory)


def audit(archive, out, *options):
    """The run, each stage's (seconds, peak MB), and run.json."""
    run = command("audit", archive, "--out", out, *options)
    record = json.loads((out / "run.json").read_text())
    shutil.rmtree(out)
    end, stages = run.seconds - 0.3, {}  # the stages are placed by counting back from the exit
    for name, seconds in reversed(record["timings"].items()):
        stages[name], end = (seconds, run.peak(end - seconds, end)), end - seconds
    return run, dict(reversed(stages.items())), record

"""Where the work runs: in this process, or in a pool of local processes."""

import ctypes
import gc
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import pyarrow as pa

from monitor.support.database import close_databases
from monitor.support.errors import RunError
from monitor.support.garbage import collect_seldom

Progress = Callable[[str, int, int], None]  # the stage, steps done, steps in all

_POOL_ROWS = 1_000_000  # below this, starting processes costs more than it saves
_POOL_ATTEMPTS = 3
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for mallopt


class Workers:
    """Maps a function over items and yields the results in order, reporting progress under the name `stage`."""

    def __init__(self, count: int, progress: Progress, is_eager: bool = False) -> None:
        """With `is_eager`, processes are started however few the rows."""
        self.count, self.stage, self._progress = count, "", progress
        self._least_rows = 0 if is_eager else _POOL_ROWS
        self._pool: Any = None

    def map(self, function: Callable[[Any], Any], items: Sequence[Any], rows: int) -> Iterator[Any]:
        if items:
            self._progress(self.stage, 0, len(items))
        for done, result in enumerate(self._results(function, items, rows), start=1):
            self._progress(self.stage, done, len(items))
            yield result

    def close(self, is_urgent: bool = False) -> None:
        """With `is_urgent`, jobs under way are not waited for."""
        pool, self._pool = self._pool, None
        if pool:
            for pid in list(pool._processes) if is_urgent else ():
                with suppress(OSError):
                    os.kill(pid, signal.SIGTERM)
            pool.shutdown(wait=not is_urgent, cancel_futures=True)

    def _results(self, function: Callable[[Any], Any], items: Sequence[Any], rows: int) -> Iterator[Any]:
        """A pool that loses a process is started again with half as many, since it is mostly memory that ran out."""
        if not self._pool and not (self.count > 1 and len(items) > 1 and rows >= self._least_rows):
            yield from map(function, items)
            return
        from loky.backend import get_context  # unlike "spawn", it does not run the caller's script again

        _begin(self.stage)
        done = 0
        for _ in range(_POOL_ATTEMPTS):
            self._pool = self._pool or ProcessPoolExecutor(self.count, get_context("loky"), _attend, (os.getpid(),))
            try:
                submit = partial(self._pool.submit, _tidily, self.stage, function)
                for result in in_order(submit, Future.result, items[done:], 3 * self.count):
                    done += 1
                    yield result
                return
            except BrokenProcessPool:
                self.close(is_urgent=True)
                self.count = max(self.count // 2, 1)
        raise RunError(
            f"A worker process was killed {_POOL_ATTEMPTS} times, most likely for lack of memory. Give the job more, "
            "or lower batch_rows and --memory-limit."
        )


def in_order(
    submit: Callable[[Any], Any], wait: Callable[[Any], Any], items: Sequence[Any], ahead: int
) -> Iterator[Any]:
    """Keep only so many jobs under way, so that finished work does not pile up."""
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(item))
        if len(pending) >= ahead:
            yield wait(pending.popleft())
    while pending:
        yield wait(pending.popleft())


@lru_cache(maxsize=1)
def _begin(stage: str) -> None:
    """Give back the memory that the stage before kept for its own arrays and queries."""
    close_databases()
    pa.default_memory_pool().release_unused()
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):
            getattr(ctypes.CDLL(None), name)(*arguments)


def _tidily(stage: str, function: Callable[[Any], Any], item: Any) -> Any:
    """Collect garbage between jobs: a cycle can hold a large table. What survives is not examined again.

    The holes that a job leaves in the heap are given back too, or a long run's workers grow.
    """
    _begin(stage)
    try:
        return function(item)
    finally:
        gc.collect()
        gc.freeze()
        _call_glibc("malloc_trim", 0)


def _attend(parent: int) -> None:
    """Set a worker up: it leaves Ctrl-C to the parent, and does not outlive it if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # A batch makes and frees many arrays of the same sizes. Keeping that memory halves the page faults.
    # The arrays of a series too large for a batch are given back at once, since they set the peak.
    _call_glibc("mallopt", _TRIM_THRESHOLD, 32 << 20)
    _call_glibc("mallopt", _MMAP_THRESHOLD, 3 << 20)
    # One heap for Arrow and numpy, so that each reuses what the other frees.
    pa.set_memory_pool(pa.system_memory_pool())
    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

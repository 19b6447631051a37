"""Workers on a Dask cluster. They read the archive and write their tables themselves, on shared storage."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import monitor
from monitor.pipeline.workers import Progress, Workers, in_order
from monitor.support.errors import InputError, RunError

_CONNECT_SECONDS = 5
_NO_WORKER_SECONDS = 30
_URGENT_SECONDS = 0.5


class ClusterWorkers(Workers):
    """`address` is a scheduler's, or "local" to start one with `count` workers on loopback."""

    def __init__(self, address: str, count: int, scratch: Path, progress: Progress) -> None:
        super().__init__(count, progress)
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs the cluster extra. In the project's folder, run: pip install '.[cluster]'"
            ) from None
        self._address, self._scratch, self._cluster = address, scratch, None
        if address == "local":
            self._cluster = distributed.LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                local_directory=str(scratch),
            )
        try:
            self._client = distributed.Client(self._cluster or address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}. Check the address, or use --scheduler local."
            ) from None

    def close(self, is_urgent: bool = False) -> None:
        """Jobs still under way are cancelled with the client. Dask's own closing waits for workers, even dead ones, so
        with `is_urgent` a cluster of our own has them killed, and the rest is not waited for."""
        for nanny in self._cluster.workers.values() if is_urgent and self._cluster else ():
            nanny.status = type(nanny.status).closing  # or it would start its worker again
            with suppress(OSError, AttributeError, TypeError):
                os.kill(nanny.pid, signal.SIGTERM)
        closing = threading.Thread(target=self._close, daemon=True)
        closing.start()
        closing.join(_URGENT_SECONDS if is_urgent else None)

    def _close(self) -> None:
        with suppress(OSError):
            self._client.close()
            if self._cluster:
                self._cluster.close()

    def _results(self, function: Callable[[Any], Any], items: Sequence[Any], rows: int) -> Iterator[Any]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            yield from self._jobs(function, items)
        except KilledWorker:
            raise RunError(
                "A batch killed several Dask workers in turn, most likely for lack of memory. Give them more, or lower "
                "batch_rows."
            ) from None
        except Exception as error:
            is_lost = self._client.status != "running" or isinstance(error, CancelledError | CommClosedError)
            if isinstance(error, InputError | RunError) or not is_lost:
                raise
            raise RunError(
                f"The Dask scheduler at {self._address} was lost. Start it and run again, or leave out --scheduler."
            ) from None

    def _jobs(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        task = partial(_run, function, self._scratch, monitor.__version__)
        threads = sum(self._client.nthreads().values())

        def submit(item: Any) -> Any:
            # Wrapped, so that Dask does not search the item for tasks of its own.
            return self._client.submit(partial(task, item), pure=False)

        return in_order(submit, self._wait, items, max(4 * threads, 8))

    def _wait(self, job: Any) -> Any:
        """Dask runs a dead worker's jobs again elsewhere. Give up only when no worker is left."""
        last_seen = time.monotonic()
        while True:
            try:
                succeeded, outcome = job.result(timeout=2)
            except TimeoutError:
                if self._client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _NO_WORKER_SECONDS:
                    raise InputError(f"The Dask scheduler at {self._address} has no workers. Start some.") from None
            else:
                if not succeeded:
                    raise outcome
                return outcome


def _run(function: Callable[[Any], Any], scratch: Path, version: str, item: Any) -> tuple[bool, Any]:
    """Bad input comes back as a value, since Dask would log a traceback for it."""
    if monitor.__version__ != version:
        return False, InputError(
            f"A worker has seat-monitor {monitor.__version__}, not {version}. Install the same one."
        )
    if not scratch.is_dir():
        return False, InputError(f"A worker cannot see {scratch.parent}. Put --out on storage that all workers share.")
    try:
        return True, function(item)
    except (InputError, RunError, MemoryError) as error:
        return False, error

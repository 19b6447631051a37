"""Chooses where a run's work is done."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.core.settings import Settings
from monitor.pipeline.cluster import ClusterWorkers
from monitor.pipeline.machine import default_workers
from monitor.pipeline.workers import Progress, Workers


@contextmanager
def open_workers(settings: Settings, scratch: Path, progress: Progress) -> Iterator[Workers]:
    count = settings.workers or default_workers()
    if settings.scheduler:
        workers: Workers = ClusterWorkers(settings.scheduler, count, scratch, progress)
    else:
        workers = Workers(count, progress, is_eager=bool(settings.workers))
    try:
        yield workers
    except BaseException:
        workers.close(is_urgent=True)
        raise
    workers.close()

"""Chooses where a run's work is done, and how many workers this machine or its container has room for."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from monitor.core.settings import Settings
from monitor.pipeline.cluster import ClusterWorkers
from monitor.pipeline.workers import Progress, Workers

_MOST_WORKERS = 8
_PROCESS_BYTES = 600 << 20  # the peak of a worker, and of the process that coordinates them
_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUP = Path("/proc/self/cgroup")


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


def default_workers() -> int:
    """One for each core that the affinity and the CPU quota allow, if the memory limit does."""
    from loky import cpu_count

    quotas = [int(quota) / int(period) for quota, period in _limits("cpu.max") if quota.isdigit()]
    sizes = [int(size) for [size] in _limits("memory.max", "memory/memory.limit_in_bytes") if size.isdigit()]
    room = [cpu_count(), _MOST_WORKERS, *map(math.ceil, quotas), *(size // _PROCESS_BYTES - 1 for size in sizes)]
    return max(min(room), 1)


def _limits(*names: str) -> list[list[str]]:
    """The words of these files, in the process's control group and each one above it."""
    folders, words = [_CGROUPS], []
    with suppress(OSError):
        for line in _OWN_CGROUP.read_text().splitlines():
            group = Path(line.removeprefix("0::/"))
            folders += [_CGROUPS / part for part in (group, *group.parents)] * line.startswith("0::/")
    for path in (folder / name for folder in folders for name in names):
        with suppress(OSError):
            words.append(path.read_text().split())
    return words

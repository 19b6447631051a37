"""Reads an archive into its series, as the audit would, and goes no further."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import pyarrow as pa

from monitor.archive.reader import open_archive
from monitor.archive.series.bucket import Bucket, Counts, Reduced, reduce_bucket
from monitor.core.input_issues import InputIssue
from monitor.core.labels import series_label
from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.pipeline.account import Account
from monitor.pipeline.placement import open_workers
from monitor.pipeline.workers import Progress
from monitor.results.schema import TABLES
from monitor.support.columnar import with_columns
from monitor.support.database import Database

Item = TypeVar("Item")


@dataclass(frozen=True, kw_only=True)
class ReadArchive(Generic[Item]):
    """`description` says how the input was understood, as run.json does. `rejects` has that table's columns."""

    series: list[Item]
    rejects: pa.Table
    counts: Counts
    description: dict[str, Any]


def read_series(inputs: Sequence[str] | pa.Table, settings: Settings) -> ReadArchive[Series]:
    """Every series is held in memory, so this is for small archives."""
    return summarise_series(inputs, settings, lambda *_: None, _keep_whole)


def summarise_series(
    inputs: Sequence[str] | pa.Table, settings: Settings, progress: Progress, summarise: Callable[[Series], Item]
) -> ReadArchive[Item]:
    """The same for an archive of any size. Only what `summarise` makes of each series comes back from the workers."""
    with (
        tempfile.TemporaryDirectory(prefix="seat-monitor-") as folder,
        open_workers(settings, Path(folder), progress) as workers,
    ):
        workers.stage = "read"
        account = Account(open_archive(inputs, settings, Path(folder), workers.map))
        workers.stage = "check"
        series, rejects = [], []
        work = partial(_read_bucket, memory_limit=settings.memory_limit, summarise=summarise)
        for items, reduced in workers.map(work, account.archive.buckets, account.archive.rows):
            series += items
            rejects.append(with_columns(account.located(reduced.rejects), TABLES["rejects"].schema))
            account.add(reduced.counts, reduced.notes, reduced.issues)
    return ReadArchive(
        series=series, rejects=pa.concat_tables(rejects), counts=account.counts, description=account.describe()
    )


def _keep_whole(series: Series) -> Series:
    return series


def _read_bucket(bucket: Bucket, memory_limit: str, summarise: Callable[[Series], Item]) -> tuple[list[Item], Reduced]:
    reduced = reduce_bucket(bucket, Database(memory_limit))
    lost = [
        InputIssue(
            series_label(series.names), f"Its rows could not be put together ({cause}), so it cannot be audited."
        )
        for series, cause in reduced.failed
    ]
    return list(map(summarise, reduced.series)), replace(reduced, series=[], issues=[*reduced.issues, *lost])

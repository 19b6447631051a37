"""Audits one batch of series. The same function runs in this process, in a local worker or on a cluster."""

import time
import uuid
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from monitor.archive.series.bucket import Bucket, Counts, reduce_bucket
from monitor.core.doubts import Doubt
from monitor.core.settings import Settings
from monitor.results.writer import LARGE, write_part
from monitor.support.columnar import write_scratch
from monitor.support.database import Database
from monitor.verdict.finding import Recommendation
from monitor.verdict.night import Night


@dataclass(frozen=True, kw_only=True)
class Batch:
    bucket: Bucket
    recommendations: Mapping[int, Recommendation]
    open_since: Mapping[int, int]
    settings: Settings
    scratch: Path


@dataclass(frozen=True, kw_only=True)
class Summary:
    """All that comes back from a worker. The tables stay in the scratch files named by `parts`, the large ones
    as Parquet."""

    series: pa.Table
    parts: dict[str, Path]
    counts: Counts
    notes: list[str]
    contradicted: list[Doubt]
    departures_by_day: Counter[int]
    seconds: dict[str, float]


def audit_batch(batch: Batch) -> Summary:
    """Safe to run twice: each run writes files of its own."""
    # Imported here, so that a process that only hands out batches never loads the compiler.
    from monitor.pipeline.routes import audit_series
    from monitor.results.rows import summaries_of

    bucket, settings, attempt = batch.bucket, batch.settings, uuid.uuid4().hex
    clock = [time.thread_time()]
    database = Database(settings.memory_limit, batch.scratch)
    night = Night(
        as_of=bucket.last_day,
        settings=settings,
        recommendations=batch.recommendations,
        open_since=batch.open_since,
        database=database,
    )
    with threadpool_limits(1, "blas"):
        reduced = reduce_bucket(bucket, database)
        clock.append(time.thread_time())
        tables = audit_series(reduced.series, night) if reduced.series else {"series": summaries_of([], night)}
        clock.append(time.thread_time())
        summaries, tables["rejects"] = tables.pop("series"), reduced.rejects
    parts = {name: batch.scratch / f"{name}-{attempt}" for name, table in tables.items() if len(table)}
    for name, path in parts.items():
        if name in LARGE:
            write_part(path, tables[name])
        else:
            write_scratch(path, tables[name].schema, tables[name].to_batches(), is_packed=False)
    clock.append(time.thread_time())
    days, flown = np.unique(
        np.concatenate([np.empty(0, int), *(series.days for series in reduced.series)]), return_counts=True
    )
    return Summary(
        series=summaries,
        parts=parts,
        counts=reduced.counts,
        notes=reduced.notes,
        contradicted=reduced.contradicted,
        departures_by_day=Counter(dict(zip(days.tolist(), flown.tolist(), strict=True))),
        seconds=dict(zip(("reduce", "model", "tables"), np.diff(clock).tolist(), strict=True)),
    )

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

from monitor.archive.bucket import Bucket, Counts, reduce_bucket
from monitor.columnar import write_scratch
from monitor.database import Database
from monitor.evidence import gather_evidence
from monitor.settings import Settings
from monitor.verdict.followup import Recommendation


@dataclass(frozen=True)
class Batch:
    bucket: Bucket
    recommendations: Mapping[int, Recommendation]
    settings: Settings
    scratch: Path


@dataclass(frozen=True)
class Summary:
    """All that comes back from a worker. The tables stay in the scratch files named by `parts`."""

    series: pa.Table
    parts: dict[str, Path]
    counts: Counts
    departures_by_day: Counter[int]
    seconds: dict[str, float]


def audit_batch(batch: Batch) -> Summary:
    """Safe to run twice: each run writes files of its own."""
    # Imported here, so that a process that only hands out batches never loads the compiler.
    from monitor.results.rows import summaries_of, tables_of
    from monitor.verdict.finding import examine

    bucket, settings, attempt = batch.bucket, batch.settings, uuid.uuid4().hex
    clock = [time.thread_time()]
    database = Database(settings.memory_limit, batch.scratch)
    with threadpool_limits(1, "blas"):
        reduced = reduce_bucket(bucket, database)
        clock.append(time.thread_time())
        events, evidence = gather_evidence(reduced.series, database) if reduced.series else (None, [])
        clock.append(time.thread_time())
        findings = [
            examine(series, own, bucket.last_day, settings, batch.recommendations.get(series.series_id))
            for series, own in zip(reduced.series, evidence, strict=True)
        ]
        del evidence
        clock.append(time.thread_time())
        tables = {"rejects": reduced.rejects} | (tables_of(findings, events, database) if findings else {})
    parts = {name: batch.scratch / f"{name}-{attempt}.arrow" for name, table in tables.items() if len(table)}
    for name, path in parts.items():
        write_scratch(path, tables[name].schema, tables[name].to_batches(), is_packed=False)
    clock.append(time.thread_time())
    days, flown = np.unique(
        np.concatenate([np.empty(0, int), *(series.days for series in reduced.series)]), return_counts=True
    )
    return Summary(
        summaries_of(findings, settings),
        parts,
        reduced.counts,
        Counter(dict(zip(days.tolist(), flown.tolist(), strict=True))),
        dict(zip(("reduce", "evidence", "model", "tables"), np.diff(clock).tolist(), strict=True)),
    )

"""Audits one batch of whole routes. The same function runs in this process, in a local worker or on a cluster."""

import time
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from threadpoolctl import threadpool_limits

from monitor.archive.series.bucket import Bucket, Counts, reduce_bucket
from monitor.core.input_issues import InputIssue
from monitor.core.settings import Settings
from monitor.core.trialled import Trialled
from monitor.support.columnar import write_scratch
from monitor.support.database import Database
from monitor.verdict.context import AuditContext
from monitor.verdict.finding import Recommendation


@dataclass(frozen=True, kw_only=True)
class Batch:
    buckets: Sequence[Bucket]
    today: int
    recommendations: Mapping[int, Recommendation]
    open_since: Mapping[int, int]
    trialled: Mapping[int, Trialled]
    settings: Settings
    scratch: Path
    route_cache: tuple[Path, str] | None  # with refit_days, the folder of the stored routes, and their context


@dataclass(frozen=True, kw_only=True)
class Summary:
    """All that comes back from a worker. The tables stay in the scratch files named by `parts`."""

    series: pa.Table
    parts: list[tuple[str, Path]]
    counts: Counts
    notes: list[str]
    issues: list[InputIssue]
    unreviewed: list[str]  # the series whose review failed, each with the cause
    departures_by_day: Counter[int]
    seconds: dict[str, float]


def audit_batch(batch: Batch) -> Summary:
    """Safe to run twice: each run writes files of its own."""
    # Imported here, so that a process that only hands out batches never loads the models.
    from monitor.pipeline.incremental import audit_incrementally
    from monitor.pipeline.review import review_slice
    from monitor.pipeline.routes import audit_routes
    from monitor.results.rows import finding_tables
    from monitor.verdict.judgement import mark_failed

    settings, started = batch.settings, time.thread_time()
    context = AuditContext(
        as_of=batch.buckets[0].last_day,
        today=batch.today,
        has_daily_counts=batch.buckets[0].grain == "records",
        settings=settings,
        recommendations=batch.recommendations,
        open_since=batch.open_since,
        trialled=batch.trialled,
        database=Database(settings.memory_limit, batch.scratch),
    )
    summaries, parts, seconds = list[pa.Table](), list[tuple[str, Path]](), {"reduce": 0.0, "tables": 0.0}

    def write(tables: Mapping[str, pa.Table]) -> None:
        began = time.thread_time()
        summaries.extend(table for name, table in tables.items() if name == "series")
        parts.extend(_written({name: table for name, table in tables.items() if name != "series"}, batch.scratch))
        seconds["tables"] += time.thread_time() - began

    with threadpool_limits(1, "blas"):
        reduced = [reduce_bucket(bucket, context.database) for bucket in batch.buckets]
        seconds["reduce"] = time.thread_time() - started
        slices = [bucket.series for bucket in reduced]
        if batch.route_cache:
            audit_incrementally(slices, context, write, *batch.route_cache)
        else:
            audit_routes(slices, context, write)
        began = time.thread_time() - seconds["tables"]
        unreviewed = [failure for part in slices for failure in review_slice(part, context, write)]
        seconds["review"] = time.thread_time() - seconds["tables"] - began
        for reduction in reduced:
            write({"rejects": reduction.rejects})
            if reduction.failed:
                write(finding_tables([mark_failed(series, cause) for series, cause in reduction.failed], context))
    return Summary(
        series=pa.concat_tables(summaries),
        parts=parts,
        counts=sum((bucket.counts for bucket in reduced), Counts()),
        notes=[note for bucket in reduced for note in bucket.notes],
        issues=[issue for bucket in reduced for issue in bucket.issues],
        unreviewed=unreviewed,
        departures_by_day=Counter(
            day for bucket in reduced for series in bucket.series for day in series.days.tolist()
        ),
        seconds=seconds | {"model": time.thread_time() - started - sum(seconds.values())},
    )


def _written(tables: Mapping[str, pa.Table], scratch: Path) -> list[tuple[str, Path]]:
    parts = [(name, scratch / f"{name}-{uuid.uuid4().hex}") for name, table in tables.items() if len(table)]
    for name, path in parts:
        write_scratch(path, tables[name].schema, tables[name].to_batches(), is_packed=False)
    return parts

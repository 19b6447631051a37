"""Reads an archive as the audit would, and reports on it without auditing."""

import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from monitor.archive.bucket import Bucket, Counts, reduce_bucket
from monitor.archive.reader import open_archive
from monitor.core.labels import series_label
from monitor.core.settings import Settings
from monitor.pipeline.account import Account
from monitor.pipeline.workers import Progress, open_workers
from monitor.results.schema import TABLES
from monitor.support.columnar import with_columns
from monitor.support.database import Database
from monitor.support.days import to_date


@dataclass(frozen=True)
class Checked:
    """`series` has a few figures per series, by which to see that the input was read aright."""

    description: dict[str, Any]
    counts: Counts
    series: list[dict[str, Any]]
    rejects: pa.Table


def check_archive(inputs: Sequence[str], settings: Settings, progress: Progress) -> Checked:
    with (
        tempfile.TemporaryDirectory(prefix="seat-monitor-") as folder,
        open_workers(settings, Path(folder), progress) as workers,
    ):
        workers.stage = "read"
        account = Account(open_archive(inputs, settings, Path(folder), workers.map))
        workers.stage = "check"
        series, rejects = [], []
        work = partial(_check_bucket, memory_limit=settings.memory_limit)
        for lines, refused, counts in workers.map(work, account.archive.buckets, account.archive.rows):
            series += lines
            rejects.append(with_columns(account.located(refused), TABLES["rejects"].schema))
            account.counts += counts
    series.sort(key=lambda line: line["series"])
    return Checked(account.describe(), account.counts, series, pa.concat_tables(rejects))


def starter_config(description: dict[str, Any], settings: Settings) -> str:
    """A config that pins down what was detected, so that later exports are read alike."""

    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    lines = ["# Settings for seat-monitor. Pass this file with --config.", f"grain = {quoted(description['grain'])}"]
    if any("protection" in headers for headers in description["mapping"].values()):
        lines.append(f"protection = {quoted(description['protection'])}")
    for key in ("fares", "limits", "date_order", "decimal", "encoding", "timezone", "sheet", "s3_endpoint"):
        value = getattr(settings, key)
        if value not in (None, "auto"):
            is_path = key in ("fares", "limits") and "://" not in value
            lines.append(f"{key} = {quoted(str(Path(value).absolute()) if is_path else value)}")
    lines += [f"{key} = {getattr(settings, key)}" for key in ("window", "materiality_pct", "max_reject_share")]
    lines += ['# currency = "EUR"', "", "[columns]"]
    lines += [f"{name} = {quoted(found[0])}" for name, found in description["mapping"]["archive"].items()]
    lines += [f"# not used: {quoted(header)}" for header in description["ignored_columns"]]
    return "\n".join(lines) + "\n"


def _check_bucket(bucket: Bucket, memory_limit: str) -> tuple[list[dict[str, Any]], pa.Table, Counts]:
    reduced = reduce_bucket(bucket, Database(memory_limit))
    lines = [
        {
            "series": series_label(series.names),
            "departures": len(series.days),
            "first": to_date(series.days[0]),
            "last": to_date(series.days[-1]),
            "classes": " ".join(series.classes),
            "control": series.control,
            "capacity": round(float(series.capacity.mean()), 1),
            "bookings": int(series.bookings.sum()),
            "revenue": round(float((series.bookings * series.fares).sum()), 2),
            "censored": f"{series.is_censored[series.is_present].mean():.1%}",
        }
        for series in reduced.series
    ]
    return lines, reduced.rejects, reduced.counts

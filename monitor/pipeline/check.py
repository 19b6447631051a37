"""Reads an archive as the audit would, and reports on it without auditing."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from monitor.archive.reader import open_archive
from monitor.archive.series.bucket import Bucket, Counts, Reduced, reduce_bucket
from monitor.core.doubts import Doubt, quoted
from monitor.core.fields import recognise
from monitor.core.labels import series_label
from monitor.core.settings import Settings
from monitor.pipeline.account import Account
from monitor.pipeline.placement import open_workers
from monitor.pipeline.workers import Progress
from monitor.results.schema import TABLES
from monitor.support.columnar import with_columns
from monitor.support.database import Database
from monitor.support.days import to_date

_READING_SETTINGS = (
    *("fares", "limits", "date_order", "decimal", "encoding", "separator", "timezone", "sheet", "s3_endpoint"),
    *("days_count", "departure_times", "control", "nesting"),
)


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
        for lines, reduced in workers.map(work, account.archive.buckets, account.archive.rows):
            series += lines
            rejects.append(with_columns(account.located(reduced.rejects), TABLES["rejects"].schema))
            account.add(reduced.counts, reduced.notes, reduced.doubts)
    if not any(line["continues"] for line in series):
        series = [{key: value for key, value in line.items() if key != "continues"} for line in series]
    series.sort(key=lambda line: line["series"])
    return Checked(
        description=account.describe(), counts=account.counts, series=series, rejects=pa.concat_tables(rejects)
    )


def starter_config(description: dict[str, Any], settings: Settings) -> str:
    """A config that pins down what was detected, so that later exports are read alike."""
    values = {"grain": description["grain"]}
    if any("protection" in headers for headers in description["mapping"].values()):
        values["protection"] = description["protection"]
    for key in _READING_SETTINGS:
        if (value := getattr(settings, key)) not in (None, "auto"):
            values[key] = str(Path(value).absolute()) if key in ("fares", "limits") and "://" not in value else value
    lines = ["# Settings for seat-monitor. Pass this file with --config.", *_assignments(values)]
    numbers = ("capacity", "window", "materiality_pct", "max_reject_share")
    lines += [f"{key} = {getattr(settings, key)}" for key in numbers if getattr(settings, key) is not None]
    # A field with a column for each class has no one header to name.
    columns = {
        name: found[0]
        for name, found in description["mapping"]["archive"].items()
        if " + " in found[0] or recognise(found[0], settings.columns)
    }
    lines += ['# currency = "EUR"', "", "[columns]", *_assignments(columns | dict(settings.columns))]
    lines += [f"# not used: {header}" for header in quoted(*description["ignored_columns"])]
    if settings.statuses:
        lines += ["", "[statuses]", *_assignments({quoted(key)[0]: value for key, value in settings.statuses.items()})]
    return "\n".join(lines) + "\n"


def _assignments(values: dict[str, str]) -> list[str]:
    return [f"{key} = {value}" for key, value in zip(values, quoted(*values.values()), strict=True)]


def _check_bucket(bucket: Bucket, memory_limit: str) -> tuple[list[dict[str, Any]], Reduced]:
    """A line for each series, and the rest of the reduction."""
    reduced = reduce_bucket(bucket, Database(memory_limit))
    lines = [
        {
            "series": series_label(series.names),
            "departures": len(series.days),
            "first": to_date(series.days[0]),
            "last": to_date(series.days[-1]),
            "classes": " ".join(series.classes),
            "continues": " ".join(names[1] or "" for names in series.lineage.earlier),
            "control": series.control,
            "nesting": series.nesting + " (ladder)" * series.is_ladder,
            "capacity": round(float(series.capacity.mean()), 1),
            "bookings": int(series.bookings.sum()),
            "revenue": round(float((series.bookings * series.fares).sum()), 2),
            "censored": f"{series.is_censored[series.is_present].mean():.1%}",
        }
        for series in reduced.series
    ]
    lost = [
        Doubt(series_label(series.names), f"Its rows could not be put together ({cause}), so it cannot be audited.")
        for series, cause in reduced.failed
    ]
    return lines, replace(reduced, series=[], doubts=[*reduced.doubts, *lost])

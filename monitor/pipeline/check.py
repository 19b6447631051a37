"""Reads an archive as the audit would, and reports on it without auditing."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from monitor.core.fields import recognise
from monitor.core.input_issues import quoted
from monitor.core.labels import series_label
from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.pipeline.reading import ReadArchive, summarise_series
from monitor.pipeline.workers import Progress
from monitor.support.days import to_date

_READING_SETTINGS = (
    *("fares", "limits", "date_order", "decimal", "encoding", "separator", "timezone", "sheet", "s3_endpoint"),
    *("days_count", "time_format", "departure_times", "control", "nesting"),
)


def check_archive(inputs: Sequence[str], settings: Settings, progress: Progress) -> ReadArchive[dict[str, Any]]:
    """With a few figures for each series, by which to see that the input was read aright."""
    checked = summarise_series(inputs, settings, progress, _describe_series)
    lines = sorted(checked.series, key=lambda line: line["series"])
    if not any(line["continues"] for line in lines):
        lines = [{key: value for key, value in line.items() if key != "continues"} for line in lines]
    return replace(checked, series=lines)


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
        name: headers[0]
        for name, headers in description["mapping"]["archive"].items()
        if " + " in headers[0] or recognise(headers[0], settings.columns)
    }
    lines += ['# currency = "EUR"', "", "[columns]", *_assignments(columns | dict(settings.columns))]
    lines += [f"# not used: {header}" for header in quoted(*description["ignored_columns"])]
    if settings.statuses:
        lines += ["", "[statuses]", *_assignments({quoted(key)[0]: value for key, value in settings.statuses.items()})]
    return "\n".join(lines) + "\n"


def _assignments(values: dict[str, str]) -> list[str]:
    return [f"{key} = {value}" for key, value in zip(values, quoted(*values.values()), strict=True)]


def _describe_series(series: Series) -> dict[str, Any]:
    return {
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

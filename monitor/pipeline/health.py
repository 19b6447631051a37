"""Warnings about the archive as a whole: stale, gappy or shrunken, or with series that failed."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.series.bucket import Counts
from monitor.core.fields import SERIES_KEYS
from monitor.core.owners import is_named
from monitor.core.settings import Settings
from monitor.core.special_dates import covers_flight
from monitor.results.store import Results
from monitor.support.database import Database
from monitor.support.days import to_date, to_day, yesterday
from monitor.support.errors import InputError, RunError
from monitor.support.text import counted, listed

_SHRINKAGE = 0.005
_STALE_SHARE = 0.25  # of the departures on sale: an export that drops one snapshot in ten leaves far fewer stale
_FAILURES_NAMED = 10  # the series table has them all


def summarise_coverage(departures_by_day: Mapping[int, int]) -> dict[str, Any]:
    """Departures on each day from the first to the last, as run.json keeps them for the next run to compare."""
    days = sorted(departures_by_day)
    counts = [departures_by_day.get(day, 0) for day in range(days[0], days[-1] + 1)] if days else []
    return {"first_date": to_date(days[0]).isoformat() if days else None, "departures": counts}


def read_coverage(run: Mapping[str, Any]) -> dict[int, int]:
    """The same back from run.json."""
    first = run["coverage"]["first_date"]
    return dict(enumerate(run["coverage"]["departures"], to_day(date.fromisoformat(first)))) if first else {}


def stale_feed(departures_by_day: Mapping[int, int], as_of: int, settings: Settings) -> list[str]:
    last, expected = max(departures_by_day, default=as_of), as_of if settings.as_of else yesterday()
    if expected - last <= settings.stale_days:
        return []
    return [f"The archive is stale: its latest departure is {to_date(last)}, {expected - last:,} days behind."]


def stale_snapshots(tonight: Results, today: int, settings: Settings) -> list[str]:
    """A snapshot missed here and there is not a stale feed."""
    outlook = tonight.table("outlook", ["series_id", "withheld", "snapshot_date"])
    if not pc.any(pc.equal(outlook["withheld"], "stale")).as_py():
        return []
    series = tonight.table("series", ["series_id", "series"])
    by_series = Database().query("report/stale_series", outlook=outlook, series=series).to_pylist()
    stale, departures = (sum(row[name] for row in by_series) for name in ("stale", "departures"))
    stopped = [row for row in by_series if row["stale"] and today - to_day(row["newest"]) > settings.stale_days]
    if not stopped and stale <= _STALE_SHARE * departures:
        return []
    text = f"The feed is stale: {stale:,} of {counted(departures, 'departure')} on sale got no limits for that reason."
    since = listed((f"{row['series']} since {row['newest']}" for row in stopped), 3)
    return [f"{text} Nothing has come for {since}." if stopped else text]


def failures(series: pa.Table, settings: Settings) -> list[str]:
    """A warning that names the series whose audit failed. One is always borne, unless it is all that there is."""
    failed = series.select(["series", "failure"]).drop_null().sort_by("series").to_pylist()
    names = listed((f"{row['series']} ({row['failure']})" for row in failed), _FAILURES_NAMED)
    most = max(settings.max_failed_share * len(series), settings.max_failed_share > 0 and len(series) > 1)
    if len(failed) > most:
        raise RunError(
            f"The audit failed for {len(failed):,} of {len(series):,} series, more than max_failed_share "
            f"({settings.max_failed_share:g}) allows: {names}. Set SEAT_MONITOR_DEBUG=1 to see where."
        )
    return [f"The audit failed for {len(failed):,} series, with no verdict or limits tonight: {names}."] * bool(failed)


def archive_warnings(
    departures_by_day: Mapping[int, int],
    first_day: int,
    as_of: int,
    settings: Settings,
    previous: Mapping[str, Any] | None,
) -> list[str]:
    if not departures_by_day:
        return []
    warnings = []
    if gaps := _gaps(departures_by_day):
        warnings.append(f"The archive has a gap: most or all departures are missing on {listed(gaps)}.")
    if previous:
        earlier = read_coverage(previous).items()
        before = {day: count for day, count in earlier if day >= first_day and (day <= as_of or not settings.as_of)}
        lost = sum(max(count - departures_by_day.get(day, 0), 0) for day, count in before.items())
        if lost > _SHRINKAGE * sum(before.values()):
            warnings.append(
                f"The archive has shrunk: {lost:,} departures that the run of {previous['as_of']} used are gone."
            )
    return warnings


def refuse_if_unusable(counts: Counts, as_of: date | str, settings: Settings, examples: list[str]) -> None:
    """Rejects count by departure and by row, since a booking record without a date belongs to no departure."""
    shares = {
        "departures": (counts.departures_rejected, counts.departures_rejected + counts.departures_used),
        "rows": (counts.rejected, counts.rejected + counts.used),
    }
    for noun, (rejected, total) in shares.items():
        if rejected > settings.max_reject_share * total:
            raise InputError(
                f"{rejected:,} {noun} ({rejected / total:.0%}) are rejected, more than max_reject_share "
                f"({settings.max_reject_share:g}) allows, so nothing is published.\n"
                + "".join(f"  {example}\n" for example in examples)
                + "Correct the input (`seat-monitor check --rejects FILE` lists every row)"
                + (", or raise --max-reject-share." if counts.used else ".")
            )
    if not counts.departures_used and not counts.rejected:
        raise InputError(f"No departure up to {as_of} has its final bookings in the archive. Export flown departures.")


def _gaps(departures_by_day: Mapping[int, int]) -> list[str]:
    """Runs of days with under half the departures that the same weekday has both before and after them."""
    first = min(departures_by_day)
    counts = np.array(summarise_coverage(departures_by_day)["departures"], float)
    is_short = np.zeros(len(counts), bool)
    for weekday in range(min(7, len(counts))):
        by_week = counts[weekday::7]
        before, after = np.maximum.accumulate(by_week), np.maximum.accumulate(by_week[::-1])[::-1]
        usual = np.median(by_week[by_week > 0]) if (by_week > 0).mean() >= 0.5 else 0
        is_short[weekday::7] = by_week < 0.5 * np.minimum(np.minimum(before, after), usual)
    days = np.flatnonzero(is_short) + first
    runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1) if len(days) else []
    return [f"{to_date(run[0])}" + (f" to {to_date(run[-1])}" if len(run) > 1 else "") for run in reversed(runs)]


def unmatched_entries(series: pa.Table, settings: Settings, as_of: int) -> list[str]:
    """Entries of the config that name no series, and so are probably misspelt."""
    if not settings.acknowledge and not settings.owners:
        return []
    names = series.select([*SERIES_KEYS, "continues", "becomes"]).to_pylist()
    return [
        f"The acknowledgement for {' '.join(entry.series.values())} matches no series."
        for entry in settings.acknowledge
        if entry.until >= to_date(as_of) and not any(covers_flight(entry.series, row) for row in names)
    ] + [
        f"Under [owners], '{pattern}' of {owner} matches no route or flight."
        for owner, patterns in settings.owners.items()
        for pattern in patterns
        if not any(is_named(pattern, row) for row in names)
    ]

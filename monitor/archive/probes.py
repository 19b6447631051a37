"""Tells from a sample of the rows what the headers leave open: the grain, and how protection is counted."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from monitor.archive.files.remedies import find_missing_fields, is_dated_by_name
from monitor.archive.files.source import Source
from monitor.archive.files.staging import load
from monitor.archive.series.bucket import Bucket, reduce_bucket
from monitor.archive.series.contradictions import Steps, is_upside_down
from monitor.core.fields import (
    FILE_NAME,
    LEAD_TIME_HEADERS,
    PASSENGER_HEADERS,
    PICKUP_HEADERS,
    STAY_FIELDS,
    TIME_FIELDS,
    plain,
)
from monitor.core.input_issues import InputIssue, InputIssueError, quoted
from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.support.database import Database
from monitor.support.errors import InputError

_MANY = 1.5  # rows for each departure and class; a few restated rows do not make snapshots or records
_CROWDED = 1.2  # rows for each departure, class and date: records often share one, and snapshots only when restated
_PARTY_SEATS = 3  # a mean of this many is too large for single bookings
_RISING = 3  # times as many seats gained as lost from row to row: counts of their own go down as often as up
_CHANGED = 0.5  # of the classes: snapshots change most counts, and a restated file a few
_STRAY = 0.005  # of the rows: a running total is negative only by a slip


def detect_grain(sample: Bucket, sources: Sequence[Source], settings: Settings, database: Database) -> str:
    """classes, snapshots, intervals or records: the setting's, or else the one that the rows bear out."""
    source, grain = sources[0], settings.grain
    time = next((name for name in TIME_FIELDS if any(name in source.fields for source in sources)), None)
    if grain in ("snapshots", "intervals") and not time:
        raise InputError(
            f"{source.place}: {grain} need a snapshot_date or days_before column. Add one, or correct grain."
        )
    if grain not in ("auto", "snapshots"):
        return grain
    if grain == "auto" and source.fields & STAY_FIELDS:
        return "records"
    rows = load(sample.parts, sample.ids)
    is_undated = time is None and "bookings" in source.fields
    if is_undated and len(rows) <= _MANY * len(rows.group_by(["series_id", "day", "class_id"]).aggregate([])):
        return "classes"
    [seen] = database.query("archive/grain", {"capacity": settings.capacity}, staged=rows).to_pylist()
    steps = Steps(**{entry.name: seen[entry.name] for entry in fields(Steps)})
    is_backwards = time == "days_before" and steps.run_backwards and not steps.fit_the_cabin
    if is_backwards and settings.days_count == "auto":
        message = (
            f"bookings fall as '{source.get_header('days_before')}' runs down, so it seems to count upwards. If it "
            'counts days, and is greatest at departure, set days_count = "up". If it numbers the snapshots, export '
            "their days before departure or their dates."
        )
        raise InputIssueError([InputIssue(source.place, message, settings={"days_count": quoted("up", "down")})])
    if grain != "auto":
        return grain
    if "bookings" not in source.fields:
        if seen["row_count"] <= _MANY * seen["class_count"]:
            raise InputIssueError(list(find_missing_fields(source, ["bookings"], "archive", settings)))
        return "records"
    return _dated_grain(source, time, seen, steps) if time else _undated_grain(sources, seen, settings)


def _undated_grain(sources: Sequence[Source], seen: Mapping[str, Any], settings: Settings) -> str:
    """For departures that list each class several times. `seen` is the row of sql/archive/grain.sql."""
    source = sources[0]
    is_of_records = source.is_headed("bookings", PASSENGER_HEADERS) or "status" in source.fields
    if is_of_records and seen["mean_seats"] < _PARTY_SEATS:
        return "records"
    is_nightly = len(sources) > 1 and "snapshot_date" not in settings.columns and all(map(is_dated_by_name, sources))
    if is_nightly and seen["mean_seats"] >= _PARTY_SEATS and seen["changed_count"] > _CHANGED * seen["class_count"]:
        message = (
            "the files give a class different bookings, and nothing says when each was counted. If each file is a "
            f'snapshot of the date in its name, set snapshot_date = "{FILE_NAME}" under [columns]. If not, set '
            'snapshot_date = "" there.'
        )
        raise InputIssueError([InputIssue(source.place, message, columns={"snapshot_date": quoted(FILE_NAME, "")})])
    if seen["mean_seats"] >= _PARTY_SEATS:  # the same departures were loaded more than once
        return "classes"
    message = (
        'departures list each class several times. If every row is a booking, set grain = "records" in the '
        'config; if the rows are copies, set grain = "classes".'
    )
    raise InputIssueError([InputIssue(source.place, message, settings={"grain": quoted("records", "classes")})])


def _dated_grain(source: Source, time: str, seen: Mapping[str, Any], steps: Steps) -> str:
    # What the headers say.
    header, is_of_passengers = source.get_header("bookings"), source.is_headed("bookings", PASSENGER_HEADERS)
    is_of_snapshots = (time == "days_before" and not source.is_headed("days_before", LEAD_TIME_HEADERS)) or (
        time == "snapshot_date" and "booking_date" not in source.fields
    )
    is_said_total = plain(header).startswith("cum") or (is_of_snapshots and time == "snapshot_date")
    # What the rows show.
    has_many = seen["row_count"] > _MANY * seen["class_count"]
    is_crowded = seen["row_count"] > _CROWDED * seen["moment_count"]
    is_rising = steps.rise_seats > _RISING * steps.fall_seats and seen["negative_count"] < _STRAY * seen["row_count"]
    by_interval = "intervals" if seen["zero_count"] and not is_crowded else "records"  # records leave out no sales

    is_final = not has_many and not seen["negative_count"] and (time == "snapshot_date" or not is_of_passengers)
    is_total = not steps.are_like_intervals and (is_said_total or (is_rising and not is_of_passengers))
    is_record = (is_crowded or not is_rising) if is_of_passengers else not (is_rising or is_of_snapshots)
    readings = (
        (source.is_headed("bookings", PICKUP_HEADERS), by_interval),
        (is_final, "snapshots" if is_of_snapshots else "classes"),
        (is_total, "snapshots"),
        (is_record and not is_said_total, "records"),
        (steps.add_up_to_the_cabin, by_interval),
        (steps.are_like_totals and not is_crowded, "snapshots"),
    )
    if grain := next((grain for is_shown, grain in readings if is_shown), None):
        return grain
    choices = [by_interval, "snapshots"] if steps.are_like_intervals else ["snapshots", by_interval]
    message = (
        f"cannot tell whether '{header}' is a running total or each row's own seats. Set grain = \"snapshots\" for "
        f'the first, or grain = "{by_interval}" for the second.'
    )
    raise InputIssueError([InputIssue(source.place, message, settings={"grain": quoted(*choices)})])


def detect_protection(sample: Bucket, sources: Sequence[Source], database: Database) -> str:
    """cumulative, per-class or limits. Under the right reading, sales respect the limits and often stop at them."""
    source = next(
        (source for source in sources if "protection" in source.fields and "booking_limit" not in source.fields), None
    )
    if source is None:
        return "cumulative"

    def read_as(protection: str) -> list[Series]:
        return reduce_bucket(replace(sample, protection=protection), database).series

    is_documented, cumulative = source.is_headed("protection", ("protection",)), read_as("cumulative")
    broken, stops = _agreement(cumulative)
    if is_documented and not broken and stops > 0.1:
        return "cumulative"
    per_class = read_as("per-class")
    own_broken, own_stops = _agreement(per_class)
    if broken > 0.5 and _are_limits(read_as("limits"), per_class):
        return "limits"
    if len(cumulative) == len(per_class) and all(
        np.array_equal(row.protection, other.protection) for row, other in zip(cumulative, per_class, strict=True)
    ):
        return "cumulative"
    if own_broken > broken + 0.02 or (stops > 1.2 * own_stops and broken <= own_broken):
        return "cumulative"
    if own_broken < 0.1 and (own_stops > 1.2 * stops + 0.01 or (broken > own_broken + 0.3 and not is_documented)):
        return "per-class"
    if is_documented:
        return "cumulative"
    message = (
        f"cannot tell whether '{source.get_header('protection')}' holds seats for each class alone or for it and all "
        'above it. Set protection = "per-class" or "cumulative" in the config.'
    )
    raise InputIssueError(
        [InputIssue(source.place, message, settings={"protection": quoted("per-class", "cumulative")})]
    )


def _are_limits(series: Sequence[Series], per_class: Sequence[Series]) -> bool:
    """Whether the column reads soundly as booking limits, the top one being about the cabin, and not per class."""
    spans_cabin = all(row.capacity.mean() > 0.9 * row.physical_seats.mean() for row in series)
    return bool(series) and spans_cabin and _agreement(series)[0] < min(0.1, _agreement(per_class)[0])


def _agreement(series: Sequence[Series]) -> tuple[float, float]:
    """Per departure: how often the limits are impossible, and how many classes stop exactly at theirs."""
    departures = max(sum(len(row.days) for row in series), 1)
    broken = sum(
        max(row.beyond_limits, row.diagnostics.unnested, is_upside_down(row)) * len(row.days) for row in series
    )
    stops = sum(int(((row.bookings == row.offered) & (row.offered > 0))[:, 1:].sum()) for row in series)
    return broken / departures, stops / departures

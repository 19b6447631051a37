"""Tells from a sample of the rows what the headers leave open: the grain, and how protection is counted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.archive.bucket import Bucket, reduce_bucket
from monitor.archive.staging import load
from monitor.archive.survey import Source
from monitor.core.fields import PASSENGER_HEADERS, TIME_FIELDS, missing_error, plain
from monitor.core.series import Series
from monitor.support.database import Database
from monitor.support.errors import InputError


def time_field(sources: Sequence[Source]) -> str | None:
    """The field that dates a snapshot or a booking."""
    return next((name for name in TIME_FIELDS if any(name in source.fields for source in sources)), None)


def detect_grain(sample: Bucket, sources: Sequence[Source], database: Database) -> str:
    """classes, snapshots or records."""
    source, time = sources[0], time_field(sources)
    header = plain(source.headers.get("bookings", ""))
    if time == "snapshot_date" and "booking_date" not in source.fields:
        return "snapshots"
    rows = load(sample.parts)
    if (
        time is None
        and header
        and len(rows) <= 1.5 * len(rows.group_by(["series_id", "day", "class_id"]).aggregate([]))
    ):
        return "classes"
    [seen] = database.query("archive/grain", staged=rows).to_pylist()
    has_many = seen["row_count"] > 1.5 * seen["class_count"]
    if not header:
        if not has_many:
            raise missing_error(source.place, ["bookings"], [*source.headers.values(), *source.ignored], "archive")
        return "records"
    if time is None:
        if seen["mean_seats"] >= 3:  # too many for single bookings: the same departures were loaded more than once
            return "classes"
        if header in PASSENGER_HEADERS or "status" in source.fields:
            return "records"
        raise InputError(
            f"{source.place}: departures list each class several times. If every row is a booking, set "
            'grain = "records" in the config; if the rows are copies, set grain = "classes".'
        )
    if not has_many and not seen["negative_count"] and header not in PASSENGER_HEADERS:
        return "snapshots" if time == "days_before" else "classes"
    looks_cumulative = (
        seen["rise_seats"] > 3 * seen["fall_seats"] and seen["negative_count"] < 0.005 * seen["row_count"]
    )
    if header.startswith("cum") or (looks_cumulative and header not in PASSENGER_HEADERS):
        return "snapshots"
    is_crowded = seen["row_count"] > 1.2 * seen["moment_count"]
    if (header in PASSENGER_HEADERS and is_crowded) or (
        not looks_cumulative and (header in PASSENGER_HEADERS or time != "days_before")
    ):
        return "records"
    raise InputError(
        f"{source.place}: cannot tell whether '{source.headers['bookings']}' is a running total or each row's own "
        'seats. Set grain = "snapshots" or "records" in the config.'
    )


def detect_per_class(sample: Bucket, sources: Sequence[Source], database: Database) -> bool:
    """Whether protection is per class. Under the right reading, sales respect the limits and often stop at them."""
    source = next((one for one in sources if "protection" in one.headers and "booking_limit" not in one.fields), None)
    if source is None:
        return False
    is_documented = plain(source.headers["protection"]) == "protection"
    cumulative = reduce_bucket(replace(sample, is_per_class=False), database).series
    broken, stops = _agreement(cumulative)
    if is_documented and not broken and stops > 0.1:
        return False
    per_class = reduce_bucket(replace(sample, is_per_class=True), database).series
    if len(cumulative) == len(per_class) and all(
        np.array_equal(one.protection, other.protection) for one, other in zip(cumulative, per_class, strict=True)
    ):
        return False
    own_broken, own_stops = _agreement(per_class)
    if own_broken > broken + 0.02 or (stops > 1.2 * own_stops and broken <= own_broken):
        return False
    if own_broken < 0.1 and (own_stops > 1.2 * stops + 0.01 or (broken > own_broken + 0.3 and not is_documented)):
        return True
    if is_documented:
        return False
    raise InputError(
        f"{source.place}: cannot tell whether '{source.headers['protection']}' holds seats for each class alone or "
        'for it and all above it. Set protection = "per-class" or "cumulative" in the config.'
    )


def _agreement(series: Sequence[Series]) -> tuple[float, float]:
    """Per departure: how often the limits are impossible, and how many classes stop exactly at theirs."""
    departures = max(sum(len(one.days) for one in series), 1)
    broken = sum(max(one.beyond_limits, one.conduct.unnested) * len(one.days) for one in series)
    stops = sum(int(((one.bookings == one.offered) & (one.offered > 0))[:, 1:].sum()) for one in series)
    return broken / departures, stops / departures

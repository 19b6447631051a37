"""Lays snapshot rows out as each series' history."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from monitor.archive.series.control import limits_move
from monitor.core.bounds import UNLIMITED_FACTOR
from monitor.core.history import UNKNOWN, History
from monitor.core.intervals import compute_availability, less_sold_above, nested
from monitor.core.series import Series
from monitor.support.arrays import Ints
from monitor.support.columnar import to_array

_COUNTS = (
    "bookings",
    "booking_limit",
    "available",
    "capacity",
    "cancelled",
    "group_bookings",
    "advance_purchase",
    "bookings_by_night",
    "cancelled_by_night",
)


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What the snapshots were made from: protection in place of limits, sales per interval, or the fare on offer."""

    has_protection: bool
    is_by_interval: bool
    has_fare_offered: bool = False


def with_histories(batch: Sequence[Series], rows: pa.Table, labels: Mapping[int, str], origin: Origin) -> list[Series]:
    """The same series with their snapshots."""
    return [
        replace(series, snapshots=build_history(series, series_rows, origin))
        for series, series_rows in zip(batch, rows_by_series(batch, rows, labels), strict=True)
    ]


def rows_by_series(
    batch: Sequence[Series], rows: pa.Table, labels: Mapping[int, str]
) -> Iterator[dict[str, np.ndarray]]:
    """Each series' rows as columns. `column` is the class's place in the series, or -1. An empty count is left out.

    `rows` are in order of series, departure and time.
    """
    names = [name for name in _COUNTS if name in rows.column_names and rows[name].null_count < len(rows)]
    columns = {name: to_array(rows[name], UNKNOWN) for name in (*names, "day", "class_id")}
    columns |= {
        name: to_array(rows[name], blank)
        for name, blank in (("days_before", np.nan), ("closed", False), ("fare", np.nan))
    }
    if "bid_price" in rows.column_names and rows["bid_price"].null_count < len(rows):
        columns["bid_price"] = to_array(rows["bid_price"], np.nan)
    identity, label_ids = to_array(rows["series_id"]), {text: number for number, text in labels.items()}
    for series in batch:
        span = slice(*np.searchsorted(identity, [series.series_id, series.series_id + 1]))
        series_rows = {name: values[span] for name, values in columns.items()}
        if "bid_price" in series_rows:  # a series has one of the two, though its bucket may have both
            series_rows.pop("bid_price" if np.isnan(series_rows["bid_price"]).all() else "available", None)
        class_ids = np.array([label_ids[name] for name in series.classes])
        by_id = np.argsort(class_ids)
        column = by_id[np.minimum(np.searchsorted(class_ids[by_id], series_rows["class_id"]), len(by_id) - 1)]
        yield series_rows | {"column": np.where(class_ids[column] == series_rows["class_id"], column, -1)}


def build_history(series: Series, rows: dict[str, np.ndarray], origin: Origin, largest: Ints | None = None) -> History:
    """`largest` is the most seats that each departure's limits may have been set for, if not their snapshot's."""
    is_own = (rows["column"] >= 0) & np.isin(rows["day"], series.days)
    rows = rows if is_own.all() else {name: values[is_own] for name, values in rows.items()}
    departure, column = np.searchsorted(series.days, rows["day"]), rows["column"]
    # Whole days, of which the latest snapshot counts. The day after departure is a checkpoint only if it is usual.
    days = np.ceil(rows["days_before"]).astype(np.int32)
    has_day_after = 2 * len(np.unique(departure[days < 0])) >= len(series.days)
    days_after, checkpoint = np.unique(-np.maximum(days, -1 if has_day_after else 0), return_inverse=True)
    shape = (len(series.days), len(days_after), len(series.classes))
    cells = np.ravel_multi_index((departure, checkpoint, column), shape)

    def cube(name: str) -> Ints:
        values = np.full(shape, UNKNOWN, np.int32)
        if name in rows:
            values.ravel()[cells] = rows[name]
        return values

    is_present = series.is_present[:, None]
    bookings, limits, capacity = cube("bookings"), cube("booking_limit"), cube("capacity").max(axis=2)
    seats = np.where(capacity > 0, capacity, series.physical_seats[:, None])[..., None]
    is_unlimited = limits > UNLIMITED_FACTOR * (seats if largest is None else largest[:, None, None])
    top = np.where(is_unlimited[..., :1] | (limits[..., :1] < 0), seats, limits[..., :1])
    limits = np.concatenate([top, np.where(is_unlimited, top, limits)[..., 1:]], axis=2)
    is_seen = (((bookings >= 0) & (limits >= 0)) | ~is_present).all(axis=2)
    available = cube("available") if "available" in rows else None
    if available is not None:
        is_seen &= ((available >= 0) | ~is_present).all(axis=2)
    limits[..., 1:] *= cube("closed")[..., 1:] != 1
    history = History(
        days_before=-days_after.astype(np.int32),
        is_seen=np.asarray(is_seen),
        bookings=np.maximum(bookings, 0),
        limits=np.where(is_present, np.maximum(limits, 0), UNKNOWN),
        cancelled=np.maximum(cube("cancelled"), 0) if (rows.get("cancelled", np.zeros(1)) > 0).any() else None,
        groups=np.maximum(cube("group_bookings"), 0) if (rows.get("group_bookings", np.zeros(1)) > 0).any() else None,
        advance_purchase=cube("advance_purchase").max(axis=1) if "advance_purchase" in rows else None,
        available=available,
        seats=capacity,
    )
    if "bid_price" in rows:
        prices = np.full(shape[:2], np.nan)
        prices[departure, checkpoint] = rows["bid_price"]
        return replace(history, bid_prices=prices)
    if origin.has_fare_offered:
        offered = np.zeros(shape[:2])
        offered[departure, checkpoint] = rows["fare"]
        return replace(history, fare_offered=offered)
    readings = [history]
    if "bookings_by_night" in rows:  # a snapshot may have been taken before or after the bookings of its own date
        cancelled = None if history.cancelled is None else np.maximum(cube("cancelled_by_night"), 0)
        readings.append(replace(history, bookings=np.maximum(cube("bookings_by_night"), 0), cancelled=cancelled))
    if origin.is_by_interval and available is None:  # a row's limit may be the one under which its seats were sold
        readings.append(
            replace(history, limits=np.concatenate([history.limits[:, 1:], history.limits[:, -1:]], axis=1))
        )
    if origin.has_protection and limits_move(history):  # a protection may count all seats, or only those still unsold
        readings += [replace(reading, limits=less_sold_above(reading.limits, reading.bookings)) for reading in readings]
    return max(readings, key=_agreement) if len(readings) > 1 else history


def _agreement(history: History) -> int:
    """Under the right reading, sales often stop exactly at a limit and never pass one."""
    availability = compute_availability(history.limits, history.bookings, history.limits > 0)[:, :-1]
    sold = nested(np.diff(history.bookings, axis=1))
    is_observed = (history.is_seen[:, 1:] & history.is_seen[:, :-1])[..., None]
    return int((is_observed & (sold == availability) & (sold > 0)).sum() - (is_observed & (sold > availability)).sum())

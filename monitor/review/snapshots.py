"""Lays a series' snapshots out for sql/review/curves.sql: total bookings and the cheapest open fare, by checkpoint."""

import numpy as np
import pyarrow as pa

from monitor.core.history import UNKNOWN, on_hand
from monitor.core.intervals import compute_availability, cut_intervals
from monitor.core.series import Series
from monitor.support.arrays import Flags, Floats, Ints

_DAILY_DAYS = 63  # further out, one checkpoint a week shows a curve well enough, and keeps the pages small


def lay_out_snapshots(series: Series, rows: Ints) -> list[pa.Table]:
    """Of the flown departures in `rows`, and of those on sale, the series' new flights' included.

    All have the same checkpoints, so that they can be compared. A departure is shown at the usual ones, and at its own
    latest snapshot and the one at which it sold out.
    """
    on_sale = [flight.on_sale for flight in (series, *series.new_flights) if flight.on_sale]
    parts = [part for part in (series.take(rows), *on_sale) if len(part.days) and part.history.days_before[0] > 0]
    if not parts:
        return []
    usual = parts[0].history.days_before
    usual = usual[(usual <= _DAILY_DAYS) | (np.diff(usual // 7, prepend=-1) != 0)]
    own = [
        np.column_stack([part.history.days_before[part.history.latest], count_sold_out_days(part)]) for part in parts
    ]
    days_before = np.union1d(usual, np.concatenate(own)[~np.isnan(np.concatenate(own))].astype(np.int32))[::-1]
    is_on_sale = _selling_periods(series, days_before)
    return [
        _lay_out(part, days_before, is_on_sale, np.isin(days_before, usual) | (days[..., None] == days_before).any(1))
        for part, days in zip(parts, own, strict=True)
    ]


def count_sold_out_days(series: Series) -> Floats:
    """By departure: the days before departure of the first snapshot at which it was sold out, or NaN."""
    history = series.history
    is_sold_out = history.is_seen & (_count_seats_left(series) == 0)
    days = np.maximum(history.days_before[is_sold_out.argmax(axis=1)], 0)
    return np.where(is_sold_out.any(axis=1) & (history.days_before[0] > 0), days, np.nan)


def _count_seats_left(series: Series) -> Ints:
    """[departure, checkpoint]. One that is overbooked has seats for as long as its top limit allows, and one whose sale
    is stopped for a time has not sold out."""
    history, full = series.history, series.full_seats[:, None]
    most = np.where(history.days_before > 0, np.maximum(history.authorised, full), full)
    return np.maximum(most - history.totals, 0)


def _selling_periods(series: Series, days_before: Ints) -> Flags | None:
    """[checkpoint, class]: whether any flown departure still sold the class. None if no fare is known to be open.

    An advance-purchase rule may end a class's sale and leave its limit open, as core/intervals.py explains.
    """
    history = series.history
    if not series.has_limits_in_force or len(series.classes) < 2 or not series.fares.any():
        return None
    intervals = cut_intervals(history, series.control == "fixed")
    began = np.where(intervals.is_opening, np.inf, history.days_before[intervals.first_step - 1])
    last_day = np.where(intervals.is_on_sale, began[:, None], np.inf).min(axis=0)
    checkpoint = history.days_before[history.find_checkpoints(days_before)]
    return (checkpoint[:, None] >= last_day) | (len(history.days_before) == 1)


def _lay_out(series: Series, days_before: Ints, is_on_sale: Flags | None, is_shown: Flags) -> pa.Table:
    """Between two snapshots, the bookings are on a straight line and the rest is as at the earlier one."""
    history, departure = series.history, np.arange(len(series.days))[:, None]
    then = (departure, np.maximum(history.find_snapshots(departure, days_before), 0))
    bookings = on_hand(history, departure, days_before)
    is_known, by_class = ~np.isnan(bookings), history.bookings[then]
    lowest_fare = np.where(series.is_present, series.fares, np.inf).min(axis=1)[:, None]
    fare, is_lowest_open, dearer = np.full((3, *bookings.shape), np.nan)
    if is_on_sale is not None:
        is_offered = is_on_sale & (history.limits[then] != UNKNOWN)
        if history.advance_purchase is not None:
            is_offered &= days_before[:, None] > history.advance_purchase[:, None]
        is_open = is_offered & (
            compute_availability(history.limits[then], by_class, is_offered, history.is_threshold) > 0
        )
        cheapest = np.where(is_open, series.fares[:, None], np.inf).min(axis=2)
        fare = np.where(is_known & (days_before > 0) & np.isfinite(cheapest), cheapest, np.nan)
        is_lowest_open = fare == lowest_fare
        dearer = (by_class * (series.fares > lowest_fare)[:, None]).sum(axis=2).astype(float)
    columns = {
        "series_id": np.int64(series.series_id),
        "departure_date": series.days[:, None].astype("datetime64[D]"),
        "days_before": days_before.astype(np.int32),
        "is_shown": is_shown,
        "is_seen": is_known & (history.days_before[then[1]] == days_before),
        "bookings": bookings,
        "seats_left": np.where(is_known, _count_seats_left(series)[then], np.nan),
        "fare": fare,
        "is_lowest_open": is_lowest_open == 1,
        "dearer_bookings": dearer,
    }
    flat = {name: np.broadcast_to(values, bookings.shape).ravel() for name, values in columns.items()}
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in flat.items()})

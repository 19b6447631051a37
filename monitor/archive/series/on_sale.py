"""The departures that are still on sale, as a series of their own with the snapshots taken so far."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from monitor.archive.series.histories import Origin, history_of, rows_by_series
from monitor.archive.series.inferred_limits import limits_on_sale
from monitor.core.history import UNKNOWN
from monitor.core.series import Series


def with_departures_on_sale(
    batch: Sequence[Series], rows: pa.Table, labels: Mapping[int, str], origin: Origin
) -> list[Series]:
    """`rows` are snapshots of future departures. One with no whole snapshot, or with sales in a class that has never
    flown, is left out."""
    return [
        replace(series, on_sale=_on_sale(series, own, origin))
        for series, own in zip(batch, rows_by_series(batch, rows, labels), strict=True)
    ]


def _on_sale(series: Series, rows: dict[str, np.ndarray], origin: Origin) -> Series | None:
    if not len(rows["day"]) or "bookings" not in rows:
        return None
    is_new = rows["column"] < 0
    is_kept = ~is_new & ~np.isin(rows["day"], rows["day"][is_new & (rows["bookings"] > 0)])
    rows = {name: values[is_kept] for name, values in rows.items()}
    if not is_kept.any():
        return None
    days, departure = np.unique(rows["day"], return_inverse=True)
    # What a row does not say is as on the latest departure of the same weekday.
    same_weekday = (series.days - days[:, None]) % 7 == 0
    usual = series.take(len(series.days) - 1 - same_weekday[:, ::-1].argmax(axis=1))
    cell = departure, rows["column"]
    is_present, fares, seats = np.zeros(usual.fares.shape, bool), usual.fares.copy(), usual.physical_seats.copy()
    is_present[cell] = True
    has_fare, has_seats = ~np.isnan(rows["fare"]), rows.get("capacity", departure * 0) > 0
    fares[cell[0][has_fare], cell[1][has_fare]] = rows["fare"][has_fare]
    if has_seats.any():
        seats[cell[0][has_seats]] = rows["capacity"][has_seats]
    if series.control == "fixed" and "available" not in rows:
        limits = usual.limits[departure, rows["column"]]
        given = rows.get("booking_limit", np.full(len(limits), UNKNOWN))
        rows["booking_limit"] = np.where(given < 0, limits, given)
    shell = replace(usual, days=days, is_present=is_present, fares=fares, physical_seats=seats)
    history = history_of(shell, rows, origin)
    history = history if history.available is None else limits_on_sale(series, shell, history)
    latest = (np.arange(len(days)), history.latest)
    found = replace(
        shell,
        capacity=history.authorised[latest],
        bookings=history.bookings[latest],
        groups=np.zeros_like(shell.groups) if history.groups is None else history.groups[latest],
        snapshots=history,
    )
    is_usable = history.is_seen.any(axis=1) & (history.days_before[history.latest] > 0) & (found.capacity > 0)
    return found.take(np.flatnonzero(is_usable)) if is_usable.any() else None

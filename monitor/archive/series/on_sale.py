"""The departures that are still on sale, as a series of their own with the snapshots taken so far."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from monitor.archive.series.histories import Origin, build_history, rows_by_series
from monitor.archive.series.inferred_limits import limits_on_sale
from monitor.core.history import UNKNOWN, History
from monitor.core.series import Series
from monitor.core.verdicts import Withheld
from monitor.support.arrays import Flags, Ints

_Rows = dict[str, np.ndarray]
_COMPARED = ("bookings", "booking_limit", "available", "capacity", "closed", "fare")  # between copies of a row


def with_departures_on_sale(
    batch: Sequence[Series],
    rows: pa.Table | None,
    labels: Mapping[int, str],
    origin: Origin,
    unreadable: Mapping[tuple[int, int], str],
) -> list[Series]:
    """`rows` are the snapshots of future departures, but for the `unreadable` ones, which are by series and day.

    Every departure ends up in its series' `on_sale`, or in its `unusable`, or in both.
    """
    unusable: dict[int, dict[int, Withheld]] = defaultdict(dict)
    for (series_id, day), problem in unreadable.items():
        unusable[series_id][day] = Withheld("unreadable", problem)
    if rows is not None:
        batch = [
            replace(series, on_sale=_on_sale(series, series_rows, origin, unusable[series.series_id]))
            for series, series_rows in zip(batch, rows_by_series(batch, rows, labels), strict=True)
        ]
    return [replace(series, unusable=unusable[series.series_id]) for series in batch]


def attach_new_flights(flown: Sequence[Series], selling: Sequence[Series]) -> list[Series]:
    """`selling` has every series with its departures on sale. A new flight's go to its proxy flight."""
    by_id, new_flights = {flight.series_id: flight for flight in selling}, defaultdict(list)
    for new_flight in selling:
        if new_flight.lineage.proxy_flight:
            new_flights[new_flight.lineage.proxy_flight].append(new_flight)
    return [
        replace(flight, lineage=past.lineage)
        if past.lineage.proxy_flight
        else replace(past, new_flights=tuple(new_flights[past.names]))
        for flight in flown
        for past in [by_id[flight.series_id]]
    ]


def _on_sale(series: Series, rows: _Rows, origin: Origin, unusable: dict[int, Withheld]) -> Series | None:
    """The departures whose latest snapshot is whole. Those that allow no limits are added to `unusable`."""

    def refuse(days: Ints, why: Withheld) -> None:
        unusable.update({day: why for day in days.tolist() if day not in unusable})

    for is_wrong, why in _faults(rows):
        refuse(rows["day"][is_wrong], why)
    is_kept = (rows["column"] >= 0) & ~np.isin(rows["day"], list(unusable))
    if not is_kept.any():
        return None
    rows = {name: values[is_kept] for name, values in rows.items()}
    days, departure = np.unique(rows["day"], return_inverse=True)
    days_out = np.ceil(rows["days_before"])
    newest = np.minimum.reduceat(days_out, np.flatnonzero(np.diff(departure, prepend=-1)))
    is_newest, shell = days_out == newest[departure], _shell(series, rows, days, departure)
    is_assumed = np.zeros(len(days), bool)
    if series.control == "fixed" and "available" not in rows:  # the usual limits will do for a forecast
        given = rows.get("booking_limit", np.full(len(departure), UNKNOWN))
        rows["booking_limit"] = np.where(given < 0, shell.limits[departure, rows["column"]], given)
        is_assumed[departure[is_newest & (given < 0) & (rows["column"] > 0)]] = True
    largest = shell.physical_seats.copy()  # limits left over from a larger aircraft are limits still
    np.maximum.at(largest, departure, rows.get("capacity", 0))
    history = build_history(shell, rows, origin, largest)
    history = history if history.available is None else limits_on_sale(series, shell, history)
    is_whole = history.is_seen.any(axis=1) & (history.days_before[history.latest] <= np.maximum(newest, 0))
    refuse(days[~is_whole], Withheld("unreadable", "its latest snapshot lacks a class, a count or a limit"))
    refuse(days[is_assumed], Withheld("limits_unknown"))
    is_top = rows["column"] == shell.is_present.argmax(axis=1)[departure]
    is_closed = rows["closed"] | (rows.get("available", 1) == 0)
    history = _shut(history, departure[is_newest & is_top & is_closed])
    latest = (np.arange(len(days)), history.latest)
    on_sale = replace(
        shell,
        capacity=history.authorised[latest],
        bookings=history.bookings[latest],
        groups=np.zeros_like(shell.groups) if history.groups is None else history.groups[latest],
        snapshots=history,
    )
    return on_sale.take(np.flatnonzero(is_whole)) if is_whole.any() else None


def _faults(rows: _Rows) -> Iterator[tuple[Flags, Withheld]]:
    """The rows that spoil their departure. Those of a class that has never flown do not, unless it has sold."""
    is_known, bookings = rows["column"] >= 0, rows.get("bookings", np.full(len(rows["day"]), UNKNOWN))
    is_new = ~is_known & ((bookings > 0) | ~np.isin(rows["day"], rows["day"][is_known]))
    yield is_new, Withheld("unreadable", "it sells a class that its flight has never flown with")
    disagree = _differs(rows, ("day", "days_before", "class_id"), [name for name in _COMPARED if name in rows])
    yield disagree, Withheld("contradictory", "a snapshot has rows that disagree")
    if "capacity" in rows:
        is_given = rows["capacity"] >= 0
        given = {name: rows[name][is_given] for name in ("day", "days_before", "capacity")}
        is_given[is_given] = _differs(given, ("day", "days_before"), ["capacity"])
        yield is_given, Withheld("contradictory", "capacity differs between classes")


def _differs(rows: _Rows, keys: Sequence[str], compared: Sequence[str]) -> Flags:
    """Whether each row has the keys of another, and not its values."""
    order = np.lexsort([rows[key] for key in keys])

    def repeats(names: Sequence[str]) -> Flags:
        return np.all([np.diff(np.nan_to_num(rows[name][order].astype(float))) == 0 for name in names], axis=0)

    differs = np.zeros(len(order), bool)
    differs[order[1:]] = repeats(keys) & ~repeats(compared)
    return differs


def _shell(series: Series, rows: _Rows, days: Ints, departure: Ints) -> Series:
    """The departures with their own classes, fares and aircraft; the rest is as on the latest of the same weekday."""
    same_weekday = (series.days - days[:, None]) % 7 == 0
    usual = series.take(len(series.days) - 1 - same_weekday[:, ::-1].argmax(axis=1))
    is_present, fares, seats = np.zeros(usual.fares.shape, bool), usual.fares.copy(), usual.physical_seats.copy()
    is_present[departure, rows["column"]] = True
    has_fare = ~np.isnan(rows["fare"])
    fares[departure[has_fare], rows["column"][has_fare]] = rows["fare"][has_fare]
    if "capacity" in rows:
        has_seats = rows["capacity"] > 0
        seats[departure[has_seats]] = rows["capacity"][has_seats]
    return replace(usual, days=days, is_present=is_present, fares=fares, physical_seats=seats)


def _shut(history: History, departures: Ints) -> History:
    """With its top class closed a departure can sell nothing, so no limit is above its bookings on hand."""
    latest, limits = (departures, history.latest[departures]), history.limits.copy()
    limits[latest] = np.minimum(limits[latest], history.bookings[latest].sum(axis=1, keepdims=True))
    return replace(history, limits=limits)

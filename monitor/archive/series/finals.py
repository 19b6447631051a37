"""One row per departure and class, from snapshots of cumulative bookings.

A limit of 0 near departure is an advance-purchase rule, not a lack of seats. So the limit kept is the one at the start
of the last interval in which the class sold, and the class counts as closed only if it and the classes below it reached
its limit while it was on sale, or if it was shut and opened later.
"""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.support.arrays import Flags, Ints
from monitor.support.columnar import encode, to_array

_NONE = -1
_LAST_WEEK = 7  # days: a series that is not captured at departure must have a snapshot this near it
_LATEST = ("bookings", "capacity", "class_rank", "demand", "no_shows", "group_bookings", "currency_id")
_COMPARED = ("bookings", "booking_limit", "protection", "available", "capacity", "fare")  # between copies of a row


def in_order_of_time(rows: pa.Table) -> pa.Table:
    """By series, departure and snapshot. This is the one sort of the snapshots, and exports mostly spare it."""
    if not len(rows):
        return rows
    (series, ids), (time, times) = encode(rows["series_id"]), encode(rows["days_before"])
    day = to_array(rows["day"])
    series_rank, time_rank = (
        np.argsort(np.argsort(values)) for values in (to_array(ids), np.append(-to_array(times), np.inf))
    )
    key = (series_rank[series] * (day.max() - day.min() + 1) + (day - day.min())) * len(time_rank) + time_rank[time]
    return rows if (key[1:] >= key[:-1]).all() else rows.take(np.argsort(key, kind="stable"))


def take_finals(rows: pa.Table, last_seen_day: int) -> pa.Table:
    """`rows` are in order of time. `is_unflown` marks what lacks its final snapshot because it is still on sale."""
    if not len(rows):
        return rows.append_column("is_unflown", pa.array([], pa.bool_()))
    snapshots = _Snapshots(rows)
    last_row = snapshots.last(np.ones(len(rows), bool))
    cells = np.flatnonzero(last_row != _NONE)

    def picked(name: str, chosen: Ints) -> pa.ChunkedArray:
        return rows[name].take(pa.array(chosen[cells], mask=chosen[cells] == _NONE))

    def latest(name: str) -> pa.Array | pa.ChunkedArray:
        if rows[name].null_count == len(rows):
            return pa.nulls(len(cells), rows[name].type)
        return picked(name, snapshots.last(to_array(rows[name].is_valid())) if rows[name].null_count else last_row)

    is_unfinished = _is_unfinished(snapshots.series[last_row[cells]], to_array(latest("days_before"), np.nan))
    limit, day = snapshots.final_limits()[cells], latest("day")
    last_sale = snapshots.last(snapshots.has_sold & to_array(rows["fare"].is_valid()))
    return pa.table(
        {name: latest(name) for name in ("series_id", "day", "class_id", *_LATEST)}
        | {
            "fare": pc.coalesce(picked("fare", last_sale), latest("fare")),
            "booking_limit": pa.array(limit, pa.int32(), mask=limit == _NONE),
            "protection": pa.nulls(len(cells), pa.int32()),
            "closed": snapshots.last(snapshots.is_closed)[cells] != _NONE,
            "duplicates": np.bincount(snapshots.cell[snapshots.is_copy], minlength=len(last_row))[cells],
            "is_unflown": is_unfinished & (to_array(day) >= last_seen_day),
            "problem": pc.coalesce(
                snapshots.problems(cells), pc.if_else(is_unfinished, "the final snapshot of a class is missing", None)
            ),
        }
    )


def _is_unfinished(series: Ints, last_days_before: np.ndarray) -> Flags:
    """A series that is mostly captured at departure must have that snapshot."""
    is_at_departure = 2 * np.bincount(series, last_days_before <= 0) >= np.bincount(series, ~np.isnan(last_days_before))
    return last_days_before > np.where(is_at_departure[series], 0, _LAST_WEEK)


class _Snapshots:
    """Arrays by row. A moment is one snapshot of a departure, and a cell one class of a departure."""

    def __init__(self, rows: pa.Table) -> None:
        self.rows, self.days_before = rows, to_array(rows["days_before"], np.nan)
        self.bookings, self.limit = to_array(rows["bookings"], _NONE), to_array(rows["booking_limit"], _NONE)
        starts_series = _changes(to_array(rows["series_id"]))
        starts_departure = starts_series | _changes(to_array(rows["day"]))
        self.series, departure = np.cumsum(starts_series) - 1, np.cumsum(starts_departure) - 1
        moment, place = np.cumsum(starts_departure | _changes(self.days_before)) - 1, self._places()
        classes, numbers = int(place.max()) + 1, np.arange(len(rows), dtype=np.int32)
        self.cell, self.cell_count = departure * classes + place, (int(departure[-1]) + 1) * classes

        # [moment, class] of row numbers, after a blank moment. They rise with time: a running maximum fills the gaps.
        grid, before = np.full((moment[-1] + 2, classes), _NONE, np.int32), moment * classes + place
        grid.ravel()[before + classes] = numbers
        self.twin = grid.ravel()[before + classes]
        self.is_copy = self.twin != numbers
        earlier = np.maximum.accumulate(grid, axis=0).ravel()[before]
        is_first = earlier < np.flatnonzero(starts_departure)[departure]
        self.earlier_limit = np.where(is_first, _NONE, self.limit[earlier])
        self.has_sold = self.bookings > np.where(is_first, 0, self.bookings[earlier])
        from_below = np.append(self.bookings, 0)[grid] @ np.tri(classes)
        self.nested_bookings = from_below.ravel()[before + classes]

    def _places(self) -> Ints:
        """Each row's class's place in its series: by class_rank, then by its highest limit, then by its mean fare."""
        codes, ids = encode(self.rows["class_id"])
        pairs, pair = np.unique(self.series * len(ids) + codes, return_inverse=True)
        rank, limit, fare = (
            np.full(len(pairs), _NONE, np.int32),
            np.full(len(pairs), _NONE, np.int32),
            self.rows["fare"],
        )
        np.maximum.at(rank, pair, to_array(self.rows["class_rank"], _NONE))
        np.maximum.at(limit, pair, self.limit)
        priced = np.bincount(pair, to_array(fare.is_valid())) if fare.null_count else np.bincount(pair)
        mean_fare = np.where(priced > 0, np.bincount(pair, to_array(fare, 0.0)) / np.maximum(priced, 1), _NONE)
        series, code = np.divmod(pairs, len(ids))
        order = np.lexsort((to_array(ids)[code], -mean_fare, -limit, np.where(rank < 0, np.inf, rank), series))
        return (np.argsort(order) - np.searchsorted(series, series))[pair]

    def last(self, is_wanted: Flags) -> Ints:
        """By cell, the latest of these rows."""
        latest_values, wanted = np.full(self.cell_count, _NONE), np.flatnonzero(is_wanted)
        latest_values[self.cell[wanted]] = wanted
        return latest_values

    def final_limits(self) -> Ints:
        """By cell: the limit under which the class last sold, or else its last above 0. If it never had one, what it
        and the classes below it sold."""
        final = np.full(self.cell_count, _NONE)
        final[self.cell[self.limit == 0]] = 0
        sold_shut = self.has_sold & (final[self.cell] == 0) & (self.limit <= 0)
        np.maximum.at(final, self.cell[sold_shut], self.nested_bookings[sold_shut].astype(final.dtype))
        sold_under = np.where(self.earlier_limit > 0, self.earlier_limit, self.limit) * self.has_sold
        for limits in (self.limit, sold_under):
            latest = self.last(limits > 0)
            final = np.where(latest == _NONE, final, limits[latest])
        return final

    @cached_property
    def is_closed(self) -> Flags:
        is_stopped = (
            (self.nested_bookings >= self.limit) | (self.earlier_limit == 0) | to_array(self.rows["closed"], False)
        )
        had_filled = self.has_sold & (self.earlier_limit >= 0) & (self.nested_bookings >= self.earlier_limit)
        return ((self.limit > 0) & is_stopped) | ((self.limit == 0) & had_filled)

    def problems(self, cells: Ints) -> pa.Array:
        """For each of these cells, the first in the alphabet of its rows' problems."""
        rows, copies = self.rows, np.flatnonzero(self.is_copy)
        differs = np.zeros(len(rows), bool)
        for values in (
            to_array(rows[name], -np.inf if name == "fare" else -(10**6)) for name in _COMPARED if len(copies)
        ):
            differs[copies] |= values[copies] != values[self.twin[copies]]
        faults = {
            "a snapshot has no date": np.isnan(self.days_before),
            "bookings is empty in a snapshot": to_array(rows["bookings"].is_null()),
            "bookings is negative in a snapshot": self.bookings < 0,
            "a snapshot has rows that disagree": differs,
        }
        wrong = np.flatnonzero(np.logical_or.reduce([to_array(rows["problem"].is_valid()), *faults.values()]))
        by_departure: dict[int, str] = {}
        for row, problem in zip(wrong.tolist(), rows["problem"].take(wrong).to_pylist(), strict=True):
            text, cell = problem or next(text for text, is_so in faults.items() if is_so[row]), int(self.cell[row])
            by_departure[cell] = min(by_departure.get(cell, text), text)
        return (
            pa.array(map(by_departure.get, cells.tolist()), pa.string())
            if by_departure
            else pa.nulls(len(cells), pa.string())
        )


def _changes(values: np.ndarray) -> Flags:
    return np.append(True, values[1:] != values[:-1])

"""Puts one series' rows in nesting order, turns any form of limit into protection levels, and finds the
departures that cannot be true."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.core.bounds import MAX_CLASSES, MAX_SEATS, NO_LIMIT, UNLIMITED_FACTOR
from monitor.core.labels import Names, series_label
from monitor.core.series import Diagnostics, Series, has_lower_class
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.columnar import encode, to_array
from monitor.support.errors import InputError

_MISSING = -(10**6)
_ALL_NINES = (999, 9_999, 99_999, NO_LIMIT)  # as a limit, these mean that there is none


@dataclass(frozen=True, kw_only=True)
class ClassRows:
    """One row per departure and class, as columns. A missing count is _MISSING."""

    day: Ints
    class_code: Ints
    fare: Floats
    currency_id: Ints
    bookings: Ints
    capacity: Ints
    protection: Ints
    booking_limit: Ints
    available: Ints
    class_rank: Ints
    demand: Ints
    closed: Flags
    cancelled: Ints
    no_shows: Ints
    group_bookings: Ints

    @classmethod
    def from_table(cls, table: pa.Table, class_code: Ints, order: Ints) -> "ClassRows":
        blanks: dict[str, Any] = {"fare": np.nan, "closed": False}
        columns = {"class_code": class_code[order]}
        for name in (entry.name for entry in fields(cls) if entry.name != "class_code"):
            blank = blanks.get(name, np.int32(_MISSING))
            is_blank = name not in table.column_names or table[name].null_count == len(table)
            columns[name] = np.broadcast_to(blank, len(table)) if is_blank else to_array(table[name], blank)[order]
        return cls(**columns)  # type: ignore[arg-type]

    def __getitem__(self, rows: slice | Flags) -> "ClassRows":
        return ClassRows(**{name: column[rows] for name, column in vars(self).items()})


def nest_all(
    table: pa.Table, names: Mapping[int, Names], labels: Mapping[int, str], is_per_class: bool
) -> tuple[list[Series], list[tuple[int, int, str]]]:
    """Every series of the table in order of id, and (series, day, reason) for each departure refused."""
    nested_series: list[Series] = []
    refused: list[tuple[int, int, str]] = []
    if not len(table):
        return nested_series, refused
    codes, ids = encode(table["series_id"])
    class_code, class_ids = encode(table["class_id"])
    class_names = [labels[identity] for identity in class_ids.to_pylist()]
    rows = ClassRows.from_table(
        table, class_code, np.argsort(codes.astype(np.min_scalar_type(len(ids))), kind="stable")
    )
    ends = np.append(0, np.cumsum(np.bincount(codes)))
    for identity, code in sorted((identity, code) for code, identity in enumerate(ids.to_pylist())):
        series_rows = rows[ends[code] : ends[code + 1]]
        while len(series_rows.day):
            builder = _Builder(series_rows, class_names, labels, names[identity], is_per_class)
            series = builder.build(identity)
            if not builder.faults:
                nested_series += [series] if series else []
                break
            refused += [(identity, day, reason) for day, reason in builder.faults.items()]
            series_rows = series_rows[~np.isin(series_rows.day, list(builder.faults))]
    return nested_series, refused


class _Builder:
    def __init__(
        self, rows: ClassRows, class_names: list[str], labels: Mapping[int, str], names: Names, is_per_class: bool
    ) -> None:
        self.rows, self.labels, self.names, self.is_per_class = rows, labels, names, is_per_class
        self.days, self.departure = np.unique(rows.day, return_inverse=True)
        codes, self.column = np.unique(rows.class_code, return_inverse=True)
        self.classes = [class_names[code] for code in codes]
        self.faults: dict[int, str] = {}
        if len(codes) > MAX_CLASSES:
            raise InputError(
                f"{series_label(names)} has {len(codes):,} classes, past the limit of {MAX_CLASSES}. "
                "Check which column is read as fare_class, and name the right one under [columns]."
            )

    def build(self, identity: int) -> Series | None:
        rows = self.rows
        self._refuse_rows(rows.bookings == _MISSING, "bookings is empty for class {}")
        self._refuse_rows(rows.bookings < 0, "bookings is negative for class {}")
        self._refuse_rows(rows.bookings > MAX_SEATS, f"bookings is above the limit of {MAX_SEATS:,} for class {{}}")
        self._refuse_rows(np.isnan(rows.fare), "fare is empty for class {}")
        self._refuse_rows((rows.demand >= 0) & (rows.demand < rows.bookings), "demand is below bookings for class {}")
        for name in ("no_shows", "group_bookings"):
            self._refuse_rows(
                getattr(rows, name) > np.maximum(rows.bookings, 0), f"{name} is above bookings for class {{}}"
            )
        currency = self._currency()
        if self.faults:
            return None
        fare, level = self._mean(rows.fare), self._levels()
        is_bottom = (level == np.inf) & ((level == np.inf).sum() == 1)
        by_fare = np.lexsort((self.classes, level, -fare, is_bottom))
        if rows.class_rank.max() >= 0:
            # The largest rank, since ranks close up on departures that lack a class.
            rank = np.full(len(fare), -1)
            np.maximum.at(rank, self.column, rows.class_rank)
            return self._in_order(
                by_fare[np.argsort(np.where(rank < 0, np.inf, rank)[by_fare], kind="stable")], identity, currency
            )
        series = self._in_order(by_fare, identity, currency)
        if series and series.diagnostics.unnested > 0.5 and not self.is_per_class:
            # Either the limits or the fares are out of order. The bookings show which order was really applied.
            other = self._in_order(by_fare[np.argsort(level[by_fare], kind="stable")], identity, currency)
            self.faults.clear()
            if other and other.diagnostics.unnested < 0.1 and other.beyond_limits < series.beyond_limits - 0.02:
                return other
        return series

    def _refuse_rows(self, is_wrong: Flags, reason: str) -> None:
        for row in np.flatnonzero(is_wrong):
            self.faults.setdefault(int(self.rows.day[row]), reason.format(self.classes[self.column[row]]))

    def _refuse(self, is_wrong: Flags | np.bool_, reason: str) -> None:
        for day in self.days[is_wrong].tolist():
            self.faults.setdefault(day, reason)

    def _currency(self) -> str | None:
        """Money in different currencies is never added up: a series keeps to its commonest."""
        stated = self.rows.currency_id[self.rows.currency_id > 0]
        if not len(stated):
            return None
        ids, counts = np.unique(stated, return_counts=True)
        main = ids[np.argmax(counts)]
        is_foreign = (self.rows.currency_id > 0) & (self.rows.currency_id != main)
        self._refuse_rows(is_foreign, "the fare of class {} is in another currency than the rest of the series")
        return self.labels[int(main)]

    def _mean(self, values: np.ndarray, is_known: Flags | None = None) -> Floats:
        column = self.column if is_known is None else self.column[is_known]
        count = np.bincount(column, minlength=len(self.classes))
        total = np.bincount(column, values if is_known is None else values[is_known], len(count))
        return np.round(np.where(count > 0, total / np.maximum(count, 1), np.inf), 6)

    def _levels(self) -> Floats:
        """A number per class that grows down the nest."""
        rows = self.rows
        if rows.booking_limit.min() >= 0:
            return -self._mean(rows.booking_limit)
        return self._mean(rows.protection, rows.protection >= 0)

    def _in_order(self, order: Ints, identity: int, currency: str | None) -> Series | None:
        rows, shape = self.rows, (len(self.days), len(order))
        cells = self.departure * len(order) + np.argsort(order)[self.column]

        def spread(values: np.ndarray, blank: Any) -> np.ndarray:
            cube = np.full(shape[0] * shape[1], blank, values.dtype)
            if values.strides != (0,) or values[0] != blank:
                cube[cells] = values
            return cube.reshape(shape)

        fares, seats = spread(rows.fare, np.nan), spread(rows.capacity, _MISSING)
        is_present, physical = ~np.isnan(fares), seats.max(axis=1)
        self._refuse_rows(
            (rows.capacity >= 0) & (rows.capacity != physical[self.departure]), "capacity differs between classes"
        )
        if rows.class_rank.max() >= 0:
            rank = spread(rows.class_rank, _MISSING)
            is_astray = (rank >= 0) & (rank < np.maximum.accumulate(rank, axis=1))
            self._refuse(is_astray.any(axis=1), "class_rank orders the classes unlike the rest of the series")
        has_lower = has_lower_class(is_present)
        given = spread(rows.protection, _MISSING)
        levels = np.cumsum(np.maximum(given, 0), axis=1) if self.is_per_class else given
        capacity, is_lacking = physical, (given < 0) & is_present & has_lower
        is_unfinished = (is_present & ~has_lower & (given > 0) & (levels < physical[:, None]))[:, :-1].any(axis=1)
        if rows.booking_limit.max() >= 0:
            limits = _from_below(spread(rows.booking_limit, _MISSING), is_present)
            is_unlimited = np.where(
                physical[:, None] > 0, limits > UNLIMITED_FACTOR * physical[:, None], np.isin(limits, _ALL_NINES)
            )
            self._refuse(
                is_unlimited[:, 0] & (physical < 0),
                "capacity is empty, and no limit gives it (set capacity, if it is fixed)",
            )
            top = np.where((physical > 0) & ((limits[:, 0] < 0) | is_unlimited[:, 0]), physical, limits[:, 0])
            limits = np.where(is_unlimited, top[:, None], limits)
            is_complete = ((limits[:, 1:] >= 0) | ~is_present[:, 1:]).all(axis=1) & (top >= 0)
            is_used = is_complete & (limits.max(axis=1) >= 0)
            capacity, is_lacking = np.where(is_used, top, physical), is_lacking & ~is_used[:, None]
            levels = np.where(is_used[:, None], top[:, None] - np.roll(limits, -1, axis=1), levels)
            self._refuse((~is_used) & is_lacking.any(axis=1), "a class has no booking_limit")
        self._refuse_rows(is_lacking.ravel()[cells], "protection is empty for class {}, which is not the lowest")
        self._refuse(capacity < 0, "capacity is empty")
        self._refuse(capacity == 0, "capacity is 0")
        self._refuse(capacity > MAX_SEATS, f"capacity is above the limit of {MAX_SEATS:,}")
        if self.faults:
            return None
        if not is_present.all():
            is_unfinished |= (~is_present & (is_present.mean(axis=0) > 0.9)).any(axis=1)
        levels = np.minimum(np.where(has_lower, levels * is_present, capacity[:, None]), capacity[:, None])
        nested = np.maximum.accumulate(np.maximum(levels, 0), axis=1).astype(np.int32)
        no_shows, lost = spread(rows.no_shows, _MISSING), int(np.maximum(rows.cancelled, 0).sum())
        cancelled = lost / max(lost + int(rows.bookings.sum()), 1) if rows.cancelled.max() >= 0 else None
        return Series(
            series_id=identity,
            names=self.names,
            classes=tuple(self.classes[index] for index in order),
            currency=currency,
            days=self.days,
            capacity=capacity,
            physical_seats=np.where(physical > 0, physical, capacity),
            is_present=is_present,
            fares=fares if is_present.all() else np.nan_to_num(_from_below(fares, is_present)),
            protection=nested,
            bookings=spread(rows.bookings, 0),
            is_closed=spread(rows.closed, False),
            demand=np.maximum(spread(rows.demand, _MISSING), -1),
            diagnostics=Diagnostics(
                unnested=float(((nested != levels) & is_present).any(axis=1).mean()),
                unfinished=float(is_unfinished.mean()),
                cancelled=cancelled,
                undated=cancelled or 0.0,
            ),
            no_shows=np.where(no_shows.max(axis=1) >= 0, np.maximum(no_shows, 0).sum(axis=1), -1),
            groups=np.maximum(spread(rows.group_bookings, _MISSING), 0),
            available=np.maximum(spread(rows.available, _MISSING), -1) if rows.available.max() >= 0 else None,
        )


def _from_below(values: np.ndarray, is_present: Flags) -> np.ndarray:
    """Give an absent class the value of the next class below it."""
    for k in range(values.shape[1] - 2, -1, -1):
        values[:, k] = np.where(is_present[:, k], values[:, k], values[:, k + 1])
    return values

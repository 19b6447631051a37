"""Runs the evidence queries for a batch of series: fill events and seat values per departure and nest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.core.series import Series
from monitor.support.arrays import Floats
from monitor.support.columnar import values_of
from monitor.support.database import Database


@dataclass(frozen=True)
class Evidence:
    """One series' evidence as [departure, class], NaN where a class is not a nest or the value is hidden."""

    reached: Floats
    last_value: Floats
    next_value: Floats


def gather_evidence(batch: Sequence[Series], database: Database) -> tuple[pa.Table, list[Evidence]]:
    """The rows of sql/evidence/evidence.sql, and the same series by series."""
    table = database.query("evidence/evidence", departures=_departures(batch))
    identity = values_of(table["series_id"])
    day = values_of(table["departure_date"].cast(pa.int32()))
    nest = values_of(table["nest"])
    columns = [values_of(table[name], np.nan) for name in ("last_seat_value", "next_seat_value")]
    columns.insert(0, values_of(table["is_reached"]))
    order = None if (identity[1:] >= identity[:-1]).all() else np.argsort(identity, kind="stable")
    ranked = identity if order is None else identity[order]
    found = []
    for series in batch:
        span = slice(*np.searchsorted(ranked, [series.series_id, series.series_id + 1]))
        rows = span if order is None else order[span]
        position = np.zeros(series.days[-1] - series.days[0] + 1, np.int64)
        position[series.days - series.days[0]] = np.arange(len(series.days)) * len(series.classes)
        cells = position[day[rows] - series.days[0]] + nest[rows] - 1
        cubes = np.full((3, series.bookings.size), np.nan)
        for cube, column in zip(cubes, columns, strict=True):
            cube[cells] = column[rows]
        found.append(Evidence(*cubes.reshape(3, *series.bookings.shape)))
    return table, found


def _departures(batch: Sequence[Series]) -> pa.Table:
    """The same rows as sql/evidence/departures.sql gives, without sorting anything."""
    is_known: list[Any] = [((series.demand >= 0) | ~series.is_present).all(axis=1) for series in batch]
    seats = [
        np.where(known[:, None], np.cumsum(np.maximum(series.demand, 0), axis=1, dtype=np.int32), series.nest_bookings)
        if known.any()
        else series.nest_bookings
        for series, known in zip(batch, is_known, strict=True)
    ]
    is_present = np.concatenate([series.is_present.ravel() for series in batch])
    offsets = np.cumsum(np.concatenate([[0], *(series.is_present.sum(axis=1) for series in batch)]), dtype=np.int32)

    def lists(cubes: Sequence[np.ndarray]) -> pa.ListArray:
        flat = np.concatenate([cube.ravel() for cube in cubes])
        return pa.ListArray.from_arrays(offsets, flat if len(flat) == offsets[-1] else flat[is_present])

    return pa.table(
        {
            "series_id": np.repeat([series.series_id for series in batch], [len(series.days) for series in batch]),
            "departure_date": pa.array(np.concatenate([series.days for series in batch], dtype=np.int32), pa.date32()),
            "capacity": np.concatenate([series.capacity for series in batch], dtype=np.int32),
            "is_demand_known": np.concatenate(is_known),
            "class_ranks": lists(
                [np.tile(np.arange(1, len(s.classes) + 1, dtype=np.int32), len(s.days)) for s in batch]
            ),
            "fares": lists([series.fares for series in batch]),
            "levels": lists([series.protection for series in batch]),
            "nest_seats": lists(seats),
        }
    )

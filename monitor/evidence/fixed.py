"""Runs the evidence queries for a batch of series: fill events and seat values per departure and nest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from monitor.core.series import Series
from monitor.support.arrays import Floats
from monitor.support.columnar import values_of
from monitor.support.database import Database


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """One series' evidence as [departure, class], NaN where a class is not a nest or the value is hidden."""

    reached: Floats
    last_value: Floats
    next_value: Floats


def gather_evidence(batch: Sequence[Series], bookings: pa.Table, database: Database) -> tuple[pa.Table, list[Evidence]]:
    """The rows of sql/evidence/evidence.sql on the batch's `bookings` table, and the same series by series."""
    ordinary = bookings.append_column("special", pa.nulls(len(bookings), pa.string()))
    table = database.query("evidence/evidence", departures=database.query("evidence/departures", bookings=ordinary))
    table = table.sort_by([(name, "ascending") for name in ("series_id", "departure_date", "nest")])
    ends = np.searchsorted(values_of(table["series_id"]), [series.series_id for series in batch], side="right")
    reached, last_value, next_value = (
        np.split(values_of(table[name].cast(pa.float64()), np.nan), ends[:-1])
        for name in ("is_reached", "last_seat_value", "next_seat_value")
    )
    return table, [
        Evidence(
            reached=_by_nest(series, reached[number]),
            last_value=_by_nest(series, last_value[number]),
            next_value=_by_nest(series, next_value[number]),
        )
        for number, series in enumerate(batch)
    ]


def _by_nest(series: Series, values: Floats) -> Floats:
    cube = np.full(series.is_nest.shape, np.nan)
    cube[series.is_nest] = values
    return cube

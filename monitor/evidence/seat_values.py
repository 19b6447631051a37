"""Runs the evidence queries for a batch of series, and lays their fill events and seat values out as arrays.

sql/evidence/evidence.sql serves fixed levels, and sql/evidence/checkpoint_events.sql limits that move.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from monitor.core.series import Series
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.columnar import to_array
from monitor.support.database import Database

_QUERY_ROWS = 150_000  # DuckDB takes 150 bytes for each, and keeps them until it closes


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
    ends = np.searchsorted(to_array(table["series_id"]), [series.series_id for series in batch], side="right")
    reached, last_value, next_value = (
        np.split(to_array(table[name].cast(pa.float64()), np.nan), ends[:-1])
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


@dataclass(frozen=True, kw_only=True)
class Margins:
    """One series' events at the margin: the dearest class refused, or the cheapest that stayed open.

    `nest` is 0-based, and `step` is the one that the checkpoint begins. A class refused but not shut reached its limit.
    """

    departure: Ints
    step: Ints
    nest: Ints
    is_refused: Flags
    is_shut: Flags
    seat_value: Floats
    next_fare: Floats


def gather_margins(batch: Sequence[Series], intervals: pa.Table, database: Database) -> tuple[pa.Table, list[Margins]]:
    """The rows of sql/evidence/checkpoint_events.sql on the `intervals` table, and each series' marginal ones."""
    parts = [database.query("evidence/checkpoint_events", intervals=part) for part in _by_departures(intervals)]
    events = pa.concat_tables(parts).sort_by(
        [(name, "ascending") for name in ("series_id", "departure_date", "days_before", "nest")]
    )
    marginal = events.filter(to_array(events["is_refused"]) | to_array(events["is_cheapest_open"]))
    column = {name: to_array(marginal[name]) for name in marginal.column_names}
    day = to_array(marginal["departure_date"].cast(pa.int32()))
    margins = []
    for series in batch:
        rows = slice(*np.searchsorted(column["series_id"], [series.series_id, series.series_id + 1]))
        margins.append(
            Margins(
                departure=np.searchsorted(series.days, day[rows]),
                step=np.searchsorted(-series.history.days_before, -column["days_before"][rows]) + 1,
                nest=column["nest"][rows] - 1,
                is_refused=column["is_refused"][rows],
                is_shut=column["is_shut"][rows],
                seat_value=column["seat_value"][rows],
                next_fare=column["next_fare"][rows],
            )
        )
    return events, margins


def _by_departures(intervals: pa.Table) -> list[pa.Table]:
    """The table in even parts, each of whole departures. Its rows run by series and departure."""
    day, count = to_array(intervals["departure_date"].cast(pa.int32())), len(intervals) // _QUERY_ROWS + 1
    starts = np.append(np.flatnonzero(np.diff(day)) + 1, len(day))
    cuts = np.unique(starts[np.searchsorted(starts, np.linspace(0, len(day), count + 1)[1:])])
    return [intervals.slice(start, end - start) for start, end in pairwise([0, *cuts.tolist()])]

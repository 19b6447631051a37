"""Runs the evidence query for series with moving limits: seat values per departure, checkpoint and nest."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from monitor.core.series import Series
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.columnar import values_of
from monitor.support.database import Database

_QUERY_ROWS = 150_000  # DuckDB takes 150 bytes for each, and keeps them until it closes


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
    marginal = events.filter(values_of(events["is_refused"]) | values_of(events["is_cheapest_open"]))
    column = {name: values_of(marginal[name]) for name in marginal.column_names}
    day = values_of(marginal["departure_date"].cast(pa.int32()))
    found = []
    for series in batch:
        rows = slice(*np.searchsorted(column["series_id"], [series.series_id, series.series_id + 1]))
        found.append(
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
    return events, found


def _by_departures(intervals: pa.Table) -> list[pa.Table]:
    """The table in even parts, each of whole departures. Its rows run by series and departure."""
    day, count = values_of(intervals["departure_date"].cast(pa.int32())), len(intervals) // _QUERY_ROWS + 1
    starts = np.append(np.flatnonzero(np.diff(day)) + 1, len(day))
    cuts = np.unique(starts[np.searchsorted(starts, np.linspace(0, len(day), count + 1)[1:])])
    return [intervals.slice(start, end - start) for start, end in pairwise([0, *cuts.tolist()])]

"""Lays arrays out as rows of a result table. The identifiers other than `series_id` are added when it is stored."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.core.series import Series
from monitor.policy.solver import booking_limits
from monitor.support.arrays import Flags, Floats

Columns = dict[str, Any]
NULL = -1  # in a column of whole numbers; in one of real numbers it is NaN
IF_FLAGGED = "_if_flagged"  # ends the name of a column that takes the place of another if the ranking flags its series


def cells(is_present: Flags, **cubes: Any) -> Columns:
    """Arrays that broadcast to [..., class], flattened over the classes that are there."""
    cubes["class_rank"] = np.arange(1, is_present.shape[-1] + 1, dtype=np.int32)
    flat = {name: np.broadcast_to(cube, is_present.shape).ravel() for name, cube in cubes.items()}
    return flat if is_present.all() else {name: column[is_present.ravel()] for name, column in flat.items()}


def stacked(batch: Sequence[Series], pieces: Sequence[Columns]) -> pa.Table:
    """Each series' columns, one under another."""
    counts = [len(next(iter(piece.values()))) for piece in pieces]
    columns: Columns = {"series_id": np.repeat([series.series_id for series in batch], counts)}
    for name in pieces[0]:
        parts = [piece[name] for piece in pieces]
        if isinstance(parts[0], list):
            columns[name] = pa.array([value for part in parts for value in part])
        elif parts[0].dtype.kind == "i":
            values = np.concatenate(parts, dtype=np.int32, casting="unsafe")
            has_nulls = name != "days_before" and values.min(initial=0) == NULL  # day -1 is the one after departure
            columns[name] = pa.array(values, mask=values == NULL if has_nulls else None)
            if name in ("departure_date", "snapshot_date", "month"):
                columns[name] = columns[name].cast(pa.date32())
        else:
            columns[name] = pa.array(np.concatenate(parts), from_pandas=True)
    return pa.table(columns)


def booking_columns(series: Series, is_censored: Flags, **more: Floats) -> Columns:
    """The bookings table. `more` are further [departure, class] columns."""
    return cells(
        series.is_present,
        departure_date=series.days[:, None],
        fare=series.fares,
        capacity=series.capacity[:, None],
        protection=np.where(series.is_nest, series.protection, NULL) if series.shows_limits else NULL,
        booking_limit=booking_limits(series.protection) if series.shows_limits else NULL,
        seats_offered=series.offered if series.shows_limits else NULL,
        bookings=series.bookings,
        censored=is_censored,
        demand=series.demand,
        **more,
    )


def stacked_tables(batch: Sequence[Series], tables: Sequence[Mapping[str, Columns]]) -> dict[str, pa.Table]:
    """Each table, from the series that have it."""
    return {
        name: stacked(
            [series for series, table in zip(batch, tables, strict=True) if name in table],
            [table[name] for table in tables if name in table],
        )
        for name in dict.fromkeys(name for table in tables for name in table)
    }

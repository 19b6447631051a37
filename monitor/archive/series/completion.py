"""Gives joined rows what the rest of the reduction expects: a booking limit, a capacity and a fare."""

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.series.joined_files import JoinedPart
from monitor.core.bounds import AVAILABILITY_CAP, NO_LIMIT
from monitor.support.columnar import with_column
from monitor.support.database import Database


def with_controls(
    rows: pa.Table, record_of_control: str, protection: str, capacity: int | None, database: Database
) -> pa.Table:
    """Without limits every class starts out with none, and what is known of the control is in `available`.

    There, a `closed` flag is availability that is capped at one seat.
    """
    nothing = pa.nulls(len(rows), pa.int32())
    if capacity:
        rows = with_column(rows, "capacity", rows["capacity"].fill_null(capacity))
    if record_of_control == "limits":
        rows = with_column(rows, "available", nothing)
        if protection == "limits":
            rows = with_column(rows, "booking_limit", pc.coalesce(rows["booking_limit"], rows["protection"]))
            rows = with_column(rows, "protection", nothing)
        return rows
    rows = with_column(rows, "booking_limit", nothing.fill_null(NO_LIMIT))
    if record_of_control == "closed":
        # An empty cell means open, unless the series has no other.
        is_told = pc.is_in(rows["series_id"], pc.unique(rows["series_id"].filter(rows["closed"].is_valid())))
        is_open = pc.if_else(is_told, pc.invert(rows["closed"].fill_null(False)), None)
        return with_column(rows, "available", is_open.cast(pa.int32()))
    rows = with_column(rows, "available", pc.max_element_wise(rows["available"], 0, skip_nulls=False).cast(pa.int32()))
    if record_of_control == "available" and rows["capacity"].null_count:
        is_dated = "days_before" in rows.column_names
        dated = rows if is_dated else rows.append_column("days_before", nothing)
        rows = database.query("archive/available_capacity", {"cap": AVAILABILITY_CAP}, staged=dated).select(
            rows.column_names
        )
    return rows


def without_void_classes(
    table: pa.Table, is_per_class: bool, labels: Mapping[int, str], joined: Sequence[JoinedPart], database: Database
) -> tuple[pa.Table, list[str]]:
    """The class rows of sql/archive/unsold.sql, and a note on each class that is left out."""
    if not table["fare"].null_count:
        return table, []
    table = database.query("archive/unsold", {"is_per_class": is_per_class}, staged=table)
    names = sorted(
        labels[class_id] for class_id in pc.unique(table.filter(pc.field("is_void"))["class_id"]).to_pylist()
    )
    files = {file.role: file.name for file in joined}
    where = f"is in {files['limits']} and " if "limits" in files else ""
    lack = f"{where}not in {files['fares']}" if where and "fares" in files else f"{where}has no fare"
    notes = [f"Class {name} {lack}. It is left out of the series in which it sold nothing." for name in names]
    return table.filter(~pc.field("is_void")), notes

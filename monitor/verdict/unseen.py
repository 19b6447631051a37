"""Takes out of the tables the limits that only stood in for the airline's, so that nothing passes them off as its."""

from collections.abc import Mapping

import pyarrow as pa

from monitor.support.columnar import with_column

_IN_FORCE = {
    "bookings": ("protection", "booking_limit", "seats_offered"),
    "policy": ("current_protection", "current_booking_limit"),
    "schedule": ("current_protection",),
    "outlook": ("gain",),
    "upcoming": ("current_limit",),
}


def without_limits_in_force(tables: Mapping[str, pa.Table], **more: tuple[str, ...]) -> dict[str, pa.Table]:
    """`more` names other columns to empty, by table. With no limits to compare, no departure is listed."""
    found = dict(tables)
    for name, columns in (*_IN_FORCE.items(), *more.items()):
        for column in columns if name in found else ():
            found[name] = with_column(found[name], column, pa.nulls(len(found[name])))
    if "outlook" in found:
        found["outlook"] = with_column(found["outlook"], "is_listed", pa.repeat(False, len(found["outlook"])))
    return found

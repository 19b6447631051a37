"""A hotel sells each night as an airline does a departure, so a stay is a booking on each of its nights."""

import numpy as np
import pyarrow as pa

from monitor.support.columnar import to_array, with_column

MOST_NIGHTS = 366  # of one stay; a longer one is a slip, or a lease


def spread_over_nights(rows: pa.Table) -> pa.Table:
    """Cleaned rows with `nights`, once for each night. A stay of no night is kept, and takes no room."""
    nights = to_array(rows["nights"], 1)
    rooms = pa.array(to_array(rows["bookings"], 0) * (nights > 0), pa.int32(), to_array(rows["bookings"].is_null()))
    copies = np.maximum(nights, 1)
    later = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
    rows = with_column(rows, "bookings", rooms).drop_columns("nights").take(np.repeat(np.arange(len(rows)), copies))
    for name in {"day", "days_before", "cancelled_days_before"} & set(rows.column_names):
        moved = pa.array(to_array(rows[name], 0) + later, rows[name].type, to_array(rows[name].is_null()))
        rows = with_column(rows, name, moved)
    return rows

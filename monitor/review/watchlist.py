"""Puts forecasts on the watchlist, by sql/review/watchlist.sql.

It claims no money, because a forecast shows weak or strong demand and not a wrong price.
"""

import duckdb
import numpy as np
import pyarrow as pa

from monitor.review.departures import FEWEST_COMPARABLE
from monitor.support.columnar import with_column
from monitor.support.database import run_query

EMPTY_SHARE = 0.1  # of the seats: a departure so empty is worth a look, and so is one so much emptier than usual
EARLY_DAYS = 3  # the last days bring the dearest bookings, so selling out before them is early
LEAST_CHANCE = 0.25  # of selling out early: with less, most of the list would be wrong several times over
_SUBJECTS = {"outlook": "review/on_sale", "past_forecasts": "review/past_on_sale"}


def mark_watched(connection: duckdb.DuckDBPyConnection, name: str, forecasts: pa.Table) -> pa.Table:
    """The table `outlook` or `past_forecasts`, with the watchlist's columns. `connection` has `flown` and `curves`."""
    if not len(forecasts):
        return forecasts
    marks = run_query(
        connection,
        "review/watchlist",
        {
            "fewest": FEWEST_COMPARABLE,
            "empty_share": EMPTY_SHARE,
            "early_days": EARLY_DAYS,
            "least_chance": LEAST_CHANCE,
        },
        **{name: forecasts.append_column("place", pa.array(np.arange(len(forecasts))))},
        subjects=_SUBJECTS[name],
        comparable="review/comparable",
    )
    for column in set(marks.column_names) & set(forecasts.column_names):
        forecasts = with_column(forecasts, column, marks[column])
    return forecasts

"""The review's part of a night. It reads no verdict, and is made afresh whatever `refit_days` is."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pyarrow as pa

from monitor.core.labels import series_label
from monitor.core.series import Series
from monitor.pipeline.failures import Failures
from monitor.results.rows import assemble_tables
from monitor.results.schema import FORMAT_VERSION
from monitor.results.store import Results
from monitor.results.writer import write_table
from monitor.review.departures import review_departures
from monitor.review.watchlist import mark_watched
from monitor.support.database import run_query
from monitor.verdict.context import AuditContext


def review_slice(
    batch: Sequence[Series], context: AuditContext, write: Callable[[dict[str, pa.Table]], None]
) -> list[str]:
    """Write the tables `flown` and `curves`. Returns the series for which that failed, each with the cause."""

    def review(some: Sequence[Series]) -> dict[str, pa.Table]:
        tables = review_departures(some, context.as_of, context.settings, context.database)
        return assemble_tables([flight for series in some for flight in (*series.new_flights, series)], [tables])

    failures = Failures()
    for tables in failures.attempt(review, batch):
        write(tables)
    return [f"{series_label(s.names)} ({failures[s.series_id]})" for s in batch if s.series_id in failures]


def complete_review(folder: Path, outlook: pa.Table, past_forecasts: pa.Table, memory_limit: str, spill: Path) -> None:
    """Write the tables that need the whole night's: the scorecard, and the forecasts with their watchlist."""
    tonight = Results(folder, {"format_version": FORMAT_VERSION})
    options = {"threads": 1, "memory_limit": memory_limit, "temp_directory": str(spill)}
    with tonight.connect_to(["series", "flown", "curves"], None, **options) as connection:
        ids = tonight.table("series", ["series_id"])["series_id"]
        scopes = pa.table({"series_id": ids, "scope_id": ids})
        steps = {"span": "review/span", "changes": "review/changes"}
        write_table(folder, "scorecard", run_query(connection, "review/scorecard", scopes=scopes, **steps))
        write_table(folder, "outlook", mark_watched(connection, "outlook", outlook))
        write_table(folder, "past_forecasts", mark_watched(connection, "past_forecasts", past_forecasts))
        write_table(folder, "pace", run_query(connection, "review/pace", outlook=outlook))

"""Every night's verdicts, and what they say about tonight's.

`heads` has today's series id for each other number of a renumbered flight, whose nights then count as its own.
"""

from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.advice.changes import Change, scale_weekdays
from monitor.core.settings import Settings
from monitor.results.schema import TABLES
from monitor.results.store import Results
from monitor.results.writer import TableWriter, write_table
from monitor.support.columnar import to_array, with_columns
from monitor.support.database import open_duckdb, run_query
from monitor.support.days import EPOCH, to_day
from monitor.support.resources import query_text
from monitor.verdict.finding import Recommendation

_STATUS_COLUMNS = ("status", "flagged_since", "nights_flagged")


def open_recommendations(previous: Results | None, heads: Mapping[int, int], as_of: date) -> dict[int, Recommendation]:
    """What each series was told to change, on nights before this one."""
    if previous is None:
        return {}
    with _with_earlier(previous, heads, "history") as connection:
        rows = run_query(connection, "history/recommendations", {"as_of": as_of}).to_pylist()
    return {
        row["series_id"]: Recommendation(
            day=to_day(row["as_of"]),
            changes=_read_changes(row),
            weekdays=tuple(weekday - 1 for weekday in row["action_weekdays"] or ()),
            fare_class=row["action_class"],
            current=row["action_from"],
            recommended=row["action_to"],
            adjustment_pct=row["action_adjustment_pct"],
        )
        for row in rows
    }


def _read_changes(night: Mapping[str, Any]) -> list[Change]:
    """A night before format 5 kept only its first adjustment, and not the checkpoints or nests that it was for."""
    if night["advice"] is not None:
        return list(map(Change.from_row, night["advice"]))
    return scale_weekdays(dict.fromkeys(night["action_weekdays"], round(night["action_adjustment_pct"] or 0)))


def open_findings(previous: Results | None, heads: Mapping[int, int], as_of: date) -> dict[int, int]:
    """The day from which each series with an open finding was judged when it was last flagged."""
    if previous is None:
        return {}
    with _with_earlier(previous, heads, "history") as connection:
        rows = run_query(connection, "history/open_findings", {"as_of": as_of}).to_pylist()
    return {row["series_id"]: to_day(row["since"]) for row in rows}


def record_night(
    previous: Results | None,
    heads: Mapping[int, int],
    series: pa.Table,
    as_of: date,
    settings: Settings,
    folder: Path,
    spill: Path,
) -> pa.Table:
    """Write the history with this night in it. Returns the series, each marked new, continuing or resolved."""
    tonight = with_columns(
        series.append_column("as_of", pa.array([as_of] * len(series), pa.date32())), TABLES["history"].schema
    )
    # Counted back from this run's last departure, so that neither a backfill nor a mistyped date prunes too much.
    latest = pc.max(series["last_departure"]).as_py() or EPOCH
    parameters = {"as_of": as_of, "keep_after": latest - timedelta(days=settings.history_days)}
    marks = [tonight.slice(0, 0)]
    limits = {"memory_limit": settings.memory_limit, "temp_directory": str(spill)}
    with TableWriter(folder, "history") as writer, _with_earlier(previous, heads, "history", **limits) as connection:
        connection.register("tonight", tonight)
        for batch in connection.sql(query_text("history/nights"), params=parameters).to_arrow_reader(100_000):
            nights = with_columns(pa.Table.from_batches([batch]), tonight.schema)
            writer.add(nights)
            marks.append(nights.filter(pc.field("as_of") == as_of))
    marked = pa.concat_tables(marks)
    marked = marked.take(np.searchsorted(to_array(marked["series_id"]), to_array(series["series_id"])))
    return pa.table({name: (marked if name in _STATUS_COLUMNS else series)[name] for name in series.column_names})


def record_forecasts(
    previous: Results | None, heads: Mapping[int, int], tonight: Results, as_of: date, settings: Settings, spill: Path
) -> None:
    """Write the forecasts with this night's in them. Each is kept until `forecast_days` after its departure."""
    if not len(tonight.table("outlook", ["series_id"])) and not (
        previous and len(previous.table("forecasts", ["series_id"]))
    ):
        write_table(tonight.folder, "forecasts")
        return
    latest = pc.max(tonight.table("series", ["last_departure"])["last_departure"]).as_py() or EPOCH
    parameters = {"as_of": as_of, "keep_after": latest - timedelta(days=settings.forecast_days)}
    limits = {"memory_limit": settings.memory_limit, "temp_directory": str(spill)}
    with (
        TableWriter(tonight.folder, "forecasts") as writer,
        _with_earlier(previous, heads, "forecasts", **limits) as connection,
    ):
        for name in ("outlook", "bookings"):
            tonight.relation(connection, name).create_view(name)
        for batch in connection.sql(query_text("history/forecasts"), params=parameters).to_arrow_reader(100_000):
            writer.add(pa.Table.from_batches([batch]))


def _with_earlier(
    previous: Results | None, heads: Mapping[int, int], name: str, **config: str
) -> duckdb.DuckDBPyConnection:
    """With the table as `earlier`, and for the history the view of sql/history/followed.sql too."""
    connection = open_duckdb(**config)
    if previous is None:
        connection.register("earlier", TABLES[name].schema.empty_table())
    else:
        previous.relation(connection, name).create_view("earlier")
    connection.register(
        "heads",
        pa.table(
            {"series_id": pa.array(list(heads), pa.int64()), "head_id": pa.array(list(heads.values()), pa.int64())}
        ),
    )
    if name == "history":
        connection.execute(f"create view followed as\n{query_text('history/followed')}")
    return connection

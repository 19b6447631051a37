"""The changes to load as a workbook, in which flight 0042 stays 0042 and no name becomes a formula."""

import io
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from monitor.report.figures import weekdays
from monitor.results.store import Results
from monitor.support.database import run_query

_SHEET_ROWS = 1_000_000
_HEADINGS = {
    "rank": "Rank",
    "carrier": "Carrier",
    "flight": "Flight",
    "origin": "Origin",
    "destination": "Destination",
    "cabin": "Cabin",
    "departure_date": "Departure",
    "snapshot_date": "Snapshot",
    "arm": "Arm",
    "change": "Change",
    "exceptions": "Exceptions",
    "booking_limits": "Limits to load",
    "alert": "Alert",
    "verdict": "Verdict",
    "purpose": "Purpose",
    "weekdays": "Weekdays",
    "from_days": "From days out",
    "to_days": "To days out",
    "classes": "Classes",
    "adjustment_pct": "Change all protections by (%)",
    "forecast_pct": "Change demand forecast by (%)",
    "fare_step": "Fares higher",
    "adjustment_gain_pct": "Gain (%)",
    "basis": "Basis",
    "action": "Finding",
    "days_before": "Days before",
    "fare_class": "Class",
    "fare": "Fare",
    "bookings": "Booked",
    "cheapest_open": "Cheapest open",
    "cheapest_advised": "Cheapest advised",
    "current_booking_limit": "Current limit",
    "booking_limit": "Recommended limit",
    "current_protection": "Current protection",
    "protection": "Recommended protection",
    "authorised_capacity": "Authorised capacity",
    "instruction": "What to do",
}
_WIDTHS = {
    **{"snapshot_date": 14, "alert": 12, "verdict": 18, "weekdays": 18, "action": 120, "arm": 10, "change": 55},
    **{"purpose": 28, "basis": 24, "instruction": 70},
}
_SHEETS = {
    "Recommended limits": "report/limit_changes",
    "Adjustments": "report/adjustments",
    "Schedule": "report/schedule_changes",
    "Upcoming": "report/upcoming_limits",
    "Trial": "report/trial_changes",
    "Fare steps": "report/fare_steps",
}
_TABLES = (
    "series",
    "advice",
    "policy",
    "schedule",
    "outlook",
    "upcoming",
    "trials",
    "trial_series",
    "trial_departures",
)


def write_limits(results: Results, name: str) -> None:
    """The flagged series and the departures to act on, by rank. Empty sheets are left out, unless all are."""
    with results.connect_to(_TABLES, threads=1) as connection:
        tables = {title: run_query(connection, query, worklist="report/worklist") for title, query in _SHEETS.items()}
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True, "tmpdir": results.folder}) as book:
        for title in [title for title, table in tables.items() if len(table)] or list(tables)[:1]:
            _add_sheets(book, title, tables[title])
    (results.folder / name).write_bytes(content.getvalue())


def _add_sheets(book: xlsxwriter.Workbook, title: str, table: pa.Table) -> None:
    names = [name for name in _HEADINGS if name in table.column_names]
    names = [name for name in names if not len(table) or table[name].null_count < len(table)]
    bold = book.add_format({"bold": True, "bg_color": "#16233a", "font_color": "#ffffff"})
    as_date = book.add_format({"num_format": "yyyy-mm-dd"})
    for start in range(0, max(len(table), 1), _SHEET_ROWS):
        part = table.select(names).slice(start, _SHEET_ROWS)
        sheet = book.add_worksheet(title + (f" {start // _SHEET_ROWS + 1}" if start else ""))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(part), len(names) - 1)
        for column, name in enumerate(names):
            sheet.set_column(column, column, _WIDTHS.get(name, len(_HEADINGS[name]) + 5))
            sheet.write_string(0, column, _HEADINGS[name], bold)
        writers = [_writer(sheet, field.type, as_date) for field in part.schema]
        rows = (row for batch in part.to_batches(10_000) for row in zip(*batch.to_pydict().values(), strict=True))
        for line, row in enumerate(rows, start=1):
            for column, value in enumerate(row):
                if value is not None:
                    writers[column](line, column, value)


def _writer(sheet: Worksheet, kind: pa.DataType, as_date: Format) -> Callable[[int, int, Any], Any]:
    if pa.types.is_list(kind):
        return lambda line, column, days: sheet.write_string(line, column, weekdays(days))
    if pa.types.is_date(kind):
        return lambda line, column, day: sheet.write_datetime(line, column, day, as_date)
    return sheet.write_string if pa.types.is_string(kind) or pa.types.is_large_string(kind) else sheet.write_number

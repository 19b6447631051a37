"""The page of departures to act on."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import duckdb
import numpy as np

from monitor.core.withheld import REASONS
from monitor.report.figures import Row
from monitor.report.plot import INK, MUTED, PALE, UNDER, Plot, horizon_plot
from monitor.report.templates import write_page
from monitor.results.store import Results
from monitor.support.resources import query_text

PAGE = "upcoming.html"
_DEPARTURES, _ROUTES = 30, 40  # as many as a morning has time for; the tables have the rest
_SHADES = 4
_COUNTS = ("departures", "priced", "withheld", "to_act_on", "aircraft", "ahead", "behind")


def render_upcoming(results: Results, connection: duckdb.DuckDBPyConnection) -> dict[str, Any] | None:
    """Write the page, unless no departure has an outlook. Returns what the index and the digest say of it."""

    def rows(name: str, **parameters: Any) -> list[dict[str, Any]]:
        found = connection.sql(query_text(f"report/{name}"), params=parameters or None).to_arrow_table().to_pylist()
        return [row | {"currency": row.get("currency") or results.run["settings"]["currency"]} for row in found]

    totals = rows("outlook_totals")
    if not totals:
        return None
    sections = defaultdict(list)
    for row in rows("outlook_departures", most=_DEPARTURES):
        sections[row["section"]].append(row)
    ids = sorted({row["series_id"] for row in sections["listed"] + sections["aircraft"]})
    pace, limits = (
        _by_departure(results.table(name, ids=ids).to_pylist() if ids else []) for name in ("pace", "upcoming")
    )
    for row in sections["listed"] + sections["aircraft"]:
        row["limits"] = limits[row["series_id"], row["departure_date"]]
    for row in sections["listed"]:
        row["plot"] = _pace_plot(row, pace[row["series_id"], row["departure_date"]])
    withheld = defaultdict(list)
    for row in rows("outlook_withheld"):
        withheld[row["withheld"]].append(row)
    summary = {
        "totals": totals,
        "listed": sections["listed"],
        "reasons": {code: sum(len(row["dates"]) for row in withheld[code]) for code in REASONS if code in withheld},
        **{name: sum(row[name] for row in totals) for name in _COUNTS},
    }
    write_page(
        results.folder / PAGE,
        PAGE,
        run=results.run,
        outlook=summary,
        alerts=sections["alerts"],
        aircraft=sorted(sections["aircraft"], key=lambda row: row["departure_date"]),
        withheld=withheld,
        calendar=_calendar(rows("outlook_calendar", routes=_ROUTES)),
        record=rows("forecast_record"),
        earlier=rows("earlier_forecasts"),
        soonest=sorted(sections["soonest"], key=lambda row: row["departure_date"]),
    )
    return summary


def _by_departure(rows: Sequence[Row]) -> Mapping[tuple[int, date], list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row["series_id"], row["departure_date"]].append(row)
    return grouped


def _pace_plot(departure: Row, pace: Sequence[Row]) -> Plot:
    column = {
        name: np.array([row[name] for row in pace], float)
        for name in ("days_before", "bookings", "usual_low", "usual_high", "last_year")
    }
    top = np.nanmax([departure["forecast_high"], *column["bookings"], *column["usual_high"], *column["last_year"]])
    plot, place = horizon_plot(column["days_before"], top, height=170)
    plot.band(place, column["usual_low"], column["usual_high"], PALE, "Usual")
    plot.line(place, column["last_year"], MUTED, "Last year", "dashed")
    plot.line(place, column["bookings"], INK, "This departure")
    plot.dot(-np.sqrt(departure["days_before"]), departure["bookings"], INK)
    plot.line([place[-1]] * 2, [departure["forecast_low"], departure["forecast_high"]], UNDER)
    plot.dot(place[-1], departure["forecast_bookings"], UNDER, "Forecast", "square")
    return plot


def _calendar(cells: Sequence[Row]) -> dict[str, Any]:
    """A row for each route and a cell for each date, shaded by the money to be had."""
    first, last = min(cell["departure_date"] for cell in cells), max(cell["departure_date"] for cell in cells)
    dates = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    most: dict[str | None, float] = defaultdict(lambda: 1e-9)
    for cell in cells:
        most[cell["currency"]] = max(most[cell["currency"]], cell["gain"])
    routes: dict[str, dict[date, Row]] = defaultdict(dict)
    for cell in cells:
        shade = int(np.ceil(_SHADES * np.sqrt(cell["gain"] / most[cell["currency"]])))
        routes[cell["route"]][cell["departure_date"]] = {**cell, "shade": shade}
    return {"dates": dates, "routes": routes, "route_count": cells[0]["route_count"]}

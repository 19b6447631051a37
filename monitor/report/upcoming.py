"""The page of departures to act on."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from monitor.core.owners import Files
from monitor.core.verdicts import NEED_NO_LIMITS, REASONS
from monitor.report.figures import Row
from monitor.report.plot import INK, MUTED, PALE, UNDER, Plot, horizon_plot
from monitor.report.templates import write_page
from monitor.results.store import Results
from monitor.results.writer import write_csv
from monitor.review.watchlist import EARLY_DAYS, EMPTY_SHARE
from monitor.support.database import run_query

_DEPARTURES, _WATCHED, _FLIGHTS = 30, 15, 60  # as many as a morning has time for; the tables have the rest
_GROUPS = 15  # of departures with one flight and cause, and of ladders with steps
_DRAWN = 3  # departures of a group, and of a flight on the watchlist
_SHADES = 4
_TABLES = ("series", "outlook", "upcoming", "forecasts", "forecast_record", "past_forecasts", "flown")
_COUNTS = ("departures", "priced", "withheld", "stepped", "to_act_on", "aircraft", "ahead", "behind")


def render_upcoming(results: Results, files: Files, owner: str | None) -> Row | None:
    """Write the page and watchlist.csv, and return what other pages say of them, if any departure has an outlook."""
    with results.connect_to(_TABLES, threads=1) as connection:

        def rows(name: str, **parameters: Any) -> list[dict[str, Any]]:
            relation = run_query(connection, f"report/{name}", parameters or None).to_pylist()
            return [row | {"currency": row.get("currency") or results.run["settings"]["currency"]} for row in relation]

        if not (totals := rows("outlook_totals")):
            return None
        groups, sections, withheld = rows("outlook_causes"), defaultdict(list), defaultdict(list)
        watched = defaultdict(list)
        shown = [group | {"drawn": group["ranks"][:_DRAWN]} for group in groups[:_GROUPS]]
        for row in rows(
            "outlook_departures", most=_DEPARTURES, ranks=[rank for group in shown for rank in group["drawn"]]
        ):
            sections[row["section"]].append(row)
        _add_details(results, sections["listed"], sections["aircraft"])
        for row in rows("outlook_withheld"):
            withheld[row["withheld"]].append(row)
        connection.register("watchlist", watchlist := run_query(connection, "report/watchlist"))
        if len(watchlist):
            shared = watchlist.drop_columns("series_id")
            write_csv(results.folder / files.watchlist_csv, shared.column_names, shared.to_batches())
        for row in rows("watchlist_top", most=_WATCHED, most_of_flight=_DRAWN):
            watched[row["watch"]].append(row)
        reasons = {code: sum(len(row["dates"]) for row in withheld[code]) for code in REASONS if code in withheld}
        summary = {
            "has_forecasts": len(watchlist) > 0,
            "watched": dict(watched),
            "totals": totals,
            "groups": shown,
            "mended": sum(group["departures"] for group in groups if group["cause"] == "finding"),
            "reasons": reasons,
            "faults": {code: count for code, count in reasons.items() if code not in NEED_NO_LIMITS},
            **{name: sum(row[name] for row in totals) for name in _COUNTS},
        }
        write_page(
            results.folder / files.upcoming,
            "upcoming.html",
            run=results.run,
            files=files,
            root=files.root,
            owner=owner,
            outlook=summary,
            drawn={row["rank"]: row for row in sections["listed"]},
            ladders=rows("outlook_steps", most=_GROUPS),
            alerts=sections["alerts"],
            aircraft=sorted(sections["aircraft"], key=lambda row: row["departure_date"]),
            withheld=withheld,
            calendar=_calendar(rows("outlook_calendar", flights=_FLIGHTS)),
            record=rows("forecast_record"),
            earlier=rows("earlier_forecasts"),
            empty_flights=rows("watchlist_flights", most=_WATCHED),
            watch_record=rows("watchlist_record", empty_share=EMPTY_SHARE, early_days=EARLY_DAYS),
        )
    return summary


def _add_details(results: Results, listed: list[dict[str, Any]], aircraft: list[dict[str, Any]]) -> None:
    """Each gets its `limits`, and a listed one its `plot` too."""
    ids = sorted({row["series_id"] for row in listed + aircraft})
    pace, limits = (
        _by_departure(results.table(name, ids=ids).to_pylist() if ids else []) for name in ("pace", "upcoming")
    )
    for row in listed + aircraft:
        row["limits"] = limits[row["series_id"], row["departure_date"]]
    for row in listed:
        row["plot"] = _pace_plot(row, pace[row["series_id"], row["departure_date"]])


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
    """A row for each flight and a cell for each date, shaded by the money to be had."""
    first, last = min(cell["departure_date"] for cell in cells), max(cell["departure_date"] for cell in cells)
    dates = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    most: dict[str | None, float] = defaultdict(lambda: 1e-9)
    for cell in cells:
        most[cell["currency"]] = max(most[cell["currency"]], cell["gain"])
    flights: dict[tuple[str, str], dict[date, Row]] = defaultdict(dict)
    for cell in cells:
        shade = int(np.ceil(_SHADES * np.sqrt(cell["gain"] / most[cell["currency"]])))
        flights[cell["series"], cell["page"]][cell["departure_date"]] = {**cell, "shade": shade}
    return {"dates": dates, "flights": flights, "flight_count": cells[0]["flight_count"]}

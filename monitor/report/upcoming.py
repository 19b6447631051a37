"""The page of departures to act on."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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
_GROUPS, _OWN_GROUPS = 15, 5  # shown of the network's, and besides of each owner's
_DRAWN = 3  # departures of a group
_SHADES = 4
_TABLES = ("series", "outlook", "upcoming", "forecasts", "forecast_record")
_COUNTS = ("departures", "priced", "withheld", "to_act_on", "aircraft", "ahead", "behind")


@dataclass(frozen=True, kw_only=True)
class Upcoming:
    """Rows of the queries outlook_totals, outlook_withheld and outlook_causes."""

    totals: Sequence[Row]
    withheld: Sequence[Row]
    groups: Sequence[Row]

    def summary_of(self, owner: str | None) -> Row | None:
        own = {name: [row for row in rows if row["owner"] == owner] for name, rows in vars(self).items()}
        return Upcoming(**own).summary()

    def summary(self) -> Row | None:
        """What a page says of them. None if nothing is on sale."""
        if not self.totals:
            return None
        gains, reasons = defaultdict[str | None, float](float), Counter[str]()
        for row in self.totals:
            gains[row["currency"]] += row["gain"]
        for row in self.withheld:
            reasons[row["withheld"]] += len(row["dates"])
        return {
            "totals": [{"currency": currency, "gain": gain} for currency, gain in gains.items()],
            "groups": [group for group in self.groups if group["is_shown"]],
            "mended": sum(group["departures"] for group in self.groups if group["cause"] == "finding"),
            "reasons": {code: reasons[code] for code in REASONS if code in reasons},
            **{name: sum(row[name] for row in self.totals) for name in _COUNTS},
        }


def render_upcoming(results: Results) -> Upcoming:
    """Write the page, unless no departure has an outlook."""
    with results.connect_to(_TABLES, threads=1) as connection:
        return _render(results, connection)


def _render(results: Results, connection: duckdb.DuckDBPyConnection) -> Upcoming:
    def rows(name: str, **parameters: Any) -> list[dict[str, Any]]:
        found = connection.sql(query_text(f"report/{name}"), params=parameters or None).to_arrow_table().to_pylist()
        return [row | {"currency": row.get("currency") or results.run["settings"]["currency"]} for row in found]

    groups, seen = rows("outlook_causes"), Counter[tuple[str | None, bool]]()
    for group in groups:
        seen[kind := (group["owner"], group["cause"] == "finding")] += 1
        group["is_shown"] = group["place"] <= _GROUPS or (not kind[1] and seen[kind] <= _OWN_GROUPS)
        group["drawn"] = group["ranks"][:_DRAWN] if group["is_shown"] and not kind[1] else []
    upcoming = Upcoming(totals=rows("outlook_totals"), withheld=rows("outlook_withheld"), groups=groups)
    if not (summary := upcoming.summary()):
        return upcoming
    sections, withheld = defaultdict(list), defaultdict(list)
    for row in rows("outlook_departures", most=_DEPARTURES, ranks=[rank for one in groups for rank in one["drawn"]]):
        sections[row["section"]].append(row)
    _add_details(results, sections["listed"], sections["aircraft"])
    for one in upcoming.withheld:
        withheld[one["withheld"]].append(one)
    write_page(
        results.folder / PAGE,
        PAGE,
        run=results.run,
        outlook=summary,
        drawn={row["rank"]: row for row in sections["listed"]},
        places={rank: group["place"] for group in summary["groups"] for rank in group["ranks"]},
        alerts=sections["alerts"],
        aircraft=sorted(sections["aircraft"], key=lambda row: row["departure_date"]),
        withheld=withheld,
        calendar=_calendar(rows("outlook_calendar", routes=_ROUTES)),
        record=rows("forecast_record"),
        earlier=rows("earlier_forecasts"),
        soonest=sorted(sections["soonest"], key=lambda row: row["departure_date"]),
    )
    return upcoming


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

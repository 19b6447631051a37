"""The page of each route, with its flights side by side."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import cache

from monitor.core.verdicts import FLAGGED
from monitor.report.figures import Row, series_rows, total_stakes
from monitor.report.review import read_reviews
from monitor.report.templates import drawing, write_page
from monitor.results.store import Results

_OFTEN_SHARE = 0.05  # of departures: being full beside an empty flight less often than this is ordinary luck


def render_routes(results: Results, ids: Sequence[int]) -> list[str]:
    """`ids` are those of the series of some whole routes. Returns a warning for each page that failed."""
    flights, dates, warnings = defaultdict(list), defaultdict(list), list[str]()
    every = series_rows(results, results.table("series", ids=ids))
    reviews = cache(lambda: read_reviews(results, every, "route_id"))  # once, and where a failure costs only pages
    for row in every:
        flights[row["route_id"]].append(row)
    for row in results.table("unusual_dates", ids=ids).to_pylist():
        dates[row["series_id"]].append(row)
    for route in results.table("routes", ids=list(flights)).to_pylist():
        with drawing(results, route["page"], warnings):
            members = flights[route["series_id"]]
            members.sort(key=lambda s: (s["is_discontinued"], s["departure_time"] or "", s["series"]))
            write_page(
                results.folder / route["page"],
                "route.html",
                run=results.run,
                route=route,
                flights=members,
                reviews=reviews()[route["series_id"]],
                stakes=total_stakes(s for s in members if s["verdict"] in FLAGGED),
                uneven=[s for s in members if (s["full_beside_empty"] or 0) > _OFTEN_SHARE * s["departures"]],
                unusual=_shared_dates(members, [row for s in members for row in dates[s["series_id"]]]),
            )
    return warnings


def _shared_dates(flights: Sequence[Row], unusual: Sequence[Row]) -> list[Row]:
    """The dates that were unusual, in the same way, on at least half of the flights that were flying then."""
    ratios: dict[tuple[date, bool], list[float]] = defaultdict(list)
    for row in unusual:
        ratios[row["departure_date"], row["demand_ratio"] > 1].append(row["demand_ratio"])
    return [
        {"departure_date": day, "demand_ratio": sum(by_flight) / len(by_flight)}
        for (day, _), by_flight in sorted(ratios.items())
        if 2 * len(by_flight)
        >= sum(s["first_departure"] <= day <= s["last_departure"] for s in flights if s["departures"])
    ]

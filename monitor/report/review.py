"""The review's pages: review.html, and what the pages of flights and routes show from counts alone."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import pyarrow as pa
from markupsafe import Markup

from monitor.core.labels import name_route
from monitor.core.owners import Files, owner_files
from monitor.report.figures import Row, series_rows
from monitor.report.templates import write_page
from monitor.results.store import Results
from monitor.support.database import Database, run_query

_MONTHS = 13  # so that the same month of last year is in view
_DETAILED_MONTHS = 3
_MOST_ROWS = 100  # of a month's owners, routes or flights; the scorecard table has them all
_FURTHEST = 5  # departures above their usual, and as many below
_FEWEST_DAYS = 7  # of a month in progress, for the page to open on it: fewer do not have every weekday
_SERIES_COLUMNS = ("series_id", "series", "page", "origin", "destination", "route_id", "owner", "currency")


@dataclass(frozen=True, kw_only=True)
class Review:
    """Series that can be added up: those of one currency, or those without fares, whose amounts are bookings.

    `months` are rows of sql/review/totals.sql. `details` has, by month and kind, its rows for owners, routes and
    flights, and the departures furthest from their usual.
    """

    currency: str | None
    has_fares: bool
    months: list[Row] = field(default_factory=list)
    weekdays: list[Row] = field(default_factory=list)
    details: dict[date, dict[str, list[Row]]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(list)))


def read_reviews(
    results: Results, series: Sequence[Row], by: str | None, *, detailed_months: int = 0, **held: pa.Table
) -> dict[int, list[Review]]:
    """The reviews of each group of `series` that share the column `by`, or of all of them under the key 0.

    The whole of `flown` is scanned, unless the series' rows of it are `held` under that name.
    """
    reviews: dict[int, list[Review]] = defaultdict(list)
    by_scope: dict[int, Review] = {}
    with replace(results, only=None).connect_to(["flown"], threads=1) as connection:
        tables = {"span": run_query(connection, "review/span"), "members": _list_members(series, by), **held}
        tables["scopes"] = run_query(connection, "review/scopes", **tables)
        for scope in tables["scopes"].sort_by("scope_id").to_pylist():
            if scope["scope_id"] not in by_scope:
                by_scope[scope["scope_id"]] = Review(currency=scope["currency"], has_fares=scope["has_fares"])
                reviews[scope["group_id"]].append(by_scope[scope["scope_id"]])
        sizes = {"months": _MONTHS, "detailed": detailed_months, "most": _MOST_ROWS}
        for row in run_query(connection, "review/totals", sizes, **tables, changes="review/changes").to_pylist():
            review = by_scope[row["scope_id"]]
            (review.months if row["kind"] == "all" else review.details[row["month"]][row["kind"]]).append(row)
        for row in run_query(connection, "review/weekdays", **tables).to_pylist():
            by_scope[row["scope_id"]].weekdays.append(row)
        if detailed := [month for review in by_scope.values() for month in review.details]:
            wanted = {"first_month": min(detailed), "most": _FURTHEST}
            for row in run_query(connection, "review/furthest", wanted, **tables).to_pylist():
                by_scope[row["scope_id"]].details[row["month"]]["furthest"].append(row)
    return reviews


def _list_members(series: Sequence[Row], by: str | None) -> pa.Table:
    return pa.table(
        {
            "series_id": pa.array([row["series_id"] for row in series], pa.int64()),
            "group_id": pa.array([row[by] if by else 0 for row in series], pa.int64()),
            "currency": pa.array([row["currency"] for row in series], pa.string()),
            "owner": pa.array([row["owner"] for row in series], pa.string()),
            "route": pa.array([name_route(row["origin"], row["destination"]) for row in series], pa.string()),
        }
    )


def read_flight_reviews(results: Results, series: Sequence[Row]) -> dict[int, Row]:
    """For the page of each series, its `reviews`, and its `departures` as JSON for reports/departures.js.

    The JSON has no "<", with which a name could end the page's script.
    """
    ids = [row["series_id"] for row in series]
    tables = {name: results.table(name, ids=ids) for name in ("flown", "curves", "outlook", "upcoming")}
    reviews = read_reviews(results, series, "series_id", flown=tables["flown"])
    rows = Database().query("review/departures", **tables).to_pylist() if results.has("flown") else []
    departures = {row["series_id"]: Markup(row["page_data"].replace("<", "\\u003c")) for row in rows}
    return {key: {"reviews": reviews[key], "departures": departures.get(key)} for key in ids}


def render_review(results: Results, files: Files, owner: str | None) -> Mapping[str, Any] | None:
    """Write review.html, and return the month on which it opens. Results of an earlier release have neither."""
    series = series_rows(results, results.table("series", _SERIES_COLUMNS))
    if not (reviews := read_reviews(results, series, None, detailed_months=_DETAILED_MONTHS)[0]):
        return None
    last_dates = {row["month"]: row["last_date"] for review in reviews for row in review.months}
    months = [
        {
            "month": month,
            "last_date": last_dates[month],
            "totals": [(review, row) for review in reviews for row in review.months if row["month"] == month],
        }
        for month in sorted(last_dates, reverse=True)[:_DETAILED_MONTHS]
    ]
    opening = next((month for month in months if last_dates[month["month"]].day >= _FEWEST_DAYS), months[0])
    owners = owner_files(results.run["settings"].get("owners", ()))
    write_page(
        results.folder / files.review,
        "review.html",
        run=results.run,
        files=files,
        root=files.root,
        owner=owner,
        reviews=reviews,
        months=months,
        opening=opening,
        series={row["series_id"]: row for row in series},
        route_pages=dict(zip(*results.table("routes", ["series_id", "page"]).to_pydict().values(), strict=True)),
        owner_pages={} if owner else {name: owned.review for name, owned in owners.items()},
    )
    return opening

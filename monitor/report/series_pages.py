"""The page of each series."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pyarrow as pa

from monitor.core.fields import SERIES_KEYS
from monitor.core.owners import Files, owner_files
from monitor.report.checkpoint_grids import lay_out_grids
from monitor.report.figures import Row, series_rows
from monitor.report.fills import explain_gap, read_fill, tabulate_weekdays
from monitor.report.review import read_flight_reviews
from monitor.report.series_charts import charted_nest, draw_charts, draw_prices
from monitor.report.templates import drawing, write_page
from monitor.results.levels import Pricer
from monitor.results.store import Results
from monitor.support.columnar import to_array
from monitor.support.database import Database
from monitor.support.errors import describe_cause
from monitor.support.resources import query_text
from monitor.support.text import nest_in_words


@dataclass(frozen=True)
class Plan:
    """The policy rows of one weekday, standing for every weekday that shares them."""

    weekdays: list[int]
    rows: list[Row]


@dataclass(frozen=True)
class _Layout:
    """A kind of series' template, the query that reproduces its counted figures, and the tables of the rest."""

    template: str
    query: str
    tables: tuple[str, ...]


_LAYOUTS = {
    "fixed": _Layout("series_fixed.html", "report/reproduce", ("series", "advice", "nests_now", "policy", "demand")),
    "replayed": _Layout(
        "series_replayed.html",
        "report/reproduce_checkpoints",
        ("series", "advice", "checkpoints", "schedule", "booking_curve"),
    ),
    "ladder": _Layout(
        "series_ladder.html", "report/reproduce_checkpoints", ("series", "advice", "fare_steps", "model_checks")
    ),
    "bid_price": _Layout("series_prices.html", "report/reproduce_prices", ("series", "advice", "bid_prices")),
    "final_only": _Layout("series.html", "report/reproduce", ("series", "demand")),
    "failed": _Layout("series.html", "report/reproduce_bookings", ("series", "caveats")),
    "refuted": _Layout("series.html", "report/reproduce_bookings", ("series", "model_checks")),
    "unknown": _Layout("series_unknown.html", "report/reproduce_bookings", ("series", "nests", "policy", "demand")),
}
_BOOKING_COLUMNS = (
    "series_id",
    "departure_date",
    "class_rank",
    "fare",
    "capacity",
    "protection",
    "bookings",
    "demand",
    "special",
)
_FILL_COLUMNS = ("series_id", "departure_date", "nest", "is_reached", "fare_ratio")
_DETAILS = (
    "nests_now",
    "demand",
    "caveats",
    "followups",
    "skipped",
    "booking_curve",
    "checkpoints",
    "schedule",
    "adjustments",
    "overbooking",
    "fare_steps",
    "model_checks",
    "unusual_dates",
    "weekdays",
    "bid_prices",
)


def render_pages(results: Results, ids: Sequence[int], price: Pricer | None) -> list[str]:
    """Write the pages of these series. They get charts if there is a `price` to draw revenue with.

    Returns a warning for each page that failed. Their rows are read together, and if that fails, one by one.
    """
    every, warnings = series_rows(results, results.table("series", ids=ids)), list[str]()
    try:
        _render_together(results, every, price)
    except Exception as error:
        describe_cause(error)
        for series in every:
            with drawing(results, series["page"], warnings, series):
                _render_together(results, [series], price)
    return warnings


def _render_together(results: Results, every: Sequence[Row], price: Pricer | None) -> None:
    ids = [series["series_id"] for series in every]
    details = {name: _by_series(results.table(name, ids=ids)) for name in _DETAILS}
    plans = _plans(results.table("policy", ids=ids))
    for series in every:
        plans[series["series_id"]].sort(key=lambda plan: series["action_weekday"] not in plan.weekdays)
    details |= _from_bookings(results, every, plans, has_charts=bool(price))
    routes = results.table(
        "routes", ["series_id", "route", "page"], [row["route_id"] for row in every if row["route_id"]]
    )
    by_route = _by_series(routes.drop_null())
    counts = read_flight_reviews(results, every)
    for series in every:
        tables = {name: rows[series["series_id"]] for name, rows in details.items()} | {
            "routes": by_route[series["route_id"]]
        }
        _render_page(results, series, tables, plans[series["series_id"]], price, counts[series["series_id"]])


def _from_bookings(
    results: Results, every: Sequence[Row], plans: dict[int, list[Plan]], has_charts: bool
) -> dict[str, dict[int, list[dict[str, Any]]]]:
    """The fill rates of the nests to chart, and the special dates flown."""
    charted = [
        {"series_id": series["series_id"], "nest": policy[nest]["class_rank"]}
        for series in (every if has_charts else ())
        if plans[series["series_id"]]
        and (nest := charted_nest(series, policy := plans[series["series_id"]][0].rows)) is not None
    ]
    by_kind: dict[str, dict[int, list[dict[str, Any]]]] = {"fills": defaultdict(list), "special": defaultdict(list)}
    has_special = bool(results.run["settings"].get("special_dates"))
    if charted or has_special:
        ids = [row["series_id"] for row in (every if has_special else charted)]
        database, bookings = Database(), results.table("bookings", _BOOKING_COLUMNS, ids)
        if has_special:
            by_kind["special"] = _by_series(database.query("report/special_dates", bookings=bookings))
        if charted:
            departures = database.query("evidence/departures", bookings=bookings)
            events = database.query_columns("evidence/evidence", None, _FILL_COLUMNS, departures=departures)
            by_kind["fills"] = _by_series(
                database.query("report/fill_over_time", nest_events=events, charted=pa.Table.from_pylist(charted))
            )
    return by_kind


def _render_page(
    results: Results,
    series: Row,
    tables: dict[str, list[dict[str, Any]]],
    plans: list[Plan],
    price: Pricer | None,
    counts: Row,
) -> None:
    kinds = {
        "failed": series["failure"] or not series["departures"],
        "ladder": series["is_ladder"],
        "refuted": series["model_check"] == "failed",
        "replayed": series["is_replayed"],
    }
    layout = _LAYOUTS[next((kind for kind, is_so in kinds.items() if is_so), series["control"])]
    if series["is_ladder"]:  # its advice is in steps, so its levels are not shown
        plans, tables = [], tables | {"booking_curve": []}
    classes = [row["fare_class"] for row in tables["demand"]]
    query = (
        query_text(layout.query)
        .replace("$series_id", str(series["series_id"]))
        .replace("$since", f"'{series['since']}'")
    )
    grids, materiality_pct = {}, results.run["settings"]["materiality_pct"]
    capacity = plans[0].rows[0]["capacity"] if plans else None
    if tables["booking_curve"]:
        grids = lay_out_grids(
            tables["booking_curve"],
            tables["checkpoints"],
            tables["schedule"],
            tables["nests_now"],
            series["action_weekday"],
        )
    write_page(
        results.folder / series["page"],
        layout.template,
        run=results.run,
        s=series,
        plans=plans,
        nests=[
            nest
            | {"words": nest_in_words(classes[: nest["nest"]]), "fill": read_fill(nest)}
            | {"gap": explain_gap(series, nest, capacity=capacity, materiality_pct=materiality_pct)}
            | {
                "refusals": sum(
                    row["refused_departures"] for row in tables["checkpoints"] if row["nest"] == nest["nest"]
                )
            }
            for nest in tables["nests_now"]
        ],
        overbooking=[row for row in tables["overbooking"] if row["days_before"] in grids.get("days", ())]
        + tables["overbooking"][-1:],
        charts=draw_charts(series, tables | {"policy": plans[0].rows}, price) if price and plans else [],
        query=query,
        tables=layout.tables,
        **{
            name: tables[name]
            for name in ("demand", "caveats", "followups", "special", "skipped", "model_checks", "unusual_dates")
        },
        by_weekday=tabulate_weekdays(series, tables["weekdays"], classes),
        workbook=owner_files(results.run["settings"].get("owners", ())).get(series["owner"], Files()).workbook,
        route=next(iter(tables["routes"]), None),
        prices=tables["bid_prices"],
        price_chart=draw_prices(tables["bid_prices"], series["currency"]),
        step_runs=_step_runs(tables["fare_steps"]),
        **grids,
        **counts,
    )


def _step_runs(steps: Sequence[Row]) -> list[Row]:
    """One row for each run of checkpoints that have the same step."""
    runs = [list(rows) for _, rows in groupby(steps, key=lambda row: row["step"])]
    return [
        {"step": run[0]["step"], "gain_pct": sum(row["gain_pct"] for row in run)}
        | {f"{end}_day": row["days_before"] for end, row in (("first", run[0]), ("last", run[-1]))}
        | {f"{end}_fare": row["usual_fare"] for end, row in (("first", run[0]), ("last", run[-1]))}
        for run in runs
    ]


def _by_series(table: pa.Table) -> dict[int, list[dict[str, Any]]]:
    grouped: dict[int, list[dict[str, Any]]] = defaultdict(list)
    for row in table.drop_columns([key for key in SERIES_KEYS if key in table.column_names]).to_pylist():
        grouped[row["series_id"]].append(row)
    return grouped


def _plans(policy: pa.Table) -> dict[int, list[Plan]]:
    """Weekdays with the same expected revenues have the same plan, and only the first one's rows are unpacked."""
    keys: Sequence[tuple[Any, ...]] = list(
        zip(
            *(
                to_array(policy[name], 0).tolist()
                for name in ("series_id", "weekday", "current_revenue", "expected_revenue", "capacity")
            ),
            strict=True,
        )
    )
    alike: dict[tuple[Any, ...], tuple[list[int], slice]] = {}
    wanted: list[int] = []
    for (identity, weekday, *rest), places in groupby(range(len(keys)), key=keys.__getitem__):
        if (identity, *rest) not in alike:
            start = len(wanted)
            wanted += places
            alike[identity, *rest] = [], slice(start, len(wanted))
        alike[identity, *rest][0].append(weekday)
    rows = policy.drop_columns(list(SERIES_KEYS)).take(pa.array(wanted, pa.int64())).to_pylist()
    plans = defaultdict(list)
    for (identity, *_), (days, span) in alike.items():
        plans[identity].append(Plan(days, rows[span]))
    return plans

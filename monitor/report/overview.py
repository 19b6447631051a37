"""The index and the digest, which also sum up the page of departures to act on."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow.compute as pc

from monitor.core.labels import route_of
from monitor.core.owners import owner_pages
from monitor.core.verdicts import FLAGGED, LEAST_OPPORTUNITY
from monitor.report.figures import Row, Stake, is_believed, stakes_of
from monitor.report.series_pages import series_rows
from monitor.report.templates import write_page
from monitor.report.trial_page import render_trials
from monitor.report.upcoming import render_upcoming
from monitor.results.store import Results
from monitor.support.columnar import values_of
from monitor.support.resources import query_text

_MOST_POINTS = 1000  # of each kind, on the network chart
_FEWEST_USED = 10  # seats held and later sold, for a mean value worth a mark
_NEST_KINDS = ("ok", *FLAGGED)
_CHANGES = ("New", "Flagged again", "Resolved", "No longer flagged, but not shown to be mended", "No longer judged")
_NOBODY = "No owner"
_NO_NETWORK: dict[str, Any] = {"owners": [], "picture": None, "trends": []}
_COLUMNS = (
    "series_id series page origin destination cabin route_id owner currency control verdict status judged_on basis "
    "action action_brief over_weekdays under_weekdays backtest overbooking trial_outcome acknowledged_until "
    "acknowledgement failure is_discontinued last_departure departures departures_needed is_ladder model_check "
    "loss_pct remedy_per_year remedy_per_year_low remedy_per_year_high revenue no_control_revenue hindsight_revenue "
    "seats_sold seats_flown spill_per_departure spoilage_per_departure"
)


@dataclass(frozen=True, kw_only=True)
class Rollup:
    """A group of series. The share of the opportunity is None across currencies, which are never added up."""

    name: str
    page: str | None  # of a route
    series: int
    flagged: int
    stakes: list[Stake]
    opportunity: float | None
    load_factor: float | None
    spill: float
    spoilage: float


def render_overview(results: Results) -> None:
    """The network's index and digest, and the same for each owner."""
    run, tables = results.run, ("series", "outlook", "upcoming", "forecasts", "forecast_record", "months", "history")
    with results.connect_to(tables, threads=1) as connection:
        upcoming = render_upcoming(results, connection)
        months = connection.sql(query_text("report/trend")).to_arrow_table().to_pylist()
        earlier = connection.sql(query_text("report/last_night"), params={"as_of": run["as_of"]}).fetchall()
    pages = dict(zip(*results.table("routes", ["series_id", "page"]).to_pydict().values(), strict=True))
    verdicts = {series_id: verdict for series_id, _, verdict in earlier}
    outcomes = dict(zip(*results.table("followups", ["series_id", "outcome"]).to_pydict().values(), strict=True))
    rows = [
        row
        | {"route": route_of(row["origin"], row["destination"]), "route_page": pages.get(row["route_id"])}
        | {"was": verdicts.get(row["series_id"]), "followup": outcomes.get(row["series_id"])}
        for row in series_rows(results, results.table("series", _COLUMNS.split()))
    ]
    owners = owner_pages(run["settings"].get("owners", ()))
    shared = {
        "run": run,
        "last_night": earlier[0][1] if earlier else None,
        "trials": render_trials(results),
        "has_levels": pc.any(results.table("policy", ["is_loadable"])["is_loadable"]).as_py(),
    }
    owned = {name: [row for row in rows if row["owner"] == name] for name in owners}
    owned = {name: own for name, own in owned.items() if name or own}
    for name, own in owned.items():
        context = shared | _worklist(own) | {"outlook": upcoming.summary_of(name), "owner": name or _NOBODY}
        for page, template in zip(owners[name], ("index.html", "digest.html"), strict=True):
            write_page(results.folder / page, template, **context, root="../", pages=owners[name], **_NO_NETWORK)
    context = shared | _worklist(rows) | {"outlook": upcoming.summary(), "owner": None, "root": ""}
    context |= {
        "pages": ("index.html", "digest.html"),
        "owners": [(_rollup(name or _NOBODY, own), owners[name][0]) for name, own in owned.items()],
        "picture": _picture(results),
        "trends": [
            (currency or run["settings"]["currency"], list(own))
            for currency, own in groupby(months, key=lambda row: row["currency"])
        ],
    }
    for page in ("index.html", "digest.html"):
        write_page(results.folder / page, page, **context)


def _worklist(rows: Sequence[Row]) -> dict[str, Any]:
    changes = defaultdict(list)
    for row in rows:
        changes[_change_of(row)].append(row)
    return {
        "rows": rows,
        "flagged": [row for row in rows if row["verdict"] in FLAGGED],
        "changes": {name: changes[name] for name in _CHANGES if changes[name]},
        "controls": {row["control"] for row in rows},
        "verdicts": Counter(row["verdict"] for row in rows),
        "followups": Counter(row["followup"] for row in rows if row["followup"]),
        "network": _rollup("Network", rows),
        "groups": {key: _rollups(rows, key) for key in ("route", "cabin", "currency")},
    }


def _change_of(row: Row) -> str | None:
    """How a series differs from the night before, if it does."""
    was_flagged, is_flagged = row["was"] in FLAGGED, row["verdict"] in FLAGGED
    cases = (
        row["status"] == "new",
        row["was"] and is_flagged and not was_flagged,
        row["status"] == "resolved",
        was_flagged and not is_flagged,
        row["was"] == "ok" and row["verdict"] == "insufficient_data",
    )
    return next((name for name, is_so in zip(_CHANGES, cases, strict=True) if is_so), None)


def _rollup(name: str, rows: Sequence[Row]) -> Rollup:
    believed = [row for row in rows if is_believed(row)]  # refused customers are known only from a model

    def total(column: str, among: Sequence[Row] = believed) -> float:
        return sum(row[column] for row in among)

    def per_departure(column: str) -> float:
        return sum(row[column] * row["departures"] for row in believed) / max(total("departures"), 1)

    flagged = [row for row in rows if row["verdict"] in FLAGGED]
    room = total("hindsight_revenue") - total("no_control_revenue")
    is_measurable = len({row["currency"] for row in rows}) == 1 and room > LEAST_OPPORTUNITY * total("revenue")
    return Rollup(
        name=name,
        page=pages.pop() if len(pages := {row["route_page"] for row in rows}) == 1 else None,
        series=len(rows),
        flagged=len(flagged),
        stakes=stakes_of(flagged),
        opportunity=(total("revenue") - total("no_control_revenue")) / room if is_measurable else None,
        load_factor=total("seats_sold", rows) / seats if (seats := total("seats_flown", rows)) else None,
        spill=per_departure("spill_per_departure"),
        spoilage=per_departure("spoilage_per_departure"),
    )


def _rollups(rows: Sequence[Row], key: str) -> list[Rollup]:
    """Costliest first; none if the input does not have this identifier."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[key] or ""].append(row)
    rollups = [_rollup(name, members) for name, members in groups.items()] if any(groups) else []
    return sorted(rollups, key=lambda one: (-max((stake.amount for stake in one.stakes), default=0), one.name))


def _picture(results: Results) -> dict[str, Any] | None:
    """Each nest at the middle of its bracket, which with whole seats is where the fare ratio belongs.

    With moving limits the counterpart of the fill probability is the seat's value over the top fare (Lemma 2).
    """
    nests = results.table("nests_now").filter(pc.field("verdict").isin(_NEST_KINDS))
    column = {
        name: values_of(nests[name], np.nan)
        for name in ("fare_ratio", "fill_reached", "fill_exceeded", "last_seat_value", "next_fare")
    }
    by_value = (
        column["last_seat_value"]
        * column["fare_ratio"]
        / np.where(column["next_fare"] != 0, column["next_fare"], np.nan)
    )
    fill = np.where(np.isnan(column["fill_exceeded"]), by_value, (column["fill_reached"] + column["fill_exceeded"]) / 2)
    pairs = np.column_stack([column["fare_ratio"], fill])
    is_thin = np.isnan(column["fill_exceeded"]) & (
        column["fill_reached"] * values_of(nests["departures"]) < _FEWEST_USED
    )
    is_drawn = ~np.isnan(pairs).any(axis=1) & ~is_thin
    nests, pairs = nests.filter(is_drawn), pairs[is_drawn]
    if not len(nests):
        return None
    from monitor.report.network_chart import network_chart  # matplotlib is slow to import

    points = {kind: pairs[values_of(pc.equal(nests["verdict"], kind))] for kind in _NEST_KINDS}
    step = -(-max(map(len, points.values())) // _MOST_POINTS)
    svg = network_chart({kind: own[::step] for kind, own in points.items()})
    return {"svg": svg, "step": step, "counts": {kind: len(own) for kind, own in points.items()}, "nests": len(nests)}

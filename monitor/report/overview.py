"""The index and the digest, which also sum up the review and the departures to act on."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow.compute as pc

from monitor.core.labels import name_route
from monitor.core.owners import Files
from monitor.core.verdicts import FLAGGED, LEAST_OPPORTUNITY
from monitor.report.figures import MoneyAtStake, Row, is_believed, series_rows, total_stakes
from monitor.report.network_chart import draw_network
from monitor.report.owners import Owner, list_owners
from monitor.report.review import render_review
from monitor.report.templates import drawing, write_page
from monitor.report.trial_page import read_trials, render_trials
from monitor.report.upcoming import render_upcoming
from monitor.results.store import Results
from monitor.support.columnar import to_array
from monitor.support.database import run_query
from monitor.support.resources import query_text

_MOST_POINTS = 1000  # of each kind, on the network chart
_FEWEST_USED = 10  # seats held and later sold, for a mean value worth a mark
_LEAST_MEASURED = 0.5  # of a group's departures: the opportunity captured on fewer does not stand for the group
_NEST_KINDS = ("ok", *FLAGGED)
_CHANGES = ("New", "Flagged again", "Resolved", "No longer flagged, but not shown to be mended", "No longer judged")
_NO_NETWORK: dict[str, Any] = {"owners": [], "picture": None, "trends": []}
_COLUMNS = (
    "series_id series page origin destination cabin route_id owner currency control verdict status judged_on basis "
    "trial_instruction action action_brief "
    "over_weekdays under_weekdays backtest overbooking trial_outcome acknowledged_until "
    "acknowledgement failure is_discontinued last_departure departures departures_needed is_ladder model_check "
    "loss_pct remedy_per_year remedy_per_year_low remedy_per_year_high revenue no_control_revenue hindsight_revenue "
    "continues becomes seats_sold seats_flown spill_per_departure spoilage_per_departure"
)


@dataclass(frozen=True, kw_only=True)
class Rollup:
    """A group of series. The share of the opportunity is None across currencies, which are never added up."""

    name: str
    page: str | None  # of a route
    series: int
    flagged: int
    stakes: list[MoneyAtStake]
    opportunity: float | None
    load_factor: float | None
    spill: float
    spoilage: float


def render_overview(results: Results, owner: Owner | None = None) -> list[str]:
    """The index, the digest, the review and the departures to act on, of the network or one `owner`. Gives warnings."""
    files, warnings = owner.files if owner else Files(), list[str]()
    outlook, review, trials = None, None, []
    with drawing(results, files.upcoming, warnings):
        outlook = render_upcoming(results, files, owner.title if owner else None)
    with drawing(results, files.review, warnings):
        review = render_review(results, files, owner.title if owner else None)
    with suppress(Exception) if owner else drawing(results, "trial.html", warnings):  # the network's tells of a failure
        trials = read_trials(results) if owner else render_trials(results)
    overview = _Overview(results)
    context: dict[str, Any] = {"run": results.run, "outlook": outlook, "trials": trials, "owner": owner and owner.title}
    context |= {"review": review, "files": files, "root": files.root}
    with drawing(results, files.index, warnings):
        network = (
            _NO_NETWORK
            if owner
            else {"owners": overview.owners, "picture": _picture(results), "trends": _trends(results)}
        )
        write_page(results.folder / files.index, "index.html", **context, **overview.worklist, **network)
    with drawing(results, files.digest, warnings):
        write_page(results.folder / files.digest, "digest.html", **context, **overview.worklist)
    return warnings


@dataclass(frozen=True)
class _Overview:
    """What the index and the digest are drawn from. It is read when the first of them asks for it."""

    results: Results

    @cached_property
    def worklist(self) -> dict[str, Any]:
        return _worklist(self._rows) | {
            "last_night": self._last_night[0][1] if self._last_night else None,
            "has_levels": pc.any(self.results.table("policy", ["is_loadable"])["is_loadable"]).as_py(),
        }

    @property
    def owners(self) -> list[tuple[Rollup, str]]:
        """Each one's series added up, and the page of their worklist."""
        return [
            (_rollup(owner.title, [row for row in self._rows if row["series_id"] in owner.series]), owner.files.index)
            for owner in list_owners(self.results)
        ]

    @cached_property
    def _last_night(self) -> list[tuple[Any, ...]]:
        """Each series' id, with that night's date and its verdict then."""
        with replace(self.results, only=None).connect_to(["history"], threads=1) as connection:
            as_of = self.results.run["as_of"]
            return connection.sql(query_text("report/last_night"), params={"as_of": as_of}).fetchall()

    @cached_property
    def _rows(self) -> list[Row]:
        results = self.results
        pages = dict(zip(*results.table("routes", ["series_id", "page"]).to_pydict().values(), strict=True))
        verdicts = {series_id: verdict for series_id, _, verdict in self._last_night}
        outcomes = dict(zip(*results.table("followups", ["series_id", "outcome"]).to_pydict().values(), strict=True))
        return [
            row
            | {"route": name_route(row["origin"], row["destination"]), "route_page": pages.get(row["route_id"])}
            | {"was": verdicts.get(row["series_id"]), "followup": outcomes.get(row["series_id"])}
            | {"is_measured": _is_measured(row, results.run["settings"]["min_departures"])}
            for row in series_rows(results, results.table("series", _COLUMNS.split()))
        ]


def _is_measured(row: Row, min_departures: int) -> bool:
    """Refused customers are known only from a model, which needs departures and a record of what was on sale."""
    return is_believed(row) and row["control"] != "unknown" and row["departures"] >= min_departures


def _trends(results: Results) -> list[tuple[str | None, list[Row]]]:
    """The network's months, by currency."""
    with results.connect_to(["series", "months"], threads=1) as connection:
        least = results.run["settings"]["min_departures"]
        months = run_query(connection, "report/trend", {"min_departures": least})
    return [
        (currency or results.run["settings"]["currency"], list(rows))
        for currency, rows in groupby(months.to_pylist(), key=lambda row: row["currency"])
    ]


def _worklist(rows: Sequence[Row]) -> dict[str, Any]:
    changes = defaultdict(list)
    for row in rows:
        changes[_describe_change(row)].append(row)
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


def _describe_change(row: Row) -> str | None:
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
    measured = [row for row in rows if row["is_measured"]]

    def total(column: str, among: Sequence[Row] = measured) -> float:
        return sum(row[column] for row in among)

    def per_departure(column: str) -> float:
        return sum(row[column] * row["departures"] for row in measured) / max(total("departures"), 1)

    flagged = [row for row in rows if row["verdict"] in FLAGGED]
    room = total("hindsight_revenue") - total("no_control_revenue")
    is_measurable = (
        len({row["currency"] for row in rows}) == 1
        and room > LEAST_OPPORTUNITY * total("revenue")
        and total("departures") >= _LEAST_MEASURED * total("departures", rows)
    )
    return Rollup(
        name=name,
        page=pages.pop() if len(pages := {row["route_page"] for row in rows}) == 1 else None,
        series=len(rows),
        flagged=len(flagged),
        stakes=total_stakes(flagged),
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
    return sorted(rollups, key=lambda desk: (-max((stake.amount for stake in desk.stakes), default=0), desk.name))


def _picture(results: Results) -> dict[str, Any] | None:
    """Each nest at the middle of its bracket, which with whole seats is where the fare ratio belongs.

    With moving limits the counterpart of the fill probability is the seat's value over the top fare (Lemma 2).
    """
    nests = results.table("nests_now").filter(pc.field("verdict").isin(_NEST_KINDS))
    column = {
        name: to_array(nests[name], np.nan)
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
        column["fill_reached"] * to_array(nests["departures"]) < _FEWEST_USED
    )
    is_drawn = ~np.isnan(pairs).any(axis=1) & ~is_thin
    nests, pairs = nests.filter(is_drawn), pairs[is_drawn]
    if not len(nests):
        return None
    points = {kind: pairs[to_array(pc.equal(nests["verdict"], kind))] for kind in _NEST_KINDS}
    step = -(-max(map(len, points.values())) // _MOST_POINTS)
    return {
        "plot": draw_network({kind: places[::step] for kind, places in points.items()}),
        "step": step,
        "counts": {kind: len(places) for kind, places in points.items()},
        "nests": len(nests),
    }

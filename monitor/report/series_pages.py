"""The page of each series."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pyarrow as pa

from monitor.core.fields import SERIES_KEYS
from monitor.report.checkpoint_grids import grids_of
from monitor.report.figures import Row
from monitor.report.templates import write_page
from monitor.results.store import Results
from monitor.support.resources import query_text
from monitor.support.text import nest_in_words


@dataclass(frozen=True)
class Plan:
    """The policy rows of one weekday, standing for every weekday that shares them."""

    weekdays: list[int]
    rows: list[Row]


def series_rows(results: Results, table: pa.Table) -> list[dict[str, Any]]:
    """Rows of the series table, with the report's currency where they have none."""
    return [row | {"currency": row["currency"] or results.run["settings"]["currency"]} for row in table.to_pylist()]


@dataclass(frozen=True)
class _Layout:
    """A kind of series' template, the query that reproduces its counted figures, and the tables of the rest."""

    template: str
    query: str
    tables: tuple[str, ...]


_LAYOUTS = {
    "fixed": _Layout("series_fixed.html", "report/reproduce", ("series", "nests_now", "policy", "demand")),
    "replayed": _Layout(
        "series_replayed.html", "report/reproduce_checkpoints", ("series", "checkpoints", "schedule", "booking_curve")
    ),
    "final_only": _Layout("series.html", "report/reproduce", ("series", "demand")),
}
_DETAILS = (
    "nests_now",
    "demand",
    "caveats",
    "followups",
    "booking_curve",
    "checkpoints",
    "schedule",
    "adjustments",
    "overbooking",
)


def render_pages(results: Results, ids: Sequence[int], has_charts: bool) -> list[str]:
    """Write the pages of these series."""
    details = {name: _by_series(results.table(name, ids=ids)) for name in _DETAILS}
    plans = _plans(results.table("policy", ids=ids))
    pages = []
    with ExitStack() as stack:
        connection = stack.enter_context(results.connect(threads=1)) if has_charts else None
        for series in series_rows(results, results.table("series", ids=ids)):
            identity, layout = series["series_id"], _LAYOUTS["replayed" if series["is_replayed"] else series["control"]]
            own = {name: rows[identity] for name, rows in details.items()}
            own_plans = sorted(plans[identity], key=lambda plan: series["action_weekday"] not in plan.weekdays)
            charts = []
            if connection:
                from monitor.report.series_charts import charts_of  # matplotlib is slow to import

                charts = charts_of(connection, series, own | {"policy": own_plans[0].rows})
            classes = [row["fare_class"] for row in own["demand"]]
            query = (
                query_text(layout.query).replace("$series_id", str(identity)).replace("$since", f"'{series['since']}'")
            )
            grids = {}
            if own["booking_curve"]:
                grids = grids_of(
                    own["booking_curve"],
                    own["checkpoints"],
                    own["schedule"],
                    own["nests_now"],
                    series["action_weekday"],
                )
            write_page(
                results.folder / series["page"],
                layout.template,
                run=results.run,
                s=series,
                plans=own_plans,
                nests=[nest | {"words": nest_in_words(classes[: nest["nest"]])} for nest in own["nests_now"]],
                demand=own["demand"],
                caveats=own["caveats"],
                followups=own["followups"],
                overbooking=[row for row in own["overbooking"] if row["days_before"] in grids.get("days", ())]
                + own["overbooking"][-1:],
                charts=charts,
                query=query,
                tables=layout.tables,
                **grids,
            )
            pages.append(series["page"])
    return pages


def _by_series(table: pa.Table) -> dict[int, list[dict[str, Any]]]:
    grouped: dict[int, list[dict[str, Any]]] = defaultdict(list)
    for row in table.drop_columns(list(SERIES_KEYS)).to_pylist():
        grouped[row["series_id"]].append(row)
    return grouped


def _plans(policy: pa.Table) -> dict[int, list[Plan]]:
    """Weekdays with the same expected revenues have the same plan, and only the first one's rows are unpacked."""
    keys: Sequence[tuple[Any, ...]] = list(
        zip(
            *(
                policy[name].to_numpy().tolist()
                for name in ("series_id", "weekday", "current_revenue", "expected_revenue", "capacity")
            ),
            strict=True,
        )
    )
    found: dict[tuple[Any, ...], tuple[list[int], slice]] = {}
    wanted: list[int] = []
    for (identity, weekday, *rest), places in groupby(range(len(keys)), key=keys.__getitem__):
        if (identity, *rest) not in found:
            start = len(wanted)
            wanted += places
            found[identity, *rest] = [], slice(start, len(wanted))
        found[identity, *rest][0].append(weekday)
    rows = policy.drop_columns(list(SERIES_KEYS)).take(wanted).to_pylist()
    plans = defaultdict(list)
    for (identity, *_), (days, span) in found.items():
        plans[identity].append(Plan(days, rows[span]))
    return plans

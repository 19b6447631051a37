"""Renders the whole report, in parts that can run side by side."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import route_id
from monitor.core.owners import Files
from monitor.core.verdicts import FLAGGED
from monitor.report.overview import render_overview
from monitor.report.owners import Owner, list_owners
from monitor.report.route_pages import render_routes
from monitor.report.series_pages import render_pages
from monitor.report.templates import drawing
from monitor.report.workbook import write_limits
from monitor.results.levels import Pricer
from monitor.results.store import Results
from monitor.results.writer import write_csv_copy
from monitor.support.mapping import Mapper

_PAGES_PER_JOB, _CHARTED_PER_JOB = 100, 20  # charts need all their series' bookings or booking curves in memory
_ROUTES_SERIES_PER_JOB = 500  # a route's page has a line on each of its series
_FEWEST_CHARTED = 10  # series from the top of the worklist, flagged or not
_ROWS_PER_PAGE = 2000  # a page costs about as much as auditing this many rows


def render_report(results: Results, mapper: Mapper, price: Pricer) -> list[str]:
    """Write the index, the digest, the workbook and every other page into the results' folder. Returns warnings."""
    rows, count = results.table("series", ["series_id", *SERIES_KEYS]).to_pylist(), results.run["settings"]["charts"]
    ranked = [(route_id(tuple(row[key] for key in SERIES_KEYS)), row["series_id"]) for row in rows]
    if count is None:
        count = max(sum(results.run["verdicts"][verdict] for verdict in FLAGGED), _FEWEST_CHARTED)
    jobs: list[Callable[[], list[str]]] = [
        partial(render_overview, results),
        partial(_render_workbook, results, Files()),
    ]
    jobs += [partial(_render_owner, replace(results, only=owner.series), owner) for owner in list_owners(results)]
    for places, has_charts in ((ranked[:count], True), (ranked[count:], False)):
        ids = [series_id for _, series_id in sorted(places)]  # as the tables run, so that a job reads little of them
        size = _CHARTED_PER_JOB if has_charts or results.run["grain"] != "classes" else _PAGES_PER_JOB
        for start in range(0, len(ids), size):
            jobs.append(partial(render_pages, results, ids[start : start + size], price if has_charts else None))
    with_page = results.table("routes", ["series_id", "page"]).drop_null()["series_id"].to_pylist()
    members = defaultdict(list)
    for route, series_id in ranked:
        members[route].append(series_id)
    groups: list[list[int]] = []
    for route in with_page:
        if not groups or len(groups[-1]) >= _ROUTES_SERIES_PER_JOB:
            groups.append([])
        groups[-1] += members[route]
    jobs += [partial(render_routes, results, ids) for ids in groups]
    return [warning for warnings in mapper(_run, jobs, _ROWS_PER_PAGE * len(ranked)) for warning in warnings]


def _run(job: Callable[[], list[str]]) -> list[str]:
    return job()


def _render_workbook(results: Results, files: Files) -> list[str]:
    warnings: list[str] = []
    with drawing(results, files.workbook, warnings):
        write_limits(results, files.workbook)
    return warnings


def _render_owner(results: Results, owner: Owner) -> list[str]:
    """`results` are those of the owner's series alone."""
    warnings = render_overview(results, owner) + _render_workbook(results, owner.files)
    for table, path in (("policy", owner.files.policy_csv), ("upcoming", owner.files.upcoming_csv)):
        with drawing(results, path, warnings):
            write_csv_copy(results.folder / path, table, results.table(table).to_batches())
    return warnings

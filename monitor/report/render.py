"""Renders the whole report, in parts that can run side by side."""

from collections.abc import Callable
from functools import partial
from typing import Any

from monitor.report.overview import render_overview
from monitor.report.series_pages import render_pages
from monitor.report.workbook import write_limits
from monitor.results.store import Results
from monitor.support.mapping import Mapper

_PAGES_PER_JOB, _CHARTED_PER_JOB = 200, 12
_ROWS_PER_PAGE = 500  # a page costs about as much as auditing this many rows, and a hundred times that with charts


def render_report(results: Results, mapper: Mapper) -> None:
    """Write the index, the digest, the workbook and every series' page into the results' folder."""
    ranked = results.table("series", ["series_id"])["series_id"].to_pylist()
    charted, ids = frozenset(ranked[: results.run["settings"]["charts"]]), sorted(ranked)
    # The charts share a job, so that only one process has to load matplotlib.
    drawn = sorted(charted)
    jobs: list[Callable[[], Any]] = [
        partial(_with_charts, results, drawn[:_CHARTED_PER_JOB], True),
        partial(write_limits, results),
    ]
    for start in range(_CHARTED_PER_JOB, len(drawn), _CHARTED_PER_JOB):
        jobs.append(partial(_with_charts, results, drawn[start : start + _CHARTED_PER_JOB], False))
    plain = [identity for identity in ids if identity not in charted]
    for start in range(0, len(plain), _PAGES_PER_JOB):
        jobs.append(partial(render_pages, results, plain[start : start + _PAGES_PER_JOB], False))
    for _ in mapper(_run, jobs, _ROWS_PER_PAGE * (len(plain) + 100 * len(drawn))):
        pass


def _with_charts(results: Results, ids: list[int], has_overview: bool) -> None:
    if has_overview:
        render_overview(results)
    if ids:
        render_pages(results, ids, has_charts=True)


def _run(job: Callable[[], Any]) -> None:
    job()

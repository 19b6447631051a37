"""Renders the whole report, in parts that can run side by side."""

from collections.abc import Callable
from functools import partial
from typing import Any

from monitor.archive.reader import Mapper
from monitor.report.overview import render_overview
from monitor.report.series_pages import render_pages
from monitor.report.workbook import write_limits
from monitor.results.store import Results

_PAGES_PER_JOB = 125
_ROWS_PER_PAGE = 500  # a page costs about as much as auditing this many rows


def render_report(results: Results, mapper: Mapper) -> None:
    """Write the index, the digest, the workbook and every series' page into the results' folder."""
    ranked = results.table("series", ["series_id"])["series_id"].to_pylist()
    charted, ids = frozenset(ranked[: results.run["settings"]["charts"]]), sorted(ranked)
    jobs: list[Callable[[], Any]] = [partial(render_overview, results), partial(write_limits, results)]
    for start in range(0, len(ids), _PAGES_PER_JOB):
        own = ids[start : start + _PAGES_PER_JOB]
        jobs.append(partial(render_pages, results, (own[0], own[-1]), charted.intersection(own)))
    for _ in mapper(_run, jobs, _ROWS_PER_PAGE * len(ids)):
        pass


def _run(job: Callable[[], Any]) -> None:
    job()

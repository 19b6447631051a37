"""Renders the report again from the stored results, and publishes it as atomically as an audit does."""

from collections.abc import Sequence
from pathlib import Path

from monitor.core.settings import Settings
from monitor.pipeline.placement import open_workers
from monitor.pipeline.workers import Progress
from monitor.report.render import render_report
from monitor.report.series_pages import render_pages
from monitor.results.editions import own_files
from monitor.results.levels import Rows
from monitor.results.site import open_site
from monitor.results.store import open_results
from monitor.results.writer import write_run
from monitor.support.arrays import Floats, Ints


def redraw(
    folder: str | Path,
    wanted: Sequence[str],
    progress: Progress,
    charts: int | None = None,
    currency: str | None = None,
) -> tuple[list[Path], list[str]]:
    """Render everything, or only the `wanted` series with their charts. Returns the pages to open, and warnings."""
    stored = open_results(folder)  # before locking, which would create the folder
    ids = sorted({row["series_id"] for name in wanted for row in stored.find_series(name)})
    with open_site(folder) as site, open_workers(Settings(), site.scratch, progress) as workers:
        assert site.published
        workers.stage, edition, files = "report", site.new_edition(), own_files(site.published)
        changes = {key: value for key, value in (("charts", charts), ("currency", currency)) if value is not None}
        write_run(edition, site.published.run | {"settings": site.published.run["settings"] | changes})
        site.carry_over(edition, [name for name in files if name.startswith("tables/")])
        if ids:
            pages = site.published.table("series", ["series_id", "page"], ids)["page"].to_pylist()
            warnings = render_pages(open_results(edition), ids, price_stored)
            site.carry_over(edition, [name for name in files if not (edition / name).exists()])
        else:
            pages = ["index.html"]
            warnings = render_report(open_results(edition), workers.map, price_stored)
        site.publish(edition)
        return [Path(folder) / page for page in pages], warnings


def price_stored(policy: Rows, demand: Rows, levels: Ints) -> Floats:
    """The what-if, for the report's revenue charts. It loads the models, which the coordinating process can spare."""
    from monitor.analyst.pricing import price_levels

    return price_levels(policy, demand, levels)

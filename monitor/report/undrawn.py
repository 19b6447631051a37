"""A page that fails costs only that page: it is replaced by one that says so, and the run gets a warning."""

from collections.abc import Iterator
from contextlib import contextmanager

from monitor.report.figures import Row
from monitor.report.templates import write_page
from monitor.results.store import Results
from monitor.support.errors import cause_of


@contextmanager
def drawing(results: Results, page: str, warnings: list[str], series: Row | None = None) -> Iterator[None]:
    """The block writes `page`. If it fails, `warnings` says so. A page of a `series` still gives its finding."""
    try:
        yield
    except Exception as error:
        cause, path = cause_of(error), results.folder / page
        subject = f"The page of {series['series']}" if series else page
        warnings.append(f"{subject} could not be drawn ({cause}).")
        if path.suffix == ".html":
            write_page(path, "undrawn.html", run=results.run, s=series, cause=cause, root="../" * page.count("/"))
        else:
            path.unlink(missing_ok=True)

"""The Jinja environment for reports/, and the page that stands in for one that could not be drawn."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from monitor.core.input_issues import quoted
from monitor.core.money import money
from monitor.core.verdicts import FLAGGED, NEED_NO_LIMITS, REASONS, VERDICTS
from monitor.report import figures
from monitor.report.figures import Row
from monitor.results.store import Results
from monitor.support.errors import describe_cause
from monitor.support.resources import REPORTS
from monitor.support.text import counted


class _Environment(Environment):
    def getattr(self, obj: Any, attribute: str) -> Any:
        # Rows are dicts. Jinja would try each name as an attribute first, which doubles the cost of a page.
        if type(obj) is dict and attribute in obj:
            return obj[attribute]
        return super().getattr(obj, attribute)


@cache
def _asset(name: str) -> Markup:
    """A style sheet or script to inline, so that each page stands alone."""
    return Markup(re.sub(r"\n\s+", "\n", (REPORTS / name).read_text(encoding="utf-8")))


@cache
def _environment() -> Environment:
    environment = _Environment(
        loader=FileSystemLoader(REPORTS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    names = (
        *("rough", "compact", "percent", "share", "day", "month", "is_month_end", "weekday", "weekdays"),
        *("instruction", "is_believed", "needs_trial", "at_most", "chance", "date_ranges"),
    )
    environment.filters |= {name: getattr(figures, name) for name in names} | {
        "counted": counted,
        "money": money,
        "toml": lambda text: quoted(text)[0],
        "whole": "{:,}".format,
    }
    environment.globals |= {
        "asset": _asset,
        "FLAGGED": FLAGGED,
        "VERDICTS": VERDICTS,
        "REASONS": REASONS,
        "NEED_NO_LIMITS": NEED_NO_LIMITS,
        "BASES": figures.BASES,
    }
    return environment


def write_page(path: Path, template: str, **context: Any) -> None:
    with path.open("w", encoding="utf-8") as stream:
        stream.write(_environment().get_template(template).render(context))


@contextmanager
def drawing(results: Results, page: str, warnings: list[str], series: Row | None = None) -> Iterator[None]:
    """The block writes `page`. If it fails, `warnings` says so. A page of a `series` still gives its finding."""
    try:
        yield
    except Exception as error:
        cause, path = describe_cause(error), results.folder / page
        subject = f"The page of {series['series']}" if series else page
        warnings.append(f"{subject} could not be drawn ({cause}).")
        if path.suffix == ".html":
            write_page(path, "undrawn.html", run=results.run, s=series, cause=cause, root="../" * page.count("/"))
        else:
            path.unlink(missing_ok=True)

"""The Jinja environment for reports/."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from monitor.core.doubts import quoted
from monitor.core.verdicts import FLAGGED, VERDICTS
from monitor.core.withheld import REASONS
from monitor.report import figures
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
        "money",
        "rough",
        "percent",
        "share",
        "day",
        "weekday",
        "weekdays",
        "instruction",
        "is_believed",
        "needs_trial",
    )
    environment.filters |= {name: getattr(figures, name) for name in names} | {
        "counted": counted,
        "toml": lambda text: quoted(text)[0],
        "whole": "{:,}".format,
    }
    environment.globals |= {
        "asset": _asset,
        "FLAGGED": FLAGGED,
        "VERDICTS": VERDICTS,
        "REASONS": REASONS,
        "BASES": figures.BASES,
    }
    return environment


def write_page(path: Path, template: str, **context: Any) -> None:
    with path.open("w", encoding="utf-8") as stream:
        stream.write(_environment().get_template(template).render(context))

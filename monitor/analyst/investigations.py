"""The ready-made questions in sql/investigations/.

A file opens with a comment that says what it answers, then one per parameter: `-- name = default: meaning`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.support.errors import InputError, suggestion
from monitor.support.resources import SQL, query_text

_PARAMETER = re.compile(r"^-- (\w+)(?: = (\S+))?: (.*)$", re.MULTILINE)


@dataclass(frozen=True)
class Investigation:
    name: str
    description: str
    defaults: dict[str, str | None]
    text: str

    def bind(self, assignments: Sequence[str]) -> dict[str, str | None]:
        """Parameter values from NAME=VALUE words. They reach the query as values, never as SQL."""
        values = dict(self.defaults)
        for assignment in assignments:
            name, has_value, value = assignment.partition("=")
            if not has_value:
                raise InputError(f"Write a parameter as NAME=VALUE, not '{assignment}'.")
            if name not in values:
                hint = suggestion(name, values) if values else "It takes none."
                raise InputError(f"{self.name} has no parameter '{name}'. {hint}")
            values[name] = value
        return values


def investigations() -> dict[str, Investigation]:
    by_name = {}
    for path in sorted((SQL / "investigations").glob("*.sql")):
        text = query_text(f"investigations/{path.stem}")
        defaults = {name: default or None for name, default, _ in _PARAMETER.findall(text)}
        by_name[path.stem] = Investigation(
            name=path.stem, description=text.splitlines()[0].removeprefix("-- "), defaults=defaults, text=text
        )
    return by_name


def investigation(name: str) -> Investigation:
    known = investigations()
    if (key := name.replace("-", "_")) not in known:
        raise InputError(f"There is no investigation '{name}'. {suggestion(key, known)}")
    return known[key]

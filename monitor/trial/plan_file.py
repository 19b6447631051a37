"""The plan as a CSV file. Its `trial` column is a fingerprint of all the others, by which an edit shows."""

import csv
import hashlib
import io
import re
from datetime import date
from pathlib import Path

import pandas as pd

from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import label_key, series_id
from monitor.support.days import to_day
from monitor.support.errors import InputError, first_line
from monitor.support.text import decoded, listed

# Every figure is whole, so that a spreadsheet cannot round it.
COLUMNS = {
    **dict.fromkeys(SERIES_KEYS, "text"),
    "departure_date": "date",
    "arm": "text",
    "change": "text",
    "adjustment_pct": "whole",
    "exceptions": "text",
    "fare_step": "whole",
    "from_days": "whole",
    "to_days": "whole",
    "booking_limits": "text",
    "purpose": "text",
    "verdict": "text",
    "seats": "whole",
    "expected_revenue": "whole",
    "expected_spread": "whole",
    "predicted_gain": "whole",
    "currency": "text",
    "block": "whole",
    "seed": "whole",
    "drawn_on": "date",
}
_RESTORE = "Restore the file as `trial` wrote it. To drop or add flights, plan a new trial."


def fingerprint(plan: pd.DataFrame) -> str:
    """The same in any order of the rows, and for any spelling of a flight."""
    cells = plan[list(COLUMNS)].astype(object).map(lambda value: "" if pd.isna(value) else str(value))
    cells[list(SERIES_KEYS)] = cells[list(SERIES_KEYS)].map(label_key)
    lines = sorted("\x1f".join(row) for row in cells.itertuples(index=False))
    return "T" + hashlib.sha256("\n".join(lines).encode()).hexdigest()[:8]


def typed(plan: pd.DataFrame) -> pd.DataFrame:
    return plan.astype({name: "Int64" for name, kind in COLUMNS.items() if kind == "whole"})


def read_plan(path: str) -> pd.DataFrame:
    """The plan, with each row's `series_id` and `day` too."""
    try:
        text = decoded(Path(path).read_bytes())
        separator = max(",;\t", key=text.partition("\n")[0].count)
        header, *lines = list(csv.reader(io.StringIO(text, newline=""), delimiter=separator)) or [[]]
    except OSError as error:
        raise InputError(f"Cannot read the plan {path}: {error.strerror}. Check --trial.") from None
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is not a trial's plan: {first_line(error)}. {_RESTORE}") from None
    if missing := [name for name in (*COLUMNS, "trial") if name not in header]:
        raise InputError(f"{path} is not a whole plan: it has no column for {listed(missing)}. {_RESTORE}")
    rows = {number: dict(zip(header, line, strict=False)) for number, line in enumerate(lines, start=2) if any(line)}
    cells = [
        {name: _value(row.get(name, ""), kind, f"{path}, line {number}: {name}") for name, kind in COLUMNS.items()}
        for number, row in rows.items()
    ]
    plan = typed(pd.DataFrame(cells, columns=list(COLUMNS), dtype=object))
    if {row.get("trial") for row in rows.values()} != {fingerprint(plan)}:
        raise InputError(
            f"{path} was edited after the draw: a row was changed, added or removed. Arms that were not drawn by lot "
            f"would bias the result. {_RESTORE}"
        )
    identity = [series_id(tuple(row[key] for key in SERIES_KEYS)) for row in cells]
    return plan.assign(trial=fingerprint(plan), series_id=identity, day=plan.departure_date.map(to_day))


def _value(text: str, kind: str, place: str) -> object:
    if not text:
        return None
    try:
        if kind == "text":
            return re.sub(r"^'(?=[=+\-@\t\r])", "", text)  # which keeps a spreadsheet from running it
        return int(text) if kind == "whole" else date.fromisoformat(text)
    except ValueError:
        wanted = "a whole number" if kind == "whole" else "a date such as 2026-01-31"
        raise InputError(
            f"{place} is '{text[:40]}', not {wanted}. A spreadsheet may have saved it. {_RESTORE}"
        ) from None

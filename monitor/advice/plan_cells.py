"""One departure's advice as the cells of a trial's plan, and back. The cells are a file format, and do not change."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.advice.changes import (
    FARE_STEP,
    NIGHTLY_LIMITS,
    REFORECAST,
    SCALE,
    SCALE_FORECAST,
    SET_LIMIT,
    Advice,
    Change,
    merge_week,
    scale_cells,
    set_limits,
)
from monitor.advice.wording import FORECAST_WORDS, NO_CHANGE, describe

EMPTY_CELLS: dict[str, Any] = {"change": NO_CHANGE} | dict.fromkeys(
    ("adjustment_pct", "exceptions", "fare_step", "from_days", "to_days", "booking_limits")
)
_EXCEPTION = re.compile(r"(\d+) to (\d+) days out, nests (\d+) to (\d+): ([-+]\d+)%")
_OPENING_WORDS = {"Let the system re-forecast": REFORECAST, "Load its limits from upcoming.csv": NIGHTLY_LIMITS}
_FIRST_DAY = 999  # before any airline opens its sales


def write_cells(advice: Advice, classes: Sequence[str]) -> dict[str, Any]:
    """`advice` is that of the departure's weekday. In a plan a step lasts until `to_days`, and leaves that day out."""
    cells = EMPTY_CELLS | {"change": describe(advice, classes)}
    if not advice:
        return cells
    first = advice[0]
    if first.kind == FARE_STEP:
        to_days = None if first.to_days is None else first.to_days - 1
        return cells | {"fare_step": first.value, "from_days": first.from_days, "to_days": to_days}
    if first.kind == SET_LIMIT:
        limits = [(classes[0], first.capacity), *((classes[change.columns][0], change.value) for change in advice)]
        written = "; ".join(f"{name} = {limit}" for name, limit in limits)
        return cells | {"change": "Load the limits in booking_limits", "booking_limits": written}
    if first.kind in (SCALE, SCALE_FORECAST) and first.is_whole_flight:
        return cells | {"adjustment_pct": first.value}
    if first.kind == SCALE:
        parts = [
            f"{change.from_days} to {change.to_days} days out, nests {change.first_nest} to {change.last_nest}: "
            f"{change.value:+}%"
            for change in advice
        ]
        return cells | {"adjustment_pct": 0, "exceptions": "; ".join(parts)}
    return cells


def read_cells(row: Mapping[Any, Any], classes: Sequence[str]) -> list[Change]:
    """The advice of a plan's row. An empty cell may be None, or any of pandas' marks for one."""
    cells = {name: row[name] if _is_filled(row[name]) else None for name in EMPTY_CELLS}
    if cells["fare_step"]:
        from_days = None if cells["from_days"] is None else int(cells["from_days"])
        to_days = None if cells["to_days"] is None else int(cells["to_days"]) + 1
        return [Change(kind=FARE_STEP, value=int(cells["fare_step"]), from_days=from_days, to_days=to_days)]
    if cells["booking_limits"]:
        return _read_limits(cells["booking_limits"], classes)
    if cells["exceptions"]:
        return _read_exceptions(cells["exceptions"], int(cells["adjustment_pct"] or 0), len(classes) - 1)
    if cells["adjustment_pct"]:
        kind = SCALE_FORECAST if FORECAST_WORDS in (cells["change"] or "") else SCALE
        return [Change(kind=kind, value=int(cells["adjustment_pct"]))]
    return [Change(kind=kind) for words, kind in _OPENING_WORDS.items() if (cells["change"] or "").startswith(words)]


def read_week(rows: Iterable[Mapping[Any, Any]], classes: Sequence[str]) -> list[Change]:
    """A series' advice, from its advised rows of a plan. Those of one weekday are all alike."""
    by_weekday = {row["departure_date"].isoweekday(): row for row in rows}
    return merge_week(
        [replace(change, weekday=day) for day in sorted(by_weekday) for change in read_cells(by_weekday[day], classes)]
    )


def _is_filled(value: Any) -> bool:
    return isinstance(value, str | int | np.integer) or (isinstance(value, float) and not np.isnan(value))


def _read_limits(text: str, classes: Sequence[str]) -> list[Change]:
    """A weekday may lack some of its series' classes. If the names do not tell which, the limits are taken in order."""
    limits = [int(limit) for limit in re.findall(r"= (\d+)(?:;|$)", text)]
    ranks = [rank for rank, name in enumerate(classes, start=1) if f"; {name} = " in f"; {text}"]
    by_rank = dict(zip(ranks if len(ranks) == len(limits) else range(1, len(limits) + 1), limits, strict=True))
    return set_limits(dict.fromkeys(range(1, 8), by_rank))


def _read_exceptions(text: str, elsewhere: int, nests: int) -> list[Change]:
    """The parts that it names, and the rest if that has a percent too, as changes that do not overlap."""
    parts = [[int(number) for number in part] for part in _EXCEPTION.findall(text)]
    if not elsewhere:
        return [
            Change(kind=SCALE, value=value, from_days=early, to_days=late, first_nest=first, last_nest=last)
            for early, late, first, last, value in parts
        ]
    days = np.arange(_FIRST_DAY, -1, -1)
    percents = np.full((len(days), max(nests, 1)), elsewhere)
    for early, late, first, last, value in parts:
        percents[(days <= early) & (days >= late), first - 1 : last] = value
    return scale_cells(percents, days.tolist())

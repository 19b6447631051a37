"""The rows of the advice table: from a series' advice, or from the columns in which an earlier format spread it."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.advice.changes import (
    FARE_STEP,
    NIGHTLY_LIMITS,
    REFORECAST,
    SCALE,
    SCALE_FORECAST,
    SET_LIMIT,
    Advice,
    Change,
    scale_cells,
    scale_weekdays,
    set_limits,
    step_fares,
)
from monitor.advice.wording import describe_change, name_classes
from monitor.core.fields import SERIES_KEYS
from monitor.core.verdicts import FLAGGED
from monitor.results.schema import TABLES

# By the kind of advice, its name in `series.remedy`.
REMEDIES = {
    SCALE: "adjustment",
    SET_LIMIT: "levels",
    FARE_STEP: "fare_steps",
    REFORECAST: "reforecast",
    NIGHTLY_LIMITS: "nightly_limits",
    SCALE_FORECAST: "scale_forecast",
}
_EARLIER_TABLES = ("demand", "policy", "adjustments", "checkpoints", "fare_steps")
_Rows = Sequence[Mapping[str, Any]]


def advice_rows(advice: Advice, classes: Sequence[str]) -> list[dict[str, Any]]:
    """Without the series' identifiers."""
    return [
        asdict(change) | {"classes": name_classes(change, classes), "description": describe_change(change, classes)}
        for change in advice
    ]


def migrate_advice(read_table: Callable[..., pa.Table]) -> pa.Table:
    """The advice table of results before format 5. `read_table` is their `Results.table`."""
    flagged = [row for row in read_table("series").to_pylist() if row["verdict"] in FLAGGED]
    tables: dict[int, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for name in _EARLIER_TABLES if flagged else ():
        for row in read_table(name, ids=[series["series_id"] for series in flagged]).to_pylist():
            tables[row["series_id"]][name].append(row)
    rows = []
    for series in flagged:
        series_tables = tables[series["series_id"]]
        classes = [row["fare_class"] for row in series_tables["demand"]]
        names = {key: series[key] for key in ("series_id", *SERIES_KEYS)}
        rows += [names | row for row in advice_rows(_read_earlier(series, series_tables, len(classes)), classes)]
    return pa.Table.from_pylist(rows, TABLES["advice"].schema)


def _read_earlier(series: Mapping[str, Any], tables: Mapping[str, _Rows], classes: int) -> list[Change]:
    """Before format 4 a series named no remedy, so it is told from the figures that it has."""
    remedy = series["remedy"]
    if remedy in (REFORECAST, NIGHTLY_LIMITS):
        return [Change(kind=remedy)]
    if steps := tables["fare_steps"]:
        return step_fares([row["step"] for row in steps], [row["days_before"] for row in steps])
    if remedy == "levels" or (remedy is None and series["control"] == "fixed"):
        limits: dict[int, dict[int, int]] = defaultdict(dict)
        for row in tables["policy"]:
            limits[row["weekday"]][row["class_rank"]] = row["booking_limit"]
        return set_limits(limits)
    if by_weekday := scale_weekdays({row["weekday"]: round(row["advised_pct"] or 0) for row in tables["adjustments"]}):
        return by_weekday
    days = sorted({row["days_before"] for row in tables["checkpoints"]}, reverse=True) or [0]
    percents = np.full((len(days), max(classes - 1, 1)), round(series["adjustment_pct"] or 0))
    for row in tables["checkpoints"]:
        percents[days.index(row["days_before"]), row["nest"] - 1] = round(row["adjustment_pct"] or 0)
    return scale_cells(percents, days)

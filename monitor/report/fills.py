"""A nest's fill probability beside its fare ratio, for every kind of control."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.report.checkpoint_grids import FEWEST_REFUSALS
from monitor.report.figures import Row
from monitor.support.days import WEEKDAYS
from monitor.support.text import in_words, nest_in_words

_GAP_LEVEL = 0.1  # two-sided, as the ranking asks of a flagged nest


@dataclass(frozen=True, kw_only=True)
class Fill:
    """The ratio belongs between `least` and `most`, and `low` to `high` is their 95% interval. All are 0 to 1."""

    low: float
    least: float
    most: float
    high: float
    ratio: float


def read_fill(nest: Row) -> Fill | None:
    """From a row of the nests table. With moving limits it is the seat's value over the top fare (Lemma 2)."""
    if nest["fill_exceeded"] is not None:
        values = [nest[f"fill_{name}"] for name in ("exceeded_low", "exceeded", "reached", "reached_high")]
    elif nest["last_seat_value"] is not None and min(nest["next_fare"] or 0, nest["fare_ratio"] or 0) > 0:
        top_fare = nest["next_fare"] / nest["fare_ratio"]
        values = [(nest[f"last_seat_value{end}"] or 0) / top_fare for end in ("_low", "", "", "_high")]
    else:
        return None
    low, least, most, high, ratio = (min(max(value or 0, 0), 1) for value in (*values, nest["fare_ratio"]))
    return Fill(low=low, least=least, most=most, high=max(high, most), ratio=ratio)


def explain_gap(series: Row, nest: Row, *, capacity: int | None, materiality_pct: float) -> str | None:
    """Why a nest that is not flagged may still miss its fare ratio. None if it is flagged, or was not judged."""
    fill = read_fill(nest)
    if not fill or nest["verdict"] != "ok":
        return None
    is_high, is_significant = fill.least > fill.ratio, (nest["p_value"] or 0) <= _GAP_LEVEL
    reasons = {
        "On target": round(fill.least, 2) <= round(fill.ratio, 2) <= round(fill.most, 2),
        "The gap is within chance": fill.low <= fill.ratio <= fill.high,
        "The whole cabin is held, so no more can be": is_high and (nest["protection"] or 0) >= (capacity or np.inf),
        "Its own test does not confirm the gap": not is_significant,
        "The gap costs too little to act on": series["verdict"] == "ok" and series["loss_pct"] < materiality_pct,
    }
    return next((words for words, is_so in reasons.items() if is_so), "The gap is not shown to cost anything")


def tabulate_weekdays(series: Row, weekdays: Sequence[Row], classes: Sequence[str]) -> Row | None:
    """The seat values on each fault's weekdays and on the other days. None unless a fault names weekdays."""
    groups = {}
    for column, words in (("over_weekdays", "too many held"), ("under_weekdays", "too few held")):
        if days := [day for day in range(7) if WEEKDAYS[day] in (series[column] or "")]:
            groups[f"{in_words([WEEKDAYS[day] + 's' for day in days])}: {words}"] = [day + 1 for day in days]
    if not groups or not weekdays:
        return None
    if others := sorted({row["weekday"] for row in weekdays}.difference(*groups.values())):
        groups["Other days"] = others
    rows = [
        (
            nest_in_words(classes[:nest]),
            [
                _pool([row for row in weekdays if row["nest"] == nest and row["weekday"] in days])
                for days in groups.values()
            ],
        )
        for nest in sorted({row["nest"] for row in weekdays})
    ]
    return {"headings": list(groups), "rows": rows}


def _pool(rows: Sequence[Row]) -> Row | None:
    departures = sum(row["departures"] for row in rows)
    if departures < FEWEST_REFUSALS:
        return None
    seat_value, next_fare = (
        sum(row[name] * row["departures"] for row in rows) / departures for name in ("last_seat_value", "next_fare")
    )
    return {"departures": departures, "seat_value": seat_value, "next_fare": next_fare}

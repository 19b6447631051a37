"""Lays the tables of a series audited by replay out as grids, with a column for each checkpoint shown."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from monitor.report.figures import Row
from monitor.support.text import nest_in_words

_MOST_COLUMNS = 17
_POOLED_DAYS = (120, 90, 60, 42, 28, 21, 14, 10, 7, 4, 2)  # where there are more, columns begin at about these
FEWEST_REFUSALS = 10  # for a seat's value to be worth showing


def lay_out_grids(
    curve: Sequence[Row],
    checkpoints: Sequence[Row],
    schedule: Sequence[Row],
    nests: Sequence[Row],
    first_weekday: int | None,
) -> dict[str, Any]:
    """The context of series_replayed.html."""
    every = sorted({row["days_before"] for row in curve}, reverse=True)
    days = every[:-1]
    if len(days) > _MOST_COLUMNS:
        days = sorted(
            {days[0], *(min(days, key=lambda day: abs(day - wanted)) for wanted in _POOLED_DAYS)}, reverse=True
        )
    column = {day: sum(shown >= day for shown in days) - 1 for day in every[:-1]}
    classes = list(dict.fromkeys(row["fare_class"] for row in curve))
    return {
        "days": days,
        "fewest": FEWEST_REFUSALS,
        "openings": [
            _opening(class_rows, column, [*days, every[-1]]) for class_rows in _grouped(curve, "class_rank").values()
        ],
        "evidence": _evidence(checkpoints, nests, column, len(days), classes),
        "schedules": sorted(
            _schedules(schedule, days, classes), key=lambda plan: first_weekday not in plan["weekdays"]
        ),
    }


def _grouped(rows: Iterable[Row], key: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return groups


def _opening(rows: list[Row], column: dict[int, int], edges: list[int]) -> dict[str, Any]:
    """One class's share of the time open, as run and as advised, and its adjusted fare, wherever it is on sale."""
    shares = defaultdict(list)
    for row in rows:
        if row["is_on_sale"]:
            shares[column[row["days_before"]]].append(
                (row["open_share"], row["advised_open_share"], row["adjusted_fare"])
            )
    cells = [
        [sum(values) / len(values) for values in zip(*shares[place], strict=True)] or None
        for place in range(len(edges) - 1)
    ]
    as_run, advised = (_spells([bool(cell and cell[side] >= 0.5) for cell in cells], edges) for side in (0, 1))
    return {
        "fare_class": rows[0]["fare_class"],
        "fare": rows[0]["fare"],
        "cells": cells,
        "as_run": as_run,
        "advised": advised,
    }


def _spells(is_open: list[bool], edges: list[int]) -> str:
    """Such as "until 21 days" or "from 28 to 7 days"."""
    if all(is_open) or not any(is_open):
        return "throughout" if all(is_open) else "never"
    words = []
    for is_on, spell in groupby(zip(is_open, pairwise(edges), strict=True), key=lambda pair: pair[0]):
        spans = [span for _, span in spell]
        first, last = spans[0][0], spans[-1][1]
        if is_on:
            words.append(
                f"until {last}" if first == edges[0] else f"from {first}" if last == edges[-1] else f"{first} to {last}"
            )
    return f"{', '.join(words)} day{'' if words[-1].endswith(' 1') else 's'}"


def _evidence(
    checkpoints: Sequence[Row], nests: Sequence[Row], column: dict[int, int], width: int, classes: list[str]
) -> list[dict[str, Any]]:
    verdicts, grid = {row["nest"]: row["verdict"] for row in nests}, []
    for nest, rows in sorted(_grouped((row for row in checkpoints if row["refused_departures"]), "nest").items()):
        cells = [_pooled([row for row in rows if column[row["days_before"]] == place]) for place in range(width)]
        if any(cells):
            fare = np.average([row["next_fare"] for row in rows], weights=[row["refused_departures"] for row in rows])
            grid.append(
                {
                    "words": nest_in_words(classes[:nest]),
                    "next_fare": fare,
                    "cells": cells,
                    "verdict": verdicts.get(nest, "ok"),
                }
            )
    return grid


def _pooled(rows: list[Row]) -> dict[str, Any] | None:
    """The verdict is the one that most of the refusals fall under."""
    counts = [row["refused_departures"] for row in rows]
    if sum(counts) < FEWEST_REFUSALS:
        return None
    by_verdict = _grouped(rows, "verdict")
    return {
        "count": sum(counts),
        "seat_value": float(np.average([row["seat_value"] for row in rows], weights=counts)),
        "verdict": max(by_verdict, key=lambda verdict: sum(row["refused_departures"] for row in by_verdict[verdict])),
    }


def _schedules(schedule: Sequence[Row], days: list[int], classes: list[str]) -> list[dict[str, Any]]:
    """Weekdays with the same figures share a plan. A nest with no class on sale below it protects nothing."""
    plans: dict[str, dict[str, Any]] = {}
    for weekday, rows in _grouped((row for row in schedule if row["days_before"] in days), "weekday").items():
        by_day, grid = _grouped(rows, "days_before"), []
        for place, top in enumerate(by_day[days[0]][:-1]):
            cells = [
                (rows[place]["protection"], rows[place]["current_protection"])
                if rows[place + 1]["is_on_sale"]
                else None
                for rows in map(by_day.__getitem__, days)
            ]
            grid.append({"words": nest_in_words(classes[: top["class_rank"]]), "cells": cells})
        plan = {"rows": grid, "authorised": [by_day[day][0]["authorised_capacity"] for day in days]}
        plans.setdefault(repr(plan), plan | {"weekdays": []})["weekdays"].append(weekday)
    return list(plans.values())

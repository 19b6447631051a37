"""Prices an analyst's own levels for a series, against the current and the optimal ones."""

from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.interpolate import CubicSpline

from monitor.analyst.pricing import fixed_share, price_levels
from monitor.models.stored import load_curve
from monitor.results.levels import Rows, read_levels
from monitor.results.store import open_results
from monitor.support.arrays import Floats
from monitor.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_TABLES = ("demand", "policy", "schedule", "adjustments", "booking_curve")


def what_if(
    folder: str | Path,
    series: str,
    protection: Sequence[float] | None = None,
    booking_limits: Sequence[float] | None = None,
    weekday: int | None = None,
    adjustment_pct: float | None = None,
) -> "pd.DataFrame":
    """One row per ISO weekday flown: expected revenue per departure under each policy, on the stored forecast.

    Give `protection` for nests 1 to K-1, or `booking_limits` for classes 1 to K, to be held as fixed limits. Or give
    `adjustment_pct`, by which all the airline's own protections are changed.
    """
    import pandas as pd

    if sum(given is not None for given in (protection, booking_limits, adjustment_pct)) != 1:
        raise InputError("Give either protection levels or booking limits, dearest class first, or an adjustment.")
    results = open_results(folder)
    matches = results.find_series(str(series))
    if len(matches) > 1:
        raise InputError(f"'{series}' fits several series. Name one of: {'; '.join(row['series'] for row in matches)}.")
    ids = [matches[0]["series_id"]]
    [summary] = results.table("series", ids=ids).to_pylist()
    if summary["failure"]:
        raise InputError(f"The audit of {summary['series']} failed, so there is no model to price on. Audit it again.")
    if summary["control"] == "final_only":
        raise InputError(
            f"{matches[0]['series']} has only its limits at departure, which do not show its demand. Audit its "
            "snapshots."
        )
    tables = {name: results.table(name, ids=ids).to_pylist() for name in _TABLES}
    if not (policy := tables["policy"]):
        raise InputError(f"The model of {summary['series']} was rejected, so it prices nothing. See its caveats.")
    if (
        adjustment_pct is not None
        and len(tables["demand"]) > 1
        and all(row["current_protection"] is None for row in policy)
    ):
        raise InputError(f"The archive does not show the protections of {matches[0]['series']}. Give levels to price.")
    days = {day: list(rows) for day, rows in groupby(policy, key=lambda row: row["weekday"])}
    if weekday is not None and weekday not in days:
        raise InputError(
            f"{matches[0]['series']} does not fly on weekday {weekday}. It flies on {list(days)}, Monday being 1."
        )
    denied_cost = results.run["settings"].get("denied_boarding_cost")
    if denied_cost is not None:  # as in the audit, with the refund of an average fare
        denied_cost += summary["revenue"] / max(summary["seats_sold"], 1)
    priced: list[dict[str, Any]] = []
    for day, rows in days.items():
        if weekday in (None, day):
            analyst_levels = (
                _levels(rows, protection, booking_limits) if adjustment_pct is None else _adjusted(rows, adjustment_pct)
            )
            if tables["booking_curve"]:
                yours, current, best = _price_replayed(rows, tables, analyst_levels, adjustment_pct, denied_cost)
            else:
                yours, current, best = _price_exactly(rows, tables, analyst_levels)
            current = np.nan if rows[0]["current_revenue"] is None else current
            priced.append(
                {
                    "weekday": day,
                    "protection": analyst_levels[:-1],
                    "expected_revenue": yours,
                    "current_revenue": current,
                    "optimal_revenue": best,
                    "gain_over_current": yours - current,
                    "loss_pct": 100 * (1 - yours / best) if best else 0.0,
                }
            )
    return pd.DataFrame(priced)


def _price_exactly(policy: Rows, tables: Mapping[str, Rows], analyst_levels: list[int]) -> Floats:
    levels = np.array([analyst_levels, read_levels(policy, "current_protection"), read_levels(policy, "protection")])
    return price_levels(policy, tables["demand"], levels)


def _price_replayed(
    policy: Rows,
    tables: Mapping[str, Rows],
    analyst_levels: list[int],
    adjustment_pct: float | None,
    denied_cost: float | None,
) -> Floats:
    """An adjustment is read off the audit's replays. Fixed limits are sold to simulated requests."""
    weekday, current, best = (policy[0][name] for name in ("weekday", "current_revenue", "expected_revenue"))
    schedule, replays = (
        [row for row in tables[name] if row["weekday"] == weekday] for name in ("schedule", "adjustments")
    )
    if adjustment_pct is None:
        return np.array(
            [
                best
                * fixed_share(
                    policy, schedule, load_curve(tables["booking_curve"]), np.array(analyst_levels), denied_cost
                ),
                current,
                best,
            ]
        )
    tried, gains = (np.array([row[name] for row in replays]) for name in ("adjustment_pct", "gain_pct"))
    if not tried[0] <= adjustment_pct <= tried[-1]:
        raise InputError(f"The adjustment must be from {tried[0]:.0f} to {tried[-1]:.0f} percent, the range replayed.")
    gain = CubicSpline(np.log1p(tried / 100), gains, bc_type="natural")(np.log1p(adjustment_pct / 100))
    return np.array([current * (1 + gain / 100), current, best])


def _adjusted(policy: Rows, percent: float) -> list[int]:
    if not -100 <= percent <= 10_000:
        raise InputError(f"The adjustment must be a percentage from -100 to 10,000, not {percent}.")
    *levels, capacity = read_levels(policy, "current_protection").tolist()
    return [*(min(round(level * (1 + percent / 100)), capacity) for level in levels), capacity]


def _levels(policy: Rows, protection: Sequence[float] | None, limits: Sequence[float] | None) -> list[int]:
    capacity, classes = policy[0]["capacity"], [row["fare_class"] for row in policy]
    given = list(protection if protection is not None else () if limits is None else limits)
    needed = classes[:-1] if protection is not None else classes
    if len(given) != len(needed):
        kind = "protection levels" if protection is not None else "booking limits"
        raise InputError(f"Give {len(needed)} {kind}, for {', '.join(needed)}; got {len(given)}.")
    if protection is None and given[0] != capacity:
        raise InputError(
            f"The limit of {classes[0]} must be the capacity, {capacity} on weekday {policy[0]['weekday']}."
        )
    levels = [*(given if protection is not None else (capacity - limit for limit in given[1:])), capacity]
    if not all(low <= high for low, high in pairwise([0, *levels])) or any(level != int(level) for level in levels):
        raise InputError(
            f"Levels must be whole seats that nest: protection rising, or limits falling, within 0 to {capacity}."
        )
    return [int(level) for level in levels]

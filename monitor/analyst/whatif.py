"""Prices an analyst's own levels for a series, against the current and the optimal ones."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.results.forecast import Rows, levels_of, price_levels
from monitor.results.store import open_results
from monitor.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def what_if(
    folder: str | Path,
    series: str,
    protection: Sequence[float] | None = None,
    booking_limits: Sequence[float] | None = None,
    weekday: int | None = None,
) -> "pd.DataFrame":
    """One row per ISO weekday flown: expected revenue per departure under each policy, on the stored forecast.

    Give `protection` for nests 1 to K-1, or `booking_limits` for classes 1 to K.
    """
    import pandas as pd

    if (protection is None) == (booking_limits is None):
        raise InputError("Give either protection levels or booking limits, dearest class first.")
    results = open_results(folder)
    found = results.find_series(series)
    if len(found) > 1:
        raise InputError(f"'{series}' fits several series. Name one of: {'; '.join(row['series'] for row in found)}.")
    ids = [found[0]["series_id"]]
    demand, policy = (results.table(name, ids=ids).to_pylist() for name in ("demand", "policy"))
    days = {day: list(rows) for day, rows in groupby(policy, key=lambda row: row["weekday"])}
    if weekday is not None and weekday not in days:
        raise InputError(
            f"{found[0]['series']} does not fly on weekday {weekday}. It flies on {list(days)}, Monday being 1."
        )
    priced: list[dict[str, Any]] = []
    for day, rows in days.items():
        if weekday in (None, day):
            own = _levels(rows, protection, booking_limits)
            levels = np.array([own, levels_of(rows, "current_protection"), levels_of(rows, "protection")])
            yours, current, best = price_levels(rows, demand, levels)
            priced.append(
                {
                    "weekday": day,
                    "protection": own[:-1],
                    "expected_revenue": yours,
                    "current_revenue": current,
                    "optimal_revenue": best,
                    "gain_over_current": yours - current,
                    "loss_pct": 100 * (1 - yours / best) if best else 0.0,
                }
            )
    return pd.DataFrame(priced)


def _levels(policy: Rows, protection: Sequence[float] | None, limits: Sequence[float] | None) -> list[int]:
    capacity, classes = policy[0]["capacity"], [row["fare_class"] for row in policy]
    given = list(protection if protection is not None else limits or ())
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

"""The study of hubs that are run by bid prices: what the audit flags, and what following its workbook recovers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from validation.independent import advice
from validation.independent.hub import DAILY, LEGS, Hub, World

YEAR = pd.date_range("2024-01-01", periods=365)
_REFORECASTING = World(shock=0.2, reforecasts=True)
WORLDS = {
    "plain": World(),
    "seasons": World(season=0.2, shock=0.05),
    "unforeseen demand": World(shock=0.15),
    "re-forecasting": _REFORECASTING,
    "cancellations": World(cancel_share=0.15),
    "a floor": World(floor=70.0),
    "daily snapshots": World(checkpoints=DAILY),
    "all of those": replace(_REFORECASTING, season=0.15, cancel_share=0.15, floor=50.0, checkpoints=DAILY),
    "prices held between checkpoints": World(is_static=True),
    "50 seats": World(seats=50),
    "lighter demand": World(demand_factor=1.1),
}
# Scaling the forecast is no remedy in these, or there is nothing to mend.
DEFEATING = {
    "seats for everyone": World(demand_factor=0.7),
    "demand expected too late": World(timing=1.3),
    "demand expected too early": World(timing=0.75),
}
SERIES_A_HUB = 12  # of the study's size: a hub is run with five faults, and takes as long as so many series
_HIGH, _LOW = 1.25, 0.75
_SOLD_OUT_PRICES = (np.nan, 0.0, 99_999.0)


@dataclass(frozen=True, kw_only=True)
class Score:
    """Of one hub. By leg: its `error` on its worst weekday, its verdict, and its bias as found. Money is in percent of
    what the hub earns with a right forecast."""

    world: str
    fault: str
    errors: np.ndarray
    verdicts: np.ndarray
    biases: np.ndarray
    loss_pct: float
    gain_pct: float


def draw_errors(random):
    """By fault, the forecast over the true demand, [day, leg]."""
    right, is_weekend = np.ones((len(YEAR), LEGS)), (YEAR.day_of_week >= 5)[:, None]
    return {
        "well run": right,
        "all high": right * _HIGH,
        "all low": right * _LOW,
        "some legs": right * random.permutation([1, 1, _HIGH, _HIGH, _LOW, _LOW]),
        "weekends": np.where(is_weekend, random.choice([_HIGH, _LOW]), right),
    }


def score_world(name, *, audit, hubs, seed):
    """Each hub is run with every fault, on the same customers. Its advice is scored on another year's customers."""
    scores = []
    for number in range(hubs):
        hub = Hub((WORLDS | DEFEATING)[name], dates=YEAR, seed=1000 * seed + number)
        errors, next_year = draw_errors(np.random.default_rng([seed, number])), hub.with_new_customers()
        exports = [
            hub.export(hub.sell(error), name="ABCDE"[place], sold_out_price=_SOLD_OUT_PRICES[number % 3])
            for place, error in enumerate(errors.values())
        ]
        best = next_year.sell(1.0).total
        for (fault, error), rows in zip(errors.items(), exports, strict=True):
            result, sheets = advice.audit_with_workbook(audit, rows)
            legs, factors = result.series.sort_values("flight"), read_factors(sheets, sorted(set(rows.flight)))
            earned = best if fault == "well run" else next_year.sell(error).total
            followed = next_year.sell(error * factors).total if (factors != 1).any() else earned
            scores.append(
                Score(
                    world=name,
                    fault=fault,
                    errors=error[np.abs(error - 1).argmax(axis=0), range(LEGS)],
                    verdicts=legs.verdict.to_numpy(str),
                    biases=legs.forecast_bias_pct.to_numpy(float),
                    loss_pct=100 * (best - earned) / best,
                    gain_pct=100 * (followed - earned) / best,
                )
            )
    return scores


def read_factors(sheets, flights, dates=YEAR):
    """[day, leg]: by what the workbook says to multiply the forecast."""
    factors = np.ones((len(dates), len(flights)))
    for row in sheets["Adjustments"].to_dict("records") if "Adjustments" in sheets else ():
        is_named = np.array([row["Weekdays"] == "Every day" or name in row["Weekdays"] for name in advice.DAY_NAMES])
        factors[is_named[dates.day_of_week], flights.index(row["Flight"])] = (
            1 + row["Change demand forecast by (%)"] / 100
        )
    return factors

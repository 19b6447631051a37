"""The response to the fare that a trial shows on ladders, with the arm as the instrument.

If sales go as the fare to the power -e, then a seat sold at the fare f counts for f^e seats at a fare of 1, whatever
fare was offered and why. So at the true e, both arms sell alike in those terms (Mullahy, 1997). A flight has too few
departures to find that e alone, so each is shrunk towards the trial's.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from monitor.advice.changes import Change
from monitor.core.intervals import cut_intervals
from monitor.core.series import Series
from monitor.core.trialled import Elasticity
from monitor.support.arrays import Floats, to_weekday

_TRIED = np.linspace(-2, 8, 21)  # elasticities
_DEMAND_VARIANCE = 0.05  # of a departure's multiplier. It only weighs departures with little left to sell
_LEAST_SPREAD = 0.1  # of the elasticity between flights: a trial is too small to show that they agree any better
_FEWEST_BLOCKS = 24  # with fewer, the error is itself so unsure that a fluke could overrule the archive
_LEAST_LIFT = 0.02  # of the log fare: arms that differ less show nothing


@dataclass(frozen=True, kw_only=True)
class Contrast:
    """Advised less as_is. `sales` is [block, elasticity tried], and `weight` the sum of its departures' weights.

    `lift` is the weighted sum of the difference in the log fare, and `lift_days` the same times the days before.
    """

    sales: Floats
    weight: float
    lift: float
    lift_days: float


def contrast_arms(series: Series, planned: pd.DataFrame, change: Change, drawn_on: int) -> Contrast | None:
    """Of a ladder's sales after the draw, while the step applied. `planned` has each `day`'s `sign` and `block`."""
    intervals, history = cut_intervals(series.history), series.history
    day, begins = series.days[intervals.departure], history.days_before[np.maximum(intervals.first_step - 1, 0)]
    sold = np.maximum(intervals.change if intervals.cancelled is None else intervals.change + intervals.cancelled, 0)
    left = intervals.authorised - intervals.held.sum(axis=1)
    is_counted = intervals.is_observed & ~intervals.is_opening & (intervals.availability[:, 0] > 0) & (left > 0)
    is_counted &= intervals.first_step == intervals.last_step
    open_time = is_counted * np.where(sold.sum(axis=1) >= left, 0.5, 1.0)  # it sold out at some time in that interval
    log_fare, step = np.log(np.maximum(series.fares, 0.01))[intervals.departure], intervals.last_step
    log_fare -= log_fare.mean()
    counted = np.einsum("ik,ike->ie", sold * is_counted[:, None], np.exp(log_fare[..., None] * _TRIED))
    by_step = np.eye(len(history.days_before))[step].T
    time = np.maximum(by_step @ open_time, 1e-9)
    usual, seats = by_step @ counted / time[:, None], by_step @ (sold.sum(axis=1) * is_counted) / time
    is_tried = (
        np.isin(day, planned.day)
        & (day - begins > drawn_on)
        & change.covers(to_weekday(day), begins)
        & ~intervals.is_opening
    )

    def total(values: np.ndarray) -> np.ndarray:
        return intervals.by_departure((values.T * is_tried).T)

    exposure = total(seats[step] * open_time)
    rows = np.flatnonzero(exposure > 0)
    plan_rows = planned.set_index("day").loc[series.days[rows]]
    sign = plan_rows.sign.to_numpy()
    if len(set(sign)) < 2:
        return None
    # Over the usual, by departure. The weights do not depend on the arm.
    ratio = total(counted * (seats[:, None] / np.maximum(usual, 1e-9))[step])[rows] / exposure[rows, None]
    weight = 1 / (1 / total(seats[step])[rows] + _DEMAND_VARIANCE)
    known = np.column_stack([np.ones(len(rows)), plan_rows.expected_revenue.to_numpy(float)]) * np.sqrt(weight)[:, None]
    scaled = ratio * np.sqrt(weight)[:, None]
    residual = (scaled - known @ np.linalg.lstsq(known, scaled, rcond=None)[0]) * np.sqrt(weight)[:, None]
    offered = log_fare[np.arange(len(step)), np.maximum((intervals.availability > 0).sum(axis=1) - 1, 0)]
    arm = pd.Series(sign, rows).reindex(intervals.departure).fillna(0).to_numpy()
    means = [
        by_step @ (offered * cell) / np.maximum(by_step @ cell, 1)
        for cell in (is_tried * open_time * (arm == side) for side in (1, -1))
    ]
    has_both = np.all([by_step @ (is_tried * open_time * (arm == side)) >= 1 for side in (1, -1)], axis=0)
    share = by_step @ (is_tried * open_time) * seats * has_both
    lifts = weight.sum() * (means[0] - means[1]) * share / max(share.sum(), 1e-9)
    return Contrast(
        sales=pd.DataFrame(2 * sign[:, None] * residual).groupby(plan_rows.block.to_numpy()).sum().to_numpy(),
        weight=float(weight.sum()),
        lift=float(lifts.sum()),
        lift_days=float(lifts @ history.days_before),
    )


def estimate_elasticities(
    contrasts: Mapping[int, Contrast], ways: Mapping[int, int]
) -> tuple[Elasticity | None, dict[int, Elasticity]]:
    """The trial's, and each series'. `ways` has the direction of each one's step."""
    lift, weight = (
        sum(ways[key] * contrast.lift for key, contrast in contrasts.items()),
        sum(contrast.weight for contrast in contrasts.values()),
    )
    if lift <= _LEAST_LIFT * weight or sum(len(contrast.sales) for contrast in contrasts.values()) < _FEWEST_BLOCKS:
        return None, {}
    blocks = np.vstack([ways[key] * contrast.sales for key, contrast in contrasts.items()])
    gap = blocks.sum(axis=0)
    crossings = np.flatnonzero((gap[:-1] <= 0) & (gap[1:] > 0))
    if not len(crossings):
        return None, {}
    at = crossings[0]
    slope = (gap[at + 1] - gap[at]) / (_TRIED[1] - _TRIED[0])
    value = float(_TRIED[at] - gap[at] / slope)
    part = -gap[at] / (gap[at + 1] - gap[at])

    def at_value(sales: Floats) -> Floats:
        return (1 - part) * sales[:, at] + part * sales[:, at + 1]

    pooled = Elasticity(
        value=value,
        error=float(np.linalg.norm(at_value(blocks)) / slope),
        days_before=sum(ways[key] * contrast.lift_days for key, contrast in contrasts.items()) / lift,
        lift=sum(contrast.lift for contrast in contrasts.values()) / weight / 2,
    )
    # Each series' own estimate is one Newton step from the trial's, at the trial's slope for its weight.
    shares = np.array([contrast.weight / weight for contrast in contrasts.values()])
    sales_effects = -np.array([ways[key] * at_value(contrast.sales).sum() for key, contrast in contrasts.items()]) / (
        slope * shares
    )
    noise = pooled.error**2 / shares
    spread = max(float(shares @ (sales_effects**2 - noise)), (_LEAST_SPREAD * value) ** 2)  # by moments
    trust = spread / (spread + noise)
    errors = np.sqrt(trust * noise + (1 - trust) ** 2 * pooled.error**2) if len(sales_effects) > 1 else np.sqrt(noise)
    return pooled, {
        key: replace(pooled, value=float(value + step), error=float(error))
        for key, step, error in zip(contrasts, trust * sales_effects, errors, strict=True)
    }

"""Tests condition (20) on the seat values: is the last seat worth the fare turned away, and the next one not?"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from monitor.core.series import Series
from monitor.demand.model import DemandModel
from monitor.evidence.fixed import Evidence
from monitor.stats.serial import serial_inflation
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled
from monitor.verdict.fixed.hidden import Hidden

OVER, UNDER = 0, 1
_MIN_DEPARTURES = 5
# How the chance of a false alarm is shared out: all departures, each weekday, the low and the high season.
_GROUP_SHARES = np.array([0.6, *[0.15 / 7] * 7, 0.075, 0.075])
_JOINT_WEEKDAY_SHARE = 0.1


@dataclass(frozen=True)
class Significance:
    """P-values that allow for the number of tests behind them. The first axis is over, then under."""

    p_value: float
    directions: Floats
    nests: Floats
    inflation: float


def significance_of(series: Series, evidence: Evidence, model: DemandModel, hidden: Hidden, start: int) -> Significance:
    """One-sided tests of each nest, and of the nests together, within each group of departures.

    Where the classes' demands depend on each other, a held seat is judged only on the departures where its limit
    turned someone away. That is the condition for an optimum without independence.
    """
    nests = len(series.classes) - 1
    if not nests:
        return Significance(1.0, np.ones(2), np.ones((2, 0)), 1.0)
    is_judged = series.is_censored[start:] if model.correlation > 0 else np.ones(series.fares[start:].shape, bool)
    sums, gaps = np.zeros((7, 3, 2, nests + 1, 5)), np.zeros((len(is_judged), nests + 1))
    season = _season(series, model, start)
    low, high = np.sort(season)[[len(season) // 3, 2 * len(season) // 3]]
    _add_up(
        series.fares[start:],
        series.protection[start:],
        evidence.last_value[start:],
        evidence.next_value[start:],
        series.weekdays[start:],
        (season < low) + 2 * (season > high),
        is_judged,
        hidden.value_drop,
        sums,
        gaps,
    )
    sums[..., -1, 1:4] = sums[..., :-1, 1:4].sum(axis=-2)
    weekly_sums, seasonal_sums = sums.sum(axis=1), sums.sum(axis=0)
    groups = np.concatenate([weekly_sums.sum(axis=0, keepdims=True), weekly_sums, seasonal_sums[1:]]).transpose(
        3, 1, 0, 2
    )
    count = groups[0]
    value, target, dearer, square = groups[1:] / np.maximum(count, 1)
    observed, inflation = square - (value - target) ** 2, _inflation(gaps, series.weekdays[start:], season)
    if start:  # a short regime shows its own correlation poorly, and cannot have much more than the demand has
        inflation = min(inflation, 1.5 * model.persistence)
    # Under the hypothesis the mean is the fare, so the variance is taken there: by moving weight to or from the
    # departures on which the seat flew empty. A run of full flights then cannot pass for certainty.
    tilted = target * (observed + value**2) / np.maximum(value, 1e-9) - target**2
    variance = np.maximum(np.maximum(observed, tilted), np.maximum(target * (dearer - target), 1e-4))
    # Departures a week apart share less of a shock than neighbours do.
    widening = np.array([inflation, *[1 + (inflation - 1) / 7] * 7, inflation, inflation])[:, None]
    excess = np.array([-1.0, 1.0])[:, None, None] * (value - target) * count
    z = (excess - 0.25 * dearer) / np.sqrt(variance * np.maximum(count, 1) * widening)  # with a continuity correction
    chance = np.where(count >= _MIN_DEPARTURES, ndtr(-z), 1.0)
    column_shares = np.append(np.full(nests, 0.5 / nests), 0.5) if nests > 1 else np.array([1.0, 1e-300])
    by_column = (chance / _GROUP_SHARES[:, None]).min(axis=1)
    weekly = np.where(count[:, 1:8, -1] >= _MIN_DEPARTURES, np.maximum(z[:, 1:8, -1], 0.0), 0.0)
    joint = chdtrc(7, (weekly.max(axis=0) ** 2).sum()) / _JOINT_WEEKDAY_SHARE
    directions = np.minimum((by_column / column_shares).min(axis=1), 1.0)
    p_value = float(min(2 * directions.min(), joint, 1.0))
    if joint < 0.05:  # the weekdays err in both directions at once, so each direction needs less proof of its own
        directions = np.minimum(directions, 7 * ndtr(-weekly.max(axis=1)))
    return Significance(p_value, directions, np.minimum(by_column[:, :-1], 1.0), inflation)


@compiled
def _add_up(
    fares: Floats,
    protection: Ints,
    last: Floats,
    following: Floats,
    weekdays: Ints,
    seasons: Ints,
    is_judged: Flags,
    drop: Floats,
    sums: Floats,
    gaps: Floats,
) -> None:
    """sums[weekday, season, direction, nest]: the count, seat value, fare turned away, nest's own fare and squared
    gap, in units of the top fare. The last nest stands for all together. `gaps` gets the last seat's lead."""
    nests = fares.shape[1] - 1
    for day in range(len(fares)):
        unit = 1 / max(fares[day, 0], 1e-9)
        for direction in range(2):
            cells = sums[weekdays[day], seasons[day], direction]
            tested, lead = 0.0, 0.0
            for k in range(nests):
                value = last[day, k]
                if direction == UNDER:
                    value = value - drop[k] if np.isnan(following[day, k]) else following[day, k]
                is_at_capacity = direction == UNDER and protection[day, k] >= protection[day, nests]
                if np.isnan(value) or is_at_capacity or not is_judged[day, k + 1]:
                    continue
                gap = unit * (value - fares[day, k + 1])
                cells[k, 0] += 1
                cells[k, 1] += unit * value
                cells[k, 2] += unit * fares[day, k + 1]
                cells[k, 3] += unit * fares[day, k]
                cells[k, 4] += gap * gap
                tested, lead = 1.0, lead + gap
                if direction == OVER:
                    gaps[day, k] = gap
            cells[nests, 0] += tested
            cells[nests, 4] += lead * lead
            if direction == OVER:
                gaps[day, nests] = lead


def _season(series: Series, model: DemandModel, start: int) -> Floats:
    """Each departure's modelled demand over its weekday's average, in logs; 0 if there is no season or trend."""
    weekdays = series.weekdays[start:]
    if not model.effects & {"season", "trend"}:
        return np.zeros(len(weekdays))
    scale = model.log_scale[start:, : (len(series.classes) + 1) // 2].mean(axis=1)
    return scale - (np.bincount(weekdays, scale) / np.maximum(np.bincount(weekdays), 1))[weekdays]


def _inflation(gaps: Floats, weekdays: Ints, season: Floats) -> float:
    """Serial correlation, in the sum over the nests or in the nests one by one, whichever is greater.

    A gap that follows the weekdays or the season is a fault, not noise, and is taken out first.
    """
    design = np.column_stack([np.eye(7)[weekdays], season])
    residuals = gaps - design @ (design.T @ gaps / np.maximum(np.einsum("dj,dj->j", design, design), 1e-9)[:, None])
    return max(serial_inflation(residuals[:, -1:], 21), serial_inflation(residuals, 21))

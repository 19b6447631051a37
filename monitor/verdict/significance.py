"""Tests condition (20) on the seat values: is the last seat worth the fare turned away, and the next one not?"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from monitor.archive.series import Series
from monitor.arrays import Floats, serial_inflation
from monitor.demand.model import DemandModel
from monitor.evidence import Evidence
from monitor.verdict.hidden import Hidden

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
    top = np.maximum(series.fares[start:, :1], 1e-9)
    fare, own_fare = series.fares[start:, 1:] / top, series.fares[start:, :-1] / top
    last, seen_next = evidence.last_value[start:, :-1], evidence.next_value[start:, :-1]
    following = np.where(np.isnan(seen_next), last - hidden.value_drop[:-1], seen_next)
    values = np.stack([last, following]) / top
    is_tested = ~np.isnan(values)
    is_tested[UNDER] &= series.protection[start:, :-1] < series.capacity[start:, None]
    if model.correlation > 0:
        is_tested &= series.is_censored[start:, 1:]
    values[~is_tested] = 0.0
    groups = _groups(series, model, start)
    # Each direction's last column is the sum over its nests.
    parts = [_with_total(part) for part in (values, fare * is_tested, own_fare * is_tested)]
    count = groups @ _with_total(is_tested.astype(float)).clip(max=1.0)
    value, target, dearer = (groups @ part / np.maximum(count, 1) for part in parts)
    gaps = parts[0] - parts[1]
    inflation = _inflation(gaps[OVER], groups[1:8])
    observed = groups @ np.square(gaps) / np.maximum(count, 1) - (value - target) ** 2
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


def _with_total(values: Floats) -> Floats:
    return np.concatenate([values, values @ np.ones((values.shape[-1], 1))], axis=-1)


def _groups(series: Series, model: DemandModel, start: int) -> Floats:
    """[group, departure] of 0 and 1, in the order of _GROUP_SHARES."""
    weekdays = series.weekdays[start:]
    groups = np.zeros((len(_GROUP_SHARES), len(weekdays)))
    groups[0] = 1.0
    groups[1 + weekdays, np.arange(len(weekdays))] = 1.0
    if model.effects & {"season", "trend"}:
        scale = model.log_scale[start:, : (len(series.classes) + 1) // 2].mean(axis=1)
        season = scale - (groups[1:8] @ scale / np.maximum(groups[1:8].sum(axis=1), 1))[weekdays]
        low, high = np.sort(season)[[len(season) // 3, 2 * len(season) // 3]]
        groups[8], groups[9] = season < low, season > high
    return groups


def _inflation(gaps: Floats, weekdays: Floats) -> float:
    """Serial correlation, in the sum over the nests or in the nests one by one, whichever is greater."""
    residuals = gaps - weekdays.T @ (weekdays @ gaps / np.maximum(weekdays.sum(axis=1), 1)[:, None])
    return max(serial_inflation(residuals[:, -1:], 21), serial_inflation(residuals, 21))

"""How far a leg's demand forecast is off, from the drift of its bid prices.

Optimal bid prices are a martingale: today's price is the expected value of tomorrow's (Akan and Ata, 2009). Prices that
fall came from a forecast that was too high, and prices that rise from one that was too low. The forecast's bias is

    sum of the sales that the prices expected / sum of the actual sales - 1

over the steps that sql/evidence/price_steps.sql counts. It is worked in logarithms, in which the thresholds are stated.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from monitor.core.series import Series
from monitor.evidence.bid_prices import PriceSteps
from monitor.stats.inference import Mean, estimate_mean
from monitor.stats.time_series import LEAST_STEP, last_change_point
from monitor.verdict.finding import (
    CONFIRMING_LEVEL,
    Z_90,
)
from monitor.verdict.tables import Columns

_METHOD_ERROR = 0.025  # cancellations and whole seats make even well-run prices drift by about so much
_SLOPE_ERROR = 0.15  # of the bias: prices do not respond to sales along a straight line
_LEAST_PART = 0.15  # of the counted sales, for the opening or the rest to have an estimate of its own
_SHAPE_GAP = 0.2  # between the opening and the rest: re-forecasting explains less, where a forecast is 25% off
_LEAST_CHANGE = 0.08  # in the bias, for the departures before it to be set aside
_WHOLE_NIGHT = 0.7  # of a usual night's sales: the latest nights have only the last steps, which swing far more
_OPENING_DRIFT = 0.12  # of the price. One that hardly moves makes a large bias of the little that a well-run one drifts
_WEEKDAY_LEVEL = 0.01  # for weekdays to get advice of their own
_FEWEST_OF_A_WEEKDAY = 8  # departures


@dataclass(frozen=True, kw_only=True)
class Bias:
    """Logarithms of expected over actual sales, with their sampling errors: of all steps, the opening, and the rest."""

    whole: Mean
    opening: Mean
    later: Mean
    opening_drift: float = 0.0  # the change in the mean price over the opening, as a share of that price

    @classmethod
    def from_steps(cls, steps: PriceSteps) -> "Bias":
        whole = _estimate_log_ratio(steps)
        opening, later = (steps.take(is_part) for is_part in (steps.is_opening, ~steps.is_opening))
        if min(opening.sales.sum(), later.sales.sum()) < _LEAST_PART * steps.sales.sum():
            return cls(whole=whole, opening=whole, later=whole)
        drift = (opening.next_price - opening.price).mean() * len(np.unique(opening.checkpoint)) / opening.price.mean()
        return cls(
            whole=whole, opening=_estimate_log_ratio(opening), later=_estimate_log_ratio(later), opening_drift=drift
        )

    @property
    def estimate(self) -> Mean:
        """A system that re-forecasts works its bias off as bookings come in, so the opening shows it best. That is
        taken if it is the larger, if it moved the price, and if the rest does not speak against it."""
        direction = np.sign(self.whole.value)
        is_fading = -_METHOD_ERROR < direction * self.later.value < direction * self.opening.value
        return self.opening if is_fading and abs(self.opening_drift) >= _OPENING_DRIFT else self.whole

    @property
    def p_value(self) -> float:
        """Two-sided. The whole horizon has to agree with the opening."""
        estimate, whole = (
            abs(mean.value) / np.hypot(mean.error, _METHOD_ERROR) for mean in (self.estimate, self.whole)
        )
        return float(2 * ndtr(-estimate)) if ndtr(-whole) <= CONFIRMING_LEVEL else 1.0

    @property
    def has_wrong_shape(self) -> bool:
        gap = abs(self.opening.value - self.later.value)
        return bool(gap > max(_SHAPE_GAP, 3 * np.hypot(self.opening.error, self.later.error)))

    def to_columns(self) -> Columns:
        value = self.estimate.value
        reach = Z_90 * np.linalg.norm([self.estimate.error, _METHOD_ERROR, _SLOPE_ERROR * value])
        ends = {"": value, "_low": value - reach, "_high": value + reach}
        return {f"forecast_bias_pct{end}": 100 * float(np.expm1(log_bias)) for end, log_bias in ends.items()}


def _estimate_log_ratio(steps: PriceSteps) -> Mean:
    """The ratio estimator over departures, with Newey and West's error, since neighbouring dates are alike."""
    departure = np.unique(steps.day, return_inverse=True)[1]
    sales, expected = np.bincount(departure, steps.sales), np.bincount(departure, steps.expected_sales)
    if min(sales.sum(), expected.sum()) <= 0:
        return Mean(0.0, 1.0)
    ratio = expected.sum() / sales.sum()
    return Mean(float(np.log(ratio)), estimate_mean(expected - ratio * sales).error / float(expected.mean()))


def split_week(steps: PriceSteps) -> dict[int, Bias]:
    """The bias of each weekday, from 0, if they differ beyond chance over the whole horizon or in the opening."""
    weekdays, departures = np.unique(np.unique(steps.day) % 7, return_counts=True)
    if len(weekdays) < 2 or departures.min() < _FEWEST_OF_A_WEEKDAY:
        return {}
    parts = {int(day): Bias.from_steps(steps.take(steps.weekday == day)) for day in np.unique(steps.weekday)}
    p_values = [_compare([getattr(part, span) for part in parts.values()]) for span in ("whole", "opening")]
    return parts if 2 * min(p_values) <= _WEEKDAY_LEVEL else {}


def _compare(means: Sequence[Mean]) -> float:
    """The p-value of Cochran's Q, that all are alike. No error is taken to be under the method's own."""
    values, errors = np.array([(mean.value, mean.error) for mean in means]).T
    weights = 1 / np.maximum(errors, _METHOD_ERROR) ** 2
    return float(chdtrc(len(means) - 1, weights @ np.square(values - np.average(values, weights=weights))))


def find_change(leg: Series, steps: PriceSteps) -> int:
    """The first departure since the bias last changed.

    A forecast may be changed for the departures from some date on, or for all that are on sale on some night.
    """
    counted = steps.counted
    if counted.sales.sum() <= 0:
        return 0
    group = np.unique(counted.checkpoint, return_inverse=True)[1]
    excess = counted.expected_sales - counted.sales
    usual_excess, usual_sales = (
        (np.bincount(group, values) / np.bincount(group))[group] for values in (excess, counted.sales)
    )
    changed_on = 0
    for dates in (counted.day, counted.began_on):
        days, place = np.unique(dates, return_inverse=True)
        size = np.bincount(place, usual_sales)
        is_kept = size >= _WHOLE_NIGHT * np.median(size)
        bias = np.bincount(place, excess - usual_excess)[is_kept] / size[is_kept]
        if change := last_change_point(bias[:, None] * LEAST_STEP / _LEAST_CHANGE):
            changed_on = max(changed_on, int(days[is_kept][change]))
    return int(np.searchsorted(leg.days, changed_on))

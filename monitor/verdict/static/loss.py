"""What the levels in force cost against the optimum, with a 90% interval, and against no control and hindsight."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.series import Series
from monitor.models.static.curves import LOG_MEDIAN
from monitor.models.static.model import DemandModel
from monitor.policy.replay import book, hindsight_revenue, no_control_revenue
from monitor.stats.inference import Mean, estimate_mean
from monitor.support.arrays import Floats, Ints
from monitor.verdict.finding import Z_90, Loss, Opportunity
from monitor.verdict.static.scenarios import Scenarios

_FAMILY_ERROR = 0.05  # of the loss: no fitted family is exactly right
_NOISE_LOSS = 0.06  # of the optimum, over the departures: the loss that the error of the fit alone would show
_EVEN_SAMPLE = 0.5  # of a random sample's variance, for one that is spread evenly over the season
_MANY = 200  # departures, from which one draw of each is enough for a total


@dataclass(frozen=True, kw_only=True)
class DirectedLoss(Loss):
    """With the share due to too much protection. A weekday that is not flown has NaN."""

    over_share: float
    over_by_weekday: Floats
    under_by_weekday: Floats

    def within(self, most: float) -> "DirectedLoss":
        """The same, cut down to what the departures themselves leave room for."""
        if self.amount <= most:
            return self
        return replace(self, amount=most, low=self.low * most / self.amount, high=self.high * most / self.amount)

    def replayed(self, gain: Mean) -> "DirectedLoss":
        """The same with the amount that a replay found. Its interval adds the replay's error to the model's."""
        amount, margin = min(max(gain.value, 0.0), self.optimum), Z_90 * gain.error
        return replace(
            self,
            amount=amount,
            low=max(amount - float(np.hypot(margin, self.amount - self.low)), 0.0),
            high=min(amount + float(np.hypot(margin, self.high - self.amount)), self.optimum),
        )

    def unless_confirmed(self, is_confirmed: bool) -> "DirectedLoss":
        """The model always finds some loss. Unless the seat values agree, none at all stays within the interval."""
        return self if is_confirmed else replace(self, low=0.0)


def estimate_loss(scenarios: Scenarios, model: DemandModel, start: int) -> DirectedLoss:
    """The mean over the scenarios of the optimal levels' expected revenue less the current ones'."""
    legs, shares, counts = scenarios.legs, scenarios.shares, scenarios.weights.sum(axis=1)
    current, best = scenarios.current, legs.optimal()
    losses = np.maximum(best.revenue - current.revenue, 0.0)
    amount, optimum = float(shares @ losses), float(shares @ best.revenue)
    over = np.clip(legs.price(np.minimum(current.protection, best.protection)).revenue - current.revenue, 0.0, losses)

    def by_weekday(values: Floats) -> Floats:
        return scenarios.weights @ values / np.where(counts > 0, counts, np.nan)

    slope = np.tensordot(
        shares, legs.sensitivity(best, scenarios.centre) - legs.sensitivity(current, scenarios.centre), 1
    )
    variance = _fit_variance(slope, model, start) + (_FAMILY_ERROR * amount) ** 2
    if scenarios.is_sample:
        residuals = losses - by_weekday(losses)[scenarios.weights.argmax(axis=0)]
        variance += _EVEN_SAMPLE * float(shares**2 @ residuals**2)
    low, high = root_interval(amount, variance, floor=_NOISE_LOSS * optimum / counts.sum() * scenarios.is_nest.any())
    return DirectedLoss(
        optimum=optimum,
        amount=amount,
        low=low,
        high=max(min(high, optimum), amount),
        over_share=float(shares @ over) / amount if amount > 0 else 1 / 2,
        over_by_weekday=by_weekday(over),
        under_by_weekday=by_weekday(losses - over),
    )


def replayed_gain(series: Series, scenarios: Scenarios, demand: Ints, first: int) -> Mean:
    """What the optimal levels earn more on `demand`, [draw, departure, class], from the departure `first` on.

    The solver prices the classes as independent. Where they move together, only a replay has them as they came.
    """
    in_force = series.protection[first:]
    best = np.minimum(scenarios.legs.optimal().protection[scenarios.place], in_force[:, -1:])
    best[:, -1] = in_force[:, -1]
    more = book(demand[:, first:], best) - book(demand[:, first:], in_force)
    return estimate_mean(np.einsum("idk,dk->d", more, series.fares[first:]) / len(demand))


def root_interval(amount: float, variance: float, floor: float) -> tuple[float, float]:
    """(sqrt(amount) -+ z error)^2 -+ floor, where error = sqrt(variance / (4 max(amount, floor))).

    A loss grows with the square of the error in the levels, so it is its root that is near normal. At the optimum its
    slope is 0, and the delta method sees no error: `floor` stands for the second-order term that is left.
    """
    root, error = np.sqrt(amount), np.sqrt(variance / (4 * max(amount, floor, 1e-12)))
    return max(max(root - Z_90 * error, 0.0) ** 2 - floor, 0.0), (root + Z_90 * error) ** 2 + floor


def _fit_variance(slope: Floats, model: DemandModel, start: int) -> float:
    """The delta method, slope' covariance slope, with the loss's slope as [class, parameter]."""
    variance = float(np.einsum("ka,kab,kb->", slope, model.fit.covariance, slope))
    if model.effects:  # after a shift, or with a season, the present level is known only from the present departures
        information = model.assessment.information[:, start:].sum(axis=1) + model.fit.prior.precision[:, LOG_MEDIAN]
        variance += float(slope[:, LOG_MEDIAN] ** 2 @ np.maximum(1 / information - model.fit.median_variance, 0))
    return variance * model.inflation


def estimate_opportunity(series: Series, demand: Ints) -> Opportunity:
    """`demand` is [draw, departure, class]: equally likely demands, given the bookings.

    With no record of control, what it earned cannot be told, so no room is left between no control and hindsight.
    """
    sold = series.nest_bookings[:, -1]
    seats = np.maximum(series.capacity, sold)
    turned_away = np.einsum("idk->id", demand) - sold
    draws = demand[:1] if len(sold) > _MANY else demand
    no_control, hindsight = (
        series.revenue if series.control == "unknown" else revenue(draws, series.fares, seats).mean(axis=0)
        for revenue in (no_control_revenue, hindsight_revenue)
    )
    return Opportunity(
        no_control_revenue=no_control,
        hindsight_revenue=hindsight,
        spill=float(turned_away.sum() / len(demand)),
        spoilage=float(np.minimum(turned_away, seats - sold).sum() / len(demand)),
        estimated_demand=demand.sum(axis=0) / len(demand),
    )

"""What the levels in force cost against the optimum, with an interval."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.demand.curves import LOG_MEDIAN
from monitor.demand.model import DemandModel
from monitor.policy.solver import Priced
from monitor.support.arrays import Floats
from monitor.verdict.finding import Z_90, Loss
from monitor.verdict.fixed.scenarios import Scenarios

_SHAPE_ERROR = 0.05  # of the loss: no fitted family is exactly right
_NOISE_LOSS = 0.06  # of the optimum, over the departures: the loss that the error of the fit alone would show


@dataclass(frozen=True)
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

    def covering(self, low_pct: float, high_pct: float) -> "DirectedLoss":
        """The same with its interval stretched over another estimate's."""
        low, high = (self.optimum * min(max(end, 0.0), 100.0) / 100 for end in (low_pct, high_pct))
        return replace(self, low=min(self.low, low), high=max(self.high, high))


def loss_of(scenarios: Scenarios, current: Priced, model: DemandModel, start: int) -> DirectedLoss:
    """The interval carries the error of the fit through the loss's slope, by the delta method.

    A loss grows with the square of the error in the levels, so the interval is built on its square root.
    """
    legs, shares = scenarios.legs, scenarios.shares
    best = legs.optimal()
    losses = np.maximum(best.revenue - current.revenue, 0.0)
    amount = float(shares @ losses)
    lowered = legs.price(np.minimum(current.protection, best.protection))
    over = np.clip(lowered.revenue - current.revenue, 0.0, losses)
    counts = scenarios.weights.sum(axis=1)
    by_weekday = np.stack([over, losses - over]) @ scenarios.weights.T / np.where(counts > 0, counts, np.nan)

    slopes = legs.sensitivity(best, scenarios.centre) - legs.sensitivity(current, scenarios.centre)
    slope = np.tensordot(shares, slopes, 1)
    variance = float(np.einsum("ka,kab,kb->", slope, model.fit.covariance, slope))
    if model.effects:
        # Each fitted effect adds error of its own. Take the demand of each weekday, or each part of the period, as
        # known only from the departures in it.
        information = model.assessment.information[:, start:].sum(axis=1) + model.fit.prior.precision[:, LOG_MEDIAN]
        variance += float((slope[:, 0] ** 2 * np.maximum(1 / information - model.fit.median_variance, 0)).sum())
        variance += float(shares @ (slopes[..., 0] - slope[:, 0]).sum(axis=1) ** 2) / information.sum()
    variance = variance * model.inflation + (_SHAPE_ERROR * amount) ** 2
    if scenarios.is_sample:
        usual = np.nansum(by_weekday, axis=0)[scenarios.weights.argmax(axis=0)]
        variance += 0.5 * float(shares**2 @ (losses - usual) ** 2)  # half, since the sample is spread evenly

    optimum = float(shares @ best.revenue)
    floor = _NOISE_LOSS * optimum / counts.sum() * scenarios.is_nest.any()
    root, error = np.sqrt(amount), np.sqrt(variance / (4 * max(amount, floor, 1e-12)))
    low = max(max(root - Z_90 * error, 0.0) ** 2 - floor, 0.0)
    high = min((root + Z_90 * error) ** 2 + floor, optimum)
    return DirectedLoss(
        optimum=optimum,
        amount=amount,
        low=low,
        high=max(high, amount),
        over_share=float(shares @ over) / amount if amount > 0 else 0.5,
        over_by_weekday=by_weekday[0],
        under_by_weekday=by_weekday[1],
    )

"""The booking curve: what an average departure is asked for, step by step."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.core.intervals import Timeline
from monitor.support.arrays import Flags, Floats, Ints


@dataclass(frozen=True, kw_only=True)
class BookingCurve:
    """Arrays are [step, class], where step s ends at checkpoint `days_before[s]`.

    rates: seats requested by customers who want that class and no other.
    shoppers: seats requested by those who take the cheapest class open, and would pay as much as this class's fare.
    dispersion: variance over mean of a count of requests, less 1. It is 0 for Poisson, and grows with party size.
    cancel_chance: that a booking on hand at the start of the step is cancelled during it.
    multiplier_shape: each departure's demand is scaled by a gamma variable with this shape and a mean of 1.
    is_resold: a cancelled seat goes on sale again at once, and not only at the next checkpoint.
    early_share: of a step's cancel_chance, that which falls on a booking made during the step itself.
    is_threshold: every sale takes a seat from every class, and not only from its own and those above it.
    """

    days_before: Ints
    rates: Floats
    shoppers: Floats
    dispersion: Floats
    cancel_chance: Floats
    is_on_sale: Flags
    multiplier_shape: float
    is_resold: bool = False
    early_share: float = 0.0
    is_threshold: bool = False

    @cached_property
    def requests(self) -> Floats:
        """Unconstrained demand: with every class open, the shoppers all ask for the cheapest on sale."""
        return self.rates * self.is_on_sale + self.shoppers * self.is_bottom

    @cached_property
    def is_bottom(self) -> Flags:
        """The class is the cheapest on sale."""
        return self.is_on_sale & (cheaper_maximum(self.is_on_sale.astype(float)) == 0)

    def without_buy_up(self) -> "BookingCurve":
        """As a system sees it that has spiralled down: each shopper is a customer of the cheapest class alone."""
        return replace(self, rates=self.requests, shoppers=0 * self.shoppers)

    @cached_property
    def stay_probability(self) -> Floats:
        """That a booking made in the step is still there at departure."""
        survival = np.cumprod(1 - self.cancel_chance[::-1], axis=0)[::-1]
        return np.vstack([survival[1:], np.ones(survival.shape[1])]) * (1 - self.early_share * self.cancel_chance)

    @cached_property
    def survival_probability(self) -> Floats:
        """[step + 1]: that an average booking on hand as the step begins is still there at departure."""
        weights = self.requests.sum(axis=0) + 1e-12
        return np.append(np.cumprod(1 - (self.cancel_chance @ weights / weights.sum())[::-1])[::-1], 1.0)

    def find_step(self, days_before: Ints) -> Ints:
        """The step in which the time just before each of these checkpoints lies."""
        return np.minimum(np.searchsorted(-self.days_before, -days_before), len(self.days_before) - 1)

    def on(self, days_before: Ints) -> "BookingCurve":
        """The same on more checkpoints, with requests and cancellations spread evenly over the days of a step."""

        def split(by_step: Floats) -> Floats:
            so_far = [np.interp(-days_before, -self.days_before, column) for column in np.cumsum(by_step, axis=0).T]
            return np.maximum(np.diff(np.transpose(so_far), axis=0, prepend=0), 0)

        return replace(
            self,
            days_before=days_before,
            rates=split(self.rates),
            shoppers=split(self.shoppers),
            cancel_chance=-np.expm1(-split(-np.log1p(-self.cancel_chance))),
            dispersion=self.dispersion[self.find_step(days_before)],
            is_on_sale=self.is_on_sale[self.find_step(days_before)],
        )

    def from_step(self, step: int) -> "BookingCurve":
        """What is still to come."""
        arrays = ("days_before", "rates", "shoppers", "dispersion", "cancel_chance", "is_on_sale")
        return replace(self, **{name: getattr(self, name)[step:] for name in arrays})

    def expected(self, timeline: Timeline, scale: Floats) -> "Expected":
        """The curve laid on a timeline. `scale` is [departure, class]; shoppers follow the lowest class's."""
        by_interval, rates = scale.take(timeline.departure, axis=0), timeline.total(self.rates)
        return Expected(
            rates=rates * by_interval * timeline.is_on_sale,
            shoppers=timeline.total(self.shoppers) * by_interval[:, -1:]
            if self.shoppers.any()
            else np.zeros(by_interval.shape),
            dispersion=self.dispersion.take(timeline.last_step, axis=0),
        )


@dataclass(frozen=True, kw_only=True)
class Expected:
    """A booking curve's arrays by [interval, class], for particular departures."""

    rates: Floats
    shoppers: Floats
    dispersion: Floats

    def times(self, multiplier: Floats) -> "Expected":
        """Scaled by a number for each interval."""
        factor = multiplier[:, None]
        return Expected(rates=self.rates * factor, shoppers=self.shoppers * factor, dispersion=self.dispersion)

    def sales(self, open_share: Floats) -> Floats:
        """Mean sales, if each class is open for this share of the interval, from its start."""
        fenced = self.rates * open_share
        return fenced + self.shoppers * cheapest_share(open_share) if self.shoppers.any() else fenced


def cheaper_maximum(values: Floats) -> Floats:
    """The largest value among the classes below each one; 0 for the lowest. No value is negative."""
    below = np.zeros(values.shape)
    for k in range(values.shape[-1] - 2, -1, -1):
        np.maximum(below[..., k + 1], values[..., k + 1], out=below[..., k])
    return below


def cheapest_share(open_share: Floats) -> Floats:
    """The share of an interval for which each class is the cheapest open."""
    return np.maximum(open_share - cheaper_maximum(open_share), 0.0)

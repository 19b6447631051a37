"""The airline's revenue management system, and the changes that a fault or an analyst makes to it.

A system's answer is `held` [day, flight, class]: the unsold seats kept from a class for those above it. So it is 0 for
the top class, nest k's protection level for class k, and infinite for a class that is shut whatever is left.
"""

from dataclasses import dataclass, replace
from enum import Enum
from functools import lru_cache

import numpy as np
from numba import njit
from scipy.special import ndtri

from validation.independent.forecast import TINY, dispersion, purchases, reforecast

WEEKDAYS = 7
# Demand to come, over an average day's, at which a ladder's programme is solved: 7% apart, and wider than any day's.
SIZES = np.geomspace(0.25, 4, 41)


class Inventory(Enum):
    FIXED = "standard nesting, under limits that are set once"
    RESET = "standard nesting, under limits that are reset at each checkpoint"
    THRESHOLD = "a class's limit counts the bookings of all classes"
    ONE_FARE = "the cheapest open class stays so until the next checkpoint"


@dataclass(frozen=True, kw_only=True, eq=False)
class Change:
    """A change to what a system holds. Each part broadcasts to [weekday, flight, checkpoint, class]."""

    factor: np.ndarray | float = 1.0  # multiplies the protections
    step: np.ndarray | int = 0  # makes the cheapest open class so many steps dearer
    levels: np.ndarray | float = np.nan  # where given, they replace the protections
    only: np.ndarray | bool = True  # [day, flight]: the departures changed, such as one arm of a trial
    days_left: np.ndarray | float = np.inf  # [day, 1]: when it was made. Earlier checkpoints are past changing

    def apply(self, held, *, market, weekday, checkpoint):
        factor, step, levels = (
            np.broadcast_to(part, (WEEKDAYS, *market.shape))[weekday, :, checkpoint]
            for part in (self.factor, self.step, self.levels)
        )
        changed = held * np.maximum(factor, TINY)  # a class that is shut outright stays so
        if step.any():
            # Each class takes over the protection of the one `step` below it. Below the lowest, all is shut.
            source = np.arange(len(market.fares)) + step
            taken = np.take_along_axis(changed, source.clip(0, len(market.fares) - 1), axis=-1)
            changed = np.where(source < len(market.fares), taken, np.inf)
        changed = np.where(np.isnan(levels), changed, levels)
        changed[..., 0] = 0
        is_changed = self.only & (market.checkpoints[checkpoint] < self.days_left)
        return np.where(np.expand_dims(is_changed, -1), changed, held)


@dataclass(frozen=True, kw_only=True)
class Airline:
    """A ladder without fences or standard nesting is run by a dynamic programme, and all else by EMSR-b."""

    inventory: Inventory
    reforecasts: bool = True  # from the bookings on hand
    sees_buy_up: bool = True
    willingness_bias: float = 1.0  # what it believes that customers will pay, over what they will
    swings: float = 0.0  # the spread of the log of a factor on each day's protections, which has no reason
    changes: tuple = ()

    def changed(self, change):
        return replace(self, changes=(*self.changes, change))


class System:
    """An airline's system at work on some days. It sees its own sales, and nothing else of the customers."""

    def __init__(self, market, airline, days):
        self.airline, self.days, self.weekday = airline, days, days.dates.day_of_week.to_numpy()
        self.market = market if airline.sees_buy_up else replace(market, shopper_share=0.0)
        self.purchases = purchases(self.market, willingness_bias=airline.willingness_bias)
        self.sold = np.zeros((*days.seats.shape[:2], len(market.fares)))  # [day, flight, class]
        self.expected = np.zeros((*days.seats.shape, len(market.fares)))  # [day, flight, segment, class]
        self.cancelling = np.zeros(days.seats.shape[:2])  # seats expected back, for each day still to go
        by_date = np.random.default_rng(0).normal(size=1000)[days.dates.to_julian_date().astype(int) % 1000]
        self.swing = np.exp(airline.swings * by_date)

    def observe(self, checkpoint, *, sold, cheapest_share):
        """Takes in an interval's sales, and the share of it for which each class was the cheapest open."""
        middle = np.mean(self.market.checkpoints[checkpoint : checkpoint + 2])
        self.cancelling += sold @ self.market.by_class(self.market.cancel_chance) / middle
        if self.airline.reforecasts:
            bought = self.purchases[self.days.willingness, :, checkpoint]  # [day, segment, cheapest open, class]
            self.expected += self.days.seats[..., None] * (cheapest_share[:, None] @ bought).swapaxes(1, 2)
            self.sold += sold

    def held(self, checkpoint):
        shocks, covariance = reforecast(self.market, sold=self.sold, expected=self.expected)
        if self.airline.inventory in (Inventory.FIXED, Inventory.RESET) or self.market.shopper_share < 1:
            held = self._by_emsr_b(checkpoint, shocks, covariance)
        else:
            held = self._by_programme(checkpoint, shocks)
        held = held * self.swing[:, None, None]
        for change in self.airline.changes:
            held = change.apply(held, market=self.market, weekday=self.weekday, checkpoint=checkpoint)
        return np.maximum.accumulate(np.round(held), axis=-1)

    def _by_emsr_b(self, checkpoint, shocks, covariance):
        """Belobaba's EMSR-b, net of cancellations, on the marginal-revenue transformation of Fiig and others (2010).

        Opening a class adds dQ seats and dR revenue, so it counts as demand dQ at the adjusted fare dR / dQ. A nest's
        demand to come is normal, and Pr[demand > protection] = the next class's adjusted fare / the nest's mean one.
        """
        market, seats, level = self.market, self.days.seats, self.days.willingness
        kept = self.purchases[:, :, checkpoint:] * (1 - market.by_class(market.cancel_chance))
        added_seats = np.diff(kept.sum(axis=-1), prepend=0)  # [level, segment, checkpoint, class]
        added_revenue = np.diff(kept @ market.fares, prepend=0)
        is_worth_opening = np.einsum("s,wstc->wtc", market.by_segment("seats"), added_revenue)[:, None] > 0

        def by_nest(added):  # [day, flight, segment, nest]
            return seats[..., None] * np.einsum("wstc->wsc", added * is_worth_opening).cumsum(axis=-1)[level, None]

        def total(by_segment):
            return np.einsum("dfs,dfsc->dfc", shocks, by_segment)

        demand = by_nest(added_seats)
        mean = total(demand)
        variance = dispersion(market) * mean + np.einsum("dfsc,dfsc->dfc", demand, covariance @ demand)
        nest_fare = total(by_nest(added_revenue)) / (mean + TINY)
        seats_now, revenue_now = (total(seats[..., None] * x[level, None, :, 0]) for x in (added_seats, added_revenue))
        adjusted_fare = np.where(market.is_on_sale[checkpoint], revenue_now / (seats_now + TINY), market.fares)

        ratio = (adjusted_fare[..., 1:] / (nest_fare[..., :-1] + TINY)).clip(0, 1)
        protection = mean[..., :-1] + np.sqrt(variance[..., :-1] + TINY) * ndtri(1 - ratio)
        protection -= (self.cancelling * market.checkpoints[checkpoint])[..., None]
        return np.insert(np.maximum(protection, 0), 0, 0, axis=-1)

    def _by_programme(self, checkpoint, shocks):
        """The programme's answer for the demand now expected, taken as certain (certainty equivalence)."""
        to_come = self.purchases[:, :, checkpoint:, -1].sum(axis=(-2, -1))[self.days.willingness]  # [day, segment]
        usual = to_come @ self.market.by_segment("seats")
        size = np.einsum("dfs,ds->df", self.days.seats * shocks, to_come) / usual[:, None]
        nearest = np.abs(np.log(size[..., None] / SIZES)).argmin(axis=-1)
        table = _ladder_table(self.market, self.airline.inventory, self.airline.willingness_bias)
        return table[self.days.willingness[:, None], nearest, checkpoint]


@lru_cache(maxsize=4)
def _ladder_table(market, inventory, willingness_bias):
    """`held` as [willingness level, size, checkpoint, class], for customers who come singly and never cancel."""
    bought = np.einsum(
        "s,wstoc->wtoc", market.by_segment("seats"), purchases(market, willingness_bias=willingness_bias)
    )
    table = np.zeros((len(bought), len(SIZES), *market.shape[1:]))
    for level, size in np.ndindex(table.shape[:2]):
        sales = SIZES[size] * bought[level].sum(axis=-1)  # [checkpoint, cheapest open class]
        fares = SIZES[size] * bought[level] @ market.fares / sales
        value, best = programme(sales, fares, market.capacity)
        if inventory is Inventory.THRESHOLD:
            # The fare may change after any sale, so it is the best against the seat's value halfway to the next reset.
            bid_price = np.diff(value[:-1] + value[1:])[..., None] / 2
            best = np.argmax(sales[:, None] * (fares[:, None] - bid_price), axis=-1)
        is_shut = best[..., None] < np.arange(len(market.fares))  # [checkpoint, seats left - 1, class]
        table[level, size] = np.where(is_shut.all(axis=1), np.inf, is_shut.sum(axis=1))
    return table


@njit(cache=True)
def programme(sales, fares, capacity):
    """Dynamic pricing with one fare a period (Bitran and Mondschein, 1997). With N ~ Poisson(sales[t, j]),

        V[t, x] = max over j of E[fares[t, j] min(N, x) + V[t + 1, x - min(N, x)]]

    Returns V [checkpoint, seats left] and the best j [checkpoint, seats left - 1].
    """
    periods, classes = sales.shape
    value = np.zeros((periods + 1, capacity + 1))
    best = np.zeros((periods, capacity), np.int64)
    for t in range(periods - 1, -1, -1):
        for j in range(classes):
            most = min(capacity, int(sales[t, j] + 6 * np.sqrt(sales[t, j]) + 10))  # more has a chance under 1e-8
            chance = np.full(most, np.exp(-sales[t, j]))
            for n in range(1, most):
                chance[n] = chance[n - 1] * sales[t, j] / n
            for left in range(1, capacity + 1):
                worth, rest, last = 0.0, 1.0, min(left, most)
                for n in range(last):
                    worth += chance[n] * (fares[t, j] * n + value[t + 1, left - n])
                    rest -= chance[n]
                worth += rest * (fares[t, j] * last + value[t + 1, left - last])
                if worth > value[t, left]:
                    value[t, left], best[t, left - 1] = worth, j
    return value, best

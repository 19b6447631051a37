"""A hub that is run by bid prices: three legs in, three out, and customers who fly one leg or connect.

The system is the trade's decomposition (Talluri and van Ryzin, The Theory and Practice of Revenue Management, 3.4.4). A
linear programme gives each leg's displacement cost. Each leg then solves Lee and Hersh's dynamic programme on fares
less the displacement of the other leg. A request is accepted if its fare covers the bid prices of its legs.

A product is an itinerary in a class. Time runs in ticks from the opening of sales.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
import pandas as pd
from scipy.optimize import linprog

LEGS, HORIZON_DAYS, TICKS_A_DAY = 6, 63, 4
TICKS = HORIZON_DAYS * TICKS_A_DAY
CHECKPOINTS = (63, 56, 49, 42, 35, 28, 21, 17, 14, 10, 7, 5, 3, 1, 0)
DAILY = tuple(range(HORIZON_DAYS, -1, -1))
_STEPS_A_TICK = 12  # of the dynamic programme, so that two requests seldom fall in one
_CLASS_FARES = np.array([4, 3, 2, 1.5, 1.25, 1])
_CLASS_SHARES = np.array([0.07, 0.1, 0.15, 0.18, 0.22, 0.28])
_LATENESS = np.array([3.5, 2.8, 2, 1.4, 1.1, 0.9])  # by class: the share arrived is the time gone to this power
_WEEK = np.array([1.08, 0.88, 0.9, 1.0, 1.14, 0.92, 1.08])
_LEVELS = np.geomspace(0.45, 2.0, 25)  # of demand against the usual, for each of which the system is solved


@dataclass(frozen=True, kw_only=True)
class World:
    """`demand_factor` is a leg's requests over its seats, give or take a tenth.

    The system knows the `season`, whose swing that is, and with it the week. It does not know each date's own
    multiplier, whose coefficient of variation is `shock`, unless it `reforecasts` from the bookings at each checkpoint.
    It expects customers `timing` times as late as they are. With `is_static`, a price holds until the next checkpoint.
    """

    seats: int = 120
    demand_factor: float = 1.35
    season: float = 0.0
    shock: float = 0.0
    reforecasts: bool = False
    cancel_share: float = 0.0
    floor: float = 0.0
    timing: float = 1.0
    is_static: bool = False
    checkpoints: tuple[int, ...] = CHECKPOINTS


@dataclass(frozen=True, kw_only=True)
class Sales:
    """[day, checkpoint, leg]. A connecting fare is prorated by the legs' own lowest fares."""

    bookings: np.ndarray
    revenue: np.ndarray
    bid_price: np.ndarray

    @property
    def total(self):
        return self.revenue[:, -1].sum()


class Hub:
    def __init__(self, world, *, dates, seed):
        self.world, self.dates, self.seed, self.year, self.solved = world, dates, seed, 1, {}
        random = np.random.default_rng([seed, 0])
        routes = [(leg, leg) for leg in range(LEGS)] + [(a, b) for a in range(3) for b in range(3, LEGS)]
        self.legs = np.repeat(routes, len(_CLASS_FARES), axis=0)  # [product, 2]; a local product has its leg twice
        self.uses = (self.legs[..., None] == np.arange(LEGS)).any(axis=1)
        lowest = random.uniform(80, 120, LEGS)
        self.shares = self.uses * lowest / (self.uses @ lowest)[:, None]
        is_local = self.uses.sum(axis=1) == 1
        self.fares = (self.uses @ lowest) * np.where(is_local, 1, 0.8) * np.tile(_CLASS_FARES, len(routes))
        sizes = np.repeat(random.uniform(0.8, 1.2, len(routes)), len(_CLASS_FARES)) * np.where(is_local, 1 / 2, 1 / 6)
        self.demand = world.seats * world.demand_factor * sizes * np.tile(_CLASS_SHARES, len(routes))
        self.demand /= 1 - world.cancel_share
        self.lateness = np.tile(_LATENESS, len(routes))
        year = np.cos(2 * np.pi * dates.day_of_year.to_numpy() / 365 + random.uniform(0, 2 * np.pi))
        self.known = (1 + world.season * year) * (_WEEK[dates.day_of_week] if world.season else 1)
        self.hazard = -np.log(1 - world.cancel_share) / (0.4 * TICKS)  # the usual booking is held that long

    def with_new_customers(self):
        other = copy(self)
        other.year += 1
        vars(other).pop("events", None)
        return other

    @cached_property
    def events(self):
        """By day, in order of time: the tick, the customer, the product, and whether it is a cancellation."""
        random, shock, days = np.random.default_rng([self.seed, self.year]), self.world.shock, []
        noise = random.normal(size=len(self.dates))
        for day in range(1, len(noise)):  # neighbouring dates are alike
            noise[day] = 0.5 * noise[day - 1] + np.sqrt(0.75) * noise[day]
        for level in self.known * np.exp(shock * noise - shock**2 / 2):
            product = np.repeat(np.arange(len(self.demand)), random.poisson(level * self.demand))
            comes = TICKS * random.random(len(product)) ** (1 / self.lateness[product])
            leaves = comes + random.exponential(1, len(product)) / max(self.hazard, 1e-12)
            customer, times = np.tile(np.arange(len(product)), 2), np.append(comes, leaves)
            order = np.argsort(times)[: (times < TICKS).sum()]
            days.append(np.array([times[order], customer[order], product[customer[order]], order >= len(product)], int))
        return days

    def sell(self, errors):
        """`errors`, [day, leg] or what broadcasts to it, is the system's forecast over the true demand."""
        world, errors = self.world, np.broadcast_to(errors, (len(self.dates), LEGS))
        rates = self.demand * np.diff(np.linspace(0, 1, TICKS + 1)[:, None] ** (self.lateness * world.timing), axis=0)
        levels = _LEVELS if world.season or world.reforecasts else np.array([1.0, 1.001])
        snapshot_ticks = (HORIZON_DAYS - np.array(world.checkpoints)) * TICKS_A_DAY
        counted = np.zeros((3, len(self.dates), len(snapshot_ticks), LEGS))
        for error in np.unique(errors, axis=0):
            if (key := tuple(error)) not in self.solved:
                self.solved[key] = np.array([self._solve(rates * level, error) for level in levels], np.float32)
            for day in np.flatnonzero((errors == error).all(axis=1)):
                counted[:, day] = _sell_day(
                    events=self.events[day],
                    prices=self.solved[key],
                    levels=levels,
                    known=self.known[day],
                    expected=rates,
                    error=error,
                    legs=self.legs,
                    fares=self.fares,
                    shares=self.shares,
                    snapshot_ticks=snapshot_ticks,
                    prior_seats=world.shock**-2 if world.reforecasts else 1e12,
                    floor=world.floor,
                    is_static=world.is_static,
                )
        return Sales(bookings=counted[0].astype(int), revenue=counted[1], bid_price=counted[2])

    def _solve(self, rates, error):
        """[leg, tick, bookings]: the bid prices. The linear programme gives a connection the mean error of its legs."""
        survival = np.exp(-self.hazard * (TICKS - np.arange(TICKS)))[:, None]
        demand = (rates * survival).sum(axis=0) * np.sqrt(error[self.legs].prod(axis=1))
        seats = np.full(LEGS, self.world.seats)
        plan = linprog(-self.fares, A_ub=self.uses.T, b_ub=seats, bounds=np.column_stack([0 * demand, demand]))
        displacement = -plan.ineqlin.marginals
        prices = []
        for leg, is_used in enumerate(self.uses.T):
            fares = (self.fares - self.uses @ displacement + displacement[leg])[is_used]
            prices.append(_programme(rates[:, is_used] * error[leg], fares, self.world.seats, self.hazard))
        return prices

    def export(self, sales, *, name, sold_out_price):
        """Snapshots of totals, with `sold_out_price` in place of the price of a full leg."""
        day, checkpoint, leg = np.indices(sales.bookings.shape).reshape(3, -1)
        bookings, spokes = sales.bookings.ravel(), np.char.add(name, leg.astype(str))
        return pd.DataFrame(
            {
                "flight": np.char.add("ZZ", spokes),
                "origin": np.where(leg < 3, spokes, name),
                "destination": np.where(leg < 3, name, spokes),
                "departure_date": self.dates[day],
                "days_before": np.array(self.world.checkpoints)[checkpoint],
                "capacity": self.world.seats,
                "bookings": bookings,
                "revenue": sales.revenue.ravel().round(2).clip(0),
                "bid_price": np.where(bookings < self.world.seats, sales.bid_price.ravel().round(2), sold_out_price),
            }
        )


@numba.njit
def _programme(rates, fares, seats, hazard):
    """[tick, bookings]. A cancelled fare is refunded, so a price is per booking that will fly."""
    value, prices = np.zeros(seats + 1), np.full((TICKS + 1, seats + 1), np.inf)
    prices[TICKS, :seats] = 0
    for tick in range(TICKS - 1, -1, -1):
        survival = np.exp(-hazard * (TICKS - tick))
        for _ in range(_STEPS_A_TICK):
            change = np.zeros(seats + 1)
            for held in range(seats):
                price = value[held] - value[held + 1]
                for product in range(len(fares)):
                    change[held] += rates[tick, product] * max(survival * fares[product] - price, 0.0)
                change[held + 1] += hazard * (held + 1) * price
            value += change / _STEPS_A_TICK
        prices[tick, :seats] = (value[:-1] - value[1:]) / survival
    return prices


@numba.njit
def _sell_day(
    events, prices, levels, known, expected, error, legs, fares, shares, snapshot_ticks, prior_seats, floor, is_static
):
    """[bookings or revenue or price, checkpoint, leg].

    A leg's multiplier is Gamma-Poisson: its sales, and those that its forecast expected at the fares that were open,
    each with `prior_seats` added.
    """
    counted, seats = np.zeros((3, len(snapshot_ticks), LEGS)), prices.shape[3] - 1
    held, revenue, is_booked = np.zeros(LEGS, np.int64), np.zeros(LEGS), np.zeros(events.shape[1], np.bool_)
    sold, exposure, place, price = np.zeros(LEGS), np.zeros(LEGS), np.zeros(LEGS), np.zeros(LEGS)
    event, checkpoint = 0, 0

    def quote(leg, tick):
        if held[leg] == seats:
            return np.inf
        below = min(int(place[leg]), len(levels) - 2)
        low, high = prices[below, leg, tick, held[leg]], prices[below + 1, leg, tick, held[leg]]
        return max(low + (place[leg] - below) * (high - low), floor)

    def is_open(product):
        first, second = legs[product]
        return fares[product] >= price[first] + (price[second] if second != first else 0)

    for tick in range(TICKS + 1):
        is_checkpoint = tick == snapshot_ticks[checkpoint]
        for leg in range(LEGS):
            if is_checkpoint:
                level = known * (prior_seats + sold[leg]) / (prior_seats + exposure[leg])
                place[leg] = np.interp(level, levels, np.arange(len(levels)))
            if is_checkpoint or not is_static:
                price[leg] = quote(leg, tick)
        if is_checkpoint:
            counted[0, checkpoint], counted[1, checkpoint], counted[2, checkpoint] = held, revenue, price
            checkpoint += 1
        for product in range(len(fares) if tick < TICKS else 0):
            for leg in range(LEGS if is_open(product) else 0):
                exposure[leg] += known * error[leg] * expected[tick, product] * (shares[product, leg] > 0)
        while event < events.shape[1] and events[0, event] == tick:
            _, customer, product, is_leaving = events[:, event]
            event += 1
            if is_booked[customer] if is_leaving else is_open(product):
                is_booked[customer], change = not is_leaving, -1 if is_leaving else 1
                for leg in np.flatnonzero(shares[product]):
                    held[leg] += change
                    sold[leg] += change > 0
                    revenue[leg] += change * fares[product] * shares[product, leg]
                    if not is_static or held[leg] == seats:
                        price[leg] = quote(leg, tick)
    return counted

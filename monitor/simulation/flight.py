"""One simulated series: its levels, right or wrong, its bookings, and the truth about them."""

from dataclasses import dataclass

import numpy as np

from monitor.policy.replay import book
from monitor.policy.solver import Legs, booking_limits
from monitor.simulation.market import Market, World, draw_demand, draw_market, draw_seats
from monitor.support.arrays import Floats, Ints, distinct_rows, to_weekday

FAULTS = ("over", "under", "weekdays", "stale", "mended")
MOVING_FAULTS = ("blind", "erratic", "spiral")  # which only a system that resets its limits can have
TUESDAY, FRIDAY = 1, 4
_FACTORS = ((1.08, 1.7), (0.92, 0.5))  # times the optimal levels: over and under, each from mildest to worst
_PERIODS_PER_CLASS = 2


@dataclass(frozen=True, kw_only=True)
class FixedFlight:
    """Arrays are [departure, class]. Revenues are expected values per departure, under the paper's assumptions."""

    market: Market
    fault: str
    days: Ints
    protection: Ints
    best_protection: Ints
    demand: Ints
    held: Ints
    revenue: Floats
    best_revenue: Floats
    since: int

    @property
    def bookings(self) -> Ints:
        return self.held[-1]

    @property
    def loss_pct(self) -> float:
        """The true loss of the present regime, over its last 52 weeks."""
        now = slice(max(self.since, len(self.days) - 364), None)
        return max(float(100 * (1 - self.revenue[now].sum() / self.best_revenue[now].sum())), 0.0)

    @property
    def verdict(self) -> str:
        gap = (self.protection - self.best_protection)[self.since :]
        over, under = np.maximum(gap, 0).sum(), np.maximum(-gap, 0).sum()
        if self.loss_pct < 1e-9:
            return "ok"
        return (
            "mixed"
            if min(over, under) > 0.2 * (over + under)
            else "over_protected"
            if over > under
            else "under_protected"
        )


def fly(random: np.random.Generator, days: Ints, world: World, fault: str = "none") -> FixedFlight:
    """Simulate a series. Its levels are optimal for each day, apart from the world's shift and the fault:

    over, under: always too high or too low. weekdays: too high on Tuesdays and too low on Fridays.
    mended: wrong until the last 90 days. stale: demand is up by 40% for the last 56 days.
    """
    market = draw_market(random, world)
    capacity = draw_seats(random, market, world, len(days))
    shift, shift_days = (0.4, 56) if fault == "stale" else (world.shift, world.shift_days)
    since = max(len(days) - shift_days, 0) if shift and shift_days else 0
    planned = market.scale(days, world)
    actual = planned * np.where(np.arange(len(days)) >= len(days) - shift_days, 1 + shift, 1.0)
    survival, kinds = market.survival(np.append(planned, actual), 2 * int(capacity.max()))
    seats, curves = int(capacity.max()), len(survival)
    unlimited = Legs(np.tile(market.fares, (curves, 1)), survival[..., : seats + 2], np.full(curves, seats)).optimal()
    plan, best = np.minimum(unlimited.protection[kinds], np.tile(capacity, 2)[:, None]).reshape(2, len(days), -1)
    kind = kinds[len(days) :]

    size = random.random() ** 2  # mild faults are the commonest, and the hardest to find
    over, under = (mildest + size * (worst - mildest) for mildest, worst in _FACTORS)
    factor = np.full(len(days), {"over": over, "under": under}.get(fault, 1.0))
    if fault == "weekdays":
        factor[to_weekday(days) == TUESDAY], factor[to_weekday(days) == FRIDAY] = 1.5, 0.5
    elif fault == "mended":
        since = max(since, len(days) - 90)
        factor[: max(len(days) - 90, 0)] = random.choice([over, under])
    protection = np.minimum(np.rint(plan * factor[:, None]).astype(np.int64), capacity[:, None])
    protection[:, -1] = capacity

    first, place = distinct_rows(kind, protection)
    legs = Legs(np.tile(market.fares, (len(first), 1)), survival[kind[first], :, : seats + 2], capacity[first])
    demand = draw_demand(random, survival, kind, world)
    held = sell(random, demand, protection, world)
    revenue, best_revenue = (legs.price(levels[first]).revenue[place] for levels in (protection, best))
    return FixedFlight(
        market=market,
        fault=fault,
        days=days,
        protection=protection,
        best_protection=best,
        demand=demand,
        held=held,
        revenue=revenue,
        best_revenue=best_revenue,
        since=since,
    )


def sell(random: np.random.Generator, demand: Ints, protection: Ints, world: World) -> Ints:
    """[period, departure, class] of seats held at the end of each selling period, net of cancellations.

    Each class has its own turn, the lowest first. Requests that interleave are spread evenly over all periods, and
    are accepted while the class and every class above it is within its nested limit. A booking that will cancel does
    so at a random later period, and its seat goes on sale again.
    """
    days, classes = demand.shape
    turn = np.arange(classes)[::-1]
    if not (world.interleave or world.cancellations or world.buy_up):
        return book(demand, protection) * (np.arange(classes)[:, None, None] >= turn)
    periods = classes * _PERIODS_PER_CLASS
    is_own = np.arange(periods) // _PERIODS_PER_CLASS == turn[:, None]
    requests = random.multinomial(
        demand, world.interleave / periods + (1 - world.interleave) * is_own / _PERIODS_PER_CLASS
    )
    room, held, doomed = booking_limits(protection), np.zeros_like(demand), np.zeros_like(demand)
    history = np.empty((periods, days, classes), demand.dtype)
    for period in range(periods):
        moving_up = np.zeros(days, demand.dtype)
        for k in turn:
            asked = requests[:, k, period] + moving_up
            sold = np.minimum(asked, room[:, : k + 1].min(axis=1))
            held[:, k] += sold
            room[:, : k + 1] -= sold[:, None]
            if world.buy_up:
                moving_up = random.binomial(asked - sold, world.buy_up)
            if world.cancellations:
                doomed[:, k] += random.binomial(sold, world.cancellations)
        if world.cancellations:
            gone = random.binomial(doomed, 1 / (periods - period))
            held, doomed = held - gone, doomed - gone
            room += np.cumsum(gone[:, ::-1], axis=1)[:, ::-1]
        history[period] = held
    return history

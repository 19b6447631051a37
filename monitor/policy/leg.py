"""One leg with stated demand, for `optimize`: the optimal levels, the heuristics, and the options beyond the paper."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any

import numpy as np

from monitor.core.bounds import MAX_CLASSES, MAX_FARE, MAX_SEATS
from monitor.models.arrivals.shoppers import Shoppers
from monitor.models.static.stated import stated_demand
from monitor.policy.emsr import emsr_a, emsr_b
from monitor.policy.overbooking import Shows
from monitor.policy.programme import solve_in_periods
from monitor.policy.solver import Legs, booking_limits
from monitor.policy.transformation import transformed
from monitor.support.arrays import Floats, Ints
from monitor.support.errors import InputError

_EVEN_INTERVALS = 10
_MOST_PERIODS = 1_000_000  # or requests: seconds of work on the largest cabin


@dataclass(frozen=True)
class Policy:
    """Protection levels for nests 1 to K-1, limits for classes 1 to K, and what they earn on average."""

    protection: list[int]
    booking_limits: list[int]
    expected_revenue: float


@dataclass(frozen=True)
class DynamicPolicy:
    """`protection[interval]` has, for nests 1 to K-1, the unsold seats to hold as that interval begins."""

    protection: list[list[int]]
    expected_revenue: float


@dataclass(frozen=True)
class Transformation:
    """What opening each class adds: its demand, and the revenue for each seat of it."""

    adjusted_fares: list[float]
    adjusted_means: list[float]


@dataclass(frozen=True)
class OverbookingLimit:
    """The limit, and what a departure booked to it gives. Its revenue is at the mean fare, less denied boardings."""

    authorised_capacity: int
    oversell_chance: float
    denied_boardings: float
    spoiled_seats: float
    expected_revenue: float


@dataclass(frozen=True)
class Solution:
    """The three policies for a leg, and the revenue with no control and with hindsight."""

    optimal: Policy
    emsra: Policy
    emsrb: Policy
    no_control_revenue: float
    hindsight_revenue: float
    programme: DynamicPolicy | None = None
    transformation: Transformation | None = None
    overbooking: OverbookingLimit | None = None

    def to_dict(self) -> dict[str, Any]:
        """The policies, as `optimize --json` prints them."""
        return {
            name: asdict(policy)
            for name, policy in vars(self).items()
            if is_dataclass(policy) and not isinstance(policy, type)
        }


def optimize(
    capacity: int,
    fares: Sequence[float],
    means: Sequence[float] | None = None,
    sds: Sequence[float] | None = None,
    distribution: str = "normal",
    samples: Sequence[Sequence[float]] | None = None,
    *,
    dynamic: bool = False,
    arrivals: Sequence[Sequence[float]] | None = None,
    periods: int | None = None,
    buy_up: float | None = None,
    frat5: float | None = None,
    no_shows: float | None = None,
    denied_boarding_cost: float | None = None,
    denied_boarding_risk: float | None = None,
) -> Solution:
    """Solve one leg. Classes go dearest first; `samples` holds each class's observed demands, for `empirical`.

    `dynamic` adds the programme for Poisson requests that come in mixed order. `arrivals` has each class's shares of
    its demand by interval, and is even by default. `periods` makes time discrete, with at most one request in each.
    `buy_up` is the share of demand that takes the cheapest class open; every policy then works on adjusted fares.
    `no_shows` is each booking's chance of not showing; the limits are then nested under the authorised capacity.
    """
    dynamic = dynamic or arrivals is not None or periods is not None
    if dynamic and (sds is not None or distribution.strip().lower() not in ("normal", "poisson")):
        raise InputError("The dynamic programme is for Poisson requests. Give the means alone, without sds.")
    distribution = "poisson" if dynamic else distribution
    prices = _checked_fares(fares)
    if not 0 <= capacity <= MAX_SEATS or capacity != int(capacity):
        raise InputError(f"capacity must be a whole number from 0 to {MAX_SEATS:,}, not {capacity}.")
    overbooking, transformation, plain = None, None, prices
    demand = stated_demand(distribution, len(prices), int(capacity), means, sds, samples)
    if no_shows is not None:
        fare = float(np.average(prices, weights=demand.means + 1e-12))
        overbooking = stated_overbooking(int(capacity), fare, no_shows, denied_boarding_cost, denied_boarding_risk)
        capacity = overbooking.authorised_capacity
        demand = stated_demand(distribution, len(prices), capacity, means, sds, samples)
    elif denied_boarding_cost is not None or denied_boarding_risk is not None:
        raise InputError("The cost or risk of a denied boarding needs no_shows, each booking's chance of not showing.")
    if buy_up is not None or frat5 is not None:
        if frat5 is not None and samples is not None:
            raise InputError("frat5 moves demand between classes, which samples do not allow. Give means instead.")
        transformation = stated_transformation(prices, demand.means, 1.0 if buy_up is None else buy_up, frat5)
        prices = np.maximum(transformation.adjusted_fares, 0)
        if frat5 is not None:  # each class keeps its ratio of variance to mean
            spread = (
                None
                if sds is None
                else (demand.sds * np.sqrt(transformation.adjusted_means / (demand.means + 1e-12))).tolist()
            )
            demand = stated_demand(distribution, len(prices), int(capacity), transformation.adjusted_means, spread)
    seats = np.array([int(capacity)])
    legs = Legs(prices[None], demand.survival[None], seats)
    is_worthless = np.append((prices[1:] == 0) & (transformation is not None), False)

    def priced(levels: Ints) -> Policy:
        result = legs.price(np.where(is_worthless, seats, levels))
        chosen = result.protection[0]
        return Policy(chosen[:-1].tolist(), booking_limits(chosen).tolist(), float(result.revenue[0]))

    # With no protection the last class in the arrays books first, so reversing them seats the dearest first.
    open_levels = np.zeros((1, len(prices)), np.int64)
    hindsight = Legs(plain[None, ::-1], demand.survival[None, ::-1], seats).price(open_levels)
    shopping = 0.0 if transformation is None else 1.0 if buy_up is None else buy_up
    paid = plain + shopping * (plain[-1] - plain)  # with every class open, shoppers pay the lowest fare
    return Solution(
        optimal=priced(legs.optimal().protection),
        emsra=priced(emsr_a(prices[None], demand.upper_quantile, seats)),
        emsrb=priced(emsr_b(prices[None], demand.means[None], demand.sds[None], seats)),
        no_control_revenue=float(Legs(paid[None], demand.survival[None], seats).price(open_levels).revenue[0]),
        hindsight_revenue=float(hindsight.revenue[0]),
        programme=dynamic_policy(int(capacity), prices, demand.means, arrivals, periods) if dynamic else None,
        transformation=transformation,
        overbooking=overbooking,
    )


def _checked_fares(fares: Sequence[float]) -> Floats:
    prices = np.asarray(fares, float)
    if prices.ndim != 1 or not 1 <= len(prices) <= MAX_CLASSES:
        raise InputError(f"fares must list 1 to {MAX_CLASSES} classes, dearest first.")
    if not ((prices >= 0) & (prices <= MAX_FARE)).all():
        raise InputError(f"fares must be numbers from 0 to {MAX_FARE:g}, not {prices.tolist()}.")
    inverted = np.flatnonzero(np.diff(prices) > 0)
    if len(inverted):
        k = inverted[0]
        raise InputError(
            f"fares are inverted: class {k + 2} ({prices[k + 1]:g}) is dearer than class {k + 1} ({prices[k]:g}). "
            "List the classes dearest first, with their demand in the same order."
        )
    return prices


def dynamic_policy(
    capacity: int, fares: Floats, means: Floats, arrivals: Sequence[Sequence[float]] | None, periods: int | None
) -> DynamicPolicy:
    if periods is not None and not (1 <= periods <= _MOST_PERIODS and periods == int(periods)):
        raise InputError(f"periods must be a whole number from 1 to {_MOST_PERIODS:,}, not {periods}.")
    if means.sum() > _MOST_PERIODS:
        raise InputError(f"The programme takes up to {_MOST_PERIODS:,} requests in all. Check the means.")
    even = math.gcd(int(periods or 0), _EVEN_INTERVALS)
    demand = means * (np.full((even, len(means)), 1 / even) if arrivals is None else _shares(arrivals, len(means)))
    each, extra = divmod(int(periods or 0), len(demand))
    if periods and (extra or demand.sum(axis=1).max() > each * (1 + 1e-9)):
        raise InputError(
            f"periods must be a multiple of the {len(demand)} intervals, with at least as many in each as it has "
            f"requests: {len(demand) * math.ceil(demand.sum(axis=1).max()):,} or more."
        )
    solved = solve_in_periods(demand, np.tile(fares, (len(demand), 1)), capacity, each)
    return DynamicPolicy(
        np.where(fares > 0, solved.protected, capacity * (fares[0] > 0))[:, 1:].tolist(), float(solved.revenue)
    )


def _shares(arrivals: Sequence[Sequence[float]], classes: int) -> Floats:
    """[interval, class], with each class's adding up to 1."""
    if len(arrivals) != classes or len({len(arrival) for arrival in arrivals}) != 1:
        raise InputError(f"arrivals must have a list for each of the {classes} classes, with one share per interval.")
    shares = np.array(arrivals, float).T
    if not (np.isfinite(shares).all() and (shares >= 0).all() and shares.sum(axis=0).all()):
        raise InputError("arrivals must be shares of 0 or more, and not all 0 for any class.")
    return shares / shares.sum(axis=0)


def stated_transformation(fares: Floats, means: Floats, buy_up: float, frat5: float | None) -> Transformation:
    """A share `buy_up` of each class's demand would pay its fare, but takes the cheapest class open.

    With `frat5`, those shoppers are pooled, and the curve says how many of them would pay each fare.
    """
    if not 0 <= buy_up <= 1:
        raise InputError(f"buy_up must be a share from 0 to 1, not {buy_up}.")
    if frat5 is not None and not 1 < frat5 <= 50:
        raise InputError(f"frat5 must be a fare ratio above 1 and up to 50, not {frat5}.")
    shoppers = np.cumsum(buy_up * means)
    if frat5 is not None:
        shoppers = Shoppers(volume=shoppers[-1:], frat5=np.array([frat5])).rates(fares)[0]
    demand, adjusted = transformed(fares, (1 - buy_up) * means, shoppers, np.ones(len(fares), bool))
    return Transformation(adjusted.tolist(), np.round(demand, 9).tolist())


def stated_overbooking(
    seats: int, fare: float, no_shows: float, cost: float | None, risk: float | None
) -> OverbookingLimit:
    if not 0 <= no_shows < 1:
        raise InputError(f"no_shows must be a chance from 0 up to 1, not {no_shows}.")
    if cost is not None and risk is not None:
        raise InputError("Give the cost of a denied boarding or its risk, not both.")
    if not 0 <= (cost or 0) <= 1e12 or not 0 < (0.5 if risk is None else risk) <= 0.5:
        raise InputError("The cost of a denied boarding must be 0 or more, and its risk above 0 and up to 0.5.")
    shows = Shows(seats=seats, probability=1 - no_shows)
    best = shows.outcome(shows.limit(fare=fare, cost=cost, risk=risk))
    revenue = fare * (seats - best.spoiled) - (cost or 0) * best.denied
    return OverbookingLimit(
        authorised_capacity=best.limit,
        oversell_chance=best.oversell_chance,
        denied_boardings=best.denied,
        spoiled_seats=best.spoiled,
        expected_revenue=revenue,
    )

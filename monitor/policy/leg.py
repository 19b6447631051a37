"""One leg with stated demand: the optimal levels beside the two heuristics."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any

import numpy as np

from monitor.core.bounds import MAX_CLASSES, MAX_FARE, MAX_SEATS
from monitor.models.static.stated import stated_demand
from monitor.policy.dynamic_leg import DynamicPolicy, dynamic_policy
from monitor.policy.emsr import emsr_a, emsr_b
from monitor.policy.solver import Legs, booking_limits
from monitor.policy.stated_options import Overbooking, Transformation, stated_overbooking, stated_transformation
from monitor.support.arrays import Floats, Ints
from monitor.support.errors import InputError


@dataclass(frozen=True)
class Policy:
    """Protection levels for nests 1 to K-1, limits for classes 1 to K, and what they earn on average."""

    protection: list[int]
    booking_limits: list[int]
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
    overbooking: Overbooking | None = None

    def to_dict(self) -> dict[str, Any]:
        """The policies, as `optimize --json` prints them."""
        return {
            name: asdict(one) for name, one in vars(self).items() if is_dataclass(one) and not isinstance(one, type)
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

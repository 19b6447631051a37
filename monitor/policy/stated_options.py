"""What `optimize` offers beyond the paper: the fare transformation for buy-up, and overbooking for no-shows."""

from dataclasses import dataclass

import numpy as np

from monitor.models.arrivals.shoppers import Shoppers
from monitor.policy.overbooking import Shows
from monitor.policy.transformation import transformed
from monitor.support.arrays import Floats
from monitor.support.errors import InputError


@dataclass(frozen=True)
class Transformation:
    """What opening each class adds: its demand, and the revenue for each seat of it."""

    adjusted_fares: list[float]
    adjusted_means: list[float]


@dataclass(frozen=True)
class Overbooking:
    """The limit, and what a departure booked to it gives. Its revenue is at the mean fare, less denied boardings."""

    authorised_capacity: int
    oversell_chance: float
    denied_boardings: float
    spoiled_seats: float
    expected_revenue: float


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


def stated_overbooking(seats: int, fare: float, no_shows: float, cost: float | None, risk: float | None) -> Overbooking:
    if not 0 <= no_shows < 1:
        raise InputError(f"no_shows must be a chance from 0 up to 1, not {no_shows}.")
    if cost is not None and risk is not None:
        raise InputError("Give the cost of a denied boarding or its risk, not both.")
    if not 0 <= (cost or 0) <= 1e12 or not 0 < (0.5 if risk is None else risk) <= 0.5:
        raise InputError("The cost of a denied boarding must be 0 or more, and its risk above 0 and up to 0.5.")
    shows = Shows(seats=seats, probability=1 - no_shows)
    best = shows.outcome(shows.limit(fare=fare, cost=cost, risk=risk))
    revenue = fare * (seats - best.spoiled) - (cost or 0) * best.denied
    return Overbooking(
        authorised_capacity=best.limit,
        oversell_chance=best.oversell_chance,
        denied_boardings=best.denied,
        spoiled_seats=best.spoiled,
        expected_revenue=revenue,
    )

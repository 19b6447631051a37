"""The study's cases. Each is a simulated network, about half of whose routes are well run."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from validation.independent.customers import draw
from validation.independent.forecast import purchases
from validation.independent.market import Market, Segment
from validation.independent.systems import WEEKDAYS, Airline, Change, Inventory
from validation.independent.yardstick import tuned

YEAR = pd.date_range("2024-10-01", periods=365)

# Checkpoints, fares, advance purchase and parties are those of PassengerSim's public configurations. So is the timing:
# half of business demand comes in the last two weeks, and 15% of leisure.
BUSINESS = Segment(
    seats=0.35,
    earliness=0.46,
    median_willingness=310,
    willingness_spread=0.45,
    weekdays=(1.25, 1.05, 1.0, 1.15, 1.2, 0.55, 0.8),
)
LEISURE = Segment(
    seats=0.65,
    earliness=1.26,
    median_willingness=145,
    willingness_spread=0.35,
    weekdays=(0.9, 0.8, 0.85, 1.0, 1.2, 1.05, 1.2),
)
FENCED = Market(
    capacity=100,
    fares=(400, 300, 200, 150, 125, 100),
    advance_purchase=(0, 0, 3, 7, 14, 21),
    checkpoints=(63, 56, 49, 42, 35, 31, 28, 24, 21, 17, 14, 10, 7, 5, 3, 1, 0),
    segments=(BUSINESS, LEISURE),
    season=0.15,
    shock_spread=0.22,  # with the calendar and the arrivals' own noise, demand's coefficient of variation is near 0.3
    shock_correlation=0.7,
)
LADDER = Market(
    capacity=100,
    fares=(340, 280, 230, 190, 155, 128, 105, 86),
    checkpoints=tuple(range(28, -1, -1)),
    # The programme is solved for one mix of segments, so they share their weekdays and their shock.
    segments=(replace(BUSINESS, median_willingness=260, weekdays=LEISURE.weekdays), LEISURE),
    shopper_share=1.0,
    season=0.15,
    shock_spread=0.2,
)
KNOWS_MORE = {"shock_spread": 0.1, "foreseen_spread": 0.2, "willingness_levels": (0.85, 1.0, 1.18)}
THREE_FLIGHTS = replace(FENCED, popularity=(1.15, 0.8, 1.05))
RECAPTURE = (0, 0.3, 0.6)
COMPARING = replace(THREE_FLIGHTS, recapture=0.3, shopper_share=0.5, shoppers_compare=True)

# Each route draws its own from these.
CAPACITIES = (100, 140, 180)
FARE_JITTER = 0.05  # too little to put two fares out of order
TOO_HIGH, TOO_LOW = (1.2, 1.5), (0.55, 0.8)  # factors on the protections
TOO_DEAR, TOO_CHEAP = (1.25, 1.45), (0.65, 0.8)  # biases in willingness to pay, of one to two steps on the ladder
FAULTY_WEEKDAYS = 3
LATE_DAYS = 14


@dataclass(frozen=True, kw_only=True)
class Fault:
    name: str
    plant: Callable  # (well-run airline, random generator) -> airline
    verdict: str | None = None  # the right one, where the fault has a direction


def _scaled(factors, *, weekdays=WEEKDAYS):
    def plant(airline, random):
        factor = np.where(random.permutation(WEEKDAYS) < weekdays, random.uniform(*factors), 1)
        return airline.changed(Change(factor=factor.reshape(WEEKDAYS, 1, 1, 1)))

    return plant


def _both_ways(airline, random):
    """Too high on two weekdays, and too low on two others."""
    factor = random.permutation([*[random.uniform(*TOO_HIGH)] * 2, *[random.uniform(*TOO_LOW)] * 2, 1, 1, 1])
    return airline.changed(Change(factor=factor.reshape(WEEKDAYS, 1, 1, 1)))


def _late(factors):
    def plant(airline, random):
        is_late = np.array(FENCED.checkpoints[:-1]) <= LATE_DAYS
        return airline.changed(Change(factor=np.where(is_late, random.uniform(*factors), 1)[:, None]))

    return plant


def _first_flight(factors):
    return lambda airline, random: airline.changed(
        Change(factor=np.array([random.uniform(*factors), 1, 1])[:, None, None])
    )


def _mispriced(biases):
    return lambda airline, random: replace(airline, willingness_bias=random.uniform(*biases))


WELL_RUN = Fault(name="well run", plant=lambda airline, _: airline)
OVER = Fault(name="too high", plant=_scaled(TOO_HIGH), verdict="over_protected")
UNDER = Fault(name="too low", plant=_scaled(TOO_LOW), verdict="under_protected")
SOME_DAYS = Fault(
    name="too high on 3 weekdays", plant=_scaled(TOO_HIGH, weekdays=FAULTY_WEEKDAYS), verdict=OVER.verdict
)
LOW_DAYS = Fault(name="too low on 3 weekdays", plant=_scaled(TOO_LOW, weekdays=FAULTY_WEEKDAYS), verdict=UNDER.verdict)
BOTH_WAYS = Fault(name="too high on 2 weekdays and too low on 2", plant=_both_ways)
LATE_OVER = Fault(name="too high in the last two weeks", plant=_late((1.5, 1.9)), verdict=OVER.verdict)
ONE_OVER = Fault(name="one flight too high", plant=_first_flight(TOO_HIGH))
ONE_UNDER = Fault(name="one flight too low", plant=_first_flight(TOO_LOW))
BLIND = Fault(name="ignores bookings on hand", plant=lambda airline, _: replace(airline, reforecasts=False))
NO_BUY_UP = Fault(
    name="ignores buy-up", plant=lambda airline, _: replace(airline, sees_buy_up=False), verdict=UNDER.verdict
)
SWINGS = Fault(name="swings for no reason", plant=lambda airline, _: replace(airline, swings=0.35))
DEAR = Fault(name="too dear", plant=_mispriced(TOO_DEAR), verdict=OVER.verdict)
CHEAP = Fault(name="too cheap", plant=_mispriced(TOO_CHEAP), verdict=UNDER.verdict)


@dataclass(frozen=True, kw_only=True)
class Case:
    name: str
    market: Market
    inventory: Inventory = Inventory.RESET
    faults: tuple = (OVER, UNDER)
    demand_factors: tuple = (1.0, 1.4)  # the range of what would sell with every class open, over the capacity
    control: str = "booking_limit"  # as in archive.export
    settings: dict = field(default_factory=dict)  # for the audit


def _ladder(name, market, inventory, control):
    return Case(
        name=name, market=market, inventory=inventory, control=control, faults=(DEAR, CHEAP), demand_factors=(1.5, 2.3)
    )


GROUPS = {
    "Lone flights with fences": (
        # The levels advised are for the next eight weeks. With a season they could not be tried on the audited year.
        Case(
            name="fixed", market=replace(FENCED, season=0), inventory=Inventory.FIXED, faults=(OVER, UNDER, SOME_DAYS)
        ),
        Case(name="moving", market=FENCED, faults=(OVER, UNDER, SOME_DAYS, BLIND)),
        Case(name="segments", market=replace(FENCED, shock_spread=0.3, shock_correlation=0, shock_persistence=0.5)),
        Case(
            name="parties",
            market=replace(FENCED, party_shares=(0.4, 0.3, 0.2, 0.1), cancel_chance=(0.3, 0.2, 0.12, 0.08, 0.05, 0.03)),
        ),
        Case(name="bid-prices", market=FENCED, inventory=Inventory.THRESHOLD),
        Case(name="knows-more", market=replace(FENCED, peak_share=0.07, **KNOWS_MORE)),
    ),
    "Lone flights where half of customers shop": (
        Case(name="shoppers", market=replace(FENCED, shopper_share=0.5), faults=(OVER, UNDER, NO_BUY_UP)),
    ),
    "Routes of three flights that share customers": (
        *(Case(name=f"recapture-{rate:g}", market=replace(THREE_FLIGHTS, recapture=rate)) for rate in RECAPTURE),
        *(
            Case(name=f"recapture-{rate:g}-shoppers", market=replace(THREE_FLIGHTS, recapture=rate, shopper_share=0.5))
            for rate in RECAPTURE
        ),
    ),
    "Faults on some weekdays or checkpoints": (
        Case(name="weekdays", market=FENCED, faults=(BOTH_WAYS, SOME_DAYS, LOW_DAYS)),
        Case(name="late", market=FENCED, faults=(LATE_OVER,)),
    ),
    "Routes whose shoppers compare the day's flights": (
        Case(name="comparing", market=COMPARING),
        Case(name="comparing-one-flight", market=COMPARING, faults=(ONE_OVER, ONE_UNDER)),
    ),
    "Fare ladders": (
        _ladder("one-fare", LADDER, Inventory.ONE_FARE, "closed"),
        _ladder("one-fare-knows-more", replace(LADDER, **KNOWS_MORE), Inventory.ONE_FARE, "closed"),
        _ladder("threshold", LADDER, Inventory.THRESHOLD, "booking_limit"),
        _ladder("threshold-knows-more", replace(LADDER, **KNOWS_MORE), Inventory.THRESHOLD, "booking_limit"),
    ),
}
CASES = {case.name: case for cases in GROUPS.values() for case in cases}


@dataclass(frozen=True, kw_only=True)
class Route:
    number: int
    market: Market
    fault: Fault
    airline: Airline
    well_run: Airline
    seed: int

    def customers(self, dates=YEAR, *, fresh=False):
        """The same at every call. Fresh ones owe nothing to those of the audited year."""
        return draw(self.market, dates=dates, seed=[self.seed, fresh])


def route(case, *, number, seed):
    """Routes with even numbers are well run, and the others take the case's faults in turn."""
    random = np.random.default_rng([seed, zlib.crc32(case.name.encode()), number])
    market = _varied(case, random)
    well_run = tuned(market, Airline(inventory=case.inventory), draw(market, dates=YEAR, seed=random))
    fault = case.faults[number // 2 % len(case.faults)] if number % 2 else WELL_RUN
    airline = fault.plant(well_run, random)
    return Route(
        number=number, market=market, fault=fault, airline=airline, well_run=well_run, seed=random.integers(2**63)
    )


def _varied(case, random):
    market = replace(
        case.market,
        capacity=int(random.choice(CAPACITIES)),
        fares=tuple(round(fare * (1 + random.uniform(-FARE_JITTER, FARE_JITTER))) for fare in case.market.fares),
        season_peak=int(random.integers(len(YEAR))),
    )
    all_open = purchases(market)[:, :, :, -1]
    would_sell = np.einsum("s,wstc->w", market.by_segment("seats"), all_open).mean()
    scale = random.uniform(*case.demand_factors) * market.capacity / would_sell
    return replace(market, segments=tuple(replace(one, seats=one.seats * scale) for one in market.segments))

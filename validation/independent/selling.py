"""The inventory: turns a system's protections into limits, and sells to one party at a time."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from validation.independent.systems import Inventory, System

NONE = -1  # no class is open, or the party has no booking


@dataclass(frozen=True, kw_only=True, eq=False)
class Sales:
    """Snapshots as [day, flight, checkpoint, class], the last being at departure."""

    bookings: np.ndarray  # on hand
    cancelled: np.ndarray  # so far
    limits: np.ndarray  # from then on
    revenue: np.ndarray  # [day, flight]


def sell(market, airline, customers):
    """What the airline sells to these customers. Nothing in it is random."""
    flights, intervals, classes = market.shape
    on_hand = np.zeros((len(customers.days.dates), flights, classes), np.int64)
    cancelled = np.zeros_like(on_hand)
    booked = np.full((len(customers.parties.day), 2), NONE)  # [party]: its flight and class
    first_event = np.searchsorted(-customers.events.days_before, -np.array(market.checkpoints, float))
    system = System(market, airline, customers.days)
    snapshots = []
    for checkpoint in range(intervals):
        if checkpoint == 0 or airline.inventory is not Inventory.FIXED:
            limits = _limits(airline.inventory, system.held(checkpoint), on_hand, market.capacity)
        snapshots.append((on_hand.copy(), cancelled.copy(), limits))
        sold, cheapest_share = _sell_interval(
            parties=customers.parties,
            events=customers.events,
            event_range=(first_event[checkpoint], first_event[checkpoint + 1]),
            interval=(float(market.checkpoints[checkpoint]), float(market.checkpoints[checkpoint + 1])),
            limits=limits * market.is_on_sale[checkpoint],
            counts_all=airline.inventory in (Inventory.THRESHOLD, Inventory.ONE_FARE),
            cancel_chance=market.by_class(market.cancel_chance).astype(float),
            shoppers_compare=market.shoppers_compare,
            books=(on_hand, cancelled, booked),
        )
        if airline.inventory is not Inventory.FIXED:
            system.observe(checkpoint, sold=sold, cheapest_share=cheapest_share)
    snapshots.append((on_hand, cancelled, limits))
    bookings, cancelled, limits = (np.stack(part, axis=2) for part in zip(*snapshots, strict=True))
    return Sales(bookings=bookings, cancelled=cancelled, limits=limits, revenue=on_hand @ np.array(market.fares, float))


def _limits(inventory, held, on_hand, capacity):
    if inventory is Inventory.ONE_FARE:
        limits = np.where(capacity - on_hand.sum(axis=-1, keepdims=True) > held, capacity, 0)
    elif inventory is Inventory.THRESHOLD:
        limits = capacity - held
    else:
        sold_above = on_hand.cumsum(axis=-1) - on_hand
        limits = capacity - sold_above - held
    return np.maximum(limits, 0).astype(np.int64)


@njit(cache=True, inline="always")
def _cheapest_open(limits, on_hand, day, flight, counts_all, seats):
    """The cheapest class with room for so many seats under its own limit and all those above it."""
    classes = limits.shape[-1]
    counted = 0
    for fare_class in range(classes):
        counted += on_hand[day, flight, fare_class]
    for fare_class in range(classes):
        if counted + seats > limits[day, flight, fare_class]:
            return fare_class - 1
        if not counts_all:  # under standard nesting, a limit counts its own class and those below
            counted -= on_hand[day, flight, fare_class]
    return classes - 1


@njit(cache=True)
def _sell_interval(parties, events, event_range, interval, limits, counts_all, cancel_chance, shoppers_compare, books):
    """Updates the books. Returns the seats sold, and the share of the interval that each class was the cheapest open.

    A party is seated whole, in one class, or not at all. A cancelled seat is on sale again at once.
    """
    on_hand, cancelled, booked = books
    start, end = interval
    days, flights, _ = limits.shape
    sold, cheapest_share = np.zeros(limits.shape), np.zeros(limits.shape)
    unchanged_since = np.full((days, flights), start)

    def run_clock(day, flight, now):
        cheapest = _cheapest_open(limits, on_hand, day, flight, counts_all, 1)
        if cheapest != NONE:
            cheapest_share[day, flight, cheapest] += (unchanged_since[day, flight] - now) / (start - end)
        unchanged_since[day, flight] = now

    for event in range(event_range[0], event_range[1]):
        party, now = events.party[event], events.days_before[event]
        day, seats = parties.day[party], parties.seats[party]
        if events.is_cancellation[event]:
            flight, fare_class = booked[party, 0], booked[party, 1]
            if fare_class != NONE and parties.cancel_draw[party] < cancel_chance[fare_class]:
                run_clock(day, flight, now)
                on_hand[day, flight, fare_class] -= seats
                cancelled[day, flight, fare_class] += seats
            continue
        first = parties.flight[party]
        for offset in range(1, flights if shoppers_compare and parties.is_shopper[party] else 1):
            other = (parties.flight[party] + offset * (1 - 2 * (party % 2))) % flights  # half look at the later first
            if _cheapest_open(limits, on_hand, day, other, counts_all, seats) > _cheapest_open(
                limits, on_hand, day, first, counts_all, seats
            ):
                first = other
        for attempt in range(flights if parties.detour[party] else 1):
            flight = (first + attempt * parties.detour[party]) % flights
            cheapest = _cheapest_open(limits, on_hand, day, flight, counts_all, seats)
            if cheapest >= parties.dearest[party]:
                fare_class = cheapest if parties.is_shopper[party] else parties.dearest[party]
                run_clock(day, flight, now)
                on_hand[day, flight, fare_class] += seats
                sold[day, flight, fare_class] += seats
                booked[party, 0], booked[party, 1] = flight, fare_class
                break
    for day in range(days):
        for flight in range(flights):
            run_clock(day, flight, end)
    return sold, cheapest_share

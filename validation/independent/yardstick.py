"""Finds by trial how to run a route well, and how much a flight could still gain."""

from itertools import product

import numpy as np

from validation.independent.selling import sell
from validation.independent.systems import Change, Inventory

# Resets flatten revenue near its peak, so a finer search would follow noise. Fixed limits have a sharper peak.
STRIDES = {Inventory.RESET: (1.06,), Inventory.THRESHOLD: (1.06,), Inventory.FIXED: (1.06, 1.02)}
FACTORS = (0.55, 0.7, 0.8, 0.9, 0.95, 1.05, 1.1, 1.25, 1.5, 1.8)  # wide enough to undo any planted fault


def is_ladder(market, airline):
    return market.shopper_share == 1 and airline.inventory in (Inventory.THRESHOLD, Inventory.ONE_FARE)


def revenue(market, airline, customers):
    """The whole route's."""
    return sell(market, airline, customers).revenue.sum()


def tuned(market, airline, customers):
    """The airline with its protections scaled, together and nest by nest, while that gains (a compass search).

    EMSR-b is a heuristic: it knows nothing of later resets, of the order of arrivals, or of the other flights.
    Tune on other customers than those audited, or the airline has hindsight. A ladder's programme is left alone.
    """
    if is_ladder(market, airline):
        return airline
    classes = len(market.fares)
    factor, best = np.ones(classes), revenue(market, airline, customers)
    for stride, nests in product(STRIDES[airline.inventory], (np.ones(classes), *np.eye(classes)[1:])):
        before = best
        for move in (stride**nests, stride**-nests):
            while (earned := revenue(market, airline.changed(Change(factor=factor * move)), customers)) > best:
                factor, best = factor * move, earned
            if best > before:
                break
    return airline.changed(Change(factor=factor))


def room_pct(market, airline, customers, *, well_run):
    """[flight]: the most that the route gains by one simple change, in percent of that flight's revenue.

    The changes are to scale the flight's protections, or on a ladder to take a step either way, throughout or in one
    third of the horizon. If it is more, a flight gets its share of what the `well_run` airline would gain.
    """
    flights, checkpoints, _ = market.shape
    earned = sell(market, airline, customers).revenue.sum(axis=0)
    room = np.full(flights, max(0.0, revenue(market, well_run, customers) / earned.sum() - 1))
    third = (np.arange(checkpoints) * 3 // checkpoints)[:, None]
    for flight in range(flights):
        only = np.arange(flights) == flight
        if is_ladder(market, airline):
            spans = (1, third == 0, third == 1, third == 2)
            changes = [Change(step=step * span, only=only) for step in (-1, 1) for span in spans]
        else:
            changes = [Change(factor=factor, only=only) for factor in FACTORS]
        best = max(revenue(market, airline.changed(change), customers) for change in changes)
        room[flight] = max(room[flight], (best - earned.sum()) / earned[flight])
    return 100 * room

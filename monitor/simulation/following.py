"""A simulated flight that carries out a trial's plan. The same customers come, whatever their departure's arm."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from monitor.policy.selling import Rule
from monitor.simulation.flight import Flight
from monitor.simulation.market import World
from monitor.simulation.selling import sell
from monitor.simulation.system import MovingFlight, history_of
from monitor.support.arrays import Floats, Ints
from monitor.trial.changes import NO_CHANGE, Change


def with_levels(flight: Flight, changes: Mapping[int, Change]) -> Flight:
    """`changes` are by day. The flight is of the paper's world, where selling leaves nothing to chance."""
    protection = flight.protection.copy()
    for row, day in enumerate(flight.days.tolist()):
        if day in changes and len(limits := changes[day].limits):
            protection[row, :-1] = protection[row, -1] - limits[1:]
    return replace(
        flight, protection=protection, held=sell(np.random.default_rng(0), flight.demand, protection, World())
    )


def with_changes(flight: MovingFlight, changes: Mapping[int, Change], drawn_on: int) -> MovingFlight:
    """`changes` are by day, and apply from each departure's first checkpoint after the draw."""
    airline, days_before = flight.airline, flight.history.days_before
    rule, shape = airline.rule, (len(flight.days), len(days_before), -1, len(flight.market.fares))
    own = rule.protected[rule.row].reshape(shape)
    protected = np.zeros(own.shape) + flight.sales.protected.reshape(shape)
    for row, day in enumerate(flight.days.tolist()):
        if day in changes and changes[day].change != NO_CHANGE:
            is_after = day - days_before[:-1] > drawn_on
            changed = _changed(own[row, 1:], changes[day], days_before[:-1], int(airline.seats[row]))
            protected[row, 1:][is_after] = changed[is_after]
    protected = protected.reshape(len(rule.row), *own.shape[2:])
    followed = Rule(protected=protected, row=np.arange(len(protected)), place=rule.place, log_step=rule.log_step)
    sales = airline.believed.sell(flight.requests, followed)
    history = history_of(airline.believed, sales, days_before, flight.shows_rules, is_fixed=False)
    return replace(flight, sales=sales, history=history)


def _changed(protected: Floats, change: Change, days_before: Ints, seats: int) -> Floats:
    """[checkpoint, level, class]. One fare higher gives each class the protection of the next below it."""
    classes = protected.shape[2]
    padded = np.concatenate([protected[..., :1], protected, np.full_like(protected[..., :1], seats)], axis=2)
    source = np.arange(1, classes + 1) + change.steps(days_before)[:, None, None]
    return np.take_along_axis(padded, source, axis=2) * change.factors(days_before, classes)[:, None]

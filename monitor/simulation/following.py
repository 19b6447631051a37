"""A simulated flight that carries out a trial's plan. The same customers come, whatever their departure's arm."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from monitor.advice.changes import Advice, Controls, apply
from monitor.policy.selling import Rule
from monitor.simulation.flight import FixedFlight, sell
from monitor.simulation.market import World
from monitor.simulation.system import MovingFlight, record_history
from monitor.support.arrays import Floats, Ints


def with_levels(flight: FixedFlight, changes: Mapping[int, Advice]) -> FixedFlight:
    """`changes` are by day. The flight is of the paper's world, where selling leaves nothing to chance."""
    protection = flight.protection.copy()
    for row, day in enumerate(flight.days.tolist()):
        protected = np.pad(protection[None, row, :-1], ((0, 0), (1, 0))).astype(float)
        protection[row, :-1] = np.minimum(
            np.rint(_apply(changes.get(day, ()), protected, np.zeros(1, int))[0, 1:]), protection[row, -1]
        )
    return replace(
        flight, protection=protection, held=sell(np.random.default_rng(0), flight.demand, protection, World())
    )


def with_changes(flight: MovingFlight, changes: Mapping[int, Advice], drawn_on: int) -> MovingFlight:
    """`changes` are by day, and apply from each departure's first checkpoint after the draw."""
    airline, days_before = flight.airline, flight.history.days_before
    rule, shape = airline.rule, (len(flight.days), len(days_before), -1, len(flight.market.fares))
    in_force = rule.protected[rule.row].reshape(shape)
    protected = np.zeros(in_force.shape) + flight.sales.protected.reshape(shape)
    for row, day in enumerate(flight.days.tolist()):
        if changes.get(day):
            is_after = day - days_before[:-1] > drawn_on
            changed = _apply(changes[day], in_force[row, 1:], days_before[:-1])
            protected[row, 1:][is_after] = changed[is_after]
    protected = protected.reshape(len(rule.row), *in_force.shape[2:])
    followed = Rule(protected=protected, row=np.arange(len(protected)), place=rule.place, log_step=rule.log_step)
    sales = airline.believed.sell(flight.requests, followed)
    history = record_history(airline.believed, sales, days_before, flight.shows_rules, is_fixed=False)
    return replace(flight, sales=sales, history=history)


def _apply(advice: Advice, protected: Floats, days_before: Ints) -> Floats:
    """To one departure's [checkpoint, ..., class] protections. Its advice names no weekday."""
    return apply(advice, Controls(weekday=0 * days_before, days_before=days_before, protected=protected))

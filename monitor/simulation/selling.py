"""Sells simulated requests under nested limits, in or out of the paper's order."""

import numpy as np

from monitor.policy.replay import book
from monitor.policy.solver import booking_limits
from monitor.simulation.market import World
from monitor.support.arrays import Ints

_PERIODS_PER_CLASS = 2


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

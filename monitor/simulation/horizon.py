"""A simulated market's true booking curve: when each class books, who cancels and who shops."""

import numpy as np
from scipy.special import betainc

from monitor.core.intervals import Timeline
from monitor.models.arrivals.curve import BookingCurve
from monitor.simulation.market import Market, World
from monitor.support.arrays import Ints

_USUAL_CHECKPOINTS = np.array([180, 90, 60, 42, 28, 21, 14, 10, 7, 4, 2, 0])
_MULTIPLIER_SHAPE = 25.0  # a coefficient of variation of 0.2
_ADVANCE_PURCHASE = (7, 14, 21)  # days, of the three lowest classes
_FRAT5 = (1.2, 2.5)  # at the first checkpoint and at departure


def choose_checkpoints(count: int) -> Ints:
    """So many days before departure, from 180 down to 0, closer together towards the end. 181 makes them daily."""
    wanted = np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(_USUAL_CHECKPOINTS)), _USUAL_CHECKPOINTS)
    return np.maximum(np.rint(wanted).astype(np.int64), np.arange(count)[::-1])


def draw_curve(random: np.random.Generator, market: Market, world: World) -> BookingCurve:
    """Cheap classes book early and dear ones late, with much overlap. Half the markets have advance-purchase rules."""
    days_before, classes = choose_checkpoints(world.checkpoints), len(market.fares)
    elapsed = np.interp(-days_before, -_USUAL_CHECKPOINTS, np.linspace(0, 1, len(_USUAL_CHECKPOINTS)))
    peak = np.linspace(random.uniform(0.65, 0.8), random.uniform(0.25, 0.4), classes)
    sharpness = random.uniform(3.5, 6)
    shares = np.diff(betainc(sharpness * peak, sharpness * (1 - peak), elapsed[:, None]), axis=0, prepend=0)
    rule = np.zeros(classes, int)
    ruled = min(len(_ADVANCE_PURCHASE), classes // 2) * int(random.random() < 0.5)
    rule[classes - ruled :] = _ADVANCE_PURCHASE[:ruled]
    is_on_sale = (np.append(days_before[0] + 1, days_before[:-1])[:, None] > rule) | (rule == 0)
    # Bookings cancel at an even hazard in `elapsed`, set so that about the world's share of all of them do.
    hazard = -np.log1p(-min(world.cancellations, 0.9)) / (1 - peak @ market.means / market.means.sum())
    cancel_chance = -np.expm1(-hazard * np.diff(elapsed, prepend=0))
    requests = shares * is_on_sale
    requests *= market.means / np.maximum(requests.sum(axis=0), 1e-12) / (1 - min(world.cancellations, 0.9))
    frat5 = _FRAT5[0] + (_FRAT5[1] - _FRAT5[0]) * (elapsed - np.diff(elapsed, prepend=0) / 2)
    willing = 0.5 ** ((market.fares / market.fares[-1] - 1) / (frat5[:, None] - 1))
    return BookingCurve(
        days_before=days_before,
        rates=(1 - world.buy_up) * requests,
        shoppers=world.buy_up * requests.sum(axis=1, keepdims=True) * willing,
        dispersion=np.full(requests.shape, world.dispersion),
        cancel_chance=np.tile(cancel_chance[:, None], classes),
        is_on_sale=is_on_sale,
        multiplier_shape=_MULTIPLIER_SHAPE,
        is_resold=bool(world.resale) or world.system == "fixed",
    )


def build_timeline(curve: BookingCurve, seats: Ints, overbooks: bool) -> Timeline:
    """Departures with these seats, perhaps overbooked at each checkpoint by the cancellations still to be expected."""
    survival = curve.survival_probability[:-1] ** overbooks
    return Timeline.regular(curve.is_on_sale, np.rint(seats[:, None] / survival).astype(np.int64))

"""The sales that cancellations hide in net snapshots.

They are drawn from their posterior and added back, so that a nest which sold all its seats and then lost a few is seen
to have reached its limit. With c cancellations, a class that changed by d sold d + c, and the posterior is

    product over classes of  Poisson(c) NegativeBinomial(d + c),  times a factor for each nest that reached its limit.

That factor is Pr[requests >= N] / Pr[requests = N] for the N seats of its group, times the chance that the group below
it filled first. Without it the classes are independent, and are drawn directly. Near a limit, Metropolis steps follow.
"""

from functools import cache

import numpy as np

from monitor.core.intervals import UNLIMITED, Intervals, nested
from monitor.models.arrivals.cancellations import MOST_HIDDEN, most_cancelled
from monitor.models.arrivals.curve import Expected, cheaper_maximum, cheapest_share
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

_STEPS_PER_CLASS = 16  # of Metropolis: several times what it takes to cross the range of the cancellations
_MOST_TERMS, _LAST_TERM = 1000, 1e-3  # of a tail probability, which stops at a term this small a share of it
_UNIFORMS = 1 << 16  # random numbers, which are used round and round
_ROW_STRIDE = 997  # a prime, so that intervals start at different places among the random numbers


def hidden_cancellations(
    intervals: Intervals, expected: Expected, open_share: Floats, mean_cancelled: Floats, is_resold: bool
) -> Ints:
    """[interval, class], with the same random numbers at every call. `open_share` places the shoppers."""
    cancelled = np.maximum(-intervals.change, 0).astype(np.int64)
    if is_resold:  # a limit then caps the net change, and a nest that ends above its limit has sold nothing
        could_sell = intervals.room(np.maximum(-intervals.change, 0)) + (
            intervals.limits == intervals.counted(intervals.held + intervals.change)
        )
        could_sell = could_sell * (
            np.minimum.accumulate(np.where(intervals.is_on_sale, intervals.limits, 1), axis=1) > 0
        )
        room = np.where(
            intervals.is_started[:, None], intervals.limits - nested(intervals.held), intervals.availability
        )
        availability = np.maximum(room, nested(intervals.change))
    else:
        could_sell = intervals.availability
        availability = np.maximum(intervals.availability, nested(intervals.change + cancelled))
    if intervals.is_threshold:  # the factor is that of standard nesting, so the classes are drawn apart
        availability = np.full(availability.shape, UNLIMITED)
    is_open = intervals.is_observed[:, None] & intervals.is_on_sale & (could_sell > 0)
    shopping = np.where(cheaper_maximum(is_open.astype(float)) == 0, 1.0, cheapest_share(open_share))
    _draw(
        change=np.asarray(intervals.change, np.int64),
        availability=np.asarray(availability, np.int64),
        is_open=is_open,
        means=expected.rates + expected.shoppers * shopping + 1e-9,
        dispersion=expected.dispersion,
        mean_cancelled=mean_cancelled * is_open,
        uniforms=_uniforms(),
        is_resold=is_resold,
        cancelled=cancelled,
    )
    return cancelled


@cache
def _uniforms() -> Floats:
    return np.random.default_rng(0).random(_UNIFORMS)


@compiled
def _odds(cancelled: int, sold: int, mean_cancelled: float, mean: float, dispersion: float) -> float:
    """Of one more cancellation in a class, and so one more sale, if no limit is near."""
    return mean_cancelled / (cancelled + 1) * (mean + sold * dispersion) / ((1 + dispersion) * (sold + 1))


@compiled
def _limit_factor(
    sold: Ints, counted: Ints, availability: Ints, is_open: Flags, means: Floats, dispersion: Floats
) -> float:
    """The factor of the module's docstring; 0 if a nest has passed its limit, against which `counted` counts."""
    factor, total, seats, mean, spread, seats_below, mean_below = 1.0, 0, 0, 0.0, 0.0, 0, 0.0
    for k in range(len(sold) - 1, -1, -1):
        total += counted[k]
        if not is_open[k]:
            continue
        seats, mean, spread = seats + sold[k], mean + means[k], spread + means[k] * dispersion[k]
        if total > availability[k]:
            return 0.0
        if total < availability[k]:
            continue
        term, tail, spread = 1.0, 1.0, spread / mean
        for n in range(seats, seats + _MOST_TERMS):
            term *= (mean + n * spread) / ((1 + spread) * (n + 1))
            tail += term
            if term < _LAST_TERM * tail or tail > 1e100:
                break
        factor *= tail
        if seats_below:  # at most `seats` of this group's requests came before the last of those below
            share = mean / (mean + mean_below)
            term = (1 - share) ** seats_below
            first = term
            for n in range(seats):
                term *= share * (seats_below + n) / (n + 1)
                first += term
            factor *= first + 1e-100
        if seats:
            seats_below, mean_below = seats, mean
        seats, mean, spread = 0, 0.0, 0.0
    return factor


@compiled
def _draw(
    change: Ints,
    availability: Ints,
    is_open: Flags,
    means: Floats,
    dispersion: Floats,
    mean_cancelled: Floats,
    uniforms: Floats,
    is_resold: bool,
    cancelled: Ints,
) -> None:
    classes = change.shape[1]
    sold, candidates, running = np.zeros(classes, np.int64), np.zeros(classes, np.int64), np.zeros(MOST_HIDDEN)
    for row in range(len(change)):
        c, lost, mean, spread, room = (
            cancelled[row],
            mean_cancelled[row],
            means[row],
            dispersion[row],
            availability[row],
        )
        counted, is_selling = change[row] if is_resold else sold, is_open[row]
        at, count, total, nest_lost, is_near = row * _ROW_STRIDE, 0, 0, 0.0, False
        for k in range(classes - 1, -1, -1):
            sold[k] = change[row, k] + c[k]
            total, nest_lost = total + counted[k], nest_lost + lost[k]
            is_near |= is_open[row, k] and room[k] - total < most_cancelled(nest_lost)
            if lost[k] > 0:
                candidates[count] = k
                count += 1
        for place in range(count):
            k, weight, so_far, extra = candidates[place], 1.0, 0.0, 0
            for n in range(most_cancelled(lost[k])):
                so_far += weight
                running[n] = so_far
                weight *= _odds(c[k] + n, sold[k] + n, lost[k], mean[k], spread[k])
            at += 1
            while running[extra] < uniforms[at % _UNIFORMS] * so_far:
                extra += 1
            sold[k] += extra
            c[k] += extra
            while extra and _limit_factor(sold, counted, room, is_selling, mean, spread) == 0:
                sold[k] -= 1
                c[k] -= 1
                extra -= 1
        factor = _limit_factor(sold, counted, room, is_selling, mean, spread) if is_near else 0.0
        for _ in range(_STEPS_PER_CLASS * count if is_near else 0):
            # Add one, take one away, or both at once in two classes, which is how to move along a limit.
            kind = int(3 * uniforms[(at + 1) % _UNIFORMS])
            up = candidates[int(count * uniforms[(at + 2) % _UNIFORMS])] if kind != 1 else -1
            down = candidates[int(count * uniforms[(at + 3) % _UNIFORMS])] if kind != 0 else -1
            at += 4
            if up == down or (down >= 0 and min(c[down], sold[down]) == 0):
                continue
            odds = 1.0
            if up >= 0:
                odds *= _odds(c[up], sold[up], lost[up], mean[up], spread[up])
                sold[up] += 1
            if down >= 0:
                odds /= _odds(c[down] - 1, sold[down] - 1, lost[down], mean[down], spread[down])
                sold[down] -= 1
            proposed = _limit_factor(sold, counted, room, is_selling, mean, spread)
            is_taken = uniforms[at % _UNIFORMS] * factor < odds * proposed
            factor = proposed if is_taken else factor
            for k in (up, down):
                if k >= 0:
                    c[k] = sold[k] - change[row, k] if is_taken else c[k]
                    sold[k] = change[row, k] + c[k]

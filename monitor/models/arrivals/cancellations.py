"""The chance that a booking is cancelled.

A net snapshot shows sales less cancellations. Where a class sells little or nothing, its cancellations show as a
decline, which gives their rate.

The sales that cancellations hide in net snapshots.

They are drawn from their posterior and added back, so that a nest which sold all its seats and then lost a few is seen
to have reached its limit. With c cancellations, a class that changed by d sold d + c, and the posterior is

    product over classes of  Poisson(c) NegativeBinomial(d + c),  times a factor for each nest that reached its limit.

That factor is Pr[requests >= N] / Pr[requests = N] for the N seats of its group, times the chance that the group below
it filled first. Without it the classes are independent, and are drawn directly. Metropolis steps follow for
those that are under a limit which is near.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from monitor.core.intervals import UNLIMITED, Intervals, nested
from monitor.models.arrivals.curve import Expected, cheaper_maximum, cheapest_share
from monitor.models.arrivals.rates import summed_by_period
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

_PRIOR_CANCELLATIONS = 30.0  # a period or class keeps near the overall chance until it has shown about this many
_SHAPE_Z = 3.0  # of the difference between two Poisson counts
_SHOULDER, _BEYOND = (1, 2), (5, 6)  # seats short of a limit
_SHOULDER_RISE = 1.1  # demand that far exceeds a limit rises towards it too, but then nearly always reaches it:
_SHOULDER_SHARE = 0.25  # so the shoulder must also be this large against the spike
_MOST_HAZARD = 0.9  # in one period, so that the log of the share that stays is finite
MOST_HIDDEN = 200  # cancellations in one interval
_STEPS_PER_CLASS = 16  # of Metropolis: several times what it takes to cross the range of the cancellations
_MOST_TERMS, _LAST_TERM = 1000, 1e-3  # of a tail probability, which stops at a term this small a share of it
_UNIFORMS = 1 << 16  # random numbers, which are used round and round
_DATE_STRIDE, _CHECKPOINT_STRIDE = 12_007, 997  # primes, so that intervals start at different places among them


@dataclass(frozen=True, kw_only=True)
class GrossSales:
    """[interval, class]: the seats `sold`, whether or not they stayed.

    `room` is the availability with any seats that were freed for resale. `availability` is the same, raised where the
    sales passed it, which means that a limit moved or was overridden in between.
    """

    sold: Ints
    room: Ints
    availability: Ints

    @classmethod
    def add_back(cls, intervals: Intervals, cancelled: Ints, is_resold: bool) -> "GrossSales":
        sold, room = intervals.change + cancelled, intervals.room(cancelled) if is_resold else intervals.availability
        return cls(sold=sold, room=room, availability=np.maximum(room, nested(sold)) * intervals.is_observed[:, None])


def cancellation_hazards(cancelled: Ints, at_risk: Floats | Ints, overlap: Floats) -> Floats:
    """[period, class]: a hazard for each period times a factor for each class, from [interval, class] counts.

    `overlap`, [interval, period], is the share of each period that the interval covers.
    """
    if not cancelled.any() or not at_risk.any():
        return np.zeros((overlap.shape[1], cancelled.shape[1]))
    exposure, events = overlap.T @ at_risk, summed_by_period(overlap, cancelled)
    overall = events.sum() / exposure.sum()
    by_period = (events.sum(axis=1) + _PRIOR_CANCELLATIONS) / (exposure.sum(axis=1) + _PRIOR_CANCELLATIONS / overall)
    by_class = (events.sum(axis=0) + _PRIOR_CANCELLATIONS) / (by_period @ exposure + _PRIOR_CANCELLATIONS)
    hazards = np.minimum(np.outer(by_period, by_class), _MOST_HAZARD)
    hazards[0] = 0.0
    return hazards


def shown_cancellations(intervals: Intervals) -> Ints:
    """Seats cancelled of those on hand at the start, as far as the archive counts them or a decline proves them."""
    declines = np.maximum(-intervals.change, 0)
    return declines if intervals.cancelled is None else np.clip(intervals.cancelled, declines, intervals.held)


def ends_at_limits(intervals: Intervals, mean_cancelled: Floats) -> bool:
    """One sign that cancelled seats are sold again before the next checkpoint.

    If they are not, a full nest that expects a cancellation or more ends one short of its limit at least as often as
    at it.
    """
    slack = intervals.limits - intervals.counted(intervals.held + intervals.change)
    is_telling = (
        intervals.is_observed[:, None] & intervals.is_on_sale & (intervals.limits > 0) & (nested(mean_cancelled) >= 1)
    )
    at_limit, one_short = (int((is_telling & (slack == seats)).sum()) for seats in (0, 1))
    return at_limit - one_short > _SHAPE_Z * np.sqrt(at_limit + one_short + 1)


def sells_again(intervals: Intervals) -> bool:
    """The other sign, which parties do not blur by leaving seats over: a shut class sells more often when its nest is
    seen to lose bookings than when it is not."""
    cancelled = shown_cancellations(intervals)
    is_shut = intervals.is_observed[:, None] & intervals.is_on_sale & (intervals.availability == 0)
    is_freed, has_sold = intervals.room(cancelled) > 0, intervals.change + cancelled > 0
    again = int((is_shut & is_freed & has_sold).sum())
    by_hand = has_sold[is_shut & ~is_freed].sum() * (is_shut & is_freed).sum() / max((is_shut & ~is_freed).sum(), 1)
    return bool(again - by_hand > _SHAPE_Z * np.sqrt(again + by_hand + 1))


def stops_short(intervals: Intervals, sold: Ints, availability: Ints) -> bool:
    """Whether sales pile up just under their limits, as when a class fills and loses bookings within one interval.

    A limit alone puts a spike at no slack and leaves the seats before it as they were. This makes a shoulder there.
    """
    is_own_limit = np.diff(availability, axis=1, prepend=UNLIMITED) < 0
    is_telling = (intervals.is_observed & intervals.is_started)[:, None] & intervals.is_on_sale & is_own_limit
    slack = (availability - intervals.counted(sold))[is_telling & (availability >= _BEYOND[-1])]
    at_limit, shoulder, beyond = (sum(int((slack == n).sum()) for n in seats) for seats in ([0], _SHOULDER, _BEYOND))
    is_raised = shoulder - _SHOULDER_RISE * beyond > _SHAPE_Z * np.sqrt(shoulder + _SHOULDER_RISE**2 * beyond + 1)
    return bool(is_raised and shoulder > _SHOULDER_SHARE * at_limit)


def visible_shares(mean_cancelled: Floats, mean_sold: Floats, is_wanted: Flags) -> Floats:
    """E[max(C - S, 0)] / E[C], for Poisson cancellations C and sales S; 0 where it is not wanted.

    A Poisson count has E[C f(C)] = E[C] E[f(C + 1)], which turns this into the mean of max(C + 1 - S, 0) / (C + 1).
    """
    shares = np.zeros(mean_sold.shape)
    _visible(mean_cancelled.ravel(), mean_sold.ravel(), np.flatnonzero(is_wanted), shares.reshape(-1))
    return shares


@compiled
def _masses(mean: float, count: int, out: Floats) -> None:
    """Poisson's probabilities of 0 to count - 1."""
    out[0] = np.exp(max(-mean, -600.0))
    for n in range(1, count):
        out[n] = out[n - 1] * mean / n


@compiled
def most_cancelled(mean: float) -> int:
    """A count of cancellations that is all but never passed."""
    return min(int(mean + 5 * np.sqrt(mean)) + 3, MOST_HIDDEN)


@compiled
def _visible(mean_cancelled: Floats, mean_sold: Floats, cells: Ints, shares: Floats) -> None:
    cancels, sales = np.zeros(MOST_HIDDEN), np.zeros(MOST_HIDDEN)
    for cell in cells:
        count = most_cancelled(mean_cancelled[cell])
        _masses(mean_cancelled[cell], count, cancels)
        _masses(mean_sold[cell], count, sales)
        at_most, decline = 0.0, 0.0
        for c in range(count):
            at_most += sales[c]
            decline += at_most
            shares[cell] += cancels[c] * decline / (c + 1)


def choose_streams(intervals: Intervals, days: Ints, days_before: Ints) -> Ints:
    """[interval]: where its random numbers start. That goes by its departure's date and the checkpoint that ends it, so
    the same sales get the same draw on every night, whichever other departures there are."""
    date, checkpoint = days[intervals.departure].astype(np.int64), days_before[intervals.last_step].astype(np.int64)
    return (date * _DATE_STRIDE + checkpoint * _CHECKPOINT_STRIDE) % _UNIFORMS


def hidden_cancellations(
    intervals: Intervals, expected: Expected, open_share: Floats, mean_cancelled: Floats, is_resold: bool, streams: Ints
) -> Ints:
    """[interval, class]. `open_share` places the shoppers, and `streams` are those of `choose_streams`."""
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
        streams=streams,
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
    streams: Ints,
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
        at, count, near, total, nest_lost = streams[row], 0, 0, 0, 0.0
        for k in range(classes - 1, -1, -1):
            sold[k] = change[row, k] + c[k]
            total, nest_lost = total + counted[k], nest_lost + lost[k]
            if lost[k] > 0:
                candidates[count] = k
                count += 1
            if is_open[row, k] and room[k] - total < most_cancelled(nest_lost):
                near = count  # the candidates run from the lowest class up, so these are the nest's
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
        factor = _limit_factor(sold, counted, room, is_selling, mean, spread) if near else 0.0
        for _ in range(_STEPS_PER_CLASS * near):
            # Add one, take one away, or both at once in two classes, which is how to move along a limit.
            kind = int(3 * uniforms[(at + 1) % _UNIFORMS])
            up = candidates[int(near * uniforms[(at + 2) % _UNIFORMS])] if kind != 1 else -1
            down = candidates[int(near * uniforms[(at + 3) % _UNIFORMS])] if kind != 0 else -1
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

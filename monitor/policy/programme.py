"""The single-leg dynamic programme of Lee and Hersh (1993), with cancellations after Subramanian and others (1999).

V(b) is the revenue still to come with b bookings on hand, and D(b) = V(b) - V(b+1) the bid price. Backwards in time,

    dV(b)/dt = sum over classes k of  rate[k] max(fare[k] - D(b), 0)

A class is open while its fare beats the bid price. Parties are geometric in size and may be split, so a party gains
G(b) = (the sum above) + q G(b+1), where q is the chance of one more member. Fares count only if the booking stays, and
passengers beyond the final capacity are denied boarding at a cost.
"""

from dataclasses import dataclass

import numpy as np

from monitor.models.arrivals.curve import BookingCurve
from monitor.policy.transformation import transformed
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

_EVENTS_PER_TICK = 0.6  # Heun's method is stable below 1, and within 0.01% of the exact value here
_AT_ONCE = 4  # classes in one pass over the seats
_TIE = 1e-9  # of the top fare: a seat worth the fare, up to rounding, is not protected


@dataclass(frozen=True, kw_only=True)
class Cabin:
    """`authorised` is the most bookings allowed in each step, and `final` the most that can fly."""

    fares: Floats
    authorised: Ints
    final: int
    denied_cost: float


@dataclass(frozen=True)
class Programme:
    """`protected`, [..., step, class]: of the seats unsold as the step begins, those to keep from the class.

    The bid price is read at the start of a step, because under standard nesting the limits then tighten by themselves.
    Thresholds leave each bid price where it was set, so for them it is read halfway through.
    `values`, [..., step, bookings on hand], is the revenue to come from the start of the step.
    """

    protected: Ints
    values: Floats

    @property
    def revenue(self) -> Floats:
        return self.values[..., 0, 0]


def solve(curve: BookingCurve, cabin: Cabin, scales: Floats) -> Programme:
    """One programme for each row of `scales`, [problem, class], by which the curve's demand is multiplied."""
    survival = curve.survival_probability
    cancel_chance = 1 - survival[:-1] / survival[1:]
    # Geometric parties with a chance q of one more member give a variance of (1 + q) / (1 - q) times the mean.
    dispersion = (curve.dispersion * curve.requests).sum(axis=1) / (curve.requests.sum(axis=1) + 1e-12)
    more = dispersion / (dispersion + 2)
    most = max(int(cabin.authorised.max()), cabin.final)
    protected = np.zeros((len(scales), *curve.rates.shape), np.int64)
    values = np.zeros((len(scales), len(curve.rates), most + 1))
    demand, fares = transformed(
        cabin.fares, curve.rates * scales[:, None], curve.shoppers * scales[:, None, -1:], curve.is_on_sale
    )
    final = -cabin.denied_cost * np.maximum(np.arange(most + 1.0) - cabin.final, 0)
    authorised = np.asarray(cabin.authorised, np.int64)
    for problem in range(len(scales)):
        _recurse(
            demand=demand[problem],
            fares=fares[problem],
            more=more,
            cancel_chance=cancel_chance,
            survival=survival,
            authorised=authorised,
            final=final,
            periods=0,
            values=values[problem],
        )
        read = values[problem]
        if curve.is_threshold:
            read = (read + np.vstack([read[1:], final])) / 2
        _read_off(read, fares[problem] * survival[:-1, None], authorised, protected[problem])
    return Programme(protected, values)


def shut_off_sale(protected: Ints, is_on_sale: Flags, authorised: Ints) -> Ints:
    """The same with the whole cabin kept from the lowest classes, once they are off sale.

    The end of a selling period may have been inferred from a class that was always shut, so it has to stay shut.
    """
    is_over = np.cumsum(is_on_sale[..., ::-1], axis=-1)[..., ::-1] == 0
    return np.where(is_over, authorised[..., None], protected)


def solve_in_periods(demand: Floats, fares: Floats, capacity: int, periods: int) -> Programme:
    """The textbook form: each step of `demand`, [step, class], has so many periods of at most one request.

    With 0 periods, time is continuous and requests are Poisson.
    """
    steps = len(demand)
    values, protected = np.zeros((steps, capacity + 1)), np.zeros(demand.shape, np.int64)
    nothing, authorised = np.zeros(steps), np.full(steps, capacity)
    _recurse(
        demand=demand,
        fares=fares,
        more=nothing,
        cancel_chance=nothing,
        survival=np.ones(steps + 1),
        authorised=authorised,
        final=np.zeros(capacity + 1),
        periods=periods,
        values=values,
    )
    _read_off(values, fares, authorised, protected)
    return Programme(protected, values)


@compiled
def _read_off(values: Floats, fares: Floats, authorised: Ints, protected: Ints) -> None:
    for step in range(len(values)):
        bookings = authorised[step]
        for k in range(1, fares.shape[1]):
            fare = fares[step, k] + _TIE * fares[step, 0]
            while bookings > 0 and values[step, bookings - 1] - values[step, bookings] > fare:
                bookings -= 1
            protected[step, k] = authorised[step] - bookings


@compiled
def _gain(value: Floats, parties: Floats, fares: Floats, count: int, more: float, seats: int, out: Floats) -> None:
    """dV/dt over a whole step, for fewer bookings than `seats`. Only the first `count` classes have parties."""
    one = np.uint64(1)  # unsigned, so that the loops are vectorised
    for b in range(np.uint64(seats)):
        out[b] = 0.0
    for k in range(0, count, _AT_ONCE):
        for b in range(np.uint64(seats)):
            bid_price, gain = value[b] - value[b + one], 0.0
            for j in range(_AT_ONCE):
                gain += parties[np.uint64(k + j)] * max(fares[np.uint64(k + j)] - bid_price, 0.0)
            out[b] += gain
    following = 0.0
    for b in range(seats - 1 if more > 0 else -1, -1, -1):
        following = out[b] = out[b] + more * following


@compiled
def _recurse(
    demand: Floats,
    fares: Floats,
    more: Floats,
    cancel_chance: Floats,
    survival: Floats,
    authorised: Ints,
    final: Floats,
    periods: int,
    values: Floats,
) -> None:
    size = len(final)
    value, trial, slope, second = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    held = np.arange(1.0, size)
    padded = demand.shape[1] + -demand.shape[1] % _AT_ONCE
    parties, worth = np.zeros(padded), np.zeros(padded)
    for b in range(size):
        value[b] = final[b]
    for step in range(len(demand) - 1, -1, -1):
        events, seats, count = 0.0, authorised[step], 0
        parties[:] = 0.0
        for k in range(demand.shape[1]):  # classes without demand are left out, and those with one fare taken as one
            class_parties, fare = demand[step, k] * (1 - more[step]), fares[step, k] * survival[step + 1]
            if class_parties > 0:
                count += count == 0 or fare != worth[count - 1]
                parties[count - 1], worth[count - 1], events = (
                    parties[count - 1] + class_parties,
                    fare,
                    events + class_parties,
                )
        ticks = periods if periods else int(events / _EVENTS_PER_TICK) + 1
        trial[seats] = value[seats]
        for _ in range(ticks):
            _gain(value, parties, worth, count, more[step], seats, slope)
            for b in range(np.uint64(seats)):
                trial[b] = value[b] + slope[b] / ticks
            if not periods:
                _gain(trial, parties, worth, count, more[step], seats, second)
            for b in range(np.uint64(seats)):
                value[b] = trial[b] if periods else value[b] + (slope[b] + second[b]) / (2 * ticks)
        # Only bookings on hand as the step begins can cancel in it. They go a few at a time.
        hazard = -np.log1p(-cancel_chance[step])
        ticks = int(np.ceil(4 * hazard * size))
        for _ in range(ticks):
            for b in range(np.uint64(size - 1)):
                slope[b] = value[b] - value[b + np.uint64(1)]
            for b in range(np.uint64(size - 1)):
                value[b + np.uint64(1)] += held[b] * (hazard / ticks) * slope[b]
        for b in range(size):
            values[step, b] = value[b]

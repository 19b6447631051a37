"""Rules that reset protections at each checkpoint from a booking curve: the programme, and the two EMSR heuristics."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from monitor.core.intervals import Timeline
from monitor.models.arrivals.curve import BookingCurve, Expected
from monitor.policy.emsr import emsr_a, emsr_b
from monitor.policy.programme import Cabin, solve
from monitor.policy.selling import Departures, Rule
from monitor.policy.transformation import transformed
from monitor.support.arrays import Floats, Ints

# A curve, a cabin and [problem, class] scales of demand give [problem, step, class] protections.
Method = Callable[[BookingCurve, Cabin, Floats], Ints]

_LOG_STEP = 0.15  # between the levels of demand solved; protections are nearly linear over it
_MULTIPLIER_SDS = 2.5  # the levels reach this far to either side
_PAST_THE_CABIN = 4  # times the seats: a class that is never worth opening stays shut under any adjustment
_MOST_KINDS = 8
_ALIKE = 0.03  # in logs: departures whose fares and class mix differ by less share one solution


@dataclass(frozen=True, kw_only=True)
class Inventory:
    """Departures to be controlled. `fares` and `scale` are [departure, class]; the rest is as in Departures."""

    timeline: Timeline
    fares: Floats
    scale: Floats
    final: Ints
    denied_cost: Floats

    def for_sale(self, curve: BookingCurve, usual: Expected | None = None) -> Departures:
        """The same departures, to a system that believes in this curve. `usual` is what it expects, if known."""
        return Departures(
            timeline=self.timeline,
            fares=self.fares,
            final=self.final,
            denied_cost=self.denied_cost,
            usual=usual or curve.expected(self.timeline, self.scale),
            multiplier_shape=curve.multiplier_shape,
            is_resold=curve.is_resold,
            is_threshold=curve.is_threshold,
        )

    def cabin(self, members: Ints, steps: int, fares: Floats | None = None) -> Cabin:
        """The largest of these departures' cabins, since the seats to keep hardly depend on how many there are."""
        timeline, largest = self.timeline, members[np.argmax(self.final[members])]
        rows = slice(*timeline.offsets[largest : largest + 2])
        authorised = timeline.authorised[rows][np.searchsorted(timeline.last_step[rows], np.arange(steps))]
        authorised[: timeline.last_step[rows][0] + 1] = authorised[
            min(timeline.last_step[rows][0] + 1, steps - 1)
        ]  # the opening has no limit
        return Cabin(
            fares=self.fares[members].mean(axis=0) if fares is None else fares,
            authorised=authorised,
            final=int(self.final[largest]),
            denied_cost=float(self.denied_cost[members].mean()),
        )


def by_programme(curve: BookingCurve, cabin: Cabin, scales: Floats) -> Ints:
    return past_the_cabin(solve(curve, cabin, scales).protected, by_emsr_b(curve, cabin, scales), cabin)


def past_the_cabin(protected: Ints, emsr: Ints, cabin: Cabin) -> Ints:
    """The programme cannot say how far past the cabin a protection goes, so there it is continued by EMSR-b."""
    seats = cabin.authorised[:, None]
    return np.where(protected < seats, protected, np.maximum(emsr, seats))


def by_emsr_b(curve: BookingCurve, cabin: Cabin, scales: Floats) -> Ints:
    return _by_emsr(curve, cabin, scales, emsr_b)


def by_emsr_a(curve: BookingCurve, cabin: Cabin, scales: Floats) -> Ints:
    def levels(fares: Floats, means: Floats, sds: Floats, seats: Ints, _: Floats) -> Ints:
        return emsr_a(fares, lambda probability: means[:, None] - sds[:, None] * ndtri(probability), seats)

    return _by_emsr(curve, cabin, scales, levels)


def _by_emsr(
    curve: BookingCurve, cabin: Cabin, scales: Floats, levels: Callable[[Floats, Floats, Floats, Ints, Floats], Ints]
) -> Ints:
    """The heuristic on the demand still to come, net of cancellations and at adjusted fares."""

    def to_come(by_step: Floats) -> Floats:
        return np.cumsum(by_step[:, ::-1], axis=1)[:, ::-1].reshape(-1, by_step.shape[-1])

    demand, fares = transformed(
        cabin.fares, curve.rates * scales[:, None], curve.shoppers * scales[:, None, -1:], curve.is_on_sale
    )
    demand = demand * curve.stay_probability + 1e-12
    means = to_come(demand)
    sds = np.sqrt(to_come(demand * (1 + curve.dispersion)) + means**2 / curve.multiplier_shape)
    most = _PAST_THE_CABIN * cabin.authorised
    seats = np.tile(most, len(scales))
    mean_fares = np.minimum.accumulate(np.maximum(to_come(demand * fares) / means, 0), axis=1)
    protected = (
        np.roll(levels(mean_fares, means, sds, seats, np.maximum(fares, 0).reshape(means.shape)), 1, axis=1).reshape(
            demand.shape
        )
        / curve.stay_probability
    )
    protected = np.where(fares > 0, protected, most[:, None])
    protected[..., 0] = 0
    return np.minimum(np.maximum.accumulate(np.rint(protected), axis=2), most[:, None]).astype(np.int64)


METHODS: dict[str, Method] = {"programme": by_programme, "emsrb": by_emsr_b, "emsra": by_emsr_a}


def learning_rule(method: Method, curve: BookingCurve, inventory: Inventory) -> Rule:
    """The method at each departure's own demand, updated at each checkpoint by its bookings so far."""
    weights = curve.requests.sum(axis=0) + 1e-12
    weights /= weights.sum()
    level = np.log(inventory.scale @ weights + 1e-9)
    mix = inventory.scale / np.exp(level)[:, None]
    reach = _MULTIPLIER_SDS / np.sqrt(curve.multiplier_shape)
    lowest, highest = level.min() - min(reach, 1.5), level.max() + np.log1p(reach)
    grid = np.exp(np.arange(lowest, highest + _LOG_STEP, _LOG_STEP))
    relative = np.log(inventory.fares / (inventory.fares.max(axis=1, keepdims=True) + 1e-9) + 1e-3)
    kind = _kinds(np.column_stack([relative, np.log(mix + 1e-3)]))
    steps, tables = len(curve.days_before), []
    for members in (np.flatnonzero(kind == number) for number in range(kind.max() + 1)):
        table = method(curve, inventory.cabin(members, steps), grid[:, None] * mix[members].mean(axis=0))
        tables.append(table.transpose(1, 0, 2))
    timeline = inventory.timeline
    return Rule(
        protected=np.concatenate(tables).astype(float),
        row=kind[timeline.departure] * steps + timeline.first_step,
        place=(level - lowest) / _LOG_STEP,
        log_step=_LOG_STEP,
    )


def _kinds(features: Floats) -> Ints:
    """Groups of like rows, by splitting the most varied group across its principal axis until all are alike."""
    kind = np.zeros(len(features), np.int64)
    for number in range(1, _MOST_KINDS):
        centred = [features[kind == group] - features[kind == group].mean(axis=0) for group in range(number)]
        widest = int(np.argmax([np.square(rows).sum() for rows in centred]))
        if np.sqrt(np.square(centred[widest]).mean()) < _ALIKE:
            break
        axis = np.linalg.eigh(centred[widest].T @ centred[widest])[1][:, -1]
        kind[np.flatnonzero(kind == widest)[centred[widest] @ axis > 0]] = number
    return kind

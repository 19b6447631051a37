"""Each departure's optimal limits, what they and the advice gain, and its forecast if the airline carries on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from monitor.core.intervals import Timeline
from monitor.outlook.position import BookingPosition
from monitor.outlook.simulation import Simulation
from monitor.policy.programme import Cabin, shut_off_sale, solve
from monitor.policy.selling import Rule, Sales
from monitor.support.arrays import Floats, Ints

_DRAWS = 64  # enough for a gain that is worth listing to stand about three errors clear
GAIN_DAYS = 7  # a change is priced over a week, so that its worth does not depend on how often limits are reset


@dataclass(frozen=True, kw_only=True)
class Gains:
    """By departure: what some other limits earn more in the coming week, and the error of that simulation."""

    mean: Floats
    error: Floats

    @classmethod
    def from_draws(cls, draws: Floats) -> "Gains":
        return cls(mean=draws.mean(axis=1), error=draws.std(axis=1) / np.sqrt(draws.shape[1]))


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """Per departure. `bookings`, [departure, draw], are the final ones, and `revenue` is what is still to come.

    `limits` are the programme's.
    """

    bookings: Ints
    limits: Ints
    revenue: Floats
    programme_gains: Gains
    advice_gains: Gains


def simulate_forecast(simulation: Simulation, advice: Rule | None) -> Forecast:
    """`advice` is the airline's own rule with its flight's advice followed. Without one, that is the programme."""
    position = simulation.position
    protected, values = _programmes(position, simulation.departures.denied_cost)
    rules = [simulation.advised(protected), *([advice] if advice else [])]
    worth, original = _valuer(position, simulation.timeline, values), position.original
    drawn = [
        (
            simulation.final_bookings(as_run),
            worth(as_run),
            *(worth(simulation.departures.sell(requests, rule)) for rule in rules),
        )
        for requests, as_run in simulation.draws(_DRAWS)
    ]
    bookings, before, *after = (np.column_stack(draws) for draws in zip(*drawn, strict=True))
    limits = position.intervals.counted(original.bookings) + np.maximum(position.seats_left - protected, 0)
    return Forecast(
        bookings=bookings,
        limits=np.column_stack([original.capacity, limits[:, 1:]]),
        revenue=after[0].mean(axis=1),
        programme_gains=Gains.from_draws(after[0] - before),
        advice_gains=Gains.from_draws(after[-1] - before),
    )


def simulate_bookings(simulation: Simulation) -> Forecast:
    """The same final bookings, for departures that can be given no limits. All the rest is 0."""
    bookings = np.column_stack([simulation.final_bookings(as_run) for _, as_run in simulation.draws(_DRAWS)])
    nothing = np.zeros(len(bookings))
    return Forecast(
        bookings=bookings,
        limits=np.zeros(simulation.position.scale.shape, np.int64),
        revenue=nothing,
        programme_gains=Gains(mean=nothing, error=nothing),
        advice_gains=Gains(mean=nothing, error=nothing),
    )


def _programmes(position: BookingPosition, denied_cost: Floats) -> tuple[Ints, list[Floats]]:
    """Each departure's own programme, at its posterior demand: the seats to keep now, and the values by step."""
    protected, values = [], []
    for d, step in enumerate(position.step.tolist()):
        curve, authorised = position.curve.from_step(step), position.authorised[d, step:]
        cabin = Cabin(
            fares=position.series.fares[d],
            authorised=authorised,
            final=int(position.final[d]),
            denied_cost=denied_cost[d],
        )
        solved = solve(curve, cabin, position.scale[d, None] * position.pace.multiplier[d])
        protected.append(shut_off_sale(solved.protected[0], curve.is_on_sale, authorised)[0])
        at_departure = -denied_cost[d] * np.maximum(np.arange(solved.values.shape[2]) - cabin.final, 0)
        values.append(np.vstack([solved.values[0], at_departure]))
    return np.array(protected), values


def _valuer(position: BookingPosition, timeline: Timeline, values: list[Floats]) -> Callable[[Sales], Floats]:
    """By departure: the revenue of the coming week, plus the programme's value of the seats left after it."""
    curve, departure = position.curve, timeline.departure
    begins = curve.days_before[timeline.first_step - 1]
    is_counted = timeline.is_opening | (begins > position.days_before[departure] - GAIN_DAYS)
    paid = position.series.fares[departure] * curve.stay_probability[timeline.last_step]
    paid *= (is_counted & ~timeline.is_opening)[:, None]
    steps = np.maximum.reduceat(timeline.last_step * is_counted, timeline.offsets[:-1]) + 1 - position.step
    later = [value[step] for value, step in zip(values, steps, strict=True)]
    sizes = np.array([len(by_bookings) for by_bookings in later])
    starts, by_held = np.cumsum(sizes) - sizes, np.concatenate(later)

    def worth(sales: Sales) -> Floats:
        held = np.minimum(timeline.by_departure(sales.net * is_counted), sizes - 1)
        return timeline.by_departure(np.einsum("ik,ik->i", sales.sold, paid)) + by_held[starts + held]

    return worth

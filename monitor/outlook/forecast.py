"""The limits advised for each departure on sale, what they gain, and the model's forecast if the airline carries on."""

from dataclasses import dataclass

import numpy as np

from monitor.core.intervals import Timeline
from monitor.outlook.position import BookingPosition
from monitor.outlook.simulation import simulate
from monitor.policy.priced_fit import PricedFit
from monitor.policy.programme import Cabin, shut_off_sale, solve
from monitor.policy.selling import Sales
from monitor.support.arrays import Floats, Ints

_DRAWS = 64  # enough for a gain that is worth listing to stand about three errors clear
GAIN_DAYS = 7  # a change is priced over a week, so that its worth does not depend on how often limits are reset


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """Per departure. `bookings`, [departure, draw], are the final ones, and `revenue` is what is still to come."""

    bookings: Ints
    limits: Ints
    gain: Floats
    gain_error: Floats
    revenue: Floats


def forecast_of(fitted: PricedFit, position: BookingPosition, distance: Floats | None) -> Forecast:
    """`distance` is as in `simulate`."""
    protected, values = _programmes(position, fitted.denied_costs(position.series.fares))
    drawn, original = simulate(fitted, position, distance, _DRAWS), position.original
    before, after = (
        _worth(position, drawn.departures.timeline, drawn.owner, sales, values)
        for sales in (drawn.as_run, drawn.advised(protected))
    )
    limits = position.intervals.counted(original.bookings) + np.maximum(position.seats_left - protected, 0)
    return Forecast(
        bookings=drawn.bookings,
        limits=np.column_stack([original.capacity, limits[:, 1:]]),
        gain=(after - before).mean(axis=1),
        gain_error=(after - before).std(axis=1) / np.sqrt(_DRAWS),
        revenue=after.mean(axis=1),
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


def _worth(position: BookingPosition, timeline: Timeline, owner: Ints, sales: Sales, values: list[Floats]) -> Floats:
    """[departure, draw]: the revenue of the coming week, plus the programme's value of the seats left after it."""
    curve, departure = position.curve, owner[timeline.departure]
    begins = curve.days_before[timeline.first_step - 1]
    is_counted = timeline.is_opening | (begins > position.days_before[departure] - GAIN_DAYS)
    paid = sales.sold * position.series.fares[departure] * curve.stay_probability[timeline.last_step]
    revenue = timeline.by_departure(paid.sum(axis=1) * is_counted * ~timeline.is_opening).reshape(-1, _DRAWS)
    held = timeline.by_departure((sales.sold - sales.cancelled).sum(axis=1) * is_counted).reshape(-1, _DRAWS)
    steps = np.maximum.reduceat(timeline.last_step * is_counted, timeline.offsets[:-1])[::_DRAWS] + 1 - position.step
    return revenue + np.array(
        [own[step, np.minimum(seats, own.shape[1] - 1)] for own, step, seats in zip(values, steps, held, strict=True)]
    )

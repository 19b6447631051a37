"""Sells each future departure many times over, from where it stands: as the airline would, and as advised."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.intervals import UNLIMITED, Timeline
from monitor.models.arrivals.curve import Expected
from monitor.models.arrivals.requests import requests_to_come
from monitor.outlook.position import BookingPosition
from monitor.policy.priced_fit import PricedFit
from monitor.policy.programme import Cabin, shut_off_sale, solve
from monitor.policy.rules import Inventory, by_programme, learning_rule
from monitor.policy.selling import Rule, Sales
from monitor.support.arrays import Floats, Ints

_DRAWS = 119  # so that the 6th and the 114th in order enclose a fresh one nine times in ten
_RANGE = (5, 113)
GAIN_DAYS = 7  # a change is priced over a week, so that its worth does not depend on how often limits are reset


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """Per departure. Bookings are the final ones if the airline carries on, and `revenue` is what is still to come."""

    bookings: Floats
    low: Ints
    high: Ints
    sell_out_chance: Floats
    limits: Ints
    gain: Floats
    gain_error: Floats
    revenue: Floats


def forecast_of(fitted: PricedFit, position: BookingPosition, distance: Floats | None) -> Forecast:
    """`distance`, [step, class], is how far the airline keeps from the programme.

    It is None if its limits are fixed, or if it is a ladder whose programme cannot be believed.
    """
    series, curve, intervals, now = position.series, position.curve, position.intervals, position.now
    count, held = len(now), intervals.held[now]
    denied_cost = fitted.denied_costs(series.fares)
    protected, values = _programmes(position, denied_cost)
    seats_left = np.maximum(intervals.authorised[now] - held.sum(axis=1), 0)[:, None]

    owner = np.repeat(np.arange(count), _DRAWS)
    timeline = _timeline(position, owner)
    inventory = Inventory(
        timeline=timeline,
        fares=series.fares[owner],
        scale=position.scale[owner],
        final=position.final[owner],
        denied_cost=denied_cost[owner],
    )
    # The opening stands for the bookings on hand, of which the posterior has taken account already.
    usual, is_ahead = curve.expected(timeline, inventory.scale), ~timeline.is_opening[:, None]
    usual = Expected(
        rates=usual.rates * is_ahead,
        shoppers=usual.shoppers * is_ahead,
        dispersion=np.where(is_ahead, usual.dispersion, 1e9),
    )
    posterior = position.pace.posterior[owner]
    departures = replace(inventory.for_sale(curve), usual=usual, prior=posterior)
    random = np.random.default_rng(series.series_id)
    multiplier = random.gamma(posterior[:, 0], 1 / posterior[:, 1])
    requests = requests_to_come(curve, timeline, usual.times(multiplier[timeline.departure]), held[owner], random)

    programme = learning_rule(by_programme, curve, inventory)
    if distance is None and fitted.series.control == "moving":
        system = _usual_fares(fitted, position, timeline)
        carrying_on = _starting_with(system, seats_left - intervals.availability[now], timeline, owner)
    elif distance is None:
        in_force = np.maximum(intervals.authorised[now, None] - intervals.limits[now], 0)
        carrying_on = Rule(protected=in_force[:, None].astype(float), row=owner[timeline.departure], is_fixed=True)
    else:
        rows = np.tile(distance, (len(programme.protected) // len(distance), 1))[:, None]
        system = replace(programme, protected=np.maximum(programme.protected + rows, 0))
        carrying_on = _starting_with(system, seats_left - intervals.availability[now], timeline, owner)
    as_run, advised = (
        departures.sell(requests, rule) for rule in (carrying_on, _starting_with(programme, protected, timeline, owner))
    )

    flying = timeline.by_departure((as_run.sold - as_run.cancelled).sum(axis=1)).reshape(count, _DRAWS)
    before, after = (_worth(position, timeline, owner, sales, values) for sales in (as_run, advised))
    groups = (position.original.bookings - series.bookings).sum(axis=1)
    low, high = np.sort(flying, axis=1)[:, _RANGE].T + groups
    return Forecast(
        bookings=flying.mean(axis=1) + groups,
        low=low,
        high=high,
        sell_out_chance=(flying >= np.minimum(position.final, series.physical_seats)[:, None]).mean(axis=1),
        limits=np.column_stack(
            [
                position.original.capacity,
                (intervals.counted(position.original.bookings) + np.maximum(seats_left - protected, 0))[:, 1:],
            ]
        ),
        gain=(after - before).mean(axis=1),
        gain_error=(after - before).std(axis=1) / np.sqrt(_DRAWS),
        revenue=after.mean(axis=1),
    )


def _usual_fares(fitted: PricedFit, position: BookingPosition, timeline: Timeline) -> Rule:
    """A ladder opens each fare as often as it has at that step, and does so where the most seats are left."""
    past, curve = fitted.intervals, fitted.model.curve
    protected = np.zeros(curve.rates.shape)
    for step in range(1, len(protected)):
        seats = past.availability[past.is_started & (past.first_step == step)]
        if len(seats := seats[seats[:, 0] > 0]):
            shut = (seats == 0).mean(axis=0)
            protected[step] = np.where(shut == 1, UNLIMITED, np.quantile(seats[:, 0], shut) * (shut > 0))
        else:
            protected[step] = protected[step - 1]
    return Rule(protected=protected[curve.step_of(position.curve.days_before), None], row=timeline.first_step)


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


def _timeline(position: BookingPosition, owner: Ints) -> Timeline:
    """For each draw, an opening that holds all the time so far, then its departure's remaining intervals."""
    intervals = position.intervals
    first, counts = position.now[owner] - 1, (intervals.offsets[1:] - position.now + 1)[owner]
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    rows, is_opening = np.repeat(first, counts) + place, place == 0
    return Timeline(
        departure=np.repeat(np.arange(len(owner)), counts),
        first_step=np.where(is_opening, 0, intervals.first_step[rows]),
        last_step=intervals.last_step[rows],
        is_on_sale=intervals.is_on_sale[rows] | is_opening[:, None],
        authorised=np.where(
            is_opening, UNLIMITED, position.authorised[intervals.departure[rows], intervals.first_step[rows]]
        ),
    )


def _starting_with(rule: Rule, protected: Ints, timeline: Timeline, owner: Ints) -> Rule:
    """The same rule, after a first interval under these [departure, class] protections."""
    row = rule.row.copy()
    row[timeline.offsets[:-1] + 1] = len(rule.protected) + owner
    first = np.repeat(protected[:, None], rule.protected.shape[1], axis=1)
    return replace(rule, protected=np.concatenate([rule.protected, first]), row=row)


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

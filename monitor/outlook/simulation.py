"""Sells each departure many times over, from where it stands, as the airline would."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv

from monitor.core.intervals import UNLIMITED, Timeline
from monitor.models.arrivals.curve import Expected
from monitor.models.arrivals.requests import Requests, requests_to_come
from monitor.outlook.position import BookingPosition
from monitor.policy.priced_fit import PricedFit
from monitor.policy.rules import Inventory, by_programme, learning_rule
from monitor.policy.selling import Departures, Rule, Sales
from monitor.support.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Each draw is a departure of its own, and `owner` says of which. Final `bookings` are [departure, draw]."""

    owner: Ints
    departures: Departures
    requests: Requests
    programme: Rule
    as_run: Sales
    bookings: Ints

    def advised(self, protected: Ints) -> Sales:
        """Under these [departure, class] protections at first, and then the programme's."""
        return self.departures.sell(
            self.requests, _starting_with(self.programme, protected, self.departures.timeline, self.owner)
        )


def simulate(fitted: PricedFit, position: BookingPosition, distance: Floats | None, draws: int) -> Simulation:
    """`distance`, by the fitted curve's [step, class], is how far the airline keeps from the programme.

    It is None if its limits are fixed, or if it is a ladder whose programme cannot be believed.
    """
    series, curve, intervals, now = position.series, position.curve, position.intervals, position.now
    held, denied_cost, seats_left = intervals.held[now], fitted.denied_costs(series.fares), position.seats_left
    owner = np.repeat(np.arange(len(now)), draws)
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
    # Stratified: a departure's draws take its multiplier from equally likely slices of the posterior.
    multiplier = gammaincinv(posterior[:, 0], (np.arange(len(owner)) % draws + 0.5) / draws) / posterior[:, 1]
    requests = requests_to_come(curve, timeline, usual.times(multiplier[timeline.departure]), held[owner], random)

    programme = learning_rule(by_programme, curve, inventory)
    if distance is None and fitted.series.control == "moving":
        system = _usual_fares(fitted, position, timeline)
        carrying_on = _starting_with(system, seats_left - intervals.availability[now], timeline, owner)
    elif distance is None:
        in_force = np.maximum(intervals.authorised[now, None] - intervals.limits[now], 0)
        carrying_on = Rule(protected=in_force[:, None].astype(float), row=owner[timeline.departure], is_fixed=True)
    else:
        by_step = distance[fitted.model.curve.step_of(curve.days_before)]
        rows = np.tile(by_step, (len(programme.protected) // len(by_step), 1))[:, None]
        system = replace(programme, protected=np.maximum(programme.protected + rows, 0))
        carrying_on = _starting_with(system, seats_left - intervals.availability[now], timeline, owner)
    as_run = departures.sell(requests, carrying_on)
    flying = timeline.by_departure((as_run.sold - as_run.cancelled).sum(axis=1)).reshape(-1, draws)
    groups = (position.original.bookings - series.bookings).sum(axis=1, keepdims=True)
    return Simulation(
        owner=owner,
        departures=departures,
        requests=requests,
        programme=programme,
        as_run=as_run,
        bookings=flying + groups,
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

"""Sells each departure many times over, from where it stands, as the airline would."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv

from monitor.core.intervals import UNLIMITED, Timeline
from monitor.models.arrivals.curve import Expected
from monitor.models.arrivals.requests import Requests
from monitor.models.arrivals.to_come import RequestsToCome
from monitor.outlook.position import BookingPosition
from monitor.policy.priced_fit import PricedFit
from monitor.policy.rules import Inventory, by_programme, learning_rule
from monitor.policy.selling import Rule, Sales
from monitor.support.arrays import Floats, Ints


class Simulation:
    """`distance`, by [weekday, the fitted curve's step, class], is how far the airline keeps from the programme.

    It is None if its limits are fixed, or if it is a ladder whose model is rejected.
    """

    def __init__(self, fitted: PricedFit, position: BookingPosition, distance: Floats | None) -> None:
        series, curve = position.series, position.curve
        self._fitted, self._distance = fitted, distance
        self.position, self.timeline = position, (timeline := _timeline(position))
        inventory = Inventory(
            timeline=timeline,
            fares=series.fares,
            scale=position.scale,
            final=position.final,
            denied_cost=fitted.denied_costs(series.fares),
        )
        # The opening stands for the bookings on hand, of which the posterior has taken account already.
        departures, is_ahead = inventory.for_sale(curve), ~timeline.is_opening[:, None]
        usual = Expected(
            rates=departures.usual.rates * is_ahead,
            shoppers=departures.usual.shoppers * is_ahead,
            dispersion=np.where(is_ahead, departures.usual.dispersion, 1e9),
        )
        self.departures = replace(departures, usual=usual, prior=position.pace.posterior)
        self._to_come = RequestsToCome(curve, timeline, usual, position.intervals.held[position.now])
        self._programme = learning_rule(by_programme, curve, inventory)
        self._unchanged = self._system = self._own_rule(fitted, distance)
        if not self._system.is_fixed:
            in_force = position.seats_left - position.intervals.availability[position.now]
            self._unchanged = _starting_with(self._system, in_force, timeline)

    def take(self, rows: Ints) -> "Simulation":
        """Of these departures alone."""
        return Simulation(self._fitted, self.position.take(rows), self._distance)

    def draws(self, count: int) -> Iterator[tuple[Requests, Sales]]:
        """The requests, and their sales if the airline carries on.

        Stratified: a departure's draws take its multiplier from equally likely slices of the posterior.
        """
        (shape, rate), random = self.position.pace.posterior.T, np.random.default_rng(self.position.series.series_id)
        for multiplier in gammaincinv(shape, (np.arange(count)[:, None] + 0.5) / count) / rate:
            requests = self._to_come.draw(multiplier, random)
            yield requests, self.departures.sell(requests, self._unchanged)

    def final_bookings(self, sales: Sales) -> Ints:
        """[departure], groups included."""
        return self.timeline.by_departure(sales.net) + self.position.groups

    def advised(self, protected: Ints) -> Rule:
        """These [departure, class] protections at first, and then the programme's."""
        return _starting_with(self._programme, protected, self.timeline)

    def changed(self, change: Callable[[Floats, Ints, Ints], Floats], protected: Floats) -> Rule:
        """These [departure, class] protections at first, and then the airline's own, as `change` makes them.

        That is given the [interval, level, class] protections, and each interval's departure and days before it.
        """
        rule, timeline = self._unchanged, self.timeline
        days_before = self.position.curve.days_before[np.maximum(timeline.first_step - 1, 0)]
        later = change(rule.protected[rule.row], timeline.departure, days_before)
        return _starting_with(replace(rule, protected=later, row=np.arange(len(later))), protected, timeline)

    def usual_protections(self) -> Floats:
        """[departure, class]: what the airline's system, as it has lately run, would now hold on each departure."""
        rule, timeline = self._system, self.timeline
        if rule.is_fixed:
            return np.pad(self.position.series.protection[:, :-1], ((0, 0), (1, 0))).astype(float)
        if rule.place is None:
            return rule.protected[rule.row[timeline.offsets[:-1] + 1], 0]
        return rule.at(self.position.pace.multiplier[timeline.departure], timeline.departure)[timeline.offsets[:-1] + 1]

    def _own_rule(self, fitted: PricedFit, distance: Floats | None) -> Rule:
        position, programme, intervals, now = self.position, self._programme, self.position.intervals, self.position.now
        if distance is not None:
            by_step = distance[:, fitted.model.curve.find_step(position.curve.days_before)]
            rows = np.tile(by_step, (1, len(programme.protected) // by_step.shape[1], 1))[:, :, None]
            weekday = position.series.weekdays[self.timeline.departure] % len(distance)  # one may stand for them all
            protected = np.concatenate(np.maximum(programme.protected + rows, 0))
            return replace(programme, protected=protected, row=programme.row + weekday * len(programme.protected))
        if fitted.series.control == "moving":
            return _usual_fares(fitted, position, self.timeline)
        in_force = np.maximum(intervals.authorised[now, None] - intervals.limits[now], 0)
        return Rule(protected=in_force[:, None].astype(float), row=self.timeline.departure, is_fixed=True)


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
    return Rule(protected=protected[curve.find_step(position.curve.days_before), None], row=timeline.first_step)


def _timeline(position: BookingPosition) -> Timeline:
    """For each departure, an opening that holds all the time so far, then its remaining intervals."""
    intervals = position.intervals
    first, counts = position.now - 1, intervals.offsets[1:] - position.now + 1
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    rows, is_opening = np.repeat(first, counts) + place, place == 0
    return Timeline(
        departure=np.repeat(np.arange(len(counts)), counts),
        first_step=np.where(is_opening, 0, intervals.first_step[rows]),
        last_step=intervals.last_step[rows],
        is_on_sale=intervals.is_on_sale[rows] | is_opening[:, None],
        authorised=np.where(
            is_opening, UNLIMITED, position.authorised[intervals.departure[rows], intervals.first_step[rows]]
        ),
    )


def _starting_with(rule: Rule, protected: Ints | Floats, timeline: Timeline) -> Rule:
    """The same rule, after a first interval under these [departure, class] protections."""
    row = rule.row.copy()
    row[timeline.offsets[:-1] + 1] = len(rule.protected) + np.arange(len(protected))
    first = np.repeat(protected[:, None], rule.protected.shape[1], axis=1)
    return replace(rule, protected=np.concatenate([rule.protected, first]), row=row)

"""Replays the flown departures under other protections, on the same requests: those sold, and those the model adds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.demand.arrivals.requests import Requests, unconstrained_requests
from monitor.policy.selling import Departures, Rule, Sales
from monitor.support.arrays import Floats
from monitor.verdict.finding import Opportunity
from monitor.verdict.replayed.fitted import Fitted

_DEPARTURES_WANTED = 360  # draws are repeated until about this many replayed departures stand behind a figure
_MOST_DRAWS = 4


@dataclass(frozen=True)
class Replay:
    departures: Departures
    draws: list[Requests]
    recorded: Floats
    is_fixed: bool

    def rule(self, factor: Floats | float) -> Rule:
        """The airline's own protections, multiplied by `factor`."""
        return Rule.given(self.recorded * factor, self.is_fixed)

    def revenue(self, rule: Rule) -> Floats:
        """[departure], averaged over the draws."""
        return np.mean([self.departures.sell(requests, rule).revenue for requests in self.draws], axis=0)

    def sales(self, rule: Rule) -> Sales:
        """The first draw's."""
        return self.departures.sell(self.draws[0], rule)

    def gain(self, factor: Floats | float) -> Floats:
        """[departure]: what the airline's own protections would have earned more, multiplied by `factor`."""
        return self.revenue(self.rule(factor)) - self.as_run

    @cached_property
    def as_run(self) -> Floats:
        return self.revenue(self.rule(1.0))


def replay_of(fitted: Fitted, recorded: Floats, is_fixed: bool, scored: int) -> Replay:
    """`scored` is the number of departures that the findings will rest on."""
    intervals, inventory = fitted.intervals, fitted.inventory
    # Seats that were sold beyond the top limit, as by an override, are there for every rule to sell.
    extra = np.maximum(fitted.model.availability[:, 0] - fitted.model.room[:, 0], 0)
    timeline = replace(intervals, authorised=intervals.authorised + extra)
    departures = replace(inventory, timeline=timeline).for_sale(fitted.model.curve)
    random = np.random.default_rng(fitted.series.series_id)
    count = min(-(-_DEPARTURES_WANTED // max(scored, 1)), _MOST_DRAWS)
    return Replay(
        departures=departures,
        draws=[unconstrained_requests(fitted.model, intervals, random) for _ in range(count)],
        recorded=recorded,
        is_fixed=is_fixed,
    )


def opportunity_of(fitted: Fitted, replay: Replay) -> Opportunity:
    """The benchmarks are taken relative to the replay as run, so that its small error cancels."""
    series = fitted.original
    hindsight = np.mean([replay.departures.hindsight_revenue(requests) for requests in replay.draws], axis=0)
    refused = refused_requests(fitted)
    turned_away = refused.sum(axis=1)
    return Opportunity(
        revenue=series.revenue,
        no_control_revenue=series.revenue + replay.gain(0.0),
        hindsight_revenue=series.revenue + np.maximum(hindsight - replay.as_run, 0),
        spill=float(turned_away.sum()),
        spoilage=float(
            np.minimum(turned_away, np.maximum(fitted.inventory.final - fitted.series.nest_bookings[:, -1], 0)).sum()
        ),
        estimated_demand=series.bookings + refused,
    )


def refused_requests(fitted: Fitted) -> Floats:
    """[departure, class]: the posterior mean. A shopper who was turned away counts under the cheapest class."""
    intervals, model = fitted.intervals, fitted.model
    expected = fitted.usual.times(fitted.multiplier[intervals.departure])
    refused = expected.rates * (1 - model.open_share)
    refused[:, -1] += expected.shoppers[:, -1] - (
        expected.sales(model.open_share) - expected.rates * model.open_share
    ).sum(axis=1)
    return intervals.by_departure(np.maximum(refused, 0) * intervals.is_observed[:, None])

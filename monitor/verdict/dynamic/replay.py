"""Replays the flown departures under other protections, on the same requests: those sold, and those the model adds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.models.arrivals.curve import cheapest_share
from monitor.models.arrivals.requests import Requests, unconstrained_requests
from monitor.policy.priced_fit import PricedFit
from monitor.policy.selling import Departures, Rule, Sales
from monitor.support.arrays import Floats, row_sums
from monitor.verdict.finding import Opportunity

_DEPARTURES_WANTED = 360  # draws are repeated until about this many replayed departures stand behind a figure
_MOST_DRAWS = 4  # with fewer departures than that needs, their own noise outweighs the draws'
ROUNDING = 1e-12  # of revenue: two replays of the same sales differ by this much, from the order of their sums


@dataclass(frozen=True)
class Replay:
    departures: Departures
    draws: list[Requests]
    hindsight: Floats  # [departure]: the mean revenue of the draws, had they been known in advance
    recorded: Floats
    is_fixed: bool

    def sales(self, rule: Rule) -> list[Sales]:
        """Of each draw."""
        return [self.departures.sell(requests, rule) for requests in self.draws]

    def revenue(self, rule: Rule) -> Floats:
        return mean_revenue(self.sales(rule))

    def gain(self, factor: Floats | float) -> Floats:
        """[departure]: what the airline's own protections would have earned more, multiplied by this factor."""
        gain = self.revenue(Rule.given(self.recorded * factor, self.is_fixed)) - self.as_run
        return np.where(np.abs(gain) > ROUNDING * np.abs(self.as_run), gain, 0.0)

    @cached_property
    def sales_as_run(self) -> list[Sales]:
        return self.sales(Rule.given(self.recorded, self.is_fixed))

    @cached_property
    def as_run(self) -> Floats:
        return mean_revenue(self.sales_as_run)


def mean_revenue(draws: list[Sales]) -> Floats:
    """[departure]"""
    return np.mean([sales.revenue for sales in draws], axis=0)


def draw_replay(fitted: PricedFit, recorded: Floats, is_fixed: bool, scored: int) -> Replay:
    """`scored` is the number of departures that the findings will rest on."""
    intervals, inventory = fitted.intervals, fitted.inventory
    # Seats that were sold beyond the top limit, as by an override, are there for every rule to sell.
    extra = np.maximum(fitted.model.availability[:, 0] - fitted.model.room[:, 0], 0)
    timeline = replace(intervals, authorised=intervals.authorised + extra)
    departures = replace(inventory, timeline=timeline).for_sale(fitted.model.curve, fitted.usual)
    random = np.random.default_rng(fitted.series.series_id)
    count = min(-(-_DEPARTURES_WANTED // max(scored, 1)), _MOST_DRAWS)
    draws = [unconstrained_requests(fitted.model, intervals, random) for _ in range(count)]
    return Replay(
        departures=departures,
        draws=[requests.bookable(timeline) for requests in draws],
        hindsight=np.mean([departures.hindsight_revenue(requests) for requests in draws], axis=0),
        recorded=recorded,
        is_fixed=is_fixed,
    )


def replay_opportunity(fitted: PricedFit, replay: Replay) -> Opportunity:
    """The benchmarks are taken relative to the replay as run, so that its small error cancels."""
    series = fitted.original
    refused = refused_requests(fitted)
    turned_away = row_sums(refused)
    return Opportunity(
        no_control_revenue=series.revenue + replay.gain(0.0),
        hindsight_revenue=series.revenue + np.maximum(replay.hindsight - replay.as_run, 0),
        spill=float(turned_away.sum()),
        spoilage=float(
            np.minimum(turned_away, np.maximum(fitted.inventory.final - fitted.series.nest_bookings[:, -1], 0)).sum()
        ),
        estimated_demand=series.bookings + refused,
    )


def refused_requests(fitted: PricedFit) -> Floats:
    """[departure, class]: the posterior mean. A shopper who was turned away counts under the cheapest class."""
    intervals, model = fitted.intervals, fitted.model
    expected = fitted.usual.times(fitted.multiplier[intervals.departure])
    refused = expected.rates * (1 - model.open_share)
    refused[:, -1] += expected.shoppers[:, -1] - row_sums(expected.shoppers * cheapest_share(model.open_share))
    return intervals.by_departure(np.maximum(refused, 0) * intervals.is_observed[:, None])

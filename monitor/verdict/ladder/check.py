"""Checks the model on departures that it has not seen, in a way that can fail.

It is fitted on the earlier departures. Fresh customers from it then meet the availability that each later interval
began with, at the demand that the departure had shown until then. What they buy is compared with what was sold.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.intervals import Timeline, nested
from monitor.models.arrivals.curve import BookingCurve, Expected, cheapest_share
from monitor.models.arrivals.requests import requests_to_come
from monitor.models.ladder.fit import LadderFit
from monitor.models.ladder.stories import NO_OWN_CUSTOMERS, Sales, fit_story
from monitor.policy.selling import Departures, Rule
from monitor.stats.serial import serial_inflation
from monitor.support.arrays import Flags, Floats, Ints

_DRAWS = 4  # of fresh customers, so that their noise adds a quarter to the variance of the real ones'
_FAILING_Z = 3.5  # seven measures are compared on every series, so chance must seldom fail one
# A measure must also be off by enough to matter, since no model is exactly right. In parts of the seats sold, or of
# the revenue or the departures for those measures.
_TOLERANCES = {
    "seats above the cheapest open fare": 0.04,
    "seats at dear fares on busy departures": 0.05,
    "seats at dear fares on slow departures": 0.05,
    "seats at cheap fares on busy departures": 0.05,
    "seats at cheap fares on slow departures": 0.05,
    "revenue": 0.12,
    "sell-outs": 0.12,
}


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Means over the later departures."""

    measure: str
    observed: float
    predicted: float
    is_failed: bool


def check_model(fit: LadderFit, later_count: int) -> list[Comparison]:
    total = len(fit.series.days)
    story, _ = fit_story(fit.sales.between(0, total - later_count), fit.covariates[:-later_count])
    later = fit.sales.between(total - later_count, total)
    shoppers = story.shoppers(later, fit.covariates[-later_count:]) + NO_OWN_CUSTOMERS
    so_far, _ = story.multipliers(later, shoppers * cheapest_share(later.open_share(shoppers, story.inflation)))
    random = np.random.default_rng(fit.series.series_id)
    fresh = [_fresh_sales(later, fit.model.curve, shoppers * so_far[:, None], random) for _ in range(_DRAWS)]
    is_dear = np.log(later.fares) > story.response.usual[later.intervals.last_step, None]
    observed, *drawn = (_measures(later, sold, is_dear, so_far > 1) for sold in (later.sold, *fresh))
    predicted = np.mean(drawn, axis=0)
    seats, revenue = observed[:, 1:5].sum(axis=1).mean(), observed[:, 5].mean()
    # A level that has drifted with the season is no fault of the response, so the seats are compared as shares.
    predicted[:, :5] *= seats / max(predicted[:, 1:5].sum(axis=1).mean(), 1e-9)
    comparisons = []
    for k, (measure, tolerance) in enumerate(_TOLERANCES.items()):
        gap = observed[:, k] - predicted[:, k]
        error = np.sqrt(gap.var() * serial_inflation(gap[:, None] - gap.mean()) / len(gap))
        size = {"revenue": revenue, "sell-outs": 1.0}.get(measure, seats)
        comparisons.append(
            Comparison(
                measure=measure,
                observed=float(observed[:, k].mean()),
                predicted=float(predicted[:, k].mean()),
                is_failed=bool(abs(gap.mean()) > max(_FAILING_Z * error, tolerance * size)),
            )
        )
    return comparisons


def _measures(sales: Sales, every: Ints, is_dear: Flags, is_busy: Flags) -> Floats:
    """[departure, measure], in the order of the tolerances."""
    sold, room = every * sales.is_counted[:, None], _room(sales)
    stays_open = (room > nested(sold)) & sales.intervals.is_on_sale
    kinds = [nested(stays_open) > stays_open]
    kinds += [fare & pace[:, None] for fare in (is_dear, ~is_dear) for pace in (is_busy, ~is_busy)]
    is_sold_out = (room[:, 0] > 0) & (sold.sum(axis=1) >= room[:, 0])
    columns = [*((sold * kind).sum(axis=1) for kind in kinds), (sold * sales.fares).sum(axis=1), is_sold_out]
    return sales.intervals.by_departure(np.column_stack(columns).astype(float))


def _room(sales: Sales) -> Ints:
    """As recorded, and not as the sales that are being checked have corrected it."""
    return sales.intervals.availability * sales.is_counted[:, None]


def _fresh_sales(sales: Sales, curve: BookingCurve, shoppers: Floats, random: np.random.Generator) -> Ints:
    """[interval, class]. Each interval is sold as a departure of its own, after an opening in which nobody comes."""
    room, count = np.repeat(_room(sales), 2, axis=0), len(shoppers)
    step = np.tile([0, 1], count)
    timeline = Timeline(
        departure=np.repeat(np.arange(count), 2),
        first_step=step,
        last_step=step,
        is_on_sale=np.repeat(sales.intervals.is_on_sale, 2, axis=0),
        authorised=room[:, 0],
    )
    expected = Expected(
        rates=np.zeros(room.shape),
        shoppers=np.repeat(shoppers * sales.is_counted[:, None], 2, axis=0) * step[:, None],
        dispersion=np.full(room.shape, curve.dispersion.mean()),
    )
    staying = replace(curve, cancel_chance=0 * curve.cancel_chance)
    requests = requests_to_come(staying, timeline, expected, 0 * sales.sold, random)
    departures = Departures(
        timeline=timeline,
        fares=sales.fares,
        final=room[::2, 0],
        denied_cost=np.zeros(count),
        usual=expected,
        multiplier_shape=curve.multiplier_shape,
        is_resold=False,
    )
    return departures.sell(requests, Rule.given(room[:, :1] - room)).sold[1::2]

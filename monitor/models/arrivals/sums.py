"""The sums over intervals on which each round of the fit rests. All that follows them is the size of the parameters.

A count is weighted by w = 1 / (1 + dispersion x open time), which makes Poisson's equations the negative binomial's.
"""

from dataclasses import dataclass

import numpy as np

from monitor.core.intervals import Timeline
from monitor.models.arrivals.closing import OpenTime
from monitor.models.arrivals.curve import Expected
from monitor.support.arrays import Floats, Ints, row_sums
from monitor.support.compiler import compiled


@dataclass(frozen=True, kw_only=True)
class DepartureSums:
    """[departure, class]: the weighted `seats` sold, and their mean at a multiplier of 1.

    Shoppers follow the lowest class's calendar, so their share of both is counted there, whichever class they bought.
    """

    seats: Floats
    mean_seats: Floats


@dataclass(frozen=True, kw_only=True)
class SpanSums:
    """[span, class], where a span is all the intervals that cover the same steps.

    Weighted sales and exposure come apart for the time as the cheapest class open, and the time above it.
    The rest are over the intervals in which the class was open, of the requests X that came before and after it closed:
    `excess` is E[(X - mean)^2 - X], whose mean is the dispersion times `mean`.
    """

    cheapest_sales: Floats
    cheapest: Floats
    above_sales: Floats
    above: Floats
    excess: Floats
    mean: Floats
    count: Floats


def weigh_sales(sold: Ints, usual: Expected, open_share: Floats) -> tuple[Floats, Floats]:
    """[interval]: the weighted seats sold, and their mean at a multiplier of 1."""
    weight = 1 / (1 + usual.dispersion * open_share)
    return row_sums(weight * sold), row_sums(weight * usual.sales(open_share))


def departure_sums(timeline: Timeline, sold: Ints, usual: Expected, opened: OpenTime) -> DepartureSums:
    shape = (len(timeline.offsets) - 1, sold.shape[1])
    sums = DepartureSums(seats=np.zeros(shape), mean_seats=np.zeros(shape))
    _by_departure(
        departure=timeline.departure,
        sold=np.ascontiguousarray(sold, np.int64),
        share=opened.share,
        **vars(usual),
        **vars(sums),
    )
    return sums


def span_sums(
    timeline: Timeline,
    sold: Ints,
    usual: Expected,
    opened: OpenTime,
    *,
    scale: Floats,
    multiplier: Floats,
    multiplier_variance: Floats,
    sold_above: Floats | None,
) -> SpanSums:
    """`scale` is the calendar's. The multiplier and its relative variance are each departure's posterior ones.

    Without `sold_above`, a class's sales are shared out between its two times by what each expects.
    """
    shape = (len(timeline.spans.first_step), sold.shape[1])
    sums = SpanSums(**{name: np.zeros(shape) for name in SpanSums.__dataclass_fields__})
    _by_span(
        departure=timeline.departure,
        span=timeline.spans.of_interval,
        sold=np.ascontiguousarray(sold, np.int64),
        scale=np.ascontiguousarray(scale),
        multiplier=multiplier,
        multiplier_variance=multiplier_variance,
        known_above=np.empty((0, 0)) if sold_above is None else sold_above,
        **vars(opened),
        **vars(usual),
        **vars(sums),
    )
    return sums


@compiled
def _by_departure(
    departure: Ints,
    sold: Ints,
    share: Floats,
    rates: Floats,
    shoppers: Floats,
    dispersion: Floats,
    seats: Floats,
    mean_seats: Floats,
) -> None:
    lowest = sold.shape[1] - 1
    for i in range(len(sold)):
        cheaper = 0.0  # the time until the last class below this one closed
        for k in range(lowest, -1, -1):
            weight = 1 / (1 + dispersion[i, k] * share[i, k])
            fenced, shopping = rates[i, k] * share[i, k], shoppers[i, k] * max(share[i, k] - cheaper, 0.0)
            by_shoppers = sold[i, k] * shopping / (fenced + shopping + 1e-12)
            seats[departure[i], k] += weight * (sold[i, k] - by_shoppers)
            seats[departure[i], lowest] += weight * by_shoppers
            mean_seats[departure[i], k] += weight * fenced
            mean_seats[departure[i], lowest] += weight * shopping
            cheaper = max(cheaper, share[i, k])


@compiled
def _by_span(
    departure: Ints,
    span: Ints,
    sold: Ints,
    scale: Floats,
    multiplier: Floats,
    multiplier_variance: Floats,
    known_above: Floats,
    share: Floats,
    variance: Floats,
    rates: Floats,
    shoppers: Floats,
    dispersion: Floats,
    cheapest_sales: Floats,
    cheapest: Floats,
    above_sales: Floats,
    above: Floats,
    excess: Floats,
    mean: Floats,
    count: Floats,
) -> None:
    classes = sold.shape[1]
    residuals, means = np.zeros(classes), np.zeros(classes)
    for i in range(len(sold)):
        d, s, cheaper, all_residuals, all_means = departure[i], span[i], 0.0, 0.0, 0.0
        for k in range(classes - 1, -1, -1):
            time, seats, residuals[k], means[k] = share[i, k], sold[i, k], 0.0, 0.0
            weight, as_cheapest = 1 / (1 + dispersion[i, k] * time), max(time - cheaper, 0.0)
            usual_sold = rates[i, k] * time + shoppers[i, k] * as_cheapest
            sold_above = seats * rates[i, k] * (time - as_cheapest) / (usual_sold + 1e-12)
            if len(known_above):
                sold_above = known_above[i, k]
            cheapest_sales[s, k] += weight * (seats - sold_above)
            above_sales[s, k] += weight * sold_above
            if time == 0:
                continue
            cheapest[s, k] += weight * scale[d, k] * multiplier[d] * as_cheapest
            above[s, k] += weight * scale[d, k] * multiplier[d] * (time - as_cheapest)
            cheaper = max(cheaper, time)

            # The rest of the requests are Poisson given the interval's gamma factor, whose posterior mean is `rush`.
            rate, mean_sold = multiplier[d] * rates[i, k], multiplier[d] * usual_sold
            means[k] = mean_sold + rate * (1 - time)
            size = means[k] / max(dispersion[i, k], 1e-6) + 1e-9
            rush = (size + seats) / (size + mean_sold)
            rest = rate * (1 - time) * rush
            rest_pairs = (rest**2 + (rate * rush) ** 2 * variance[i, k]) * (1 + 1 / (size + seats))
            excess[s, k] += (seats - means[k]) ** 2 - seats + 2 * (seats - means[k]) * rest + rest_pairs
            mean[s, k] += means[k]
            count[s, k] += 1
            residuals[k] = seats + rest - means[k]
            all_residuals, all_means = all_residuals + residuals[k], all_means + means[k]
        for k in range(classes):
            # A rush that hits several classes at once says no more of the rest of the departure than one within a
            # class, so their covariance counts too. And a fitted multiplier has taken up some of the variance.
            excess[s, k] += (
                residuals[k] * (all_residuals - residuals[k]) + means[k] * all_means * multiplier_variance[d]
            )

"""What another fare would have earned on the departures flown, under one specification of their demand.

While the fare f is on offer and a seat is worth v, a departure earns rate(f) x (f - v) above its seats' value
(Gallego and van Ryzin, 1994). Added up along each departure's own path, the best fare's earnings less those of the
fare offered are exactly the loss against the optimal policy, if v is the programme's bid price. A step along the ladder
is valued in the same way, which is exact if the step makes the policy optimal, and near it otherwise.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.models.ladder.fit import LadderFit, lay_response_on_curve
from monitor.models.ladder.specifications import Specification
from monitor.policy.programme import Cabin, solve
from monitor.support.arrays import Floats, Ints

_LEVELS = 9  # of demand, for which the programme is solved; a seat's value is interpolated between them
_TAIL = 0.005  # of intervals, at either end, whose demand is taken as that of the outermost level


@dataclass(frozen=True, kw_only=True)
class StepValues:
    """[interval]: the gain from the best fare, and from one fare higher and lower than those offered."""

    best: Floats
    up: Floats
    down: Floats


def value_fare_steps(
    fit: LadderFit, specification: Specification, covariates: Floats, denied_cost: float
) -> StepValues:
    sales, intervals = fit.sales, fit.intervals
    offered = fit.offered
    shoppers = specification.shoppers(sales, covariates)
    so_far, whole = specification.multipliers(sales, shoppers * offered)
    # Free multipliers have no prior to update.
    multiplier = so_far if covariates.shape[1] else whole[intervals.departure]
    demand = multiplier * np.exp(covariates @ specification.weights)[intervals.departure]
    survival = fit.model.curve.survival_probability[intervals.last_step + 1, None]
    seat_value = _seat_values(fit, specification, demand, denied_cost)[:, None]
    earnings = multiplier[:, None] * shoppers * (sales.fares * survival - seat_value)
    as_run = (earnings * offered).sum(axis=1)
    best = np.where(fit.is_near[intervals.last_step] | (offered > 0), earnings, 0.0).max(axis=1)
    up, down = (
        np.take_along_axis(earnings, _next_class(intervals.is_on_sale, direction), axis=1) for direction in (-1, 1)
    )
    return StepValues(
        best=best * offered.sum(axis=1) - as_run,
        up=(up * offered).sum(axis=1) - as_run,
        down=(down * offered).sum(axis=1) - as_run,
    )


def perturbed(specification: Specification) -> list[Specification]:
    """The specification with its response moved by one standard error, in each of the directions that err
    independently."""
    response = specification.response
    moves = np.linalg.cholesky(specification.covariance).T
    return [
        replace(specification, response=replace(response, coefficients=response.coefficients + move)) for move in moves
    ]


def _next_class(is_on_sale: np.ndarray, direction: int) -> Ints:
    """[interval, class]: the next class on sale, up the nest (-1) or down it (1); itself at the end of the ladder."""
    classes = is_on_sale.shape[1]
    following = np.tile(np.arange(classes), (len(is_on_sale), 1))
    nearest = np.full(len(is_on_sale), -1)
    for k in range(classes)[::-direction]:
        following[:, k] = np.where(nearest < 0, k, nearest)
        nearest = np.where(is_on_sale[:, k], k, nearest)
    return following


def _seat_values(fit: LadderFit, specification: Specification, demand: Floats, denied_cost: float) -> Floats:
    """[interval]: the mean of the programme's bid prices at its start and its end, for the seats that were left."""
    intervals, fares = fit.intervals, fit.series.usual_fares
    most = int(intervals.authorised.max())
    curve = lay_response_on_curve(specification, fit.sales, fit.model.curve, fares)
    curve = replace(curve, is_on_sale=curve.is_on_sale & fit.is_near)
    cabin = Cabin(fares=fares, authorised=np.full(len(curve.rates), most), final=most, denied_cost=denied_cost)
    position = np.log(np.maximum(demand, 1e-3))
    low, high = np.quantile(position[fit.sales.is_counted], [_TAIL, 1 - _TAIL])
    levels = np.linspace(low, high + 1e-6, _LEVELS)
    values = solve(curve, cabin, np.outer(np.exp(levels), np.ones(len(fares)))).values
    bid_prices = np.pad(-np.diff(values, axis=2), ((0, 0), (0, 1), (0, 0)))
    place = np.interp(position, levels, np.arange(_LEVELS))
    below = np.minimum(place.astype(np.int64), _LEVELS - 2)

    def at(step: Ints, left: Ints) -> Floats:
        lower, upper = (bid_prices[below + up, step, np.clip(most - left, 0, most - 1)] for up in (0, 1))
        return lower + (place - below) * (upper - lower)

    left = intervals.authorised - intervals.held.sum(axis=1)
    return (at(intervals.first_step, left) + at(intervals.last_step + 1, left - intervals.change.sum(axis=1))) / 2

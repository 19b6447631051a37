"""Chooses the one step along the ladder that is advised: a fare higher or lower, over some thirds of the horizon."""

from dataclasses import dataclass

import numpy as np

from monitor.models.ladder.fit import LadderFit
from monitor.stats.inference import Mean
from monitor.stats.time_series import LEAST_STEP, last_change_point
from monitor.support.arrays import Floats, Ints
from monitor.verdict.dynamic.loss import materiality_p_value
from monitor.verdict.finding import Z_90
from monitor.verdict.ladder.valuation import perturbed, value_fare_steps

_PARTS = 3  # of the sales, in order of time: the response is fitted with a slope in time, and shows no finer detail
_LEAST_LEAN = 0.1  # of revenue: the least change that starts a new regime. A whole step of 20% makes about twice this
_MODEL_ERROR = 0.1  # of a gain: the seats are valued as if the step made the policy optimal
_WILLINGNESS_ERROR = 0.0025  # of revenue: each date's customers are given one response, and the airline may know better


@dataclass(frozen=True, kw_only=True)
class Move:
    """`direction` is 1 for a fare higher and -1 for one lower, in the `steps` of the horizon.

    `gains`, per departure, are under the specification with covariates and the free one; `by_step` is the first, for
    each of `steps`.
    """

    direction: int
    steps: Ints
    gains: tuple[Mean, ...]
    by_step: Floats
    p_value: float

    @property
    def low(self) -> float:
        return min(gain.value - Z_90 * gain.error for gain in self.gains)

    @property
    def high(self) -> float:
        return max(gain.value + Z_90 * gain.error for gain in self.gains)


@dataclass(frozen=True, kw_only=True)
class StepChoice:
    """`most` is the upper end, over both specifications, of what the best fares would gain per departure."""

    move: Move
    most: float


def choose_step(
    fit: LadderFit, scored: Ints, *, earned: float, denied_cost: float, least_pct: float, level: float
) -> StepChoice:
    """Of the moves that gain `least_pct` under both specifications at this `level`, the largest; or else the likeliest.

    Each p-value is the larger of the two specifications' (intersection-union), times the number of parts
    (Bonferroni): the other runs are sums of those, and add next to no chance of their own. The two ways count as
    one, since they cannot both gain.
    """
    totals = _totals(fit, scored, denied_cost)
    runs = [steps for steps in _runs(fit) if len(steps)]
    moves = []
    for column, direction in ((1, 1), (2, -1)):
        for steps in runs:
            gains = tuple(_mean(specification[:, column, steps].sum(axis=1), earned) for specification in totals)
            p_value = max(materiality_p_value(earned, gain, least_pct) for gain in gains) * _PARTS
            by_step = totals[0][0, column, steps]
            moves.append(
                Move(direction=direction, steps=steps, gains=gains, by_step=by_step, p_value=min(p_value, 1.0))
            )
    if shown := [move for move in moves if move.p_value <= level]:
        move = max(shown, key=lambda move: move.gains[0].value)
    else:
        move = max(moves, key=lambda move: move.low)
    losses = [_mean(specification[:, 0].sum(axis=1), earned) for specification in totals]
    return StepChoice(move=move, most=max(loss.value + Z_90 * loss.error for loss in losses))


def find_change_point(fit: LadderFit, denied_cost: float) -> int:
    """The first departure after the last abrupt change in how much more a fare higher would gain than a fare lower."""
    values, usual_revenue = (
        value_fare_steps(fit, fit.with_covariates, fit.covariates, denied_cost),
        fit.series.revenue.mean(),
    )
    lean = fit.intervals.by_departure(values.up - values.down) / max(usual_revenue, 1e-9)
    return last_change_point(LEAST_STEP / _LEAST_LEAN * (lean - np.median(lean))[:, None])


def _totals(fit: LadderFit, scored: Ints, denied_cost: float) -> list[Floats]:
    """For each specification, [variant, (best, up, down), step] per departure. Variant 0 is the fit; the rest are
    errors."""
    step, steps = fit.intervals.last_step, len(fit.sales.step_days)
    weight = np.isin(fit.intervals.departure, scored) / len(scored)
    totals = []
    for specification, covariates in ((fit.with_covariates, fit.covariates), (fit.free, fit.covariates[:, :0])):
        variants = [
            value_fare_steps(fit, variant, covariates, denied_cost)
            for variant in (specification, *perturbed(specification))
        ]
        totals.append(
            np.array([[np.bincount(step, gain * weight, steps) for gain in (v.best, v.up, v.down)] for v in variants])
        )
    return totals


def _mean(variants: Floats, earned: float) -> Mean:
    """By the delta method, widened for what the model leaves out."""
    value = float(variants[0])
    return Mean(
        value, float(np.linalg.norm([*(variants[1:] - value), _MODEL_ERROR * value, _WILLINGNESS_ERROR * earned]))
    )


def _runs(fit: LadderFit) -> list[Ints]:
    """The steps of each unbroken run of parts."""
    sales = fit.sales
    sold = np.bincount(fit.intervals.last_step, sales.sold.sum(axis=1) * sales.is_counted, len(sales.step_days))[1:]
    part = np.minimum(_PARTS * (np.cumsum(sold) - sold / 2) // max(sold.sum(), 1), _PARTS - 1)
    pairs = [(first, last) for first in range(_PARTS) for last in range(first, _PARTS)]
    return [1 + np.flatnonzero((first <= part) & (part <= last)) for first, last in pairs]

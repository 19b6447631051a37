"""The levels to load for the coming weeks, and the one change that matters most."""

from dataclasses import dataclass

import numpy as np

from monitor.core.series import Series
from monitor.models.static.model import DemandModel
from monitor.policy.emsr import emsr_a, emsr_b
from monitor.policy.solver import Legs, Priced
from monitor.support.arrays import Floats, Ints, distinct_rows, weekday_of
from monitor.verdict.night import HORIZON_DAYS
from monitor.verdict.typical import typical_departures

_LEAST_GAIN = 0.0005  # of revenue, for a change to be worth naming


@dataclass(frozen=True, kw_only=True)
class Advice:
    """Arrays are [weekday flown] or [weekday flown, class].

    `levels` and `revenue` have the policy as their first axis: current, optimal, EMSR-a, EMSR-b.
    """

    weekdays: Ints
    rows: Ints
    leg: Ints
    legs: Legs
    scale: Floats
    widening: Floats
    levels: Ints
    revenue: Floats

    def goes_against(self, is_over: bool) -> bool:
        """Whether the coming weeks gain most by protecting more although the fault is too much, or the reverse."""
        current, best = self.levels[:2]
        legs = Legs(self.legs.fares[self.leg], self.legs.survival[self.leg], self.legs.capacity[self.leg])
        lowered, raised = (legs.price(bound(current, best)).revenue.sum() for bound in (np.minimum, np.maximum))
        return bool(raised > lowered if is_over else lowered > raised)


@dataclass(frozen=True, kw_only=True)
class Action:
    """On `weekday`, move the level of `nest` (0-based), which is the limit of class `limited`."""

    weekday: int
    nest: int
    limited: int
    current: int
    recommended: int
    capacity: int
    other_changes: int
    is_alike: bool  # the same figures hold on every weekday concerned


def advise(series: Series, model: DemandModel, future_days: Ints) -> Advice:
    """Solve each weekday that flew in the series' last eight weeks, for its usual aircraft and latest fares."""
    weekdays, rows, fares = typical_departures(series)
    ahead = model.future_log_scale[np.argsort(weekday_of(future_days), kind="stable")].reshape(7, HORIZON_DAYS // 7, -1)
    if "weekday" not in model.effects:  # or the season alone would set them apart, by their dates
        ahead = np.broadcast_to(model.future_log_scale, (7, *model.future_log_scale.shape))
    scale = np.exp(np.round(ahead.mean(axis=1), 9))[weekdays] * series.is_present[rows]
    widening = np.round(ahead.std(axis=1), 9)[weekdays]
    first, leg = distinct_rows(fares, scale, widening, series.protection[rows])
    capacity = series.capacity[rows[first]]
    legs = Legs(
        fares[first], model.distributions.survival(scale[first], int(capacity.max()), widening[first]), capacity
    )
    current, best = legs.price(series.protection[rows[first]]), legs.optimal()
    is_no_better = best.revenue < current.revenue  # possible only with inverted fares, whose optimum does not nest
    means, sds = (moment * scale[first] for moment in model.distributions.moments)
    priced: list[Priced] = [
        current,
        legs.price(np.where(is_no_better[:, None], current.protection, best.protection))
        if is_no_better.any()
        else best,
        legs.price(
            emsr_a(
                legs.fares,
                lambda probability: scale[first, None] * model.distributions.upper_quantile(probability),
                capacity,
            )
        ),
        legs.price(emsr_b(legs.fares, means, sds, capacity)),
    ]
    levels, revenue = np.stack([one.protection for one in priced]), np.stack([one.revenue for one in priced])
    return Advice(
        weekdays=weekdays,
        rows=rows,
        leg=leg,
        legs=legs,
        scale=scale,
        widening=widening,
        levels=levels[:, leg],
        revenue=revenue[:, leg],
    )


def lead_action(series: Series, advice: Advice, sign: int, weekdays: Ints) -> Action | None:
    """Among these weekdays, the costliest level that is too high (sign 1) or too low (sign -1)."""
    current, best = advice.levels[:2]
    is_wrong = (sign * (current - best) > 0) & series.is_nest[advice.rows] & np.isin(advice.weekdays, weekdays)[:, None]
    if not is_wrong.any():
        return None
    excess = (np.maximum(sign * (current - best), 0) * is_wrong).sum(axis=1) / np.maximum(
        np.abs(current - best).sum(axis=1), 1
    )
    gains = (advice.revenue[1] - advice.revenue[0]) * excess
    day = int(np.argmax(gains))
    if gains[day] <= _LEAST_GAIN * advice.revenue[1, day]:
        return None
    nests = np.flatnonzero(is_wrong[day])
    order = np.arange(current.shape[1])
    level = current[day, nests, None]
    spoilt = np.where(order < nests[:, None], np.minimum(best[day], level), np.maximum(best[day], level))
    spoilt[np.arange(len(nests)), nests] = level[:, 0]
    nest = int(nests[np.argmin(advice.legs.repeat(advice.leg[day], len(nests)).price(spoilt).revenue)])
    row, concerned = advice.rows[day], advice.levels[:2, np.isin(advice.weekdays, weekdays)][..., [nest, -1]]
    return Action(
        weekday=int(advice.weekdays[day]),
        nest=nest,
        limited=nest + 1 + int(np.argmax(series.is_present[row, nest + 1 :])),
        current=int(current[day, nest]),
        recommended=int(best[day, nest]),
        capacity=int(series.capacity[row]),
        other_changes=int(((current[day] != best[day]) & series.is_nest[row]).sum()) - 1,
        is_alike=bool((concerned == concerned[:, :1]).all()),
    )

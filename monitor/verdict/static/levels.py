"""The levels to load for the coming weeks."""

from dataclasses import dataclass

import numpy as np

from monitor.core.series import HORIZON_DAYS, Series
from monitor.models.static.model import DemandModel
from monitor.policy.emsr import emsr_a, emsr_b
from monitor.policy.solver import Legs, Priced
from monitor.support.arrays import Floats, Ints, distinct_rows, to_weekday
from monitor.verdict.typical import typical_departures


@dataclass(frozen=True, kw_only=True)
class Levels:
    """Arrays are [weekday flown] or [weekday flown, class].

    `protection` and `revenue` have the policy as their first axis: current, optimal, EMSR-a, EMSR-b.
    """

    weekdays: Ints
    rows: Ints
    leg: Ints
    legs: Legs
    scale: Floats
    widening: Floats
    protection: Ints
    revenue: Floats

    def goes_against(self, is_over: bool) -> bool:
        """Whether the coming weeks gain most by protecting more although the fault is too much, or the reverse."""
        current, best = self.protection[:2]
        legs = Legs(self.legs.fares[self.leg], self.legs.survival[self.leg], self.legs.capacity[self.leg])
        lowered, raised = (legs.price(bound(current, best)).revenue.sum() for bound in (np.minimum, np.maximum))
        return bool(raised > lowered if is_over else lowered > raised)


def solve_levels(series: Series, model: DemandModel, future_days: Ints) -> Levels:
    """Solve each weekday that flew in the series' last eight weeks, for its usual aircraft and latest fares."""
    weekdays, rows, fares = typical_departures(series)
    ahead = model.future_log_scale[np.argsort(to_weekday(future_days), kind="stable")].reshape(7, HORIZON_DAYS // 7, -1)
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
    levels, revenue = (
        np.stack([policy.protection for policy in priced]),
        np.stack([policy.revenue for policy in priced]),
    )
    return Levels(
        weekdays=weekdays,
        rows=rows,
        leg=leg,
        legs=legs,
        scale=scale,
        widening=widening,
        protection=levels[:, leg],
        revenue=revenue[:, leg],
    )

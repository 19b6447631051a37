"""The protections by weekday and checkpoint for the coming weeks, on an ordinary departure."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.core.series import HORIZON_DAYS
from monitor.models.arrivals.curve import BookingCurve
from monitor.policy.priced_fit import PricedFit
from monitor.policy.programme import Cabin, shut_off_sale, solve
from monitor.policy.rules import by_emsr_a, by_emsr_b, past_the_cabin
from monitor.support.arrays import Flags, Floats, Ints, to_weekday
from monitor.verdict.dynamic.protections import Protections, usual_distance
from monitor.verdict.typical import typical_departures

# Three-point Gauss-Hermite: the multiplier's values in standard deviations, the ordinary departure first.
_NODES, _WEIGHTS = np.array([0.0, -np.sqrt(3), np.sqrt(3)]), np.array([4, 1, 1]) / 6


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Arrays are by weekday flown, then step, then class. `rows` are the departures whose aircraft they assume.

    `protected` are the programme's seats to keep from each class, and `current` what the airline's system would keep.
    """

    weekdays: Ints
    rows: Ints
    fares: Floats
    scale: Floats
    authorised: Ints
    protected: Ints
    current: Ints
    emsr_a: Ints
    emsr_b: Ints
    revenue: Floats

    def surplus(self, is_on_sale: Flags) -> float:
        """How much more the system would keep than the programme, as a share, where either leaves a class open."""
        is_open = np.minimum(self.current, self.protected) < self.authorised[..., None]
        current, advised = (
            (np.minimum(levels, self.authorised[..., None]) * is_open * is_on_sale)[:, 1:].sum()
            for levels in (self.current, self.protected)
        )
        return float((current - advised) / max(advised, 1))


def solve_schedule(
    fitted: PricedFit, protections: Protections, future_days: Ints, start: int, authorised: Ints | None
) -> Schedule:
    """`authorised`, [departure, checkpoint], takes the place of the airline's top limits if another is advised."""
    series, model = fitted.series, fitted.model
    weekdays, rows, fares = typical_departures(series)
    days, plans = [], dict[tuple[Any, ...], dict[str, Any]]()
    for weekday, row, own_fares in zip(weekdays, rows, fares, strict=True):
        is_alike = (to_weekday(future_days) == weekday) | ("weekday" not in model.effects)
        scale = model.future_scale[:HORIZON_DAYS][is_alike].mean(axis=0) * series.is_present[row]
        limits = (fitted.original.history.authorised if authorised is None else authorised)[row]
        final = max(int(limits[-1]), int(fitted.inventory.final[row]) * (authorised is None))
        cabin = Cabin(
            fares=own_fares,
            authorised=np.append(limits[0], limits[:-1]),
            final=final,
            denied_cost=fitted.inventory.denied_cost[row],
        )
        if (key := (*scale, *own_fares, *limits, final, cabin.denied_cost)) not in plans:  # weekdays are often alike
            plans[key] = _plan(model.curve, cabin, scale)
        current = plans[key]["current"] + usual_distance(fitted, protections, start, weekday)
        current = np.maximum.accumulate(np.clip(np.rint(current), 0, cabin.authorised[:, None]).astype(np.int64), 1)
        days.append(plans[key] | {"current": shut_off_sale(current, model.curve.is_on_sale, cabin.authorised)})
    return Schedule(
        weekdays=weekdays, rows=rows, fares=fares, **{name: np.array([day[name] for day in days]) for name in days[0]}
    )


def _plan(curve: BookingCurve, cabin: Cabin, scale: Floats) -> dict[str, Any]:
    """One weekday of a `Schedule`. Its `current` is still that of a system which follows the programme."""
    multipliers = np.maximum(1 + curve.multiplier_shape**-0.5 * _NODES, 0)
    solved, emsr_b = solve(curve, cabin, multipliers[:, None] * scale), by_emsr_b(curve, cabin, scale[None])[0]
    return {
        "scale": scale,
        "authorised": cabin.authorised,
        "protected": shut_off_sale(solved.protected[0], curve.is_on_sale, cabin.authorised),
        "current": past_the_cabin(solved.protected[0], emsr_b, cabin),
        "emsr_a": np.minimum(by_emsr_a(curve, cabin, scale[None])[0], cabin.authorised[:, None]),
        "emsr_b": np.minimum(emsr_b, cabin.authorised[:, None]),
        "revenue": _WEIGHTS @ solved.revenue,
    }

"""Turns a fault of fixed levels into advice.

A fault is a direction in which both the counted seat values and the model see the levels err. The advice is to load
the levels that satisfy condition (20) of Brumelle and McGill (1993), or else to scale the airline's own by the percent
that earns most. With R the expected revenue of policy/solver.py, the optimal levels gain R(optimal) - R(in force).
"""

from collections.abc import Sequence

import numpy as np

from monitor.advice.changes import Change, scale_weekdays
from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.models.effects import COVARIATE
from monitor.models.static.model import StaticFit
from monitor.support.arrays import Floats
from monitor.verdict import wording
from monitor.verdict.finding import Diagnosis, Fault, Gain, OneSided, QuotedLevel
from monitor.verdict.static.levels import Levels
from monitor.verdict.static.loss import DirectedLoss
from monitor.verdict.static.scenarios import Scenarios
from monitor.verdict.typical import advise_limits

_SEASONAL_SHARE = 0.1  # of the loss: with this much in each direction, the fault comes and goes with the season
_LEAST_GAIN = 0.0005  # of revenue, for a change to be worth naming
_MIN_SHARE = 0.2  # of the loss, for a direction to be named: rounding alone leaves a little in the other
# A weekday is named if it loses this share of the worst one, provided that the rest lose under this share of those.
_NAMED_SHARE, _REST_SHARE = 0.25, 0.15
_STRIDES = (32, 16, 8, 4, 2)  # percentage points, in a search that climbs with each in turn
_LOWEST, _HIGHEST = -70, 200  # percent, as for moving limits


def advise(
    fit: StaticFit,
    faults: Sequence[Fault],
    loss: DirectedLoss,
    levels: Levels,
    scenarios: Scenarios,
    settings: Settings,
) -> Diagnosis:
    """The advice is to load the optimal levels, which gains the whole loss.

    Levels that follow the airline's own forecast are scaled instead, so that they keep what it knows of each date.
    """
    effects, has_levels = fit.model.effects, all(fault.level for fault in faults)
    comes_and_goes = min(loss.over_share, 1 - loss.over_share) >= _SEASONAL_SHARE or not has_levels
    advice = advise_limits(fit.series, levels.weekdays, levels.rows, levels.protection[1])
    gain = Gain(amount=loss.amount, low=loss.low, high=loss.high)
    least_pct, nearest = settings.materiality_pct / loss.earned_share, None
    if has_levels and COVARIATE in effects:
        groups = [fault.weekdays for fault in faults] if all(fault.weekdays for fault in faults) else [range(7)]
        scaled, gain_pct = best_adjustment(scenarios, groups, least_pct)
        if scaled:
            advice, gain = scaled, gain.times(min(gain_pct * loss.earned_share / loss.percent(loss.amount), 1.0))
    elif has_levels:
        scaled, gain_pct = best_adjustment(scenarios, [range(7)], least_pct)
        nearest = (scaled[0].value or 0, gain_pct) if scaled else None
    return Diagnosis(
        faults=faults,
        advice=advice,
        gain=gain,
        nearest=nearest,
        is_seasonal=comes_and_goes and "season" in effects and not any(fault.weekdays for fault in faults),
    )


def name_faults(series: Series, directions: OneSided, loss: DirectedLoss, levels: Levels, alpha: float) -> list[Fault]:
    """The directions whose p-value is within `alpha`, the costlier first."""
    shares = [(loss.over_share, True, loss.over_by_weekday), (1 - loss.over_share, False, loss.under_by_weekday)]
    faults = [
        _fault(series, levels, is_over, _named_weekdays(by_weekday))
        for share, is_over, by_weekday in sorted(shares, key=lambda entry: -entry[0])
        if share >= _MIN_SHARE and directions.towards(is_over) <= alpha
    ]
    if len(faults) == 1 and not faults[0].weekdays and levels.goes_against(was_over := faults[0].is_over):
        # The year's fault has turned with the season: the verdict is mixed, and the advice is for the coming weeks.
        turned = _fault(series, levels, not was_over, ())
        if turned.level:
            return [turned, Fault(is_over=was_over, words=wording.past_fault(was_over, ()))]
    return faults


def _named_weekdays(losses: Floats) -> tuple[int, ...]:
    """The weekdays that carry a fault, if the others are nearly free of it."""
    is_bad = losses >= _NAMED_SHARE * np.nanmax(losses)
    others = losses[~is_bad & ~np.isnan(losses)]
    is_apart = len(others) and others.mean() < _REST_SHARE * losses[is_bad].mean()
    return tuple(np.flatnonzero(is_bad).tolist()) if is_apart else ()


def _fault(series: Series, levels: Levels, is_over: bool, named: tuple[int, ...]) -> Fault:
    """With the costliest level that errs in this direction on these weekdays, if one does in the coming weeks."""
    (current, best), is_concerned = levels.protection[:2], np.isin(levels.weekdays, named or range(7))
    excess = (current - best) * (1 if is_over else -1)
    is_wrong = (excess > 0) & series.is_nest[levels.rows] & is_concerned[:, None]
    share = (excess * is_wrong).sum(axis=1) / np.maximum(np.abs(excess).sum(axis=1), 1)
    gains = (levels.revenue[1] - levels.revenue[0]) * share
    day = int(np.argmax(gains))
    if gains[day] <= _LEAST_GAIN * levels.revenue[1, day]:
        return Fault(is_over=is_over, weekdays=named, words=wording.past_fault(is_over, named))
    row, nest = levels.rows[day], _costliest_nest(levels, day, np.flatnonzero(is_wrong[day]))
    concerned = levels.protection[:2, is_concerned][..., [nest, -1]]
    level = QuotedLevel(
        nest=nest,
        weekday=int(levels.weekdays[day]),
        weekdays=levels.weekdays[is_concerned & (current[:, nest] == current[day, nest])].tolist(),
        current=int(current[day, nest]),
        recommended=int(best[day, nest]),
        other_changes=int(((excess[day] != 0) & series.is_nest[row]).sum()) - 1,
    )
    words = wording.level_fault(level, nest=series.classes[: nest + 1], weekdays=named)
    example = wording.limit_example(
        level,
        limited=series.classes[nest + 1 + int(np.argmax(series.is_present[row, nest + 1 :]))],
        capacity=int(series.capacity[row]),
        is_alike=bool((concerned == concerned[:, :1]).all()),
    )
    return Fault(is_over=is_over, weekdays=named, words=words, level=level, example=example)


def _costliest_nest(levels: Levels, day: int, nests: np.ndarray) -> int:
    """The one of these whose current level, put among the optimal ones, spoils them most."""
    current, best = levels.protection[:2, day]
    level = current[nests, None]
    spoilt = np.where(np.arange(len(best)) < nests[:, None], np.minimum(best, level), np.maximum(best, level))
    spoilt[np.arange(len(nests)), nests] = level[:, 0]
    return int(nests[np.argmin(levels.legs.repeat(levels.leg[day], len(nests)).price(spoilt).revenue)])


def best_adjustment(
    scenarios: Scenarios, groups: Sequence[Sequence[int]], least_pct: float
) -> tuple[list[Change], float]:
    """A percent for each group of weekdays, and their exact gain in percent; or none, if that is under `least_pct`."""
    earned = max(float(scenarios.shares @ scenarios.current.revenue), 1e-9)
    percents, gain = dict[int, int](), 0.0
    for named in groups:
        weekdays = [day for day in named if day + 1 not in percents]
        percent, added = _climb(scenarios, scenarios.weights[weekdays].sum(axis=0) / scenarios.weights.sum())
        percents |= dict.fromkeys((day + 1 for day in weekdays), percent)
        gain += 100 * added / earned
    return (scale_weekdays(percents), gain) if gain >= least_pct else ([], 0.0)


def _climb(scenarios: Scenarios, shares: Floats) -> tuple[int, float]:
    """The best percent for the scenarios in these shares, and the money that it adds per departure."""
    gains, current = {0: 0.0}, scenarios.current

    def gain(percent: int) -> float:
        if percent not in gains:
            levels = np.rint(current.protection * (1 + percent / 100)).astype(np.int64)
            gains[percent] = float(shares @ (scenarios.legs.price(levels).revenue - current.revenue))
        return gains[percent]

    best = 0
    for stride in _STRIDES:
        while (better := max(best, max(best - stride, _LOWEST), min(best + stride, _HIGHEST), key=gain)) != best:
            best = better
    return best, gains[best]

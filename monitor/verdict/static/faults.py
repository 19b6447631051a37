"""Names what is wrong with fixed levels, where the model and the counted seat values agree."""

import numpy as np

from monitor.core.series import Series
from monitor.support.arrays import Floats
from monitor.verdict import wording
from monitor.verdict.finding import Fault, QuotedLevel
from monitor.verdict.significance import OneSided
from monitor.verdict.static.levels import Levels
from monitor.verdict.static.loss import DirectedLoss

_LEAST_GAIN = 0.0005  # of revenue, for a change to be worth naming
_MIN_SHARE = 0.2  # of the loss, for a direction to be named: rounding alone leaves a little in the other
# A weekday is named if it loses this share of the worst one, provided that the rest lose under this share of those.
_NAMED_SHARE, _REST_SHARE = 0.25, 0.15


def faults_of(series: Series, directions: OneSided, loss: DirectedLoss, levels: Levels, alpha: float) -> list[Fault]:
    """The directions whose p-value is within `alpha`, the costlier first."""
    shares = [(loss.over_share, True, loss.over_by_weekday), (1 - loss.over_share, False, loss.under_by_weekday)]
    faults = [
        _fault(series, levels, is_over, _named_weekdays(by_weekday))
        for share, is_over, by_weekday in sorted(shares, key=lambda one: -one[0])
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

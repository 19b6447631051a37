"""Whether a leg's forecast was corrected as advised, which shows in prices that no longer drift."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from monitor.advice.changes import SCALE_FORECAST, Advice, Change, group_weekdays
from monitor.core.series import Series
from monitor.evidence.bid_prices import PriceSteps
from monitor.support.arrays import Flags
from monitor.verdict.context import AuditContext
from monitor.verdict.finding import (
    FollowUp,
)
from monitor.verdict.judgement import find_earlier_advice
from monitor.verdict.uptake import Uptake, judge_uptake

REMOVED_SHARE = 0.75  # of the drift, by advice that is followed whole, since the estimate understates a large bias
_FOLLOWED_DAYS, _FEWEST_FOLLOWED = 42, 21  # the latest days of sales that are looked at, and the fewest that will do


def find_advised(steps: PriceSteps, advice: Advice) -> Iterator[tuple[list[Change], Flags]]:
    """The changes that have the same percent, and which steps are on their weekdays."""
    for shared, weekdays in group_weekdays(advice).items():
        changes = [replace(shared, weekday=weekday) for weekday in weekdays] or [shared]
        yield changes, np.any([change.covers(steps.weekday, steps.days_before) for change in changes], axis=0)


def follow_up(leg: Series, steps: PriceSteps, context: AuditContext) -> FollowUp | None:
    """Advice was taken as far as the prices have stopped drifting, on the latest days of sales.

    The day on which a forecast is changed moves every price at once. The median over the days passes over that.
    """
    given = find_earlier_advice(leg, context)
    if not given or not given.changes or given.changes[0].kind != SCALE_FORECAST:
        return None
    is_recent = steps.began_on > max(given.day, steps.began_on.max(initial=0) - _FOLLOWED_DAYS)
    parts = []
    for changes, is_advised in find_advised(steps, given.changes):
        recent = steps.take(is_advised & is_recent)
        drift, usual = recent.compare_drift(steps.take(is_advised & (steps.day <= given.day)))
        night = np.unique(recent.began_on, return_inverse=True)[1]
        kept, size = np.bincount(night, drift * usual), np.bincount(night, usual**2)
        if np.count_nonzero(size) < _FEWEST_FOLLOWED:
            return FollowUp(given, "not_flown_yet")
        share = (1 - float(np.median(kept[size > 0] / size[size > 0]))) / REMOVED_SHARE
        parts.append(Uptake(changes=changes, share=max(share, 0.0), size=len(changes)))
    outcome, untaken = judge_uptake(parts)
    return FollowUp(given, outcome, untaken, departures_after=int((leg.days > given.day).sum()))

"""Was earlier advice taken, and did the fill rate move?"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from monitor.advice.changes import SCALE, Controls, apply, on_weekday
from monitor.core.series import Series
from monitor.evidence.seat_values import Evidence
from monitor.verdict.finding import FollowUp, Recommendation
from monitor.verdict.uptake import MOVED, Uptake, judge_uptake, name_outcome

_LATEST = 3  # departures, whose median is the level now: one override is no change
_VARYING = 8  # the same, and of each weekday before the advice, where the levels follow the demand from date to date
_BEFORE = 182  # departures that give the fill rate before
_TELLING_SHARE = 0.25  # of the largest weekday's move: on one that was nearly right, a seat either way says nothing


def follow_up(series: Series, evidence: Evidence, given: Recommendation) -> FollowUp | None:
    if given.fare_class not in series.classes[:-1] or given.current == given.recommended:
        return None
    k = series.classes.index(given.fare_class)
    rows = np.flatnonzero(np.isin(series.weekdays, given.weekdays) & series.is_nest[:, k])
    later = rows[series.days[rows] > given.day]
    if not len(later):
        return FollowUp(given, "not_flown_yet")
    progress = (series.protection[later, k] - given.current) / (given.recommended - given.current)
    lately = progress[-_LATEST:]
    latest = int(np.argsort(lately, kind="stable")[len(lately) // 2]) - len(lately)
    moved = progress[latest]
    is_changed = name_outcome(moved) != "not_taken"
    after = later[np.argmax(np.sign(moved) * progress >= MOVED) :] if is_changed else later
    before = rows[rows < after[0]][-_BEFORE:]
    outcome, untaken = judge_uptake(list(_measure(series, given)) or [Uptake(changes=(), share=moved, size=1)])
    return FollowUp(
        given,
        outcome,
        untaken,
        level_now=int(series.protection[later[latest], k]),
        changed_on=int(series.days[after[0]]) if is_changed else None,
        departures_after=len(after),
        fare_ratio=float((series.fares[after, k + 1] / np.maximum(series.fares[after, 0], 1e-9)).mean()),
        fill_before=float(evidence.reached[before, k].mean()) if len(before) else None,
        fill_after=float(evidence.reached[after, k].mean()),
    )


def _measure(series: Series, given: Recommendation) -> Iterator[Uptake]:
    """The weekdays whose levels were to rise are one part, and those whose levels were to fall another.

    A departure's progress is the move of all its levels, projected on the move that was advised.
    """
    protected, is_later = np.pad(series.protection[:, :-1], ((0, 0), (1, 0))), series.days > given.day
    is_scaled = any(change.kind == SCALE for change in given.changes)
    then = np.full((7, protected.shape[1]), np.nan)
    for weekday in np.unique(series.weekdays[~is_later]):
        earlier = protected[~is_later & (series.weekdays == weekday)]
        then[weekday] = np.median(earlier[-(_VARYING if is_scaled else _LATEST) :], axis=0)
    advised = apply(given.changes, Controls(weekday=np.arange(7), days_before=np.zeros(7, int), protected=then))
    move = np.nan_to_num(np.minimum(advised, series.capacity[-_VARYING:].max()) - then)
    size = np.square(move).sum(axis=1)
    for sign in (1, -1):
        is_own = np.sign(move.sum(axis=1)) == sign
        weekdays = np.flatnonzero(is_own & (size >= _TELLING_SHARE * size[is_own].max(initial=0)))
        rows = np.flatnonzero(is_later & np.isin(series.weekdays, weekdays))[-(_VARYING if is_scaled else _LATEST) :]
        if len(rows):
            day = series.weekdays[rows]
            shares = ((protected[rows] - then[day]) * move[day]).sum(axis=1) / size[day]
            changes = [
                replace(change, weekday=w) for w in (weekdays + 1).tolist() for change in on_weekday(given.changes, w)
            ]
            yield Uptake(changes=changes, share=float(np.median(shares)), size=float(size[weekdays].sum()))

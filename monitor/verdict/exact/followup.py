"""Was an earlier recommendation taken, and did the fill rate move?"""

import numpy as np

from monitor.core.series import Series
from monitor.evidence.fixed import Evidence
from monitor.verdict.finding import MOVED, FollowUp, Recommendation, outcome_of

_LATEST = 3  # departures, whose median is the level now: one override is no change
_BEFORE = 182  # departures that give the fill rate before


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
    outcome = outcome_of(moved)
    is_changed = outcome != "not_taken"
    after = later[np.argmax(np.sign(moved) * progress >= MOVED) :] if is_changed else later
    before = rows[rows < after[0]][-_BEFORE:]
    return FollowUp(
        given,
        outcome,
        level_now=int(series.protection[later[latest], k]),
        changed_on=int(series.days[after[0]]) if is_changed else None,
        departures_after=len(after),
        fare_ratio=float((series.fares[after, k + 1] / np.maximum(series.fares[after, 0], 1e-9)).mean()),
        fill_before=float(evidence.reached[before, k].mean()) if len(before) else None,
        fill_after=float(evidence.reached[after, k].mean()),
    )

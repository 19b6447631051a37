"""Was an earlier adjustment made, and did the seats held fill more or less often?"""

import numpy as np

from monitor.evidence.moving import Margins
from monitor.policy.priced_fit import PricedFit
from monitor.support.arrays import Flags
from monitor.verdict.finding import FollowUp, Recommendation, outcome_of
from monitor.verdict.replayed.protections import Protections

_BEFORE, _LATELY = 56, 14  # departures that stand for the system before the advice, and for the system now


def follow_up(fitted: PricedFit, protections: Protections, margins: Margins, given: Recommendation) -> FollowUp | None:
    """Progress is the move in the ratio of the airline's protections to the programme's, over the move advised.

    Only checkpoints after the advice can show it, and they are compared with the same checkpoints before.
    """
    series, intervals = fitted.series, fitted.intervals
    if given.fare_class not in series.classes[:-1] or not given.adjustment_pct:
        return None
    is_concerned = np.isin(series.weekdays, given.weekdays)
    before = np.flatnonzero(is_concerned & (series.days <= given.day))[-_BEFORE:]
    later = np.flatnonzero(is_concerned & (series.days > given.day))
    is_after = series.days[intervals.departure] - fitted.days_before > given.day
    is_after &= np.isin(intervals.departure, later) & (protections.yardstick_seats > 0)
    if not is_after.any() or not len(before):
        return FollowUp(given, "not_flown_yet")
    is_before, advised = np.isin(intervals.departure, before), np.log1p(given.adjustment_pct / 100)

    def progress(is_in: Flags) -> float:
        alike = is_before & np.isin(intervals.first_step, intervals.first_step[is_in])
        return (protections.log_ratio(is_in) - protections.log_ratio(alike)) / advised

    shown = np.unique(intervals.departure[is_after])
    moved = progress(is_after & (intervals.departure >= shown[-_LATELY:][0]))
    outcome, first = outcome_of(moved), 0
    if outcome != "not_taken":  # the split that best parts the departures at the old ratio from those at the new
        each = np.array([progress(is_after & (intervals.departure == one)) for one in shown[-2 * _BEFORE :]])
        first = len(shown) - len(each) + int(np.argmin(np.append(0, np.cumsum(each**2 - (each - moved) ** 2)[:-1])))
    after = shown[first:] if outcome != "not_taken" else later
    is_own = margins.is_refused & (margins.nest == series.classes.index(given.fare_class))

    def of_top_fare(values: np.ndarray, departures: np.ndarray) -> float | None:
        rows = is_own & np.isin(margins.departure, departures)
        return (
            float(values[rows].sum() / max(series.fares[margins.departure[rows], 0].sum(), 1e-9))
            if rows.any()
            else None
        )

    return FollowUp(
        given,
        outcome,
        level_now=round(given.current * float(np.exp(moved * advised))),
        changed_on=int(series.days[after[0]]) if outcome != "not_taken" else None,
        departures_after=len(after),
        fare_ratio=of_top_fare(margins.next_fare, after),
        fill_before=of_top_fare(margins.seat_value, before),
        fill_after=of_top_fare(margins.seat_value, after),
    )

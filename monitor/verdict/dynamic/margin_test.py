"""Tests condition (20) on the counted seat values: a seat is worth the dearest fare refused, and no more than the
cheapest fare sold.

Three sums are taken over each departure's intervals, of the seat's value less the fare. Where a limit was reached, the
sum is the slope of revenue in the protections, and tests both ways. Where the class was shut, only a shortfall counts;
where it was the cheapest open, only an excess. Departures are the independent units.
"""

import numpy as np
from scipy.special import stdtr

from monitor.evidence.seat_values import Margins
from monitor.policy.priced_fit import PricedFit
from monitor.stats.inference import estimate_mean, serial_inflation
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.finding import OneSided, Significance

_FEWEST_DEPARTURES = 5  # with fewer, Student's t leans too hard on sums that are far from normal
# How the chance of a false alarm is shared out among the groups tested (weighted Bonferroni).
_OVERALL_SHARE, _WEEKDAY_SHARE, _PACE_SHARE, _NEST_SHARE = 0.5, 0.15, 0.2, 0.15


def assess_margins(fitted: PricedFit, margins: Margins, start: int) -> Significance:
    series, intervals = fitted.series, fitted.intervals
    steps = len(series.history.days_before)
    interval = np.searchsorted(
        intervals.departure * steps + intervals.first_step, margins.departure * steps + margins.step
    )
    pace, weekday, is_now = fitted.pace[interval], series.weekdays[margins.departure], margins.departure >= start
    slow, busy = np.quantile(fitted.pace[~intervals.is_opening], [1 / 3, 2 / 3])

    def test(is_in: Flags) -> OneSided:
        return _test(margins, np.flatnonzero(is_in & is_now))

    nests = [test(margins.nest == nest) for nest in range(len(series.classes) - 1)]
    weekdays = [test(weekday == day) for day in range(7)]
    by_pace = [test(pace < slow), test(pace > busy)]
    families = [
        (_OVERALL_SHARE, [test(is_now)]),
        (_WEEKDAY_SHARE, weekdays),
        (_PACE_SHARE, by_pace),
        (_NEST_SHARE, nests),
    ]
    over, under = (
        min(1.0, *(test.towards(is_over) * len(tests) / share for share, tests in families for test in tests))
        for is_over in (True, False)
    )
    return Significance(
        p_value=min(2 * over, 2 * under, 1.0),
        directions=OneSided(over=over, under=under),
        nests=nests,
        weekdays=weekdays,
        slow=by_pace[0],
        busy=by_pace[1],
    )


def inflation_by_nest(margins: Margins, start: int, nests: int) -> Floats:
    """By how much serial correlation widens the variance of a mean of each nest's seat values, where it refused."""
    inflation = np.ones(nests)
    for nest in range(nests):
        is_in = margins.is_refused & (margins.nest == nest) & (margins.departure >= start)
        if is_in.any():
            sums = _by_departure(margins.departure[is_in], (margins.seat_value - margins.next_fare)[is_in])
            inflation[nest] = serial_inflation((sums - sums.mean())[:, None])
    return inflation


def _by_departure(departure: Ints, excess: Floats) -> Floats:
    return np.bincount(departure, excess)[np.bincount(departure) > 0].astype(float)


def _test(margins: Margins, rows: Ints) -> OneSided:
    """Each direction has two tests, so the lesser p-value is doubled."""
    excess, departure = margins.seat_value[rows] - margins.next_fare[rows], margins.departure[rows]
    is_refused, is_shut = margins.is_refused[rows], margins.is_shut[rows]
    reached, shut, open_ = (
        _student(departure[is_kind], excess[is_kind]) for is_kind in (is_refused & ~is_shut, is_shut, ~is_refused)
    )
    return OneSided(over=min(2 * reached.over, 2 * shut.over, 1.0), under=min(2 * reached.under, 2 * open_.under, 1.0))


def _student(departure: Ints, excess: Floats) -> OneSided:
    """Student's t on each departure's sum."""
    sums = _by_departure(departure, excess)
    if len(sums) < _FEWEST_DEPARTURES:
        return OneSided()
    mean = estimate_mean(sums)
    # Seats that all flew empty have no spread. One departure unlike the rest would give them this much.
    t = mean.value / max(mean.error, float(np.abs(sums).sum()) / len(sums) ** 2, 1e-12)
    return OneSided(over=float(stdtr(len(sums) - 1, t)), under=float(stdtr(len(sums) - 1, -t)))

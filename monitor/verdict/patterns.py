"""What a flight's own departures show: its months, its unusual dates, and how full it was beside its neighbours."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from monitor.core.series import Series
from monitor.stats.time_series import anomalies
from monitor.verdict.finding import Finding
from monitor.verdict.tables import Columns

_FULL_SHARE, _EMPTY_SHARE = 0.98, 0.8  # of the seats sold: the first leaves no room for a party, the second plenty
_UNUSUAL_RATIO = 1.5  # times the usual demand: a date that is nearer needs no other limits
_FALSE_DATES = 0.2  # that a series with no special date may expect to have proposed
_FEWEST_DEPARTURES = 56  # to know that spread
# The spread below the usual is read far out, since estimates for sold-out days crowd the middle. That above is read
# near, so that a season of real peaks does not widen it.
_SPREAD_QUANTILES = (0.05, 0.75)


def beside_empty(route: Sequence[Series]) -> list[Columns]:
    """For each flight, how often it was full while one next to it in time flew with room."""
    days = np.unique(np.concatenate([series.days for series in route]))
    is_full, has_room = np.zeros((2, len(route), len(days)))
    for row, series in enumerate(route):
        place, sold = np.searchsorted(days, series.days), series.nest_bookings[:, -1]
        is_full[row, place] = sold >= _FULL_SHARE * series.physical_seats
        has_room[row, place] = sold <= _EMPTY_SHARE * series.physical_seats
    columns: list[Columns] = []
    for row, counts in enumerate((is_full @ has_room.T).astype(int).tolist()):
        beside = ((counts[other], route[other].names[1]) for other in _next_to(row, route))
        count, flight = max(beside, default=(None, None))
        columns.append({"full_beside_empty": count, "empty_neighbour": flight if count else None})
    return columns


def _next_to(row: int, route: Sequence[Series]) -> list[int]:
    """The flights just before and after it in the day. Without times, all that still fly."""
    since, minute = route[row].days[-1] - 7, route[row].lineage.minute
    others = [place for place, other in enumerate(route) if place != row and other.days[-1] >= since]
    if minute is None:
        return others
    timed = sorted((at, place) for place in others if (at := route[place].lineage.minute) is not None)
    return [place for at, place in timed if at < minute][-1:] + [place for at, place in timed if at >= minute][:1]


def unusual_tables(finding: Finding) -> dict[str, Columns]:
    """Unconstrained demand over what is usual for the weekday and the weeks around.

    Every date is a test, so the bar rises with their number (Bonferroni). A date must pass it both in seats and in
    their logarithm, since each scale gives some ordinary demand a long tail.
    """
    days = finding.series.days
    if len(days) < _FEWEST_DEPARTURES or not finding.opportunity:
        return {}
    demand = finding.opportunity.estimated_demand.sum(axis=1)
    log_gap, least_z = anomalies(days, np.log1p(demand)), -ndtri(_FALSE_DATES / 2 / len(days))
    is_unusual = np.abs(log_gap) > np.log(_UNUSUAL_RATIO)
    for gap in (log_gap, anomalies(days, demand)):
        sd_below, sd_above = np.quantile(gap, _SPREAD_QUANTILES) / ndtri(_SPREAD_QUANTILES)
        is_unusual &= (gap < -least_z * sd_below) | (gap > least_z * sd_above)
    columns = {"departure_date": days[is_unusual], "demand_ratio": np.exp(log_gap[is_unusual])}
    return {"unusual_dates": columns} if is_unusual.any() else {}


def month_columns(finding: Finding) -> Columns:
    series, opportunity = finding.series, finding.opportunity
    months, month = np.unique(series.days.astype("datetime64[D]").astype("datetime64[M]"), return_inverse=True)
    unknown = np.full(len(month), np.nan)
    by_departure = {
        "departures": np.ones(len(month), int),
        "departures_since": (np.arange(len(month)) >= finding.start).astype(int),
        "seats_sold": series.nest_bookings[:, -1],
        "seats_flown": series.physical_seats,
        "revenue": series.revenue,
        "no_control_revenue": opportunity.no_control_revenue if opportunity else unknown,
        "hindsight_revenue": opportunity.hindsight_revenue if opportunity else unknown,
    }
    totals = {name: np.bincount(month, values).astype(values.dtype) for name, values in by_departure.items()}
    return {"month": months.astype("datetime64[D]").astype(int)} | totals

"""What a route's flights show beside each other, and the dates on which a flight's demand was unusual."""

from collections.abc import Sequence

import numpy as np

from monitor.core.series import Series
from monitor.models.recapture.fit import Recapture
from monitor.stats.anomalies import anomalies
from monitor.verdict.finding import Z_90, Finding
from monitor.verdict.tables import Columns

_FULL_SHARE, _EMPTY_SHARE = 0.98, 0.8  # of the seats sold: the first leaves no room for a party, the second plenty
_UNUSUAL_Z, _UNUSUAL_RATIO = 3.0, 1.5  # against the spread of the other days, and against the usual demand
_FEWEST_DEPARTURES = 56  # to know that spread
_SD_PER_MAD = 1.483  # of a normal distribution


def recapture_columns(recapture: Recapture) -> Columns:
    ends = (("", 0), ("_low", -Z_90), ("_high", Z_90))
    rate = recapture.rate
    return {f"recapture_rate{end}": float(np.clip(rate.value + z * rate.error, 0, 1)) for end, z in ends}


def beside_empty(series: Series, route: Sequence[Series]) -> Columns:
    """How often it was full while a flight next to it in time flew with room. Without times, all are next to it."""
    others = [other for other in route if other is not series and other.days[-1] >= series.days[-1] - 7]
    minute = series.lineage.minute
    if minute is not None:
        timed = sorted(
            ((other.lineage.minute, other) for other in others if other.lineage.minute is not None),
            key=lambda own: own[0],
        )
        others = [other for at, other in timed if at < minute][-1:] + [other for at, other in timed if at >= minute][:1]
    is_full = np.zeros(max(one.days[-1] for one in route) + 1, bool)  # by day
    is_full[series.days] = series.nest_bookings[:, -1] >= _FULL_SHARE * series.physical_seats
    counts = [
        (
            int(is_full[other.days[other.nest_bookings[:, -1] <= _EMPTY_SHARE * other.physical_seats]].sum()),
            other.names[1],
        )
        for other in others
    ]
    count, flight = max(counts, default=(None, None))
    return {"full_beside_empty": count, "empty_neighbour": flight if count else None}


def unusual_tables(finding: Finding) -> dict[str, Columns]:
    """Unconstrained demand over what is usual for the weekday and the weeks around."""
    days = finding.series.days
    if len(days) < _FEWEST_DEPARTURES:
        return {}
    gap = anomalies(days, np.log1p(finding.opportunity.estimated_demand.sum(axis=1)))
    is_unusual = np.abs(gap) > max(_UNUSUAL_Z * _SD_PER_MAD * np.median(np.abs(gap)), np.log(_UNUSUAL_RATIO))
    columns = {"departure_date": days[is_unusual], "demand_ratio": np.exp(gap[is_unusual])}
    return {"unusual_dates": columns} if is_unusual.any() else {}

"""A series' revenue and load, month by month."""

import numpy as np

from monitor.verdict.finding import Finding
from monitor.verdict.tables import Columns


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

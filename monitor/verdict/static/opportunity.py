"""Revenue earned, against selling with no control and against hindsight."""

import numpy as np

from monitor.core.series import Series
from monitor.policy.replay import hindsight_revenue, no_control_revenue
from monitor.support.arrays import Ints
from monitor.verdict.finding import Opportunity

_MANY = 200  # departures, from which one draw of each is enough for a total


def opportunity_of(series: Series, demand: Ints) -> Opportunity:
    """`demand` is [draw, departure, class]: equally likely demands, given the bookings.

    With no record of control, what it earned cannot be told, so no room is left between no control and hindsight.
    """
    sold = series.nest_bookings[:, -1]
    seats = np.maximum(series.capacity, sold)
    turned_away = np.einsum("idk->id", demand) - sold
    draws = demand[:1] if len(sold) > _MANY else demand
    no_control, hindsight = (
        series.revenue if series.control == "unknown" else revenue(draws, series.fares, seats).mean(axis=0)
        for revenue in (no_control_revenue, hindsight_revenue)
    )
    return Opportunity(
        no_control_revenue=no_control,
        hindsight_revenue=hindsight,
        spill=float(turned_away.sum() / len(demand)),
        spoilage=float(np.minimum(turned_away, seats - sold).sum() / len(demand)),
        estimated_demand=demand.sum(axis=0) / len(demand),
    )

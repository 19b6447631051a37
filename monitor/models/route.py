"""Fits a route: the series that share carrier, origin, destination and cabin, and so perhaps their customers.

A series of the paper's world owes nothing to its route, so it is left to be fitted just before it is judged. The static
fits of a large route are then never all in memory.
"""

from collections.abc import Mapping, Sequence

from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.core.trialled import Trialled
from monitor.models.arrivals.fitted import ArrivalFit, fit_by_arrivals, needs_arrivals
from monitor.models.ladder.fit import LadderFit, fit_ladder
from monitor.models.recapture.fit import Recapture, fit_recapture


def fit_route(
    route: Sequence[Series], as_of: int, settings: Settings, trialled: Mapping[int, Trialled]
) -> tuple[list[ArrivalFit], Recapture | None]:
    """The fits of the series whose limits move, or whose customers cancel or shop.

    Recapture needs their sales by interval. A ladder's customers also move for a lower fare, which is not modelled.
    """
    fits: list[ArrivalFit] = []
    for series in route:
        if series.is_advised_in_steps:
            fits.append(fit_ladder(series, as_of, settings, trialled.get(series.series_id, Trialled()).elasticity))
        elif series.control == "moving" or (series.control == "fixed" and needs_arrivals(series, settings)):
            fits.append(fit_by_arrivals(series, as_of, settings))
    return fits, fit_recapture([fit for fit in fits if not isinstance(fit, LadderFit)])

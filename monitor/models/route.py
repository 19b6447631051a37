"""Fits a route: the series that share carrier, origin, destination and cabin, and so perhaps their customers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.core.trialled import Trialled
from monitor.models.arrivals.fitted import ArrivalFit, fit_by_arrivals, needs_arrivals
from monitor.models.ladder.fit import fit_ladder
from monitor.models.recapture.fit import Recapture, fit_recapture

# A series of the paper's world owes nothing to its route, so it is left to be fitted as it is examined. The fits of a
# large route are then never all in memory.
Fit = Series | ArrivalFit


@dataclass(frozen=True)
class RouteFit:
    fits: list[Fit]
    recapture: Recapture | None


def fit_route(route: Sequence[Series], as_of: int, settings: Settings, trialled: Mapping[int, Trialled]) -> RouteFit:
    """Recapture needs sales by interval. A ladder's customers also move for a lower fare, which is not modelled."""
    fits = [_fit(series, as_of, settings, trialled.get(series.series_id, Trialled())) for series in route]
    return RouteFit(fits, fit_recapture([fit for fit in fits if type(fit) is ArrivalFit]))


def _fit(series: Series, as_of: int, settings: Settings, trialled: Trialled) -> Fit:
    """The paper's static model where it holds; arrivals where limits move, or customers cancel or shop."""
    if series.is_advised_in_steps:
        return fit_ladder(series, as_of, settings, trialled.elasticity)
    has_arrivals = series.control == "moving" or (series.control == "fixed" and needs_arrivals(series, settings))
    return fit_by_arrivals(series, as_of, settings) if has_arrivals else series

"""Fits a route: the series that share carrier, origin, destination and cabin, and so perhaps their customers."""

from collections.abc import Sequence

from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.models.arrivals.fitted import ArrivalFit, fit_by_arrivals, needs_arrivals
from monitor.models.ladder.fit import fit_ladder
from monitor.models.static.fit import StaticFit, fit_static

Fit = StaticFit | ArrivalFit


def fit_route(route: Sequence[Series], as_of: int, settings: Settings) -> list[Fit]:
    return [_fit(series, as_of, settings) for series in route]


def _fit(series: Series, as_of: int, settings: Settings) -> Fit:
    """The paper's static model where it holds; arrivals where limits move, or customers cancel or shop."""
    if series.is_advised_in_steps:
        return fit_ladder(series, as_of, settings)
    has_arrivals = series.control == "moving" or (series.control == "fixed" and needs_arrivals(series, settings))
    return (fit_by_arrivals if has_arrivals else fit_static)(series, as_of, settings)

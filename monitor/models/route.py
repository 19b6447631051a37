"""Fits a route: the series that share carrier, origin, destination and cabin, and so perhaps their customers.

A series of the paper's world owes nothing to its route, so it is left to be fitted just before it is judged. The static
fits of a large route are then never all in memory.
"""

from collections.abc import Mapping, Sequence

from monitor.core.intervals import cut_intervals
from monitor.core.series import LATE_SHARE, Series, without_groups
from monitor.core.settings import Settings
from monitor.core.trialled import Trialled
from monitor.models.arrivals.cancellations import shown_cancellations
from monitor.models.arrivals.fit import Data, fit_arrivals, shows_shoppers
from monitor.models.arrivals.model import ArrivalFit, ArrivalModel, days_ahead
from monitor.models.calendar import build_calendar
from monitor.models.ladder.fit import LadderFit, fit_ladder
from monitor.models.prior_forecast import PriorForecast
from monitor.models.recapture.fit import Recapture, fit_recapture

_FEWEST_CHECKPOINTS = 3  # with fewer, no booking is on hand at the start of an interval
_CANCELLED_SHARE = 0.01  # of bookings; fewer do not hide that a class was full


def fit_route(
    route: Sequence[Series],
    as_of: int,
    settings: Settings,
    trialled: Mapping[int, Trialled],
    starts: Mapping[int, ArrivalModel],
) -> tuple[list[ArrivalFit], Recapture | None]:
    """The fits of the series whose limits move, or whose customers cancel or shop.

    Recapture needs their sales by interval. A ladder's customers also move for a lower fare, which is not modelled.
    """
    fits: list[ArrivalFit] = []
    for series in route:
        if series.is_advised_in_steps:
            fits.append(fit_ladder(series, as_of, settings, trialled.get(series.series_id, Trialled()).elasticity))
        elif series.control == "moving" or (series.control == "fixed" and needs_arrivals(series, settings)):
            fits.append(fit_by_arrivals(series, as_of, settings, starts.get(series.series_id)))
    return fits, fit_recapture([fit for fit in fits if not isinstance(fit, LadderFit)])


def fit_by_arrivals(original: Series, as_of: int, settings: Settings, start: ArrivalModel | None = None) -> ArrivalFit:
    series = without_groups(original)
    intervals = cut_intervals(series.history, series.control == "fixed")
    calendar, covariate = (
        build_calendar(series.days, days_ahead(as_of, settings)),
        PriorForecast.from_series(series).flown_covariate,
    )
    data = Data.from_history(series.history, intervals, calendar, series.usual_fares, settings.frat5, covariate)
    return ArrivalFit(original=original, series=series, intervals=intervals, model=fit_arrivals(data, start))


def needs_arrivals(series: Series, settings: Settings) -> bool:
    """Whether fixed limits face what the paper's model leaves out: cancellations by date, buy-up, or thresholds
    that classes meet in mixed order.
    """
    if (
        len(series.history.days_before) < _FEWEST_CHECKPOINTS
        or len(series.classes) < 2
        or len(series.days) < settings.min_departures
    ):
        return False
    if series.history.is_threshold and (series.diagnostics.late or 0) > LATE_SHARE:
        return True
    intervals = cut_intervals(series.history, is_fixed=True)
    if shown_cancellations(intervals).sum() > _CANCELLED_SHARE * series.bookings.sum():
        return True
    calendar = build_calendar(series.days, series.days[:0])
    return shows_shoppers(Data.from_history(series.history, intervals, calendar, series.usual_fares, settings.frat5))

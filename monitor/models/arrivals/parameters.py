"""A model that was fitted on an earlier night, laid on tonight's departures without being fitted again."""

from dataclasses import dataclass

import numpy as np

from monitor.core.intervals import cut_intervals
from monitor.core.series import Series, without_groups
from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.model import ArrivalFit, ArrivalModel
from monitor.models.arrivals.pace import weigh_departures
from monitor.models.arrivals.rates import pool_periods
from monitor.models.arrivals.shoppers import Shoppers
from monitor.models.prior_forecast import PriorForecast
from monitor.support.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Those of an `ArrivalModel`. `scale` is for the `days` fitted, and `future_scale` for those after them.

    `seats` and `mean_seats` are by interval of the departures fitted.
    """

    curve: BookingCurve
    days: Ints
    scale: Floats
    future_scale: Floats
    covariate_weight: float
    seats: Floats
    mean_seats: Floats
    shoppers: Shoppers | None
    sign_of_shoppers: str | None

    @classmethod
    def from_fit(cls, fit: ArrivalFit) -> "Parameters":
        model = fit.model
        return cls(
            curve=model.curve,
            days=fit.series.days,
            scale=model.scale,
            future_scale=model.future_scale,
            covariate_weight=float(model.covariate_weight),
            seats=model.seats,
            mean_seats=model.mean_seats,
            shoppers=model.shoppers,
            sign_of_shoppers=model.sign_of_shoppers,
        )


def restore_fit(stored: Parameters, original: Series, fitted_on: int, as_of: int) -> ArrivalFit:
    """It serves the outlook, or as the start of a new fit. What only a verdict needs of the model is left empty."""
    series, reach = without_groups(original), len(stored.future_scale)
    intervals, is_new = cut_intervals(series.history, series.control == "fixed"), series.days > fitted_on

    def ahead(days: Ints) -> Floats:
        """Beyond the calendar's reach, its last week repeats."""
        place = days - fitted_on - 1
        return stored.future_scale[np.where(place < reach, place, reach - 7 + (place - reach) % 7)]

    scale = stored.scale[np.minimum(np.searchsorted(stored.days, series.days), len(stored.days) - 1)]
    covariate = PriorForecast.from_series(series).flown_covariate[is_new, None]
    scale[is_new] = ahead(series.days[is_new]) * np.exp(stored.covariate_weight * covariate)
    # The first departures may have left the window since, and only the new ones have yet to be weighed.
    known, nothing = int((~is_new).sum()), np.zeros((0, scale.shape[1]), np.int64)
    seats, mean_seats = (
        by_interval[len(by_interval) - intervals.offsets[known] :] for by_interval in (stored.seats, stored.mean_seats)
    )
    if is_new.any():
        new = intervals.between(known, len(scale))
        new_seats, new_mean = weigh_departures(stored.curve, new, scale[known:], series.days[known:])
        seats, mean_seats = np.append(seats, new_seats), np.append(mean_seats, new_mean)
    periods = pool_periods(series.history.days_before, series.history.is_seen)
    model = ArrivalModel(
        curve=stored.curve,
        periods=periods,
        scale=scale,
        future_scale=ahead(as_of + 1 + np.arange(reach)),
        covariate_weight=stored.covariate_weight,
        seats=seats,
        mean_seats=mean_seats,
        sold=nothing,
        room=nothing,
        availability=nothing,
        open_share=1.0 * nothing,
        effects=frozenset(),
        borrowed=np.zeros(0),
        shoppers=stored.shoppers,
        sign_of_shoppers=stored.sign_of_shoppers,
        is_converged=True,
    )
    return ArrivalFit(original=original, series=series, intervals=intervals, model=model)

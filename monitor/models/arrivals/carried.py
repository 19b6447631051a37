"""A model that was fitted on an earlier night, laid on tonight's departures without being fitted again."""

from dataclasses import dataclass

import numpy as np

from monitor.core.groups import without_groups
from monitor.core.intervals import intervals_of
from monitor.core.series import Series
from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.fitted import ArrivalFit
from monitor.models.arrivals.model import ArrivalModel
from monitor.models.arrivals.periods import periods_of
from monitor.models.arrivals.update import expectation_step
from monitor.models.foresight import Foresight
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
    foresight: float
    seats: Floats
    mean_seats: Floats

    @classmethod
    def of(cls, fit: ArrivalFit) -> "Parameters":
        model = fit.model
        return cls(
            curve=model.curve,
            days=fit.series.days,
            scale=model.scale,
            future_scale=model.future_scale,
            foresight=float(model.foresight),
            seats=model.seats,
            mean_seats=model.mean_seats,
        )


def carried_fit(stored: Parameters, original: Series, fitted_on: int, as_of: int) -> ArrivalFit:
    """It serves the outlook alone: what only a verdict needs of the model is left empty."""
    series, reach = without_groups(original), len(stored.future_scale)
    intervals, is_new = intervals_of(series.history, series.control == "fixed"), series.days > fitted_on

    def ahead(days: Ints) -> Floats:
        """Beyond the calendar's reach, its last week repeats."""
        place = days - fitted_on - 1
        return stored.future_scale[np.where(place < reach, place, reach - 7 + (place - reach) % 7)]

    scale = stored.scale[np.minimum(np.searchsorted(stored.days, series.days), len(stored.days) - 1)]
    news = Foresight.of(series).flown_news[is_new, None]
    scale[is_new] = ahead(series.days[is_new]) * np.exp(stored.foresight * news)
    # The first departures may have left the window since, and only the new ones have yet to be weighed.
    known, nothing = int((~is_new).sum()), np.zeros((0, scale.shape[1]), np.int64)
    seats, mean_seats = (own[len(own) - intervals.offsets[known] :] for own in (stored.seats, stored.mean_seats))
    if is_new.any():
        new_seats, new_mean = expectation_step(stored.curve, intervals.between(known, len(scale)), scale[known:])
        seats, mean_seats = np.append(seats, new_seats), np.append(mean_seats, new_mean)
    periods = periods_of(series.history.days_before, series.history.is_seen)
    model = ArrivalModel(
        curve=stored.curve,
        periods=periods,
        scale=scale,
        future_scale=ahead(as_of + 1 + np.arange(reach)),
        foresight=stored.foresight,
        seats=seats,
        mean_seats=mean_seats,
        sold=nothing,
        room=nothing,
        availability=nothing,
        open_share=1.0 * nothing,
        effects=frozenset(),
        borrowed=np.zeros(0),
        shoppers=None,
        sign_of_shoppers=None,
        is_converged=True,
    )
    return ArrivalFit(original=original, series=series, intervals=intervals, model=model)

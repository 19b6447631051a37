"""The airline's own forecast of a departure, as its first limits show it.

A system that expects a busy day holds more seats for the dear fares from the start, before any booking could have told
it so. The *covariate* is the log of those seats, less what is usual for the weekday and the weeks around. The fit gives
it the weight with which it has foretold the demand of the flown departures, and so none to idle swings.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.core.history import UNKNOWN
from monitor.core.intervals import compute_availability
from monitor.core.series import Series
from monitor.stats.time_series import anomalies
from monitor.support.arrays import Floats, Ints

_OPEN_SHARE = 0.98  # of departures: a class that is shut more often hides how much is held from it on the busiest days


@dataclass(frozen=True, kw_only=True)
class PriorForecast:
    """The seats are those held from the class `depth`. Where they are not known, the opening fare stands in for them.

    `days` and `levels` are those of the flown departures.
    """

    depth: int | None
    days: Ints
    levels: Floats

    @classmethod
    def from_series(cls, series: Series) -> "PriorForecast":
        depth = None
        if series.shows_limits and not series.is_ladder and len(series.classes) > 1:
            depth = max(int(((_opening_seats(series) > 0).mean(axis=0) >= _OPEN_SHARE).sum()) - 1, 1)
        return cls(depth=depth, days=series.days, levels=_levels(series, depth))

    @cached_property
    def flown_covariate(self) -> Floats:
        return anomalies(self.days, self.levels)

    def covariate(self, others: Series, *, is_own: bool) -> Floats:
        """Of departures that were not fitted. Those of the same flight are set among its flown ones."""
        levels = _levels(others, self.depth)
        if not is_own:
            return anomalies(others.days, levels)
        days, first = np.unique(np.append(others.days, self.days), return_index=True)
        return anomalies(days, np.append(levels, self.levels)[first])[np.searchsorted(days, others.days)]


def _opening_seats(series: Series) -> Ints:
    """[departure, class]: the availability at the first snapshot."""
    history = series.history
    first = (np.arange(len(series.days)), history.is_seen.argmax(axis=1))
    limits = history.limits[first]
    return compute_availability(limits, history.bookings[first], limits != UNKNOWN, history.is_threshold)


def _levels(series: Series, depth: int | None) -> Floats:
    seats = _opening_seats(series)
    if depth is not None:
        return np.log1p(seats[:, 0] - seats[:, depth])
    return np.log1p(series.usual_fares[np.maximum((seats > 0).sum(axis=1) - 1, 0)])

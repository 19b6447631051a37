"""A series with its intervals and its demand model: what every analysis of moving limits starts from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.core.groups import without_groups
from monitor.core.intervals import Intervals, intervals_of
from monitor.core.series import HORIZON_DAYS, LATE_SHARE, Series
from monitor.core.settings import Settings
from monitor.models.arrivals.cancellations import shown_cancellations
from monitor.models.arrivals.curve import Expected
from monitor.models.arrivals.fit import Data, fit_arrivals, shows_shoppers
from monitor.models.arrivals.model import ArrivalModel
from monitor.models.calendar import calendar_of
from monitor.models.foresight import Foresight
from monitor.stats.means import mean_of
from monitor.support.arrays import Flags, Floats, Ints

_FEWEST_CHECKPOINTS = 3  # with fewer, no booking is on hand at the start of an interval
_CANCELLED_SHARE = 0.01  # of bookings; fewer do not hide that a class was full
_CARRY_Z = 2.0  # a slope within so many errors of 1 is left at 1
_OBSERVED_SHARE = 0.5  # of a departure's intervals; with fewer, its replay would be mostly the model's invention


@dataclass(frozen=True, kw_only=True)
class ArrivalFit:
    """`series` is the `original` without its groups."""

    original: Series
    series: Series
    intervals: Intervals
    model: ArrivalModel

    @cached_property
    def usual(self) -> Expected:
        """Each interval's requests by the calendar and what the airline foresaw, before any booking is known."""
        return self.model.curve.expected(self.intervals, self.model.scale)

    @cached_property
    def foresight(self) -> Foresight:
        return Foresight.of(self.series)

    @cached_property
    def pace(self) -> Floats:
        """[interval]: the posterior mean of the departure's multiplier, given its bookings before the interval."""
        shape, before = self.model.curve.multiplier_shape, self.intervals.before
        return (shape + before(self.model.seats)) / (shape + before(self.model.mean_seats))

    @cached_property
    def multiplier(self) -> Floats:
        """[departure]: the same, given all its bookings."""
        shape, total = self.model.curve.multiplier_shape, self.intervals.by_departure
        return (shape + total(self.model.seats)) / (shape + total(self.model.mean_seats))

    @cached_property
    def carry(self) -> float:
        """How much of a departure's pace so far has gone on to show in the rest of its sales.

        The model takes it all to, but those who book early are often not those who book late. This is the slope of the
        later sales over their mean on the pace, shrunk towards 1 by James and Stein's factor.
        """
        intervals, lead = self.intervals, self.pace - 1
        seats, mean = (
            intervals.by_departure(own)[intervals.departure] - intervals.before(own)
            for own in (self.model.seats, self.model.mean_seats)
        )
        size = float(intervals.by_departure(lead**2 * mean).mean()) + 1e-9
        gap = mean_of(intervals.by_departure(lead * (seats - self.pace * mean)) / size)
        return float(np.clip(1 + gap.value * max(1 - (_CARRY_Z / gap.z) ** 2, 0), 0, 1)) if gap.z else 1.0

    @cached_property
    def is_replayable(self) -> Flags:
        """[departure]: enough of it was observed."""
        intervals = self.intervals
        share = intervals.by_departure(intervals.is_observed.astype(float)) / np.diff(intervals.offsets)
        starts_in_time = intervals.is_observed | (
            intervals.last_step <= np.median(intervals.last_step[intervals.is_opening])
        )
        return (share >= _OBSERVED_SHARE) & starts_in_time[intervals.is_opening]

    @cached_property
    def days_before(self) -> Ints:
        """[interval]: the checkpoint at which it begins; for an opening, the first."""
        return self.series.history.days_before[np.maximum(self.intervals.first_step - 1, 0)]


def days_ahead(as_of: int, settings: Settings) -> Ints:
    """What a calendar has to reach: the weeks of the advice, and the last departure that gets an outlook."""
    return as_of + np.arange(1, max(HORIZON_DAYS, settings.horizon) + 1)


def fit_by_arrivals(original: Series, as_of: int, settings: Settings) -> ArrivalFit:
    series = without_groups(original)
    intervals = intervals_of(series.history, series.control == "fixed")
    calendar, news = calendar_of(series.days, days_ahead(as_of, settings)), Foresight.of(series).flown_news
    data = Data.from_history(series.history, intervals, calendar, series.usual_fares, settings.frat5, news)
    return ArrivalFit(original=original, series=series, intervals=intervals, model=fit_arrivals(data))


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
    intervals = intervals_of(series.history, is_fixed=True)
    if shown_cancellations(intervals).sum() > _CANCELLED_SHARE * series.bookings.sum():
        return True
    calendar = calendar_of(series.days, series.days[:0])
    return shows_shoppers(Data.from_history(series.history, intervals, calendar, series.usual_fares, settings.frat5))

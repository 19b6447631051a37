"""Where each future departure stands: its bookings and limits at the latest snapshot, and the demand still to come."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from monitor.core.intervals import USUAL_SHARE, Intervals, cut_at
from monitor.core.series import Series, without_groups
from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.model import ArrivalFit
from monitor.models.arrivals.pace import Pace, estimate_pace
from monitor.outlook.prior_demand import Neighbours, estimate_correlation, expected_scale
from monitor.support.arrays import Floats, Ints
from monitor.verdict.context import AuditContext

_RECENT_DEPARTURES = 56  # whose top limits show how the airline's overbooking runs down


@dataclass(frozen=True, kw_only=True)
class BookingPosition:
    """`series` are the departures without their groups. The curve is on checkpoints that include all of theirs.

    `now` is each departure's interval that begins at its latest snapshot. `authorised`, [departure, step], is its top
    limit from then on, and `final` the one at departure.
    """

    original: Series
    series: Series
    curve: BookingCurve
    intervals: Intervals
    scale: Floats
    now: Ints
    authorised: Ints
    final: Ints
    pace: Pace

    def take(self, rows: Ints) -> "BookingPosition":
        """These departures, which are in order."""
        kept = np.flatnonzero(np.isin(self.intervals.departure, rows))
        columns = {entry.name: getattr(self.intervals, entry.name) for entry in fields(self.intervals)}
        columns = {name: values[kept] for name, values in columns.items() if isinstance(values, np.ndarray)}
        columns["departure"] = np.searchsorted(rows, columns["departure"])
        return replace(
            self,
            original=self.original.take(rows),
            series=self.series.take(rows),
            intervals=replace(self.intervals, **columns),
            scale=self.scale[rows],
            now=np.searchsorted(kept, self.now[rows]),
            authorised=self.authorised[rows],
            final=self.final[rows],
            pace=self.pace.take(rows),
        )

    @cached_property
    def step(self) -> Ints:
        return self.intervals.first_step[self.now]

    @cached_property
    def days_before(self) -> Ints:
        return self.curve.days_before[self.step - 1]

    @cached_property
    def seats_left(self) -> Ints:
        """[departure, 1]: under the top limit."""
        return np.maximum(self.intervals.authorised[self.now] - self.intervals.held[self.now].sum(axis=1), 0)[:, None]

    @cached_property
    def groups(self) -> Ints:
        return (self.original.bookings - self.series.bookings).sum(axis=1)

    @cached_property
    def most(self) -> Ints:
        """The final bookings that the top limit allows, groups included."""
        return np.maximum(self.final + self.groups, self.original.bookings.sum(axis=1))

    @cached_property
    def full(self) -> Ints:
        """The final bookings at which a departure is sold out."""
        return np.minimum(self.final, self.series.physical_seats) + self.groups

    @cached_property
    def demand_to_come(self) -> Floats:
        """[departure, class]: unconstrained requests."""
        remaining = np.cumsum(self.curve.requests[::-1], axis=0)[::-1]
        return remaining[self.step] * self.scale * self.pace.multiplier[:, None]


def relate_neighbours(fits: Sequence[ArrivalFit], context: AuditContext) -> Neighbours | None:
    """Of a route's fits. None if fewer than two have departures on sale, or their luck is their own."""
    selling = [(fit, fit.original.on_sale) for fit in fits if fit.original.on_sale]
    if len(selling) < 2 or not (correlation := estimate_correlation(fits)):
        return None
    paces = {
        on_sale.series_id: (on_sale.days, locate_departures(fit, on_sale, context).pace) for fit, on_sale in selling
    }
    return Neighbours(correlation=correlation, paces=paces)


def locate_departures(
    fitted: ArrivalFit,
    original: Series,
    context: AuditContext,
    *,
    size: Floats | float = 1.0,
    neighbours: Neighbours | None = None,
) -> BookingPosition:
    """`size` multiplies the demand expected, as for a new flight that borrows the `fitted` one's model."""
    model, past, series = fitted.model, fitted.original.history, without_groups(original)
    days_before = np.union1d(past.days_before, series.history.days_before)[::-1]
    history, curve = series.history.on(days_before), model.curve.on(days_before)
    # Behind the latest snapshot a departure is cut where its series is captured, and ahead where a period begins.
    is_ahead = np.arange(len(days_before)) > history.latest[:, None]
    begins = np.isin(days_before, past.days_before[:-1][np.diff(model.periods.of_step) > 0])
    is_usual = np.isin(days_before, past.days_before[past.is_seen.mean(axis=0) > USUAL_SHARE]) & begins
    intervals = cut_at(history, history.is_seen | np.where(is_ahead, begins, is_usual), curve.is_on_sale)
    scale = size * expected_scale(fitted, series, context.as_of, context.settings.special_dates)
    told = neighbours.told(series.series_id, series.days, curve.multiplier_shape) if neighbours else 0.0
    now = np.flatnonzero(intervals.is_started & (intervals.first_step - 1 == history.latest[intervals.departure]))
    recent = past.authorised[-_RECENT_DEPARTURES:]
    usual = np.interp(-days_before, -past.days_before, np.median(recent / np.maximum(recent[:, -1:], 1), axis=0))
    usual = np.maximum(usual, 1e-9)
    ahead = np.rint(intervals.authorised[now, None] * usual / usual[history.latest, None]).astype(np.int64)
    pace = estimate_pace(curve, intervals, scale, series.days)
    return BookingPosition(
        original=original,
        series=series,
        curve=curve,
        intervals=intervals,
        scale=scale,
        now=now,
        authorised=np.column_stack([ahead[:, 0], ahead[:, :-1]]),
        final=ahead[:, -1],
        pace=replace(pace, told=told, pace_persistence=fitted.pace_persistence),
    )

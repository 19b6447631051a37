"""The model check by interval: fresh customers meet the availability that each later interval began with, at the demand
that its departure had shown until then."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.core.intervals import Intervals, Timeline, nested
from monitor.models.arrivals.curve import BookingCurve, Expected
from monitor.models.arrivals.fit import Data, refit_curve
from monitor.models.arrivals.model import ArrivalFit
from monitor.models.arrivals.requests import requests_given
from monitor.models.calendar import build_calendar
from monitor.policy.selling import Departures, Rule
from monitor.support.arrays import Flags, Floats, Ints, row_sums
from monitor.verdict.finding import Comparison
from monitor.verdict.model_check import (
    ABOVE_CHEAPEST,
    BEYOND_LIMITS,
    NEARLY_FULL,
    PAST_LIMIT,
    REVENUE,
    Outcomes,
    compare_at_any_level,
    mix_measure,
)

_DRAWS = 4  # of fresh customers, so that their noise adds a quarter to the variance of the real ones'
_ODD_SEATS = 2  # of NEARLY_FULL: a party that does not fit in so few goes away, where the model's would split


def check_arrivals(fit: ArrivalFit, count: int, frat5: tuple[float, ...]) -> list[Comparison]:
    series, split = fit.series, len(fit.series.days) - count
    earlier = fit.intervals.between(0, split)
    calendar = build_calendar(series.days[:split], series.days[:0])
    curve = refit_curve(Data.from_history(series.history, earlier, calendar, series.usual_fares, frat5), fit.model)
    later = HeldOut.from_fit(fit, count, fit.pace[len(earlier.departure) :])
    usual = curve.expected(later.intervals, fit.model.scale[split:])
    return compare_at_any_level(later.observed, lambda level: later.predict(usual, level))


@dataclass(frozen=True, kw_only=True)
class HeldOut:
    """The later departures' intervals, with nothing in those that were not observed or that open a departure.

    `room` is the availability as recorded, and not as the sales that are being checked have corrected it.
    `pace` is the departure's multiplier, given its earlier sales. Without `shows_room`, the archive says only what was
    open, and the room was inferred from these same sales, so no measure may rest on it.
    """

    intervals: Intervals
    curve: BookingCurve
    fares: Floats
    room: Ints
    sold: Ints
    pace: Floats
    seed: int
    shows_room: bool

    @classmethod
    def from_fit(cls, fit: ArrivalFit, count: int, pace: Floats) -> "HeldOut":
        total = len(fit.series.days)
        intervals, rows = fit.intervals.between(total - count, total), slice(fit.intervals.offsets[total - count], None)
        is_counted = (intervals.is_observed & ~intervals.is_opening)[:, None]
        return cls(
            intervals=intervals,
            curve=fit.model.curve,
            fares=fit.series.fares[total - count :][intervals.departure],
            room=fit.model.room[rows] * is_counted,
            sold=fit.model.sold[rows] * is_counted,
            pace=pace,
            seed=fit.series.series_id,
            shows_room=fit.series.is_ladder or not fit.series.diagnostics.capped,
        )

    @property
    def observed(self) -> Outcomes:
        return self._outcomes(self.sold)

    def predict(self, usual: Expected, level: float = 1.0) -> list[Outcomes]:
        """Draws of what fresh customers buy, at `level` times the demand expected."""
        return [self._outcomes(sold) for sold in self._fresh_sales(usual.times(level * self.pace))]

    @cached_property
    def _is_dear(self) -> Flags:
        """Above the mean fare sold at that step."""
        step = self.intervals.last_step
        revenue, seats = (np.bincount(step, values.sum(axis=1)) for values in (self.sold * self.fares, self.sold))
        return self.fares > (revenue / np.maximum(seats, 1))[step, None]

    def _outcomes(self, sold: Ints) -> Outcomes:
        intervals, room, is_busy = self.intervals, self.room, self.pace[:, None] > 1
        stays_open = (room > intervals.counted(sold)) & intervals.is_on_sale
        is_passed = (row_sums(intervals.held)[:, None] >= intervals.limits) & (room > 0)
        measures = {
            BEYOND_LIMITS: np.maximum((nested(sold) - room).max(axis=-1), 0)[:, None],
            PAST_LIMIT: sold * is_passed,
            ABOVE_CHEAPEST: sold * (nested(stays_open) > stays_open),
        }
        if not self.shows_room:
            measures = {}
        for fare, is_at in (("dear", self._is_dear), ("cheap", ~self._is_dear)):
            for pace, is_on in (("busy", is_busy), ("slow", ~is_busy)):
                measures[mix_measure(f"seats at {fare} fares on {pace} departures")] = sold * (is_at & is_on)
        measures[REVENUE] = sold * self.fares
        measures[NEARLY_FULL] = ((room > _ODD_SEATS) & (room - nested(sold) <= _ODD_SEATS))[:, :1]

        def by_departure(values: np.ndarray) -> Floats:
            return intervals.by_departure(1.0 * row_sums(values))

        return Outcomes(
            seats=by_departure(sold), measures={measure: by_departure(values) for measure, values in measures.items()}
        )

    def _fresh_sales(self, expected: Expected) -> Iterator[Ints]:
        """Draws of [interval, class]. Each interval is sold as a departure of its own, after an empty opening."""
        room, count = np.repeat(self.room, 2, axis=0), len(self.room)
        step = np.tile([0, 1], count)
        timeline = Timeline(
            departure=np.repeat(np.arange(count), 2),
            first_step=step,
            last_step=step,
            is_on_sale=np.repeat(self.intervals.is_on_sale, 2, axis=0),
            authorised=room[:, 0],
        )
        doubled = Expected(**{name: np.repeat(values, 2, axis=0) for name, values in vars(expected).items()})
        doubled = doubled.times(step * (room[:, 0] > 0))
        staying = replace(self.curve, cancel_chance=0 * self.curve.cancel_chance)
        departures = Departures(
            timeline=timeline,
            fares=self.fares,
            final=self.room[:, 0],
            denied_cost=np.zeros(count),
            usual=doubled,
            multiplier_shape=self.curve.multiplier_shape,
            is_resold=False,
            is_threshold=self.curve.is_threshold,
        )
        random, rule = np.random.default_rng(self.seed), Rule.given(room[:, :1] - room)
        closes = timeline.is_opening[:, None] * np.ones(room.shape)
        for _ in range(_DRAWS):
            requests = requests_given(staying, timeline, doubled, 0 * room, closes, random)
            yield departures.sell(requests, rule).sold[1::2]

"""What a flight's outlook rests on: its model, the route's other flights, and its own record."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.models.arrivals.fitted import fit_by_arrivals
from monitor.outlook.blend import Blend, Blended
from monitor.outlook.gate import is_other_aircraft, is_sound
from monitor.outlook.neighbours import Neighbours
from monitor.outlook.position import BookingPosition
from monitor.outlook.record import Record, record_of
from monitor.outlook.regression import Seen, simple_forecasts
from monitor.policy.priced_fit import PricedFit
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.finding import Finding
from monitor.verdict.night import Night
from monitor.verdict.replayed.analysis import ReplayAnalysis

_FEWEST_ALIKE = 7  # flown departures with the same aircraft, for the regression to know what it does


@dataclass(frozen=True, kw_only=True)
class Forecaster:
    """A new flight that borrows from this one has the same, but for its own departures."""

    finding: Finding
    replayed: ReplayAnalysis | None
    neighbours: Neighbours | None
    night: Night

    @cached_property
    def fitted(self) -> PricedFit | None:
        """The paper's model has no booking curve, so one is fitted for it."""
        if not is_sound(self.finding):
            return None
        if self.replayed:
            return self.replayed.fitted
        settings = self.night.settings
        return PricedFit.of(
            fit_by_arrivals(self.finding.series, self.night.as_of, settings), settings.denied_boarding_cost
        )

    @property
    def distance(self) -> Floats | None:
        """As in `simulate`."""
        return self.replayed.usual_distance if self.replayed and self.finding.loss else None

    @cached_property
    def record(self) -> Record | None:
        return record_of(self.fitted, self.distance, self.night) if self.fitted else None

    def final_bookings(self, position: BookingPosition, model: Ints, is_ordinary: Flags) -> Blended:
        """`model` has its draws. The regression speaks only of departures like those that this flight has flown."""
        assert self.fitted
        flown, on_sale, foresight = self.fitted.original, position.original, self.fitted.foresight
        is_own, days_before = on_sale.series_id == flown.series_id, position.days_before
        asked = Seen.of(on_sale, days_before[None], foresight.news(position.series, is_own=is_own))
        simple = simple_forecasts(flown, foresight.flown_news, asked, days_before, 0 * days_before + self.night.as_of)
        is_known = (~is_other_aircraft(flown.physical_seats, on_sale.physical_seats[:, None])).sum(
            axis=1
        ) >= _FEWEST_ALIKE
        simple = replace(simple, regression=np.where(is_own & is_ordinary & is_known, simple.regression, np.nan))
        blend = Blend.of(self.record) if self.record else Blend()
        return blend.forecast(model, simple, most=position.most, full=position.full)

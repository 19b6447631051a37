"""What a flight's outlook rests on: its model, the route's other flights, and its own record."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.advice.changes import Change
from monitor.core.series import Series
from monitor.models.arrivals.fitted import fit_by_arrivals
from monitor.outlook.advised import Advised, assign_advice
from monitor.outlook.blend import Blend, Blended, record_columns
from monitor.outlook.gate import bars_of, is_other_aircraft, is_sound
from monitor.outlook.position import BookingPosition
from monitor.outlook.record import record_of
from monitor.outlook.regression import Seen, simple_forecasts
from monitor.outlook.sell_out import calibrate_sell_out
from monitor.outlook.simulation import Simulation
from monitor.policy.priced_fit import PricedFit
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.finding import Finding
from monitor.verdict.judgement import ReplayedFlight
from monitor.verdict.night import Night
from monitor.verdict.tables import Columns

_FEWEST_ALIKE = 7  # flown departures with the same aircraft, for the regression to know what it does


@dataclass(frozen=True, kw_only=True)
class Forecaster:
    """A new flight that borrows from this one has the same. `fitted` is None if there is to be no forecast.

    `distance` is as in `Simulation`, and `bars` are the reasons for which its finding allows no limits. `advice`
    is None unless it may be flagged, and `is_taken` says that the departures flown since show it to have been followed.
    """

    bars: tuple[str, ...]
    fitted: PricedFit | None = None
    distance: Floats | None = None
    blend: Blend = field(default_factory=Blend)
    advice: Sequence[Change] | None = None
    is_taken: bool = False

    def advise(self, simulation: Simulation, night: Night) -> Advised | None:
        """None for a flight that cannot be flagged and is in no trial. A new one does not take its lender's advice."""
        assert self.fitted
        flown, on_sale = self.fitted.original, simulation.position.original
        trialled, earlier = night.trials_of(on_sale), night.recommendations.get(on_sale.series_id)
        if not trialled.is_running and (self.advice is None or on_sale.series_id != flown.series_id):
            return None
        given = assign_advice(on_sale, self.advice or (), earlier.day if earlier else None, trialled)
        return Advised(given=given, simulation=simulation, flown=flown, is_taken=self.is_taken)

    def final_bookings(
        self, position: BookingPosition, model: Ints, is_ordinary: Flags, as_of: int
    ) -> tuple[Blended, Floats]:
        """The forecast, and the chance of selling out.

        `model` has its draws. The regression speaks only of departures like those that this flight has flown.
        """
        assert self.fitted
        flown, on_sale, foresight = self.fitted.original, position.original, self.fitted.foresight
        is_own, days_before = on_sale.series_id == flown.series_id, position.days_before
        asked = Seen.of(on_sale, days_before[None], foresight.news(position.series, is_own=is_own))
        simple = simple_forecasts(flown, foresight.flown_news, asked, days_before, 0 * days_before + as_of)
        alike = (~is_other_aircraft(flown.physical_seats, on_sale.physical_seats[:, None])).sum(axis=1)
        is_used = is_own & is_ordinary & (alike >= _FEWEST_ALIKE)
        simple = replace(simple, regression=np.where(is_used, simple.regression, np.nan))

        def chance_within(unsold: int) -> Floats:
            return self.blend.chance_to_reach(position.full - unsold, model, simple, most=position.most)

        return self.blend.forecast(model, simple, most=position.most), calibrate_sell_out(chance_within, flown)


def has_history(series: Series, night: Night) -> bool:
    """Whether it has flown enough, with snapshots, for an outlook."""
    return len(series.history.days_before) > 1 and len(series.days) >= night.settings.min_departures


def needs_model(series: Series, night: Night) -> bool:
    return has_history(series, night) and any(one.on_sale for one in (series, *series.borrowers))


def forecaster_of(
    finding: Finding, replayed: ReplayedFlight | None, night: Night
) -> tuple[Forecaster, dict[str, Columns]]:
    """With its forecast_record table. The paper's model has no booking curve, so one is fitted for it."""
    bare, series, settings = Forecaster(bars=bars_of(finding)), finding.series, night.settings
    if not is_sound(finding) or not needs_model(series, night):
        return bare, {}
    if replayed:
        fitted, distance = replayed.fitted, replayed.usual_distance
    else:
        fitted = PricedFit.of(fit_by_arrivals(series, night.as_of, settings), settings.denied_boarding_cost)
        distance = None
    followed = finding.follow_up
    forecaster = replace(
        bare,
        fitted=fitted,
        distance=distance,
        advice=finding.diagnosis.advice if finding.may_be_flagged(settings) else None,
        # Once it is judged on the departures since the change, its advice is a further one.
        is_taken=bool(
            followed and followed.outcome == "taken" and series.days[finding.start] <= followed.recommendation.day
        ),
    )
    if fitted.is_replayable.sum() < settings.min_departures or not (record := record_of(fitted, distance, night)):
        return forecaster, {}
    return replace(forecaster, blend=Blend.of(record)), {"forecast_record": record_columns(record)}

"""What a flight's outlook rests on: its model, the route's other flights, and its own record."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.advice.changes import Change
from monitor.core.series import Series
from monitor.models.route import fit_by_arrivals
from monitor.outlook.advised import Advised, assign_advice
from monitor.outlook.blend import Blend, Blended, tabulate_record
from monitor.outlook.gate import is_other_aircraft, is_sound, list_block_reasons
from monitor.outlook.position import BookingPosition
from monitor.outlook.record import forecast_again
from monitor.outlook.regression import Covariates, simple_forecasts
from monitor.outlook.sell_out import calibrate_sell_out
from monitor.outlook.simulation import Simulation
from monitor.policy.priced_fit import PricedFit
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.context import AuditContext
from monitor.verdict.finding import Finding
from monitor.verdict.judgement import ReplayedFlight
from monitor.verdict.tables import Columns

_FEWEST_ALIKE = 7  # flown departures with the same aircraft, for the regression to know what it does


@dataclass(frozen=True, kw_only=True)
class Forecaster:
    """A new flight that borrows from this one has the same. `fitted` is None if there is to be no forecast.

    `distance` is as in `Simulation`, and `block_reasons` are the reasons for which its finding allows no limits.
    `advice` is None unless it may be flagged, and `is_taken` says that the departures flown since show it to have been
    followed.
    """

    block_reasons: tuple[str, ...]
    fitted: PricedFit | None = None
    distance: Floats | None = None
    blend: Blend = field(default_factory=Blend)
    advice: Sequence[Change] | None = None
    is_taken: bool = False

    def advise(self, simulation: Simulation, context: AuditContext) -> Advised | None:
        """None for a flight that cannot be flagged and is in no trial. A new one does not take its proxy flight's
        advice."""
        assert self.fitted
        flown, on_sale = self.fitted.original, simulation.position.original
        trialled, earlier = context.get_trials(on_sale), context.recommendations.get(on_sale.series_id)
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
        flown, on_sale, prior_forecast = self.fitted.original, position.original, self.fitted.prior_forecast
        is_own, days_before = on_sale.series_id == flown.series_id, position.days_before
        asked = Covariates.from_series(
            on_sale, days_before[None], prior_forecast.covariate(position.series, is_own=is_own)
        )
        simple = simple_forecasts(flown, prior_forecast.flown_covariate, asked, days_before, 0 * days_before + as_of)
        alike = (~is_other_aircraft(flown.physical_seats, on_sale.physical_seats[:, None])).sum(axis=1)
        is_used = is_own & is_ordinary & (alike >= _FEWEST_ALIKE)
        simple = replace(simple, regression=np.where(is_used, simple.regression, np.nan))

        def chance_within(unsold: int) -> Floats:
            return self.blend.chance_to_reach(position.full - unsold, model, simple, most=position.most)

        return self.blend.forecast(model, simple, most=position.most), calibrate_sell_out(chance_within, flown)


def has_history(series: Series, context: AuditContext) -> bool:
    """Whether it has flown enough, with snapshots, for an outlook."""
    return len(series.history.days_before) > 1 and len(series.days) >= context.settings.min_departures


def needs_model(series: Series, context: AuditContext) -> bool:
    return has_history(series, context) and any(flight.on_sale for flight in (series, *series.new_flights))


def fit_forecaster(
    finding: Finding, replayed: ReplayedFlight | None, context: AuditContext
) -> tuple[Forecaster, dict[str, Columns]]:
    """With the tables of its record. The paper's model has no booking curve, so one is fitted for it."""
    bare, series, settings = Forecaster(block_reasons=list_block_reasons(finding)), finding.series, context.settings
    if not is_sound(finding) or not needs_model(series, context):
        return bare, {}
    if replayed:
        fitted, distance = replayed.fitted, replayed.usual_distance
    else:
        fit = fit_by_arrivals(series, context.as_of, settings, context.starts.get(series.series_id))
        fitted, distance = PricedFit.from_fit(fit, settings.denied_boarding_cost), None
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
    if fitted.is_replayable.sum() < settings.min_departures or not (
        record := forecast_again(fitted, distance, context)
    ):
        return forecaster, {}
    return replace(forecaster, blend=Blend.from_record(record)), tabulate_record(record, fitted.original)

"""The outlook of one series' departures on sale: forecasts, alerts, and the limits that pass the gate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.history import on_hand
from monitor.core.series import Series
from monitor.core.special_dates import special_names
from monitor.core.verdicts import Withheld
from monitor.outlook.blend import Blended
from monitor.outlook.forecaster import Forecaster, has_history
from monitor.outlook.gate import LimitCheck, check_limits, name_first_case
from monitor.outlook.instruction import Options
from monitor.outlook.position import BookingPosition, locate_departures
from monitor.outlook.prior_demand import Neighbours, estimate_size
from monitor.outlook.reuse import Simulated, simulate_changed
from monitor.outlook.simulation import Simulation
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.context import AuditContext
from monitor.verdict.tables import IF_FLAGGED, NULL, Columns, cells

# Chances that an ordinary departure is alerted. Being ahead gets the larger share: seats sold cheaply do not come back.
_AHEAD_LEVEL, _BEHIND_LEVEL = 0.033, 0.01
_LEAST_SWING = 1.25  # of the sales against the usual: where departures hardly vary, a rare gap may still be a small one
_CASES = ("", IF_FLAGGED)  # the ranking comes later, so a departure is instructed both ways
OUTLOOK_TABLES = ("outlook", "upcoming")
_NUMBERS = (
    *("days_before", "capacity", "bookings", "pickup", "demand_ratio", "demand_to_come"),
    *("forecast_bookings", "forecast_low", "forecast_high", "sell_out_chance", "programme_gain", "blocked_seats"),
)
_TEXTS = ("alert", "special", "cheapest_open", "withheld", "withheld_detail")
_INSTRUCTED = {"gain": np.nan, "is_listed": False, "cheapest_advised": None, "limits_from": None, "instruction": None}


@dataclass(frozen=True)
class Outlook:
    """A series' rows of the tables. A new flight's `series` has the classes of the one whose model it uses."""

    series: Series
    tables: Mapping[str, Columns]
    simulated: Simulated | None = None


class _Rows:
    """The outlook table of one series: a row for each of `days`, empty until something is known of it."""

    def __init__(self, days: Ints) -> None:
        self._days, count = days, len(days)
        self._columns = {"snapshot_date": np.full(count, NULL)}
        self._columns |= {name: np.full(count, np.nan) for name in _NUMBERS}
        self._columns |= {name: np.full(count, None, object) for name in _TEXTS}
        self._columns |= {name + end: np.full(count, empty) for name, empty in _INSTRUCTED.items() for end in _CASES}

    def fill(self, days: Ints | list[int], **columns: object) -> None:
        for name, values in columns.items():
            self._columns[name][np.searchsorted(self._days, days)] = values

    def withhold(self, reasons: dict[int, Withheld]) -> None:
        codes, details = [reason.code for reason in reasons.values()], [reason.detail for reason in reasons.values()]
        self.fill(list(reasons), withheld=codes, withheld_detail=details)

    @property
    def columns(self) -> Columns:
        listed = {name: values.tolist() if values.dtype == object else values for name, values in self._columns.items()}
        return {"departure_date": self._days} | listed


def forecast_flights(
    series: Series,
    forecaster: Forecaster,
    route: Sequence[Series],
    neighbours: Neighbours | None,
    context: AuditContext,
    record: Mapping[str, Columns],
    earlier: Mapping[int, Simulated] | None = None,
) -> list[Outlook]:
    """The outlook of a series, with its forecast `record`, and those of the new flights that use its model.

    `earlier` has, by series id, what the same forecaster simulated on an earlier night.
    """
    earlier = earlier or {}
    own = _forecast_series(forecaster, series, neighbours, context, earlier.get(series.series_id))
    outlooks = [replace(own, tables={**own.tables, **record})]
    for new in series.new_flights:
        flown = next((other for other in route if other.series_id == new.series_id), new.unflown)
        outlooks.append(_forecast_series(forecaster, new, neighbours, context, earlier.get(new.series_id), flown))
    return [outlook for outlook in outlooks if outlook.tables]


def _forecast_series(
    forecaster: Forecaster,
    past: Series,
    neighbours: Neighbours | None,
    context: AuditContext,
    earlier: Simulated | None,
    flown: Series | None = None,
) -> Outlook:
    """Each departure on sale gets limits to load, or the reason for none. With too little history, it gets nothing.

    `past` is the forecaster's own series or one of its new flights, and `flown` what a new flight has flown itself.
    """
    on_sale, settings = past.on_sale, context.settings
    days = np.union1d(list(past.unusable), on_sale.days if on_sale else []).astype(np.int64)
    if not len(days) or not has_history(past, context):
        return Outlook(past, {})
    rows = _Rows(days)
    rows.withhold(dict(past.unusable))
    if on_sale is None:
        return Outlook(past, {"outlook": rows.columns})
    if (fitted := forecaster.fitted) and fitted.is_replayable.sum() < settings.min_departures:
        return Outlook(past, {})
    special = special_names(on_sale, settings.special_dates)
    is_special = np.array([name is not None for name in special])
    limit_check = check_limits(past, on_sale, forecaster.block_reasons, is_special, context)
    days_before = on_sale.history.days_before[on_sale.history.latest]
    is_forecast = limit_check.is_selling & (days_before > max(past.history.days_before[-1], 0)) & bool(fitted)
    reasons = [
        why or (None if is_in else Withheld("departing" if fitted else "not_judged"))
        for why, is_in in zip(limit_check.withheld, is_forecast, strict=True)
    ]
    rows.withhold({day: why for day, why in zip(on_sale.days.tolist(), reasons, strict=True) if why})
    rows.fill(on_sale.days, **_snapshot_columns(on_sale, days_before), special=special, alert=limit_check.alerts)
    if not fitted or not is_forecast.any():
        return Outlook(past, {"outlook": rows.columns})
    chosen = np.flatnonzero(is_forecast)
    position = locate_departures(
        fitted,
        _under(on_sale.take(chosen), limit_check.ceiling[chosen]),
        context,
        size=estimate_size(fitted, flown, on_sale, context.as_of) if flown else 1.0,
        neighbours=neighbours,
    )
    is_ordinary = ~is_special[chosen]
    upcoming, simulated = _forecast(rows, forecaster, position, limit_check.take(chosen), is_ordinary, context, earlier)
    return Outlook(past, {"upcoming": upcoming, "outlook": rows.columns}, simulated)


def _snapshot_columns(on_sale: Series, days_before: Ints) -> Columns:
    sold, history = on_sale.bookings.sum(axis=1), on_sale.history
    assert history.seats is not None
    week_ago = on_hand(history, np.arange(len(sold)), days_before + 7)
    return {
        "days_before": days_before,
        "snapshot_date": on_sale.days - days_before,
        "capacity": on_sale.physical_seats * (history.seats[np.arange(len(sold)), history.latest] != 0),
        "bookings": sold,
        "pickup": sold - week_ago,
    }


def _forecast(
    rows: _Rows,
    forecaster: Forecaster,
    position: BookingPosition,
    limit_check: LimitCheck,
    is_ordinary: Flags,
    context: AuditContext,
    earlier: Simulated | None,
) -> tuple[Columns, Simulated]:
    """Fill in the departures that have a `position`. Returns their upcoming table, and what was simulated of them."""
    fitted = forecaster.fitted
    assert fitted
    past, on_sale, trialled = fitted.original, position.original, context.get_trials(position.original)
    simulation = Simulation(fitted, position, forecaster.distance)
    advised = forecaster.advise(simulation, context)
    is_cleared = np.array([why is None for why in limit_check.withheld])
    simulated = simulate_changed(simulation, advised, earlier, gets_limits=bool(is_cleared.any()))
    forecast = simulated.forecast
    is_current = np.array([why != Withheld("stale") for why in limit_check.withheld])
    of_pace = _pace_alerts(position, is_ordinary & is_current)
    options = Options(
        flown=past,
        position=position,
        forecast=forecast,
        limit_check=limit_check,
        alerts=[of_aircraft or by_pace for of_aircraft, by_pace in zip(limit_check.alerts, of_pace, strict=True)],
        is_ordinary=is_ordinary,
        is_in_trial=trialled.is_running,
    )
    if_flagged = options.instruct(advised)
    cases = {"": options.instruct(None) if advised and not trialled.is_running else if_flagged, IF_FLAGGED: if_flagged}
    final = forecaster.final_bookings(position, forecast.bookings, is_ordinary, context.as_of)
    rows.fill(
        on_sale.days,
        **_forecast_columns(position, *final),
        **{name + end: values for end, case in cases.items() for name, values in case.columns.items()},
        alert=options.alerts,
        programme_gain=options.programme_gain,
        blocked_seats=np.where(limit_check.blocked > 0, limit_check.blocked, np.nan),
        cheapest_open=options.cheapest_open,
    )
    if (
        "not_judged" in forecaster.block_reasons
    ):  # the forecast has a record of its own, and the model's demand has none
        rows.fill(on_sale.days, demand_to_come=np.nan)
    upcoming = cells(
        on_sale.is_present & is_cleared[:, None],
        departure_date=on_sale.days[:, None],
        days_before=position.days_before[:, None],
        snapshot_date=(on_sale.days - position.days_before)[:, None],
        fare=on_sale.fares,
        bookings=on_sale.bookings,
        demand_to_come=position.demand_to_come,
        current_limit=limit_check.in_force if past.shows_limits else NULL,
        booking_limit=options.programme_limits,
        **{"advised_limit" + end: case.limits for end, case in cases.items()},
        **{
            name + end: case.columns[name][:, None]
            for end, case in cases.items()
            for name in ("limits_from", "instruction")
        },
    )
    return upcoming, simulated


def _under(on_sale: Series, ceiling: Ints) -> Series:
    """The same with its latest limits cut to the ceiling, so that the advice is for the seats that there are."""
    history, limits = on_sale.history, on_sale.history.limits.copy()
    latest = (np.arange(len(ceiling)), history.latest)
    limits[latest] = np.minimum(limits[latest], ceiling[:, None])
    return replace(on_sale, capacity=ceiling, snapshots=replace(history, limits=limits))


def _pace_alerts(position: BookingPosition, is_judged: Flags) -> list[str | None]:
    """Sales are compared with what the same open classes would usually have sold, so a closure is no alarm."""
    pace = position.pace
    so_many, so_few = pace.tails
    is_ahead = (so_many < _AHEAD_LEVEL) & (pace.seats > _LEAST_SWING * pace.mean_seats)
    is_behind = (so_few < _BEHIND_LEVEL) & (_LEAST_SWING * pace.seats < pace.mean_seats)
    return name_first_case({"ahead": is_ahead & is_judged, "behind": is_behind & is_judged})


def _forecast_columns(position: BookingPosition, forecast: Blended, sell_out_chance: Floats) -> Columns:
    return {
        "demand_ratio": position.pace.multiplier,
        "demand_to_come": position.demand_to_come.sum(axis=1),
        "forecast_bookings": forecast.bookings,
        "forecast_low": forecast.low,
        "forecast_high": forecast.high,
        "sell_out_chance": sell_out_chance,
    }

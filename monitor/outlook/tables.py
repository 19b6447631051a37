"""The outlook of one series' departures on sale: alerts, what is worth acting on, and the rows that say so."""

import numpy as np

from monitor.core.history import History
from monitor.core.intervals import availability_of
from monitor.core.special_dates import special_names
from monitor.models.arrivals.fitted import fit_by_arrivals
from monitor.outlook.forecast import Forecast, forecast_of
from monitor.outlook.position import BookingPosition, position_of
from monitor.policy.priced_fit import PricedFit
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.days import YEAR_DAYS
from monitor.verdict.finding import Finding
from monitor.verdict.night import Night
from monitor.verdict.replayed.analysis import ReplayAnalysis
from monitor.verdict.tables import Columns, cells

# Chances that an ordinary departure is alerted. Being ahead gets the larger share: seats sold cheaply do not come back.
_AHEAD_LEVEL, _BEHIND_LEVEL = 0.033, 0.01
_LEAST_SWING = 1.25  # of the sales against the usual: where departures hardly vary, a rare gap may still be a small one
_LISTED_SHARE = 0.01  # of a full departure's revenue: a change worth less in a week is not worth a manager's time
_LISTED_Z = 2.0  # of the gain against the error of its simulation
_BAND = (0.1, 0.5, 0.9)  # quantiles
_NEIGHBOURS = 60  # flown departures, nearest in their calendar's demand, that make the usual band


def outlook_tables(finding: Finding, replayed: ReplayAnalysis | None, night: Night) -> dict[str, Columns]:
    """Empty without enough history. The paper's model has no booking curve, so one is fitted for it."""
    series, settings, on_sale = finding.series, night.settings, finding.series.on_sale
    is_sound = not series.diagnostics.contradiction if series.control == "unknown" else not finding.is_held_back
    if not (
        on_sale and is_sound and len(series.history.days_before) > 1 and len(series.days) >= settings.min_departures
    ):
        return {}
    fitted = (
        replayed.fitted
        if replayed
        else PricedFit.of(fit_by_arrivals(series, night.as_of, settings), settings.denied_boarding_cost)
    )
    if fitted.is_replayable.sum() < settings.min_departures:
        return {}
    is_open = on_sale.history.days_before[on_sale.history.latest] > fitted.model.curve.days_before[-1]
    if not is_open.any():  # they are past the last checkpoint that the series has ever had
        return {}
    on_sale = on_sale.take(np.flatnonzero(is_open))
    position, distance = position_of(fitted, on_sale, night), replayed.usual_distance if replayed else None
    if distance is not None:
        distance = distance[fitted.model.curve.step_of(position.curve.days_before)]
    forecast, special = forecast_of(fitted, position, distance), special_names(on_sale, night.settings.special_dates)
    is_ordinary = np.array([name is None for name in special])
    latest = (np.arange(len(on_sale.days)), on_sale.history.latest)
    in_force = on_sale.history.limits[latest]
    advised = np.where(is_ordinary[:, None], forecast.limits, in_force)
    alerts, gain = _alerts(position, is_ordinary), np.maximum(forecast.gain, 0) * is_ordinary
    whole = forecast.revenue + (on_sale.bookings * on_sale.fares).sum(axis=1)
    is_on_sale = position.intervals.is_on_sale[position.now]
    available = [availability_of(limits, on_sale.bookings, is_on_sale) * is_on_sale for limits in (in_force, advised)]
    gain *= (available[0] != available[1]).any(axis=1)
    is_listed = (gain > _LISTED_SHARE * whole) & (gain > _LISTED_Z * forecast.gain_error)
    cheapest = [[on_sale.classes[np.flatnonzero(row)[-1]] if row.any() else None for row in own] for own in available]
    outlook = _forecast_columns(position, forecast) | {
        "alert": alerts,
        "gain": gain if series.shows_limits else gain * np.nan,
        "is_listed": is_listed & series.shows_limits,
        "special": special,
        "cheapest_open": cheapest[0] if series.control != "unknown" else [None] * len(gain),
        "cheapest_advised": cheapest[1],
    }
    upcoming = cells(
        on_sale.is_present,
        departure_date=on_sale.days[:, None],
        days_before=position.days_before[:, None],
        fare=on_sale.fares,
        bookings=on_sale.bookings,
        demand_to_come=position.demand_to_come,
        current_limit=in_force if series.shows_limits else -1,
        booking_limit=advised,
    )
    shown = np.flatnonzero(is_listed | np.array([bool(alert) for alert in alerts]))
    return {"outlook": outlook, "upcoming": upcoming} | ({"pace": _pace(fitted, position, shown)} if len(shown) else {})


def _alerts(position: BookingPosition, is_ordinary: Flags) -> list[str | None]:
    """Sales are compared with what the same open classes would usually have sold, so a closure is no alarm."""
    pace = position.pace
    so_many, so_few = pace.tails
    is_ahead = (so_many < _AHEAD_LEVEL) & (pace.seats > _LEAST_SWING * pace.mean_seats) & is_ordinary
    is_behind = (so_few < _BEHIND_LEVEL) & (_LEAST_SWING * pace.seats < pace.mean_seats) & is_ordinary
    return np.where(is_ahead, "ahead", np.where(is_behind, "behind", np.array(None))).tolist()


def _forecast_columns(position: BookingPosition, forecast: Forecast) -> Columns:
    on_sale = position.original
    sold = on_sale.bookings.sum(axis=1)
    week_ago = [_on_hand(on_sale.history, d, np.array([days + 7]))[0] for d, days in enumerate(position.days_before)]
    return {
        "departure_date": on_sale.days,
        "days_before": position.days_before,
        "capacity": on_sale.physical_seats,
        "bookings": sold,
        "pickup": sold - np.array(week_ago),
        "demand_ratio": position.pace.multiplier,
        "demand_to_come": position.demand_to_come.sum(axis=1),
        "forecast_bookings": forecast.bookings,
        "forecast_low": np.minimum(forecast.low, forecast.bookings),
        "forecast_high": np.maximum(forecast.high, forecast.bookings),
        "sell_out_chance": forecast.sell_out_chance,
    }


def _on_hand(history: History, departure: int, days_before: Ints) -> Floats:
    """Bookings at these times, along straight lines between the snapshots; NaN outside them."""
    is_seen = history.is_seen[departure]
    if not is_seen.any():
        return np.full(len(days_before), np.nan)
    seats = history.bookings[departure, is_seen].sum(axis=1)
    return np.interp(-days_before, -history.days_before[is_seen], seats, left=np.nan, right=np.nan)


def _pace(fitted: PricedFit, position: BookingPosition, shown: Ints) -> Columns:
    """The booking curve of each departure shown, with the usual band and last year's."""
    past, on_sale, model = fitted.original, position.original, fitted.model
    weights = model.curve.requests.sum(axis=0)
    begins = past.history.days_before[np.append(np.diff(model.periods.of_step) > 0, True)]
    pieces = []
    for d in shown.tolist():
        days_before = np.union1d(begins, [position.days_before[d]])[::-1]
        nearest = np.argsort(np.abs((model.scale - position.scale[d]) @ weights), kind="stable")[:_NEIGHBOURS]
        curves = np.sort([_on_hand(past.history, row, days_before) for row in nearest], axis=0)  # NaN sorts last
        known = np.maximum((~np.isnan(curves)).sum(axis=0) - 1, 0)
        low, usual, high = (curves[np.rint(share * known).astype(int), np.arange(len(known))] for share in _BAND)
        year_ago = np.flatnonzero(past.days == on_sale.days[d] - YEAR_DAYS)
        pieces.append(
            {
                "departure_date": np.full(len(days_before), on_sale.days[d]),
                "days_before": days_before,
                "bookings": _on_hand(on_sale.history, d, days_before),
                "usual_low": low,
                "usual": usual,
                "usual_high": high,
                "last_year": _on_hand(past.history, year_ago[0], days_before) if len(year_ago) else low * np.nan,
            }
        )
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

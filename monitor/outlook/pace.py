"""The booking curve of a departure on sale, beside those of the flown departures most like it."""

import numpy as np

from monitor.core.history import History
from monitor.outlook.position import BookingPosition
from monitor.policy.priced_fit import PricedFit
from monitor.support.arrays import Floats, Ints
from monitor.support.days import YEAR_DAYS
from monitor.verdict.tables import Columns

_BAND = (0.1, 0.5, 0.9)  # quantiles
_NEIGHBOURS = 60  # flown departures, nearest in their calendar's demand, that make the usual band


def on_hand(history: History, departure: Ints | int, days_before: Ints) -> Floats:
    """Bookings at these times, along straight lines between the snapshots; NaN outside them. The two broadcast."""
    days, count, places = history.days_before, len(history.days_before), np.arange(len(history.days_before))
    last_seen = np.maximum.accumulate(np.where(history.is_seen, places, -1), axis=1)
    next_seen = np.minimum.accumulate(np.where(history.is_seen, places, count)[:, ::-1], axis=1)[:, ::-1]
    before = last_seen[departure, np.maximum(np.searchsorted(-days, -days_before, side="right") - 1, 0)]
    after = next_seen[departure, np.minimum(np.searchsorted(-days, -days_before), count - 1)]
    is_inside = (before >= 0) & (after < count) & (days[-1] <= days_before) & (days_before <= days[0])
    after = np.minimum(after, count - 1)
    start, end = history.totals[departure, before], history.totals[departure, after]
    part = (days[before] - days_before) / np.maximum(days[before] - days[after], 1)
    return np.where(is_inside, start + part * (end - start), np.nan)


def pace_columns(fitted: PricedFit, position: BookingPosition, shown: Ints) -> Columns:
    """The booking curve of each departure shown, with the usual band and last year's."""
    past, on_sale, model = fitted.original, position.original, fitted.model
    weights = model.curve.requests.sum(axis=0)
    begins = past.history.days_before[np.append(np.diff(model.periods.of_step) > 0, True)]
    pieces = []
    for d in shown.tolist():
        days_before = np.union1d(begins, [position.days_before[d]])[::-1]
        nearest = np.argsort(np.abs((model.scale - position.scale[d]) @ weights), kind="stable")[:_NEIGHBOURS]
        curves = np.sort(on_hand(past.history, nearest[:, None], days_before), axis=0)  # NaN sorts last
        known = np.maximum((~np.isnan(curves)).sum(axis=0) - 1, 0)
        low, usual, high = (curves[np.rint(share * known).astype(int), np.arange(len(known))] for share in _BAND)
        year_ago = np.flatnonzero(past.days == on_sale.days[d] - YEAR_DAYS)
        pieces.append(
            {
                "departure_date": np.full(len(days_before), on_sale.days[d]),
                "days_before": days_before,
                "bookings": on_hand(on_sale.history, d, days_before),
                "usual_low": low,
                "usual": usual,
                "usual_high": high,
                "last_year": on_hand(past.history, year_ago[0], days_before)
                if len(year_ago) and on_sale.series_id == past.series_id
                else low * np.nan,
            }
        )
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

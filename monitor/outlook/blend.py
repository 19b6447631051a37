"""Combines the model's forecast of final bookings with the regression's, and sets their range, by a flight's record.

The weight is the one that would have erred least (Bates and Granger, 1969). The range is conformal: each error of the
record is measured in units of its own forecast's spread, and one in twenty of them lies beyond each end.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cache

import numpy as np
from scipy.special import ndtri

from monitor.core.series import Series
from monitor.outlook.record import ForecastRecord
from monitor.outlook.regression import SimpleForecasts
from monitor.outlook.sell_out import calibrate_sell_out
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.tables import Columns

_WEIGHTS = np.linspace(0, 1, 11)
_PRIOR_WEIGHT, _PRIOR_DEPARTURES = 0.25, 10  # on little history, the model's many parameters cost it accuracy
_FAIR_HISTORY = 91  # departures flown before a forecast: with fewer, the model's hindsight of the curve flatters it
_TAIL = 0.05
# Errors that a short record is filled up with: the quantiles of a normal, as if the spreads were right.
_PRIOR_ERRORS = ndtri((np.arange(20) + 0.5) / 20)
_LEAST_SPREAD = 0.5  # seats: a departure that is sure to fill may still lose a booking


@dataclass(frozen=True, kw_only=True)
class Blended:
    """By departure: the forecast of final bookings, and its 90% range."""

    bookings: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, kw_only=True)
class Blend:
    """`weight` is the model's. `errors` are the record's, each over its forecast's spread."""

    weight: float = _PRIOR_WEIGHT
    errors: Floats = field(default_factory=lambda: _PRIOR_ERRORS)

    @classmethod
    def from_record(cls, record: ForecastRecord, is_used: Flags | bool = True) -> "Blend":
        is_used = np.broadcast_to(is_used, len(record.days))
        if not is_used.any():
            return cls()
        gaps = [
            record.final - cls(weight=weight)._centred(record.model, record.simple, record.most)[0]
            for weight in _WEIGHTS
        ]
        is_fair = is_used & (record.flown >= _FAIR_HISTORY)
        best, count = _WEIGHTS[np.abs(gaps)[:, is_fair].sum(axis=1).argmin()], len(np.unique(record.days[is_fair]))
        blend = cls(weight=float((count * best + _PRIOR_DEPARTURES * _PRIOR_WEIGHT) / (count + _PRIOR_DEPARTURES)))
        centre, spread = blend._centred(record.model, record.simple, record.most)
        return replace(blend, errors=np.append(((record.final - centre) / spread)[is_used], _PRIOR_ERRORS))

    def forecast(self, model: Ints, simple: SimpleForecasts, *, most: Ints) -> Blended:
        """`model` is [departure, draw]. Where the regression has no forecast, the model's stands alone."""
        centre, spread = self._centred(model, simple, most)
        low, high = centre + np.quantile(self.errors, [_TAIL, 1 - _TAIL])[:, None] * spread
        return Blended(
            bookings=centre,
            low=np.clip(np.rint(low), 0, centre),
            high=np.maximum(np.minimum(np.rint(high), np.maximum(most, model.max(axis=1))), centre),
        )

    def chance_to_reach(self, bookings: Ints, model: Ints, simple: SimpleForecasts, *, most: Ints) -> Floats:
        """By departure: that it ends with at least these `bookings`."""
        centre, spread = self._centred(model, simple, most)
        by_errors = (centre[:, None] + self.errors * spread[:, None] >= bookings[:, None] - 0.5).mean(axis=1)
        weight = np.where(np.isnan(simple.regression), 1.0, self.weight)
        return weight * (model >= bookings[:, None]).mean(axis=1) + (1 - weight) * by_errors

    def _centred(self, model: Ints, simple: SimpleForecasts, most: Ints) -> tuple[Floats, Floats]:
        weight = np.where(np.isnan(simple.regression), 1.0, self.weight)
        centre = weight * model.mean(axis=1) + (1 - weight) * np.clip(np.nan_to_num(simple.regression), 0, most)
        return centre, np.sqrt(weight * model.var(axis=1) + (1 - weight) * simple.spread**2 + _LEAST_SPREAD**2)


def tabulate_record(record: ForecastRecord, flown: Series) -> dict[str, Columns]:
    """The tables past_forecasts and forecast_record.

    The blend is chosen on every other week and scored on the rest, both ways round. The chance of selling out is
    calibrated on the departures that had flown at the time.
    """
    is_odd = record.days // 7 % 2 == 1
    blends = [Blend.from_record(record, is_odd == half) for half in (False, True)]
    halves = [blend.forecast(record.model, record.simple, most=record.most) for blend in blends]
    blended = Blended(
        **{entry.name: np.where(is_odd, *(vars(half)[entry.name] for half in halves)) for entry in fields(Blended)}
    )

    @cache
    def chance_within(unsold: int) -> Floats:
        target = record.full - unsold
        return np.where(
            is_odd, *(blend.chance_to_reach(target, record.model, record.simple, most=record.most) for blend in blends)
        )

    sell_out_chance = np.zeros(len(record.days))
    for known in np.unique(record.flown):
        is_then = record.flown == known
        sell_out_chance[is_then] = calibrate_sell_out(chance_within, flown.take(np.arange(known)))[is_then]
    past = {
        "departure_date": record.days,
        "days_before": record.days_before,
        "forecast_bookings": blended.bookings,
        "sell_out_chance": sell_out_chance,
    }
    return {"past_forecasts": past, "forecast_record": _score(record, blended)}


def _score(record: ForecastRecord, blended: Blended) -> Columns:
    simple = {name: np.clip(vars(record.simple)[name], 0, record.most) for name in ("line", "pickup")}
    forecasts = {"outlook": blended.bookings, "model": record.model.mean(axis=1), **simple}
    measures = {f"{name}_error": np.abs(forecast - record.final) for name, forecast in forecasts.items()}
    measures["covered"] = (blended.low <= record.final) & (record.final <= blended.high)
    is_scored = ~np.isnan(record.simple.line)
    days, horizon, count = np.unique(-record.days_before[is_scored], return_inverse=True, return_counts=True)
    means = {name: np.bincount(horizon, values[is_scored]) / count for name, values in measures.items()}
    return {
        "days_before": -days,
        "departures": count,
        **means,
        "model_weight": np.full(len(days), Blend.from_record(record).weight),
    }

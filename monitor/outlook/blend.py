"""Combines the model's forecast of final bookings with the regression's, and sets their range, by a flight's record.

The weight is the one that would have erred least (Bates and Granger, 1969). The range is conformal: each error of the
record is measured in units of its own forecast's spread, and one in twenty of them lies beyond each end.
"""

from dataclasses import dataclass, field, fields, replace

import numpy as np
from scipy.special import ndtri

from monitor.outlook.record import ForecastRecord
from monitor.outlook.regression import SimpleForecasts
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


def record_columns(record: ForecastRecord) -> Columns:
    """The forecast_record table. The blend is chosen on every other week and scored on the rest, both ways round."""
    is_odd = record.days // 7 % 2 == 1
    halves = [
        Blend.from_record(record, is_odd == half).forecast(record.model, record.simple, most=record.most)
        for half in (False, True)
    ]
    blended = Blended(
        **{entry.name: np.where(is_odd, *(vars(half)[entry.name] for half in halves)) for entry in fields(Blended)}
    )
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

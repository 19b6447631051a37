"""Turns departures into problems for the solver, each distinct one once, and imputes the seat that bookings hide."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.core.series import Series
from monitor.models.static.model import DemandModel
from monitor.policy.solver import Legs, Priced
from monitor.support.arrays import Floats, Ints, distinct_rows
from monitor.verdict.judgement import Imputed

_MOST_SCENARIOS = 28  # each weekday in each quarter; the interval allows for the error of this sample
_STAGGER = 3  # days between the places of neighbouring weekdays in a quarter, of 7


@dataclass(frozen=True, kw_only=True)
class Scenarios:
    """Departures that stand for a period. `weights[weekday, scenario]` counts the departures that each stands for,
    and `place` is each departure's scenario."""

    legs: Legs
    protection: Ints
    is_nest: np.ndarray
    centre: Floats
    weights: Floats
    place: Ints
    is_sample: bool

    @cached_property
    def current(self) -> Priced:
        """The levels in force, with their revenue."""
        return self.legs.price(self.protection)

    @property
    def shares(self) -> Floats:
        return self.weights.sum(axis=0) / self.weights.sum()


def build_legs(
    series: Series, model: DemandModel, rows: Ints, log_scale: Floats, widening: Floats | float = 0.0
) -> Legs:
    """These departures' fares and capacity, with demand at the given scale."""
    capacity = series.capacity[rows]
    survival = model.distributions.survival(np.exp(log_scale) * series.is_present[rows], int(capacity.max()), widening)
    return Legs(series.fares[rows], survival, capacity)


def build_scenarios(series: Series, model: DemandModel, start: int) -> Scenarios:
    """Every distinct departure from `start` on, or where there are many, an even spread over each weekday."""
    weekdays = series.weekdays[start:]
    first, place = distinct_rows(series.fares[start:], series.protection[start:], model.log_scale[start:])
    is_sample = len(first) > _MOST_SCENARIOS
    if is_sample:
        flown = np.unique(weekdays)
        each = _MOST_SCENARIOS // len(flown)
        place, first = np.empty(len(weekdays), np.int64), np.empty(0, np.int64)
        for turn, weekday in enumerate(flown):
            on_weekday = np.flatnonzero(weekdays == weekday)
            count = min(each, len(on_weekday))
            place[on_weekday] = len(first) + np.arange(len(on_weekday)) * count // len(on_weekday)
            offset = (_STAGGER * turn % 7 + 0.5) / 7  # so that together the weekdays cover the season evenly
            first = np.append(first, on_weekday[((np.arange(count) + offset) * len(on_weekday) / count).astype(int)])
    weights = np.bincount(weekdays * len(first) + place, minlength=7 * len(first)).reshape(7, -1).astype(float)
    rows = start + first
    log_scale = model.log_scale[rows]
    legs = build_legs(series, model, rows, log_scale)
    return Scenarios(
        legs=legs,
        protection=series.protection[rows],
        is_nest=series.is_nest[rows],
        centre=np.exp(log_scale) * model.distributions.median,
        weights=weights,
        place=place,
        is_sample=is_sample,
    )


def impute_next_seat(scenarios: Scenarios) -> Imputed:
    current = scenarios.current
    weights = scenarios.shares[:, None] * scenarios.is_nest
    is_held = current.protection > 0
    reached, exceeded = scenarios.legs.fill_probabilities(current.protection)
    next_value = current.value_at(1)

    def mean(values: Floats, row_weights: Floats) -> Floats:
        return (values * row_weights).sum(axis=0) / np.maximum(row_weights.sum(axis=0), 1e-300)

    return Imputed(
        tie_share=np.clip(1 - mean(exceeded, weights) / np.maximum(mean(reached, weights), 1e-300), 0.0, 1.0),
        value_drop=mean(current.value_at(0) - next_value, weights * is_held),
        first_value=mean(next_value, weights * ~is_held),
    )

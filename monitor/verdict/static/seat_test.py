"""Tests the fill probabilities against the fare ratios (Brumelle and McGill, 1993).

Equations (39) and (40) say that a nest should fill with the probability f[k+1] / f[1], which is its fare ratio.
Multiplied by the top fare, they say that the last seat protected should earn the fare that was refused for it. With
whole seats that is condition (20): the last seat earns at least the next fare, and one more seat would earn at most
that. It is tested in this form, because the seat values stay valid at one nest when the levels above it are wrong.

Each test is one-sided, on the mean over some departures of a seat's value v less the next fare f, in units of the top
fare. Over n departures, with a variance inflation I for serial correlation,

    z = (n |mean(v - f)| - continuity correction) / sqrt(n I variance)

The tests are combined by a weighted Bonferroni rule, which takes the least p-value after dividing each by its share of
the error rate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from monitor.core.series import Series
from monitor.evidence.seat_values import Evidence
from monitor.models.static.model import DemandModel
from monitor.stats.inference import serial_inflation
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.finding import OneSided, Significance
from monitor.verdict.judgement import Imputed

_FEWEST_DEPARTURES = 5  # in a group; with fewer, the normal approximation is no guide
# Shares of the error rate. Most faults are there on every departure, so that test gets most. They add up to 1.
_ALL_SHARE, _WEEKDAYS_SHARE, _SEASONS_SHARE, _JOINT_SHARE = 0.6, 0.15, 0.15, 0.1
_TOGETHER_SHARE = 0.5  # of each of those, for the nests added up; the nests one by one share the rest
_GROUP_SHARES = np.array([_ALL_SHARE, *[_WEEKDAYS_SHARE / 7] * 7, *[_SEASONS_SHARE / 2] * 2])
_WEEKDAYS = slice(1, 8)  # among the groups
_CONTINUITY = 0.25  # of the nest's own fare: half a step, where one departure moves the sum by about half that fare
_JOINT_LEVEL = 0.05  # from which the joint test has shown that some weekday errs
_LAGS = 21  # departures: a shock to demand may last for weeks


@dataclass(frozen=True, kw_only=True)
class _Seats:
    """[departure, nest] in units of the top fare, and 0 where the seat is not tested."""

    is_tested: Flags
    value: Floats
    next_fare: Floats
    own_fare: Floats

    @property
    def gaps(self) -> Floats:
        return _with_total(self.value - self.next_fare)


def assess_seat_values(
    series: Series, evidence: Evidence, model: DemandModel, imputed: Imputed, start: int, inflation: float
) -> Significance:
    """Tests each nest, and the nests together, on all departures from `start`, each weekday and each season."""
    nests = len(series.classes) - 1
    if not nests:
        return Significance()
    values, next_values = evidence.last_value[start:, :-1], evidence.next_value[start:, :-1]
    next_values = np.where(np.isnan(next_values), values - imputed.value_drop[:-1], next_values)
    has_next = series.protection[start:, :-1] < series.capacity[start:, None]  # unless it holds the whole cabin
    last, following = _seats(series, model, start, values), _seats(series, model, start, next_values, has_next)
    groups = _groups(series.weekdays[start:], _season(series, model, start))
    z_over, z_under = _z(last, groups, inflation, sign=-1), _z(following, groups, inflation, sign=1)

    by_column_over, by_column_under = ((ndtr(-z) / _GROUP_SHARES[:, None]).min(axis=0) for z in (z_over, z_under))
    shares = np.append(np.full(nests, (1 - _TOGETHER_SHARE) / nests), _TOGETHER_SHARE) if nests > 1 else np.ones(2)
    over, under = (min(float((p_values / shares).min()), 1.0) for p_values in (by_column_over, by_column_under))

    # Weekdays that err in opposite directions cancel overall. The sum of their squared z is chi-squared on 7 at most.
    weekly_over, weekly_under = (np.maximum(z[_WEEKDAYS, -1], 0.0) for z in (z_over, z_under))
    joint = float(chdtrc(7, np.square(np.maximum(weekly_over, weekly_under)).sum())) / _JOINT_SHARE
    p_value = min(2 * over, 2 * under, joint, 1.0)
    if joint < _JOINT_LEVEL:  # a direction then has to allow only for the seven weekdays
        over, under = min(over, 7 * ndtr(-weekly_over.max())), min(under, 7 * ndtr(-weekly_under.max()))
    return Significance(
        p_value=p_value,
        directions=OneSided(over=over, under=under),
        nests=[OneSided(over=min(by_column_over[k], 1.0), under=min(by_column_under[k], 1.0)) for k in range(nests)],
    )


def _seats(series: Series, model: DemandModel, start: int, value: Floats, is_there: Flags | bool = True) -> _Seats:
    """One seat of each nest, with these values: the last that it holds, or the next.

    Where the classes' demands move together, a seat is judged only on the departures where its limit turned someone
    away. A level matters only on those, and they are the busy ones, so the mean over all would undervalue the seat.
    """
    fares = series.fares[start:]
    unit = 1 / np.maximum(fares[:, :1], 1e-9)
    is_tested = is_there & (series.is_censored[start:, 1:] | (model.correlation <= 0)) & ~np.isnan(value)
    scale = is_tested * unit
    return _Seats(
        is_tested=is_tested,
        value=np.where(is_tested, value, 0.0) * unit,
        next_fare=fares[:, 1:] * scale,
        own_fare=fares[:, :-1] * scale,
    )


def _groups(weekdays: Ints, season: Floats) -> Floats:
    """[group, departure], 1 for a member: all, each weekday, and the lowest and the highest third of the season."""
    low, high = np.sort(season)[[len(season) // 3, 2 * len(season) // 3]]
    return np.vstack([np.ones(len(season)), np.arange(7)[:, None] == weekdays, season < low, season > high])


def _z(seats: _Seats, groups: Floats, inflation: float, sign: int) -> Floats:
    """[group, nest], with the nests together as one more. `sign` is that of v - f under the fault."""
    count = groups @ np.column_stack([seats.is_tested, seats.is_tested.any(axis=1)])
    divisor = np.maximum(count, 1)
    value, next_fare, own_fare = (
        _with_total(groups @ values) / divisor for values in (seats.value, seats.next_fare, seats.own_fare)
    )
    observed = groups @ np.square(seats.gaps) / divisor - (value - next_fare) ** 2
    # A seat earns nothing, or at least the nest's own fare. If its mean is the next fare, it cannot vary by less than
    # this, so a run of full flights does not pass for certainty.
    variance = np.maximum(observed, np.maximum(next_fare * (own_fare - next_fare), 1e-4))
    z = (sign * (value - next_fare) * count - _CONTINUITY * own_fare) / np.sqrt(variance * divisor * inflation)
    return np.where(count >= _FEWEST_DEPARTURES, z, -np.inf)


def _with_total(by_nest: Floats) -> Floats:
    return np.column_stack([by_nest, by_nest @ np.ones(by_nest.shape[1])])


def _season(series: Series, model: DemandModel, start: int) -> Floats:
    """The dearer classes' modelled demand over its weekday's average, in logs; 0 if there is no season or trend."""
    weekdays = series.weekdays[start:]
    if not model.effects & {"season", "trend"}:
        return np.zeros(len(weekdays))
    scale = model.log_scale[start:, : (len(series.classes) + 1) // 2].mean(axis=1)
    return scale - (np.bincount(weekdays, scale) / np.maximum(np.bincount(weekdays), 1))[weekdays]


def estimate_inflation(series: Series, evidence: Evidence, model: DemandModel, start: int) -> float:
    """I, from the gaps added up over the nests. What follows the weekdays or the season is a fault, and no noise."""
    if len(series.classes) < 2:
        return 1.0
    gaps = _seats(series, model, start, evidence.last_value[start:, :-1]).gaps[:, -1]
    weekdays, season = series.weekdays[start:], _season(series, model, start)
    design = np.column_stack([np.eye(7)[weekdays], season])
    residuals = gaps - design @ (design.T @ gaps / np.maximum(np.einsum("dj,dj->j", design, design), 1e-9))
    return serial_inflation(residuals[:, None], _LAGS)

"""A series' demand: one curve per class, scaled for each departure by the calendar."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from monitor.core.bounds import UNLIMITED_FACTOR
from monitor.core.series import HORIZON_DAYS, Series
from monitor.core.settings import Settings
from monitor.models import calendar
from monitor.models.effects import Effects, next_effects
from monitor.models.static import curves
from monitor.models.static.censored import (
    Assessment,
    CensoredFit,
    Sample,
    assess_sample,
    best_family,
    fit_classes,
    refit,
)
from monitor.models.static.dependence import class_correlation, fit_given_earlier_classes
from monitor.models.static.distributions import Distributions, kaplan_meier
from monitor.stats.inference import serial_inflation
from monitor.support.arrays import Flags, Floats, Ints

_MAX_ROUNDS = 8  # of the calendar and the curves in turn; two or three are usual
_SETTLED = 0.04  # the typical move of a log scale, after which the next is about a tenth of it
_MATERIAL_GAP, _KOLMOGOROV = 0.03, 1.2  # the second over the root of the count is what chance gives one time in ten
_UNSEEN_TAIL = 7  # departures expected past the largest demand seen: to find none has a chance of 1 in 1,000
_SEEN_SHARE = 0.8  # of departures uncensored: with fewer, Kaplan-Meier's curve would mostly be the fitted one
# Four equally likely values of a censored demand. The last is the mean of an exponential's top quarter.
_QUARTERS = np.array([0.875, 0.625, 0.375, 0.25 / math.e])


@dataclass(frozen=True, kw_only=True)
class DemandModel:
    """`log_scale` and `future_log_scale` are [day, class]. `steps` are the departures at which demand shifted."""

    sample: Sample
    fit: CensoredFit
    assessment: Assessment
    future_log_scale: Floats
    effects: frozenset[str]
    steps: tuple[int, ...]
    is_parametric: bool
    correlation: float
    shift: Floats | None  # [class, departure]: with correlated classes, what the lower ones add to the log scale
    is_converged: bool
    has_groups: Flags | bool = False

    @property
    def log_scale(self) -> Floats:
        return self.sample.log_scale.T

    @cached_property
    def parametric(self) -> Distributions:
        """The fitted curves, with the part of their spread that the lower classes foretell."""
        if self.shift is None:
            return self._given_shift
        given = self._given_shift
        swing = (np.expm1(given.power * self.shift) / given.power).var(axis=1)
        return replace(given, spread=np.sqrt(given.spread**2 + swing))

    @cached_property
    def _given_shift(self) -> Distributions:
        return Distributions(self.fit.median, self.fit.spread, self.fit.power)

    @cached_property
    def nonparametric(self) -> Distributions:
        """The Kaplan-Meier curves, continued by the fitted ones where censoring hides demand."""
        fitted = self.parametric
        fallback = fitted.survival(np.ones((1, len(fitted.median))), max(fitted.reach(), self.sample.most))[0]
        return replace(fitted, empirical=kaplan_meier(self.sample, fallback))

    @cached_property
    def is_poor_fit(self) -> Flags:
        """Per class: the gap between the fitted and the observed distribution is material, and beyond chance."""
        return self.ks_distance > _MATERIAL_GAP + _KOLMOGOROV / np.sqrt(np.maximum(self.sample.count.sum(axis=1), 1))

    @cached_property
    def is_lumpy(self) -> Flags:
        """Per class: it sells to groups, or fits no family although its demand was nearly always seen.

        A class that sells nothing or forty is one such. A smooth curve through it has a tail that it never showed.
        """
        sample = self.sample
        count = sample.count.sum(axis=1)
        relative = sample.seats * np.exp(-sample.log_scale)
        beyond = count * self.parametric.probability_of_at_least(
            np.rint(relative.max(axis=1)).astype(int) + 1, np.zeros(len(count))
        )
        has_false_tail = beyond > _UNSEEN_TAIL + (count - sample.uncensored)
        return self.has_groups | ((self.is_poor_fit | has_false_tail) & (sample.uncensored >= _SEEN_SHARE * count))

    @cached_property
    def distributions(self) -> Distributions:
        """The curves in use: Kaplan-Meier's for lumpy classes, or for all if that is asked for."""
        if self.is_parametric and not self.is_lumpy.any():
            return self.parametric
        free, is_free = self.nonparametric.empirical, self.is_lumpy | (not self.is_parametric)
        assert free is not None
        fitted = self.parametric.survival(np.ones((1, len(free))), free.shape[1] - 2)[0]
        return replace(self.parametric, empirical=np.where(is_free[:, None], free, fitted))

    @cached_property
    def inflation(self) -> float:
        """How much classes that move together, and shocks that last for days, widen the variance of a mean."""
        score, joint = self.assessment.score, self.assessment.score.sum(axis=0)
        together = float(joint @ joint) / max(float(np.vdot(score, score)), 1e-12)
        return max(together, 1.0) * serial_inflation((joint - joint.mean())[:, None])

    @cached_property
    def ks_distance(self) -> Floats:
        """Per class, the largest gap between the fitted and the observed distribution function."""
        if self.shift is not None:
            return assess_sample(
                replace(self.sample, log_scale=self.sample.log_scale + self.shift), self.fit
            ).ks_distance
        return assess_sample(self.sample if self.effects else self.sample.counted(), self.fit).ks_distance

    def unconstrained_demand(self) -> Ints:
        """[4, departure, class]: equally likely demands, given what each departure sold."""
        given, sample = self._given_shift, self.sample
        log_scale = sample.log_scale if self.shift is None else sample.log_scale + self.shift
        offset = 1 / (given.power * given.spread)
        slope = (offset * given.median**-given.power)[:, None] * np.exp(-given.power * log_scale)
        edges = curves.seat_edges(given.power, 2 * max(given.reach(), sample.most))
        out = np.empty((*sample.seats.shape, 4), np.int64)
        curves.unconstrain(
            seats=sample.seats,
            is_censored=sample.is_censored,
            slope=slope,
            offset=offset,
            edges=edges,
            table=curves.NORMAL_TABLE,
            tails=_QUARTERS,
            out=out,
        )
        for k in np.flatnonzero(self.is_lumpy).tolist():
            out[k] = self._lumpy_unconstrained(k)
        return out.ravel()[_shuffle(*sample.seats.shape)]

    def _lumpy_unconstrained(self, k: int) -> Ints:
        """[departure, 4]: the same quantiles of Kaplan-Meier's curve, beyond what was sold."""
        assert self.distributions.empirical is not None
        survival, seats, scale = self.distributions.empirical[k], self.sample.seats[k], np.exp(self.sample.log_scale[k])
        beyond = survival[np.minimum(np.rint(seats / scale).astype(np.int64), len(survival) - 1), None] * _QUARTERS
        drawn = np.rint((np.searchsorted(-survival, -beyond) - 1) * scale[:, None]) * (beyond > 0)
        return np.where(self.sample.is_censored[k, :, None], np.maximum(drawn, seats[:, None]), seats[:, None])


def fit_demand(
    days: Ints, seats: Ints, is_censored: Flags, future_days: Ints, covariate: Floats, is_parametric: bool = True
) -> DemandModel:
    """Fit [departure, class] observations, alternating between the curves and the calendar.

    `covariate` is the log of the airline's own levels. Where it predicts demand beyond the calendar, the airline
    knows something that the model would otherwise count against it.
    """
    sample = Sample.from_bookings(seats, is_censored)
    fit = fit_classes(sample.counted())
    assessment = assess_sample(sample, fit, is_thorough=False)
    candidates = calendar.build_calendar(days, future_days)
    effects = Effects.none(seats.shape[1], len(days), len(future_days))
    is_settled = True
    for round_number in range(1, _MAX_ROUNDS + 1):
        effects = next_effects(
            candidates,
            effects,
            score=assessment.score,
            information=assessment.information,
            joint_information=assessment.information.sum(axis=0),
            covariate=covariate,
        )
        if not effects.names and not sample.log_scale.any():
            break
        log_scale = effects.by_class + effects.common
        moved = np.vdot(np.square(log_scale - sample.log_scale), assessment.information) / (
            assessment.information.sum() + 1e-9
        )
        sample = replace(sample, log_scale=log_scale)
        is_settled = bool(moved < _SETTLED**2)
        is_last = is_settled or round_number == _MAX_ROUNDS
        fit = best_family(sample, fit) if is_last else refit(sample, fit)
        assessment = assess_sample(sample, fit, is_thorough=False)
        if is_last:
            break
    # No day is forecast beyond the range of those seen.
    future = np.clip(effects.future.T, sample.log_scale.min(axis=1), sample.log_scale.max(axis=1))
    correlation = class_correlation(sample, assessment)
    given = fit_given_earlier_classes(sample, fit, assessment) if correlation > 0 else None
    fit = given.fit if given else fit
    return DemandModel(
        sample=sample,
        fit=fit,
        assessment=assessment,
        future_log_scale=future,
        effects=effects.names,
        steps=effects.steps,
        is_parametric=is_parametric,
        correlation=correlation,
        shift=given.shift if given else None,
        is_converged=is_settled and bool(fit.is_converged.all()) and (not given or given.is_converged),
    )


@lru_cache(maxsize=8)
def _shuffle(classes: int, departures: int) -> Ints:
    """Indices that deal each observation's four values out independently of the other classes', alike in every run."""
    turn = np.random.default_rng(0).integers(0, 4, (departures, classes))
    cells = np.arange(classes) * departures + np.arange(departures)[:, None]
    return 4 * cells + (turn + np.arange(4)[:, None, None]) % 4


@dataclass(frozen=True)
class StaticFit:
    series: Series
    model: DemandModel


def fit_static(series: Series, as_of: int, settings: Settings) -> StaticFit:
    """With a calendar that reaches the weeks of the advice."""
    ahead, series = as_of + np.arange(1, HORIZON_DAYS + 1), _uncapped(series)
    return StaticFit(series, fit_demand_model(series, len(series.days), ahead, settings.demand_model == "parametric"))


def _uncapped(series: Series) -> Series:
    """With no record of control, bookings far past the capacity were not cut off by it, so they are the demand."""
    is_past = series.nest_bookings[:, -1] > UNLIMITED_FACTOR * series.capacity
    if series.control != "unknown" or not is_past.any() or series.is_closed.any():
        return series
    return replace(series, demand=np.maximum(series.demand, series.bookings))


def fit_demand_model(series: Series, departures: int, future_days: Ints, is_parametric: bool) -> DemandModel:
    """The model from the first `departures` only. True demand, where it is given, takes the place of bookings."""
    seats, is_censored, demand = (
        series.bookings[:departures],
        series.is_censored[:departures],
        series.demand[:departures],
    )
    if demand.max() >= 0:
        seats, is_censored = np.where(demand >= 0, demand, seats), is_censored & (demand < 0)
    # The dearer half of the nests, since the lower ones are often capped by the aircraft.
    held = series.protection[:departures, : len(series.classes) // 2].sum(axis=1)
    model = fit_demand(series.days[:departures], seats, is_censored, future_days, np.log(held + 1.0), is_parametric)
    return replace(model, has_groups=series.groups[:departures].sum(axis=0) > 0)

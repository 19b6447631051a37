"""Posterior modes for censored demand. Priors are vague, but for thin classes, which borrow from their neighbours."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from monitor.models.static import curves
from monitor.models.static.curves import LOG_MEDIAN, LOG_SPREAD
from monitor.support.arrays import Flags, Floats, Ints

WELL_SEEN = 30  # uncensored departures from which a class stands on its own
# Pairs are for the log median and the log spread.
_VAGUE_PRECISION = np.array([0.25, 0.5])  # worth less than one departure: it only keeps the mode finite
_NEIGHBOUR_SD = np.array([0.5, 0.35])  # how far a class is expected to lie from its neighbours
_NEIGHBOUR_DECAY = 0.3  # of a neighbour's weight with each class in between, so that the nearest count most
_USUAL_SPREAD = 0.4  # the paper's ratio of sd to mean


@dataclass(frozen=True)
class Sample:
    """Observations as [class, row]. A censored one says that demand was at least `seats`."""

    seats: Ints
    is_censored: Flags
    count: Floats
    log_scale: Floats

    @classmethod
    def from_bookings(cls, seats: Ints, is_censored: Flags) -> "Sample":
        """From [departure, class] arrays, on a flat scale. A class shut from the start tells nothing."""
        seats, is_censored = np.ascontiguousarray(seats.T, np.int64), np.ascontiguousarray(is_censored.T)
        return cls(seats, is_censored, (~is_censored | (seats > 0)).astype(float), np.zeros(seats.shape))

    def counted(self) -> "Sample":
        """The same observations as counts of each value, ignoring the scale."""
        classes, width = len(self.seats), 2 * (self.most + 1)
        cells = np.arange(classes)[:, None] * width + 2 * self.seats + self.is_censored
        count: np.ndarray = np.bincount(cells.ravel(), self.count.ravel(), classes * width).reshape(classes, width)
        codes = np.zeros((classes, 1), np.int64) + np.arange(width)
        return Sample(seats=codes // 2, is_censored=codes % 2 == 1, count=count, log_scale=np.zeros(count.shape))

    @cached_property
    def most(self) -> int:
        return int(self.seats.max())

    @cached_property
    def uncensored(self) -> Floats:
        return (self.count * ~self.is_censored).sum(axis=1)

    @cached_property
    def _prepared(self) -> dict[float, tuple[Floats, Floats]]:
        return {}

    def arguments(self, power: float) -> dict[str, Any]:
        """As the compiled loops take them."""
        if power not in self._prepared:
            self._prepared[power] = np.exp(-power * self.log_scale), curves.seat_edges(power, self.most)
        shrink, edges = self._prepared[power]
        return {
            "seats": self.seats,
            "is_censored": self.is_censored,
            "count": self.count,
            "shrink": shrink,
            "power": power,
            "edges": edges,
            "table": curves.NORMAL_TABLE,
        }


@dataclass(frozen=True, kw_only=True)
class Prior:
    """Independent normals, [class, parameter]."""

    mean: Floats
    precision: Floats


@dataclass(frozen=True, kw_only=True)
class CensoredFit:
    """`estimate` is [class, parameter], the posterior mode, and `covariance` the inverse of the curvature there."""

    power: float
    prior: Prior
    estimate: Floats
    covariance: Floats
    is_converged: Flags

    @property
    def median(self) -> Floats:
        return np.exp(self.estimate[:, LOG_MEDIAN])

    @property
    def spread(self) -> Floats:
        return np.exp(self.estimate[:, LOG_SPREAD])

    @property
    def median_variance(self) -> Floats:
        """Of each class's log median."""
        return self.covariance[:, LOG_MEDIAN, LOG_MEDIAN]


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """`score` and `information`, [class, row], are for the log of each observation's scale.

    `ks_distance` is Kolmogorov and Smirnov's, per class: the largest gap between the fitted and the observed
    distribution function, taken at the deciles.
    """

    log_likelihood: float
    score: Floats
    information: Floats
    ks_distance: Floats


def fit_classes(sample: Sample) -> CensoredFit:
    """Fit every class alone, then again with priors from its neighbours, in the family that suits the series best."""
    seen = sample.count.sum(axis=1)
    mean = (sample.count * sample.seats).sum(axis=1) / np.maximum(seen, 1)
    guess = np.log(np.column_stack([np.where(seen > 0, mean, mean.max()) + 0.5, np.full(len(seen), _USUAL_SPREAD)]))
    vague = Prior(mean=guess, precision=np.tile(_VAGUE_PRECISION, (len(seen), 1)))
    alone = _mode(sample, curves.FAMILIES["square-root normal"], vague, guess)
    return best_family(sample, replace(alone, prior=_borrowed(sample, alone)))


def best_family(sample: Sample, start: CensoredFit) -> CensoredFit:
    """Refit in each family and keep the likeliest."""
    fits = [_mode(sample, power, start.prior, start.estimate) for power in curves.FAMILIES.values()]
    return max(fits, key=lambda fit: assess_sample(sample, fit).log_likelihood)


def refit(sample: Sample, start: CensoredFit) -> CensoredFit:
    """The same family and prior on another sample."""
    return _mode(sample, start.power, start.prior, start.estimate)


def _mode(sample: Sample, power: float, prior: Prior, start: Floats) -> CensoredFit:
    estimate, covariance, is_converged = start.copy(), np.empty((len(start), 2, 2)), np.zeros(len(start), bool)
    curves.maximise(
        **sample.arguments(power),
        prior_mean=prior.mean,
        prior_precision=prior.precision,
        estimate=estimate,
        covariance=covariance,
        is_converged=is_converged,
    )
    return CensoredFit(power=power, prior=prior, estimate=estimate, covariance=covariance, is_converged=is_converged)


def assess_sample(sample: Sample, fit: CensoredFit, is_thorough: bool = True) -> Assessment:
    """How well a fit explains each observation. Only a thorough look gives the likelihood and the distance."""
    score, information = np.zeros(sample.seats.shape), np.zeros(sample.seats.shape)
    histogram = np.zeros((len(score), curves.FIT_BINS))
    total = curves.assess(
        **sample.arguments(fit.power),
        estimate=fit.estimate,
        is_thorough=is_thorough,
        score=score,
        information=information,
        histogram=histogram,
    )
    even = np.arange(1, curves.FIT_BINS + 1) / curves.FIT_BINS * histogram[:, -1:]
    distance = np.abs(histogram - even).max(axis=1) / np.maximum(even[:, -1], 1)
    return Assessment(log_likelihood=total, score=score, information=information, ks_distance=distance)


def _borrowed(sample: Sample, alone: CensoredFit) -> Prior:
    """From the nearest classes that are seen well and sell a seat or more. It fades as a class's own evidence grows."""
    trust = np.minimum(sample.uncensored / WELL_SEEN, 1.0) ** 2
    ranks = np.arange(len(trust))
    closeness = _NEIGHBOUR_DECAY ** np.abs(ranks[:, None] - ranks) * trust * (alone.estimate[:, LOG_MEDIAN] > 0)
    np.fill_diagonal(closeness, 0.0)
    total = closeness.sum(axis=1, keepdims=True)
    has_neighbours = total > 1e-9
    return Prior(
        mean=np.where(has_neighbours, closeness @ alone.estimate / np.maximum(total, 1e-9), alone.prior.mean),
        precision=_VAGUE_PRECISION + has_neighbours * (1 - trust[:, None]) / _NEIGHBOUR_SD**2,
    )

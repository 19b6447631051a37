"""Maximum likelihood for censored demand, with thin classes borrowing from their neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.demand import curves
from monitor.support.arrays import Flags, Floats, Ints

_NEIGHBOUR_MEDIAN_SD = 0.5  # how far, in logs, a class's demand is expected to lie from its neighbours'
_NEIGHBOUR_SPREAD_SD = 0.35
_USUAL_SPREAD = 0.4
WELL_SEEN = 30  # uncensored departures from which a class stands on its own


@dataclass(frozen=True)
class Sample:
    """Observations as [class, row]. A censored one says that demand was at least `seats`."""

    seats: Ints
    is_censored: Flags
    count: Floats
    log_scale: Floats

    @classmethod
    def of(cls, seats: Ints, is_censored: Flags) -> "Sample":
        """From [departure, class] arrays, on a flat scale. A class shut from the start tells nothing."""
        seats, is_censored = np.ascontiguousarray(seats.T, np.int64), np.ascontiguousarray(is_censored.T)
        return cls(seats, is_censored, (~is_censored | (seats > 0)).astype(float), np.zeros(seats.shape))

    def counted(self) -> "Sample":
        """The same observations as counts of each value, ignoring the scale."""
        classes, width = len(self.seats), 2 * (self.most + 1)
        cells = np.arange(classes)[:, None] * width + 2 * self.seats + self.is_censored
        count: np.ndarray = np.bincount(cells.ravel(), self.count.ravel(), classes * width).reshape(classes, width)
        codes = np.zeros((classes, 1), np.int64) + np.arange(width)
        return Sample(codes // 2, codes % 2 == 1, count, np.zeros(count.shape))

    @cached_property
    def most(self) -> int:
        return int(self.seats.max())

    @cached_property
    def uncensored(self) -> Floats:
        return (self.count * ~self.is_censored).sum(axis=1)

    @cached_property
    def _prepared(self) -> dict[float, tuple[Floats, Floats]]:
        return {}

    def arguments(self, power: float) -> tuple[Ints, Flags, Floats, Floats, float, Floats, Floats]:
        if power not in self._prepared:
            self._prepared[power] = np.exp(-power * self.log_scale), curves.seat_edges(power, self.most)
        shrink, edges = self._prepared[power]
        return self.seats, self.is_censored, self.count, shrink, power, edges, curves.NORMAL_TABLE


@dataclass(frozen=True)
class Fit:
    """Per class (log median, log spread) and their covariance, with the priors that they were fitted under."""

    power: float
    estimate: Floats
    covariance: Floats
    prior: Floats


@dataclass(frozen=True)
class Assessment:
    """`misfit` is, per class, the largest gap between the fitted and the observed distribution function."""

    log_likelihood: float
    score: Floats
    information: Floats
    misfit: Floats


def fit_classes(sample: Sample, powers: tuple[float, ...] = tuple(curves.FAMILIES.values())) -> Fit:
    """Fit every class from scratch, in the family that suits the series best."""
    seen = sample.count.sum(axis=1)
    mean = (sample.count * sample.seats).sum(axis=1) / np.maximum(seen, 1)
    guess = np.log(np.where(seen > 0, mean, mean.max()) + 0.5)
    vague = np.column_stack(np.broadcast_arrays(guess, 0.25, np.log(_USUAL_SPREAD), 0.5))
    alone = refit(sample, Fit(powers[0], vague[:, ::2].copy(), np.empty(0), vague))
    return best_family(sample, Fit(alone.power, alone.estimate, alone.covariance, _borrowed(sample, alone)), powers)


def best_family(sample: Sample, start: Fit, powers: tuple[float, ...] = tuple(curves.FAMILIES.values())) -> Fit:
    """Refit in each family and keep the likeliest."""
    fits = [refit(sample, Fit(power, start.estimate, start.covariance, start.prior)) for power in powers]
    return max(fits, key=lambda fit: assess(sample, fit).log_likelihood)


def refit(sample: Sample, start: Fit) -> Fit:
    """The posterior mode, starting from an earlier fit."""
    estimate, covariance = start.estimate.copy(), np.empty((len(start.estimate), 2, 2))
    curves.maximise(*sample.arguments(start.power), start.prior, estimate, covariance)
    return Fit(start.power, estimate, covariance, start.prior)


def assess(sample: Sample, fit: Fit, is_thorough: bool = True) -> Assessment:
    """How well a fit explains each observation. Only a thorough look gives the likelihood and the misfit."""
    score, information = np.zeros(sample.seats.shape), np.zeros(sample.seats.shape)
    histogram = np.zeros((len(score), curves.FIT_BINS))
    total = curves.assess(*sample.arguments(fit.power), fit.estimate, is_thorough, score, information, histogram)
    even = np.arange(1, curves.FIT_BINS + 1) / curves.FIT_BINS * histogram[:, -1:]
    return Assessment(total, score, information, np.abs(histogram - even).max(axis=1) / np.maximum(even[:, -1], 1))


def _borrowed(sample: Sample, alone: Fit) -> Floats:
    """Priors from the nearest classes that are seen well. They fade as a class's own evidence grows."""
    seen = sample.uncensored
    trust = np.minimum(seen / WELL_SEEN, 1.0) ** 2
    ranks = np.arange(len(seen))
    closeness = 0.3 ** np.abs(ranks[:, None] - ranks) * trust * (alone.estimate[:, 0] > 0)
    np.fill_diagonal(closeness, 0.0)
    total = closeness.sum(axis=1, keepdims=True)
    has_neighbours = total > 1e-9
    centre = np.where(has_neighbours, closeness @ alone.estimate / np.maximum(total, 1e-9), alone.prior[:, ::2])
    strength = np.where(has_neighbours[:, 0], 1 - trust, 0.0)
    return np.column_stack(
        [
            centre[:, 0],
            0.25 + strength / _NEIGHBOUR_MEDIAN_SD**2,
            centre[:, 1],
            0.5 + strength / _NEIGHBOUR_SPREAD_SD**2,
        ]
    )

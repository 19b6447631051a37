"""The demand curves of a series' classes, parametric or Kaplan-Meier, and what follows from them at any scale."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from monitor.core.bounds import MAX_SEATS
from monitor.models.static import curves
from monitor.models.static.censored import Sample
from monitor.support.arrays import Floats, Ints

_REACH_Z = 4.0  # one departure in 30,000 goes further
_MOST_REACH = 8.0  # on the Box-Cox scale: a class that is never seen may have any spread
_FEWEST_AT_RISK = 5  # with fewer, one departure would take over a fifth off the curve


@dataclass(frozen=True)
class Distributions:
    """Power-normal curves per class. `empirical`, [class, x] of Pr[demand >= x], takes their place if given."""

    median: Floats
    spread: Floats
    power: float
    empirical: Floats | None = None

    def survival(self, scale: Floats, seats: int, widening: Floats | float = 0.0) -> Floats:
        """[leg, class, x] for scales [leg, class]. `widening` is the sd of a log scale that is not one number."""
        if self.empirical is None:
            spread = np.sqrt(self.spread**2 + np.square(widening))
            return curves.power_survival(scale * self.median, spread, self.power, seats)
        at = (np.arange(seats + 2) - 0.5) / np.maximum(scale, 1e-9)[..., None] + 0.5
        grid = np.arange(self.empirical.shape[1])
        survival = np.stack(
            [np.interp(at[:, k], grid, curve, right=0.0) for k, curve in enumerate(self.empirical)], axis=1
        )
        survival[..., 0] = 1.0
        return survival

    def probability_of_at_least(self, seats: Ints, log_scale: Floats) -> Floats:
        """Pr[demand >= seats] on the fitted curves, with the class on the last axis."""
        relative = np.log(np.maximum(seats - 0.5, 1e-9) / self.median) - log_scale
        return ndtr(-np.expm1(self.power * relative) / (self.power * self.spread))

    def upper_quantile(self, probability: Floats) -> Floats:
        """The demand at scale 1 that each class, on the last axis, exceeds with this chance."""
        if self.empirical is not None:
            return (self.empirical[:, 1:] > probability[..., None]).sum(axis=-1)
        return self.median * np.maximum(1 - self.power * self.spread * ndtri(probability), 0.0) ** (1 / self.power)

    def reach(self) -> int:
        """A demand that no class is likely to pass."""
        far = self.median * (1 + self.power * np.minimum(self.spread * _REACH_Z, _MOST_REACH)) ** (1 / self.power)
        return int(min(far.max(), MAX_SEATS)) + 2

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """Each class's mean and sd at scale 1."""
        ones = np.ones((1, len(self.median)))
        survival = (self.survival(ones, self.reach())[0] if self.empirical is None else self.empirical)[:, 1:]
        mean = survival.sum(axis=1)
        square = survival @ (2.0 * np.arange(survival.shape[1]) + 1)
        return mean, np.sqrt(np.maximum(square - mean**2, 0.0))


def kaplan_meier(sample: Sample, fallback: Floats) -> Floats:
    """[class, x]: Pr[demand >= x] at scale 1, the product over y < x of 1 - (demand was y) / (at risk at y).

    A censored x says "at least x", so it is at risk up to x - 1 only. Where censoring leaves fewer than
    _FEWEST_AT_RISK observations, the curve goes on with the hazard of `fallback`, which also sets its length.
    """
    classes, width = fallback.shape
    seats = np.minimum(np.rint(sample.seats * np.exp(-sample.log_scale)).astype(np.int64), width - 1)
    cells = (np.arange(classes)[:, None] * width + seats).ravel()
    ended = np.bincount(cells, (sample.count * ~sample.is_censored).ravel(), classes * width).reshape(classes, width)
    cut = np.bincount(cells, (sample.count * sample.is_censored).ravel(), classes * width).reshape(classes, width)
    at_risk = np.cumsum((ended + cut)[:, ::-1], axis=1)[:, ::-1] - cut
    is_hidden = (at_risk < _FEWEST_AT_RISK) & ((np.cumsum(cut, axis=1) > 0) | (at_risk[:, :1] == 0))
    fitted = fallback[:, 1:] / np.maximum(fallback[:, :-1], 1e-300)
    onward = np.where(is_hidden[:, :-1], fitted, 1 - ended[:, :-1] / np.maximum(at_risk[:, :-1], 1))
    return np.column_stack([np.ones(classes), np.cumprod(onward, axis=1)])

"""Buy-up: customers who take the cheapest class open, if they will pay its fare.

The share of shoppers who will pay the fare f is 0.5 ^ ((f / lowest fare - 1) / (FRAT5 - 1)), so FRAT5 is the fare
ratio that half of them will pay. A class sells to its own customers whenever it is open, and to shoppers only while
it is the cheapest. The difference between the two rates, on departures that are equally busy, shows the shoppers.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.models.arrivals.rates import PRIOR_SALES
from monitor.support.arrays import Flags, Floats

_DETECTION_Z = 4.0  # shoppers change every fare in the audit, so chance must all but never let them in
_UNFENCED_SHARE = 0.02  # of sales made above the cheapest class open; under it, the fares have no fences
_DOMINANT = 3.5  # times the next class's sales: a lowest class so large, and always open, has the others' customers
_CLOSED_SHARE = 0.03  # of the demand: the cheapest class on sale must be closed for this much, for buy-up to show
_VOLUME_STEP_SD = 0.35  # in logs: of the shoppers' share of the sales, from one period to the next
_FRAT5_LEVEL_SD, _FRAT5_SLOPE_SD, _FRAT5_STEP_SD = 0.6, 0.8, 0.12  # of log(FRAT5 - 1), about the stated curve
_VOLUME_LEVEL_SD = 10.0  # in logs: only keeps the volume finite
_SCORING_STEPS, _TOLERANCE = 8, 0.01  # in one round of the fit, which goes on from there in the next
_LOG_FRAT5_RANGE = (-5, 4)  # of FRAT5 - 1: beyond it nobody would pay more, or everybody would


@dataclass(frozen=True, kw_only=True)
class Exposures:
    """[period, class] sales and exposure, apart for the time as the cheapest class open and the time above it."""

    cheapest_sales: Floats
    cheapest: Floats
    above_sales: Floats
    above: Floats


@dataclass(frozen=True, kw_only=True)
class Shoppers:
    """By period: `volume` would pay the lowest fare. `frat5_error` is the standard error of log(FRAT5 - 1)'s level."""

    volume: Floats
    frat5: Floats
    frat5_error: float = _FRAT5_LEVEL_SD

    def rates(self, fares: Floats) -> Floats:
        """[period, class]: those who would pay each fare."""
        return self.volume[:, None] * 0.5 ** (_markups(fares) / (self.frat5[:, None] - 1))

    @property
    def logs(self) -> Floats:
        """Log volume and then log(FRAT5 - 1), in which they are estimated."""
        return np.log(np.append(self.volume, self.frat5 - 1))

    def at(self, logs: Floats) -> "Shoppers":
        volume, frat5 = np.split(logs, 2)
        return replace(self, volume=np.exp(volume), frat5=1 + np.exp(np.clip(frat5, *_LOG_FRAT5_RANGE)))

    @property
    def is_seen(self) -> bool:
        """The archive has told more of their willingness to pay than the stated curve."""
        return self.frat5_error < _FRAT5_LEVEL_SD / 2


def _markups(fares: Floats) -> Floats:
    """Over the lowest fare, and never rising down the nest."""
    falling = np.minimum.accumulate(fares)
    return falling / max(falling[-1], 1e-9) - 1 if falling[-1] > 0 else np.zeros(len(fares))


def stated_frat5(ends: tuple[float, ...], periods: int) -> Floats:
    """By period: the stated values at even steps from the first checkpoint to departure."""
    return np.interp((np.arange(periods) - 0.5) / max(periods - 1, 1), np.linspace(0, 1, len(ends)), ends)


def sign_of_shoppers(seen: Exposures, is_bottom: Flags, fares: Floats, frat5: Floats) -> str | None:
    """What shows shoppers, if anything: a "rise" in a class's sales while it is the cheapest open; or, where the lowest
    is always open, that it is "dominant", or that no other sells at all because the fares are "unfenced".

    The rise is Rao's score test of no shoppers, with each class's rate in each period left free.
    `is_bottom`, [period, class], marks the cheapest class on sale.
    """
    sales, exposure = seen.cheapest_sales + seen.above_sales, seen.cheapest + seen.above
    if len(fares) < 2 or sales.sum() < 1 / _UNFENCED_SHARE or not _markups(fares).any():
        return None
    volume = _volume(seen)
    rate = (sales + 0.5) / (exposure + 1e-9)
    weight = Shoppers(volume=volume, frat5=frat5).rates(fares) / rate
    score = (weight * (seen.cheapest_sales - seen.cheapest * sales / (exposure + 1e-9))).sum()
    information = (weight**2 * rate * seen.cheapest * seen.above / (exposure + 1e-9)).sum()
    if score > _DETECTION_Z * np.sqrt(information + 1):
        return "rise"
    totals, as_cheapest = sales.sum(axis=0), volume[:, None] * seen.cheapest
    is_upper = ~is_bottom.any(axis=0)  # in the paper's world every class has its turn as the cheapest
    if not is_upper.any() or as_cheapest[~is_bottom].sum() >= _CLOSED_SHARE * as_cheapest.sum():
        return None
    others = np.where(is_bottom, 0, sales)
    if (
        totals[-1] <= _DOMINANT * totals[is_upper].max()
        or sales[is_bottom].sum() <= _DOMINANT * others.max(axis=1).sum()
    ):
        return None
    return "unfenced" if others.sum() < _UNFENCED_SHARE * totals.sum() else "dominant"


def first_shoppers(seen: Exposures, frat5: Floats) -> Shoppers:
    return Shoppers(volume=_volume(seen) / 2, frat5=frat5)


def _volume(seen: Exposures) -> Floats:
    """By period, the sales of a departure that has any class open."""
    return ((seen.cheapest_sales + seen.above_sales).sum(axis=1) + 0.5) / (seen.cheapest.sum(axis=1) + 1)


def own_rates(seen: Exposures, pattern: Floats, shoppers: Floats) -> Floats:
    """The rate r of each class's own customers, given the shoppers' s: the root of the quadratic that maximises

    X log(r + s) - E (r + s) + (X' + k) log r - (E' + k / pattern) r, with primes for the time above the cheapest.
    """
    counts, size = seen.above_sales + PRIOR_SALES, seen.cheapest + seen.above + PRIOR_SALES / pattern
    middle = seen.cheapest_sales + counts - size * shoppers
    root = np.sqrt(middle**2 + 4 * size * counts * shoppers)
    return np.where(middle > 0, (middle + root) / (2 * size), 2 * counts * shoppers / np.maximum(root - middle, 1e-300))


def fit_shoppers(seen: Exposures, pattern: Floats, fares: Floats, stated: Floats, start: Shoppers) -> Shoppers:
    """The posterior mode of log volume and log(FRAT5 - 1), by Fisher scoring with the own rates profiled out."""
    periods, markups = len(stated), _markups(fares) * np.log(2)
    time, differences = np.linspace(-0.5, 0.5, periods), np.diff(np.eye(periods), axis=0)
    walk = np.minimum.outer(np.arange(1, periods + 1), np.arange(1, periods + 1)) * _FRAT5_STEP_SD**2
    precision = np.zeros((2 * periods, 2 * periods))
    precision[:periods, :periods] = (
        differences.T @ differences / _VOLUME_STEP_SD**2 + np.eye(periods) / _VOLUME_LEVEL_SD**2
    )
    precision[periods:, periods:] = np.linalg.inv(_FRAT5_LEVEL_SD**2 + _FRAT5_SLOPE_SD**2 * np.outer(time, time) + walk)
    centre = np.log(np.append(_volume(seen), stated - 1))
    estimate, diagonal = start, np.arange(periods)
    for _ in range(_SCORING_STEPS):
        shoppers, position = estimate.rates(fares), estimate.logs
        fenced = own_rates(seen, pattern, shoppers)
        slope = seen.cheapest_sales / (fenced + shoppers) - seen.cheapest
        weight = seen.cheapest / (fenced + shoppers + seen.cheapest * fenced**2 / (seen.above_sales + PRIOR_SALES))
        by_parameter = (shoppers, shoppers * markups / (estimate.frat5[:, None] - 1))
        curvature = precision.copy()
        for i, derivative in enumerate(by_parameter):
            for j, other in enumerate(by_parameter):
                curvature[i * periods + diagonal, j * periods + diagonal] += (weight * derivative * other).sum(axis=1)
        score = np.concatenate([(slope * derivative).sum(axis=1) for derivative in by_parameter]) - precision @ (
            position - centre
        )
        covariance = np.linalg.inv(curvature)
        move = covariance @ score
        position += move / max(2 * np.abs(move).max(), 1.0)
        share = estimate.volume / estimate.volume.sum()
        error = float(np.sqrt(share @ covariance[periods:, periods:] @ share))
        estimate = replace(estimate.at(position), frat5_error=error)
        if np.abs(move).max() < _TOLERANCE:
            break
    return estimate

"""Classes whose demands move together, and the bias that this puts into a censored fit."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from monitor.demand.censored import WELL_SEEN, Assessment, Fit, Sample, assess, refit
from monitor.support.arrays import Floats

_MIN_CORRELATION, _MIN_Z = 0.06, 3.3
_ROUNDS = 4
_PRIOR_CLASSES = 2.0  # the shared surprise is shrunk as if this many more classes had shown none


def class_correlation(sample: Sample, assessment: Assessment) -> float:
    """The correlation between the classes' surprises, over all pairs or over neighbours; 0 unless beyond chance."""
    score = assessment.score[sample.uncensored >= WELL_SEEN // 2]
    if len(score) < 2:
        return 0.0
    score = score / np.sqrt(np.einsum("kd,kd->k", score, score) / score.shape[1] + 1e-12)[:, None]
    every = (score.sum(axis=0) ** 2 - np.einsum("kd,kd->d", score, score)) / (len(score) * (len(score) - 1))
    neighbours = np.einsum("kd,kd->d", score[1:], score[:-1]) / (len(score) - 1)
    found = [(float(one.mean()), float(one.std()) / np.sqrt(len(one))) for one in (every, neighbours)]
    significant = [mean for mean, error in found if abs(mean) > max(_MIN_CORRELATION, _MIN_Z * error)]
    return max(significant, key=abs, default=0.0)


def fit_given_earlier_classes(sample: Sample, fit: Fit, assessment: Assessment) -> tuple[Fit, Floats]:
    """Refit each class given how the classes below it sold. Returns the fit and the [class, departure] log shifts.

    On a busy day the low classes fill their limits, so the dearer ones are cut off just when their demand is high,
    and a plain censored fit runs low. What a class was offered depends only on the classes that booked before it,
    so given those the censoring tells nothing more, and the fit is sound again.
    """
    median, spread = np.exp(fit.estimate.T)[..., None]
    relative = np.log(np.maximum(sample.seats - 0.5 * sample.is_censored, 0.25) / median) - sample.log_scale
    z = np.clip(np.expm1(fit.power * relative) / (fit.power * spread), -3, 3)
    residual = np.where(sample.is_censored, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / ndtr(-z), z) * sample.count
    below = np.triu(np.ones((len(spread), len(spread))), 1)
    signal = below @ residual / (below @ (assessment.information / (spread**-2 + 2 * fit.power**2)) + _PRIOR_CLASSES)
    signal -= signal.mean(axis=1, keepdims=True)
    slope, shift, shifted = np.zeros(spread.shape), np.zeros(signal.shape), sample
    for _ in range(_ROUNDS):
        weight, lever = assessment.information, signal * np.exp(-fit.power * shift)
        lever -= (weight * lever).sum(axis=1, keepdims=True) / (weight.sum(axis=1, keepdims=True) + 1e-9)
        pull = (assessment.score * lever).sum(axis=1, keepdims=True) - slope / spread**2
        slope += np.clip(pull / ((weight * lever**2).sum(axis=1, keepdims=True) + spread**-2), -0.3, 0.3)
        shift = np.log1p(np.maximum(fit.power * slope * signal, -0.8)) / fit.power  # linear on the family's own scale
        shifted = replace(sample, log_scale=sample.log_scale + shift)
        fit = refit(shifted, fit)
        assessment = assess(shifted, fit, is_thorough=False)
    return fit, shift

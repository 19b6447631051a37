"""Classes whose demands move together, and the bias that this puts into a censored fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from monitor.models.static.censored import WELL_SEEN, Assessment, CensoredFit, Sample, assess_sample, refit
from monitor.support.arrays import Floats

_LEAST_CORRELATION = 0.06  # a weaker one moves no level by a seat, however surely a long history shows it
_LEAST_Z = 3.3  # two-sided, one independent series in a thousand
_PRIOR_CLASSES = 2.0  # the mean residual is shrunk as if this many more classes had shown none
_MOST_RESIDUAL = 3.0  # in sds: one freak departure must not set the slope
_LONGEST_STEP = 0.3  # of a slope in one round: scoring overshoots where a class is nearly always shut
_DEEPEST_DROP = 0.8  # of the Box-Cox median, which has to stay above 0
_MOST_ROUNDS, _SETTLED = 12, 0.01  # the move of a slope, in logs of demand for a residual of one sd


@dataclass(frozen=True, kw_only=True)
class ConditionalFit:
    """`shift`, [class, departure], is what the classes below add to each log scale."""

    fit: CensoredFit
    shift: Floats
    is_converged: bool


def class_correlation(sample: Sample, assessment: Assessment) -> float:
    """The correlation between the classes' score residuals, over all pairs or over neighbours; 0 unless it is clear."""
    score = assessment.score[sample.uncensored >= WELL_SEEN // 2]
    if len(score) < 2:
        return 0.0
    score = score / np.sqrt(np.einsum("kd,kd->k", score, score) / score.shape[1] + 1e-12)[:, None]
    every = (score.sum(axis=0) ** 2 - np.einsum("kd,kd->d", score, score)) / (len(score) * (len(score) - 1))
    neighbours = np.einsum("kd,kd->d", score[1:], score[:-1]) / (len(score) - 1)
    estimates = [
        (float(products.mean()), float(products.std()) / np.sqrt(len(products))) for products in (every, neighbours)
    ]
    significant = [mean for mean, error in estimates if abs(mean) > max(_LEAST_CORRELATION, _LEAST_Z * error)]
    return max(significant, key=abs, default=0.0)


def fit_given_earlier_classes(sample: Sample, fit: CensoredFit, assessment: Assessment) -> ConditionalFit:
    """Refit each class with the mean residual of the classes below it as a covariate.

    On a busy day the low classes fill their limits, so the dearer ones are cut off just when their demand is high,
    and a plain censored fit runs low. What a class was offered depends only on the classes that booked before it,
    so given those the censoring tells nothing more, and the fit is sound again.

    The covariate x is linear on the Box-Cox scale: shift = log(1 + power slope x) / power. Each round takes a step of
    Fisher scoring for the slopes, under a normal prior as wide as the class's own spread, and then refits the curves.
    """
    spread = fit.spread[:, None]
    covariate = _mean_residual_below(sample, fit, assessment)
    slope, shift = np.zeros(spread.shape), np.zeros(covariate.shape)
    for _ in range(_MOST_ROUNDS):
        # The derivative of the shift in the slope, less the part that the median can take up.
        regressor, weight = covariate * np.exp(-fit.power * shift), assessment.information
        regressor -= _by_class(weight * regressor) / (_by_class(weight) + 1e-9)
        score = _by_class(assessment.score * regressor) - slope / spread**2
        step = np.clip(score / (_by_class(weight * regressor**2) + spread**-2), -_LONGEST_STEP, _LONGEST_STEP)
        slope += step
        shift = np.log1p(np.maximum(fit.power * slope * covariate, -_DEEPEST_DROP)) / fit.power
        shifted = replace(sample, log_scale=sample.log_scale + shift)
        fit = refit(shifted, fit)
        assessment = assess_sample(shifted, fit, is_thorough=False)
        if is_converged := bool(np.abs(step).max() < _SETTLED):
            break
    return ConditionalFit(fit=fit, shift=shift, is_converged=is_converged)


def _mean_residual_below(sample: Sample, fit: CensoredFit, assessment: Assessment) -> Floats:
    """[class, departure], centred. These are generalised residuals: a censored z stands for its mean beyond that point,
    the inverse Mills ratio, and counts for its share of a whole observation's information."""
    median, spread = fit.median[:, None], fit.spread[:, None]
    least_demand = np.maximum(sample.seats - sample.is_censored / 2, 1 / 4)  # a count of 0 stands for up to half a seat
    z = np.expm1(fit.power * (np.log(least_demand / median) - sample.log_scale)) / (fit.power * spread)
    z = np.clip(z, -_MOST_RESIDUAL, _MOST_RESIDUAL)
    residual = np.where(sample.is_censored, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / ndtr(-z), z) * sample.count
    count = assessment.information / (spread**-2 + 2 * fit.power**2)
    is_below = np.triu(np.ones((len(spread), len(spread))), 1)
    mean = is_below @ residual / (is_below @ count + _PRIOR_CLASSES)
    return mean - mean.mean(axis=1, keepdims=True)


def _by_class(values: Floats) -> Floats:
    return values.sum(axis=1, keepdims=True)

"""Demand distributions that a user states, in whole seats."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.models.static.curves import normal_survival
from monitor.support.arrays import Floats
from monitor.support.errors import InputError, suggestion

DISTRIBUTIONS = ("normal", "truncated-normal", "poisson", "negative-binomial", "exponential", "empirical")
_ALIASES = {"truncnorm": "truncated-normal", "negbin": "negative-binomial", "nbinom": "negative-binomial"}
_MAX_DEMAND = 1e9


@dataclass(frozen=True)
class StatedDemand:
    """`survival[k, x]` is Pr[demand >= x]. `upper_quantile` inverts it, before rounding where it is continuous."""

    survival: Floats
    means: Floats
    sds: Floats
    upper_quantile: Callable[[Floats], Floats]


def stated_demand(
    distribution: str,
    classes: int,
    capacity: int,
    means: Sequence[float] | None = None,
    sds: Sequence[float] | None = None,
    samples: Sequence[Sequence[float]] | None = None,
) -> StatedDemand:
    """Check the parameters and discretise to the nearest seat, with a normal's mass below zero put at zero."""
    name = distribution.strip().lower().replace("_", "-").replace(" ", "-")
    name = _ALIASES.get(name, name)
    if name not in DISTRIBUTIONS:
        raise InputError(f"Unknown distribution '{distribution}'. {suggestion(name, DISTRIBUTIONS)}")
    seats = np.arange(capacity + 2.0)
    if name == "empirical":
        return _empirical(samples, classes, seats)
    if samples is not None:
        raise InputError(f"samples are for the empirical distribution; leave them out for {name}.")
    mean = _parameters("means", means, classes, name)
    if name == "poisson":
        return _counts(_poisson(mean, seats), mean, np.sqrt(mean))
    if name == "exponential":
        survival = np.exp(-np.maximum(seats - 0.5, 0) / np.maximum(mean, 1e-12)[:, None])
        return StatedDemand(
            survival=survival, means=mean, sds=mean, upper_quantile=lambda probability: -mean * np.log(probability)
        )
    sd = _parameters("sds", sds, classes, name)
    if name == "negative-binomial":
        if (sd**2 < mean * (1 - 1e-9)).any():
            raise InputError("A negative binomial needs each sd to be at least the root of its mean; try normal.")
        return _counts(negative_binomial_survival(mean, sd, seats), mean, sd)
    survival = normal_survival(mean[None], sd[None], capacity)[0]
    if name == "normal":
        return StatedDemand(
            survival=survival,
            means=mean,
            sds=sd,
            upper_quantile=lambda probability: mean - sd * special.ndtri(probability),
        )
    cut = np.where(sd > 0, mean / np.maximum(sd, 1e-12), 40.0)
    share_below = special.ndtr(cut)
    hazard = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi) / share_below
    return StatedDemand(
        survival=np.minimum(survival / share_below[:, None], 1.0),
        means=mean + sd * hazard,
        sds=sd * np.sqrt(1 - cut * hazard - hazard**2),
        upper_quantile=lambda probability: mean - sd * special.ndtri(probability * share_below),
    )


def negative_binomial_survival(mean: Floats, sd: Floats, seats: Floats) -> Floats:
    """Pr[demand >= seats] on a new last axis; Poisson where the variance does not exceed the mean."""
    is_spread = (sd**2 > mean * (1 + 1e-6)) & (mean > 0)
    failure = np.where(is_spread, 1 - mean / np.maximum(sd**2, 1e-300), 0.5)
    size = np.where(is_spread, mean * (1 - failure) / failure, 1.0)
    survival = special.betainc(np.maximum(seats, 1), size[..., None], failure[..., None])
    if not is_spread.all():
        survival[~is_spread] = _poisson(mean[~is_spread], seats)
    return np.where(seats > 0, survival, 1.0)


def _poisson(mean: Floats, seats: Floats) -> Floats:
    return np.where(seats > 0, special.gammainc(np.maximum(seats, 1), mean[..., None]), 1.0)


def _counts(survival: Floats, means: Floats, sds: Floats) -> StatedDemand:
    return StatedDemand(
        survival=survival,
        means=means,
        sds=sds,
        upper_quantile=lambda probability: (survival[:, 1:] > probability[..., None]).sum(axis=-1),
    )


def _empirical(samples: Sequence[Sequence[float]] | None, classes: int, seats: Floats) -> StatedDemand:
    if samples is None or len(samples) != classes:
        raise InputError(f"The empirical distribution needs samples: observed demands for each of {classes} classes.")
    observed = [
        np.sort(np.floor(_parameters("samples", sample, max(len(sample), 1), "empirical") + 0.5)) for sample in samples
    ]
    survival = np.array([1 - np.searchsorted(sample, seats) / len(sample) for sample in observed])
    return _counts(
        survival, np.array([sample.mean() for sample in observed]), np.array([sample.std() for sample in observed])
    )


def _parameters(label: str, values: Sequence[float] | None, count: int, distribution: str) -> Floats:
    if values is None or len(values) != count:
        given = 0 if values is None else len(values)
        raise InputError(f"The {distribution} distribution needs {count} {label}, one for each class; got {given}.")
    array = np.asarray(values, float)
    wrong = ~((array >= 0) & (array <= _MAX_DEMAND))
    if wrong.any():
        raise InputError(f"{label} must be numbers from 0 to {_MAX_DEMAND:g}, not {array[wrong][0]}.")
    return array

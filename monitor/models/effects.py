"""The calendar's effect on the log of demand, fitted by Fisher scoring: first for all classes, then for each."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.models import calendar
from monitor.stats.inference import serial_inflation
from monitor.stats.multipliers import likeliest_shape
from monitor.support.arrays import Floats

COVARIATE = "foresight"  # the airline's own levels as a covariate, by its name in the series table
_COVARIATE_Z = 3.5  # the airline's levels are tried on every series, so chance must seldom let them in
_FEWEST_FOR_COVARIATE = 28  # departures: a sandwich error needs about this many
_ROUNDS = 4  # at most, of Fisher scoring on totals alone
_TOLERANCE = 0.01  # in logs: scoring converges fast, so the round after such a move would add little
_LONGEST_STEP = 1.0  # in logs: scoring overshoots where a class is nearly always shut
_SEEN_SHARE = 0.02  # of the best-observed class's information; a class with less gets no say in its own effects


@dataclass(frozen=True, kw_only=True)
class Effects:
    """The log scale in two parts: `common`, [departure], and each class's `by_class`, [class, departure].

    `future` is their sum on the days to forecast. `steps` are the departures at which demand shifted, and `slope`
    is the weight of the covariate.
    """

    common: Floats
    by_class: Floats
    future: Floats
    names: frozenset[str] = frozenset()
    steps: tuple[int, ...] = ()
    slope: float = 0.0

    @classmethod
    def none(cls, classes: int, departures: int, future_days: int) -> "Effects":
        return cls(
            common=np.zeros(departures),
            by_class=np.zeros((classes, departures)),
            future=np.zeros((classes, future_days)),
        )


def next_effects(
    candidates: calendar.Calendar,
    last: Effects,
    *,
    score: Floats,
    information: Floats,
    joint_information: Floats,
    covariate: Floats | None = None,
) -> Effects:
    """One round of Fisher scoring, choosing the effects afresh.

    `score` and `information`, [class, departure], are the slope and curvature of the log likelihood in the log scale.
    `joint_information`, [departure], is the curvature as all classes move together. As in iteratively reweighted least
    squares, the working response is the last log scale plus score / information, weighted by the information.
    """
    shared = _common_effects(candidates, last.common, score.sum(axis=0), joint_information, covariate)
    # The common move has used up part of each class's score.
    share_of_joint = joint_information / np.maximum(information.sum(axis=0), 1e-300)
    separate = _own_effects(
        candidates, last.by_class, score - information * share_of_joint * (shared.past - last.common), information
    )
    steps = tuple(sorted({*shared.steps, *separate.steps}))
    return Effects(
        common=shared.past,
        by_class=separate.past,
        future=shared.future + separate.future,
        names=shared.names | separate.names,
        steps=steps,
        slope=shared.slope,
    )


def fit_common(candidates: calendar.Calendar, seats: Floats, ordinary: Floats, covariate: Floats | None) -> Effects:
    """The effects on each departure's total `seats`, which are negative binomial about a multiple of `ordinary`."""
    effects = Effects.none(1, len(seats), candidates.future.shape[1])
    for _ in range(_ROUNDS):
        mean = ordinary * np.exp(effects.common)
        mean *= (seats.sum() + 1) / (mean.sum() + 1)
        shape = likeliest_shape(seats, mean)
        information = mean * (shape + seats) / (shape + mean)
        last = effects
        effects = next_effects(
            candidates,
            effects,
            score=(seats - information)[None],
            information=information[None],
            joint_information=shape * mean / (shape + mean),
            covariate=covariate,
        )
        if np.abs(effects.common - last.common).max() < _TOLERANCE:
            break
    return effects


@dataclass(frozen=True, kw_only=True)
class _Part:
    """The common effects or the classes' own, as a log scale on the departures and on the days to forecast."""

    past: Floats
    future: Floats
    names: frozenset[str]
    steps: tuple[int, ...]
    slope: float = 0.0

    @classmethod
    def select(
        cls, choice: calendar.ChosenEffects, sizes: Floats, last: Floats, added: Floats | None = None
    ) -> "_Part":
        """`added` is what the covariate explains, which is not known of the future."""
        past = sizes @ choice.past if added is None else sizes @ choice.past + added
        names = {"trend" if block == "bend" else block.split()[0] for block in choice.blocks}
        names |= {name for name, is_there in (("shift", choice.steps), (COVARIATE, added is not None)) if is_there}
        return cls(
            past=np.clip(past, last - _LONGEST_STEP, last + _LONGEST_STEP) if names else past,
            future=sizes @ choice.future,
            names=frozenset(names),
            steps=choice.steps,
        )


def _common_effects(
    candidates: calendar.Calendar, last: Floats, score: Floats, information: Floats, covariate: Floats | None
) -> _Part:
    """Effects are chosen at the mean information, so that every subset is one ordinary least squares."""
    response = last + score / (information.mean() + 1e-9)
    choice = calendar.choose_effects(candidates, response[None])
    [sizes] = calendar.estimate(choice, (information * last + score)[None], information[None])
    slope, added = (
        (0.0, None) if covariate is None else _explained(covariate, choice.past.T, response - sizes @ choice.past)
    )
    return replace(_Part.select(choice, sizes, last, added), slope=slope)


def _own_effects(candidates: calendar.Calendar, last: Floats, score: Floats, information: Floats) -> _Part:
    """The effects in which the classes differ."""
    usual = information.mean(axis=1)
    is_seen = usual > _SEEN_SHARE * usual.max()
    if is_seen.sum() < 2:
        return _Part.select(candidates.no_choice, np.zeros((len(usual), 0)), last)
    # A shock that all classes share would count once for each of them, so only their differences are tested.
    apart = score - information * score.sum(axis=0) / (information.sum(axis=0) + 1e-9)
    choice = calendar.choose_effects(candidates, (last + apart / (usual[:, None] + 1e-9))[is_seen])
    return _Part.select(choice, calendar.estimate(choice, information * last + score, information), last)


def _explained(covariate: Floats, design: Floats, residual: Floats) -> tuple[float, Floats | None]:
    """Its slope, and the part of the residual that the covariate explains beyond the design, if that is beyond chance.

    The slope is by least squares on the partialled covariate (Frisch-Waugh), with a sandwich standard error.
    """
    covariate = covariate - covariate.mean()
    if design.shape[1]:
        covariate = covariate - design @ np.linalg.solve(
            design.T @ design + 1e-6 * np.eye(design.shape[1]), design.T @ covariate
        )
    size = float(covariate @ covariate)
    if size < 1e-6 * len(covariate) or len(covariate) < _FEWEST_FOR_COVARIATE:
        return 0.0, None
    slope = float(covariate @ residual) / size
    noise = covariate * (residual - residual.mean() - slope * covariate)
    error = np.sqrt(float(noise @ noise) * serial_inflation(noise[:, None])) / size
    return (slope, slope * covariate) if slope > _COVARIATE_Z * error else (0.0, None)

"""The calendar's effect on the log of demand, fitted by Fisher scoring: first for all classes, then for each."""

from dataclasses import dataclass

import numpy as np

from monitor.demand import calendar
from monitor.stats.serial import serial_inflation
from monitor.support.arrays import Floats

_COVARIATE_Z = 3.5  # the airline's levels are tried on every series, so chance must seldom let them in
_FEWEST_FOR_COVARIATE = 28  # departures
_LONGEST_STEP = 1.0  # in logs: scoring overshoots where a class is nearly always shut
_SEEN_SHARE = 0.02  # of the best-observed class's information; a class with less gets no say in its own effects


@dataclass(frozen=True, kw_only=True)
class Effects:
    """The log scale in two parts: `common`, [departure], and each class's `own`, [class, departure].

    `future` is their sum on the days to forecast. `steps` are the departures at which demand shifted.
    """

    common: Floats
    own: Floats
    future: Floats
    names: frozenset[str] = frozenset()
    steps: tuple[int, ...] = ()

    @classmethod
    def none(cls, classes: int, departures: int, future_days: int) -> "Effects":
        return cls(
            common=np.zeros(departures), own=np.zeros((classes, departures)), future=np.zeros((classes, future_days))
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
    `joint_information`, [departure], is the curvature as all classes move together.
    """
    joint_score = score.sum(axis=0)
    response = last.common + joint_score / (joint_information.mean() + 1e-9)
    shared = calendar.choose(candidates, response[None])
    sizes = calendar.estimate(shared, (joint_information * last.common + joint_score)[None], joint_information[None])[0]
    common, future = sizes @ shared.past, np.zeros(last.future.shape) + sizes @ shared.future
    foreseen = np.zeros(len(common)) if covariate is None else _explained(covariate, shared.past.T, response - common)
    common = np.clip(common + foreseen, last.common - _LONGEST_STEP, last.common + _LONGEST_STEP)
    moved = information * (common - last.common) * (joint_information / np.maximum(information.sum(axis=0), 1e-300))
    separate, own_sizes = _own_effects(candidates, last.own, score - moved, information)
    own = np.zeros(score.shape)
    if len(separate.past):
        own = np.clip(own_sizes @ separate.past, last.own - _LONGEST_STEP, last.own + _LONGEST_STEP)
        future += own_sizes @ separate.future
    steps = tuple(sorted({*shared.steps, *separate.steps}))
    names = {"trend" if block == "bend" else block.split()[0] for block in (*shared.blocks, *separate.blocks)}
    names |= {name for name, present in (("shift", steps), ("foresight", foreseen.any())) if present}
    return Effects(common=common, own=own, future=future, names=frozenset(names), steps=steps)


def _own_effects(
    candidates: calendar.Calendar, own: Floats, score: Floats, information: Floats
) -> tuple[calendar.Choice, Floats]:
    """The effects in which the classes differ, and their sizes as [class, effect]."""
    usual = information.mean(axis=1)
    is_seen = usual > _SEEN_SHARE * usual.max()
    if is_seen.sum() < 2:
        return candidates.no_choice, np.zeros((len(usual), 0))
    # A shock that all classes share would count once for each of them, so only their differences are tested.
    apart = score - information * score.sum(axis=0) / (information.sum(axis=0) + 1e-9)
    choice = calendar.choose(candidates, (own + apart / (usual[:, None] + 1e-9))[is_seen])
    return choice, calendar.estimate(choice, information * own + score, information)


def _explained(covariate: Floats, design: Floats, residual: Floats) -> Floats:
    """The part of the residual that the covariate explains beyond the design, if that is beyond chance.

    The slope is by least squares on the partialled covariate (Frisch-Waugh), with a sandwich standard error.
    """
    news = covariate - covariate.mean()
    if design.shape[1]:
        news = news - design @ np.linalg.solve(design.T @ design + 1e-6 * np.eye(design.shape[1]), design.T @ news)
    size = float(news @ news)
    if size < 1e-6 * len(news) or len(news) < _FEWEST_FOR_COVARIATE:
        return np.zeros(len(news))
    slope = float(news @ residual) / size
    noise = news * (residual - residual.mean() - slope * news)
    error = np.sqrt(float(noise @ noise) * serial_inflation(noise[:, None])) / size
    return slope * news if slope > _COVARIATE_Z * error else np.zeros(len(news))

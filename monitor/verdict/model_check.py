"""Checks a model on departures that it has not seen, in a way that can fail.

It is fitted on the earlier departures. Fresh customers from it then meet the limits that the later ones had, and what
they buy is compared with what was sold. That cannot catch a model that is wrong only about what was never tried.

Some measures are of the selling itself: whether seats went as the limits and the fences say. If one of those fails,
the counted fill probabilities are in doubt too. The others are of demand, and put only the model's figures in doubt.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.stats.inference import estimate_mean
from monitor.support.arrays import Floats
from monitor.verdict.finding import Caveat, Comparison, backtest_size
from monitor.verdict.tables import Columns

_FAILING_Z = 3.5  # up to nine measures are compared on every series, so chance must seldom fail one
_COUNT_Z = 3.0  # for a count of events, which must be off twofold besides, as it seldom is by chance
_MOST_DRIFT = 2.0  # times the demand expected, either way: a larger gap is no season, but another market
_LEVEL_ROUNDS = 3  # each takes the demand about half of the way to the level that sells what was sold


@dataclass(frozen=True, kw_only=True)
class Measure:
    """No model is exactly right, so a gap must be large enough to matter: over `tolerance`, `spread` and `least_gap`.

    `tolerance` is a share of the seats sold, of the revenue, or of the departures, by the `unit`. `spread` is a share
    of the greater figure, for a measure that varies severalfold with the season on real demand.
    """

    name: str
    tolerance: float
    spread: float = 0.0
    least_gap: float = 0.0
    unit: str = "seats"
    is_of_selling: bool = False


BEYOND_LIMITS = Measure(name="seats beyond the limits", tolerance=0.1, is_of_selling=True)  # overrides make some
# Limits count as fixed if an analyst moves them on a fifth of departures.
UNDER_MOVED_LIMIT = Measure(name="seats sold after a limit had moved", tolerance=0.2, is_of_selling=True)
# These two tell one kind of inventory or customer from another by being there or not.
PAST_LIMIT = Measure(
    name="seats sold once the cabin had passed the class's limit", tolerance=0.04, spread=2 / 3, is_of_selling=True
)
ABOVE_CHEAPEST = Measure(name="seats above the cheapest open fare", tolerance=0.04, spread=2 / 3, is_of_selling=True)
REVENUE = Measure(name="revenue", tolerance=0.12, unit="revenue")
SELL_OUTS = Measure(name="sell-outs", tolerance=0.1, spread=0.45, unit="events")
NEARLY_FULL = Measure(
    name="times that the cabin came within 2 seats of its top limit", tolerance=0.1, spread=0.45, unit="events"
)


def mix_measure(name: str) -> Measure:
    """Seats at some kind of fare. Even in a small cabin, a level two seats from the best costs little."""
    return Measure(name=name, tolerance=0.05, least_gap=2.0)


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """By departure: all the seats sold, and each measure that is compared."""

    seats: Floats
    measures: Mapping[Measure, Floats]


@dataclass(frozen=True, kw_only=True)
class ModelCheck:
    """Money may be claimed only on a model that `is_model_ok`. With `has_evidence`, the seat values stand.

    There are no `comparisons` if too few departures have flown.
    """

    comparisons: Sequence[Comparison]
    is_model_ok: bool
    has_evidence: bool

    @classmethod
    def from_comparisons(cls, comparisons: Sequence[Comparison], *, has_fences: bool) -> "ModelCheck":
        """Where the fences hold, the fill probabilities of (39) and (40) are counts, whatever becomes of the model."""
        is_model_ok = not _count_failed(comparisons)
        is_sold_otherwise = any(comparison.is_failed and comparison.is_of_selling for comparison in comparisons)
        has_evidence = is_model_ok or (has_fences and not is_sold_otherwise)
        return cls(comparisons=comparisons, is_model_ok=is_model_ok, has_evidence=has_evidence)


def later_count(departures: int) -> int:
    """How many departures the model is not shown; 0 if there are too few for a check."""
    return backtest_size(departures, departures)


def compare(observed: Outcomes, draws: Sequence[Outcomes]) -> list[Comparison]:
    """The model's seats are scaled to the total that was sold, so that it is their shares that are compared."""
    level = _seats_ratio(observed, draws)
    scales = {"seats": observed.seats.mean(), "revenue": observed.measures[REVENUE].mean(), "events": 1.0}
    comparisons = []
    for measure, seen in observed.measures.items():
        predicted = np.mean([draw.measures[measure] for draw in draws], axis=0)
        predicted *= level if measure.unit == "seats" else 1.0
        comparisons.append(_compare_measure(measure, seen, predicted, measure.tolerance * scales[measure.unit]))
    return comparisons


def compare_at_any_level(observed: Outcomes, predict: Callable[[float], Sequence[Outcomes]]) -> list[Comparison]:
    """`predict` gives the model's draws at so many times the demand that it expects.

    Real demand drifts, and a quiet season is no fault of the model. So one that fails is tried again at the level of
    demand that sells as many seats as were sold, and the better of the two results stands.
    """
    level, draws = 1.0, predict(1.0)
    as_expected = compare(observed, draws)
    if not _count_failed(as_expected):
        return as_expected
    for _ in range(_LEVEL_ROUNDS):
        level = float(np.clip(level * _seats_ratio(observed, draws), 1 / _MOST_DRIFT, _MOST_DRIFT))
        draws = predict(level)
    return min(as_expected, compare(observed, draws), key=_count_failed)


def _seats_ratio(observed: Outcomes, draws: Sequence[Outcomes]) -> float:
    return float(observed.seats.mean()) / max(float(np.mean([draw.seats for draw in draws])), 1e-9)


def _count_failed(comparisons: Sequence[Comparison]) -> int:
    return sum(comparison.is_failed for comparison in comparisons)


def _compare_measure(measure: Measure, observed: Floats, predicted: Floats, tolerance: float) -> Comparison:
    """The error of a count of events is at most a Poisson's. The gaps themselves would overstate it, since a model
    that expects events which never come errs by turns little and much."""
    gap, means = estimate_mean(observed - predicted), (float(observed.mean()), float(predicted.mean()))
    by_chance = _FAILING_Z * gap.error
    if measure.unit == "events":
        by_chance = _COUNT_Z * min(gap.error, float(np.sqrt(np.mean(means) / len(observed))))
    is_far = bool(abs(gap.value) > max(tolerance, measure.spread * max(means), measure.least_gap))
    return Comparison(
        measure=measure.name,
        observed=means[0],
        predicted=means[1],
        is_far=is_far,
        is_failed=is_far and abs(gap.value) > by_chance,
        is_of_selling=measure.is_of_selling,
    )


def name_check_outcome(comparisons: Sequence[Comparison]) -> str:
    return "failed" if _count_failed(comparisons) else "passed" if comparisons else "too_short"


def warn_of_check(comparisons: Sequence[Comparison], *, is_counted: bool) -> Iterator[Caveat]:
    """`is_counted` says that the fill probabilities stand without the model."""
    failed = sorted(
        (comparison for comparison in comparisons if comparison.is_failed),
        key=lambda comparison: not comparison.is_of_selling,
    )
    if not failed:
        return
    consequence = (
        "The fill probabilities are counted and need no model, so they can still raise a finding. No money or limits "
        "are given. Check whether the fares or the market have changed."
        if is_counted
        else "No finding is raised, and no money or limits are given. Check the nesting and control settings, and "
        "whether the fares or the market have changed."
    )
    yield Caveat(
        "model_check_failed",
        float(len(failed)),
        f"The model failed its check on the latest departures: for {failed[0].measure} it expected "
        f"{failed[0].predicted:,.2f} a departure, and there were {failed[0].observed:,.2f}. {consequence}",
        holds_back=not is_counted,
    )


def check_tables(comparisons: Sequence[Comparison]) -> dict[str, Columns]:
    names = ("observed", "predicted", "is_far", "is_failed")
    figures = {name: np.array([vars(comparison)[name] for comparison in comparisons]) for name in names}
    return (
        {"model_checks": {"measure": [comparison.measure for comparison in comparisons], **figures}}
        if comparisons
        else {}
    )

"""Checks the paper's assumptions for a series, and says in plain words how each failure qualifies the verdict."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.archive.series import Series
from monitor.days import to_date
from monitor.demand.censored import WELL_SEEN
from monitor.demand.model import DemandModel
from monitor.verdict.advice import Advice

_MIN_CORRELATION, _MIN_Z = 0.06, 3.3
LATE_SHARE = 0.1


@dataclass(frozen=True)
class Caveat:
    """`holds_back` says that no finding may be raised while this stands."""

    name: str
    value: float
    message: str
    holds_back: bool = False


def class_correlation(model: DemandModel) -> float:
    """The correlation between the classes' surprises, over all pairs or over neighbours; 0 unless beyond chance."""
    score = model.assessment.score[model.sample.uncensored >= WELL_SEEN // 2]
    if len(score) < 2:
        return 0.0
    score = score / np.sqrt(np.einsum("kd,kd->k", score, score) / score.shape[1] + 1e-12)[:, None]
    every = (score.sum(axis=0) ** 2 - np.einsum("kd,kd->d", score, score)) / (len(score) * (len(score) - 1))
    neighbours = np.einsum("kd,kd->d", score[1:], score[:-1]) / (len(score) - 1)
    found = [(float(one.mean()), float(one.std()) / np.sqrt(len(one))) for one in (every, neighbours)]
    return max(
        (mean for mean, error in found if abs(mean) > max(_MIN_CORRELATION, _MIN_Z * error)), key=abs, default=0.0
    )


def caveats_of(
    series: Series, model: DemandModel, advice: Advice, correlation: float, as_of: int, is_theft: bool
) -> list[Caveat]:
    return [
        *_of_controls(series, is_theft),
        *_of_demand(series, model, advice, correlation),
        *_of_history(series, as_of),
    ]


def in_words(names: Sequence[str]) -> str:
    """ "Y", "Y and B", "Y, B and M"."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.005 else "under 1%"


def _of_controls(series: Series, is_theft: bool) -> Iterator[Caveat]:
    conduct = series.conduct
    is_inverted = (series.fares[:, 1:] > series.fares[:, :-1]) & series.is_nest[:, :-1]
    if is_inverted.any():
        share, k = float(is_inverted.any(axis=1).mean()), int(is_inverted.sum(axis=0).argmax())
        yield Caveat(
            "fare_inversion",
            share,
            f"On {_percent(share)} of departures a class cost more than the one above it, most often the class below "
            f"{series.classes[k]}. The nesting order was kept. Correct the fares or the order: no level can mend this.",
        )
    if conduct.unnested:
        yield Caveat(
            "limits_not_nested",
            conduct.unnested,
            f"On {_percent(conduct.unnested)} of departures a class had a higher limit than the class above it. The "
            "tighter limit was taken to apply to both. If classes nest in another order than their fares, add class_rank.",
        )
    if series.beyond_limits:
        is_common = series.beyond_limits > 0.5
        yield Caveat(
            "beyond_limits",
            series.beyond_limits,
            f"On {_percent(series.beyond_limits)} of departures a class sold more than its limit allowed, so the recorded "
            "limits were not always those in force. "
            + ("They cannot be audited until the two agree." if is_common else "Read the loss as approximate."),
            is_common,
        )
    if conduct.unfinished > 0.01:
        yield Caveat(
            "missing_rows",
            conduct.unfinished,
            f"On {_percent(conduct.unfinished)} of departures the lowest class listed has a protection level, as if a "
            "row below it were missing. If so, demand is understated.",
        )
    shut_early = float((series.is_closed & ~series.is_at_limit).any(axis=1).mean())
    if shut_early > 0.1:
        yield Caveat(
            "closed_below_limit",
            shut_early,
            f"On {_percent(shut_early)} of departures a class was shut although it ended below its limit. Seat values "
            "then run low, which leans towards over-protected.",
        )
    is_late = (conduct.late or 0) > LATE_SHARE
    if is_late:
        yield Caveat(
            "late_low_classes",
            conduct.late or 0,
            f"In {_percent(conduct.late or 0)} of pairs of bookings the cheaper came later. The method assumes that it "
            "comes first; fixed levels then tend to protect more than needed, and the gain is approximate.",
        )
    if is_theft:
        is_shown_safe = conduct.late is not None and not is_late
        yield Caveat(
            "theft_nesting",
            1.0,
            "Theft nesting equals standard nesting while low classes book first, which the booking dates bear out here."
            if is_shown_safe
            else "Theft nesting cannot be audited soundly unless booking dates show that low classes book first. They "
            "do not here, so no finding is raised and the levels shown are only a guide.",
            not is_shown_safe,
        )
    if (conduct.cancelled or 0) > 0.03:
        yield Caveat(
            "cancellations",
            conduct.cancelled or 0,
            f"{_percent(conduct.cancelled or 0)} of seats booked were cancelled. A class that filled and then lost "
            "bookings looks unfilled, which leans towards over-protected. Overbooking may be the better remedy.",
        )


def _of_demand(series: Series, model: DemandModel, advice: Advice, correlation: float) -> Iterator[Caveat]:
    if correlation:
        effect = (
            "as with shared surges or buy-up. The best levels are then higher than those shown, and a gain from "
            "lowering them is overstated."
            if correlation > 0
            else "as when customers trade one for another. The levels shown are approximate."
        )
        moves = "together" if correlation > 0 else "against each other"
        yield Caveat(
            "correlated_classes",
            correlation,
            f"The classes' demands move {moves} (correlation {correlation:.2f}), {effect}",
        )
    seen, count = model.sample.uncensored, series.is_present.sum(axis=0)
    # A class that is rightly kept shut needs no forecast. One matters if it is to get more seats, from either side.
    moved = advice.levels[1] - advice.levels[0]
    gains_seats = ((moved > 2) | (np.roll(moved, 1, axis=1) < -2)).any(axis=0)
    is_thin = (seen < np.minimum(WELL_SEEN / 2, 0.2 * count)) & gains_seats
    if is_thin.any():
        names = [name for name, thin in zip(series.classes, is_thin, strict=True) if thin]
        yield Caveat(
            "borrowed_demand",
            float(is_thin.mean()),
            f"{in_words(names)} {'was' if len(names) == 1 else 'were'} nearly always shut or sold out, so demand there is "
            "borrowed from neighbouring classes and the range of the loss allows for it. Open such classes in steps.",
        )
    is_poor = model.assessment.misfit > 0.03 + 1.2 / np.sqrt(np.maximum(model.sample.count.sum(axis=1), 1))
    if is_poor.any():
        names = [name for name, poor in zip(series.classes, is_poor, strict=True) if poor]
        remedy = (
            'Compare with demand_model = "kaplan-meier".' if model.is_parametric else "Kaplan-Meier is used instead."
        )
        yield Caveat(
            "poor_fit",
            float(model.assessment.misfit.max()),
            f"The fitted curve follows the bookings of {in_words(names)} poorly, so the loss and the levels are less "
            f"sure than they look. {remedy}",
        )
    if "foresight" in model.effects:
        yield Caveat(
            "informed_levels",
            1.0,
            "The levels already follow swings in demand that the calendar does not explain. Apply the recommended "
            "change as a shift to them, not as fixed levels.",
        )


def _of_history(series: Series, as_of: int) -> Iterator[Caveat]:
    if as_of - series.days[-1] > 28:
        yield Caveat(
            "not_flying",
            float(as_of - series.days[-1]),
            f"The archive has no departure after {to_date(series.days[-1])}. The verdict describes the series until then.",
        )

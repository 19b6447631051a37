"""Checks a model on departures that it has not seen, in a way that can fail.

It is fitted on the earlier departures. Fresh customers from it then meet the limits that the later ones had, and what
they buy is compared with what was sold. That cannot catch a model that is wrong only about what was never tried.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.stats.means import mean_of
from monitor.support.arrays import Floats
from monitor.verdict.finding import Caveat, Comparison, backtest_size
from monitor.verdict.tables import Columns

_FAILING_Z = 3.5  # up to nine measures are compared on every series, so chance must seldom fail one
# A measure must also be off by enough to matter, since no model is exactly right. These are parts of the seats sold:
MIX_TOLERANCE = 0.05
STRAY_TOLERANCE = 0.04  # for sales that one kind of inventory allows and another does not
OVERRIDE_TOLERANCE = 0.1  # for sales beyond the limits, which overrides and resets between snapshots make too
# These sales tell two kinds of inventory apart by being there or not. Their number varies twofold with the season on
# real demand, so it fails the check only if the lesser figure is under this share of the greater.
PAST_LIMIT, _ABSENT_SHARE = "seats sold once the cabin had passed the class's limit", 1 / 3
_REVENUE_TOLERANCE, _SELL_OUT_TOLERANCE = 0.12, 0.2  # of the revenue, and of the departures


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """By departure. `kinds` has the seats of each kind that is compared, by its name and its tolerance."""

    seats: Floats
    revenue: Floats
    is_sold_out: Floats | None
    kinds: Mapping[tuple[str, float], Floats]


def later_count(departures: int) -> int:
    """How many departures the model is not shown; 0 if there are too few for a check."""
    return backtest_size(departures, departures)


def compare(observed: Outcomes, draws: Sequence[Outcomes]) -> list[Comparison]:
    """A level that has drifted with the season is no fault of the model's kind, so seats are compared as shares."""
    seats, revenue = float(observed.seats.mean()), float(observed.revenue.mean())
    level = seats / max(float(np.mean([one.seats for one in draws])), 1e-9)
    full, drawn_full = observed.is_sold_out, [one.is_sold_out for one in draws if one.is_sold_out is not None]
    return [
        *(
            _compared(name, own, [level * one.kinds[name, tolerance] for one in draws], tolerance * seats)
            for (name, tolerance), own in observed.kinds.items()
        ),
        _compared("revenue", observed.revenue, [one.revenue for one in draws], _REVENUE_TOLERANCE * revenue),
        *([] if full is None else [_compared("sell-outs", full, drawn_full, _SELL_OUT_TOLERANCE)]),
    ]


def _compared(measure: str, observed: Floats, draws: Sequence[Floats], tolerance: float) -> Comparison:
    gap = mean_of(observed - np.mean(draws, axis=0))
    if measure == PAST_LIMIT:
        tolerance = max(tolerance, (1 - _ABSENT_SHARE) * float(max(observed.mean(), np.mean(draws))))
    return Comparison(
        measure=measure,
        observed=float(observed.mean()),
        predicted=float(np.mean(draws)),
        is_failed=abs(gap.value) > max(_FAILING_Z * gap.error, tolerance),
    )


def outcome_of(comparisons: Sequence[Comparison]) -> str:
    return "failed" if any(one.is_failed for one in comparisons) else "passed" if comparisons else "too_short"


def of_check(comparisons: Sequence[Comparison]) -> Iterator[Caveat]:
    if failed := [one for one in comparisons if one.is_failed]:
        yield Caveat(
            "model_check_failed",
            float(len(failed)),
            f"The model failed its check on the latest departures: for {failed[0].measure} it expected "
            f"{failed[0].predicted:,.1f} a departure, and there were {failed[0].observed:,.1f}. No finding is raised, "
            "and no money or limits are given. Check the nesting and control settings, and whether the fares or the "
            "market have changed.",
            holds_back=True,
        )


def check_tables(comparisons: Sequence[Comparison]) -> dict[str, Columns]:
    figures = {
        name: np.array([vars(one)[name] for one in comparisons]) for name in ("observed", "predicted", "is_failed")
    }
    return {"model_checks": {"measure": [one.measure for one in comparisons], **figures}} if comparisons else {}

"""What is known of a series before the network is ranked, however its limits are controlled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from monitor.core.series import Series
from monitor.support.arrays import Floats

Z_90 = 1.645
# Departures in a backtest: four of each weekday to fit, two to score, and no forecast beyond a quarter of a year.
_FEWEST_FITTED, _FEWEST_SCORED, _MOST_SCORED = 28, 14, 91
MOVED, _TAKEN = 0.25, 0.75  # of an advised change: less is a system's usual drift, and more gains over nine tenths


@dataclass(frozen=True)
class Loss:
    """Money per departure. The interval is 90%."""

    optimum: float
    amount: float
    low: float
    high: float

    def percent(self, amount: float) -> float:
        return 100 * amount / self.optimum if self.optimum > 0 else 0.0


@dataclass(frozen=True, kw_only=True)
class Backtest:
    """Gains over the levels that were in force, in percent of their revenue. The interval is 90%."""

    first_day: int
    departures: int
    predicted: float
    gain: float
    low: float
    high: float

    def outcome(self, materiality: float) -> str:
        if self.low > 0:
            return "held"
        if self.predicted < materiality:
            return "no_gain_expected"
        return "not_held" if self.gain <= 0 or self.high < self.predicted / 2 else "unclear"


@dataclass(frozen=True, kw_only=True)
class Opportunity:
    """Revenues are by departure, and `estimated_demand` by departure and class. The rest are totals over the window.

    Spill is requests turned away; spoilage, seats flown empty although some were.
    """

    revenue: Floats
    no_control_revenue: Floats
    hindsight_revenue: Floats
    spill: float
    spoilage: float
    estimated_demand: Floats


@dataclass(frozen=True)
class Caveat:
    """`holds_back` says that no finding may be raised while this stands."""

    name: str
    value: float
    message: str
    holds_back: bool = False


@dataclass(frozen=True, kw_only=True)
class Recommendation:
    """The lead change of a finding, as it stood on the night when the finding was new."""

    day: int
    weekdays: tuple[int, ...]
    fare_class: str
    current: int
    recommended: int
    adjustment_pct: float | None = None  # for moving limits


@dataclass(frozen=True)
class FollowUp:
    """Fill rates are of the nest concerned, on the weekdays concerned, before and after the level moved."""

    recommendation: Recommendation
    outcome: str
    level_now: int | None = None
    changed_on: int | None = None
    departures_after: int = 0
    fare_ratio: float | None = None
    fill_before: float | None = None
    fill_after: float | None = None


@dataclass(frozen=True, kw_only=True)
class Finding:
    """`start` is the first departure of the present regime, and `leaning` the verdict if the series is flagged.

    `columns` are those of the series table that only this kind of control can fill.
    """

    series: Series
    start: int
    p_value: float
    loss: Loss | None
    leaning: str
    has_gain_to_test: bool
    backtest: Backtest | None
    opportunity: Opportunity
    demand_effects: frozenset[str]
    caveats: list[Caveat]
    follow_up: FollowUp | None
    columns: Mapping[str, Any]


def backtest_size(present: int, total: int) -> int:
    """How many departures to score: the last third of the present regime, or none if that is too short."""
    scored = min(present // 3, _MOST_SCORED)
    return scored if scored >= _FEWEST_SCORED and total - scored >= _FEWEST_FITTED else 0


def outcome_of(progress: float) -> str:
    """A follow-up's outcome, from the share of the advised move that was made."""
    if progress >= MOVED:
        return "taken" if progress >= _TAKEN else "partly_taken"
    return "opposite" if progress <= -MOVED else "not_taken"

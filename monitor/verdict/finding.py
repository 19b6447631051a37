"""What is known of a series before the network is ranked, however its limits are controlled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from monitor.core.series import Series
from monitor.stats.means import Mean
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

    @property
    def earned_share(self) -> float:
        """Of the optimum. It turns a percentage of the revenue earned into one of the optimum, as the loss is."""
        return max(1 - self.percent(self.amount) / 100, 1e-9)


@dataclass(frozen=True, kw_only=True)
class Backtest:
    """Gains over the levels that were in force, in percent of their revenue. The interval is 90%."""

    first_day: int
    departures: int
    predicted: float
    gain: float
    low: float
    high: float
    is_assumed: bool = False  # the gain comes from demand that was never seen, so the replay could not have refuted it

    def outcome(self, materiality: float) -> str:
        if self.low > 0 and not self.is_assumed:
            return "held"
        if self.predicted < materiality:
            return "no_gain_expected"
        return "not_held" if self.gain <= 0 or self.high < self.predicted / 2 else "unclear"


@dataclass(frozen=True, kw_only=True)
class Opportunity:
    """What a model makes of the customers who were turned away.

    Revenues are by departure, and `estimated_demand` by departure and class. The rest are totals over the window.
    Spill is requests turned away; spoilage, seats flown empty although some were.
    """

    no_control_revenue: Floats
    hindsight_revenue: Floats
    spill: float
    spoilage: float
    estimated_demand: Floats


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One measure of the model check, as means over the later departures.

    It `is_far` if the gap is large enough to matter, and `is_failed` if it is beyond chance too.
    """

    measure: str
    observed: float
    predicted: float
    is_far: bool
    is_failed: bool
    is_of_selling: bool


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
class Change:
    """The one level that a fault's advice quotes: that of `nest` (0-based) on `weekday`, and on `weekdays` alike.

    Where an adjustment is advised, it is the level at the checkpoint `days_before`.
    """

    nest: int
    weekday: int
    weekdays: list[int]
    current: int
    recommended: int
    other_changes: int = 0
    days_before: int | None = None


@dataclass(frozen=True, kw_only=True)
class Fault:
    """A direction in which both the seat values and the model see the limits err. No weekdays means all.

    `percent` is the adjustment that mends it, or 0 if none does; `is_partial`, at only some checkpoints and nests.
    """

    is_over: bool
    words: str
    weekdays: tuple[int, ...] = ()
    change: Change | None = None
    remedy: str = "adjustment"
    percent: int = 0
    is_partial: bool = False
    step: str | None = None  # on a ladder, the remedy in words


@dataclass(frozen=True, kw_only=True)
class Remedy:
    """What to do, by its name in the series table, and its gain per departure, with a 90% interval."""

    kind: str
    amount: float
    low: float
    high: float

    @classmethod
    def of(cls, kind: str, gain: Mean) -> "Remedy":
        low, amount, high = (max(gain.value + z * gain.error, 0.0) for z in (-Z_90, 0, Z_90))
        return cls(kind=kind, amount=amount, low=low, high=high)


@dataclass(frozen=True, kw_only=True)
class Advice:
    """The costlier fault comes first. `is_seasonal` says that the faults come and go with the season.

    `percent` is a change to all the protections at once, or 0, and `gain` what it earns, in percent of the revenue.
    """

    faults: Sequence[Fault] = ()
    remedy: Remedy | None = None
    is_seasonal: bool = False
    percent: int = 0
    gain: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Finding:
    """`start` is the first departure of the present regime. `skipped` has the reason for each step that was not made,
    whose field then keeps its default. `columns` are further ones of the series table, which describe the demand.

    A rejected model gives no `opportunity` and no `loss`. Its advice has directions and no remedy.
    """

    series: Series
    caveats: list[Caveat]
    opportunity: Opportunity | None = None
    start: int = 0
    p_value: float = 1.0
    is_material: bool = False
    loss: Loss | None = None
    advice: Advice = Advice()
    backtest: Backtest | None = None
    follow_up: FollowUp | None = None
    basis: str | None = None
    comparisons: Sequence[Comparison] | None = None
    demand_effects: frozenset[str] = frozenset()
    skipped: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_held_back(self) -> bool:
        return any(caveat.holds_back for caveat in self.caveats)

    @property
    def has_failed_check(self) -> bool:
        return any(one.is_failed for one in self.comparisons or ())


def backtest_size(present: int, total: int) -> int:
    """How many departures to score: the last third of the present regime, or none if that is too short."""
    scored = min(present // 3, _MOST_SCORED)
    return scored if scored >= _FEWEST_SCORED and total - scored >= _FEWEST_FITTED else 0


def outcome_of(progress: float) -> str:
    """A follow-up's outcome, from the share of the advised move that was made."""
    if progress >= MOVED:
        return "taken" if progress >= _TAKEN else "partly_taken"
    return "opposite" if progress <= -MOVED else "not_taken"

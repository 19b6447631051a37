"""What is known of a series before the network is ranked, however its limits are controlled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from monitor.advice.changes import Change
from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.stats.inference import Mean, estimate_mean
from monitor.support.arrays import Floats, Ints

Z_90 = 1.645
# Departures in a backtest: four of each weekday to fit, two to score, and no forecast beyond a quarter of a year.
_FEWEST_FITTED, _FEWEST_SCORED, _MOST_SCORED = 28, 14, 91
# The series' own test guards against false alarms. A second look, at a direction or at the loss, has only to agree.
CONFIRMING_LEVEL = 0.1


class Skip(StrEnum):
    """Why a step was not made, in the words of the skipped table."""

    NO_LIMITS = "The archive does not show the limits that were in force."
    MODEL_REJECTED = "The model has not passed its check, or its response to the fare cannot be believed."
    NOT_COUNTED = "The seat values rest on a model that is rejected, or the seats did not sell as the limits say."
    NO_TEST = "A backtest of other fares would only repeat what the model assumes."
    NO_MONEY = "Bid prices show how far the forecast is off, and not what that costs. A trial can measure it."
    NO_GAIN = "Other limits promise too little."
    TOO_SHORT = "Too few departures have flown since the last change."
    NO_ADVICE = "No earlier night gave advice."
    IN_TRIAL = "A trial has changed half of its latest departures, and says how far the advice was followed."
    NOT_FLOWN = "No departure has flown yet."
    FAILED = "The audit of this series failed."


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

    @classmethod
    def from_gains(cls, days: Ints, gains: Floats, earned: Floats, predicted: float) -> "Backtest":
        """The arrays are by departure scored. `predicted` is in percent already."""
        gain, unit = estimate_mean(gains), 100 / max(float(earned.mean()), 1e-9)
        return cls(
            first_day=int(days[0]),
            departures=len(days),
            predicted=predicted,
            gain=unit * gain.value,
            low=unit * (gain.value - Z_90 * gain.error),
            high=unit * (gain.value + Z_90 * gain.error),
        )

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
    """A finding's advice and the level that it quoted, as they stood on the night when the finding was new.

    Nights stored before format 5 kept only the quoted level, and have no `changes` unless that was an adjustment.
    """

    day: int
    changes: Sequence[Change]
    weekdays: tuple[int, ...]
    fare_class: str | None
    current: int
    recommended: int
    adjustment_pct: float | None = None  # for moving limits


@dataclass(frozen=True)
class FollowUp:
    """`outcome` is of the whole advice, and `untaken` are its changes that were clearly not made.

    The rest is of the level that was quoted, on its weekdays, before and after it moved.
    """

    recommendation: Recommendation
    outcome: str
    untaken: Sequence[Change] = ()
    level_now: int | None = None
    changed_on: int | None = None
    departures_after: int = 0
    fare_ratio: float | None = None
    fill_before: float | None = None
    fill_after: float | None = None


@dataclass(frozen=True, kw_only=True)
class QuotedLevel:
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

    `words` say what is wrong, and never what to do. `example` is the costliest of the limits to load, if there are any.
    """

    is_over: bool
    words: str
    weekdays: tuple[int, ...] = ()
    level: QuotedLevel | None = None
    example: str | None = None


@dataclass(frozen=True, kw_only=True)
class Gain:
    """What following the advice earns per departure, with a 90% interval."""

    amount: float
    low: float
    high: float

    @classmethod
    def from_mean(cls, gain: Mean) -> "Gain":
        low, amount, high = (max(gain.value + z * gain.error, 0.0) for z in (-Z_90, 0, Z_90))
        return cls(amount=amount, low=low, high=high)

    def times(self, factor: float) -> "Gain":
        return Gain(amount=factor * self.amount, low=factor * self.low, high=factor * self.high)


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    """What is wrong, the advice that mends it, and what that gains. The costlier fault comes first.

    `is_seasonal` says that the faults come and go with the season. Faults without advice are known only by direction.
    In a running `trial`, the advice is that of its plan, whatever tonight's faults call for. Beside limits to load,
    `nearest` has the one percent on all levels that comes nearest to them, and its gain in percent of the revenue.
    """

    faults: Sequence[Fault] = ()
    advice: Sequence[Change] = ()
    gain: Gain | None = None
    is_seasonal: bool = False
    trial: str | None = None
    nearest: tuple[int, float] | None = None


@dataclass(frozen=True, kw_only=True)
class Finding:
    """`start` is the first departure of the present regime. `skipped` has the reason for each step that was not made,
    whose field then keeps its default. `columns` are further ones of the series table, which describe the demand.

    A rejected model gives no `opportunity` and no `loss`. Its diagnosis has directions and no advice.
    """

    series: Series
    caveats: list[Caveat]
    opportunity: Opportunity | None = None
    start: int = 0
    p_value: float = 1.0
    is_material: bool = False
    loss: Loss | None = None
    diagnosis: Diagnosis = Diagnosis()
    backtest: Backtest | None = None
    follow_up: FollowUp | None = None
    basis: str | None = None
    comparisons: Sequence[Comparison] | None = None
    demand_effects: frozenset[str] = frozenset()
    skipped: Mapping[str, Skip] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_held_back(self) -> bool:
        return any(caveat.holds_back for caveat in self.caveats)

    def may_be_flagged(self, settings: Settings) -> bool:
        """The ranking comes later, and flags none but these. It may pass over one whose p-value is near the limit."""
        is_long = len(self.series.days) - self.start >= settings.min_departures
        is_shown = self.p_value <= settings.false_discovery_rate and bool(self.diagnosis.faults)
        return is_shown and self.is_material and is_long and not self.is_held_back

    @property
    def has_failed_check(self) -> bool:
        return any(comparison.is_failed for comparison in self.comparisons or ())


def backtest_size(present: int, total: int) -> int:
    """How many departures to score: the last third of the present regime, or none if that is too short."""
    scored = min(present // 3, _MOST_SCORED)
    return scored if scored >= _FEWEST_SCORED and total - scored >= _FEWEST_FITTED else 0


@dataclass(frozen=True, kw_only=True)
class OneSided:
    """P-values against too much protection and against too little."""

    over: float = 1.0
    under: float = 1.0

    def towards(self, is_over: bool) -> float:
        return self.over if is_over else self.under


@dataclass(frozen=True, kw_only=True)
class Significance:
    """`p_value` and `directions` allow for all the groups tested; the tests of single groups do not.

    Only a replayed series has those of `weekdays`, of `slow` departures, behind their curve, and of `busy` ones.
    """

    p_value: float = 1.0
    directions: OneSided = field(default_factory=OneSided)
    nests: list[OneSided] = field(default_factory=list)
    weekdays: list[OneSided] = field(default_factory=list)
    slow: OneSided = field(default_factory=OneSided)
    busy: OneSided = field(default_factory=OneSided)

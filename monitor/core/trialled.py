"""What trials, running or past, tell the audit of one series."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

ADVISED, AS_IS = "advised", "as_is"


@dataclass(frozen=True, kw_only=True)
class Elasticity:
    """As a trial measured it: so many `days_before` departure, at a fare whose log is `lift` above the usual one's."""

    value: float
    error: float
    days_before: float
    lift: float


@dataclass(frozen=True, kw_only=True)
class Trialled:
    """`changed` are the days in an advised arm, and `control_days` those of a running trial that must be left as they
    are.

    `running` names the running trial that was drawn first. `planned` has, by day, the plan's row for each departure
    that a running trial changes, with the day of its draw as `drawn_on`.

    `confirmed` and `refuted` are the verdicts that were put to the test. A confirmed one was drawn on `drawn_on`, and
    made `made_share` of the gain predicted.
    """

    changed: frozenset[int] = frozenset()
    control_days: frozenset[int] = frozenset()
    running: str | None = None
    planned: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    confirmed: str | None = None
    drawn_on: int = 0
    made_share: float = 1.0
    refuted: frozenset[str] = frozenset()
    elasticity: Elasticity | None = None

    @property
    def is_running(self) -> bool:
        return self.running is not None

"""What trials, running or past, tell the audit of one series."""

from dataclasses import dataclass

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
    """`changed` are the days in an advised arm, and `kept` those of a running trial that must be left as they are.

    `confirmed` and `refuted` are the verdicts that were put to the test. A confirmed one was drawn on `drawn_on`, and
    made `made_share` of the gain predicted.
    """

    changed: frozenset[int] = frozenset()
    kept: frozenset[int] = frozenset()
    is_running: bool = False
    confirmed: str | None = None
    drawn_on: int = 0
    made_share: float = 1.0
    refuted: frozenset[str] = frozenset()
    elasticity: Elasticity | None = None

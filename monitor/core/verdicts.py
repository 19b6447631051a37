"""The words in which a series is judged, and the reasons why a departure on sale may get no limits."""

from collections.abc import Sequence
from dataclasses import dataclass

FLAGGED = ("over_protected", "under_protected", "mixed")
VERDICTS = (*FLAGGED, "insufficient_data", "ok")
LEAST_OPPORTUNITY = 0.002  # of revenue: with less between no control and hindsight, the share captured is noise
# By the code that the outlook table has: what the pages call it, and what it means or what to do.
REASONS = {
    "stale": ("Stale", "Snapshots that were due have not come. Check the export."),
    "contradictory": ("Contradictory", "Its rows cannot all be true. Correct the export."),
    "implausible": ("Implausible", "A figure is far from anything that its flight has had. Check the export."),
    "unreadable": ("Unreadable", "Its rows cannot be used. Correct the export."),
    "limits_unknown": ("Limits not known", "The archive lacks its limits, so it may have been shut. Export them."),
    "cancelled": ("Cancelled", "Its capacity is 0."),
    "stopped": ("Sale stopped", "The airline has shut it, although it has seats."),
    "special_date": ("Special date", "It is to keep its limits, and those in force are not known or do not nest."),
    "departing": ("Departing", "It is past the last checkpoint that its flight has ever had."),
    "ladder": ("Fare ladder", "Its flight is advised in steps and not in limits, and no step applies to it now."),
    "trial": ("Kept for a trial", "A trial needs it to stay as it is."),
    "refuted": ("Refuted by a trial", "The advice for its flight was tried, and did not gain."),
    "totals": ("No classes", "The archive has total bookings, which give a forecast and no limits."),
    "bid_price": ("Run by bid prices", "Its leg has a forecast in seats, and needs no class limits."),
    "bad_night": ("Bad night", "Its latest snapshot is of a night that cannot be right. Load that night again."),
    "not_judged": ("Flight not judged", "A caveat holds its flight's limits back; the flight's page says which."),
}
# Of those, the reasons that are no fault, each with the words that follow a count of departures.
NEED_NO_LIMITS = {"ladder": "on a fare ladder", "bid_price": "run by bid prices", "totals": "with no classes"}


def name_direction(is_over: Sequence[bool]) -> str:
    """The verdict for faults in these directions."""
    if not is_over:
        return "ok"
    return "mixed" if len(set(is_over)) > 1 else "over_protected" if is_over[0] else "under_protected"


@dataclass(frozen=True)
class Withheld:
    """`code` is one of REASONS, and `detail` what is wrong with this departure's rows."""

    code: str
    detail: str | None = None

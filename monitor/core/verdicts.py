"""The words in which a series is judged."""

from collections.abc import Sequence

FLAGGED = ("over_protected", "under_protected", "mixed")
VERDICTS = (*FLAGGED, "insufficient_data", "ok")
LEAST_OPPORTUNITY = 0.002  # of revenue: with less between no control and hindsight, the share captured is noise


def leaning_of(is_over: Sequence[bool]) -> str:
    """The verdict for faults in these directions."""
    if not is_over:
        return "ok"
    return "mixed" if len(set(is_over)) > 1 else "over_protected" if is_over[0] else "under_protected"

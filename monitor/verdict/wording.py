"""A finding in one sentence."""

from collections.abc import Sequence

from monitor.archive.series import Series
from monitor.days import WEEKDAYS
from monitor.text import counted, in_words, nest_in_words
from monitor.verdict.advice import Action


def action_in_words(series: Series, action: Action | None, is_over: bool, named: Sequence[int]) -> str:
    """Such as "holds 14 seats too many for Y and B on Fridays; raise M's limit from 96 to 110"."""
    when = f" on {in_words([WEEKDAYS[day] + 's' for day in named])}" if named else ""
    amount = "too many" if is_over else "too few"
    if action is None:
        return f"has held {amount} seats{when}, though its latest levels do not"
    seats = counted(abs(action.current - action.recommended), "seat")
    change = (
        f"{'raise' if is_over else 'lower'} {series.classes[action.limited]}'s limit "
        f"from {action.capacity - action.current} to {action.capacity - action.recommended}"
    )
    quoted = "" if action.is_alike else f" ({WEEKDAYS[action.weekday]}'s figures)"
    return f"holds {seats} {amount} for {nest_in_words(series.classes[: action.nest + 1])}{when}; {change}{quoted}"

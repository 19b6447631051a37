"""A finding in one sentence."""

from collections.abc import Sequence

from monitor.core.series import Series
from monitor.support.days import WEEKDAYS
from monitor.support.text import counted, in_words, nest_in_words
from monitor.verdict.exact.advice import Action


def finding_in_words(parts: Sequence[tuple[Action | None, str]], is_seasonal: bool) -> str:
    """Join each direction's action and words. A seasonal fault errs both ways, but only one way in the coming weeks."""
    changes = [words for action, words in parts if action]
    if is_seasonal:
        now = (
            f"for the coming weeks it {changes[0]}" if changes else "most of the cost falls at other times of the year"
        )
        return f"has levels that do not follow its season; {now}"
    return "; it also ".join([*changes, *(words for action, words in parts if not action)])


def action_in_words(series: Series, action: Action | None, is_over: bool, named: Sequence[int]) -> str:
    """Such as "holds 14 seats too many for Y and B on Fridays; raise M's limit from 96 to 110"."""
    when = f" on {in_words([WEEKDAYS[day] + 's' for day in named])}" if named else ""
    amount = "too many" if is_over else "too few"
    if action is None:
        return f"has held {amount} seats{when} on past departures, though not on its latest"
    seats = counted(abs(action.current - action.recommended), "seat")
    change = (
        f"{'raise' if is_over else 'lower'} {series.classes[action.limited]}'s limit "
        f"from {action.capacity - action.current} to {action.capacity - action.recommended}"
    )
    quoted = "" if action.is_alike else f" ({WEEKDAYS[action.weekday]}'s figures)"
    return f"holds {seats} {amount} for {nest_in_words(series.classes[: action.nest + 1])}{when}; {change}{quoted}"

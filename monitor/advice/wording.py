"""Advice in words. Every page and file says it as `describe` does."""

from collections.abc import Sequence

from monitor.advice.changes import (
    FARE_STEP,
    NIGHTLY_LIMITS,
    REFORECAST,
    SCALE_FORECAST,
    SET_LIMIT,
    Advice,
    Change,
    group_weekdays,
)
from monitor.support.days import WEEKDAYS
from monitor.support.text import counted, in_words, nest_in_words

NO_CHANGE = "Leave as it is"
FORECAST_WORDS = "its demand forecast"
FIXED_WORDS = {
    REFORECAST: "Let the system re-forecast each departure from its own bookings",
    NIGHTLY_LIMITS: "Load its limits from upcoming.csv each night",
}


def describe(advice: Advice, classes: Sequence[str]) -> str:
    """One instruction, without a full stop. `classes` are the series' own, dearest first.

    Such as "Lower all protections by 30% on Tuesdays; raise all protections by 49% on Fridays".
    """
    if not advice:
        return NO_CHANGE
    if advice[0].kind == SET_LIMIT:  # there are too many to say
        return "Load the optimal limits"
    parts = [
        describe_change(change, classes) + name_weekdays([day - 1 for day in weekdays])
        for change, weekdays in group_weekdays(advice).items()
    ]
    return "; ".join([parts[0], *map(in_lower_case, parts[1:])])


def describe_change(change: Change, classes: Sequence[str]) -> str:
    """Without its weekday."""
    value, when = change.value or 0, _name_checkpoints(change)
    if change.kind in FIXED_WORDS:
        return FIXED_WORDS[change.kind]
    if change.kind == SET_LIMIT:
        return f"Set the limit of {name_classes(change, classes)} to {value}"
    if change.kind == FARE_STEP:
        step = f"sell one fare {'higher' if value > 0 else 'lower'}"
        return f"{(when or 'at every checkpoint').capitalize()}, {step}"
    named = name_classes(change, classes)
    scope = f"the protections of {named}" if named else "all protections"
    scope = FORECAST_WORDS if change.kind == SCALE_FORECAST else scope
    return f"{'Raise' if value > 0 else 'Lower'} {scope} by {abs(value)}% {when}".rstrip()


def name_classes(change: Change, classes: Sequence[str]) -> str | None:
    """The class whose limit it sets, or those whose protections it scales. None if that is all of them."""
    if change.kind == SET_LIMIT:
        return nest_in_words(classes[change.columns] or ["a class that has gone"])
    named = classes[:-1][(change.first_nest or 1) - 1 : change.last_nest]
    return nest_in_words(named) if 0 < len(named) < len(classes) - 1 else None


def name_weekdays(weekdays: Sequence[int]) -> str:
    """Such as " on Mondays and Fridays", from weekdays that count from 0. None gives nothing."""
    return f" on {in_words([WEEKDAYS[day] + 's' for day in weekdays])}" if weekdays else ""


def in_lower_case(sentence: str) -> str:
    """Only its first letter, since the names of classes must stay as they are."""
    return sentence[:1].lower() + sentence[1:]


def _name_checkpoints(change: Change) -> str:
    first, last = change.from_days, change.to_days
    if last is None:
        return "" if first is None else f"from {counted(first, 'day')} out"
    if first is None:
        return f"at {last} or more days out"
    return f"at {counted(last, 'day')} out" if first == last else f"from {first} to {counted(last, 'day')} out"

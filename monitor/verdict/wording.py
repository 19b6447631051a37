"""Every fault in words: a sentence without its subject that says what is wrong. What to do is in advice/wording.py."""

from collections.abc import Sequence

from monitor.advice.changes import SET_LIMIT
from monitor.advice.wording import describe, in_lower_case, name_weekdays
from monitor.core.money import money
from monitor.support.days import WEEKDAYS
from monitor.support.text import counted, nest_in_words
from monitor.verdict.finding import Diagnosis, QuotedLevel

IGNORES_PACE = (
    "does not follow its bookings on hand: it holds too many seats on slow departures and too few on busy ones"
)


def word_faults(diagnosis: Diagnosis, *, has_examples: bool = False) -> str | None:
    """Faults with a level come first. A seasonal one errs both ways, but only one way in the coming weeks."""
    faults = sorted(diagnosis.faults, key=lambda fault: fault.level is None)
    words = [f"{fault.words}; {fault.example}" if has_examples and fault.example else fault.words for fault in faults]
    if faults and diagnosis.is_seasonal:
        now, later = f"for the coming weeks it {words[0]}", "most of the cost falls at other times of the year"
        return f"has levels that do not follow its season; {now if faults[0].level else later}"
    return "; it also ".join(dict.fromkeys(words)) or None


def word_instruction(diagnosis: Diagnosis, classes: Sequence[str]) -> str | None:
    """The advice alone, as one order. Where there are faults and no advice, it gives their direction."""
    if diagnosis.trial and diagnosis.advice:
        words = describe(diagnosis.advice, classes).replace("the optimal limits", "the plan's limits")
        return f"Only on the advised departures of trial {diagnosis.trial}: {in_lower_case(words)}"
    if diagnosis.trial:
        return f"Change nothing but what the plan of trial {diagnosis.trial} says"
    if diagnosis.advice or not diagnosis.faults:
        return describe(diagnosis.advice, classes) if diagnosis.advice else None
    if len(diagnosis.faults) > 1 and not any(fault.weekdays for fault in diagnosis.faults):
        return "Review its protections, which err both ways"
    ways = [
        f"{'lower' if fault.is_over else 'raise'} its protections{name_weekdays(fault.weekdays)}"
        for fault in diagnosis.faults
    ]
    words = " and ".join(ways)
    return f"{words[:1].upper()}{words[1:]}, in small steps"


def word_action(diagnosis: Diagnosis, classes: Sequence[str]) -> str | None:
    """The faults and then the advice. Of limits to load, each fault gives its costliest instead."""
    if not diagnosis.faults:
        return None
    sets_limits = any(change.kind == SET_LIMIT for change in diagnosis.advice) and not diagnosis.trial
    if sets_limits and any(fault.example for fault in diagnosis.faults):
        return word_faults(diagnosis, has_examples=True)
    return f"{word_faults(diagnosis)}; {in_lower_case(word_instruction(diagnosis, classes) or '')}"


def word_seats(is_over: bool, nest: Sequence[str]) -> str:
    """Such as "too few seats for Y and B"."""
    return f"{_amount(is_over)} seats for {nest_in_words(nest)}"


def past_fault(is_over: bool, weekdays: Sequence[int]) -> str:
    return f"has held {_amount(is_over)} seats{name_weekdays(weekdays)} on past departures, though not on its latest"


def counted_fault(is_over: bool, weekdays: Sequence[int]) -> str:
    return f"holds {_amount(is_over)} seats{name_weekdays(weekdays)}, as its fill probabilities show"


def turned_fault(was_over: bool) -> str:
    return (
        f"does not follow its season: it has held {_amount(was_over)} seats over the year, but holds "
        f"{_amount(not was_over)} for the coming weeks"
    )


def erratic_fault(nest: Sequence[str]) -> str:
    return f"holds {word_seats(True, nest)} at some times and too few at others, which no one adjustment mends"


def level_fault(level: QuotedLevel, *, nest: Sequence[str], weekdays: Sequence[int]) -> str:
    """Such as "holds 14 seats too many for Y and B on Fridays"."""
    is_over, seats = level.current > level.recommended, counted(abs(level.current - level.recommended), "seat")
    return f"holds {seats} {_amount(is_over)} for {nest_in_words(nest)}{name_weekdays(weekdays)}"


def limit_example(level: QuotedLevel, *, limited: str, capacity: int, is_alike: bool) -> str:
    """Such as "raise M's limit from 96 to 110". `is_alike` says that the figures hold on every weekday concerned."""
    quoted = "" if is_alike else f" ({WEEKDAYS[level.weekday]}'s figures)"
    verb = "raise" if level.current > level.recommended else "lower"
    return f"{verb} {limited}'s limit from {capacity - level.current} to {capacity - level.recommended}{quoted}"


def valued_fault(
    is_over: bool,
    *,
    nest: Sequence[str],
    weekdays: Sequence[int],
    when: str,
    proof: tuple[float, float] | None,
    currency: str | None,
) -> str:
    """Such as "holds too many seats for Y to M from 28 days out: those seats earn 140 and you refuse 200 for them".

    `nest` and `when` are where it shows most clearly. `proof` is those seats' mean value, and the fare given up.
    """
    words = f"holds {word_seats(is_over, nest)}{when}"
    if weekdays:
        words = f"holds {_amount(is_over)} seats{name_weekdays(weekdays)}, most clearly for {nest_in_words(nest)}"
    if not proof:
        return words
    value, fare = (money(amount, currency) for amount in proof)
    if is_over:
        return f"{words}: those seats earn {value} and you refuse {fare} for them"
    return f"{words}: one more would earn {value} and you sell it for {fare}"


def spiral_fault(fare_class: str) -> str:
    return (
        f"has spiralled down: {fare_class} stays open, so customers who would pay more buy it and dearer classes seem "
        "to have no demand. It should forecast what customers will pay"
    )


def step_fault(direction: int) -> str:
    return f"sells too {'cheaply' if direction > 0 else 'dearly'}"


def _amount(is_over: bool) -> str:
    return "too many" if is_over else "too few"

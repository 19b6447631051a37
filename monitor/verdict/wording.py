"""Every fault in words: a sentence without its subject, which says what is wrong and then what to do."""

from collections.abc import Sequence

from monitor.support.days import WEEKDAYS
from monitor.support.text import counted, in_words, nest_in_words
from monitor.verdict.finding import Advice, Change

TO_LOAD = {"levels": "load the optimal limits", "nightly_limits": "load its limits from upcoming.csv each night"}
_REFORECAST = "let the system re-forecast each departure from its own bookings"
IGNORES_PACE = (
    "does not follow its bookings on hand: it holds too many seats on slow departures and too few on busy "
    f"ones; {_REFORECAST}"
)
_WHOLE_MONEY = 20  # from here on, cents say nothing


def advice_in_words(advice: Advice) -> str | None:
    """Faults with a change come first. A seasonal one errs both ways, but only one way in the coming weeks."""
    faults = sorted(advice.faults, key=lambda fault: fault.change is None)
    if faults and advice.is_seasonal:
        now = f"for the coming weeks it {faults[0].words}"
        later = "most of the cost falls at other times of the year"
        return f"has levels that do not follow its season; {now if faults[0].change else later}"
    return "; it also ".join(dict.fromkeys(fault.words for fault in faults)) or None


def instruction_of(advice: Advice) -> str | None:
    """The remedy alone, as one short order. The reasons are in `advice_in_words`."""
    if not advice.faults:
        return None
    if not advice.remedy:
        if len(advice.faults) > 1 and not any(fault.weekdays for fault in advice.faults):
            return "Review its protections, which err both ways"
        words = " and ".join(f"{_way(one.is_over)} its protections{on_weekdays(one.weekdays)}" for one in advice.faults)
        return f"{words[:1].upper()}{words[1:]}, in small steps"
    kind, ways = advice.remedy.kind, {fault.is_over for fault in advice.faults}
    if kind == "adjustment" and any(fault.is_partial for fault in advice.faults):
        words = f"{'change' if len(ways) > 1 else _way(ways.pop())} the protections that its page lists"
    elif kind == "adjustment":
        words = " and ".join(
            f"{_way(fault.is_over)} {'all ' * (not fault.weekdays)}protections by {abs(fault.percent)}%"
            + on_weekdays(fault.weekdays)
            for fault in advice.faults
            if fault.percent
        )
    else:
        words = advice.faults[0].step or {**TO_LOAD, "reforecast": _REFORECAST}[kind]
    return words[:1].upper() + words[1:]


def on_weekdays(weekdays: Sequence[int]) -> str:
    return f" on {in_words([WEEKDAYS[day] + 's' for day in weekdays])}" if weekdays else ""


def seats_for(is_over: bool, nest: Sequence[str]) -> str:
    """Such as "too few seats for Y and B"."""
    return f"{_amount(is_over)} seats for {nest_in_words(nest)}"


def past_fault(is_over: bool, weekdays: Sequence[int]) -> str:
    return f"has held {_amount(is_over)} seats{on_weekdays(weekdays)} on past departures, though not on its latest"


def counted_fault(is_over: bool, weekdays: Sequence[int]) -> str:
    return f"holds {_amount(is_over)} seats{on_weekdays(weekdays)}, as its fill probabilities show"


def turned_fault(was_over: bool) -> str:
    return (
        f"does not follow its season: it has held {_amount(was_over)} seats over the year, but holds "
        f"{_amount(not was_over)} for the coming weeks"
    )


def erratic_fault(nest: Sequence[str]) -> str:
    return f"holds {seats_for(True, nest)} at some times and too few at others, which no one adjustment mends"


def level_fault(
    change: Change, *, nest: Sequence[str], limited: str, capacity: int, weekdays: Sequence[int], is_alike: bool
) -> str:
    """Such as "holds 14 seats too many for Y and B on Fridays; raise M's limit from 96 to 110".

    `is_alike` says that the same figures hold on every weekday concerned.
    """
    is_over, seats = change.current > change.recommended, counted(abs(change.current - change.recommended), "seat")
    quoted = "" if is_alike else f" ({WEEKDAYS[change.weekday]}'s figures)"
    return (
        f"holds {seats} {_amount(is_over)} for {nest_in_words(nest)}{on_weekdays(weekdays)}; "
        f"{'raise' if is_over else 'lower'} {limited}'s limit from {capacity - change.current} to "
        f"{capacity - change.recommended}{quoted}"
    )


def adjusted_fault(
    percent: int, *, nest: Sequence[str], when: str, proof: tuple[float, float] | None, is_everywhere: bool
) -> str:
    """Such as "holds too many seats for Y to M from 28 days out: those seats earn 140 and ...".

    `proof` is the mean value of those seats, and the fare given up for them.
    """
    is_over, shown = percent < 0, ""
    if proof:
        value, fare = (f"{one:,.0f}" if abs(one) >= _WHOLE_MONEY or not one else f"{one:.2f}" for one in proof)
        shown = (
            f": those seats earn {value} and you refuse {fare} for them"
            if is_over
            else f": one more would earn {value} and you sell it for {fare}"
        )
    return (
        f"holds {seats_for(is_over, nest)}{when}{shown}; {_way(is_over)} "
        f"{'all its' if is_everywhere else 'those'} protections by {abs(percent)}%"
    )


def spiral_fault(fare_class: str, remedy: str) -> str:
    return (
        f"has spiralled down: {fare_class} stays open, so customers who would pay more buy it and dearer classes seem "
        f"to have no demand; {remedy}, and forecast what customers will pay"
    )


def step_fault(way: int, step: str) -> str:
    return f"sells too {'cheaply' if way > 0 else 'dearly'}; {step}"


def step_in_words(way: int, *, first_day: int | None, last_day: int | None) -> str:
    """Such as "from 14 days out, sell one fare higher". No day means that end of the horizon."""
    when = {
        (False, False): "at every checkpoint",
        (True, False): f"from {counted(first_day or 0, 'day')} out",
        (False, True): f"until {counted(last_day or 0, 'day')} out",
        (True, True): f"from {first_day} until {counted(last_day or 0, 'day')} out",
    }[first_day is not None, last_day is not None]
    return f"{when}, sell one fare {'higher' if way > 0 else 'lower'}"


def _way(is_over: bool) -> str:
    return "lower" if is_over else "raise"


def _amount(is_over: bool) -> str:
    return "too many" if is_over else "too few"

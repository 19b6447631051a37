"""Chooses between a column that was read as the departure's date or time, and an unused one with a better claim."""

import re
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from monitor.archive.files import cells, dates, meanings
from monitor.archive.files.source import Source
from monitor.core.fields import STAY_FIELDS, plain
from monitor.core.input_issues import InputIssue, quoted
from monitor.support.arrays import Floats

Head: TypeAlias = Callable[[str], cells.Column]  # a column's first rows, by its header
_PLANNED = "(sched(uled?)?|schd|sch|planned|plan|timetabled?|published|crs)"
_SCHEDULED = re.compile(
    rf"(std|{_PLANNED}dep(t|arture)?(date|dt)?(time|tm)?|dep(t|arture)?(date)?(time)?{_PLANNED}|{_PLANNED}time)(local)?"
)
_NEARLY_ALL = 0.9  # of the rows: a few slips do not hide what two columns are to each other
_OVERNIGHT = 1  # days by which a delay or a time zone can move a date


def prefer_scheduled(source: Source, head: Head, configured: Mapping[str, str]) -> None:
    """Read the scheduled date or time in place of another, which is then the actual one."""
    for header, texts in list(source.samples.items()):
        if not texts or not _SCHEDULED.fullmatch(plain(header)):
            continue
        for name in ("departure_time", "departure_date"):
            actual = source.headers.get(name)
            if not actual or name in configured or _SCHEDULED.fullmatch(plain(actual)):
                continue
            if meanings.are_times(texts) if name == "departure_time" else _are_alike(head, header, actual):
                source.headers[name] = header
                source.samples.pop(header, None)
                if actual not in source.headers.values():
                    source.samples[actual] = []
                source.notes.append(
                    f"'{header}' is read as {name}, and not '{actual}', because it is the scheduled one."
                )


def _are_alike(head: Head, header: str, other: str) -> bool:
    """Whether a column has a date in every row, about the other's, and has times if and only if the other has."""
    moments, others = _read_moments(head, header), _read_moments(head, other)
    is_known = ~np.isnan(others)
    is_near = np.abs(np.floor(moments) - np.floor(others))[is_known] <= _OVERNIGHT
    is_timed, is_other_timed = ((values % 1 > 0).any() for values in (moments, others))
    return not np.isnan(moments[is_known]).any() and _is_usual(is_near) and is_timed == is_other_timed


def find_date_issue(source: Source, head: Head, configured: Mapping[str, str]) -> InputIssue | None:
    """A departure date that looks like a hotel's check-out, or a bare "date" that looks like the day of the sale."""
    chosen = source.headers.get("departure_date")
    if not chosen or "departure_date" in configured:
        return None
    for header, texts in source.samples.items():
        if not texts or not (
            meanings.are_dates(texts) or (meanings.speaks_of(header, "arrival") and _are_serials(texts))
        ):
            continue
        gaps = np.floor(_read_moments(head, chosen)) - np.floor(_read_moments(head, header))
        if issue := _question_check_out(source, head, header, gaps):
            return issue
        is_journey = meanings.speaks_of(header, "journey", "departure") and not meanings.speaks_of(
            header, "sale", "report", "itinerary", "end", "arrival"
        )
        gaps = gaps[~np.isnan(gaps)]
        if plain(chosen) == "date" and is_journey and _is_usual(gaps <= 0) and np.median(gaps) < -_OVERNIGHT:
            message = (
                f"departure_date could be '{header}', or '{chosen}', which is earlier and so looks like the day of the "
                "sale or of the report. Name the right one under [columns]."
            )
            return InputIssue(source.place, message, columns={"departure_date": quoted(header, chosen)})
    return None


def _question_check_out(source: Source, head: Head, arrival: str, gaps: Floats) -> InputIssue | None:
    """`gaps` are the days from a column that may be the arrival to the one read as the departure."""
    chosen, is_known = source.headers["departure_date"], ~np.isnan(gaps)
    if not (gaps > 0).any() or meanings.speaks_of(arrival, "sale", "report", "itinerary"):
        return None
    nights = [
        header
        for header in source.samples
        if source.samples[header] and meanings.speaks_of(header, "nights")
        if _is_usual((cells.as_numbers(head(header), None, False, False).values == gaps)[is_known])
    ]
    is_stay = meanings.speaks_of(chosen, "departure") and _is_usual(gaps[is_known] >= 0) and np.nanmedian(gaps) > 0
    if not nights and not (is_stay and meanings.speaks_of(arrival, "arrival")):
        return None
    name, length = ("nights", nights[0]) if nights else ("check_out", chosen)
    message = (
        f"'{chosen}' follows '{arrival}'{f' by {length!r}' if nights else ''}, so it looks like a hotel's check-out. "
        f"To count each stay on each of its nights, name '{arrival}' as departure_date and '{length}' as {name} under "
        f"[columns]. If '{chosen}' is the day that is sold, name it as departure_date."
    )
    return InputIssue(source.place, message, columns={"departure_date": quoted(arrival, chosen), name: quoted(length)})


def suggest_stay(source: Source, arrival: str) -> dict[str, list[str]]:
    """The line of config that gives the length of each stay, beside a column of arrivals."""
    if meanings.speaks_of(arrival, "arrival") and not source.fields & STAY_FIELDS:
        for name, topic, fits in (("nights", "nights", meanings.are_counts), ("check_out", "end", meanings.are_dates)):
            headers = [
                h for h, texts in source.samples.items() if texts and meanings.speaks_of(h, topic) and fits(texts)
            ]
            if len(headers) == 1:
                return {name: quoted(*headers)}
    return {}


def _are_serials(texts: list[str]) -> bool:
    return all(map(dates.read_date, texts))


def _read_moments(head: Head, header: str) -> Floats:
    """The file's order of day and month is not settled yet. The right one reads more dates, or puts them closer."""

    def misfit(parsed: cells.Parsed) -> tuple[int, float]:
        days = parsed.values[~np.isnan(parsed.values)]
        return -len(days), float(np.ptp(days)) if len(days) else 0.0

    return min(
        (cells.as_days(head(header), order, True, None) for order in ("day-first", "month-first")), key=misfit
    ).values


def _is_usual(holds: np.ndarray) -> bool:
    return len(holds) > 0 and bool(holds.mean() >= _NEARLY_ALL)

"""Times of day as timetables write them, and which way a column of bare numbers is to be read."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from functools import lru_cache

from monitor.archive.files import dates

# The ways to write a quarter past nine as a number, commonest first: 915, 9.15, 0.3854 and 9.25.
FORMATS = ("hhmm", "h.mm", "days", "hours")
DAY_MINUTES = 1440
LATEST = 2 * DAY_MINUTES  # a timetable writes the small hours as 24:40, under the day on which the service began
_ROUND_MINUTES = 5  # most timetables keep to multiples of this
_CLOCK = re.compile(
    r"(?:(?P<days>[01]) days?,? )?(?P<hour>\d\d?)(?: ?[:.h]? ?(?P<minute>\d\d)(?:[:.]?[0-5]\d(?:[.,]\d+)?)?)??"
    r" ?(?:(?P<half>[ap])\.?m?\.?|h|hrs|uhr)? ?(?:z|l|lt|utc|gmt|[-+]\d\d?(?::?\d\d)?)?",
    re.ASCII,
)
_EXCEL_DAY = re.compile(r"^(1899-12-3[01]|(1900-01-01))[t ]")  # a workbook dates its times, and those past 24:00 later


@lru_cache(maxsize=1 << 16)
def read_time(text: str, zone: str | None = None) -> dict[str, int]:
    """Minutes after midnight, in each of the FORMATS that the text fits. One such as 09:15 is the same in all."""
    text = " ".join(unicodedata.normalize("NFKC", text[:60]).casefold().split())
    if number := re.fullmatch(r"(\d{1,6})(?:[.,](\d+))?", text, re.ASCII):
        readings = _read_number(number[1], number[2] or "")
    else:
        readings = dict.fromkeys(FORMATS, _read_clock(text, zone))
    return {name: minute for name, minute in readings.items() if minute is not None and minute < LATEST}


def _read_number(whole: str, decimals: str) -> dict[str, int | None]:
    value, decimals = float(f"{whole}.{decimals}"), decimals.rstrip("0")
    if len(whole) > 4 and decimals:  # an Excel serial
        return dict.fromkeys(FORMATS, round(value % 1 * DAY_MINUTES))
    digits = whole[:-2] if len(whole) > 4 else whole  # without the seconds
    readings = {"hhmm": None if decimals else _count_minutes(*divmod(int(digits), 100))}
    if len(whole) <= 2:
        readings["h.mm"] = _count_minutes(int(whole), int(decimals.ljust(2, "0"))) if len(decimals) <= 2 else None
    if whole == str(int(whole)):  # no quantity is padded with zeros
        readings |= {"days": round(value * DAY_MINUTES), "hours": round(value * 60)}
    return readings


def _read_clock(text: str, zone: str | None) -> int | None:
    text = _EXCEL_DAY.sub(lambda day: "1 day " if day[2] else "", text)
    if clock := _CLOCK.fullmatch(text):
        hour = int(clock["hour"]) % 12 + 12 * (clock["half"] == "p") if clock["half"] else int(clock["hour"])
        return _count_minutes(hour + 24 * int(clock["days"] or 0), int(clock["minute"] or 0))
    return next((int(moment % 1 * DAY_MINUTES + 1e-3) for moment in dates.read_date(text, zone).values()), None)


def _count_minutes(hour: int, minute: int) -> int | None:
    return hour * 60 + minute if minute < 60 else None


def pick_clues(texts: Iterable[str]) -> set[str]:
    """The values that bear on the format: each that can be read in several ways, and one for each way alone."""
    clues = {}
    for text in texts:
        readings = read_time(text)
        if len(set(readings.values())) > 1:
            clues[text] = text
        elif 0 < len(readings) < len(FORMATS):
            clues.setdefault(" ".join(readings), text)
    return set(clues.values())


def list_formats(clues: Collection[str]) -> list[str]:
    """The likeliest format of a column, and then any that would give other times and is as believable.

    The likeliest is the commonest of those that fit the most values. Another is believable if its times are all round.
    """
    fits = Counter(name for text in clues for name in read_time(text))
    fitting = {
        name: [read_time(text).get(name) for text in clues]
        for name in FORMATS
        if fits[name] == max(fits.values(), default=0)
    }
    is_round = {name: not any((at or 0) % _ROUND_MINUTES for at in minutes) for name, minutes in fitting.items()}
    if "hhmm" in fitting and "h.mm" in fitting and not is_round["hhmm"]:  # 7 and 18 are hours, not 00:07 and 00:18
        del fitting["hhmm"]
    believable: dict[tuple[int | None, ...], str] = {}
    for name, minutes in fitting.items():
        if is_round[name] or not believable:
            believable.setdefault(tuple(minutes), name)
    return list(believable.values())

"""Dates as people and systems write them."""

import re
import unicodedata
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache
from zoneinfo import ZoneInfo

from monitor.support.days import to_day

FIRST_DAY, LAST_DAY = to_day(date(1970, 1, 2)), to_day(date(2199, 12, 31))
_EXCEL_EPOCH = to_day(date(1899, 12, 30))
_MONTH_NAMES = (
    "january janvier januar enero gennaio",
    "february février februar febrero febbraio",
    "march mars märz mrz marzo",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juin juni junio giugno",
    "july juillet juli julio luglio",
    "august août agosto",
    "september septembre septiembre settembre",
    "october octobre oktober octubre ottobre",
    "november novembre noviembre",
    "december décembre dezember diciembre dicembre",
)
_CLOCK = re.compile(
    r"(.*?)[t ,:]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?", re.ASCII
)
_COMPACT = re.compile(r"^(\d{8})[t_ ]?(\d\d)(\d\d)(\d\d)?(?:\.0+)?$")
_IN_A_NAME = re.compile(
    r"(?<!\d)(\d{8}|\d{4}[-_.]\d\d[-_.]\d\d|\d\d[-_.]\d\d[-_.]\d{4}|\d\d?[-_]?[a-z]{3}[-_]?\d\d(?:\d\d)?)"
    r"(?:\d{4}|\d{6})?(?!\d)",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* +")


@lru_cache(maxsize=1 << 16)
def read_date(text: str, zone: str | None = None) -> dict[str, float]:
    """Days since 1970, with the time as a fraction, read day first and month first where each is a date.

    A time with an offset keeps the date as written, unless `zone` names the airline's time zone.
    """
    text = _WEEKDAY.sub("", " ".join(unicodedata.normalize("NFKC", text[:60]).casefold().split()))
    text, seconds, offset = _COMPACT.sub(r"\1 \2:\3:\4", text).removesuffix(":"), 0.0, None
    if clock := _CLOCK.fullmatch(text):
        text, hour, offset = clock[1], int(clock[2]), clock[6]
        hour = hour % 12 + 12 * (clock[5] == "pm") if clock[5] else hour
        seconds = hour * 3600 + int(clock[3]) * 60 + float((clock[4] or "0").replace(",", "."))
    readings = {}
    for order in ("day-first", "month-first"):
        day = _day(text, order)
        if day is not None and FIRST_DAY <= day <= LAST_DAY and seconds < 86_400:
            moment = day + seconds / 86_400
            readings[order] = _in_zone(moment, offset, zone) if offset and zone else moment
    return readings


def find_date(path: str) -> str | None:
    """The one date in a file's name, or if that has none, in its folder's."""
    for name in reversed(path.split("/")[-2:]):
        found = {text for match in _IN_A_NAME.finditer(name) if read_date(text := match[1].replace("_", "-"))}
        if found or "=" in path.rpartition("/")[0].rpartition("/")[2]:
            return found.pop() if len(found) == 1 else None
    return None


def is_dotted(text: str) -> bool:
    """Every country that writes 05.01.2026 puts the day first."""
    return bool(re.match(r"\s*\d{1,2}\. ?\d{1,2}\. ?\d{4}", text))


def _day(text: str, order: str) -> float | None:
    if serial := re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return _EXCEL_EPOCH + float(serial[0].replace(",", "."))
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\.0+)?", text):
        return _calendar_day(compact[1], compact[2], compact[3])
    if iso := re.fullmatch(r"(\d{4})[-/. 年]+(\d{1,2})[-/. 月]+(\d{1,2})[日.]?", text):
        return _calendar_day(iso[1], iso[2], iso[3])
    if numeric := re.fullmatch(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)", text):
        day, month = (numeric[1], numeric[2]) if order == "day-first" else (numeric[2], numeric[1])
        return _calendar_day(numeric[3], month, day)
    if named := re.fullmatch(r"(\d{1,2})(?:st|nd|rd|th)?[-/. ]*([^\W\d]{3,})[-/., ]*(\d{4}|\d\d)", text):
        return _calendar_day(named[3], _month(named[2]), named[1])
    if named := re.fullmatch(r"([^\W\d]{3,})[-/. ]*(\d{1,2})(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d\d)", text):
        return _calendar_day(named[3], _month(named[1]), named[2])
    if named := re.fullmatch(r"(\d{4})[-/. ]*([^\W\d]{3,})[-/. ]*(\d{1,2})", text):
        return _calendar_day(named[1], _month(named[2]), named[3])
    return None


def _month(word: str) -> int:
    matches = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return matches[0] if len(matches) == 1 else 0


def _calendar_day(year: str, month: str | int, day: str) -> int | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return to_day(date(century + int(year), int(month), int(day)))
    except ValueError:
        return None


def _in_zone(moment: float, offset: str, zone: str) -> float:
    digits = offset.replace(":", "")
    minutes = int(digits[0] + "1") * (int(digits[1:3]) * 60 + int(digits[3:] or 0)) if digits[0] in "+-" else 0
    written = datetime(1970, 1, 1) + timedelta(seconds=round(moment * 86_400))
    local = written.replace(tzinfo=timezone(timedelta(minutes=max(min(minutes, 1439), -1439)))).astimezone(
        ZoneInfo(zone)
    )
    return (local.replace(tzinfo=None) - datetime(1970, 1, 1)) / timedelta(days=1)

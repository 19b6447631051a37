"""Dates travel as days since 1970-01-01."""

from datetime import UTC, date, datetime, timedelta

EPOCH = date(1970, 1, 1)
YEAR_DAYS = 364  # 52 weeks, so that each weekday and each season counts once
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def to_day(value: date) -> int:
    return (value - EPOCH).days


def to_date(day: int) -> date:
    return EPOCH + timedelta(days=int(day))


def yesterday() -> int:
    """The last day that is over in UTC, whatever the machine's time zone."""
    return to_day(datetime.now(UTC).date()) - 1

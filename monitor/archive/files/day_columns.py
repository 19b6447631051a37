"""Tables with a column for each day before departure, such as sold_d14. Such a column's key is `bookings:@14`."""

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pyarrow as pa

from monitor.core.fields import kind_of, recognise

MARK = ":@"
_DAY_WORDS = r"d|j|t|dcp|dtd|ndo|days?(?: ?(?:out|before|prior))?"
_DAY = rf"(?:(?P<before>{_DAY_WORDS}) ?)?(?P<days>\d{{1,3}})(?: ?(?P<after>{_DAY_WORDS}))?"
_ORDERS = (re.compile(rf"(?:(?P<field>.+?) )??{_DAY}"), re.compile(rf"{_DAY} (?P<field>.+)"))
_MOST_CLASSES = 26  # that are numbered: an airline has no more than the alphabet


def by_day(headers: Mapping[int, str], configured: Mapping[str, str], has_class: bool) -> dict[str, int]:
    """The keys and positions of such headers, if two days or more have bookings. A day alone heads its bookings."""
    found: dict[tuple[str, int], int] = {}
    is_marked = False
    for at, header in headers.items():
        words = " ".join(re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()))
        for match in filter(None, (order.fullmatch(words) for order in _ORDERS)):
            field = recognise(match["field"], configured) if match["field"] else ("bookings", 0)
            if field and kind_of(field[0]) in ("count", "money", "flag"):
                found.setdefault((field[0], int(match["days"])), at)
                is_marked |= bool(match["before"] or match["after"])
                break
    days = sorted(day for name, day in found if name == "bookings")
    if len(days) < 2 or not (is_marked or has_class or _are_days(days, has_other_fields=len(found) > len(days))):
        return {}
    return {f"{name}{MARK}{day}": at for (name, day), at in found.items()}


def _are_days(numbers: list[int], has_other_fields: bool) -> bool:
    """Bare numbers could be classes, which count up from 1 or are named after their fares."""
    is_run = numbers[-1] - numbers[0] < len(numbers)
    if len(numbers) > _MOST_CLASSES or (numbers[0] == 0 and not is_run):
        return True
    return not has_other_fields and (numbers[0] == 0 or not is_run)


def days_in(keys: Collection[str]) -> list[int]:
    """The days that have a column of bookings, furthest first."""
    return sorted((int(key.partition(MARK)[2]) for key in keys if key.startswith(f"bookings{MARK}")), reverse=True)


def snapshots_of(table: pa.Table) -> Iterator[pa.Table]:
    """A table for each day. A field that has no column for that day takes its plain column, or is empty."""
    spread = {key.partition(MARK)[0] for key in table.column_names if MARK in key}
    shared = table.select([key for key in table.column_names if key.partition(MARK)[0] not in spread])
    for day in days_in(table.column_names):
        own = shared.append_column("days_before", pa.array(np.full(len(table), day)))
        for name in sorted(spread):
            key = next((key for key in (f"{name}{MARK}{day}", name) if key in table.column_names), None)
            own = own.append_column(name, table[key] if key else pa.nulls(len(table), pa.string()))
        yield own

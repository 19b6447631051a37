"""Dates that are unlike their neighbours, as the config names them, or its country has them as holidays."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from monitor.core.labels import label_key, numbers_of, without_time
from monitor.core.series import Series
from monitor.core.setting_values import SpecialDates
from monitor.support.arrays import Flags, Ints
from monitor.support.days import YEAR_DAYS, to_date, to_day
from monitor.support.public_holidays import holidays_of

_BESIDE_DAYS = 3  # people travel for a holiday on the days around it
_MOVEABLE_DAYS = 35  # by which Easter can move from one year to the next


def covers(wanted: Mapping[str, str], names: Mapping[str, str | None]) -> bool:
    """Whether a series has all these identifiers, however they are spelt. A flight covers each of its times of day."""
    spellings = {key: (label_key(names[key]), without_time(label_key(names[key]))) for key in wanted}
    return all(label_key(value) in spellings[key] for key, value in wanted.items())


def covers_flight(wanted: Mapping[str, str], row: Mapping[str, str | None]) -> bool:
    """The same for a row of the series table, under any number that its flight has had or is to have."""
    return any(covers(wanted, {**row, "flight": number}) for number in numbers_of(row))


def special_names(series: Series, entries: Sequence[SpecialDates]) -> list[str | None]:
    """Each departure's name, or None if it is ordinary. The first entry that covers it counts."""
    found = np.full(len(series.days), None, object)
    for entry in reversed(entries):
        if _applies(entry, series):
            found[(series.days >= to_day(entry.first)) & (series.days <= to_day(entry.last))] = entry.name
    return found.tolist()


def a_year_before(series: Series, entries: Sequence[SpecialDates]) -> tuple[Ints, Flags]:
    """For each departure on or beside special dates, the day that stood so to those of the same name last year, or -1;
    and whether it is on them."""
    days, is_on = np.full(len(series.days), -1), np.zeros(len(series.days), bool)
    own, nearest = [entry for entry in entries if _applies(entry, series)], np.full(len(days), _BESIDE_DAYS + 1)
    for entry, earlier in product(own, own):
        gap = (entry.first - earlier.first).days
        if earlier.name == entry.name and abs(gap - YEAR_DAYS) <= _MOVEABLE_DAYS:
            apart = np.maximum(np.maximum(to_day(entry.first) - series.days, series.days - to_day(entry.last)), 0)
            is_nearer = apart < nearest
            days[is_nearer], is_on[is_nearer] = series.days[is_nearer] - gap, apart[is_nearer] == 0
            nearest = np.minimum(nearest, apart)
    return days, is_on


def _applies(entry: SpecialDates, series: Series) -> bool:
    return not entry.series or any(covers(entry.series, names) for names in series.every_name)


def public_holidays(country: str, first_day: int, last_day: int) -> list[SpecialDates]:
    """Those between the two days, as special dates of every series."""
    first, last = to_date(first_day), to_date(last_day)
    found = sorted(holidays_of(country, range(first.year, last.year + 1)).items())
    return [SpecialDates(name=name, first=day, last=day, series={}) for day, name in found if first <= day <= last]

"""Dates that are unlike their neighbours, as the config names them, or its country has them as holidays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from monitor.core.labels import label_key, list_numbers, without_time
from monitor.core.series import Series
from monitor.core.setting_values import SpecialDates
from monitor.support.arrays import Flags, Ints
from monitor.support.days import YEAR_DAYS, to_date, to_day
from monitor.support.public_holidays import list_holidays

_BESIDE_DAYS = 3  # people travel for a holiday on the days around it
_MOVEABLE_DAYS = 35  # by which Easter can move from one year to the next


def covers(wanted: Mapping[str, str], names: Mapping[str, str | None]) -> bool:
    """Whether a series has all these identifiers, however they are spelt. A flight covers each of its times of day."""
    spellings = {key: (label_key(names[key]), without_time(label_key(names[key]))) for key in wanted}
    return all(label_key(value) in spellings[key] for key, value in wanted.items())


def covers_flight(wanted: Mapping[str, str], row: Mapping[str, str | None]) -> bool:
    """The same for a row of the series table, under any number that its flight has had or is to have."""
    return any(covers(wanted, {**row, "flight": number}) for number in list_numbers(row))


def special_names(series: Series, entries: Sequence[SpecialDates]) -> list[str | None]:
    """Each departure's name, or None if it is ordinary. The first entry that covers it counts."""
    labels = np.full(len(series.days), None, object)
    for entry in reversed(entries):
        if _applies(entry, series):
            labels[(series.days >= to_day(entry.first)) & (series.days <= to_day(entry.last))] = entry.name
    return labels.tolist()


def a_year_before(series: Series, entries: Sequence[SpecialDates]) -> tuple[Ints, Flags]:
    """For each departure on or beside special dates, the day that stood so to those of the same name last year, or -1;
    and whether it is on them."""
    days, is_on = np.full(len(series.days), -1), np.zeros(len(series.days), bool)
    spells = _joined([entry for entry in entries if _applies(entry, series)])
    nearest = np.full(len(days), _BESIDE_DAYS + 1)
    for spell in spells:
        if earlier := _last_years(spell, spells):
            first, last = to_day(spell.first), to_day(spell.last)
            within = np.clip(series.days, first, last)
            apart = series.days - within
            # Day for day; beyond the end of last year's, if that was shorter, its last day stands in.
            matched = np.minimum(to_day(earlier.first) + within - first, to_day(earlier.last))
            matched = np.where(apart > 0, to_day(earlier.last), matched) + apart
            is_nearer = np.abs(apart) < nearest
            days[is_nearer], is_on[is_nearer] = matched[is_nearer], apart[is_nearer] == 0
            nearest = np.minimum(nearest, np.abs(apart))
    return days, is_on


def _joined(entries: Sequence[SpecialDates]) -> list[SpecialDates]:
    """Entries of one name whose days adjoin become one."""
    spells: list[SpecialDates] = []
    for entry in sorted(entries, key=lambda entry: (entry.name, entry.first)):
        if spells and spells[-1].name == entry.name and (entry.first - spells[-1].last).days <= 1:
            spells[-1] = replace(spells[-1], last=max(spells[-1].last, entry.last))
        else:
            spells.append(entry)
    return spells


def _last_years(spell: SpecialDates, spells: Sequence[SpecialDates]) -> SpecialDates | None:
    """Of the spells with the same name, the one that is nearest to a year earlier."""

    def shift(earlier: SpecialDates) -> int:
        return abs((spell.first - earlier.first).days - YEAR_DAYS)

    alike = [earlier for earlier in spells if earlier.name == spell.name and shift(earlier) <= _MOVEABLE_DAYS]
    return min(alike, key=shift, default=None)


def _applies(entry: SpecialDates, series: Series) -> bool:
    return not entry.series or any(covers(entry.series, names) for names in series.every_name)


def public_holidays(country: str, first_day: int, last_day: int) -> list[SpecialDates]:
    """Those that reach between the two days, as special dates of every series."""
    first, last = to_date(first_day), to_date(last_day)
    named = list_holidays(country, range(first.year, last.year + 1))
    spells = _joined([SpecialDates(name=name, first=day, last=day, series={}) for day, name in named])
    return sorted(
        (spell for spell in spells if first <= spell.last and spell.first <= last), key=lambda entry: entry.first
    )

"""Public holidays, against the published calendars."""

from datetime import date
from types import SimpleNamespace

import numpy as np

from monitor.core.special_dates import a_year_before, public_holidays
from monitor.support.days import to_date, to_day


def holidays(country, first, last):
    return public_holidays(country, to_day(first), to_day(last))


def test_a_country_has_the_holidays_that_most_of_its_regions_keep():
    names = {one.first: one.name for one in holidays("GB", date(2025, 1, 1), date(2025, 12, 31))}
    assert names[date(2025, 4, 21)] == "Easter Monday" and date(2025, 3, 17) not in names  # Saint Patrick's Day
    assert not holidays("GB-SCT", date(2025, 4, 21), date(2025, 4, 21))


def test_holidays_that_coincide_keep_their_own_names():
    assert {one.name for one in holidays("DE", date(2008, 5, 1), date(2008, 5, 1))} == {"Ascension Day", "Labor Day"}


def test_each_day_of_a_long_holiday_learns_from_the_same_day_of_last_years():
    """Eid al-Adha in Turkey was from 16 to 19 June 2024, and from 6 to 9 June 2025."""
    series = SimpleNamespace(days=to_day(date(2025, 6, 6)) + np.arange(4))
    days, is_on = a_year_before(series, holidays("TR", date(2024, 1, 1), date(2025, 12, 31)))
    assert list(map(to_date, days)) == [date(2024, 6, day) for day in range(16, 20)] and is_on.all()

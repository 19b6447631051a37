from datetime import date

import pytest

from monitor.archive.files import dates, numerals
from monitor.core.labels import label_key, series_label
from monitor.support.days import to_day


@pytest.mark.parametrize(
    "text",
    [
        "2026-01-05",
        "05.01.2026",
        "05JAN26",
        "20260105",
        "46027",
        "5 January 2026",
        "Jan 5, 2026",
        "2026/1/5",
        "5. Jan. 2026",
        "Mon, 05 Jan 2026",
        "2026-01-05T00:30:00+01:00",
        "2026-01-05 11:59 PM",
        " 05-jan-2026 ",
        "46027.75",
    ],
)
def test_dates(text):
    assert int(dates.read_date(text)["day-first"]) == to_day(date(2026, 1, 5))


@pytest.mark.parametrize(
    "text", ["2026-02-30", "13/13/2026", "soon", "42", "5 Foo 2026", "2026-01-05 25:00", "0001-01-01"]
)
def test_not_dates(text):
    assert dates.read_date(text) == {}


def test_a_time_zone_setting_moves_an_instant_to_its_local_day():
    assert int(dates.read_date("2026-01-04T23:30:00Z", "Europe/Rome")["day-first"]) == to_day(date(2026, 1, 5))


@pytest.mark.parametrize(
    ("text", "value", "currency"),
    [
        ("1.234,50 €", 1234.5, "EUR"),
        ("$1,234.50", 1234.5, "$"),
        ("CHF 1'234.50", 1234.5, "CHF"),
        ("1\u202f234,5", 1234.5, None),
        ("1,23,456.5", 123456.5, None),
        ("4.836E+02", 483.6, None),
        ("(3)", -3, None),
        ("0,125", 0.125, None),
    ],
)
def test_numbers(text, value, currency):
    options, found = numerals.read_number(text)
    assert (set(options.values()), found) == ({value}, currency)


@pytest.mark.parametrize("text", ["about 12", "12 34", "1.2.3", "inf", "12%", "1_000"])
def test_not_numbers(text):
    assert numerals.read_number(text)[0] == {}


def test_spellings_of_one_flight():
    assert len({label_key(text) for text in ("0042", " 42", "42.0", "'0042", '="0042"')}) == 1
    assert label_key("zz 0412") == label_key("ZZ412")
    assert len({label_key(text) for text in ("420", "42", "42A", "F11", "F10001")}) == 5
    assert series_label(("ZZ", "412", "LHR", "FRA", None)) == series_label(("ZZ", "ZZ412", "LHR", "FRA", None))

"""Booking curves as people keep them: without classes, and with a column for each day."""

from functools import cache

import pytest

import monitor
from monitor.archive.files.layout import classes_in, with_spread_fields
from tests.archive.reading import assert_same_series, read
from tests.curves import AS_OF, curves, nights
from tests.support import assert_same_tables, run


@cache
def long():
    frame = curves(80, days=[28, 21, 14, 7, 3, 0])
    return frame[nights(frame) <= AS_OF]


@cache
def expected():
    return monitor.audit(long())


def wide(header):
    frame = long().pivot(index=["flight", "departure_date", "capacity"], columns="days_before", values="bookings")
    return frame.astype("Int64").rename(columns=header.format).reset_index()


def test_totals_get_a_forecast_in_seats_and_no_limits(tmp_path):
    result = monitor.audit(long(), tmp_path)
    assert len(result.outlook) == 28 and set(result.outlook.withheld) == {"totals"} and result.upcoming.empty
    assert (
        result.outlook.forecast_bookings - result.outlook.bookings - 2 * result.outlook.days_before
    ).abs().max() < 12
    assert not result.policy.is_loadable.any() and not result.run["doubts"]
    assert "Empty seats forecast" in (tmp_path / "upcoming.html").read_text()


@pytest.mark.parametrize("header", ["sold_d{}", "D-{}", "DCP {}", "Bookings {} days out", "sold_{}", "{}", "T{} pax"])
def test_a_column_for_each_day_is_a_snapshot(header, tmp_path):
    wide(header).to_csv(tmp_path / "wide.csv", index=False)
    assert_same_series(read(tmp_path / "wide.csv"), read(long()))


def test_a_plain_count_beside_the_days_is_the_final_one():
    frame = wide("sold_d{}").rename(columns={"sold_d0": "sold"})
    assert_same_series(read(frame), read(long()))


@pytest.mark.parametrize(
    "headers",
    [
        ["sold_1", "sold_2", "sold_3"],
        ["sold_90", "fare_90", "sold_150", "fare_150"],
        ["sold_D1", "sold_D2", "sold_Y", "sold_M"],
    ],
)
def test_numbered_classes_stay_classes(headers):
    assert len(classes_in(with_spread_fields({}, headers, {}, has_class=False))) >= 2


def test_a_column_that_could_be_the_class_is_asked_about():
    frame = long().assign(note=["a", "b"] * (len(long()) // 2) + ["a"] * (len(long()) % 2))
    with pytest.raises(monitor.InputError, match='fare_class = "note"'):
        monitor.audit(frame)
    assert_same_tables(monitor.audit(frame, columns={"fare_class": ""}), expected(), ["outlook"])


def test_a_file_without_classes_is_no_totals_among_files_with_them(tmp_path):
    long().to_csv(tmp_path / "a.csv", index=False)
    long().assign(flight="ZZ2", fare_class="Y", fare=90).to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(monitor.InputError, match=r"a\.csv: no column for fare_class"):
        read(tmp_path)


def test_check_suggests_only_columns_whose_values_would_do(tmp_path):
    frame = long().assign(made_on_report=nights(long())).drop(columns=["flight", "capacity"]).reset_index(names="key")
    names = {"departure_date": "night", "days_before": "days_to_go", "bookings": "rooms"}
    frame.rename(columns=names).assign(key=range(len(frame))).to_csv(tmp_path / "a.csv", index=False)
    said = run("check", tmp_path / "a.csv").stderr
    assert all(f'{name} = "{header}"\n' in said for name, header in names.items()) and "# capacity = SEATS" in said


def test_a_note_that_many_files_share_is_said_once(tmp_path):
    for number in range(5):
        text = long().assign(flight=f"ZZ{number}").to_csv(index=False)
        (tmp_path / f"{number}.csv").write_text(text + "Total,,,,\n" * (1 + number))
    notes = [note for note in read(tmp_path).run["notes"] if "passed over" in note]
    assert len(notes) == 1 and "Likewise in" in notes[0]

from datetime import timedelta

import pandas as pd
import pytest

import monitor
from tests.archive.forms import base, own_files, records, snapshots
from tests.archive.reading import read
from tests.support import assert_same_tables, paper
from validation.textbook import END, history


def low_class(steps):
    """What one departure's low class comes to, from its (days before, limit, bookings) snapshots."""
    rows = [("M", 100.0, *step) for step in steps] + [("Y", 300.0, step[0], 50, 0) for step in steps]
    frame = pd.DataFrame(rows, columns=["fare_class", "fare", "days_prior", "AU", "cum_bookings"])
    row = monitor.audit(frame.assign(flight="1", departure_date=END)).bookings.iloc[1]
    return row.booking_limit, row.bookings, row.censored


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(60, 20, 0), (30, 0, 12), (0, 0, 12)], (20, 12, False)),  # its selling period ended
        ([(60, 20, 0), (30, 0, 20), (0, 0, 20)], (20, 20, True)),  # it filled first
        ([(60, 20, 0), (30, 30, 9), (10, 0, 25), (0, 0, 25)], (30, 25, False)),  # the limit when it last sold
        ([(60, 20, 0), (30, 20, 20), (10, 0, 17), (0, 0, 17)], (20, 17, True)),  # it filled, then some cancelled
        ([(60, 20, 0), (30, 0, 0), (0, 0, 0)], (20, 0, False)),  # nobody came
        ([(60, 0, 0), (30, 0, 0), (0, 0, 0)], (0, 0, True)),  # never on sale
        ([(60, 0, 0), (30, 20, 0), (0, 0, 5)], (20, 5, True)),  # shut at first
    ],
)
def test_snapshot_limits_and_closure(steps, expected):
    assert low_class(steps) == expected


def test_snapshots_by_date_and_with_protection():
    frame, clean = snapshots(base()), base()
    frame["snapshot_date"] = pd.to_datetime(frame.departure_date) - pd.to_timedelta(frame.pop("DTD"), unit="D")
    assert_same_tables(monitor.audit(frame), monitor.audit(clean))
    with_protection = frame.drop(columns="booking_limit").merge(
        clean[["flight", "departure_date", "fare_class", "protection"]]
    )
    assert_same_tables(monitor.audit(with_protection), monitor.audit(clean))


def test_departures_that_have_not_flown_are_left_out_and_counted():
    frame = snapshots(base())
    taken = pd.to_datetime(frame.departure_date) - pd.to_timedelta(frame.DTD, unit="D")
    run = read(frame[taken <= pd.Timestamp(END - timedelta(days=4))]).run
    assert run["as_of"] == str(END - timedelta(days=5))
    assert (run["departures"]["used"], run["departures"]["not_flown"], run["rows"]["rejected"]) == (30, 10, 0)


def test_a_flown_departure_without_its_final_snapshot_is_rejected():
    frame = snapshots(base())
    result = read(frame.drop(index=[3, 7, 11]))
    assert len(result.rejects) == 9 and result.rejects.reason.str.contains("final snapshot").all()


def test_future_departures_do_not_set_the_as_of_date():
    future = paper(5, end=END + timedelta(days=20_000))
    run = read(pd.concat([paper(), future])).run
    assert (run["as_of"], run["departures"]["not_flown"]) == (str(END), 5)


@pytest.mark.parametrize("form", [lambda frame: frame, snapshots])
def test_exact_duplicates_count_once_and_conflicts_are_rejected(form):
    frame = form(base())
    doubled = monitor.audit(pd.concat([frame, frame[3:7]]))
    assert_same_tables(doubled, monitor.audit(base()))
    assert doubled.run["rows"]["duplicates"] == 4
    conflict = monitor.audit(pd.concat([frame, frame[:1].assign(bookings=1)]))
    assert conflict.run["departures"]["rejected"] == 1 and conflict.rejects.reason.str.contains("disagree").all()


def test_a_class_with_no_records_sold_zero(tmp_path):
    frame = history([[0, 5, 5], [3, 0, 0], [0, 0, 0], [4, 4, 0]] * 3, (32, 80))
    extra = own_files(frame, tmp_path)
    result = read(records(frame), **extra)
    assert result.bookings.bookings.tolist() == frame.bookings.tolist()
    assert result.run["departures"]["without_records"] == 3


def test_records_without_dates_are_separate_bookings(tmp_path):
    frame = base()
    assert_same_tables(
        monitor.audit(records(frame).drop(columns="booking_date"), **own_files(frame, tmp_path)), monitor.audit(frame)
    )


def test_identical_rows_that_may_be_bookings_are_not_taken_for_copies(tmp_path):
    frame = records(base(), with_status=True).query("status == 'HK'").drop(columns=["booking_date", "status"])
    frame, extra = frame.assign(seats_sold=1), own_files(base(), tmp_path)
    with pytest.raises(monitor.InputError, match='grain = "records"'):
        monitor.audit(frame, **extra)
    assert_same_tables(monitor.audit(frame, grain="records", **extra), monitor.audit(base()))


def test_a_cancellation_may_carry_a_negative_fare(tmp_path):
    frame = records(base()).merge(base()[["fare_class", "fare"]].drop_duplicates())
    result = read(
        frame.assign(fare=frame.fare * frame.pax), limits=own_files(base(), tmp_path)["limits"], max_reject_share=1
    )
    assert result.bookings.fare[:3].tolist() == base().fare[:3].tolist()


def test_an_unknown_status_is_rejected_until_the_config_names_it(tmp_path):
    frame, extra = records(base(), with_status=True), own_files(base(), tmp_path)
    frame.loc[0, "status"] = "Gebucht"
    assert monitor.audit(frame, **extra).rejects.reason.str.contains("'Gebucht' is unknown").all()
    assert_same_tables(monitor.audit(frame, statuses={"gebucht": "sold"}, **extra), monitor.audit(base()))


def audit_with_fares(tmp_path, text):
    (tmp_path / "fares.csv").write_text(text)
    return read(paper(20).drop(columns="fare"), fares=tmp_path / "fares.csv", max_reject_share=1)


def test_fares_with_validity_dates(tmp_path):
    text = (
        "class,fare,valid_from,valid_to\nY,900,2025-01-01,\nY,950,2025-06-21,\nB,700,,9999-12-31\nM,600,,2025-06-28\n"
    )
    result = audit_with_fares(tmp_path, text)
    assert result.bookings[result.bookings.fare_class == "Y"].fare.tolist() == [900] * 10 + [950] * 8
    assert len(result.rejects) == 6 and result.rejects.reason.str.contains("no row of .*fares.csv").all()


def test_a_join_never_multiplies_rows(tmp_path):
    assert len(audit_with_fares(tmp_path, "class,fare\nY,9\nY,9\nB,7\nM,6\n").bookings) == 60
    assert (
        audit_with_fares(tmp_path, "class,fare\nY,9\nY,8\nB,7\nM,6\n").rejects.reason.str.contains("disagree").sum()
        == 60
    )


def test_a_bad_row_of_a_side_file_is_named(tmp_path):
    reasons = audit_with_fares(tmp_path, "class,fare\nY,9\nB,seven\nM,6\n").rejects.reason
    assert reasons.str.contains("fares.csv, line 3: fare 'seven' is not a number").sum() == 60


def test_currencies_are_never_mixed(tmp_path):
    frame = pd.concat(
        [paper(200, (55, 100)).assign(currency="EUR"), paper(200, (55, 100), flight="ZZ2").assign(currency="JPY")],
        ignore_index=True,
    )
    frame.loc[0, "currency"] = "GBP"
    result = monitor.audit(frame, tmp_path, charts=0)
    assert result.series.currency.tolist() == ["EUR", "JPY"] and len(result.rejects) == 3
    assert (tmp_path / "digest.html").read_text().count("a year at stake") == 2

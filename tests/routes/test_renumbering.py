"""A flight is followed through its changes of number, and a new one borrows from its route."""

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.routes.support import AS_OF, DATES, TOO_HIGH, rows_of
from tests.support import assert_same_tables, paper, run

pytestmark = pytest.mark.slow

PAIR = {"popularity": (1.1, 0.9)}
TIMES = {"ZZ200": "08:00", "ZZ201": "18:00", "ZZ7": "08:50", "ZZ6": "17:10", "ZZ9": "08:20"}


def renumbered(rows, day=DATES[140], numbers=(("ZZ200", "ZZ7"), ("ZZ201", "ZZ6"))):
    flight = rows.flight.mask(rows.departure_date >= day, rows.flight.replace(dict(numbers)))
    return rows.assign(flight=flight, departure_time=flight.map(TIMES))


def continued(result):
    return result.series.set_index("flight").continues.fillna("").to_dict()


def finals(flight, first, last, time=None):
    """Final counts of the days from `first` to `last`."""
    rows = paper(last - first + 1, flight=flight, end=DATES[last].date()).assign(origin="AAA", destination="BBB")
    return rows.assign(departure_time=time) if time else rows


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    """Both flights changed their numbers ten days ago, and the morning one does so again in ten."""
    rows = renumbered(renumbered(rows_of(TOO_HIGH, **PAIR)), DATES[160], [("ZZ7", "ZZ9")])
    out = tmp_path_factory.mktemp("renumbered")
    return rows, monitor.audit(rows, out), out


def test_a_renumbered_flight_is_judged_as_if_it_had_kept_its_number(audited):
    rows, result, out = audited
    kept = monitor.audit(rows_of(TOO_HIGH, **PAIR)).series.set_index("flight")
    series = result.series.set_index("flight")
    assert continued(result) == {"ZZ7": "ZZ200", "ZZ6": "ZZ201"} and series.becomes.ZZ7 == "ZZ9"
    assert set(series.departures) == {150} and series.verdict.ZZ7 == kept.verdict.ZZ200 == "over_protected"
    assert pytest.approx(kept.loss_per_year.ZZ200, rel=0.15) == series.loss_per_year.ZZ7
    assert "It continues ZZ200" in (out / series.page.ZZ7).read_text()
    assert result.run["rows"]["used"] == (rows.departure_date <= AS_OF).sum()
    assert monitor.what_if(out, "ZZ200", adjustment_pct=-10).gain_over_current.min() > 0


def test_every_departure_keeps_its_own_number(audited):
    rows, result, out = audited
    flown = set(zip(rows.flight, rows.departure_date.dt.strftime("%F"), strict=True))
    for table in (result.bookings, pd.read_csv(out / "upcoming.csv")):
        assert set(zip(table.flight, table.departure_date.astype(str), strict=True)) <= flown
    assert result.upcoming.groupby("flight").departure_date.nunique().to_dict() == {"ZZ6": 21, "ZZ7": 10, "ZZ9": 11}


@pytest.mark.parametrize(
    ("flights", "expected"),
    [
        ([("A", 0, 59), ("B", 60, 99)], {"B": "A"}),
        ([("A", 0, 39), ("B", 40, 79), ("A", 80, 99)], {"A": "B"}),  # a number for the winter
        ([("A", 0, 29), ("B", 30, 59), ("C", 63, 99)], {"C": "B, A"}),
        ([("A", 0, 59), ("B", 59, 99)], {"A": "", "B": ""}),  # both flew on one day
        ([("A", 0, 39), ("B", 70, 99)], {"A": "", "B": ""}),  # a month passed
        ([("A", 0, 59, "08:00"), ("B", 60, 99, "18:00")], {"A": "", "B": ""}),
        ([("A", 0, 59, "23:40"), ("B", 60, 99, "00:20")], {"B": "A"}),
        ([("A", 0, 59), ("B", 0, 59), ("C", 60, 99)], {"A": "", "B": "", "C": ""}),  # it could be either
        (
            [("A", 0, 59, "8:00"), ("B", 0, 59, "9:00"), ("C", 60, 99, "9:00"), ("D", 60, 99, "10:00")],
            {"C": "A", "D": "B"},
        ),
    ],
)
def test_which_numbers_are_linked(flights, expected):
    assert continued(monitor.audit(pd.concat(finals(*one) for one in flights))) == expected


def test_the_config_corrects_or_forbids_a_link():
    rows = pd.concat([finals("A", 0, 59, "8:00"), finals("B", 0, 59, "18:00"), finals("C", 60, 99, "8:00")])
    assert continued(monitor.audit(rows, renumbered=[{"flight": "C", "was": "B"}])) == {"A": "", "C": "B"}
    for entry in ({"flight": "C", "was": ""}, {"was": ""}):
        assert not any(continued(monitor.audit(rows, renumbered=[entry])).values())
    assert "no route of the archive has both" in str(monitor.audit(rows, renumbered=[{"flight": "C", "was": "X"}]).run)
    with pytest.raises(monitor.InputError, match="two departures on 2025-01-01"):
        monitor.audit(rows, renumbered=[{"flight": "B", "was": "A"}])
    with pytest.raises(monitor.InputError, match="needs a `flight`"):
        monitor.Settings(renumbered=[{"was": "A"}])


def test_each_number_meets_its_own_fares(tmp_path):
    rows = pd.concat([finals("A", 0, 59), finals("B", 60, 99)])
    rows = rows.assign(fare=rows.fare * np.where(rows.flight == "A", 1, 2))
    rows[["flight", "fare_class", "fare"]].drop_duplicates().to_csv(tmp_path / "fares.csv", index=False)
    rows.drop(columns="fare").to_csv(tmp_path / "archive.csv", index=False)
    assert monitor.audit(tmp_path / "archive.csv", fares=tmp_path / "fares.csv").series.revenue.tolist() == [
        (rows.fare * rows.bookings).sum()
    ]
    assert "continues" in run("check", tmp_path / "archive.csv", "--fares", tmp_path / "fares.csv").stdout


def test_a_finding_and_its_acknowledgement_carry_over(tmp_path):
    rows = paper(120, (55, 100), end=DATES[119].date()).assign(origin="AAA", destination="BBB")
    rows["flight"] = np.where(rows.departure_date < DATES[118].date(), "A", "B")
    seen = [{"flight": "A", "until": "2030-01-01", "note": "known"}]
    nights = [monitor.audit(rows, tmp_path, as_of=day.date(), charts=0, acknowledge=seen) for day in DATES[116:120]]
    [last] = nights[-1].series.itertuples()
    assert (last.flight, last.status, last.nights_flagged, last.acknowledgement) == ("B", "continuing", 4, "known")
    assert last.flagged_since == nights[-1].followups.recommended_on[0] == DATES[116].date()
    assert nights[-1].history.flight.tolist() == ["A", "A", "B", "B"]
    pd.testing.assert_frame_equal(nights[-1].history[:2], nights[1].history)


@pytest.mark.parametrize("flown", [0, 10])
def test_a_new_flight_borrows_from_its_route_at_its_own_size(flown, tmp_path):
    rows = rows_of(popularity=(1.2, 0.6))
    known = monitor.audit(rows).outlook.query("flight == 'ZZ101'")
    result = monitor.audit(rows[(rows.flight == "ZZ100") | (rows.departure_date > DATES[149 - flown])], tmp_path)
    new, outlook = result.series.set_index("flight").loc["ZZ101"], result.outlook.query("flight == 'ZZ101'")
    assert (new.borrows_from, new.departures, new.verdict) == ("ZZ100", flown, "insufficient_data")
    assert outlook.demand_to_come.sum() == pytest.approx(known.demand_to_come.sum(), rel=0.15)
    assert result.upcoming.query("flight == 'ZZ101'").departure_date.nunique() == 21
    assert "borrows the booking curve" in (tmp_path / new.page).read_text()


def test_the_tables_do_not_depend_on_how_a_route_is_sliced():
    rows = renumbered(rows_of(TOO_HIGH, popularity=(1.1, 0.9, 1.0), recapture=0.5))
    rows = pd.concat([rows, rows.query("flight == 'ZZ7' and departure_date > @AS_OF").assign(flight="ZZ1")])
    whole, sliced = (monitor.audit(rows, batch_rows=size, workers=1) for size in (1_000_000, 100))
    assert whole.series.alone_remedy_pct.notna().any() and whole.series.borrows_from.notna().any()
    assert_same_tables(whole, sliced, list(whole))

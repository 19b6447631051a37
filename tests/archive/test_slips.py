"""A slip in one departure's figures costs that departure, and a real change costs nothing."""

from datetime import timedelta

import pandas as pd
import pytest

import monitor
from tests.archive.reading import read
from tests.outlook.test_gate import AHEAD, archive, audit, codes, day, latest, setting
from tests.support import paper
from validation.textbook import END


def times(column, factor, classes="YBMH"):
    return setting(column, lambda frame, _: (frame[column] * factor).astype(frame[column].dtype), classes)


def upside_down(frame, rows):
    frame.loc[rows, "fare"] = frame.fare[rows].to_numpy()[::-1]
    return frame


SLIPS = {
    "its bookings fell from": setting("bookings", 0),
    "bookings for": times("bookings", 3),
    "the fare of H is 0": setting("fare", 0.0, "H"),
    "the fare of Y is": times("fare", 100, "Y"),
    "the fare of B is": times("fare", 0.01, "B"),
    "upside down": upside_down,
    "its capacity is 1,": times("capacity", 10),
    "its capacity is": times("capacity", 0.1),
}
REAL = [times("bookings", 0.5), times("fare", 2), times("fare", 0.3, "H"), times("capacity", 2), times("capacity", 0.5)]


def test_each_slip_on_sale_is_withheld_with_its_reason_and_real_changes_keep_their_limits(tmp_path):
    frame = archive()
    for number, change in enumerate([*SLIPS.values(), *REAL], start=2):
        frame = change(frame, latest(frame, number))
    result = audit(frame, tmp_path)
    assert codes(result) == dict.fromkeys(range(2, 2 + len(SLIPS)), "implausible")
    for words, detail in zip(SLIPS, result.outlook.withheld_detail.dropna(), strict=True):
        assert words in detail and detail in (tmp_path / "upcoming.html").read_text()
    assert pd.read_csv(tmp_path / "upcoming.csv").departure_date.nunique() == AHEAD - len(SLIPS)


def test_bookings_that_are_recorded_as_cancelled_are_no_slip():
    frame = archive().assign(cancelled=0)
    rows = latest(frame, 3)
    frame.loc[rows, "cancelled"], frame.loc[rows, "bookings"] = frame.bookings[rows], 0
    assert frame.cancelled.sum() > 20 and not codes(audit(frame))


def test_bookings_that_vanished_and_came_back_are_no_rush_of_sales():
    frame = archive()
    is_before = latest(frame[~latest(frame, 3)], 3).reindex(frame.index, fill_value=False)
    dipped, missed = (
        audit(rows).outlook.set_index("departure_date").loc[day(3)]
        for rows in (frame.assign(bookings=frame.bookings * ~is_before), frame[~is_before])
    )
    assert pd.isna(dipped.withheld) and dipped.demand_ratio == pytest.approx(missed.demand_ratio)


@pytest.mark.parametrize("words", ["the fare of Y is", "upside down", "its capacity is 1,"])
def test_a_flown_departure_with_a_slip_is_set_aside_and_does_not_move_the_finding(words):
    frame = paper(240, (13, 32))
    is_slip = frame.departure_date == END - timedelta(20)
    result, without = monitor.audit(SLIPS[words](frame.copy(), is_slip)), monitor.audit(frame[~is_slip])
    assert result.series.remedy_per_year[0] == without.series.remedy_per_year[0] > 0
    assert len(result.rejects) == 3 and result.rejects.reason.str.contains(words).all()


def test_a_fare_of_0_for_a_class_that_sold_nothing_rejects_no_departure():
    frame = paper(240)
    assert (frame.bookings == 0).any() and read(frame.assign(fare=frame.fare * (frame.bookings > 0))).rejects.empty

"""Legs that are run by bid prices read alike in every form, and a bad price costs only its departure."""

import numpy as np
import pandas as pd
import pytest

from tests.archive.reading import read
from tests.support import moving_network

DAYS_BEFORE, FIRST, AS_OF = [30, 14, 7, 0], pd.Timestamp("2025-05-01"), "2025-05-20"


def by_class():
    """Class Y has 1 booking at each checkpoint passed, and M has 10, but for the last departures, which are on sale."""
    rows = pd.DataFrame(
        {
            "flight": "L1",
            "departure_date": FIRST + pd.Timedelta(days=day),
            "days_before": days_before,
            "capacity": 50,
            "fare_class": name,
            "fare": fare,
            "bookings": seats * (step + 1),
            "bid_price": 100.0 + day - step,
        }
        for day in range(24)
        for step, days_before in enumerate(DAYS_BEFORE)
        for name, fare, seats in (("Y", 300.0, 1), ("M", 100.0, 10))
    )
    return rows[rows.departure_date - pd.to_timedelta(rows.days_before, "D") <= AS_OF]


def with_revenue(rows):
    return rows.assign(revenue=rows.fare * rows.bookings).drop(columns="fare")


def totals():
    keys = ["flight", "departure_date", "days_before", "capacity", "bid_price"]
    return with_revenue(by_class()).groupby(keys, as_index=False)[["bookings", "revenue"]].sum()


def per_interval():
    rows = totals().sort_values(["departure_date", "days_before"], ascending=[True, False])
    return rows.assign(bookings=11, revenue=1300.0).rename(columns={"bookings": "pickup"})


FORMS = {
    "totals": totals,
    "classes with fares": by_class,
    "classes with revenue": lambda: with_revenue(by_class()),
    "the leg's revenue on each class": lambda: (
        by_class().drop(columns="fare").merge(totals()[["departure_date", "days_before", "revenue"]])
    ),
    "intervals": per_interval,
    "other headers": lambda: totals().rename(columns={"bid_price": "Hurdle Rate", "revenue": "Prorated Revenue"}),
    "the seats left too": lambda: totals().assign(seats_available=lambda rows: 50 - rows.bookings),
    "rows twice": lambda: pd.concat([by_class(), by_class().iloc[:9]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_leg(form):
    result = read(FORMS[form](), as_of=AS_OF, grain="intervals" if form == "intervals" else "auto")
    [leg] = result.histories
    assert (leg.control, len(leg.days), len(leg.on_sale.days), len(result.rejects)) == ("bid_price", 20, 4, 0)
    assert (leg.history.totals == [11, 22, 33, 44]).all()
    assert (leg.history.bid_prices == 100 + np.arange(20)[:, None] - np.arange(4)).all()
    assert leg.revenue == pytest.approx(4 * 1300)
    assert result.run["rows"]["duplicates"] == (9 if form == "rows twice" else 0)


def test_a_leg_needs_neither_fares_nor_revenue():
    [leg] = read(by_class().drop(columns="fare"), as_of=AS_OF).histories
    assert leg.control == "bid_price" and not leg.revenue.any()


@pytest.mark.parametrize(
    ("price", "reason"),
    [("-5", "bid_price is negative"), ("high", "bid_price is not a number"), ("77", "bid_price differs between")],
)
def test_a_bad_price_rejects_its_departure_alone(tmp_path, price, reason):
    rows = by_class().astype({"bid_price": str})
    rows.loc[18, "bid_price"] = price
    rows.to_csv(tmp_path / "legs.csv", index=False)
    result = read(tmp_path / "legs.csv", as_of=AS_OF, max_reject_share=0.2)
    assert len(result.histories[0].days) == 19
    assert set(result.rejects.departure_date.astype(str)) == {"2025-05-03"} and len(result.rejects) == 8
    assert result.rejects.set_index("row").reason[20].startswith(reason)


def test_a_snapshot_that_lacks_a_class_is_missed():
    [leg] = read(by_class().drop(index=19), as_of=AS_OF).histories
    assert np.argwhere(~leg.history.is_seen).tolist() == [[2, 1]]


def test_legs_share_an_archive_with_flights_that_have_limits(tmp_path):
    flights = moving_network(["none"])
    flights = flights if isinstance(flights, pd.DataFrame) else flights.to_pandas()
    flights.to_csv(tmp_path / "flights.csv", index=False)
    totals().to_csv(tmp_path / "legs.csv", index=False)
    assert sorted(series.control for series in read(tmp_path).histories) == ["bid_price", "moving"]


def test_limits_come_before_prices_unless_the_config_says_otherwise():
    rows = by_class().assign(booking_limit=lambda rows: np.where(rows.fare_class == "Y", 50, 45))
    rows.loc[18, "bid_price"] = -1
    result = read(rows, as_of=AS_OF)
    assert result.histories[0].control == "fixed" and result.rejects.empty
    assert any('control = "bid_price"' in note for note in result.run["notes"])
    assert read(rows.drop(index=range(16, 24)), as_of=AS_OF, control="bid_price").histories[0].control == "bid_price"

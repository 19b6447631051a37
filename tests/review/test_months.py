"""The scorecard and review.html, against sums that pandas makes from the archive's own rows."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.analyst.investigations import investigation
from monitor.report.figures import compact, series_rows
from monitor.report.review import read_reviews
from monitor.results.store import open_results
from tests.curves import curves
from tests.review.support import LAST, finals

JUNE, MAY = pd.Timestamp("2025-06-01"), pd.Timestamp("2025-05-01")
EFFECTS = ["capacity_effect", "load_effect", "fare_effect"]


def archive():
    """ZZ1 became ZZ11, and has a larger aircraft since May. ZZ2 did not fly in March. ZZ3 is new, and ZZ4 stopped."""
    route = {"origin": "AAA", "destination": "BBB", "currency": "EUR"}
    first = finals("ZZ1", "2024-03-10", **route, departure_time="08:00")
    first.loc[first.departure_date >= MAY, "capacity"] = 140
    first.loc[first.departure_date >= "2025-04-20", "flight"] = "ZZ11"
    second = finals("ZZ2", "2024-03-10", seed=1, **route, departure_time="18:00")
    others = [
        finals("ZZ3", "2025-04-10", seed=2, origin="AAA", destination="CCC", currency="EUR"),
        finals("ZZ4", "2024-03-10", "2025-01-31", seed=3, origin="AAA", destination="DDD", currency="EUR"),
        finals("ZZ5", "2024-03-10", seed=4, origin="EEE", destination="FFF", currency="GBP"),
    ]
    return pd.concat([first, second[second.departure_date.dt.strftime("%Y-%m") != "2025-03"], *others])


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    rows, out = archive(), tmp_path_factory.mktemp("review")
    special = [{"name": "Fair", "date": "2025-06-05"}]
    result = monitor.audit(rows, out, owners={"North": "AAA-BBB"}, special_dates=special, charts=0)
    rows = rows.assign(revenue=rows.fare * rows.bookings, name=rows.flight.replace("ZZ1", "ZZ11"))
    departures = rows.groupby(["name", "flight", "currency", "destination", "departure_date"], as_index=False).agg(
        seats=("capacity", "first"), bookings=("bookings", "sum"), revenue=("revenue", "sum")
    )
    return departures, result, out


def sums(departures, first, last):
    chosen = departures[departures.departure_date.between(pd.Timestamp(first), pd.Timestamp(last))]
    return [len(chosen), chosen.seats.sum(), chosen.bookings.sum(), chosen.revenue.sum()]


def counts(row, suffix=""):
    return [row[name + suffix] for name in ("departures", "seats", "bookings", "revenue")]


def reviews_of(out):
    results = open_results(out)
    return read_reviews(results, series_rows(results, results.table("series")), None, detailed_months=3)


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", page.read_text().split("<main")[1])).split())


def test_every_departure_is_counted_under_its_own_number(audited):
    departures, result, _ = audited
    flown = result.flown.assign(departure_date=pd.to_datetime(result.flown.departure_date))
    both = departures.merge(flown, on=["flight", "departure_date"], validate="1:1")
    assert len(both) == len(departures) == len(flown) and flown.series_id.nunique() == 5
    assert (both.revenue_x == both.revenue_y).all() and (both.bookings_x == both.bookings_y).all()
    assert (both.seats == both.capacity).all() and set(flown.special.dropna()) == {"Fair"}


def test_each_month_and_what_it_is_compared_with_add_up(audited):
    departures, result, _ = audited
    assert len(result.scorecard) == departures.groupby(["name", departures.departure_date.dt.to_period("M")]).ngroups
    for row in result.scorecard.to_dict("records"):
        own = departures[departures.name == row["flight"]]
        assert counts(row) == sums(own, row["month"], row["last_date"])
        if pd.notna(row["compared_with"]):
            assert counts(row, "_before") == sums(own, row["compared_from"], row["compared_to"])
            assert sum(row[name] for name in EFFECTS) == pytest.approx(row["revenue"] - row["revenue_before"])
            in_seats = row["capacity_effect_seats"] + row["load_effect_seats"]
            assert in_seats == pytest.approx(row["bookings"] - row["bookings_before"])


@pytest.mark.parametrize(
    ("flight", "month", "expected"),
    [
        ("ZZ11", "2025-05-01", "year_before 2024-05-02 2024-06-01"),  # both begin on a Thursday
        ("ZZ11", "2025-06-01", "year_before 2024-06-02 2024-06-19"),
        ("ZZ11", "2025-03-01", "month_before 2025-02-01 2025-02-28"),  # the archive lacks the start of March 2024
        ("ZZ3", "2025-06-01", "month_before 2025-05-01 2025-05-18"),
        ("ZZ3", "2025-04-01", ""),
        ("ZZ11", "2024-04-01", ""),
    ],
)
def test_a_month_is_compared_with_the_year_before_or_else_the_month_before(audited, flight, month, expected):
    scorecard = audited[1].scorecard
    row = scorecard[(scorecard.flight == flight) & (scorecard.month.astype(str) == month)].iloc[0]
    found = row[["compared_with", "compared_from", "compared_to"]].dropna()
    assert " ".join(str(value).removesuffix(" 00:00:00") for value in found) == expected


@pytest.mark.parametrize(
    ("seats", "sold", "fare", "expected"),
    [
        (120, 60, 100, (1000, 0, 0)),
        (100, 60, 100, (0, 1000, 0)),
        (100, 50, 110, (0, 0, 500)),
        (120, 50, 90, (1000, -1000, -500)),  # a larger aircraft that sold no more
    ],
)
def test_a_change_is_put_down_to_its_cause(seats, sold, fare, expected):
    """Against 50 of 100 seats at a fare of 100, on each of June's 18 days."""
    rows = pd.DataFrame({"departure_date": pd.date_range(MAY, LAST), "flight": "ZZ1", "fare_class": "Y"})
    for name, before, now in (("capacity", 100, seats), ("bookings", 50, sold), ("fare", 100, fare)):
        rows[name] = np.where(rows.departure_date < JUNE, before, now)
    assert (monitor.audit(rows).scorecard[EFFECTS].iloc[-1] / 18).tolist() == pytest.approx(expected)


def test_the_usual_is_the_same_weekday_in_the_eight_weeks_before_without_special_dates(audited):
    departures, result, _ = audited
    revenue = departures[departures.name == "ZZ2"].set_index("departure_date").revenue.asfreq("D")
    earlier = pd.concat([revenue.drop("2025-06-05").asfreq("D").shift(7 * weeks) for weeks in range(1, 9)], axis=1)
    expected = earlier.median(axis=1).where(earlier.count(axis=1) >= 3)[revenue.notna()]
    np.testing.assert_allclose(result.flown.query("flight == 'ZZ2'").usual_revenue, expected)


def test_the_network_adds_up_in_each_currency_with_its_new_and_stopped_flights(audited):
    departures, _, out = audited
    reviews = reviews_of(out)[0]
    assert [review.currency for review in reviews] == ["EUR", "GBP"]
    for review in reviews:
        own = departures[departures.currency == review.currency]
        for row in review.months:
            assert counts(row) == sums(own, row["month"], row["last_date"])
            assert counts(row, "_before") == sums(own, row["compared_from"], row["compared_to"])
            assert sum(row[name] for name in EFFECTS) == pytest.approx(row["difference"])
        for kind in ("owner", "route", "flight"):
            rows = review.details[JUNE.date()][kind]
            for name in ("revenue", "difference", *EFFECTS):
                assert sum(row[name] for row in rows) == pytest.approx(review.months[-1][name])
        recent = own[own.departure_date > LAST - pd.Timedelta(weeks=13)]
        by_weekday = recent.groupby(recent.departure_date.dt.day_of_week)[["revenue", "seats"]].sum()
        assert [[row["revenue"], row["seats"]] for row in review.weekdays] == by_weekday.to_numpy().tolist()
    routes = {row["route"]: row for row in reviews[0].details[JUNE.date()]["route"]}
    assert routes["AAA-CCC"]["capacity_effect"] == routes["AAA-CCC"]["revenue"] > 0
    assert routes["AAA-DDD"]["capacity_effect"] == -routes["AAA-DDD"]["revenue_before"] < 0


def test_the_pages_of_the_network_an_owner_a_route_and_a_flight_give_their_own_month(audited):
    departures, result, out = audited
    route_page = result.routes.set_index("route").page["AAA-BBB"]
    pages = {
        "review.html": "currency == 'EUR'",
        "index.html": "currency == 'EUR'",
        "digest.html": "currency == 'EUR'",
        "series/review-north.html": "destination == 'BBB'",
        route_page: "destination == 'BBB'",
        result.series.set_index("flight").page.ZZ11: "name == 'ZZ11'",
    }
    for page, condition in pages.items():
        count, _, _, revenue = sums(departures.query(condition), JUNE, LAST)
        text = " ".join(re.sub(r"<[^>]+>", "", (out / page).read_text()).split())
        assert f"Revenue was {compact(revenue, 'EUR')} on {count} departures" in text, page
        assert "the same weekdays a year earlier (2 Jun 2024 to 19 Jun 2024)" in text
    assert "ZZ3" not in text_of(out / "series/review-north.html") and "1 to 18 Jun 2025, in GBP" in text_of(
        out / "review.html"
    )


def test_the_departures_furthest_from_their_usual_are_listed(audited):
    _, result, out = audited
    june = result.flown[(pd.to_datetime(result.flown.departure_date) >= JUNE) & (result.flown.flight == "ZZ5")]
    gaps = (june.revenue - june.usual_revenue).sort_values()
    listed = sorted(row["gap"] for row in reviews_of(out)[0][1].details[JUNE.date()]["furthest"])
    assert listed == [*gaps[gaps < 0][:5], *gaps[gaps > 0][-5:]]


def test_totals_without_fares_are_reviewed_in_seats(tmp_path):
    rows = curves(70, days=[14, 7, 0])
    result = monitor.audit(rows, tmp_path)
    final = rows.query("days_before == 0").set_index("departure_date").bookings
    june, change = result.scorecard.iloc[-1], final["2025-06"].sum() - final["2025-05"].sum()
    assert result.flown.revenue.isna().all() and pd.isna(june.fare_effect)
    assert june.capacity_effect_seats + june.load_effect_seats == pytest.approx(change)
    text = text_of(tmp_path / "review.html")
    assert f"Bookings were {final['2025-06'].sum():,} on 30 departures" in text and "Revenue" not in text


def test_the_investigation_gives_the_scorecard(audited):
    departures, _, out = audited
    chosen = investigation("scorecard")
    with monitor.connect(out) as connection:
        june = connection.sql(chosen.text, params=chosen.bind(["months=1"])).df()
    expected = departures[departures.departure_date >= JUNE].groupby("currency").revenue.sum()
    assert june.groupby("currency").revenue.sum().to_dict() == expected.to_dict()


@pytest.mark.parametrize(
    ("amount", "expected"),
    [(0.2, "€0"), (-0.2, "€0"), (9_949, "€9,949"), (-12_340, "\u2212€12.3k"), (999_700, "€1.00m"), (2.5e9, "€2,500m")],
)
def test_a_sum_is_shortened(amount, expected):
    assert compact(amount, "EUR") == expected

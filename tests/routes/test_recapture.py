"""Flights that share customers, against the simulator's known rate and what its advice truly makes."""

from dataclasses import replace

import numpy as np
import pytest

import monitor
from monitor.models.recapture.cells import Closings
from tests.pipeline.test_one_failure import breaking
from tests.routes.support import TOO_HIGH, rows_of
from validation.independent import advice, cases, scoring

pytestmark = pytest.mark.slow


def test_refused_customers_are_shared_among_the_flights_still_open():
    """One flight is shut throughout, and one closes halfway. Until then each of two gets half of the first's six."""
    open_share, demand = np.array([0.0, 0.5, 1.0]).reshape(1, 3, 1), np.array([6.0, 2.0, 9.0]).reshape(1, 3, 1)
    closings = Closings(open_share)
    assert closings.sales(*closings.inflow(demand, 0 * demand)).ravel() == pytest.approx([0, 1.5, 1.5 + (6 + 2) / 2])


def test_shoppers_who_compare_all_take_the_cheapest_fare_of_any_flight():
    """Four on each flight would pay the dear fare, and ten the cheap one, which the first sells half the time."""
    closings = Closings(np.array([[[1.0, 0.5], [1.0, 0.0]]]))
    shoppers = np.array([[[4.0, 10.0], [4.0, 10.0]]])
    assert closings.sales(*closings.faced(0 * shoppers, shoppers, 0, 1)).ravel() == pytest.approx([2, 10, 2, 0])


@pytest.mark.parametrize("rate", [0, 0.3])
def test_the_rate_is_found_and_the_route_adds_up(rate, tmp_path):
    result = monitor.audit(rows_of(TOO_HIGH, popularity=(1.3, 0.6, 1.1), recapture=rate), tmp_path)
    [route], flagged = result.routes.itertuples(), result.series.query("remedy.notna()")
    assert abs(route.recapture_rate - rate) < 0.1 and route.recapture_rate_low <= rate <= route.recapture_rate_high
    assert route.flights_a_day == pytest.approx(3) and route.loss_per_year == pytest.approx(flagged.loss_per_year.sum())
    assert flagged.alone_remedy_pct.notna().tolist() == [bool(rate)] * len(flagged) and len(flagged)
    page = (tmp_path / route.page).read_text()
    assert all(flight in page for flight in result.series.flight) and f"{route.recapture_rate:.0%}" in page


def test_advice_is_valued_by_what_the_route_makes():
    route, found = cases.route(cases.CASES["recapture-0.6"], number=3, seed=5), cases.CASES["recapture-0.6"]
    result, sheets = advice.audit_with_workbook(monitor.audit, scoring.history_of(found, route))
    score = scoring.score_route(found, route, result.series.set_index("flight"), sheets, fresh=False)
    assert (
        0.8 < score.made_pct / score.claimed_pct < 1.25
        and score.made_pct < 0.75 * result.series.alone_remedy_pct.mean()
    )
    assert result.series.loss_per_year.tolist() == pytest.approx(result.series.remedy_per_year.tolist())


@pytest.mark.parametrize("number", [0, 1])
def test_where_shoppers_compare_the_flights_no_gain_is_invented(number):
    """The first route is well run, and the second protects too much. Each flight alone would claim twice as much."""
    case = cases.CASES["comparing"]
    route = cases.route(case, number=number, seed=7)
    result, sheets = advice.audit_with_workbook(monitor.audit, scoring.history_of(case, route))
    score = scoring.score_route(case, route, result.series.set_index("flight"), sheets, fresh=False)
    assert result.caveats.query("name == 'shoppers_compare'").value.min() > 0.8
    assert score.claimed_range[0] <= score.made_pct <= score.claimed_range[1] and (score.made_pct > 0) == number
    assert score.claimed_pct <= 1.25 * score.made_pct


def test_loyal_shoppers_are_not_taken_to_compare_on_a_route_of_many_flights():
    """With eight flights, the model's small misfit is beyond chance."""
    market = replace(cases.COMPARING, shoppers_compare=False, popularity=(1.15, 0.8, 1.05, 1, 0.9, 1.1, 0.95, 1.05))
    case = replace(cases.CASES["comparing"], market=market)
    result = monitor.audit(scoring.history_of(case, cases.route(case, number=1, seed=5)))
    assert "shoppers_compare" not in set(result.caveats.name) and (result.series.verdict == "over_protected").any()


def test_the_flights_beside_one_that_failed_say_that_they_are_valued_alone(monkeypatch):
    rows = rows_of(TOO_HIGH, popularity=(1.3, 0.6, 1.1), recapture=0.3)
    breaking(monkeypatch, "monitor.models.route.fit_by_arrivals", [rows.flight.max()])
    result = monitor.audit(rows)
    flagged = result.series.query("remedy.notna()")
    assert result.series.failure.count() == 1 and len(flagged) and not flagged.remedy_per_year_low.any()
    assert set(flagged.flight) <= set(result.caveats.query("name == 'valued_alone'").flight)


def test_a_flight_that_is_full_beside_an_empty_one_is_named(tmp_path):
    rows = rows_of(popularity=(1.5, 0.5))
    sold = (
        rows.query("days_before == 0").pivot_table("bookings", "departure_date", "flight", "sum") / rows.capacity.max()
    )
    count = ((sold.ZZ100 >= 0.98) & (sold.ZZ101 <= 0.8)).sum()
    result = monitor.audit(rows, tmp_path)
    assert (
        f"On {count} of 150 days, <b>ZZ100</b> was full while <b>ZZ101</b>"
        in (tmp_path / result.routes.page[0]).read_text()
    )

"""Fenced fares in the independent simulator: thresholds, segments and parties, and models of the wrong kind."""

from functools import cache

import pandas as pd
import pytest

import monitor
from validation.independent import archive, cases, scoring
from validation.independent.selling import sell

pytestmark = pytest.mark.slow


@cache
def history(name, number=0, departures=150):
    route, dates = cases.route(cases.CASES[name], number=number, seed=5), cases.YEAR[-departures:]
    sales = sell(route.market, route.airline, route.customers(dates))
    return archive.export(route.market, sales, dates=dates, route=number, control=cases.CASES[name].control)


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("moving", {"nesting": "threshold"}),
        ("moving", {"control": "fixed"}),
        ("threshold", {"nesting": "one_fare"}),
        ("threshold", {"nesting": "standard"}),
    ],
)
def test_a_model_of_the_wrong_kind_fails_its_check_and_gives_no_money_or_limits(name, setting):
    frame = history(name)
    wrong, right = monitor.audit(frame, **setting), monitor.audit(frame)
    assert (wrong.series.model_check[0], right.series.model_check[0]) == ("failed", "passed")
    assert wrong.series.verdict[0] == "insufficient_data" and wrong.series.loss_per_year.isna().all()
    assert wrong.policy.empty and wrong.schedule.empty


def test_sales_that_contradict_their_limits_do_not_send_demand_to_infinity(monkeypatch):
    monkeypatch.setattr("monitor.pipeline.routes.without_rejected_models", lambda tables, _: tables)
    result = monitor.audit(history("fixed", 5, 60), nesting="threshold")
    assert result.series.model_check[0] == "failed"
    assert result.demand.fitted_mean.max() < 13 * result.bookings.capacity.max()


@pytest.mark.parametrize("name", ["segments", "bid-prices"])
def test_no_shoppers_are_found_behind_fences(name):
    series = monitor.audit(pd.concat(history(name, number, 365) for number in (0, 2))).series
    assert set(series.verdict) == {"ok"} and not series.buy_up_share.any()
    assert set(series.nesting) == {"threshold" if name == "bid-prices" else "standard"}


def test_under_bid_prices_the_remedy_makes_what_it_claims():
    well_run, too_high = scoring.score_case(cases.CASES["bid-prices"], audit=monitor.audit, series=2, seed=5)
    assert [score.series[0].verdict for score in (well_run, too_high)] == ["ok", "over_protected"]
    assert 0.8 < too_high.made_pct / too_high.claimed_pct < 1.25


def test_days_that_lean_to_business_do_not_pass_for_shoppers():
    assert not monitor.audit(history("segments", 15, 365)).series.buy_up_share.any()

"""Legs that are run by bid prices, whose forecasts are wrong by a known factor."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.legs import (
    leg,
    sell,
    with_late_demand_expected,
    with_linear_prices,
    with_planned_prices,
    with_seats_for_everyone,
)
from validation.independent import advice, hubs
from validation.independent.hub import DAILY, Hub, World
from validation.textbook import END

ERRORS = {"HIGH": 1.25, "LOW": 0.8, "NEAR": 0.93, "RIGHT": 1.0}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    out = tmp_path_factory.mktemp("legs") / "out"
    rows = pd.concat(sell(error, flight=name, seed=n, ahead=30) for n, (name, error) in enumerate(ERRORS.items()))
    return monitor.audit(rows, out, as_of=END, currency="EUR"), out


def judge(rows, **settings):
    [found] = monitor.audit(rows, **settings).series.itertuples()
    return found


def test_a_wrong_forecast_is_found_and_a_small_error_left_alone(published):
    series = published[0].series.set_index("flight")
    assert series.verdict.to_dict() == {"HIGH": "over_protected", "LOW": "under_protected", "NEAR": "ok", "RIGHT": "ok"}
    for name, error in ERRORS.items():
        assert series.forecast_bias_pct[name] == pytest.approx(100 * (error - 1), abs=max(3, 40 * abs(error - 1)))
    assert series.forecast_bias_pct_low["RIGHT"] < 0 < series.forecast_bias_pct_high["RIGHT"]
    assert (series.control == "bid_price").all() and series[["loss_pct", "remedy_per_year"]].isna().all().all()


def test_every_output_gives_the_one_advice(published):
    result, out = published
    sheet = advice.open_workbook(out)["Adjustments"].set_index("Flight")
    assert len(result.advice) == len(sheet) == 2 and set(result.advice.kind) == {"scale_forecast"}
    for row in result.advice.itertuples():
        [series] = result.series[result.series.flight == row.flight].itertuples()
        assert (1 + row.value / 100) * (1 + series.forecast_bias_pct / 100) == pytest.approx(1, abs=0.01)
        assert sheet["Change demand forecast by (%)"][row.flight] == row.value
        for page in (series.page, "index.html", "digest.html"):
            assert row.description in (out / page).read_text(encoding="utf-8")


def test_legs_get_the_review_and_an_outlook_in_seats_and_no_limits(published):
    result, _ = published
    assert len(result.flown) == 4 * 200 and len(result.outlook) == 4 * 30
    assert result.outlook.forecast_bookings.between(120, 150).all() and set(result.outlook.withheld) == {"bid_price"}
    assert result.upcoming.empty and result.policy.empty and result.nests.empty


def test_the_table_has_the_means_that_pandas_counts():
    rows = leg(1.25)
    prices, bookings = (rows.pivot_table(name, "departure_date", "days_before") for name in ("bid_price", "bookings"))
    table = monitor.audit(rows).bid_prices.set_index("days_before")
    for days, later in ((63, 56), (7, 5), (1, 0)):
        has_both = prices[days].notna() & prices[later].notna()
        expected = prices[days][has_both], prices[later][has_both], (bookings[later] - bookings[days])[has_both]
        assert list(table.loc[days, ["bid_price", "next_bid_price", "sales"]]) == pytest.approx(
            list(map(np.mean, expected))
        )


def test_the_query_on_the_page_gives_its_bias(published):
    result, out = published
    [series] = result.series[result.series.flight == "LOW"].itertuples()
    page = (out / series.page).read_text(encoding="utf-8")
    query = page[page.index("<pre>-- One row for the leg") + 5 :].partition(";</pre>")[0].replace("&#39;", "'")
    whole, opening = monitor.connect(out).sql(query.replace("&gt;", ">")).fetchall()[0][2:]
    assert series.forecast_bias_pct in (pytest.approx(whole), pytest.approx(opening))


@pytest.mark.parametrize("closed", [0.0, 9_999.0, 1e30, np.inf])
def test_the_price_of_a_sold_out_leg_is_passed_over(closed):
    rows = leg(0.8)
    assert rows.bid_price.isna().any()
    assert judge(rows.fillna({"bid_price": closed})).forecast_bias_pct == judge(rows).forecast_bias_pct


def test_a_huge_price_means_closed_even_with_seats_left():
    rows = leg(1.0).fillna({"bid_price": 9_999.0}).assign(capacity=155)
    assert abs(judge(rows).forecast_bias_pct) < 3


def test_a_fault_on_some_weekdays_is_advised_on_those():
    is_weekend = leg(1.0).departure_date.dt.day_of_week >= 5
    result = monitor.audit(pd.concat([leg(1.0)[~is_weekend], leg(1.3)[is_weekend]]))
    assert result.advice.weekday.tolist() == [6, 7] and result.advice.value.between(-26, -14).all()


def test_a_forecast_that_was_mended_is_judged_from_then_on():
    mended_on = pd.Timestamp(END - timedelta(100))
    is_early = leg(1.0).departure_date < mended_on
    found = judge(pd.concat([leg(1.3)[is_early], leg(1.0)[~is_early]]))
    assert found.verdict == "ok" and abs(pd.Timestamp(found.since) - mended_on) <= pd.Timedelta(days=4)


def test_the_last_days_of_the_latest_departures_are_no_change():
    rows = with_linear_prices(expected=[10] * 12, slopes=[2] * 12)
    is_late = (rows.departure_date > pd.Timestamp(END - timedelta(12))) & (rows.days_before == 0)
    found = judge(rows.assign(bid_price=rows.bid_price - 14 * is_late))
    assert found.since == found.first_departure


def test_a_slight_drift_in_a_price_that_hardly_moves_is_no_fault():
    rows = with_linear_prices(expected=[8.6] * 4 + [10] * 8, slopes=[0.3] * 4 + [3] * 8)
    assert judge(rows).verdict == "ok"


@pytest.mark.parametrize("expected", [8, 10, 12.5])
def test_the_bias_of_prices_on_a_straight_line_is_found_whole(expected):
    found = judge(with_linear_prices(expected=[expected] * 12, slopes=[2] * 12))
    assert found.forecast_bias_pct == pytest.approx(10 * expected - 100, abs=2)


def test_a_floor_is_no_sign_of_a_low_forecast():
    rows = with_linear_prices(expected=[10] * 4, slopes=[40] * 4)
    found = judge(rows.assign(bid_price=rows.bid_price.clip(lower=255)))
    assert found.verdict != "under_protected" and not found.forecast_bias_pct < -4


@pytest.mark.parametrize(
    ("rows", "caveat"),
    [
        (with_seats_for_everyone, "price_seldom_free"),
        (lambda: leg(1.0).assign(bid_price=0.0), "price_seldom_free"),
        (with_planned_prices, "price_ignores_sales"),
        (with_late_demand_expected, "booking_curve_wrong"),
    ],
)
def test_prices_that_defeat_the_test_get_no_verdict(rows, caveat, tmp_path):
    result = monitor.audit(rows(), tmp_path)
    assert (result.series.verdict[0], result.caveats.name.tolist()) == ("insufficient_data", [caveat])
    assert "cannot be judged" in (tmp_path / result.series.page[0]).read_text(encoding="utf-8")


def test_a_short_history_is_too_early():
    found = judge(leg(1.25, flown=8))
    assert (found.verdict, found.departures_needed, found.caveats) == ("insufficient_data", 20, 0)


def test_the_larger_leg_ranks_first_among_equal_biases():
    dear = leg(1.25).assign(flight="Z", fare=lambda rows: 2 * rows.fare, bid_price=lambda rows: 2 * rows.bid_price)
    assert monitor.audit(pd.concat([leg(1.25), dear])).series.flight.tolist() == ["Z", "L1"]


@pytest.mark.parametrize(
    ("progress", "days", "outcome", "status"),
    [
        (1, 5, "not_flown_yet", "continuing"),
        (0, 60, "not_taken", "continuing"),
        (1, 40, "taken", "unconfirmed"),
        (1.5, 75, "taken", "resolved"),
    ],
)
def test_later_nights_follow_the_advice_up(progress, days, outcome, status, tmp_path):
    world = {"ahead": 140, "corrections": lambda date: 0.86**progress}
    for now in (0, days):
        result = monitor.audit(sell(1.25, now=now, **world), tmp_path, as_of=END + timedelta(now), horizon=63)
    assert (result.followups.outcome[0], result.series.status[0]) == (outcome, status)


@pytest.mark.slow
@pytest.mark.parametrize("is_followed", [True, False])
def test_a_trial_gives_the_legs_of_a_hub_one_arm_and_sees_whether_it_was_followed(is_followed, tmp_path):
    places = {"IN": ("AAA", "HUB", 1.3), "OUT": ("HUB", "BBB", 1.0), "FAR": ("CCC", "DDD", 0.75)}

    def fly(now, plan=None):
        def correct(flight):
            rows = plan[(plan.flight == flight) & plan.adjustment_pct.notna()]
            factors = dict(zip(pd.to_datetime(rows.departure_date), 1 + rows.adjustment_pct / 100, strict=True))
            return lambda date: factors.get(date, 1.0)

        return pd.concat(
            sell(
                error, flight=name, seed=n, ahead=112, now=now, corrections=None if plan is None else correct(name)
            ).assign(origin=origin, destination=destination)
            for n, (name, (origin, destination, error)) in enumerate(places.items())
        )

    out, path = tmp_path / "out", tmp_path / "plan.csv"
    monitor.audit(fly(0), out, as_of=END)
    plan = monitor.plan_trial(out, path, weeks=16, seed=1)
    arms = plan.departures.pivot(index="departure_date", columns="flight", values="arm")
    assert (arms.IN == arms.OUT).all() and (arms.IN != arms.FAR).any()
    assert plan.predicted_pct is None and plan.most_cost > 0
    result = monitor.audit(
        fly(112, plan.departures if is_followed else None), out, as_of=END + timedelta(112), trial=path
    )
    [trial] = result.trials.itertuples()
    if is_followed:
        assert trial.followed_share > 0.6 and trial.gain_pct_high > 0 and trial.outcome in ("confirmed", "inconclusive")
    else:
        assert trial.outcome == "not_followed"
    assert "This trial measures it" in (out / "trial.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_following_the_workbook_recovers_most_of_an_independent_hubs_loss():
    world = replace(World(), cancel_share=0.15, floor=40.0, shock=0.1, checkpoints=DAILY)
    hub, errors = Hub(world, dates=hubs.YEAR, seed=7), np.array([1.25, 0.75, 1, 1.25, 1, 0.75])
    rows = hub.export(hub.sell(errors), name="H", sold_out_price=np.nan)
    result, sheets = advice.audit_with_workbook(monitor.audit, rows)
    verdicts = {1.25: "over_protected", 0.75: "under_protected", 1: "ok"}
    assert result.series.sort_values("flight").verdict.tolist() == [verdicts[error] for error in errors]
    later = hub.with_new_customers()
    best, before = later.sell(1.0).total, later.sell(errors).total
    after = later.sell(errors * hubs.read_factors(sheets, sorted(set(rows.flight)))).total
    assert before < 0.99 * best and after - before > 0.7 * (best - before)

"""Verdicts on simulated series with known truth. `make study` measures the rates properly; these guard them."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import monitor
from monitor.policy.replay import book
from monitor.simulation.market import World
from monitor.stats.inference import q_values
from tests.support import network, paper, paper_demand
from validation.study.trial import Trial, run
from validation.textbook import END, history


def only(frame, **settings):
    return monitor.audit(frame, **settings).series.iloc[0]


def test_faults_are_found_priced_and_mended_without_false_alarms():
    frame = run(Trial(World(), ("none", "over", "none", "under")), 120, [1])
    costly = frame[frame.true_loss >= 1]
    assert not frame[frame.fault == "none"].flagged.any()
    assert (costly.verdict == costly.true_verdict).mean() >= 0.95
    assert costly.true_loss.between(costly.loss_pct_low, costly.loss_pct_high).mean() >= 0.85
    assert frame.regret.median() <= 0.05 and frame.regret.mean() <= 0.25
    is_assumed = costly.warned.map(lambda names: "borrowed_demand" in names)
    assert (costly[~is_assumed].backtest == "held").mean() > 0.7 and "held" not in set(costly[is_assumed].backtest)
    assert frame[frame.flagged].remedy_per_year.is_monotonic_decreasing and frame.flagged.is_monotonic_decreasing


def test_levels_that_follow_the_season_are_left_alone():
    frame = run(Trial(World(season=0.25, weekdays=0.25), ("none",), 730), 25, [2])
    assert set(frame.verdict) == {"ok"} and frame.loss_pct.median() <= 0.25


def test_the_verdict_describes_the_present():
    frame = run(Trial(World(), ("stale", "mended")), 50, [3])
    assert (frame[frame.fault == "stale"].verdict == "under_protected").mean() >= 0.8
    assert not frame[frame.fault == "mended"].flagged.any()
    assert ((frame.departures_since - frame.true_departures_since).abs() <= 7).mean() >= 0.9


def test_lasting_shocks_and_correlated_classes_raise_no_alarm():
    frame = run(Trial(World(correlation=0.4, persistence=0.8), ("none",)), 40, [4])
    assert frame.flagged.mean() <= 0.05
    assert frame.warned.map(lambda names: "correlated_classes" in names).mean() > 0.8


def test_faults_that_cancel_on_average_are_named_by_weekday():
    weekday = np.array([(END - timedelta(days=back)).weekday() for back in range(364, -1, -1)])[:, None]
    levels = np.where(weekday == 1, [50, 100], np.where(weekday == 4, [14, 45], [32, 80]))
    series = only(history(paper_demand(365), levels))
    assert (series.verdict, series.over_weekdays, series.under_weekdays) == ("mixed", "Tuesday", "Friday")
    assert "on Tuesdays" in series.action and "on Fridays" in series.action


def test_fixed_levels_under_a_season_are_flagged_as_such():
    demand = paper_demand(730, scale=1 + 0.3 * np.cos(np.arange(730) / 58.13))
    result = monitor.audit(history(demand, (32, 80)))
    assert result.series.verdict[0] in ("mixed", "over_protected") and result.series.departures_since[0] == 730
    assert "do not follow its season" in result.series.action[0]
    assert result.policy.groupby("weekday").demand_mean.sum().nunique() == 1


def test_a_shift_is_not_mistaken_for_the_season_in_a_single_year():
    frame = run(Trial(World(season=0.25, weekdays=0.25), ("stale",)), 30, [5])
    assert (frame.verdict == "under_protected").mean() >= 0.7


def test_a_mended_flight_is_ok_from_the_day_of_the_change():
    result = monitor.audit(history(paper_demand(365), [[55, 100]] * 275 + [[32, 80]] * 90))
    assert (result.series.verdict[0], result.series.since[0]) == ("ok", END - timedelta(days=89))
    assert (result.nests.departures.tolist(), result.nests_now.departures.tolist()) == ([365, 365], [90, 90])


def test_a_weeks_exception_does_not_restart_the_clock():
    series = only(history(paper_demand(365), [[32, 80]] * 345 + [[55, 100]] * 8 + [[32, 80]] * 12))
    assert (series.verdict, series.departures_since) == ("ok", 365)


def test_levels_that_foresee_demand_are_not_blamed_for_varying():
    scale = np.random.default_rng(0).choice([0.6, 1.0, 1.4], 365)
    best = {
        s: monitor.optimize(200, [10, 7, 6], np.array([40, 60, 80]) * s, np.array([16, 24, 32]) * s) for s in set(scale)
    }
    series = only(history(paper_demand(365, scale=scale), [best[s].optimal.protection for s in scale], capacity=200))
    assert series.verdict == "ok" and series.loss_pct < 0.25 and "foresight" in series.demand_effects


def test_a_short_history_says_how_much_more_is_needed():
    series = only(paper(10, (60, 100)))
    assert series.verdict == "insufficient_data" and series.departures_needed >= 18 and pd.isna(series.action)


def test_materiality_and_the_false_discovery_rate_are_settable():
    frame = paper(365, (44, 92))
    assert only(frame).verdict == "over_protected"
    assert only(frame, materiality_pct=20).verdict == "ok"
    assert only(paper(60, (44, 92)), false_discovery_rate=1e-9).verdict == "insufficient_data"


def test_the_loss_and_the_sentence_match_the_exact_answer():
    series = only(paper(730, (50, 98)))
    demand = paper_demand(200_000, seed=9)

    best, earned = (
        (book(demand, np.array(levels)) @ [1000, 700, 600]).mean() for levels in ([32, 80, 100], [50, 98, 100])
    )
    assert series.loss_pct_low < 100 * (1 - earned / best) < series.loss_pct_high
    assert series.loss_per_year == pytest.approx(365 * series.loss_per_departure)
    seats = series.action_from - series.action_to
    assert f"holds {seats} seats too many" in series.action and f"from {100 - series.action_from} to" in series.action


def test_the_worked_example_of_the_method_page():
    random = np.random.default_rng(0)
    demand = np.column_stack([random.poisson(40, 365), random.poisson(70, 365)])
    result = monitor.audit(history(demand, (50,), (300.0, 100.0), classes="YM"))
    [series], page = result.series.itertuples(), (Path(__file__).parents[2] / "docs/statistics/method.md").read_text()
    assert (series.verdict, series.action_to) == ("over_protected", 43)
    assert f"on {(demand[:, 0] >= 50).sum()} of 365 departures | {result.nests.fill_reached[0]:.0%} |" in page
    assert f"{series.loss_per_departure:.0f}, or {series.loss_pct:.1f}% ({series.loss_pct_low:.1f}% to" in page


def test_weekdays_share_levels_unless_the_data_tells_them_apart():
    def distinct(table):
        return monitor.audit(table).policy.groupby("weekday").protection.sum().nunique()

    assert distinct(network(["none"], classes=4)) == 1
    assert distinct(network(["none"], classes=4, weekdays=0.3)) > 3


def test_the_revenue_opportunity_is_exact_where_demand_is_known():
    demand = [[25, 30, 20, 50]]
    series = only(history(demand, (30, 55, 68), (1000.0, 800, 600, 200)).assign(demand=demand[0]))
    assert (series.no_control_revenue, series.revenue, series.hindsight_revenue) == (46_000, 59_200, 66_000)
    assert (series.opportunity_pct, series.load_factor) == pytest.approx((66, 0.95))
    assert (series.spill_per_departure, series.spoilage_per_departure) == (30, 5)


def test_spill_is_estimated_from_censored_bookings():
    demand = paper_demand(730)
    frame = history(demand, (20, 50))
    assert only(frame).spill_per_departure == pytest.approx((demand.sum() - frame.bookings.sum()) / 730, rel=0.2)


def test_kaplan_meier_can_drive_the_policy():
    policy = monitor.audit(paper(730, (45, 95)), demand_model="kaplan-meier").policy
    assert policy.protection[:2].tolist() == pytest.approx([32, 80], abs=4)


def test_q_values_are_scipys():
    chances = np.random.default_rng(0).random(50) ** 3
    np.testing.assert_allclose(q_values(chances), stats.false_discovery_control(chances))


@pytest.mark.parametrize("classes", [1, 26, 40])
def test_any_number_of_classes(classes):
    result = monitor.audit(network(["none"], classes=classes))
    assert (result.series.verdict[0], len(result.nests), len(result.policy)) == ("ok", classes - 1, 7 * classes)


def test_fares_capacity_and_classes_may_differ_between_departures():
    demand = paper_demand(400)
    two = history(demand[:200, [0, 2]], (36,), (2000.0, 1200.0), 120, end=END - timedelta(days=200), classes="YM")
    result = monitor.audit(pd.concat([two, history(demand[200:], (32, 80))]))
    assert result.series.verdict[0] == "ok"
    assert result.nests.departures.tolist() == [400, 200]
    assert result.nests.fare_ratio.tolist() == pytest.approx([0.65, 0.6])

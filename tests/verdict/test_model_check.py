"""The model check fails for what would change the advice, and a failure hides only what came from the model."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.verdict import model_check
from monitor.verdict.model_check import NEARLY_FULL, PAST_LIMIT, REVENUE, Outcomes, compare
from tests.support import moving_network, paper, paper_demand, run
from validation.textbook import END, history


def outcomes(measure, values):
    return Outcomes(seats=np.full(len(values), 24.0), measures={measure: values, REVENUE: np.ones(len(values))})


@pytest.mark.parametrize(("observed", "is_failed"), [(0.0, True), (2.0, False), (7.0, False), (20.0, True)])
def test_sales_past_the_cabins_limit_fail_a_model_only_by_being_there_or_not(observed, is_failed):
    found = compare(outcomes(PAST_LIMIT, np.full(90, observed)), [outcomes(PAST_LIMIT, np.full(90, 4.0))])
    assert found[0].is_failed == is_failed


@pytest.mark.parametrize(
    ("observed", "predicted", "departures", "is_far", "is_failed"),
    [
        (0.21, 0.8, 28, True, True),
        (0.53, 1.07, 34, True, True),
        (0.2, 0.45, 14, True, False),
        (0.8, 0.55, 90, False, False),
    ],
)
def test_a_cabin_that_fills_half_as_often_as_expected_fails_unless_chance_explains_it(
    observed, predicted, departures, is_far, is_failed
):
    seen = np.diff(np.floor(observed * np.arange(departures + 1) + 0.5))
    [found, _] = compare(outcomes(NEARLY_FULL, seen), [outcomes(NEARLY_FULL, np.full(departures, predicted))])
    assert (found.is_far, found.is_failed) == (is_far, is_failed)


def test_a_quiet_season_does_not_fail_a_model(monkeypatch):
    """The fit is kept from seeing the season, as it is where demand drifts in a way that no calendar follows."""
    monkeypatch.setattr("monitor.models.static.model.next_effects", lambda _, none, **__: none)
    rows = history(paper_demand(365, scale=np.where(np.arange(365) < 274, 1, 0.6)), (13, 32))
    [found] = monitor.audit(rows).series.itertuples()
    assert (found.model_check, found.verdict) == ("passed", "under_protected")


@cache
def archive(control, fault):
    if control == "fixed":
        return paper(365, (13, 32) if fault == "under" else (32, 80))
    return moving_network([fault], departures=200, future=10).to_pandas()


@pytest.fixture
def failing(monkeypatch):
    """Any gap in revenue fails the check."""
    strict = model_check._compare_measure

    def compare_measure(measure, observed, predicted, tolerance):
        return strict(measure, observed, predicted * (3 if measure is REVENUE else 1), tolerance)

    monkeypatch.setattr(model_check, "_compare_measure", compare_measure)


@pytest.mark.parametrize("control", ["fixed", "moving"])
def test_counted_fills_are_flagged_whatever_the_check_says_but_get_no_money_or_limits(control, failing, tmp_path):
    result = monitor.audit(archive(control, "under").assign(origin="A", destination="B"), tmp_path, as_of=END)
    [found] = result.series.itertuples()
    assert (found.model_check, found.verdict) == ("failed", "under_protected")
    assert found.action_brief == "Raise its protections, in small steps" and not result.run["warnings"]
    assert result.series.filter(regex="^(loss_|remedy|action_to|action_adj|backtest_gain)").isna().all(axis=None)
    assert result.policy.empty and result.schedule.empty and result.upcoming.empty
    assert "under_protected" in set(result.nests_now.verdict) and result.routes.remedy_per_year.isna().all()
    page, index = ((tmp_path / name).read_text() for name in (found.page, "index.html"))
    assert "Fills " in page and "is not known, because the model failed its check" in page
    assert "Not known" in index and "Nothing to change" not in index + (tmp_path / "digest.html").read_text()
    with pytest.raises(monitor.InputError, match="nothing to try"):
        monitor.plan_trial(tmp_path)


@pytest.mark.parametrize("control", ["fixed", "moving"])
def test_a_rejected_model_leaves_no_estimate_anywhere_and_clears_nobody(control, failing, tmp_path):
    result = monitor.audit(archive(control, "none"), tmp_path, as_of=END)
    [found] = result.series.itertuples()
    assert found.verdict == "insufficient_data" and pd.isna(found.departures_needed) and found.revenue > 0
    for estimates in (
        result.series[["spill_per_departure", "spoilage_per_departure", "opportunity_pct", "hindsight_revenue"]],
        result.bookings[["estimated_demand"]],
        result.demand[["demand_mean", "fitted_mean"]],
        result.months[["no_control_revenue", "hindsight_revenue"]],
        result.outlook[["demand_to_come"]],
    ):
        assert estimates.isna().all(axis=None)
    page = (tmp_path / found.page).read_text()
    assert "Fills " in page and "Estimated demand" not in page and result.booking_curve.empty
    for name in ("worst_spill", "worst_spoilage"):
        assert run("sql", tmp_path, "--run", name, "--format", "csv").stdout.count("\n") == 1


def test_where_customers_shop_a_rejected_model_leaves_no_seat_values(failing, tmp_path):
    result = monitor.audit(moving_network(["under"], departures=120, buy_up=0.5), tmp_path, charts=0)
    assert (result.series.basis[0], result.series.verdict[0]) == ("modelled", "insufficient_data")
    assert result.nests.empty and result.checkpoints.empty and result.intervals.adjusted_fare.isna().all()
    for name in ("value_by_checkpoint", "value_by_pace", "value_by_weekday"):
        assert run("sql", tmp_path, "--run", name, "--format", "csv").stdout.count("\n") == 1


@pytest.mark.parametrize("setting", [{"nesting": "one_fare"}, {"control": "fixed"}])
def test_counts_raise_no_finding_where_seats_did_not_sell_as_the_limits_say(setting):
    result = monitor.audit(archive("moving", "under"), as_of=END, **setting)
    assert result.series.model_check[0] == "failed" and "evidence" in set(result.skipped.step)

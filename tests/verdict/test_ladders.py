"""Fare ladders, on single customers who owe nothing to the audit's model."""

import pandas as pd
import pytest

import monitor
from tests.ladders import DAYS, TOO_CHEAP, TOO_DEAR, history
from validation.independent import archive, cases, scoring
from validation.independent.selling import sell
from validation.independent.systems import Change


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """A ladder that is too cheap, one whose customers would pay any fare, and an over-protected fenced flight."""
    as_of, out = DAYS[-10], tmp_path_factory.mktemp("ladders")
    frames = [
        history("threshold-knows-more", TOO_CHEAP, as_of=as_of),
        history("threshold-knows-more", willingness=2.5, as_of=as_of),
        history("moving", TOO_DEAR, as_of=as_of),
    ]
    result = monitor.audit(pd.concat(frames), out, as_of=as_of.date(), currency="EUR", workers=1)
    return result, result.series.set_index("flight"), out


def test_steps_make_what_they_claim_and_leave_an_airline_that_knows_more_alone():
    scores = scoring.score_case(cases.CASES["one-fare-knows-more"], audit=monitor.audit, series=4, seed=2)
    assert [score.series[0].verdict for score in scores] == ["ok", "over_protected", "ok", "under_protected"]
    for score in scores[1::2]:
        assert score.remedy == "fare steps" and 0.75 < score.made_pct / score.claimed_pct < 1.33
        assert score.made_pct > 0.6 * score.room_pct > 1


def test_the_steps_add_up_to_the_money_claimed(report):
    result, series, _ = report
    found, steps = series.loc["ZZ400"], result.fare_steps.query("flight == 'ZZ400'")
    assert (found.verdict, found.nesting, found.model_check) == ("under_protected", "threshold", "passed")
    assert found.action.endswith("sell one fare higher") and found.backtest != "held"
    assert set(steps.step) <= {0, 1} and steps.gain_pct.sum() == pytest.approx(found.loss_pct)
    assert 1 < found.elasticity_low < found.elasticity_high


def test_no_sum_is_given_where_no_fare_seems_too_high(report):
    result, series, out = report
    found = series.loc["ZZ100"]
    assert found.verdict == "insufficient_data" and pd.isna(found.loss_pct) and found.elasticity_low < 1
    assert "response_not_believed" in set(result.caveats.query("flight == 'ZZ100'").name)
    assert not result.fare_steps.query("flight == 'ZZ100'").step.any() and "ZZ100" not in set(result.schedule.flight)
    assert "A trial would settle it" in (out / found.page).read_text()
    with pytest.raises(monitor.InputError, match="was rejected"):
        monitor.what_if(out, "ZZ100", adjustment_pct=10)


def test_a_ladder_gets_forecasts_and_no_limits_to_load(report):
    result, _, out = report
    outlook = result.outlook.query("flight != 'ZZ200' and days_before > 0")
    assert set(outlook.withheld) == {"ladder"} and outlook.forecast_bookings.notna().all()
    assert set(result.upcoming.flight) == {"ZZ200"}
    sheets = pd.read_excel(out / "limits.xlsx", sheet_name=None)
    assert set(sheets["Schedule"].Flight) == {"ZZ200"} and "ZZ400" in set(sheets["Adjustments"].Flight)


def test_counted_money_is_kept_apart_from_modelled(report):
    _, series, out = report
    assert series.basis.to_dict() == {"ZZ400": "modelled", "ZZ200": "counted", "ZZ100": "modelled"}
    digest = (out / "digest.html").read_text()
    assert digest.count("a year at stake") == digest.count("a year resting on a response to the fare") == 1
    assert "<span>by a replay</span>" in (out / "index.html").read_text()


def test_the_class_of_the_seats_sold_before_the_first_snapshot_changes_nothing():
    frame = history("one-fare", TOO_CHEAP)
    by_class = frame.groupby(["departure_date", "fare_class"], observed=True).bookings.transform("first")
    in_all = by_class.groupby([frame.departure_date, frame.days_before]).transform("sum")
    moved = frame.assign(bookings=frame.bookings - by_class + in_all * (frame.fare_class == "Y"))
    one, other = (monitor.audit(own).series.iloc[0] for own in (frame, moved))
    assert one.verdict == other.verdict == "under_protected"
    assert one.loss_per_departure == pytest.approx(other.loss_per_departure, rel=0.02)


def test_a_ladder_forced_on_fenced_fares_fails_its_check_and_claims_nothing():
    result = monitor.audit(history("moving", TOO_DEAR), nesting="one_fare")
    [found] = result.series.itertuples()
    assert (found.model_check, found.verdict) == ("failed", "insufficient_data") and pd.isna(found.loss_pct)
    assert result.model_checks.set_index("measure").is_failed["seats above the cheapest open fare"]
    assert result.policy.empty and result.schedule.empty


def test_a_ladder_that_has_taken_its_step_is_judged_from_then_on():
    route, change = cases.route(cases.CASES["one-fare-knows-more"], number=TOO_CHEAP, seed=2), cases.YEAR[-60]
    before, after = (
        archive.export(route.market, sell(route.market, one, route.customers()), dates=cases.YEAR, control="closed")
        for one in (route.airline, route.airline.changed(Change(step=1)))
    )
    frame = pd.concat([before[before.departure_date < change], after[after.departure_date >= change]])
    [found] = monitor.audit(frame).series.itertuples()
    assert abs((pd.Timestamp(found.since) - change).days) <= 5 and found.verdict in ("ok", "insufficient_data")

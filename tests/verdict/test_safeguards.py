"""Each safeguard against a false alarm or an invented gain, on a case whose answer is known without the audit."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import stats

import monitor
from monitor.core.settings import Settings
from monitor.evidence.seat_values import Margins
from monitor.stats.inference import Mean
from monitor.verdict.dynamic import judge, margin_test
from monitor.verdict.dynamic.adjustment import FACTORS, GainCurve, pays
from monitor.verdict.finding import OneSided
from monitor.verdict.ranking import rank_series
from monitor.verdict.static import seat_test
from tests.support import moving_network, network, paper, paper_demand
from validation.safeguards import ROOT, SAFEGUARDS
from validation.textbook import END, history

RANDOM = np.random.default_rng


@cache
def replayed(fault="none", departures=120, **world):
    """The audit of one simulated series, the replay behind it, and its schedule."""
    seen, complete = [], judge.complete_judgement
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(judge, "complete_judgement", lambda *given: seen.append(given) or complete(*given))
        result = monitor.audit(moving_network([fault], departures=departures, **world))
    [(_, analysis, _, schedule, _)] = seen
    return result, analysis, schedule


def overall_percent(analysis):
    least_gain = analysis.pricing.loss.optimum * Settings().materiality_pct / 100
    return judge.choose_overall_percent(analysis.pricing.adjustment, analysis.significance, least_gain)


def noise(analysis, random, persistence=0.0):
    """Seat values that are worth just the fare: a limit reached in every nest, at one checkpoint of each departure."""
    count, nests = len(analysis.fitted.series.days), len(analysis.fitted.series.classes) - 1
    gaps = random.normal(size=(count, nests))
    for row in range(1, count):
        gaps[row] += persistence * gaps[row - 1]
    departure, nest = (one.ravel() for one in np.indices(gaps.shape))
    yes = np.ones(gaps.size, bool)
    return Margins(
        departure=departure,
        step=np.full(gaps.size, 6),
        nest=nest,
        is_refused=yes,
        is_shut=~yes,
        seat_value=100 + gaps.ravel(),
        next_fare=np.full(gaps.size, 100.0),
    )


def test_the_many_tests_of_moving_limits_together_keep_their_level_and_still_reject():
    """Each direction is tested in 13 groups. Were the least p-value taken as it is, a third would be under 0.1."""
    analysis, random = replayed()[1], RANDOM(0)
    found = np.array(
        [margin_test.assess_margins(analysis.fitted, noise(analysis, random), 0).p_value for _ in range(300)]
    )
    assert 3 <= (found <= 0.1).sum() <= 30
    margins = noise(analysis, random)
    assert (
        margin_test.assess_margins(analysis.fitted, replace(margins, seat_value=margins.seat_value - 0.3), 0).p_value
        < 0.01
    )


def test_the_many_tests_of_fixed_limits_together_keep_their_level():
    """Two classes, at the edge of the null: the last seat is worth exactly the fare."""
    fares = (1000.0, 1000 * stats.norm.sf(39.5, 40, 16))
    demands = np.rint(RANDOM(1).normal([40, 90], [16, 10], (150, 210, 2)).clip(0)).astype(int)
    result = monitor.audit(pd.concat(history(one, (40,), fares, flight=f"N{n}") for n, one in enumerate(demands)))
    assert 3 <= (result.series.p_value <= 0.2).sum() <= 30


def test_lasting_shocks_do_not_pass_for_a_fault_under_moving_limits():
    analysis, random = replayed(departures=365)[1], RANDOM(0)
    draws = [noise(analysis, random, persistence=0.7) for _ in range(60)]
    assert sum(margin_test.assess_margins(analysis.fitted, one, 0).p_value <= 0.05 for one in draws) <= 6
    assert np.mean([margin_test.inflation_by_nest(one, 0, 3) for one in draws]) == pytest.approx(1.7 / 0.3, rel=0.25)


def test_lasting_shocks_do_not_pass_for_a_fault_under_fixed_limits():
    random, fares = RANDOM(0), (1000.0, 500.0)
    shocks = random.normal(size=(60, 300))
    for row in range(1, 300):
        shocks[:, row] = 0.8 * shocks[:, row - 1] + 0.6 * shocks[:, row]
    demands = np.rint(np.stack([40 + 12 * shocks, 90 + 0 * shocks], axis=2).clip(0)).astype(int)
    result = monitor.audit(pd.concat(history(one, (40,), fares, flight=f"N{n}") for n, one in enumerate(demands)))
    assert (result.series.p_value <= 0.05).sum() <= 8


def test_each_checkpoint_allows_for_lasting_shocks_too(monkeypatch):
    plain = replayed("over")[0].checkpoints.dropna(subset="seat_value_low")
    monkeypatch.setattr("monitor.verdict.dynamic.judge.inflation_by_nest", lambda *_: np.full(3, 25.0))
    wide = monitor.audit(moving_network(["over"], departures=120)).checkpoints.loc[plain.index]
    assert wide.p_value.min() > 0.02 and plain.p_value.min() < 1e-4
    assert wide.eval("seat_value_high - seat_value").sum() > 3 * plain.eval("seat_value_high - seat_value").sum()


def test_a_run_of_empty_seats_is_not_certainty():
    """Six seats that all flew empty happen one time in 64 where each fills half the time."""
    assert margin_test._student(np.arange(6), np.full(6, -50.0)).over > 1e-4
    assert margin_test._student(np.arange(4), np.full(4, -50.0)).over == 1
    ones = np.ones((6, 1))
    seats = seat_test._Seats(is_tested=ones > 0, value=0 * ones, next_fare=0.5 * ones, own_fare=ones)
    assert stats.norm.sf(seat_test._z(seats, ones.T, 1.0, sign=-1)[0, 0]) == pytest.approx(1 / 64, rel=0.25)


def test_choosing_the_best_of_many_adjustments_invents_no_gain():
    """No factor gains anything on average, so neither may the one that is chosen."""
    random, gains = RANDOM(0), []
    for _ in range(200):
        response = GainCurve(random.normal(size=(len(FACTORS), 100)) * (FACTORS != 1)[:, None], np.arange(100))
        gains.append(response.cross_fitted.mean())
    assert abs(np.mean(gains)) < 3 * stats.sem(gains)


@pytest.mark.parametrize("gap", [1, 7, 14, 28])
def test_a_gain_is_found_however_seldom_the_flight_flies(gap):
    gains = np.tile(1 - (np.log(FACTORS) / np.log(0.7) - 1) ** 2, (30, 1)).T  # 0 as run, and 1 at a factor of 0.7
    assert GainCurve(gains, gap * np.arange(30)).cross_fitted.min() > 0.97


def test_the_smallest_change_that_is_nearly_the_best_is_advised():
    gains = np.tile(1 - (np.log(FACTORS) / np.log(0.7) - 1) ** 2, (30, 1)).T
    assert GainCurve(gains, np.arange(30)).best_percent == pytest.approx(100 * (0.7 ** (1 - 0.02**0.5) - 1), abs=1)


def test_a_remedy_pays_only_if_its_gain_is_both_material_and_sure():
    assert pays(Mean(30, 10), least=25) and not pays(Mean(14, 1), least=25) and not pays(Mean(30, 20), least=25)


def test_no_adjustment_is_advised_without_a_gain_of_its_own():
    """The faults lie in single weekdays, so that moving every protection gains a little, and no more."""
    _, analysis, schedule = replayed("over")
    for gain_pct, error_pct, is_advised in ((2.0, 0.2, True), (0.14, 0.02, False), (0.5, 0.5, False)):
        pricing = analysis.pricing
        gain = Mean(gain_pct / 100 * pricing.earned, error_pct / 100 * pricing.earned)
        adjustment = replace(pricing.adjustment, gain=gain, by_weekday={4: -40}, weekday_gain=pricing.gain)
        other = replace(analysis, pricing=replace(pricing, adjustment=adjustment))
        assert [change.weekday for change in judge.advise(other, schedule, Settings()).advice] == [5]
        assert bool(overall_percent(other)) == is_advised
    demand, is_friday = paper_demand(728), (END.weekday() - np.arange(728)[::-1]) % 7 == 4
    [row] = monitor.audit(history(demand, np.where(is_friday[:, None], [44, 92], [32, 80]))).series.itertuples()
    assert (row.verdict, row.over_weekdays, row.adjustment_pct) == ("over_protected", "Friday", 0)


def test_a_gain_and_a_loss_share_their_denominator():
    """With one level, the best adjustment is the optimum, and wins back the whole loss."""
    demand = RANDOM(0).poisson([30, 120], (365, 2))
    [row] = monitor.audit(history(demand, (90,), (500.0, 300.0))).series.itertuples()
    assert row.loss_pct > 20 and row.adjustment_gain_pct == pytest.approx(row.loss_pct, rel=0.01)
    assert row.backtest_gain_pct == pytest.approx(row.loss_pct, rel=0.05)


def test_a_system_that_loses_no_more_than_emsr_b_is_well_run():
    """Where customers shop, EMSR-b with the right forecast gives up more than the least loss that is flagged."""
    _, analysis, _ = replayed(departures=365, buy_up=0.5, system="emsrb")
    pricing = analysis.pricing
    revenues = pricing.revenues | {"emsrb": pricing.revenues["best"] * 0.993}
    for loss_pct, is_flagged in ((0.6, False), (1.2, True)):
        gain = Mean(loss_pct / 100 * pricing.earned, 0.0005 * pricing.earned)
        other = replace(
            analysis,
            pricing=replace(pricing, revenues=revenues, gain=gain),
            significance=replace(analysis.significance, p_value=0.0),
        )
        assert (judge.combine_p_values(other, Settings()) < 0.05) == is_flagged


def test_a_replayed_gain_needs_the_seat_values_to_agree():
    (_, analysis, schedule), settings = replayed("over"), Settings()
    unsure = replace(
        analysis.significance, p_value=0.8, directions=OneSided(over=0.4), slow=OneSided(), busy=OneSided()
    )
    other = replace(analysis, significance=unsure)
    assert judge.combine_p_values(analysis, settings) < 0.01
    assert judge.advise(analysis, schedule, settings).advice[0].value < 0
    diagnosis = judge.advise(other, schedule, settings)
    assert judge.combine_p_values(other, settings) == 0.8
    assert not diagnosis.faults and not diagnosis.advice and not overall_percent(other)


def test_a_network_of_well_run_series_raises_no_flag_by_its_size():
    """Of 400 uniform p-values, 20 are under 0.05."""
    row = {"departures_since": 365, "loss_pct": 0.5, "loss_pct_high": 0.9, "loss_per_year": 1.0, "currency": "EUR"}
    row |= {"direction": "over_protected", "is_held_back": False, "adjustment_pct": 0.0, "adjustment_gain_pct": 0.0}
    row |= {"remedy_per_year": 1.0, "is_material": True, "revenue": 1.0, "seats_sold": 1, "departures": 365}
    row |= {"departures_per_year": 365.0, "misforecast_share": 0.0, "forecast_bias_pct_low": 0.0}
    row |= {"forecast_bias_pct_high": 0.0}
    rows = [row | {"series": str(n), "p_value": (n + 0.5) / 400} for n in range(400)]
    assert set(rank_series(pa.Table.from_pylist(rows), Settings(), END)["verdict"].to_pylist()) == {"ok"}


def test_no_loss_is_claimed_where_nobody_was_turned_away():
    demand = np.minimum(RANDOM(0).poisson([5, 30], (30, 2)), [99, 34])
    assert monitor.audit(history(demand, (65,), (500.0, 300.0))).series.loss_pct[0] == 0


def test_a_class_that_never_sells_goes_off_sale_with_the_dearer_ones():
    frame = moving_network(["over"], departures=120).to_pandas()
    is_last = frame.fare_class == "H"
    frame = frame.assign(bookings=frame.bookings * ~is_last, booking_limit=frame.booking_limit * ~is_last)
    is_late = (frame.fare_class == "M") & (frame.days_before <= 14)
    at_14 = (
        frame.bookings.where(frame.days_before == 14).groupby([frame.departure_date, frame.fare_class]).transform("max")
    )
    frame = frame.assign(bookings=frame.bookings.mask(is_late, at_14), booking_limit=frame.booking_limit * ~is_late)
    curve = monitor.audit(frame).booking_curve.pivot(index="days_before", columns="fare_class")
    assert not curve.is_on_sale.M[14] and curve.is_on_sale.H[60] and (curve.is_on_sale.H <= curve.is_on_sale.M).all()
    assert not curve.advised_open_share.H.loc[2:14].any()


def test_a_fortnightly_flight_gets_its_adjustment():
    frame = moving_network(["over"], departures=50).to_pandas()
    frame["departure_date"] = [END - timedelta(days=14 * (END - day).days) for day in frame.departure_date]
    [row] = monitor.audit(frame).series.itertuples()
    assert row.verdict == "over_protected" and row.adjustment_pct < 0 and row.adjustment_gain_pct > 0.25


def test_each_step_that_is_not_made_says_why():
    def reasons(frame):
        return dict(monitor.audit(frame).skipped[["step", "reason"]].to_numpy())

    assert reasons(paper(120, (5, 30))) == {"follow_up": "No earlier night gave advice."}
    assert "Too few departures" in reasons(paper(40, (5, 30)))["backtest"]
    assert "too little" in reasons(paper(365))["advice"]
    assert len(set(reasons(paper().drop(columns="protection")).values())) == 1


def test_correlated_classes_at_their_best_level_raise_no_alarm():
    """The best level is then above Littlewood's (Brumelle and others, 1990), and is found here by brute force."""

    def drawn(random, count):
        return np.rint(random.multivariate_normal([40, 60], [[256, 345], [345, 576]], count).clip(0)).astype(int)

    dear, cheap = drawn(RANDOM(0), 200_000).T
    sold = [np.minimum(cheap, 100 - level) for level in range(100)]
    best = int(np.argmax([(600 * own + 1000 * np.minimum(dear, 100 - own)).mean() for own in sold]))
    frames = (history(drawn(RANDOM(n), 700), (best,), (1000.0, 600.0), flight=f"N{n}") for n in range(1, 9))
    assert best > 40 and (monitor.audit(pd.concat(frames)).series.p_value < 0.01).sum() <= 1


def test_a_loss_that_the_seat_values_do_not_confirm_may_be_nothing(monkeypatch):
    assert monitor.audit(paper(200, (15, 45))).series.loss_pct_low[0] > 0
    monkeypatch.setattr(
        "monitor.verdict.static.judge.assess_seat_values",
        lambda *given: replace(seat_test.assess_seat_values(*given), p_value=0.5),
    )
    assert monitor.audit(paper(200, (15, 45))).series.loss_pct_low[0] == 0


def test_too_few_departures_get_no_verdict_however_clear_the_fault():
    verdicts = [monitor.audit(paper(27, (5, 10)), min_departures=least).series.verdict[0] for least in (27, 28)]
    assert verdicts == ["under_protected", "insufficient_data"]


def test_the_list_of_safeguards_names_code_that_is_there():
    assert [one.name for one in SAFEGUARDS if (ROOT / one.path).read_text().count(one.code) != 1] == []


def test_with_correlated_classes_a_gain_from_raising_levels_must_be_surely_material():
    """The last flight is run at the paper's levels, which correlation leaves a little too low."""
    found = monitor.audit(network(["under", "under", "none"], correlation=0.4)).series.set_index("flight").loc["ZZ102"]
    assert found.backtest == "held" and found.loss_pct > 0.25 and found.verdict == "insufficient_data"

"""An archive for each place in the code that raises a caveat, and one for each outcome of a backtest or follow-up."""

import re
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.simulation.rows import as_table
from tests import ladders, legs
from tests.archive.forms import running_totals
from tests.support import flights, moving_network, network, paper, paper_demand
from validation.study.moving import availability, final_limits
from validation.textbook import END, history

RANDOM = np.random.default_rng


@cache
def moving(fault="none", departures=60, **world):
    return moving_network([fault], departures=departures, **world).to_pandas()


def thinned(frame, share):
    return frame.assign(bookings=RANDOM(0).binomial(frame.bookings, share))


def foreseen():
    scale = np.exp(RANDOM(1).normal(0, 0.25, 200))
    return history(paper_demand(200, scale=scale), np.rint(np.outer(scale, [32, 70])).clip(0, 100))


def with_last_class_shut(frame):
    is_last = frame.fare_class == frame.fare_class.iloc[-1]
    return frame.assign(bookings=frame.bookings * ~is_last, booking_limit=frame.booking_limit * ~is_last)


# By module and name: the archive, its settings, and whether the finding is held back.
CASES = {
    ("caveats", "contradictory_reading"): (
        lambda: paper(fares=(600.0, 700.0, 1000.0)).assign(class_rank=[1, 2, 3] * 40),
        {},
        True,
    ),
    ("bid_prices/judge", "price_seldom_free"): (legs.with_seats_for_everyone, {}, True),
    ("bid_prices/judge", "price_ignores_sales"): (legs.with_planned_prices, {}, True),
    ("bid_prices/judge", "booking_curve_wrong"): (legs.with_late_demand_expected, {}, True),
    ("caveats", "fare_inversion"): (lambda: paper(fares=(1000.0, 600.0, 700.0)), {}, False),
    ("caveats", "no_fares"): (lambda: paper(365, fares=(0.0, 0.0, 0.0)), {}, True),
    ("caveats", "not_flying"): (paper, {"as_of": END + timedelta(60)}, True),
    ("caveats", "cancellations"): (lambda: thinned(paper(), 0.9).assign(cancelled=4), {}, True),
    ("caveats", "final_limits_only"): (lambda: final_limits(moving_network(["none"], departures=150)), {}, True),
    ("caveats", "no_record_of_control"): (lambda: paper().drop(columns="protection"), {}, True),
    ("caveats", "beyond_capacity"): (lambda: paper().drop(columns="protection").assign(capacity=90), {}, False),
    ("static/caveats", "gain_not_confirmed"): (lambda: network(["over"], correlation=0.5, departures=60), {}, True),
    ("static/caveats", "limits_not_nested"): (
        lambda: paper(40, (50, 50)).assign(protection=[50, 30, None] * 40),
        {},
        False,
    ),
    ("static/caveats", "beyond_limits"): (lambda: paper(40, (10, 30)).assign(protection=[50, 95, None] * 40), {}, True),
    ("static/caveats", "missing_rows"): (lambda: paper().drop(index=30), {}, False),
    ("static/caveats", "closed_below_limit"): (lambda: paper().assign(closed=True), {}, False),
    ("static/caveats", "late_low_classes"): (lambda: running_totals(paper()), {}, False),
    ("static/caveats", "theft_nesting"): (paper, {"nesting": "theft"}, True),
    ("static/caveats", "stops_short"): (lambda: thinned(paper(200), 0.85), {}, True),
    ("static/caveats", "correlated_classes"): (lambda: network(["none"], correlation=0.5), {}, False),
    ("static/caveats", "borrowed_demand"): (lambda: paper(100, (32, 100)), {}, False),
    ("static/caveats", "poor_fit"): (
        lambda: history(RANDOM(0).poisson([[4, 20], [50, 20]] * 100), (60,), (900.0, 300.0)),
        {},
        False,
    ),
    ("static/caveats", "informed_levels"): (foreseen, {}, False),
    ("dynamic/caveats", "willingness_unseen"): (lambda: moving("spiral", 120, buy_up=1), {}, False),
    ("dynamic/caveats", "beyond_limits"): (
        lambda: moving().assign(booking_limit=lambda f: f.booking_limit // 3),
        {},
        True,
    ),
    ("dynamic/caveats", "stops_short"): (
        lambda: as_table(0, flights(["over"], classes=4, cancellations=0.3, seed=2)[0], True),
        {},
        True,
    ),
    ("dynamic/caveats", "capped_availability"): (
        lambda: availability(moving_network(["none"], departures=60), 9),
        {},
        False,
    ),
    ("dynamic/caveats", "missing_snapshots"): (
        lambda: moving()[
            (pd.to_datetime(moving().departure_date).dt.day + moving().days_before) % 3 * 2
            + (moving().days_before == 0)
            > 0
        ],
        {},
        False,
    ),
    ("dynamic/caveats", "replay_mismatch"): (
        lambda: moving().assign(booking_limit=lambda f: f.booking_limit // 3),
        {},
        False,
    ),
    ("dynamic/caveats", "borrowed_demand"): (lambda: with_last_class_shut(moving()), {}, False),
    ("dynamic/caveats", "demand_model_unused"): (moving, {"demand_model": "kaplan-meier"}, False),
    ("ladder/judge", "model_unchecked"): (lambda: ladders.history("one-fare"), {"window": 35}, True),
    ("model_check", "model_check_failed"): (moving, {"nesting": "one_fare"}, True),
    ("ladder/judge", "response_not_believed"): (
        lambda: ladders.history("threshold-knows-more", willingness=2.5),
        {"window": 60},
        True,
    ),
}


@pytest.mark.parametrize(("place", "name"), CASES)
def test_each_caveat_is_raised(place, name):
    make, settings, holds_back = CASES[place, name]
    result = monitor.audit(make(), **settings)
    assert dict(zip(result.caveats.name, result.caveats.holds_back, strict=True)).get(name) == holds_back
    assert result.series.is_replayed[0] == place.startswith(("dynamic", "ladder", "model"))
    assert not holds_back or result.series.verdict[0] == "insufficient_data"


@pytest.mark.parametrize(
    ("limit", "make"),
    [
        ("static.curves.maximise", paper),
        ("static.model._MAX_ROUNDS", lambda: network(["none"], season=0.4)),
        ("static.dependence._MOST_ROUNDS", lambda: network(["none"], correlation=0.5)),
        ("arrivals.fit._MOST_ROUNDS", moving),
    ],
)
def test_a_fit_that_is_stopped_early_says_so(limit, make, monkeypatch):
    archive, stopped = make(), 1
    assert "not_converged" not in set(monitor.audit(archive).caveats.name)
    if limit == "static.curves.maximise":  # compiled code has its constants built in
        monkeypatch.setattr("monitor.models.static.curves._MOST_ITERATIONS", 1)
        monkeypatch.setattr("monitor.models.static.curves._TOLERANCE", 0)
        stopped = monitor.models.static.curves.maximise.py_func
    monkeypatch.setattr(f"monitor.models.{limit}", stopped)
    assert "not_converged" in set(monitor.audit(archive).caveats.name)


def test_no_caveat_lacks_a_case_or_a_line_in_the_manual():
    folder = Path(monitor.__file__).parent / "verdict"
    raised = {
        (path.relative_to(folder).with_suffix("").as_posix(), name)
        for path in folder.rglob("*.py")
        for name in re.findall(r'Caveat\(\s*(?:name=)?"(\w+)"', path.read_text())
    }
    of_routes = [
        ("route_value", "valued_alone"),
        ("route_value", "shoppers_compare"),
    ]  # in tests/routes/test_recapture.py
    of_legs = [("bid_prices/judge", "advice_taken")]  # in tests/verdict/test_bid_prices.py
    assert raised == {*CASES, *of_routes, *of_legs, ("caveats", "not_converged"), ("caveats", "audit_failed")}
    manual = (folder.parents[1] / "docs/reference/caveats.md").read_text()
    assert not [name for _, name in raised if f"`{name}`" not in manual]


BACKTESTS = {
    "held": lambda: paper(365, (5, 30)),
    "no_gain_expected": lambda: paper(365),
    "too_short": lambda: paper(40, (5, 30)),
    "unclear": lambda: paper(45, (22, 60), seed=4),
    "not_held": lambda: paper(45, (22, 60), seed=0),
}


@pytest.mark.parametrize("outcome", BACKTESTS)
def test_each_outcome_of_a_backtest(outcome):
    [found] = monitor.audit(BACKTESTS[outcome]()).series.itertuples()
    assert found.backtest == outcome
    if outcome in ("held", "unclear"):
        assert found.backtest_gain_pct > 0 and (found.backtest_gain_pct_low > 0) == (outcome == "held")
    if outcome == "not_held":
        assert found.backtest_gain_pct <= 0 or found.backtest_gain_pct_high < found.backtest_predicted_pct / 2


@pytest.mark.parametrize(
    ("progress", "outcome"),
    [(1, "taken"), (0.5, "partly_taken"), (0, "not_taken"), (-0.4, "opposite"), (None, "not_flown_yet")],
)
def test_each_outcome_of_a_follow_up(progress, outcome, tmp_path):
    demand, fares = paper_demand(220)[:, ::2], (1000.0, 300.0)
    [advice] = monitor.audit(history(demand[:200], (25,), fares), tmp_path, charts=0).series.itertuples()
    days, level = (200, 25) if progress is None else (220, round(25 + progress * (advice.action_to - 25)))
    later = history(
        demand[:days], np.where(np.arange(days) < 200, 25, level)[:, None], fares, end=END + timedelta(days - 200)
    )
    [found] = monitor.audit(later, tmp_path, charts=0, as_of=END + timedelta(20)).followups.itertuples()
    assert found.outcome == outcome and (progress is None or found.protection_now == level)

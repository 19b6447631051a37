"""Customers who cancel, buy up, fail to show and travel in groups."""

import numpy as np
import pytest
from scipy import stats

import monitor
from monitor.simulation.rows import as_table
from tests.support import moving_network, paper, systems
from validation.textbook import history


@pytest.mark.parametrize(
    ("world", "column", "share"),
    [({"cancellations": 0.15}, "cancellation_rate", 0.14), ({"buy_up": 0.5}, "buy_up_share", 0.48)],
)
@pytest.mark.parametrize("system", ["programme", "fixed"])
def test_only_the_biased_system_is_flagged(world, column, share, system):
    result = monitor.audit(moving_network(["none", "over"], departures=250, system=system, **world))
    series = result.series.sort_values("flight")
    assert series.verdict.tolist() == ["ok", "over_protected"] and series.is_replayed.all()
    assert set(result.caveats.name) <= ({"borrowed_demand"} if system == "fixed" else set())  # these can shut a class
    assert series[column].tolist() == pytest.approx([share] * 2, rel=0.25)
    assert set(series.control) == {"fixed" if system == "fixed" else "moving"}


def test_the_spiral_down_is_named_and_both_fares_are_shown(tmp_path):
    result = monitor.audit(moving_network(["spiral"], buy_up=0.7, system="emsrb"), tmp_path)
    assert "spiralled down" in result.series.action[0]
    assert "Adjusted fare, by days" in (tmp_path / result.series.page[0]).read_text()


def never_closed(shoppers):
    [flight] = systems(["none"], departures=120, buy_up=shoppers, seats=900)
    return as_table(0, flight).to_pandas().assign(booking_limit=900)


def test_unseen_willingness_comes_from_the_setting_with_a_trial_proposed():
    low, high = (monitor.audit(never_closed(1.0), frat5=curve) for curve in (3, [3, 6]))
    assert low.series.verdict[0] == "under_protected" and low.series.backtest[0] == "unclear"
    assert high.series.loss_pct[0] > low.series.loss_pct[0] > 2 * low.series.loss_pct_low[0]
    assert "try closing H" in low.caveats.message[0]


def test_a_lowest_class_that_only_looks_spiralled_is_neither_ok_nor_flagged():
    assert monitor.audit(never_closed(0.7)).series.verdict[0] == "insufficient_data"
    assert monitor.audit(never_closed(1.0), frat5=1.05).series.verdict[0] == "insufficient_data"
    assert monitor.audit(never_closed(0.0)).series.verdict[0] == "ok"


def test_an_airline_that_ignores_cancellations_is_told_to_authorise_more_but_not_at_departure():
    [flight] = systems(["none"], cancellations=0.3, overbooks=False)
    result = monitor.audit(as_table(0, flight))
    seats, advised = flight.market.capacity, result.overbooking.set_index("days_before").authorised_capacity
    assert result.series.overbooking[0] == "too_low" and advised[0] == seats
    assert stats.binom.sf(seats, advised[14], flight.airline.curve.survival_probability[7]) == pytest.approx(
        0.05, abs=0.05
    )
    assert set(result.schedule.query("days_before == 14").authorised_capacity) == {advised[14]}


@pytest.mark.parametrize("settings", [{}, {"denied_boarding_risk": 0.2}, {"denied_boarding_cost": 700}])
def test_no_shows_give_the_limit_at_departure(tmp_path, settings):
    frame = paper(365)
    result = monitor.audit(
        frame.assign(no_shows=np.random.default_rng(0).binomial(frame.bookings, 0.1)), tmp_path, **settings
    )
    limits, fare = np.arange(100, 130), frame.bookings @ frame.fare / frame.bookings.sum()
    best = limits[stats.binom.sf(100, limits, 0.9) <= settings.get("denied_boarding_risk", 0.05)][-1]
    if "denied_boarding_cost" in settings:
        best = max(
            limits,
            key=lambda b: stats.binom(b, 0.9).expect(
                lambda s: fare * np.minimum(s, 100) - 700 * np.maximum(s - 100, 0)
            ),
        )
    assert result.overbooking.authorised_capacity[0] == pytest.approx(best, abs=1)
    assert (
        result.series.overbooking[0] == "too_low" and "Spoiled seats" in (tmp_path / result.series.page[0]).read_text()
    )


def with_groups(seats):
    random = np.random.default_rng(0)
    demand = np.column_stack([random.poisson(25, 365), 40 * (random.random(365) < 0.15), random.poisson(30, 365)])
    return history(demand, (0, 0), (200.0, 150.0, 30.0), seats)


@pytest.mark.parametrize("has_column", [False, True])
def test_a_class_that_sells_nothing_or_forty_gets_no_tail(has_column):
    frame = with_groups(150)
    result = monitor.audit(
        frame.assign(group_bookings=frame.bookings * (frame.fare_class == "B")) if has_column else frame
    )
    assert (result.series.verdict[0], result.series.loss_pct[0]) == ("ok", 0)
    assert result.policy.demand_mean[1] == pytest.approx(frame.bookings[1::3].mean(), rel=0.05)
    assert result.demand.kaplan_meier[1][45] == 0


def test_counted_groups_are_taken_as_given_in_snapshots():
    frame = moving_network(["over"], departures=120).to_pandas()
    has_group = frame.departure_date.map(lambda date: date.toordinal() % 6 == 0)
    group = 30 * (has_group & (frame.fare_class == "B"))
    padded = frame.assign(
        capacity=frame.capacity + 30 * has_group,
        booking_limit=frame.booking_limit + 30 * (has_group & frame.fare_class.isin(["Y", "B"])),
        bookings=frame.bookings + group,
        group_bookings=group,
    )
    plain, result = monitor.audit(frame), monitor.audit(padded)
    assert result.series.loss_per_departure[0] == pytest.approx(plain.series.loss_per_departure[0])
    assert result.bookings.bookings.sum() == plain.bookings.bookings.sum() + 30 * 20

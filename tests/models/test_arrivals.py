"""The booking curve, fitted to simulated snapshots whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from monitor.core.intervals import compute_availability, cut_intervals
from monitor.models.arrivals.closing import open_time
from monitor.models.arrivals.curve import Expected
from monitor.models.arrivals.fit import Data, draw_cancellations, e_step, fit, fit_arrivals, m_step, update_calendar
from monitor.models.arrivals.squarem import choose_step, extrapolate
from monitor.models.calendar import build_calendar
from tests.support import systems


def data_of(flight, history):
    calendar = build_calendar(flight.days, flight.days[:0])
    return Data.from_history(history, cut_intervals(history), calendar, flight.market.fares, (1.5, 4.0))


def fitted(fault="none", is_net=True, **world):
    [flight] = systems([fault], **world)
    history = replace(flight.history, cancelled=None) if is_net else flight.history
    model = fit_arrivals(data_of(flight, history))
    assert model.is_converged
    return flight, model


def mean_requests(flight, model):
    return model.curve.requests.sum(axis=0) * model.scale.mean(axis=0) / flight.airline.curve.requests.sum(axis=0)


def test_availability_is_the_running_minimum_down_the_nest():
    limits, bookings = np.array([100, 60, 50, 10]), np.array([45, 5, 20, 12])
    assert compute_availability(limits, bookings, np.ones(4, bool)).tolist() == [18, 18, 18, 0]


@pytest.mark.parametrize(("seats", "rate"), [(1, 0.5), (3, 12.0), (20, 25.0), (40, 90.0)])
def test_a_class_alone_closes_at_a_truncated_gamma_time(seats, rate):
    expected = Expected(rates=np.array([[rate]]), shoppers=np.zeros((1, 1)), dispersion=np.zeros((1, 1)))
    found = open_time(np.array([[seats]]), np.array([[seats]]), np.ones((1, 1), bool), expected).share[0, 0]
    assert found == pytest.approx(stats.gamma(seats, scale=1 / rate).expect(lb=0, ub=1, conditional=True), abs=0.005)


def test_open_times_average_to_the_true_ones_where_several_nests_close():
    [flight] = systems(["under"], buy_up=0.5)
    airline, intervals = flight.airline, cut_intervals(flight.history)
    multiplier = flight.sales.multiplier[11::12]
    expected = airline.curve.expected(intervals, airline.inventory.scale * multiplier[:, None])
    found = open_time(flight.sales.sold, intervals.availability, intervals.is_on_sale, expected).share
    is_closing = (found > 0) & (found < 1)
    assert (is_closing.sum(axis=1) > 1).sum() > 100
    assert found[is_closing].mean() == pytest.approx(flight.sales.open_share[is_closing].mean(), abs=0.015)


@pytest.mark.parametrize("fault", ["over", "under"])
def test_censored_rates_the_calendar_and_the_multiplier_are_recovered(fault):
    flight, model = fitted(fault, season=0.2, weekdays=0.2)
    assert mean_requests(flight, model) == pytest.approx(1, abs=0.1)
    assert {"season", "weekday"} <= model.effects and model.shoppers is None
    assert model.curve.multiplier_shape**-0.5 == pytest.approx(0.2, abs=0.03)
    assert model.curve.dispersion.mean() < 0.1


def test_lumps_are_told_from_busy_departures():
    _, model = fitted(dispersion=3)
    assert np.average(model.curve.dispersion, weights=model.curve.requests) == pytest.approx(3, rel=0.2)
    assert model.curve.multiplier_shape**-0.5 == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize(("resale", "is_net"), [(False, True), (True, True), (True, False)])
def test_cancellations_and_the_sales_that_they_hide(resale, is_net):
    flight, model = fitted("under", is_net, cancellations=0.15, resale=resale)
    assert model.curve.is_resold == resale
    assert model.sold.sum() == pytest.approx(flight.sales.sold.sum(), rel=0.025)
    assert model.curve.survival_probability[4] == pytest.approx(flight.airline.curve.survival_probability[4], abs=0.04)
    assert mean_requests(flight, model) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_busy_days_do_not_pass_for_willingness_to_pay(share):
    """The stated curve is far too high, and the airline closes its cheap classes on just the busy days."""
    _, model = fitted(buy_up=share, season=0.2, weekdays=0.15)
    assert model.shoppers.frat5[[4, 8]] == pytest.approx([1.61, 2.09], rel=0.1) and not model.is_willingness_assumed


def net_data(**world):
    [flight] = systems(["none"], **world)
    return data_of(flight, replace(flight.history, cancelled=None))


def by_class(params):
    """Each class's own customers, and the shoppers who would pay its fare."""
    return np.append(params.curve.rates.sum(axis=0), params.curve.shoppers.sum(axis=0))


def gap(params, other):
    return np.abs(by_class(params) - by_class(other)).sum() / by_class(other).sum()


def test_squarem_finds_the_limit_of_a_geometric_approach_and_goes_no_more_than_a_log_beyond_the_last_round():
    limit, error = np.array([1.0, -2.0]), np.array([0.4, -0.1])
    estimates = [limit + error * 0.7**number for number in range(3)]
    np.testing.assert_allclose(extrapolate(estimates, choose_step(estimates)), limit)
    steady = [np.array([2.0 * number]) for number in range(3)]
    assert extrapolate(steady, choose_step(steady)) == [5.0]


@pytest.mark.parametrize("world", [{"buy_up": 0.5}, {"cancellations": 0.2}, {"buy_up": 0.6, "cancellations": 0.2}])
def test_the_fit_stops_where_twenty_more_plain_rounds_would(world):
    data = net_data(season=0.15, **world)
    params = stopped = fit(data).params
    for _ in range(20):
        expectation = e_step(data, params)
        params = update_calendar(data, m_step(data, params, expectation), expectation)
        params = draw_cancellations(data, params, expectation.opened) if data.hides_cancellations else params
    assert gap(stopped, params) < 0.02


def test_extrapolating_saves_a_fifth_of_the_rounds(monkeypatch):
    data = net_data(buy_up=0.5, season=0.15)
    accelerated = fit(data)
    monkeypatch.setattr("monitor.models.arrivals.squarem._LONGEST_STEP", 1.0)
    assert accelerated.n_iter <= 0.8 * fit(data).n_iter


def test_a_fit_that_starts_from_its_own_answer_stays_there_and_stops_sooner():
    data = net_data(buy_up=0.5, cancellations=0.2, season=0.15)
    cold, warm = fit(data), fit(data, start=fit_arrivals(data))
    assert cold.converged and warm.converged and warm.n_iter <= cold.n_iter / 2
    assert gap(warm.params, cold.params) < 0.02


def test_shoppers_that_the_sales_no_longer_show_are_not_handed_on():
    data, start = net_data(), fit_arrivals(net_data(buy_up=0.5))
    assert start.shoppers
    np.testing.assert_array_equal(by_class(fit(data, start).params), by_class(fit(data).params))

"""The simulator against answers that come from outside it."""

import ast
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm, poisson

from validation.independent import archive, cases, customers, forecast, yardstick
from validation.independent.market import Market, Segment
from validation.independent.selling import sell
from validation.independent.systems import Airline, Change, Inventory, programme

BUSY_ROUTE = replace(
    cases.THREE_FLIGHTS,
    segments=(replace(cases.BUSINESS, seats=70), replace(cases.LEISURE, seats=130)),
    recapture=0.5,
    party_shares=(0.4, 0.3, 0.2, 0.1),
    cancel_chance=(0.3, 0.2, 0.12, 0.08, 0.05, 0.03),
)
BUSY_FLIGHT = replace(BUSY_ROUTE, popularity=(1.0,), party_shares=(1.0,), cancel_chance=0.0)
BUSY_LADDER = replace(BUSY_FLIGHT, shopper_share=1.0, advance_purchase=0)
RESET = Airline(inventory=Inventory.RESET)


def draw(market, days=100):
    return customers.draw(market, dates=pd.date_range("2020-01-01", periods=days), seed=1)


def one_class(fare, *, seats, earliness):
    """A segment that will pay just this fare."""
    return Segment(seats=seats, earliness=earliness, median_willingness=fare * 1.01, willingness_spread=1e-4)


def test_only_the_entry_point_imports_the_product():
    for path in Path(archive.__file__).parent.glob("*.py"):
        imported = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), path.name
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                imported |= {tuple(f"{prefix}{alias.name}".split(".")) for alias in node.names}
        assert (path.stem == "__main__") == any(name[0] == "monitor" for name in imported), path.name
        ours = [name for name in imported if name[0] in ("tests", "validation")]
        assert all(name[:2] == ("validation", "independent") and name[2] != "__main__" for name in ours), path.name


def test_two_classes_follow_littlewoods_rule():
    segments = (one_class(300, seats=20, earliness=0.01), one_class(100, seats=40, earliness=100))  # low before high
    market = Market(capacity=50, fares=(300, 100), checkpoints=(10, 0), segments=segments)
    level = poisson.ppf(1 - 100 / 300, 20)
    counts = np.arange(150)
    low = np.minimum(counts, 50 - level)[:, None]
    expected = poisson.pmf(counts, 40) @ (100 * low + 300 * np.minimum(counts, 50 - low)) @ poisson.pmf(counts, 20)

    airline, people = Airline(inventory=Inventory.FIXED), draw(market, days=3000)
    sales = sell(market, airline, people)
    assert (sales.limits[..., 1] == 50 - level).all()
    assert sales.revenue.mean() == pytest.approx(expected, rel=0.006)
    for other in (level - 2, level + 2):
        assert yardstick.revenue(market, airline.changed(Change(levels=other)), people) < sales.revenue.sum()


def test_emsr_b_with_resets_earns_nearly_what_lee_and_hershs_programme_would():
    market = replace(BUSY_FLIGHT, shock_spread=0, season=0)
    market = replace(market, segments=tuple(replace(one, weekdays=(1,) * 7) for one in market.segments))
    fares, edges = np.array(market.fares), np.linspace(0, 63, 63 * 100 + 1)
    requests = 0
    for one in market.segments:
        own_class = np.diff(lognorm.sf(fares, one.willingness_spread, scale=one.median_willingness), prepend=0)
        requests = requests + one.seats * np.outer(np.diff((edges / 63) ** one.earliness), own_class)
    value = np.zeros(market.capacity + 1)
    for chances in requests * (edges[1:, None] > market.advance_purchase):
        value[1:] += chances @ np.maximum(fares[:, None] - np.diff(value), 0)
    assert 0.99 < sell(market, RESET, draw(market, days=1000)).revenue.mean() / value[-1] < 1.002


def test_the_ladders_programme_agrees_with_brute_force():
    sales, fares = np.array([[0.5, 2.0, 4.0], [1.5, 2.5, 3.0], [1.0, 1.2, 2.0]]), np.tile([200.0, 120, 80], (3, 1))

    @cache
    def best(period, left):
        if period == len(sales):
            return 0
        sold = np.minimum(np.arange(50), left)
        later = np.array([best(period + 1, left - count) for count in sold])
        return max(poisson.pmf(np.arange(50), sales[period, j]) @ (fares[period, j] * sold + later) for j in range(3))

    assert programme(sales, fares, 6)[0][0] == pytest.approx([best(0, left) for left in range(7)])


@pytest.mark.parametrize("name", ["one-fare", "threshold"])
def test_no_step_gains_much_on_a_well_run_ladder_and_one_does_on_a_mispriced_one(name):
    route = cases.route(cases.CASES[name], number=3, seed=1)
    people = route.customers(cases.YEAR[:150])
    assert yardstick.room_pct(route.market, route.well_run, people, well_run=route.well_run) < 0.2
    assert yardstick.room_pct(route.market, route.airline, people, well_run=route.airline) > 1


def test_the_forecast_is_what_customers_buy_when_seats_are_plenty():
    market = replace(BUSY_FLIGHT, capacity=5000, shopper_share=0.4, shock_spread=0, willingness_levels=(0.8, 1.2))
    people = draw(market, days=500)
    shut_from_k = RESET.changed(Change(levels=np.array([0, 0, 0, 0, np.inf, np.inf])))
    sold = np.diff(sell(market, shut_from_k, people).bookings, axis=2).sum(axis=(0, 1))
    expected = np.einsum(
        "dfs,dstc->tc", people.days.seats, forecast.purchases(market)[people.days.willingness, :, :, 3]
    )
    assert (np.abs(sold - expected) <= 4 * np.sqrt(expected)).all()


@pytest.mark.parametrize(("correlation", "persistence"), [(0, 0.6), (1, 0)])
def test_shocks_are_shared_and_lasting_as_asked(correlation, persistence):
    segments = (one_class(300, seats=200, earliness=1), one_class(100, seats=200, earliness=1))
    shocks = {"shock_spread": 0.4, "shock_correlation": correlation, "shock_persistence": persistence}
    parties = draw(Market(capacity=1, fares=(300, 100), checkpoints=(1, 0), segments=segments, **shocks), 1000).parties
    dear, cheap = np.log(pd.crosstab(parties.dearest, parties.day).to_numpy())
    assert dear.std() == pytest.approx(0.4, abs=0.04)
    assert np.corrcoef(dear, cheap)[0, 1] == pytest.approx(correlation, abs=0.1)
    assert np.corrcoef(dear[1:], dear[:-1])[0, 1] == pytest.approx(persistence, abs=0.1)


def test_reforecasting_gains_where_days_differ():
    people, blind = draw(BUSY_FLIGHT, days=365), replace(RESET, reforecasts=False)
    assert yardstick.revenue(BUSY_FLIGHT, RESET, people) > 1.003 * yardstick.revenue(BUSY_FLIGHT, blind, people)


@pytest.mark.parametrize("inventory", [Inventory.FIXED, Inventory.RESET])
def test_under_standard_nesting_nests_stop_at_their_limits(inventory):
    sales = sell(BUSY_FLIGHT, Airline(inventory=inventory), draw(BUSY_FLIGHT))
    at_or_below = sales.bookings[..., ::-1].cumsum(axis=-1)[..., ::-1]
    room = (sales.limits[:, :, :-1] - at_or_below[:, :, 1:])[np.diff(at_or_below, axis=2) > 0]
    assert room.min() == 0
    assert (np.diff(sales.limits, axis=2) != 0).any() == (inventory is Inventory.RESET)


def test_under_thresholds_a_class_shuts_when_the_cabins_total_reaches_its_limit():
    sales = sell(BUSY_LADDER, Airline(inventory=Inventory.THRESHOLD), draw(BUSY_LADDER))
    total = sales.bookings.sum(axis=-1, keepdims=True)
    # Shoppers fill the seats in order, so each class sells those between the limit below it and its own.
    filled = sales.limits[:, :, :-1].clip(total[:, :, :-1], total[:, :, 1:])
    sold = np.diff(sales.bookings, axis=2)
    assert (sold == -np.diff(filled, append=total[:, :, :-1])).all()
    assert ((sold > 0).sum(axis=-1) > 1).any()


def test_with_one_fare_an_interval_sells_only_the_class_that_was_cheapest_at_its_start():
    people = draw(BUSY_LADDER)
    sales = sell(BUSY_LADDER, Airline(inventory=Inventory.ONE_FARE), people)
    rows, totals = (
        archive.export(BUSY_LADDER, sales, dates=people.days.dates, control=control)
        for control in ("closed", "fare_offered")
    )
    rows["sold"] = -rows.groupby(["departure_date", "fare_class"]).bookings.diff(-1)
    selling = rows[rows.sold > 0].merge(totals, on=["departure_date", "days_before"])
    assert (selling.fare == selling.fare_offered).all()
    assert not selling.closed.any()
    assert selling.fare.nunique() > 3


def test_seats_are_conserved_and_cancelled_by_class():
    people = draw(BUSY_ROUTE)
    wanted = np.bincount(people.parties.day, weights=people.parties.seats)
    sales = sell(BUSY_ROUTE, RESET, people)
    assert sales.bookings.min() == 0
    assert sales.bookings.sum(axis=-1).max() == BUSY_ROUTE.capacity
    booked, cancelled = (sales.bookings + sales.cancelled)[:, :, -1], sales.cancelled[:, :, -1]
    assert (booked.sum(axis=(1, 2)) <= wanted).all()
    assert cancelled.sum(axis=(0, 1)) / booked.sum(axis=(0, 1)) == pytest.approx(BUSY_ROUTE.cancel_chance, abs=0.02)

    roomy = sell(replace(BUSY_ROUTE, capacity=5000, advance_purchase=0), RESET, people)
    assert ((roomy.bookings + roomy.cancelled)[:, :, -1].sum(axis=(1, 2)) == wanted).all()


def test_the_flexible_share_of_a_shut_flights_customers_takes_the_others():
    market = replace(BUSY_ROUTE, capacity=5000)
    people, first_shut = draw(market), RESET.changed(Change(levels=np.inf, only=np.array([True, False, False])))
    before, after = (sell(market, one, people).bookings[:, :, -1, 1:].sum(axis=(0, 2)) for one in (RESET, first_shut))
    assert after[0] == 0
    assert (after - before)[1:].sum() / before[0] == pytest.approx(market.recapture, abs=0.02)


@pytest.mark.parametrize("inventory", Inventory)
def test_no_change_of_controls_gives_no_change_of_revenue(inventory):
    market, airline = BUSY_LADDER, Airline(inventory=inventory)
    is_changed = (np.arange(100) % 2 == 0)[:, None]
    before = sell(market, airline, draw(market)).revenue
    assert (sell(market, airline.changed(Change()), draw(market)).revenue == before).all()
    after = sell(market, airline.changed(Change(step=1, only=is_changed)), draw(market)).revenue
    assert (after == before)[~is_changed].all()
    assert (after != before)[is_changed].mean() > 0.9


def test_an_export_as_of_a_date_has_no_later_snapshot():
    people = draw(BUSY_FLIGHT)
    dates = people.days.dates
    rows = archive.export(BUSY_FLIGHT, sell(BUSY_FLIGHT, RESET, people), dates=dates, as_of=dates[20])
    latest = rows.groupby("departure_date").days_before.min()
    assert latest[dates[[20, 21, 22, 83]]].tolist() == [0, 1, 3, 63]
    assert latest.index.max() == dates[83]

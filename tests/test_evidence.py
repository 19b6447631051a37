"""The evidence from bookings, against a seat-by-seat replay of the uncensored demand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from tests.support import paper_demand
from validation.textbook import history, sold_in_turn


def truth(demand, levels, fares):
    """[departure, nest, (reached, exceeded, last seat's value, next seat's value)]."""

    def revenue(day, k, seats):
        return np.dot(sold_in_turn(demand[day][: k + 1], levels[day], seats), fares[: k + 1])

    def row(day, k):
        totals, held = np.cumsum(demand[day][: k + 1]), levels[day][: k + 1]
        last = revenue(day, k, held[-1]) - revenue(day, k, held[-1] - 1) if held[-1] else np.nan
        return all(totals >= held), all(totals > held), last, revenue(day, k, held[-1] + 1) - revenue(day, k, held[-1])

    return np.array([[row(day, k) for k in range(len(fares) - 1)] for day in range(len(demand))], float)


def means(rows):
    return pd.concat([pd.DataFrame(rows[:, k]).mean() for k in range(rows.shape[1])], axis=1).to_numpy()


@st.composite
def small_histories(draw):
    classes, capacity, departures = draw(st.integers(2, 6)), draw(st.integers(1, 12)), draw(st.integers(1, 12))
    demand = [[draw(st.integers(0, 5)) for _ in range(classes)] for _ in range(departures)]
    levels = [sorted(draw(st.integers(0, capacity)) for _ in range(classes - 1)) for _ in range(departures)]
    return demand, levels, [100.0 - 13 * k for k in range(classes)], capacity


@settings(max_examples=20)
@given(small_histories())
def test_bookings_give_what_uncensored_demand_gives(case):
    demand, levels, fares, capacity = case
    nests = monitor.audit(history(demand, levels, fares, capacity), protection="cumulative").nests
    reached, _, last, _ = means(truth(demand, levels, fares))
    np.testing.assert_allclose(nests.fill_reached, reached, atol=1e-12)
    np.testing.assert_allclose(nests.last_seat_value, last, atol=1e-9)
    assert (nests.fill_exceeded <= nests.fill_reached).all()


def test_each_departure_is_right_wherever_bookings_claim_to_know(tmp_path):
    random, fares = np.random.default_rng(0), [90.0, 70, 55, 40, 30, 10]
    demand, levels = random.integers(0, 5, (700, 6)).tolist(), np.sort(random.integers(0, 15, (700, 5))).tolist()
    nests = monitor.audit(history(demand, levels, fares, 14), tmp_path, charts=0).nests
    columns = "is_reached::double, is_exceeded::double, last_seat_value, next_seat_value"
    seen = (
        monitor.connect(tmp_path).sql(f"select {columns} from evidence order by departure_date, nest").df().to_numpy()
    )
    expected, is_known = truth(demand, levels, fares).reshape(-1, 4), ~np.isnan(seen)
    np.testing.assert_array_equal(seen[is_known], expected[is_known])
    assert is_known[:, 0].all() and 0.2 < is_known[:, 3].mean() < 1 and 0.5 < is_known[:, 1].mean() < 1
    np.testing.assert_allclose(nests.last_seat_value, means(seen.reshape(700, 5, 4))[2])


def test_the_papers_example_at_its_optimal_levels():
    demand = paper_demand(730)
    result = monitor.audit(history(demand, (32, 80)))
    reached, exceeded, _, following = means(truth(demand.tolist(), [[32, 80]] * 730, [1000, 700, 600]))
    assert result.series.verdict.tolist() == ["ok"]
    assert result.nests.fare_ratio.tolist() == pytest.approx([0.7, 0.6])
    assert result.nests.fill_reached.tolist() == pytest.approx(reached)
    assert result.nests.fill_exceeded.tolist() == pytest.approx(exceeded, abs=0.02)
    assert result.nests.next_seat_value.tolist() == pytest.approx(following, abs=15)
    assert set(result.nests.ties_from) == {"demand model"}
    assert ((result.nests.fill_exceeded_low < [0.7, 0.6]) & (result.nests.fill_reached_high > [0.7, 0.6])).all()


def test_a_demand_column_is_counted_directly():
    demand = paper_demand(60)
    nests = monitor.audit(history(demand, (32, 80)).assign(demand=demand.ravel())).nests
    expected = means(truth(demand.tolist(), [[32, 80]] * 60, [1000, 700, 600]))
    np.testing.assert_allclose(
        nests[["fill_reached", "fill_exceeded", "last_seat_value", "next_seat_value"]].T, expected
    )
    assert set(nests.ties_from) == {"counted"}

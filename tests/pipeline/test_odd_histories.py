"""Histories that no simulator of an airline would write. The audit must account for every row and stay finite."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import monitor
from validation.textbook import END, sold_in_turn


def odd_series(random, name):
    def pick(*options):
        return options[random.integers(len(options))]

    classes, count, stride = pick(1, 2, 3, 6), pick(1, 2, 9, 30, 45, 130), pick(1, 1, 3, 7)
    fares = pick(
        np.linspace(900, 100, classes), np.zeros(classes), np.full(classes, 5.0), random.uniform(0, 1e9, classes)
    )
    mean, seats = random.choice([0, 0.2, 8, 300], classes), pick(1, 12, 90)
    absent, wild, jitter, jump = (pick(0, 0, 0.3) for _ in range(4))
    share = np.sort(pick(np.zeros(classes), np.ones(classes), random.random(classes), random.random(classes)))
    for back in range(count):
        present = np.flatnonzero(random.random(classes) >= absent)
        capacity = seats + int(random.integers(9) * (random.random() < jitter))
        levels = (share[present] * capacity * (1 - 2 * jump * (back < 20))).astype(int).tolist()
        demand = random.poisson(mean[present] * (1 + 20 * jump * (back % 9 == 0)))
        sold = demand if random.random() < wild else sold_in_turn(demand, levels, capacity)
        for place, k in enumerate(present):
            level = levels[place] if k != present[-1] else None
            fare = fares[k] * (1 + jitter * random.random())
            yield name, END - timedelta(days=back * stride), f"C{k}", k, fare, capacity, level, sold[place]


def odd_network(seed):
    random = np.random.default_rng(seed)
    columns = ["flight", "departure_date", "fare_class", "class_rank", "fare", "capacity", "protection", "bookings"]
    return pd.DataFrame([row for number in range(40) for row in odd_series(random, f"Z{number}")], columns=columns)


@pytest.mark.parametrize(("seed", "model"), [(0, "parametric"), (1, "kaplan-meier"), (2, "parametric")])
def test_odd_histories(tmp_path, seed, model):
    frame = odd_network(seed)
    frame = frame.drop(columns="class_rank") if seed % 3 == 2 else frame
    result = monitor.audit(frame, tmp_path, max_reject_share=1, charts=6, demand_model=model, protection="cumulative")
    rows, series, policy = result.run["rows"], result.series.query("model_check != 'failed'"), result.policy
    assert len(frame) == rows["read"] == len(result.bookings) + rows["outside_window"] + len(result.rejects)
    assert np.isfinite(series[["p_value", "loss_pct", "loss_pct_high", "loss_per_year", "load_factor"]]).all(axis=None)
    assert (
        series.loss_pct.between(series.loss_pct_low - 1e-9, series.loss_pct_high + 1e-9) & (series.loss_pct <= 100.001)
    ).all()
    assert (policy.expected_revenue >= policy.current_revenue).all() and policy.booking_limit.between(
        0, policy.capacity
    ).all()
    assert result.nests.fill_exceeded.between(0, result.nests.fill_reached).all()

"""Snapshots that no airline would write. The audit must account for every row, stay finite and render."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import monitor
from validation.textbook import END


def odd_series(random, name):
    def pick(*options):
        return options[random.integers(len(options))]

    classes, count, seats = pick(1, 2, 3, 5), pick(1, 3, 30, 45), pick(1, 12, 90)
    fares = pick(
        np.linspace(900, 100, classes), np.zeros(classes), np.full(classes, 5.0), random.uniform(0, 1e9, classes)
    )
    checkpoints, mean = pick((9, 0), (40, 9, 3, -1), (30, 20, 10, 5, 2)), random.choice([0, 0.2, 4, 60], classes)
    absent, lost, cancel, wild = (pick(0, 0, 0.3) for _ in range(4))
    for back in range(-6, count):
        present, held = np.flatnonzero(random.random(classes) >= absent), np.zeros(classes, int)
        for before in checkpoints:
            limits = np.sort(np.append(random.integers(0, seats + 1, classes - 1), seats))[::-1]
            if before >= -back - 1 and (before == checkpoints[-1] or random.random() >= lost):
                yield from (
                    (name, END - timedelta(days=back), before, f"C{k}", k, fares[k], seats, limits[k], held[k])
                    for k in present
                )
            held = held - random.binomial(held, cancel)
            for k in present:
                room = min(limits[j] - held[j:].sum() for j in range(k + 1))
                held[k] += min(random.poisson(mean[k]), 99 if random.random() < wild else max(room, 0))


@pytest.mark.parametrize(("seed", "control"), [(0, "auto"), (1, "fixed")])
def test_odd_snapshots(tmp_path, seed, control):
    random = np.random.default_rng(seed)
    columns = "flight departure_date days_before fare_class class_rank fare capacity booking_limit bookings".split()  # noqa: SIM905
    frame = pd.DataFrame([row for number in range(30) for row in odd_series(random, f"Z{number}")], columns=columns)
    result = monitor.audit(
        frame, tmp_path, as_of=END, grain="snapshots", control=control, max_reject_share=1, charts=30
    )
    rows, series, outlook = (
        result.run["rows"],
        result.series.query("control != 'final_only' and model_check != 'failed'"),
        result.outlook,
    )
    assert len(frame) == rows["used"] + rows["outside_window"] + len(result.rejects)
    assert np.isfinite(series[["p_value", "loss_pct", "loss_pct_high", "loss_per_year", "adjustment_pct"]]).all(
        axis=None
    )
    assert (
        series.loss_pct.between(series.loss_pct_low - 1e-9, series.loss_pct_high + 1e-9).all()
        and (series.loss_pct_high <= 100).all()
    )
    assert result.policy.booking_limit.between(0, result.policy.capacity).all() and result.series.is_replayed.any()
    assert result.series.failure.isna().all() and not [one for one in result.run["warnings"] if "not be drawn" in one]
    assert outlook.withheld[outlook.forecast_bookings.isna()].notna().all()
    outlook = outlook.dropna(subset="forecast_bookings")
    assert len(outlook) and outlook.forecast_bookings.between(outlook.forecast_low, outlook.forecast_high).all()
    assert np.isfinite(outlook[["demand_to_come", "sell_out_chance"]]).all(axis=None)
    assert np.isfinite(outlook.gain[outlook.withheld.isna()]).all()

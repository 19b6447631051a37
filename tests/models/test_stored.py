"""A stored model is the one that the audit used."""

from dataclasses import fields, replace

import numpy as np
import pyarrow as pa

import monitor
from monitor.models.stored import load_curve
from monitor.verdict.dynamic import tables
from tests.support import moving_network


def test_every_field_of_the_booking_curve_comes_back(monkeypatch):
    curves, store = [], tables.curve_columns

    def storing(curve):
        curves.append(replace(curve, early_share=0.5, is_resold=True))  # neither is the default
        return store(curves[-1])

    monkeypatch.setattr(tables, "curve_columns", storing)
    result = monitor.audit(moving_network(["none"], departures=60, cancellations=0.2, buy_up=0.5))
    [fitted], loaded = curves, load_curve(pa.Table.from_pandas(result.booking_curve).to_pylist())
    for entry in fields(fitted):
        np.testing.assert_allclose(getattr(loaded, entry.name), getattr(fitted, entry.name), err_msg=entry.name)


def test_what_if_denies_boarding_at_the_audits_cost(tmp_path, monkeypatch):
    costs = []
    monkeypatch.setattr("monitor.analyst.whatif.fixed_share", lambda *given: costs.append(given[-1]) or 1.0)
    archive = moving_network(["none"], departures=40, cancellations=0.2)
    [row] = monitor.audit(archive, tmp_path, denied_boarding_cost=5000.0, charts=0).series.itertuples()
    monitor.what_if(tmp_path, "ZZ100", [0, 0, 0], weekday=1)
    assert costs == [5000 + row.revenue / row.seats_sold]

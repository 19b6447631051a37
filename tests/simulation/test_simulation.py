import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.policy.replay import book
from monitor.policy.solver import booking_limits
from tests.support import assert_same_tables, flights
from validation.textbook import END, sold_in_turn


@pytest.mark.parametrize("family", ["negbin", "normal", "lognormal"])
def test_the_stated_truth_is_what_the_departures_average(family):
    [flight] = flights(["under"], departures=12_000, family=family, classes=4, season=0.2, swaps=0.2)
    assert flight.demand.mean(axis=0) == pytest.approx(flight.market.means, rel=0.03)
    assert (flight.bookings @ flight.market.fares).mean() == pytest.approx(flight.revenue.mean(), rel=0.006)
    assert flight.bookings[0].tolist() == sold_in_turn(flight.demand[0], flight.protection[0], flight.protection[0, -1])
    assert len(set(flight.protection[:, -1])) == 3


@pytest.mark.parametrize("world", [{"interleave": 1}, {"cancellations": 0.2}, {"buy_up": 0.3}])
def test_selling_out_of_turn_keeps_within_the_nested_limits(world):
    [flight] = flights(["none"], classes=5, **world)
    assert (np.cumsum(flight.held[..., ::-1], axis=-1)[..., ::-1] <= booking_limits(flight.protection)).all()
    assert (flight.bookings != book(flight.demand, flight.protection)).any()


def test_correlation_ties_the_classes_together():
    [flight] = flights(["none"], departures=4000, classes=2, family="normal", correlation=0.5)
    assert np.corrcoef(flight.demand.T)[0, 1] == pytest.approx(0.5, abs=0.05)


def test_every_layout_holds_the_same_airline_and_may_replace_the_last(tmp_path):
    def audited(**options):
        made = monitor.simulate(tmp_path, series=5, departures=40, end=END, **options)
        assert (pd.read_csv(made.truth).verdict != "ok").sum() == 1
        return monitor.audit(made.archive)

    expected = audited()
    for options in ({"layout": "flight"}, {"layout": "date"}, {"snapshots": True}):
        assert_same_tables(audited(**options), expected)


def test_simulate_keeps_away_from_other_files(tmp_path):
    (tmp_path / "archive").mkdir()
    (tmp_path / "archive" / "part-0.parquet").write_text("mine")
    with pytest.raises(monitor.InputError, match="did not write"):
        monitor.simulate(tmp_path, series=1)
    assert (tmp_path / "archive" / "part-0.parquet").read_text() == "mine"

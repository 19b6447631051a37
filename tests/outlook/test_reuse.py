"""Which departures on sale are simulated again, on the night after a flagged flight with cancellations was judged."""

import shutil
from datetime import timedelta
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from monitor.outlook import position, reuse, tables
from monitor.support.days import to_date
from tests.pipeline.test_refit_days import audit, refitted
from tests.routes.support import AS_OF, TOO_HIGH, rows_of
from tests.support import assert_same_tables

pytestmark = pytest.mark.slow

DAY, CANCELLED = AS_OF + timedelta(1), (0.2,) * 6


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    out = tmp_path_factory.mktemp("reuse") / "out"
    with patch("monitor.pipeline.incremental.is_unsettled", return_value=False):
        return out, audit(out, AS_OF.date(), rows_of(TOO_HIGH, cancel_chance=CANCELLED))


@pytest.fixture
def rows():
    return rows_of(TOO_HIGH, as_of=DAY, cancel_chance=CANCELLED)


@pytest.fixture
def night(first, tmp_path, monkeypatch):
    """Audits the rows, and gives the result with the dates of the departures that were simulated."""
    out, days, simulate = shutil.copytree(first[0], tmp_path / "out", symlinks=True), [], reuse.simulate_forecast

    def note_and_simulate(simulation, rule):
        days.extend(simulation.position.original.days.tolist())
        return simulate(simulation, rule)

    def run(rows):
        days.clear()
        result = audit(out, DAY.date(), rows)
        assert not refitted(result)
        return result, {to_date(day) for day in days}

    monkeypatch.setattr(reuse, "simulate_forecast", note_and_simulate)
    return run


def test_only_those_with_a_new_snapshot_are_simulated_and_then_none(first, night, rows):
    result, simulated = night(rows)
    before, after = (each.outlook.set_index("departure_date") for each in (first[1], result))
    after = after[after.forecast_bookings.notna()]
    is_new = after.snapshot_date != before.snapshot_date.reindex(after.index)
    assert simulated == {pd.Timestamp(day).date() for day in after.index[is_new]} and 0 < is_new.mean() < 0.6
    assert after.programme_gain[~is_new].equals(before.programme_gain[after.index[~is_new]])
    again, simulated = night(rows)
    assert not simulated
    assert_same_tables(result, again, ("outlook", "upcoming"))


def test_those_simulated_apart_get_what_they_would_among_all(night, rows, monkeypatch):
    apart, _ = night(rows)
    monkeypatch.setattr(reuse, "_find_unchanged", lambda digests, *_: np.full(len(digests), -1))
    together, _ = night(rows)
    assert (apart.upcoming.booking_limit - together.upcoming.booking_limit).abs().max() <= 1
    assert (apart.outlook.forecast_bookings - together.outlook.forecast_bookings).abs().max() < 2
    assert apart.outlook.gain.sum() == pytest.approx(together.outlook.gain.sum(), rel=0.15)


def test_a_snapshot_whose_limits_are_restated_is_simulated_again(night, rows):
    night(rows)
    day = DAY + timedelta(12)
    is_latest = (rows.departure_date == day) & (rows.days_before == 14)
    rows.loc[is_latest & (rows.booking_limit < rows.booking_limit[is_latest].max()), "booking_limit"] //= 2
    assert night(rows)[1] == {day.date()}


def test_all_are_simulated_again_when_more_is_expected_of_them(night, rows, monkeypatch):
    result, _ = night(rows)
    expected_scale = position.expected_scale
    monkeypatch.setattr(position, "expected_scale", lambda *given: 1.5 * expected_scale(*given))
    assert len(night(rows)[1]) == result.outlook.forecast_bookings.notna().sum()


def test_limits_are_solved_for_departures_that_could_have_none_the_night_before(night, rows, monkeypatch):
    check_limits = tables.check_limits
    with monkeypatch.context() as patched:
        patched.setattr(
            tables, "check_limits", lambda past, on_sale, _, *rest: check_limits(past, on_sale, ("refuted",), *rest)
        )
        withheld, _ = night(rows)
    result, simulated = night(rows)
    assert withheld.upcoming.empty and len(simulated) == result.outlook.forecast_bookings.notna().sum()
    assert result.outlook.forecast_bookings.equals(withheld.outlook.forecast_bookings)

"""Earlier advice is followed up where it applied, and in all its parts."""

from datetime import timedelta

import numpy as np
import pytest

import monitor
from monitor.advice.changes import Change, on_weekday
from monitor.simulation.following import with_changes
from monitor.simulation.rows import as_table
from monitor.support.days import to_date, to_day
from tests.advice.test_agreement import until
from tests.support import paper_demand, systems
from validation.textbook import END, history

LATER = END + timedelta(84)


def follow_up(flight, out, is_made):
    first = monitor.audit(as_table(0, until(flight, END)), out, as_of=END, charts=0, horizon=0)
    rows = first.advice.astype(object).where(first.advice.notna(), None).to_dict("records")
    advice = [
        Change.from_row({name: int(cell) if isinstance(cell, float) else cell for name, cell in row.items()})
        for row in rows
    ]
    made = list(filter(is_made, advice))
    changes = {day: on_weekday(made, to_date(day).isoweekday()) for day in flight.days.tolist()}
    flown = until(with_changes(flight, changes, to_day(END)), LATER)
    return advice, monitor.audit(as_table(0, flown), out, as_of=LATER, charts=0).followups.iloc[0]


@pytest.mark.parametrize(("is_made", "outcome"), [(True, "taken"), (False, "not_taken")])
def test_advice_for_some_checkpoints_is_taken_if_it_is_made_at_those(is_made, outcome, tmp_path):
    [flight] = systems(["none"], late_factor=1.6, future=84)
    advice, found = follow_up(flight, tmp_path, lambda _: is_made)
    assert not advice[0].is_whole_flight and found.outcome == outcome


@pytest.mark.parametrize(
    ("weekdays", "outcome", "left"),
    [((2, 5), "taken", ""), ((2,), "partly_taken", "Fridays"), ((5,), "partly_taken", "Tuesdays")],
)
def test_a_second_fault_is_followed_up_too(weekdays, outcome, left, tmp_path):
    [flight] = systems(["weekdays"], future=84)
    _, found = follow_up(flight, tmp_path, lambda change: change.weekday in weekdays)
    assert found.outcome == outcome and (found.still_to_do.endswith(left) if left else found.isna().still_to_do)


@pytest.mark.parametrize(("weekdays", "outcome"), [((2, 5), "taken"), ((2,), "partly_taken"), ((5,), "partly_taken")])
def test_so_is_one_under_fixed_limits(weekdays, outcome, tmp_path):
    demand, is_later = paper_demand(393), np.arange(393) >= 365
    weekday = np.array([(END + timedelta(day - 364)).isoweekday() for day in range(393)])
    levels = np.select([weekday[:, None] == 2, weekday[:, None] == 5], [[60, 100], [10, 35]], [32, 80])
    first = monitor.audit(history(demand[:365], levels[:365]), tmp_path, charts=0)
    levels[is_later & np.isin(weekday, weekdays)] = first.policy.protection[:2]
    later = monitor.audit(history(demand, levels, end=END + timedelta(28)), tmp_path, charts=0)
    assert first.series.verdict[0] == "mixed" and later.followups.outcome[0] == outcome


def test_advice_for_some_checkpoints_is_backtested_as_such(monkeypatch):
    monkeypatch.setattr("monitor.verdict.dynamic.backtest._refitted_gains", None)
    [found] = monitor.audit(as_table(0, systems(["none"], late_factor=1.6)[0])).series.itertuples()
    assert found.backtest == "held" and found.backtest_predicted_pct == pytest.approx(found.remedy_pct, rel=0.3)

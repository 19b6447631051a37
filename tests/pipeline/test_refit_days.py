"""A night that judges only some routes, against the nights that judge them all."""

import shutil
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.core.labels import route_id
from monitor.models.arrivals import fit as arrivals
from monitor.support.days import to_day
from tests.routes.support import AS_OF, TOO_HIGH, rows_of
from tests.support import assert_same_tables, network, paper_demand
from validation.textbook import END, history

pytestmark = pytest.mark.slow

WEEK = [END - timedelta(back) for back in range(7, -1, -1)]
STATIC = network(["over", "none", "under", "none"] * 2, departures=120, classes=3).to_pandas()


def audit(out, day, rows=STATIC, **settings):
    return monitor.audit(rows, out, as_of=day, refit_days=7, charts=0, **settings)


def refitted(result):
    return set(result.series.flight[result.series.judged_on.astype(str) == result.run["as_of"]])


@pytest.fixture(scope="module")
def two_nights(tmp_path_factory):
    """The first night's folder, and the flights whose turn it is not on the second."""
    out = tmp_path_factory.mktemp("refit") / "out"
    audit(out, WEEK[0])
    second = audit(shutil.copytree(out, out.with_name("second"), symlinks=True), WEEK[1])
    return out, sorted(set(STATIC.flight) - refitted(second))


@pytest.fixture
def out(two_nights, tmp_path):
    return shutil.copytree(two_nights[0], tmp_path / "out", symlinks=True)


def test_each_route_is_judged_once_a_week_and_keeps_that_nights_tables(out):
    nights = [audit(out, day) for day in WEEK[1:]]
    turns = [flight for night in nights for flight in refitted(night)]
    assert set(turns) == set(STATIC.flight) and sum(turns.count(one) == 1 for one in set(turns)) >= 6  # of 8
    last = nights[-1]
    day, flights = min(last.series.groupby("judged_on").flight.agg(list).items())
    full = monitor.audit(STATIC, as_of=day)
    own = [
        {name: one[name][one[name].flight.isin(flights)].reset_index(drop=True) for name in one} for one in (last, full)
    ]
    assert day < END and own[0]["series"].loss_pct.tolist() == own[1]["series"].loss_pct.tolist()
    assert_same_tables(*own)
    assert "Judged on" in (out / own[0]["series"].page[0]).read_text()


def test_a_turn_that_fell_on_a_night_without_an_audit_is_not_missed(out):
    assert refitted(audit(out, WEEK[7])) == set(STATIC.flight)


def test_a_restated_new_departing_or_damaged_route_is_refitted_and_no_other(out, two_nights):
    (restated, departing, damaged, *others), rows = two_nights[1], STATIC.copy()
    rows.loc[(rows.flight == restated) & (rows.departure_date == END - timedelta(40)), "fare"] += 1
    rows.loc[(rows.flight == departing) & (rows.departure_date == WEEK[1]), "bookings"] = 0
    names = rows[rows.flight == damaged].iloc[0]
    path = out / "_seat-monitor/models" / str(route_id((None, None, names.origin, names.destination, names.cabin)))
    path.write_bytes(path.read_bytes()[:-40])
    new = rows[rows.flight == restated].assign(flight="ZZ900", origin="ORY")
    found = refitted(audit(out, WEEK[1], pd.concat([rows, new])))
    assert found >= {restated, departing, damaged, "ZZ900"} and others and not found & set(others)


@pytest.mark.parametrize("change", ["version", "setting", "full night between"])
def test_what_was_kept_under_other_code_or_settings_is_not_used(out, change, monkeypatch):
    if change == "version":
        monkeypatch.setattr("monitor.pipeline.route_cache_folder.source_digest", lambda: "another")
    elif change == "full night between":
        monitor.audit(STATIC, out, as_of=WEEK[0], charts=0)
    assert refitted(audit(out, WEEK[1], materiality_pct=0.5 if change == "setting" else None)) == set(STATIC.flight)


def test_a_backfill_leaves_the_kept_routes_alone(out):
    models = out / "_seat-monitor/models"
    before = {path: path.read_bytes() for path in models.iterdir()}
    assert refitted(audit(out, WEEK[0] - timedelta(2))) == set(STATIC.flight)
    assert {path: path.read_bytes() for path in models.iterdir()} == before


def test_the_tables_of_a_mixed_night_do_not_depend_on_the_batches(out, tmp_path):
    other = shutil.copytree(out, tmp_path / "other", symlinks=True)
    whole, split = audit(out, WEEK[3]), audit(other, WEEK[3], batch_rows=500)
    assert set() < refitted(whole) < set(STATIC.flight)
    assert_same_tables(whole, split, list(whole))


def test_a_flight_that_has_lately_changed_is_refitted_every_night(tmp_path):
    rows = history(paper_demand(150), np.where(np.arange(150)[:, None] < 115, [32, 80], [5, 20]))
    assert all(refitted(audit(tmp_path, day, rows)) for day in WEEK[:3])


def test_a_route_in_a_trial_is_refitted_every_night(out):
    tried = set(monitor.plan_trial(out, out / "trial.csv").departures.flight)
    assert all(refitted(audit(out, day, trial=out / "trial.csv")) >= tried for day in WEEK[1:3])


def test_a_flight_that_departs_from_its_booking_curve_is_refitted(tmp_path):
    rows = rows_of(as_of=AS_OF + timedelta(1))
    first = audit(tmp_path, AS_OF.date(), rows)
    assert (int(first.series.route_id[0]) - to_day(AS_OF.date()) - 1) % 7  # its turn is not tomorrow
    rows.loc[rows.departure_date == AS_OF + timedelta(1), "bookings"] //= 8
    assert refitted(audit(tmp_path, AS_OF.date() + timedelta(1), rows)) == set(rows.flight)


def test_a_route_is_refitted_when_a_checkpoint_is_no_longer_usual_since_its_intervals_then_differ(tmp_path):
    rows = rows_of(as_of=AS_OF + timedelta(1))
    flown = np.sort(rows.departure_date[rows.departure_date <= AS_OF].unique())
    flown = flown[1 - len(flown) % 2 :]
    has_it = rows.departure_date.isin(flown[::2])  # just over half of them, and not the next
    rows = rows[(rows.departure_date >= flown[0]) & (has_it | (rows.days_before != 14))]
    audit(tmp_path, AS_OF.date(), rows)
    assert any((tmp_path / "_seat-monitor/models").iterdir())
    assert refitted(audit(tmp_path, AS_OF.date() + timedelta(1), rows)) == set(rows.flight)


def test_a_kept_model_gives_tonights_outlook_as_a_new_fit_would(tmp_path):
    rows = rows_of(TOO_HIGH, popularity=(1.1, 0.9), as_of=AS_OF + timedelta(7))
    first = audit(tmp_path, AS_OF.date(), rows)
    assert_same_tables(first, monitor.audit(rows, as_of=AS_OF.date()), ("outlook", "upcoming", "checkpoints"))
    turn = (int(first.series.route_id[0]) - to_day(AS_OF.date()) - 1) % 7 + 1
    day = AS_OF.date() + timedelta(turn - 1)
    kept, fresh = audit(tmp_path, day, rows), monitor.audit(rows, as_of=day)
    assert turn > 1 and not refitted(kept) and kept.series.verdict.equals(first.series.verdict)
    assert kept.outlook[["flight", "snapshot_date", "bookings"]].equals(
        fresh.outlook[["flight", "snapshot_date", "bookings"]]
    )
    assert (kept.outlook.forecast_bookings - fresh.outlook.forecast_bookings).abs().mean() < 1
    assert (kept.upcoming.booking_limit - fresh.upcoming.booking_limit).abs().mean() < 1.5


def test_a_route_that_is_refitted_every_night_starts_from_its_last_fit_unless_its_past_is_restated(
    tmp_path, monkeypatch
):
    rows, rounds, fit = rows_of(shopper_share=0.5, as_of=AS_OF + timedelta(2)), [], arrivals.fit
    monkeypatch.setattr("monitor.pipeline.incremental.is_unsettled", lambda *_: True)
    monkeypatch.setattr(arrivals, "fit", lambda *given: rounds.append((found := fit(*given)).n_iter) or found)
    first, second, third = (AS_OF.date() + timedelta(days) for days in range(3))
    audit(tmp_path, first, rows)
    warm, cold = audit(tmp_path, second, rows), monitor.audit(rows, as_of=second)
    assert refitted(warm) and rounds[1] < 0.7 * rounds[2]
    assert warm.series.verdict.equals(cold.series.verdict)
    assert warm.series.frat5[0] == pytest.approx(cold.series.frat5[0], rel=0.03)
    rows.loc[rows.departure_date == AS_OF - timedelta(40), "fare"] += 1
    assert_same_tables(audit(tmp_path, third, rows), monitor.audit(rows, as_of=third), ("booking_curve",))

import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.support import assert_same_tables, paper, paper_demand, run
from validation.textbook import END, history

pytestmark = pytest.mark.slow


def ago(days):
    return END - timedelta(days=days)


def mended():
    """Over-protected until 100 days before the end."""
    return history(paper_demand(400), [[55, 100]] * 300 + [[32, 80]] * 100)


def night(frame, out, days, **settings):
    return monitor.audit(frame, out, as_of=ago(days), charts=0, **settings)


def test_a_finding_is_new_then_continuing_then_resolved(tmp_path):
    frame, seen = mended(), []
    for days, words in ((110, "New"), (105, "Continuing since"), (90, "too early to say"), (20, "Resolved"), (0, None)):
        result = night(frame, tmp_path, days)
        seen.append(result.series.status.fillna("")[0])
        assert words is None or words in (tmp_path / result.series.page[0]).read_text()
        if days == 105:
            assert (result.series.flagged_since[0], result.series.nights_flagged[0]) == (ago(110), 2)
            assert (
                result.followups.outcome.tolist() == ["not_taken"]
                and "1 not taken" in (tmp_path / "digest.html").read_text()
            )
        if days == 20:
            followup = result.followups.iloc[0]
            assert (followup.outcome, followup.recommended_on, followup.changed_on) == ("taken", ago(110), ago(99))
            assert (
                abs(followup.fill_after - followup.fare_ratio) < 0.15 < abs(followup.fill_before - followup.fare_ratio)
            )
            assert re.search(r"Resolved:</b> <a [^>]+>ZZ1", (tmp_path / "digest.html").read_text())
    assert seen == ["new", "continuing", "unconfirmed", "resolved", ""]


def test_a_fault_in_the_opposite_direction_is_a_new_finding(tmp_path):
    night(paper(200, (55, 100)), tmp_path, 1)
    assert night(paper(200, (5, 30)), tmp_path, 0).series.status[0] == "new"


def test_running_a_night_again_replaces_it_with_the_same_tables(tmp_path):
    night(mended(), tmp_path, 111)
    first, again = night(mended(), tmp_path, 110), night(mended(), tmp_path, 110)
    assert_same_tables(first, again, list(first))
    assert len(again.history) == 2


def test_a_backfill_neither_displaces_the_report_nor_looks_ahead(tmp_path):
    frame = mended()
    night(frame, tmp_path, 105)
    page, record = (tmp_path / "index.html").read_bytes(), (tmp_path / "run.json").read_bytes()
    backfill = night(frame, tmp_path, 150)
    assert_same_tables(backfill, monitor.audit(frame[frame.departure_date <= ago(150)]), ("series", "nests", "policy"))
    assert ((tmp_path / "index.html").read_bytes(), (tmp_path / "run.json").read_bytes()) == (page, record)
    assert pd.read_parquet(tmp_path / "tables" / "history.parquet").status.tolist() == ["new", "continuing"]


def test_a_date_far_ahead_neither_prunes_the_history_nor_blocks_later_nights(tmp_path):
    for days in (5, -300):
        night(paper(60), tmp_path, days, history_days=30)
    assert len(monitor.audit(paper(60), tmp_path, charts=0).history) == 3
    assert f'"as_of": "{END}"' in (tmp_path / "run.json").read_text()


def test_old_nights_are_pruned(tmp_path):
    for days in (20, 10, 0):
        result = night(paper(60), tmp_path, days, history_days=15)
    assert result.history.as_of.tolist() == [ago(10), END]


def test_an_acknowledged_finding_stays_visible_but_does_not_fail_the_run(tmp_path):
    paper(200, (55, 100), flight="0042").to_parquet(tmp_path / "a.parquet")
    (tmp_path / "c.toml").write_text(
        'charts = 0\n[[acknowledge]]\nflight = 42\nuntil = 2025-06-29\nnote = "Trade fair <b>"'
    )
    command = [
        "audit",
        tmp_path / "a.parquet",
        "--out",
        tmp_path / "out",
        "--config",
        tmp_path / "c.toml",
        "--fail-on-flag",
    ]
    assert run(*command, "--as-of", "2025-06-29").returncode == 0
    assert "Trade fair &lt;b&gt;" in (tmp_path / "out" / "index.html").read_text()
    assert run(*command).returncode == 3


@pytest.mark.parametrize(
    ("change", "days", "warning"),
    [
        (lambda frame: frame, -9, "stale"),
        (
            lambda frame: frame.drop(index=range(30, 39)),
            0,
            "gap: most or all departures are missing on 2025-05-12 to 2025-05-14",
        ),
        (lambda frame: frame[30:], 0, "shrunk: 10 departures"),
        (lambda frame: frame, 0, None),
    ],
)
def test_warnings_about_the_archive(tmp_path, change, days, warning):
    night(paper(60), tmp_path, 1)
    warnings = night(change(paper(60)), tmp_path, days).run["warnings"]
    assert any(warning in text for text in warnings) if warning else warnings == []
    assert bool(re.search("Data problems|data is out of date", (tmp_path / "index.html").read_text())) == bool(warning)


def test_a_weekly_schedule_is_no_gap():
    frame = paper(100)
    assert (
        monitor.audit(frame[[day.weekday() in (0, 4) for day in frame.departure_date]], as_of=END).run["warnings"] == []
    )


def test_a_change_point_that_fades_does_not_resolve_an_unmended_fault(tmp_path, monkeypatch):
    frame = history(paper_demand(700), [[32, 80]] * 640 + [[55, 100]] * 60)
    first = night(frame, tmp_path, 1).series.iloc[0]
    monkeypatch.setattr("monitor.verdict.static.judge.find_change_point", lambda *_: 0)
    later = night(frame, tmp_path, 0).series.iloc[0]
    assert (first.status, later.status, later.since) == ("new", "continuing", ago(59))


def test_an_ok_without_a_smaller_loss_resolves_nothing_and_the_finding_lapses(tmp_path):
    frame = paper(500, (38, 88))
    lenient = {"materiality_pct": 50}
    seen = [
        night(frame, tmp_path, days, **own).series for days, own in ((110, {}), (109, lenient), (108, {}), (0, lenient))
    ]
    assert [one.status.fillna("")[0] for one in seen] == ["new", "unconfirmed", "continuing", ""]
    assert seen[1].verdict[0] == "ok"


def test_a_discontinued_series_has_nothing_at_stake_until_it_is_on_sale_again(tmp_path):
    flown = pd.concat([paper(60), paper(120, (10, 30), flight="ZZ2", end=ago(200))])
    ended = monitor.audit(flown, tmp_path).series.set_index("flight").loc["ZZ2"]
    assert (ended.verdict, ended.loss_per_year, ended.is_discontinued) == ("insufficient_data", 0, True)
    assert "has not flown since" in (tmp_path / "index.html").read_text()
    on_sale = paper(1, flight="ZZ2", end=date.today() + timedelta(days=30))
    back = monitor.audit(pd.concat([flown, on_sale])).series.iloc[0]
    assert (back.flight, back.verdict) == ("ZZ2", "under_protected") and back.loss_per_year > 0


def test_a_fault_that_has_turned_with_the_season_is_badged_and_worded_as_its_table():
    """Levels too high for most of the year, and too low for a peak that begins now."""
    season = 0.7 + 0.7 * np.exp(-np.square((np.arange(-729, 1) - 30 + 182) % 365 - 182) / (2 * 35**2))
    result = monitor.audit(history(paper_demand(730, scale=season), (31, 78), capacity=130))
    row, policy = result.series.iloc[0], result.policy
    assert (policy.protection.dropna() > policy.current_protection.dropna()).all()
    assert row.verdict == "mixed" and "too few" in row.action and row.adjustment_pct == 0
    assert row.action_to > row.action_from


def test_a_longer_window_is_no_change_point_for_an_open_finding(tmp_path):
    night(paper(200, (55, 100)), tmp_path, 1, window=100)
    assert night(paper(200, (55, 100)), tmp_path, 0).series.departures_since[0] == 200

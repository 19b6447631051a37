"""The pages, the workbook, the CSV files and a trial's plan give one advice, for each kind that there is."""

import html
import re
import shutil
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import monitor
from monitor.advice.changes import Change, on_weekday
from monitor.pipeline.redraw import redraw
from monitor.simulation.following import with_changes
from monitor.simulation.rows import as_table
from monitor.support.days import WEEKDAYS, to_date, to_day
from monitor.trial.plan_file import read_plan
from tests import ladders
from tests.support import moving_network, paper_demand, systems
from validation.independent.advice import open_workbook
from validation.study.moving import availability
from validation.textbook import END, history

pytestmark = pytest.mark.slow

AHEAD = 28
ARCHIVES = {
    "overall": lambda: moving_network(["over"], future=AHEAD),
    "by weekday": lambda: moving_network(["weekdays"], future=AHEAD),
    "in part": lambda: as_table(0, until(systems(["none"], late_factor=1.6, future=AHEAD)[0], END)),
    "limits": lambda: moving_network(["over"], future=AHEAD, system="fixed"),
    "re-forecast": lambda: as_table(0, systems(["none", "none", "none", "blind"], future=AHEAD)[3]),
    "nightly": lambda: availability(moving_network(["over"], future=AHEAD), 9),
    "step": lambda: ladders.history("one-fare-knows-more", ladders.TOO_CHEAP, as_of=ladders.DAYS[-15]),
}
KINDS = {"overall": "scale", "by weekday": "scale", "in part": "scale", "limits": "set_limit", "step": "fare_step"}
KINDS |= {"re-forecast": "reforecast", "nightly": "nightly_limits"}


def until(flight, now):
    is_seen = flight.days[:, None] - flight.history.days_before <= to_day(now)
    return replace(flight, history=replace(flight.history, is_seen=is_seen))


def text_of(path):
    return re.sub(
        r"\s+", " ", html.unescape(re.sub(r"<(style|script).*?</\1>|<[^>]*>", "", path.read_text(), flags=re.DOTALL))
    )


@dataclass(frozen=True)
class Published:
    name: str
    out: Path
    result: monitor.Audit

    @property
    def series(self):
        return self.result.series.iloc[0]

    @property
    def sheets(self):
        return open_workbook(self.out)

    def percent(self, weekday, days_before, nest):
        """The advice table, read as its description says."""
        rows = self.result.advice.fillna(
            {"weekday": weekday, "from_days": 999, "to_days": 0, "first_nest": 1, "last_nest": 99}
        )
        is_in = (rows.weekday == weekday) & (rows.to_days <= days_before) & (days_before <= rows.from_days)
        [*values] = rows.value[is_in & (rows.first_nest <= nest) & (nest <= rows.last_nest)]
        assert len(values) <= 1
        return sum(values)


@pytest.fixture(scope="module")
def publish(tmp_path_factory):
    @cache
    def publish(name):
        out, as_of = tmp_path_factory.mktemp("advice") / "out", ladders.DAYS[-15].date() if name == "step" else END
        return Published(name, out, monitor.audit(ARCHIVES[name](), out, as_of=as_of))

    return publish


@pytest.mark.parametrize("name", ARCHIVES)
def test_every_page_and_file_gives_the_rows_of_the_advice_table(publish, name):
    one = publish(name)
    advice, brief = one.result.advice, one.series.action_brief
    assert set(advice.kind) == {KINDS[name]} and not one.result.run["warnings"]
    assert pd.read_csv(one.out / "tables" / "advice.csv").description.tolist() == advice.description.tolist()
    for page in ("index.html", "digest.html", one.series.page):
        assert brief in text_of(one.out / page)
    if name == "limits":
        loaded = pd.read_csv(one.out / "policy.csv").query("class_rank > 1")
        assert set(loaded.purpose) == {"advice"} and "Adjustments" not in one.sheets
        assert set(zip(loaded.fare_class, loaded.booking_limit, strict=True)) == set(
            zip(advice.classes, advice.value, strict=True)
        )
        sheet = one.sheets["Recommended limits"].query("Class != 'Y'")
        assert set(zip(sheet.Class, sheet["Recommended limit"], strict=True)) == set(
            zip(advice.classes, advice.value, strict=True)
        )
        return
    rows = one.sheets["Adjustments"]
    assert set(rows.Change) == set(advice.description) and "Recommended limits" not in one.sheets
    assert all(change[1:] in brief for change in rows.Change) and set(one.result.policy.purpose) == {"reference"}
    if KINDS[name] == "scale":
        percents = rows["Change all protections by (%)"]
        assert set(percents) == set(advice.value) and set(re.findall(r"(\d+)%", brief)) == set(
            percents.abs().astype(str)
        )
        assert all(WEEKDAYS[int(day) - 1][:3] in " ".join(rows.Weekdays) for day in advice.weekday.dropna())


@pytest.mark.parametrize("name", ["overall", "by weekday", "in part"])
def test_the_limits_to_load_are_those_in_force_with_the_percent_applied(publish, name):
    one, compared = publish(name), 0
    upcoming = pd.read_csv(one.out / "upcoming.csv", parse_dates=["departure_date"])
    for day, rows in upcoming[upcoming.limits_from != "programme"].groupby("departure_date"):
        below = rows.bookings[::-1].cumsum()[::-1].to_numpy()
        now, then = (rows[column].to_numpy() - below for column in ("current_limit", "advised_limit"))
        percents = [0, *(one.percent(day.isoweekday(), rows.days_before.iloc[0], nest) for nest in range(1, len(rows)))]
        wanted = np.maximum.accumulate((now[0] - now) * (1 + np.array(percents) / 100))
        is_open = now > 0
        assert np.abs(np.maximum(now[0] - wanted, 0) - then)[is_open].max(initial=0) <= 0.51
        assert (rows.limits_from.iloc[0] == "advice") == any(percents)
        compared += any(percents)
    assert compared >= 4


@pytest.mark.parametrize("name", ["overall", "by weekday", "limits", "re-forecast"])
def test_the_workbook_and_the_page_have_the_same_limits_and_gain_as_the_csv(publish, name):
    one = publish(name)
    listed, page = one.result.outlook.query("is_listed"), text_of(one.out / "upcoming.html")
    upcoming = pd.read_csv(one.out / "upcoming.csv", parse_dates=["departure_date"])
    sheet = one.sheets["Upcoming"].merge(
        upcoming, left_on=["Departure", "Class"], right_on=["departure_date", "fare_class"]
    )
    assert len(sheet) == 4 * len(listed) > 0 and (sheet["Recommended limit"] == sheet.advised_limit).all()
    best = upcoming[upcoming.departure_date.dt.date == listed.departure_date[listed.gain.idxmax()]]
    assert "To load" + "".join(map(str, best.advised_limit)) in page and best.instruction.iloc[0] in page
    assert (listed.gain == listed.programme_gain).all() == (name == "re-forecast") and one.series.action_brief in page


@pytest.mark.parametrize("name", ARCHIVES)
def test_a_plan_has_the_same_advice_and_every_page_keeps_to_it(publish, name, tmp_path):
    one = publish(name)
    out = shutil.copytree(one.out, tmp_path / "out", symlinks=True)
    trial = monitor.plan_trial(out, tmp_path / "plan.csv", weeks=2).trial
    during = monitor.audit(ARCHIVES[name](), out, as_of=one.result.run["as_of"], trial=tmp_path / "plan.csv", charts=0)
    columns = ["weekday", "from_days", "to_days", "first_nest", "kind", "value", "description"]
    pd.testing.assert_frame_equal(
        *(own.advice[columns].sort_values(columns, ignore_index=True) for own in (one.result, during))
    )
    assert set(during.advice.trial) == {trial} and not {"Adjustments", "Recommended limits"} & set(open_workbook(out))
    for page in ("index.html", "digest.html", one.series.page):
        assert f"Only on the advised departures of trial {trial}" in text_of(out / page)
    plan = read_plan(str(tmp_path / "plan.csv"))
    changed = set(plan.departure_date[plan.change != "Leave as it is"])
    told = during.outlook[during.outlook.instruction.notna() & (during.outlook.limits_from != "programme")]
    assert set(told.departure_date) <= changed and len(told)


def test_a_weekdays_fault_has_the_figures_of_those_days(publish):
    one = publish("by weekday")
    assert "Tuesdays: too many held" in (page := text_of(one.out / one.series.page)) and "Fridays: too few held" in page
    with monitor.connect(one.out) as connection:
        counted = connection.sql(
            "select avg(last_seat_value) from evidence where nest = 2 and isodow(departure_date) = 2"
        )
        assert one.result.weekdays.query("nest == 2 and weekday == 2").last_seat_value.item() == pytest.approx(
            counted.fetchall()[0][0]
        )


def test_a_ladder_names_the_fare_to_shut_on_each_departure_and_says_to_trial_it_first(publish):
    one = publish("step")
    steps, page = one.sheets["Fare steps"], text_of(one.out / "upcoming.html")
    classes = one.result.demand.fare_class.tolist()
    assert len(steps) >= 5 and all(words in page for words in steps["What to do"])
    assert (steps["Cheapest open"].map(classes.index) - steps["Cheapest advised"].map(classes.index) == 1).all()
    assert steps["What to do"].str.match(r"Shut \w+ at \d+, so that the cheapest is \w+ at \d+$").all()
    for words, name in (
        ("Trial it first", "index.html"),
        ("in a trial first", "upcoming.html"),
        ("in a trial first", one.series.page),
    ):
        assert words in text_of(one.out / name)


def test_the_schedule_is_marked_as_a_reference_and_has_no_class_that_is_off_sale(publish):
    one = publish("overall")
    schedule, sheet = one.result.schedule, one.sheets["Schedule"]
    is_shown = schedule.groupby(["weekday", "days_before"]).is_on_sale.shift(-1, fill_value=False)
    assert len(sheet) == is_shown.sum() and set(sheet.Purpose) == {"Reference only: do not load"}


def test_the_optimum_of_a_flight_that_needs_no_change_is_marked_as_a_reference(tmp_path):
    result = monitor.audit(history(paper_demand(365), (32, 80)), tmp_path, charts=0)
    assert result.advice.empty and set(pd.read_csv(tmp_path / "policy.csv").purpose) == {"reference"}


@pytest.mark.parametrize("name", ARCHIVES)
def test_results_of_format_4_are_read_with_the_same_advice(publish, name, tmp_path):
    one = publish(name)
    out = shutil.copytree(
        one.out,
        tmp_path / "out",
        ignore=shutil.ignore_patterns("_seat-monitor", "series", "*.html", "*.xlsx", "advice.*", "weekdays.*"),
    )
    (out / "run.json").write_text(re.sub(r'(?<="format_version": )\d+', "4", (out / "run.json").read_text()))
    for table, added in {
        "series": ["diagnosis", "trial_instruction"],
        "upcoming": ["advised_limit", "limits_from", "instruction"],
    }.items():
        path = out / "tables" / f"{table}.parquet"
        pq.write_table(pq.read_table(path).drop_columns(added), path)
    with monitor.connect(out) as connection:
        migrated = connection.table("advice").to_arrow_table().to_pandas()
    assert sorted(migrated.description) == sorted(one.result.advice.description)
    assert monitor.plan_trial(out).trial == monitor.plan_trial(one.out).trial
    for path in [*out.glob("*.csv"), *out.glob("tables/*.csv")]:
        path.unlink()
    assert redraw(out, [], lambda *_: None)[1] == []


@pytest.mark.parametrize(("fault", "days"), [("over", 1), ("over", 8), ("weekdays", 8)])
def test_a_percent_that_has_been_made_is_not_made_again_on_top_of_itself(fault, days, tmp_path):
    """After one day, no flown departure shows the change, and only the limits on sale do."""
    [flight], now = systems([fault], future=56), END + timedelta(days)
    first = monitor.audit(as_table(0, until(flight, END)), tmp_path / "first", as_of=END, charts=0)
    advice = list(map(Change.from_row, first.history.advice[0].tolist()))
    changes = {day: on_weekday(advice, to_date(day).isoweekday()) for day in flight.days.tolist()}
    changed = with_changes(flight, changes, to_day(END))
    for flown, sources in ((flight, {"advice"}), (changed, {"in_force"})):
        out = shutil.copytree(tmp_path / "first", tmp_path / str(sources), symlinks=True)
        outlook = monitor.audit(as_table(0, until(flown, now)), out, as_of=now, charts=0).outlook
        is_advised = (outlook.snapshot_date > END) & outlook.departure_date.map(lambda day: bool(changes[to_day(day)]))
        assert set(outlook.limits_from[is_advised].dropna()) - {"programme"} == sources


def test_an_owners_pages_and_downloads_have_only_that_owners_flights(tmp_path):
    owners = {"Ann": ["ZZ100"], "Bo": ["ZZ101"]}
    monitor.audit(
        moving_network(["over", "under"], departures=200, future=14), tmp_path, as_of=END, charts=0, owners=owners
    )
    worklist = tmp_path / "series" / "worklist-ann.html"
    links = {
        (worklist.parent / link).resolve()
        for page in (worklist, worklist.with_name("upcoming-ann.html"))
        for link in re.findall(r'<a [^>]*href="([^"#]+)', page.read_text())
    }
    assert {path.suffix for path in links} == {".html", ".xlsx", ".csv"}
    for path in (path for path in links if path.name != "index.html"):
        content = str(pd.read_excel(path, sheet_name=None)) if path.suffix == ".xlsx" else path.read_text()
        assert "ZZ100" in content and "ZZ101" not in content, path


def test_seats_that_a_swap_leaves_beyond_the_top_limit_come_first(tmp_path):
    rows = moving_network(["none"], departures=40, future=10).to_pandas()
    is_own = rows.departure_date == END + timedelta(9)
    is_latest, seats = is_own & (rows.days_before == rows.days_before[is_own].min()), rows.capacity[0]
    result = monitor.audit(rows.assign(capacity=rows.capacity + 60 * is_latest), tmp_path, as_of=END, charts=0)
    [row] = result.outlook.dropna(subset="blocked_seats").itertuples()
    words = f"60 seats cannot be sold under its top limit of {seats}: raise that to {seats + 60} first"
    assert row.instruction.startswith(words) and words in text_of(tmp_path / "upcoming.html")
    assert words in (tmp_path / "upcoming.csv").read_text() and row.instruction in set(
        open_workbook(tmp_path)["Upcoming"]["What to do"]
    )


@pytest.mark.parametrize(("factors", "kinds"), [((0.5, 0.5), {"scale"}), ((0.3, 1.0), set())])
def test_fixed_levels_that_track_demand_are_never_told_to_load_limits_that_are_not_there(factors, kinds, tmp_path):
    scale = np.exp(np.random.default_rng(1).normal(0, 0.25, 365))
    levels = np.sort(np.rint(np.outer(scale, np.multiply([32, 80], factors))).clip(0, 100), axis=1)
    result = monitor.audit(history(paper_demand(365, scale=scale), levels), tmp_path, as_of=END, charts=0)
    [found] = result.series.itertuples()
    assert "foresight" in found.demand_effects and found.verdict != "ok" and set(result.advice.kind) == kinds
    assert (
        open_workbook(tmp_path)["Adjustments"].Change.tolist() == [found.action_brief]
        and "Load" not in found.action_brief
    )
    assert found.action_brief in text_of(tmp_path / found.page) and pd.isna(found.remedy_per_year) == (not kinds)

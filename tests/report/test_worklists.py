"""What a manager meets first: the changes since last night, each owner's work, and the departures by cause."""

import re
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.core.owners import owner_files
from monitor.report import figures
from monitor.results.store import open_results
from monitor.simulation.market import World
from monitor.simulation.rows import as_table
from monitor.simulation.system import run_system
from monitor.support.days import to_day
from monitor.support.resources import query_text
from tests import ladders
from tests.support import network, paper
from validation.textbook import END


def text_of(path, start="<body", end="</body>"):
    page = path.read_text()
    return re.sub(r"<[^>]+>", "", page[page.index(start) : page.index(end, page.index(start))])


def test_each_owner_gets_a_worklist_and_a_digest_and_no_series_is_lost(tmp_path):
    owners = {"North desk": ["lhr-a*", "ZZ0101"], "../<b>Zoë</b>": "LHR-DUB", "Idle": ["XXX-*"]}
    result = monitor.audit(network(["under"] * 3, departures=120, classes=3), tmp_path, owners=owners, charts=0)
    assert result.series.set_index("flight").owner.fillna("").to_dict() == {
        "ZZ100": "North desk",
        "ZZ101": "North desk",
        "ZZ102": "",
    }
    assert "Under [owners], 'XXX-*' of Idle matches no route or flight." in result.run["warnings"]
    for name, flights in (("north-desk", {"ZZ100", "ZZ101"}), ("unowned", {"ZZ102"}), ("idle", set())):
        for kind in ("worklist", "digest"):
            assert set(re.findall(r"ZZ10\d", text_of(tmp_path / "series" / f"{kind}-{name}.html"))) == flights
    for path in [tmp_path / "index.html", *(tmp_path / "series").glob("[wd]*")]:
        links = re.findall(r'href="(?!data:)([^"#]+)', path.read_text())
        assert "<b>Zoë" not in path.read_text() and all((path.parent / link).exists() for link in links)
    monitor.audit(network(["under"] * 3, departures=120, classes=3), tmp_path, charts=0)
    assert not list((tmp_path / "series").glob("[wd]*"))


def test_owners_whose_names_look_alike_get_files_of_their_own():
    pages = [
        page
        for own in owner_files(["Ana", "ana", "Unowned", "安", "娜", "a/b", "a b"]).values()
        for page in vars(own).values()
    ]
    assert len(set(pages)) == 64 and all(re.fullmatch(r"series/[a-z0-9-]+\.(html|xlsx|csv)", page) for page in pages)
    with pytest.raises(monitor.InputError, match="North desk"):
        monitor.Settings(owners={"Ana": [412]})


def test_the_index_opens_on_what_changed_since_last_night(tmp_path):
    steady, late = paper(120, (55, 100)), paper(28, (5, 20), flight="ZZ2")
    for back, words in ((2, "no earlier audit"), (1, "No finding has come or gone"), (0, "New: ZZ2 (")):
        monitor.audit(pd.concat([steady, late]), tmp_path, as_of=END - timedelta(back), charts=0)
        changes = text_of(tmp_path / "index.html", 'id="changes"', "</section>")
        assert words in changes and "ZZ1" not in changes


def test_an_instruction_is_short_and_a_finding_gives_each_change_one_percentage(replayed):
    flagged = pd.read_parquet(replayed / "tables" / "series.parquet").dropna(subset="action")
    assert len(flagged) >= 2 and flagged.action_brief.str.len().between(10, 90).all()
    for row in flagged.itertuples():
        assert re.findall(r"\d+%", row.action) == re.findall(r"\d+%", row.action_brief)
        assert row.action_brief in text_of(replayed / "index.html") and row.action not in text_of(
            replayed / "index.html"
        )


def test_a_flights_own_fault_is_listed_once_and_not_for_each_departure(replayed):
    with open_results(replayed).connect() as connection:
        causes = connection.sql(query_text("report/outlook_causes")).df()
        listed = connection.sql("from outlook where is_listed").df()
    assert causes.departures.sum() == len(listed) and causes.gain.sum() == pytest.approx(listed.gain.sum())
    own = listed[listed.flight == "ZZ100"]
    [mended] = causes[causes.series.str.startswith("ZZ100") & (causes.cause == "finding")].departures
    assert mended == own.alert.isna().sum() > 3
    assert (replayed / "upcoming.html").read_text().count("<svg") <= (
        causes.departures * (causes.cause != "finding")
    ).sum()


@pytest.mark.parametrize("kind", ["fixed", "unknown", "moving", "ladder"])
def test_the_papers_check_is_in_plain_sight_for_every_kind_of_control(kind, replayed, tmp_path):
    archives = {
        "fixed": lambda: paper(365, (55, 100)),
        "unknown": lambda: paper(365).drop(columns="protection"),
        "ladder": lambda: ladders.history("one-fare", ladders.TOO_DEAR),
    }
    if kind in archives:
        monitor.audit(archives[kind](), tmp_path, charts=0)
    out = tmp_path if kind in archives else replayed
    path = out / pd.read_parquet(out / "tables" / "series.parquet").sort_values("flight").page.iloc[0]
    page = path.read_text()
    before = page[: page.index('id="fills"')]
    figures = re.findall(r"Fills (\d+)%(?: to \d+%)?; ratio (\d+)%", text_of(path, 'id="fills"', "</section>"))
    assert before.count("<details") == before.count("</details") and figures
    gaps = [int(ratio) - int(fill) for fill, ratio in figures]
    assert max(map(abs, gaps)) < 8 if kind == "unknown" else sum(gaps) > 10


def test_a_departure_that_needs_something_of_its_own_gets_a_card(tmp_path):
    days = to_day(END) + np.arange(-149, 57)
    surges = np.where((days > to_day(END)) & (days % 5 == 0), 1.8, 1)
    flight = run_system(np.random.default_rng(0), days, World(classes=4), "under", 56, surges, severity=1)
    ahead = monitor.audit(as_table(0, flight), tmp_path, charts=0).outlook.query("is_listed and alert == 'ahead'")
    card = text_of(tmp_path / "upcoming.html", "booking well ahead</h2>", "</section>")
    assert len(ahead) > 1 and all(figures.day(day) in card for day in ahead.departure_date)
    assert "in the week before" in card

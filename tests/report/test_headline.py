"""The index claims no more than the series behind it show."""

import re

import pandas as pd

import monitor
from tests.support import paper, paper_demand
from validation.textbook import END, history


def row_of(page, heading):
    row = re.search(f'<th scope="row">{heading}</th>(.*?)</tr>', page).group(1)
    return set(re.findall(r"</i>([^<]*)</td>", row))


def test_a_few_measured_departures_do_not_set_the_headline_and_no_month_claims_that_nothing_is_at_stake(tmp_path):
    rejected = paper(200, (10, 30), flight="ZZ2").assign(protection=[50, 95, None] * 200)
    result = monitor.audit(
        pd.concat([paper(30, (25, 70)), rejected, rejected.assign(flight="ZZ3")]), tmp_path, as_of=END
    )
    assert result.series.opportunity_pct.count() == 1
    page = (tmp_path / "index.html").read_text()
    assert (
        re.search('captured</h2>\\s*<p class="big">\u2013</p>', page)
        and result.run["verdicts"]["insufficient_data"] == 3
    )
    assert row_of(page, "Revenue at stake") == row_of(page, "Opportunity captured") == {"\u2013"}


def test_a_month_whose_series_are_all_ok_has_nothing_at_stake(tmp_path):
    monitor.audit(paper(365), tmp_path, as_of=END, charts=0)
    assert row_of((tmp_path / "index.html").read_text(), "Revenue at stake") == {"0"}


def test_steady_demand_has_hardly_a_date_proposed_as_special_and_a_real_peak_has():
    rows = pd.concat(paper(730, seed=seed, flight=f"ZZ{seed}") for seed in range(10))
    assert len(monitor.audit(rows).unusual_dates) <= 10
    demand = paper_demand(365, scale=0.3)
    demand[100] *= 4
    found = monitor.audit(history(demand, (32, 80), capacity=300)).unusual_dates
    assert [(END - day).days for day in found.departure_date] == [264]


def test_the_digest_links_to_the_reports_address(tmp_path):
    owners = {"Ann": ["ZZ1"]}
    monitor.audit(paper(), tmp_path, charts=0, owners=owners, report_url="https://example.com/seats/index.html")
    for digest in (tmp_path / "digest.html", *tmp_path.glob("series/digest-*.html")):
        links = re.findall('<a href="([^"]*)"', digest.read_text())
        assert links and all((tmp_path / link.removeprefix("https://example.com/seats/")).exists() for link in links)
        assert all(link.startswith("https://example.com/seats/") for link in links)

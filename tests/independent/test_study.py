"""A slice of the study, on cases where the audit is sound."""

import pytest

import monitor
from validation.independent import cases, scoring, tables

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["moving", "shoppers"])
def scores(request):
    """Two well-run flights, one that protects too much and one too little."""
    return scoring.score_case(cases.CASES[request.param], audit=monitor.audit, series=4, seed=2)


def test_well_run_flights_have_little_to_gain_and_are_left_alone(scores):
    for score in scores[::2]:
        assert score.room_pct < 0.1
        assert (score.series[0].verdict, score.made_pct) == ("ok", 0)


def test_faults_are_flagged_in_the_right_direction(scores):
    assert [score.series[0].verdict for score in scores[1::2]] == ["over_protected", "under_protected"]


def test_the_advice_makes_what_it_claims_and_most_of_what_can_be_had(scores):
    for score in scores[1::2]:
        assert 0.8 < score.made_pct / score.claimed_pct < 1.25
        assert score.made_pct > 0.8 * score.room_pct > 0.5


def test_the_headline_pools_the_routes(scores):
    report = tables.report("A slice", scores)
    assert "| **all** | well run | 2 | 0.0" in report
    assert f"| {sum(score.made_pct for score in scores) / 2:.2f}% |" in report.splitlines()[-1]

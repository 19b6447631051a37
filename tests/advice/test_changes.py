"""What advice does to protections, and how it is said and written, against figures worked by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from monitor.advice.changes import Change, Controls, apply, scale_cells, scale_weekdays, set_limits, step_fares
from monitor.advice.plan_cells import EMPTY_CELLS, read_cells, write_cells
from monitor.advice.wording import describe

CLASSES, DAYS, HELD = ("Y", "B", "M", "H"), [28, 14, 7], [0, 10, 20, 40]
LIMITS = set_limits({1: {1: 100, 2: 95, 4: 70}})


def followed(advice, weekday=0):
    """[checkpoint, class], with "shut" as 999."""
    controls = Controls(weekday=np.full(3, weekday), days_before=np.array(DAYS), protected=np.array([HELD] * 3))
    return np.minimum(apply(advice, controls), 999).round(6).tolist()


@pytest.mark.parametrize(
    ("advice", "words", "on_monday"),
    [
        ([], "Leave as it is", [HELD] * 3),
        (scale_weekdays(dict.fromkeys(range(1, 8), -10)), "Lower all protections by 10%", [[0, 9, 18, 36]] * 3),
        (
            scale_weekdays({5: 49, 1: -30, 2: -30}),
            "Lower all protections by 30% on Mondays and Tuesdays; raise all protections by 49% on Fridays",
            [[0, 7, 14, 28]] * 3,
        ),
        (
            scale_cells(np.array([[0, 0, 0], [150, 0, 0], [150, 0, 0]]), DAYS),
            "Raise the protections of Y by 150% from 14 to 7 days out",
            [HELD, [0, 25, 25, 40], [0, 25, 25, 40]],
        ),
        (LIMITS, "Load the optimal limits", [[0, 5, 5, 30]] * 3),
        (step_fares([0, 1, 1], DAYS), "From 14 days out, sell one fare higher", [HELD, *[[0, 20, 40, 999]] * 2]),
        (step_fares([-1, 0, 0], DAYS), "At 28 or more days out, sell one fare lower", [[0, 0, 10, 20], HELD, HELD]),
    ],
)
def test_advice_does_what_it_says(advice, words, on_monday):
    assert (describe(advice, CLASSES), followed(advice)) == (words, on_monday)


@given(arrays(int, (3, 3), elements=st.sampled_from([0, -20, 35])))
def test_cells_become_rows_that_do_not_overlap_and_survive_a_plan(percents):
    advice, covered = scale_cells(percents, DAYS), np.zeros((3, 4), int)
    for change in advice:
        covered[change.covers(np.zeros(3), np.array(DAYS)), change.columns] += 1
    assert (covered[:, 1:] == (percents != 0)).all()
    assert np.allclose(followed(advice), np.maximum.accumulate(HELD * np.pad(1 + percents / 100, ((0, 0), (1, 0))), 1))
    assert read_cells(write_cells(advice, CLASSES), CLASSES) == advice


@pytest.mark.parametrize(
    "advice",
    [
        set_limits({day: {1: 100, 2: 95, 4: 70} for day in range(1, 8)}),
        step_fares([0, 1, 0], DAYS),
        [Change(kind="reforecast")],
        [Change(kind="nightly_limits")],
    ],
)
def test_every_other_kind_survives_a_plan(advice):
    assert read_cells(write_cells(advice, CLASSES), CLASSES) == advice


@pytest.mark.parametrize(
    ("cells", "on_monday"),
    [
        (
            {"adjustment_pct": -10, "exceptions": "14 to 7 days out, nests 3 to 3: +50%"},
            [[0, 9, 18, 36], [0, 9, 18, 60], [0, 9, 18, 60]],
        ),
        ({"fare_step": -1, "from_days": 28, "to_days": 14}, [[0, 0, 10, 20], HELD, HELD]),
        ({"booking_limits": "Y = 100; B = 95; M = 90; H = 70"}, [[0, 5, 10, 30]] * 3),
    ],
)
def test_the_cells_of_a_plan_from_an_earlier_release_mean_what_they_did(cells, on_monday):
    assert followed(read_cells(EMPTY_CELLS | cells, CLASSES)) == on_monday

"""Made-up findings, and the protections that an analyst would load from them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.independent import advice, cases

MARKET = replace(cases.FENCED, fares=(300, 200, 100), checkpoints=(14, 7, 0), popularity=(1, 1))
HELD = [0, 10, 40]
FINDING = {
    "control": "moving",
    "loss_pct": 20,
    "adjustment_pct": -10,
    "adjustment_gain_pct": 1.6,  # of the optimum, and so 2% of what was earned
    "action_adjustment_pct": -10,
    "action_weekdays": range(1, 8),
    "over_weekdays": None,
    "under_weekdays": None,
}
ON_TUESDAYS = {"action_adjustment_pct": -20, "action_weekdays": [2], "over_weekdays": "Tuesday"}
CELL = {"days_before": [7, 7, 7], "fare_class": ["Y", "B", "M"]}
TABLES = {
    "policy": pd.DataFrame({"weekday": 2, "fare_class": ["Y", "B", "M"], "protection": [3, 4, np.nan]}),
    "schedule": pd.DataFrame({"weekday": 2, **CELL, "protection": [5, 6, np.nan], "is_on_sale": [True, True, False]}),
    "adjustments": pd.DataFrame({"weekday": 1, "adjustment_pct": [0, 50, 100], "gain_pct": [0, 2, 1]}),
    "checkpoints": pd.DataFrame({**CELL, "adjustment_pct": [-10, -50, np.nan]}),
}


def steps(step):
    return {"fare_steps": pd.DataFrame({"days_before": [14, 7], "step": [0, step], "gain_pct": [0, 2.4]})}


@pytest.mark.parametrize(
    ("finding", "tables", "remedy", "claimed_pct", "on_monday_at_14", "on_tuesday_at_7"),
    [
        ({}, {}, "adjustment", 2, [0, 9, 36], [0, 9, 36]),
        (ON_TUESDAYS, {}, "adjustment", 25, HELD, [0, 8, 32]),
        (ON_TUESDAYS | {"under_weekdays": "Monday"}, {}, "adjustment", 25, [0, 15, 60], [0, 8, 32]),
        ({"action_adjustment_pct": -50}, {}, "adjustment", 25, [0, 9, 36], [0, 9, 20]),
        ({"action_adjustment_pct": np.nan}, {}, "schedule", 25, HELD, [0, 5, np.inf]),
        ({"control": "fixed"}, {}, "levels", 25, HELD, [0, 3, 4]),
        ({}, steps(1), "fare steps", 3, HELD, [0, 40, np.inf]),
        ({}, steps(-1), "fare steps", 3, HELD, [0, 0, 10]),
    ],
)
def test_advice_changes_only_what_it_names(finding, tables, remedy, claimed_pct, on_monday_at_14, on_tuesday_at_7):
    given = advice.read(pd.Series(FINDING | finding), TABLES | tables, market=MARKET, flight=1)
    assert (given.remedy, given.claimed_pct) == (remedy, claimed_pct)
    for weekday, checkpoint, expected in ((0, 0, on_monday_at_14), (1, 1, on_tuesday_at_7)):
        held = given.change.apply(np.array([[HELD, HELD]]), market=MARKET, weekday=[weekday], checkpoint=checkpoint)
        np.testing.assert_allclose(held, [[HELD, expected]])

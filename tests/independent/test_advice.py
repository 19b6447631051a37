"""Made-up findings, and the protections that an analyst would load from them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.independent import advice, cases

MARKET = replace(cases.FENCED, fares=(300, 200, 100), checkpoints=(14, 7, 0), popularity=(1, 1))
HELD = [0, 10, 40]
FINDING = {"remedy": "adjustment", "remedy_pct": 1.6, "loss_pct": 20, "adjustment_pct": -10}  # so 2% of what was earned
CELL = {"days_before": [7, 7, 7], "fare_class": ["Y", "B", "M"]}
TABLES = {
    "policy": pd.DataFrame({"weekday": 2, "fare_class": ["Y", "B", "M"], "protection": [3, 4, np.nan]}),
    "schedule": pd.DataFrame({"weekday": 2, **CELL, "protection": [5, 6, np.nan], "is_on_sale": [True, True, False]}),
    "adjustments": pd.DataFrame({"weekday": [1, 2], "advised_pct": 0}),
    "checkpoints": pd.DataFrame({**CELL, "adjustment_pct": [-10, -10, np.nan]}),
}


def steps(step):
    return {"fare_steps": pd.DataFrame({"days_before": [14, 7], "step": [0, step], "gain_pct": [0, 2.4]})}


def by_weekday(*percents):
    return {"adjustments": pd.DataFrame({"weekday": [1, 2], "advised_pct": percents})}


@pytest.mark.parametrize(
    ("remedy", "tables", "on_monday_at_14", "on_tuesday_at_7"),
    [
        ("adjustment", {}, [0, 9, 36], [0, 9, 36]),
        ("adjustment", by_weekday(0, -20), HELD, [0, 8, 32]),
        ("adjustment", by_weekday(50, -20), [0, 15, 60], [0, 8, 32]),
        (
            "adjustment",
            {"checkpoints": pd.DataFrame({**CELL, "adjustment_pct": [-10, -50, np.nan]})},
            [0, 9, 36],
            [0, 9, 20],
        ),
        ("nightly_limits", {}, HELD, [0, 5, np.inf]),
        ("levels", {}, HELD, [0, 3, 4]),
        ("fare_steps", steps(1), HELD, [0, 40, np.inf]),
        ("fare_steps", steps(-1), HELD, [0, 0, 10]),
    ],
)
def test_advice_changes_only_what_it_names(remedy, tables, on_monday_at_14, on_tuesday_at_7):
    given = advice.read(pd.Series(FINDING | {"remedy": remedy}), TABLES | tables, market=MARKET, flight=1)
    assert given.claimed_pct == 2
    for weekday, checkpoint, expected in ((0, 0, on_monday_at_14), (1, 1, on_tuesday_at_7)):
        held = given.change.apply(np.array([[HELD, HELD]]), market=MARKET, weekday=[weekday], checkpoint=checkpoint)
        np.testing.assert_allclose(held, [[HELD, expected]])

"""Made-up rows of a workbook, and the protections that an analyst would load from them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from validation.independent import advice, cases

MARKET = replace(cases.FENCED, fares=(300, 200, 100), checkpoints=(14, 7, 0), popularity=(1, 1))
HELD = [0, 10, 40]
LEVELS = {"Weekdays": "Tuesdays", "Class": ["Y", "B", "M"], "Recommended protection": [3, 4, np.nan]}
SCHEDULE = {"Weekdays": ["Mondays", "Mondays", "Tuesdays"], "Days before": [14, 14, 7], "Class": ["Y", "B", "Y"]}


def scaled(percent, weekdays="Every day", classes="All", **more):
    columns = {"Change": "Raise", "Weekdays": weekdays, "Classes": classes, "Change all protections by (%)": percent}
    return {"Adjustments": columns | more}


def stepped(step):
    return {"Adjustments": {"Change": "Sell", "Weekdays": "Every day", "From days out": [7], "Fares higher": step}}


@pytest.mark.parametrize(
    ("sheets", "on_monday_at_14", "on_tuesday_at_7"),
    [
        (scaled([-10]), [0, 9, 36], [0, 9, 36]),
        (scaled([-20], "Tue, Thu"), HELD, [0, 8, 32]),
        (scaled([50, -20], ["Mondays", "Tuesdays"]), [0, 15, 60], [0, 8, 32]),
        (
            scaled([-10, -50], classes=["Y and B", "B"], **{"From days out": [14, 7], "To days out": [14, 7]}),
            [0, 9, 36],
            [0, 10, 20],
        ),
        (
            {
                "Adjustments": {"Change": ["Load upcoming.csv"]},
                "Schedule": SCHEDULE | {"Recommended protection": [1, 2, 5]},
            },
            [0, 1, 2],
            [0, 5, np.inf],
        ),
        ({"Recommended limits": LEVELS}, HELD, [0, 3, 4]),
        (stepped(1), HELD, [0, 40, np.inf]),
        (stepped(-1), HELD, [0, 0, 10]),
        ({"Adjustments": {"Change": ["Raise its protections, in small steps"]}}, HELD, HELD),
    ],
)
def test_advice_changes_only_what_it_names(sheets, on_monday_at_14, on_tuesday_at_7):
    sheets = {name: pd.DataFrame(columns).assign(Flight="ZZ1") for name, columns in sheets.items()}
    given = advice.read(sheets, "ZZ1", market=MARKET, flight=1)
    for weekday, checkpoint, expected in ((0, 0, on_monday_at_14), (1, 1, on_tuesday_at_7)):
        held = given.change.apply(np.array([[HELD, HELD]]), market=MARKET, weekday=[weekday], checkpoint=checkpoint)
        np.testing.assert_allclose(held, [[HELD, expected]])

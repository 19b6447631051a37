"""Reads the workbook as an analyst would, and turns a flight's rows into a change to its system."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from validation.independent.archive import CLASS_NAMES
from validation.independent.systems import WEEKDAYS, Change

FLAGS = ("over_protected", "under_protected", "mixed")
# The first replaces the airline's system, where the others mend it. A route counts under the first that it is given.
REMEDIES = ("schedule", "fare steps", "levels", "re-forecast", "adjustment", "direction only")
DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


@dataclass(frozen=True, kw_only=True)
class Advice:
    remedy: str
    change: Change

    def followed_by(self, airline):
        return replace(airline, reforecasts=True) if self.remedy == "re-forecast" else airline.changed(self.change)


def audit_with_workbook(audit, rows, **settings):
    """The audit's result, and the sheets of its workbook by name."""
    with tempfile.TemporaryDirectory() as folder:
        return audit(rows, folder, workers=1, charts=0, **settings), open_workbook(folder)


def open_workbook(folder):
    return pd.read_excel(Path(folder) / "limits.xlsx", sheet_name=None, dtype={"Flight": str})


def read(sheets, number, *, market, flight):
    """What the sheets say to do to the flight with this `number`, which is the route's `flight`-th."""
    rows = {name: sheet[sheet.Flight == number].to_dict("records") for name, sheet in sheets.items()}
    changes, only = rows.get("Adjustments", []), np.arange(len(market.popularity)) == flight

    def advice(remedy, **change):
        return Advice(remedy=remedy, change=Change(only=only, **change))

    if limits := rows.get("Recommended limits"):
        return advice("levels", levels=_lay_out(limits, "Recommended protection", market, elsewhere=np.nan))
    if "upcoming.csv" in changes[0]["Change"]:  # the schedule is those limits, without the bookings on hand
        return advice("schedule", levels=_lay_out(rows["Schedule"], "Recommended protection", market, elsewhere=np.inf))
    if "re-forecast" in changes[0]["Change"]:
        return advice("re-forecast")
    if pd.notna(changes[0].get("Fares higher")):
        return advice("fare steps", step=_lay_out(changes, "Fares higher", market, elsewhere=0))
    if pd.notna(changes[0].get("Change all protections by (%)")):
        return advice(
            "adjustment", factor=1 + _lay_out(changes, "Change all protections by (%)", market, elsewhere=0.0) / 100
        )
    return advice("direction only")


def _lay_out(rows, column, market, *, elsewhere):
    """A column as [weekday, flight, checkpoint, class], each row's value where that row says."""
    values, checkpoints = np.full((WEEKDAYS, *market.shape), elsewhere), np.array(market.checkpoints[:-1])
    for row in ({name: cell for name, cell in row.items() if pd.notna(cell)} for row in rows):
        if column in row:
            days = [row["Weekdays"] == "Every day" or name in row["Weekdays"] for name in DAY_NAMES]
            first, last = row.get("From days out", np.inf), row.get("To days out", 0)
            is_then = (
                checkpoints == row["Days before"]
                if "Days before" in row
                else (last <= checkpoints) & (checkpoints <= first)
            )
            held_from = _held_from(row.get("Class") or row.get("Classes", "All"), len(market.fares))
            values[np.ix_(days, range(market.shape[0]), is_then, held_from)] = row[column]
    return values


def _held_from(words, classes):
    """A nest goes by the name of its lowest class, and its seats are held from the next. "Y to H" is four nests."""
    if words == "All":
        return range(classes)
    named = [CLASS_NAMES.index(name) for name in words.replace(",", "").split() if name not in ("and", "to")]
    return range(min(named) + 1, max(named) + 2)

"""Reads an audit's tables as an analyst would, and turns a flagged series' advice into a change to its system."""

from dataclasses import dataclass, replace

import numpy as np

from tests.independent.archive import CLASS_NAMES
from tests.independent.systems import WEEKDAYS, Change

FLAGS = ("over_protected", "under_protected", "mixed")
TABLES = ("policy", "checkpoints", "schedule", "adjustments", "fare_steps")
# The first replaces the airline's system, where the others mend it. A route counts under the first that it is given.
REMEDIES = ("schedule", "fare steps", "levels", "re-forecast", "adjustment")


@dataclass(frozen=True, kw_only=True)
class Advice:
    remedy: str
    change: Change
    claimed_pct: float  # of the revenue that the flight earned

    def followed_by(self, airline):
        return replace(airline, reforecasts=True) if self.remedy == "re-forecast" else airline.changed(self.change)


def read(finding, tables, *, market, flight):
    """`finding` is the series' row of `series`, and `tables` its rows of those TABLES that the audit has."""

    def advice(remedy, **change):
        claimed_pct = finding.remedy_pct * 100 / (100 - finding.loss_pct)  # the table has it in percent of the optimum
        only = np.arange(len(market.popularity)) == flight
        return Advice(remedy=remedy, claimed_pct=claimed_pct, change=Change(only=only, **change))

    if finding.remedy == "fare_steps":
        return advice("fare steps", step=_laid_out(tables["fare_steps"], "step", market, elsewhere=0))
    if finding.remedy == "levels":
        return advice("levels", levels=_laid_out(tables["policy"], "protection", market, elsewhere=np.nan))
    if finding.remedy == "nightly_limits":  # the schedule is those limits, without the bookings on hand
        return advice("schedule", levels=_scheduled(tables["schedule"], market))
    if finding.remedy == "reforecast":
        return advice("re-forecast")
    if len(tables["adjustments"]) and tables["adjustments"].advised_pct.any():
        by_weekday = tables["adjustments"].drop_duplicates("weekday")
        percent = _laid_out(by_weekday, "advised_pct", market, elsewhere=0.0)
    else:
        percent = _laid_out(tables["checkpoints"], "adjustment_pct", market, elsewhere=float(finding.adjustment_pct))
    return advice("adjustment", factor=1 + percent / 100)


def _scheduled(schedule, market):
    """Its protections. They mean nothing for a class that it takes to be off sale, so that one is kept shut."""
    levels = _laid_out(schedule, "protection", market, elsewhere=np.nan)
    for row in schedule.query("not is_on_sale and days_before > 0").itertuples():
        checkpoint = market.checkpoints.index(row.days_before)
        levels[row.weekday - 1, :, checkpoint, CLASS_NAMES.index(row.fare_class)] = np.inf
    return levels


def _laid_out(rows, column, market, *, elsewhere):
    """A column as [weekday, flight, checkpoint, class], the same along any axis that the table lacks."""
    values = np.full((WEEKDAYS, *market.shape), elsewhere)
    every = slice(None)
    for row in rows.dropna(subset=column).to_dict("records"):
        weekday = row["weekday"] - 1 if "weekday" in row else every
        checkpoint = market.checkpoints.index(row["days_before"]) if "days_before" in row else every
        # A nest goes by the name of its lowest class, and its seats are held from the next.
        held_from = CLASS_NAMES.index(row["fare_class"]) + 1 if "fare_class" in row else every
        if row.get("days_before") != 0:  # nothing is sold after departure
            values[weekday, :, checkpoint, held_from] = row[column]
    return values

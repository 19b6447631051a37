"""Reads an audit's tables as an analyst would, and turns a flagged series' advice into a change to its system."""

import calendar
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.independent.archive import CLASS_NAMES
from tests.independent.systems import WEEKDAYS, Change

FLAGS = ("over_protected", "under_protected", "mixed")
TABLES = ("policy", "checkpoints", "schedule", "adjustments", "fare_steps")
# The first replaces the airline's system, where the others mend it. A route counts under the first that it is given.
REMEDIES = ("schedule", "fare steps", "levels", "adjustment")


@dataclass(frozen=True, kw_only=True)
class Advice:
    remedy: str
    change: Change
    claimed_pct: float  # of the revenue that the flight earned


def read(finding, tables, *, market, flight):
    """`finding` is the series' row of `series`, and `tables` its rows of those TABLES that the audit has."""

    def advice(remedy, claimed_pct, **change):
        only = np.arange(len(market.popularity)) == flight
        return Advice(remedy=remedy, claimed_pct=claimed_pct, change=Change(only=only, **change))

    of_earned = 100 / (100 - finding.loss_pct)  # the table's figures are in percent of the optimum
    loss_pct = finding.loss_pct * of_earned
    if "fare_steps" in tables and tables["fare_steps"].step.any():
        steps = tables["fare_steps"].query("step != 0")
        return advice(
            "fare steps", steps.gain_pct.sum() * of_earned, step=_laid_out(steps, "step", market, elsewhere=0)
        )
    if finding.control == "fixed":
        return advice("levels", loss_pct, levels=_laid_out(tables["policy"], "protection", market, elsewhere=np.nan))
    if pd.isna(finding.action_adjustment_pct) or finding.action_adjustment_pct == 0:
        return advice("schedule", loss_pct, levels=_scheduled(tables["schedule"], market))

    # `adjustment_gain_pct` prices only the same change to every protection. For any other, the claim is the loss.
    if len(finding.action_weekdays) < WEEKDAYS:
        named = _weekdays_named(finding, tables["adjustments"])
        claimed_pct, percent = loss_pct, _laid_out(named, "adjustment_pct", market, elsewhere=0.0)
    elif finding.action_adjustment_pct != finding.adjustment_pct:
        percent = _laid_out(tables["checkpoints"], "adjustment_pct", market, elsewhere=float(finding.adjustment_pct))
        claimed_pct = loss_pct
    else:
        claimed_pct, percent = finding.adjustment_gain_pct * of_earned, finding.adjustment_pct
    return advice("adjustment", claimed_pct, factor=1 + percent / 100)


def _scheduled(schedule, market):
    """Its protections. They mean nothing for a class that it takes to be off sale, so that one is kept shut."""
    levels = _laid_out(schedule, "protection", market, elsewhere=np.nan)
    for row in schedule.query("not is_on_sale and days_before > 0").itertuples():
        checkpoint = market.checkpoints.index(row.days_before)
        levels[row.weekday - 1, :, checkpoint, CLASS_NAMES.index(row.fare_class)] = np.inf
    return levels


def _weekdays_named(finding, adjustments):
    """An action may raise some weekdays and lower others. `series` has one figure, and `adjustments` the other."""
    named = f"{finding.over_weekdays} {finding.under_weekdays}"
    percent = {
        weekday: rows.adjustment_pct[rows.gain_pct.idxmax()]
        for weekday, rows in adjustments.groupby("weekday")
        if calendar.day_name[weekday - 1] in named
    }
    percent |= dict.fromkeys(finding.action_weekdays, finding.action_adjustment_pct)
    return pd.DataFrame(percent.items(), columns=["weekday", "adjustment_pct"])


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

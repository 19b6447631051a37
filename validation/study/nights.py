"""Audits the same simulated network night after night, and follows its findings."""

import tempfile
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from monitor.core.settings import Settings
from monitor.core.verdicts import FLAGGED
from monitor.pipeline.audit import run_audit
from monitor.simulation.flight import fly
from monitor.simulation.market import World
from monitor.simulation.rows import as_table, flight_name
from monitor.simulation.system import run_system
from monitor.support.days import to_date

LAST_DAY, DEPARTURES = 20_000, 400
WORLD = World(season=0.15, weekdays=0.15)
UNMENDED = ("none", "over", "none", "under", "none", "weekdays", "none", "stale")
MENDED_DAYS_AGO = 90


def date_snapshots(simulate, faults, series, seed, days_ago, refit_days=1):
    """One row per night and series, with its fault."""
    days = LAST_DAY - np.arange(DEPARTURES)[::-1]
    kinds = {flight_name(number): faults[number % len(faults)] for number in range(series)}
    table = pa.concat_tables(
        as_table(number, simulate(np.random.default_rng([*seed, number]), days, WORLD, fault))
        for number, fault in enumerate(kinds.values())
    )
    nights, settings = [], Settings(workers=1, horizon=0, refit_days=refit_days)
    with tempfile.TemporaryDirectory() as out:
        for ago in days_ago:
            tonight = replace(settings, as_of=to_date(LAST_DAY - ago))
            with run_audit(table, out, tonight, lambda *_: None, with_report=False) as outcome:
                nights.append(outcome.results.table("series").to_pandas().assign(days_ago=ago))
    frame = pd.concat(nights, ignore_index=True)
    return frame.assign(fault=frame.flight.map(kinds), flagged=frame.verdict.isin(FLAGGED))


def _ever(frame, is_so):
    """The percentage of series for which it is so on any night, and their number."""
    return 100 * is_so[frame.index].groupby(frame.flight).any().mean(), frame.flight.nunique()


def a_month(case, simulate, step, series, seed):
    frame = date_snapshots(simulate, UNMENDED, series, seed, range(29, -1, -step))
    found = frame[(frame.fault != "none") & frame.groupby("flight").flagged.transform("any")]
    steady, has_changed = frame[frame.fault != "stale"], frame.departures_since < frame.departures
    for measure, (result, count), bound in (
        ("unmended faults ever resolved", _ever(found, frame.status == "resolved"), 0.5),
        ("well run: ever flagged", _ever(frame[frame.fault == "none"], frame.flagged), 3),
        ("steady: a false `since` on any night", _ever(steady, has_changed), 2),
    ):
        yield case, measure, result, ("<=", bound), count


def after_mending(case, simulate, series, seed):
    """The last night before the fault is mended, and then some up to 60 days after."""
    days_ago = [MENDED_DAYS_AGO - after for after in (0, 14, 30, 40, 50, 60)]
    frame = date_snapshots(simulate, ["mended"], series, seed, days_ago)
    found = frame[frame.groupby("flight").flagged.transform("first")]
    result, count = _ever(found, frame.status == "resolved")
    yield case, "mended faults resolved within 60 days", result, (">=", 80), count


def refitted_weekly(case, simulate, series, seed):
    """Demand rose 56 days before the last departure. Both rules audit the nights in which that comes to show."""
    first = {}
    for cycle in (1, 7):
        frame = date_snapshots(simulate, ("stale", "none", "over"), series, seed, range(48, 20, -1), cycle)
        first[cycle] = frame[frame.flagged & (frame.fault != "none")].groupby("flight").days_ago.max()
    in_time = first[1][first[1] >= 28]  # so that a week more is audited
    is_late = ~(first[7].reindex(in_time.index) >= in_time - 7)
    yield case, "`refit_days = 7`: faults reported over 7 days later", 100 * is_late.mean(), ("<=", 0), len(in_time)


FIXED, MOVING = "fixed limits", "moving limits"
# Each case's share of the series asked for, and its function of the count and the seed.
NIGHTS = [
    (0.6, partial(a_month, FIXED, fly, 1)),
    (0.25, partial(after_mending, FIXED, fly)),
    (0.12, partial(a_month, MOVING, run_system, 3)),
    (0.06, partial(after_mending, MOVING, run_system)),
    (0.15, partial(refitted_weekly, FIXED, fly)),
    (0.05, partial(refitted_weekly, MOVING, run_system)),
]

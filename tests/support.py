"""Small simulated histories, and a way to run the command."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from monitor.core.intervals import cut_intervals
from monitor.simulation.flight import fly
from monitor.simulation.market import World
from monitor.simulation.rows import as_table
from monitor.simulation.system import record_history, run_system
from monitor.support.database import Database
from monitor.support.days import to_day
from monitor.verdict.tables import cells
from tests.forked import run_forked
from validation.textbook import END, history

COMMAND = [sys.executable, "-m", "monitor"]


def paper_demand(departures, seed=0, scale=1.0):
    """The paper's first example, whose optimal levels are (32, 80)."""
    drawn = np.random.default_rng(seed).normal([40, 60, 80], [16, 24, 32], (departures, 3))
    return np.rint(np.maximum(drawn * np.reshape(scale, (-1, 1)), 0)).astype(int)


def paper(departures=40, protection=(32, 80), seed=0, **options):
    return history(paper_demand(departures, seed), protection, **options)


def with_limits(frame):
    """The same rows with booking limits in place of protection."""
    held = frame.groupby(["flight", "departure_date"], sort=False).protection.shift(fill_value=0)
    return frame.assign(booking_limit=frame.capacity - held).drop(columns="protection")


def flights(faults, departures=365, seed=0, **world):
    days = to_day(END) - np.arange(departures)[::-1]
    return [fly(np.random.default_rng([seed, n]), days, World(**world), fault) for n, fault in enumerate(faults)]


def network(faults, **options):
    return pa.concat_tables(as_table(number, one) for number, one in enumerate(flights(faults, **options)))


def systems(faults, departures=365, future=0, late_factor=1.0, overbooks=True, seats=None, **world):
    """Series of four classes whose limits are reset. The options after `future` tamper with the airline as drawn."""
    days = to_day(END) + np.arange(1 - departures, future + 1)
    found = []
    for number, fault in enumerate(faults):
        flight = run_system(np.random.default_rng([0, number]), days, World(classes=4, **world), fault, future)
        if late_factor != 1 or not overbooks or seats:
            airline = replace(
                flight.airline,
                overbooks=overbooks,
                seats=flight.airline.seats * 0 + seats if seats else flight.airline.seats,
            )
            is_late = np.arange(len(airline.rule.protected)) % 12 >= 7
            rule = replace(
                airline.rule, protected=airline.rule.protected * np.where(is_late, late_factor, 1)[:, None, None]
            )
            sales = airline.believed.sell(flight.requests, replace(rule, protected=rule.protected * (not seats)))
            history = record_history(airline.believed, sales, airline.curve.days_before, False, False)
            flight = replace(flight, airline=airline, sales=sales, history=history)
        found.append(flight)
    return found


def checkpoint_events_of(flight):
    """The rows of sql/evidence/checkpoint_events.sql, with each departure's number for its date."""
    intervals = cut_intervals(flight.history)
    rows = cells(
        intervals.is_on_sale & ~intervals.is_opening[:, None],
        series_id=1,
        departure_date=intervals.departure[:, None],
        days_before=flight.history.days_before[intervals.first_step - 1, None],
        fare=flight.market.fares,
        adjusted_fare=flight.market.fares,
        availability=intervals.availability,
        sold=intervals.change,
        is_on_sale=True,
        is_threshold=False,
    )
    return Database().query("evidence/checkpoint_events", intervals=pa.table(rows)).to_pandas()


def moving_network(faults, **options):
    return pa.concat_tables(as_table(number, one) for number, one in enumerate(systems(faults, **options)))


def run(*arguments, cwd=None, **options):
    """The command. One that starts workers, or has `options` for subprocess.run, gets an interpreter of its own."""
    arguments = list(map(str, arguments))
    if options or arguments[:1] == ["demo"] or {"--scheduler", "--workers"} & set(arguments):
        options["env"] = os.environ | options.get("env", {})
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=120, cwd=cwd, **options)
    else:
        done = run_forked(arguments, cwd=cwd)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def assert_same_tables(one, other, names=("nests", "bookings", "policy")):
    for name in names:
        pd.testing.assert_frame_equal(one[name], other[name], check_exact=True, obj=name)

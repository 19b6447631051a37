"""Audits simulated airlines with moving limits, and scores the findings on fresh requests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

import monitor
from monitor.core.verdicts import FLAGGED
from monitor.policy.programme import solve
from monitor.policy.selling import Rule
from monitor.simulation.rows import as_table, flight_name
from monitor.simulation.system import run_system
from monitor.support.arrays import to_weekday

LAST_DAY = 20_000
REPEATS = 27  # of the next eight weeks, to score a schedule


def flights_of(world, faults, series, seed, departures=365):
    days = LAST_DAY - np.arange(departures)[::-1]
    return [
        run_system(np.random.default_rng([*seed, number]), days, world, faults[number % len(faults)])
        for number in range(series)
    ]


def table_of(flights):
    return pa.concat_tables(as_table(number, flight) for number, flight in enumerate(flights))


def final_limits(table):
    return table.filter(pc.field("days_before") == 0).drop_columns("days_before")


def run(world, faults, series, seed, departures=365, export=None):
    """One row per series: the series table, the truth, and what the adjustment and the schedule would earn."""
    flights = flights_of(world, faults, series, seed, departures)
    table = table_of(flights)
    result = monitor.audit(export(table) if export else table, workers=1)
    found, schedules = result.series.set_index("flight"), dict(list(result.schedule.groupby("flight")))
    truth = []
    for number in range(series):
        flight, name = flights[number], flight_name(number)
        flights[number] = None  # its trial is large
        row = {
            "flight": name,
            "fault": flight.fault,
            "method": flight.airline.method,
            "true_verdict": flight.verdict,
            "true_loss": flight.loss_pct,
            "true_departures_since": departures - flight.since,
            "adjustment_made": adjustment_gain(flight, found.adjustment_pct[name]),
        }
        if name in schedules:
            row["schedule_earns"] = schedule_share(flight, schedules[name], world)
        truth.append(row)
    frame = result.series.merge(pd.DataFrame(truth), on="flight")
    return frame.assign(flagged=frame.verdict.isin(FLAGGED))


def adjustment_gain(flight, percent):
    """In percent of the best revenue, with the airline's own system turned up or down."""
    if not percent:
        return 0.0
    airline, requests = flight.trial
    adjusted = replace(airline.rule, protected=airline.rule.protected * (1 + percent / 100))
    before, after = (airline.believed.sell(requests, rule).revenue.sum() for rule in (airline.rule, adjusted))
    return (after / before - 1) * (100 - flight.loss_pct)


def protections_in(schedule, days_before):
    """[weekday, step, class] seats to keep from each class, by the schedule's latest checkpoint so far."""
    cube = schedule.pivot(index=["weekday", "days_before"], columns="class_rank", values="protection")
    kept = np.zeros((7, len(days_before), cube.shape[1]))
    for weekday, own in cube.groupby("weekday"):
        rows = own.droplevel("weekday").sort_index().reindex(days_before[:-1], method="bfill").ffill().fillna(0)
        kept[weekday - 1, 1:, 1:] = rows.to_numpy()[:, :-1]
    return kept


def schedule_share(flight, schedule, world):
    """Percent of what the programme earns in the next eight weeks, solved for each day's true mean demand."""
    days, past = LAST_DAY + np.arange(1, 57), flight.airline
    scale = flight.market.scale(days, world) * past.scale[-1] / past.planned[-1]
    picks = np.arange(56 * REPEATS) % 56
    seats = np.full(len(picks), flight.market.capacity)
    airline = replace(past, seats=seats, scale=scale[picks], planned=scale[picks], forecast=scale[picks])
    inventory, curve = airline.inventory, past.curve
    best = solve(curve, inventory.cabin(np.arange(1), len(curve.days_before)), inventory.scale[:56]).protected
    ours = protections_in(schedule, curve.days_before)[to_weekday(days)]
    requests = airline.requests(np.random.default_rng(flight.truth_seed))
    earned = [
        airline.informed.sell(requests, Rule.given(table[picks].reshape(-1, table.shape[2]))).revenue.sum()
        for table in (ours, best)
    ]
    return 100 * earned[0] / earned[1]


def availability(table, cap=None):
    """The same rows with the seats on sale in place of limits; with a cap of 1, only whether the class was closed."""
    rows = table.to_pandas()
    keys = [name for name in ("flight", "departure_date", "days_before") if name in rows]
    if "booking_limit" not in rows:
        rows["booking_limit"] = rows.capacity - rows.groupby(keys, observed=True).protection.shift().fillna(0)
    sold = rows.groupby(keys, observed=True).bookings
    rows["room"] = rows.booking_limit - (sold.transform("sum") - sold.cumsum() + rows.bookings)
    seats = rows.groupby(keys, observed=True).room.cummin().clip(0, cap).astype(int)
    rows = rows.drop(columns=["room", "booking_limit", "protection"], errors="ignore")
    return rows.assign(closed=seats == 0) if cap == 1 else rows.assign(available=seats)

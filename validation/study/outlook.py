"""Scores the outlook on simulated departures that are still on sale, against an observer who knows the true model."""

import numpy as np
import pandas as pd

import monitor
from monitor.core.intervals import nested
from monitor.policy.programme import solve
from monitor.simulation.rows import flight_name
from monitor.simulation.system import run_system
from validation.study.moving import LAST_DAY, table_of

FLOWN, FUTURE = 365, 56
SURGE_EVERY = 10  # one future departure in so many has twice its usual demand


def run(world, faults, series, seed):
    """One row per future departure: the outlook, and the truth."""
    days = LAST_DAY + np.arange(1 - FLOWN, FUTURE + 1)
    flights, truth = [], []
    for number in range(series):
        surges = np.where((days > LAST_DAY) & ((days + number) % SURGE_EVERY == 0), 2.0, 1.0)
        random = np.random.default_rng([*seed, number])
        flights.append(run_system(random, days, world, faults[number % len(faults)], FUTURE, surges))
    result = monitor.audit(table_of(flights), workers=1)
    limits = {name: own.booking_limit.to_numpy().reshape(FUTURE, -1) for name, own in result.upcoming.groupby("flight")}
    for number, flight in enumerate(flights):
        name = flight_name(number)
        truth.append(describe_truth(flight, limits[name]).assign(flight=name, fault=flight.fault))
    outlook = result.outlook.assign(day=result.outlook.departure_date.map(lambda date: date.toordinal() - 719_163))
    return outlook.merge(pd.concat(truth), on=["flight", "day"])


def describe_truth(flight, limits):
    """The observer also knows just when each class closed, which the snapshots do not show."""
    airline, history, curve = flight.airline, flight.history, flight.airline.curve
    steps, rows = len(curve.days_before), np.arange(FLOWN, FLOWN + FUTURE)
    step = history.latest[rows] + 1
    believed = flight.sales.multiplier.reshape(-1, steps)[rows, step] * airline.planned[rows]
    asked = np.bincount(flight.requests.interval, minlength=len(flight.days) * steps).reshape(-1, steps)
    errors = []
    for place, row in enumerate(rows):
        cabin, held = airline.inventory.cabin(np.array([row]), steps), history.bookings[row, step[place] - 1]
        kept = solve(curve, cabin, np.full((1, len(held)), believed[place])).protected[0, step[place]]
        best = nested(held) + np.maximum(cabin.authorised[step[place]] - held.sum() - kept, 0)
        errors.append(np.abs(limits[place] - best)[1:][curve.is_on_sale[step[place], 1:]].mean() / airline.seats[row])
    return pd.DataFrame(
        {
            "day": flight.days[rows],
            "days_out": flight.days[rows] - LAST_DAY,
            "is_surge": airline.scale[rows] > 1.5 * airline.planned[rows],
            "true_to_come": np.cumsum(asked[:, ::-1], axis=1)[:, ::-1][rows, step],
            "observer_to_come": believed * np.cumsum(curve.requests.sum(axis=1)[::-1])[::-1][step],
            "true_final": history.bookings[rows, -1].sum(axis=1),
            "limit_error": errors,
        }
    )


def measures(frame):
    ordinary = frame[~frame.is_surge]
    surges = frame[frame.is_surge & frame.days_out.between(6, 40)]
    ours, observer = (
        np.sqrt(((ordinary[name] - ordinary.true_to_come) ** 2).mean())
        for name in ("demand_to_come", "observer_to_come")
    )
    return {
        "error": ours / observer,
        "covered": 100 * ordinary.true_final.between(ordinary.forecast_low, ordinary.forecast_high).mean(),
        "surges_alerted": 100 * (surges.alert == "ahead").mean(),
        "ordinary_alerted": 100 * ordinary.alert.notna().mean(),
        "limit_error": 100 * ordinary.limit_error.mean(),
        "listed": 100 * ordinary[ordinary.fault == "none"].is_listed.mean(),
    }

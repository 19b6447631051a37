"""A rolling test on real daily demand: a CSV file with `date` and one column per class, dearest first."""

import numpy as np
import pandas as pd

import monitor
from monitor.policy.emsr import emsr_b
from monitor.policy.replay import book

FITTED, SCORED, STRIDE = 364, 56, 28


def best_fixed_levels(demand, fares, capacity):
    """The fixed levels that earn most on these very days, by coordinate search from the exact programme's."""
    start = monitor.optimize(capacity, fares, distribution="empirical", samples=demand.T).optimal.protection
    levels, revenue = np.array([*start, capacity]), -1.0
    while True:
        options = np.array(
            [
                np.where(np.arange(len(levels)) < k, np.minimum(levels, seats), np.maximum(levels, seats))
                + (np.arange(len(levels)) == k) * (seats - np.maximum(levels, seats))
                for k in range(len(levels) - 1)
                for seats in range(capacity + 1)
            ]
        )
        earned = np.array([(book(demand, option) @ fares).sum() for option in options])
        if earned.max() <= revenue:
            return levels
        levels, revenue = options[earned.argmax()], earned.max()


def run(path, fares, capacity, factor, **settings):
    """Revenue of the recommended levels and of EMSR-b on raw bookings, in percent of the best fixed levels'."""
    frame = pd.read_csv(path, parse_dates=["date"])
    demand, fares = frame.drop(columns="date").to_numpy(), np.array(fares, float)
    totals = np.zeros(3)
    for end in range(FITTED, len(frame) - SCORED + 1, STRIDE):
        past, future = demand[end - FITTED : end], demand[end : end + SCORED]
        best = best_fixed_levels(past, fares, capacity)
        in_force = np.append(np.minimum(np.rint(best[:-1] * factor), capacity), capacity).astype(int)
        sold = book(past, in_force)
        archive = pd.DataFrame(
            {
                "flight": "real",
                "departure_date": np.repeat(frame.date[end - FITTED : end].to_numpy(), len(fares)),
                "fare_class": np.tile(frame.columns[1:], FITTED),
                "fare": np.tile(fares, FITTED),
                "capacity": capacity,
                "protection": np.tile([*in_force[:-1], np.nan], FITTED),
                "bookings": sold.ravel(),
            }
        )
        policy = monitor.audit(archive, **settings).policy.protection.fillna(capacity).to_numpy(int).reshape(7, -1)
        advised = policy[frame.date[end : end + SCORED].dt.day_of_week]
        baseline = emsr_b(fares[None], sold.mean(0)[None], sold.std(0)[None], np.array([capacity]))[0]
        totals += [(book(future, levels) @ fares).sum() for levels in (advised, baseline, best)]
    return 100 * totals[:2] / totals[2]

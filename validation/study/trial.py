"""Audits simulated networks through the public API, and scores the results against the truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

import monitor
from monitor.core.verdicts import FLAGGED
from monitor.policy.emsr import emsr_b
from monitor.policy.solver import Legs
from monitor.simulation.flight import fly, sell
from monitor.simulation.market import World, draw_demand
from monitor.simulation.rows import as_table, flight_name

LAST_DAY = 20_000
REPLAYS = 1500


@dataclass(frozen=True)
class Trial:
    """A network in which `faults` are dealt out in turn. Half are usually healthy, which is hard on false alarms:
    the more true faults there are, the more leniently false-discovery control treats the rest."""

    world: World
    faults: tuple
    departures: int = 365
    snapshots: bool = False


def run(trial, series, seed):
    """One row per series: the series table, the truth, and what the recommended levels would earn."""
    days = LAST_DAY - np.arange(trial.departures)[::-1]
    flights = [
        fly(np.random.default_rng([*seed, number]), days, trial.world, trial.faults[number % len(trial.faults)])
        for number in range(series)
    ]
    table = pa.concat_tables(as_table(number, flight, trial.snapshots) for number, flight in enumerate(flights))
    result = monitor.audit(table, workers=1)
    policies = dict(list(result.policy.groupby("flight")))
    caveats = result.caveats.groupby("flight")["name"].agg(set)
    truth = []
    for number, flight in enumerate(flights):
        name = flight_name(number)
        truth.append(
            {
                "flight": name,
                "fault": flight.fault,
                "true_verdict": flight.verdict,
                "true_loss": flight.loss_pct,
                "true_departures_since": len(days) - flight.since,
                "warned": caveats.get(name, set()),
                **(score_policy(flight, policies[name], trial.world, [*seed, number, 1]) if name in policies else {}),
            }
        )
    frame = result.series.merge(pd.DataFrame(truth), on="flight")
    return frame.assign(flagged=frame.verdict.isin(FLAGGED))


def score_policy(flight, policy, world, seed):
    """Percent of revenue, over the next eight weeks, against the levels that are optimal for the paper's model."""
    market, classes = flight.market, len(flight.market.fares)
    days = LAST_DAY + np.arange(1, 57)
    shift = 1.4 if flight.fault == "stale" else 1 + world.shift
    survival, kind = market.survival(market.scale(days, world) * shift, 2 * market.capacity)
    capacity = np.full(len(days), market.capacity)
    legs = Legs(np.tile(market.fares, (len(days), 1)), survival[kind, :, : market.capacity + 2], capacity)
    best = legs.optimal()
    sold = flight.bookings.astype(float)
    by_weekday = policy.protection.fillna(market.capacity).to_numpy(int).reshape(7, classes)
    levels = {
        "regret": np.minimum(by_weekday[(days + 3) % 7], market.capacity),
        "baseline_regret": emsr_b(
            legs.fares, *(np.tile(m, (len(days), 1)) for m in (sold.mean(0), sold.std(0))), capacity
        ),
        "current_regret": np.minimum(flight.protection[-7:][np.arange(56) % 7], market.capacity),
    }
    if not (world.interleave or world.cancellations or world.buy_up or world.correlation):
        return {name: 100 * (1 - legs.price(own).revenue.sum() / best.revenue.sum()) for name, own in levels.items()}
    # Outside the paper's model there is no formula, so every policy sells to the same simulated requests.
    picks = np.arange(REPLAYS) % len(days)
    demand = draw_demand(np.random.default_rng(seed), survival, kind[picks], world)

    def earned(own):
        return (sell(np.random.default_rng(seed), demand, own[picks], world)[-1] @ market.fares).sum()

    reference = earned(best.protection)
    return {name: 100 * (1 - earned(own) / reference) for name, own in levels.items()}

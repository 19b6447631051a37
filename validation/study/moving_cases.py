"""The cases with a booking horizon. Each yields (case, measure, result, a comparison and a bound, series counted)."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

import monitor
from monitor.core.verdicts import FLAGGED
from monitor.simulation.market import World
from validation.study import moving, outlook
from validation.textbook import history

WORLD = World(season=0.2, weekdays=0.15)
BIASED = ("none", "over", "none", "under")
COSTLY_PCT = 1.5


def verdicts(case, world, series, seed, *, faults=BIASED, bounds=(None,) * 8, export=None, is_capped=False):
    """`bounds` are on the measures below, in their order. Capped availability gets no adjustment to measure."""
    frame = moving.run(world, faults, series, seed, export=export)
    healthy, flagged = frame[frame.fault == "none"], frame[frame.flagged]
    costly = frame[(frame.fault != "none") & (frame.true_loss >= COSTLY_PCT)]
    # Whether a system that ignores buy-up holds too much or too little depends on its fares and rules.
    is_found = (costly.verdict == costly.true_verdict) | (costly.flagged & (costly.fault == "spiral"))
    rows = [
        ("well run: flagged", 100 * healthy.flagged.mean(), "<=", healthy),
        ("well run: `ok`", 100 * (healthy.verdict == "ok").mean(), ">=", healthy),
        ("well run: median loss claimed", healthy.loss_pct.median(), "<=", healthy),
        ("costly: flagged in the right direction", 100 * is_found.mean(), ">=", costly),
        (
            "costly: interval covers the truth",
            100 * costly.true_loss.between(costly.loss_pct_low, costly.loss_pct_high).mean(),
            ">=",
            costly,
        ),
        ("costly: adjustment recovers", 100 * costly.adjustment_made.sum() / costly.true_loss.sum(), ">=", costly),
        ("flagged: adjustment costs over 0.3%", 100 * (flagged.adjustment_made < -0.3).mean(), "<=", flagged),
        ("schedule earns", frame.get("schedule_earns", pd.Series([np.nan])).mean(), ">=", frame),
    ]
    for (measure, result, side, counted), bound in zip(rows, bounds, strict=True):
        if not np.isnan(result) and not (is_capped and "adjustment" in measure):
            yield case, measure, result, bound and (side, bound), len(counted)
    if not world.buy_up:
        yield (
            case,
            "`buy_up_share` under 0.1",
            100 * (frame.buy_up_share < 0.1).mean(),
            None if is_capped else (">=", 95),
            len(frame),
        )


def other_faults(series, seed):
    frame = moving.run(WORLD, ("blind", "weekdays", "stale", "mended"), series, seed)
    blind, weekly, stale, mended = (frame[frame.fault == name] for name in ("blind", "weekdays", "stale", "mended"))
    named = (weekly.over_weekdays == "Tuesday") & (weekly.under_weekdays == "Friday")
    costly = stale[stale.true_loss >= COSTLY_PCT]
    yield "ignores bookings on hand", "flagged `mixed`", 100 * (blind.verdict == "mixed").mean(), None, len(blind)
    yield "forecast +50% on Tuesdays, -40% on Fridays", "both named", 100 * named.mean(), None, len(weekly)
    case = "demand up 40% for 56 days"
    yield case, "`since` within 7 days", 100 * ((stale.departures_since - 56).abs() <= 7).mean(), None, len(stale)
    yield case, "costly: flagged", 100 * (costly.verdict == "under_protected").mean(), None, len(costly)
    yield "biased, then well run for 90 days", "still flagged", 100 * mended.flagged.mean(), None, len(mended)


def final_limits(series, seed):
    found = monitor.audit(moving.final_limits(moving.table_of(moving.flights_of(WORLD, ["none"], series, seed)))).series
    case = "well run, final limits only"
    yield case, "flagged", 100 * found.verdict.isin(FLAGGED).mean(), ("<=", 2), series
    yield case, "`final_only`", 100 * (found.control == "final_only").mean(), None, series


def all_shoppers(series, seed):
    frame = moving.run(replace(WORLD, buy_up=1), ["erratic"], series, seed)
    yield (
        "all shop, and classes close at varying times",
        "schedule earns",
        frame.schedule_earns.mean(),
        (">=", 98),
        series,
    )


def groups_that_never_fill(series, seed):
    random, frames = np.random.default_rng(seed), []
    for number in range(series):
        groups = (random.random(365) < random.uniform(0.05, 0.3)) * random.integers(20, 45, 365)
        demand = np.column_stack([random.poisson(random.uniform(15, 35), 365), groups, random.poisson(30, 365)])
        frames.append(history(demand, (0, 0), (200.0, 150.0, 30.0), 150, f"G{number}"))
    flagged = monitor.audit(pd.concat(frames)).series.verdict.isin(FLAGGED)
    yield "groups, on flights that never fill", "flagged", 100 * flagged.mean(), ("<=", 0), series


def departures_on_sale(series, seed):
    found, case = outlook.measures(outlook.run(WORLD, BIASED, series, seed)), "outlook, 56 departures on sale"
    yield case, "error of `demand_to_come`, against the observer's", 100 * found["error"], ("<=", 115), series
    yield case, "90% range covers final bookings", found["covered"], ("in", (85, 96)), series
    yield case, "twice the demand, 6 to 40 days out: `ahead`", found["surges_alerted"], (">=", 75), series
    yield case, "ordinary departures alerted", found["ordinary_alerted"], ("<=", 5), series
    yield case, "limits off the true programme's, of the seats", found["limit_error"], ("<=", 2), series
    yield case, "departures of well-run series listed", found["listed"], None, series // 2


def without_some_snapshots(table):
    """A tenth of them, other than those at departure."""
    day, before = table["departure_date"].cast(pa.int32()).to_numpy(), table["days_before"].to_numpy()
    is_lost = np.random.default_rng(0).random((400, 181))[day % 400, before] < 0.1
    return table.filter(~is_lost | (before == 0))


def _case(case, share, world=WORLD, **options):
    return share, partial(verdicts, case, world, **options)


AS_PLAIN = (2, 90, 0.25, 95, 85, 85, 2)
# Each case's share of the series asked for, and its function of the count and the seed.
MOVING = [
    _case("limits reset at 12 checkpoints", 0.5, bounds=(*AS_PLAIN, 99.7)),
    (0.15, other_faults),
    (0.25, final_limits),
    _case("a tenth of snapshots missing", 0.06, export=without_some_snapshots),
    _case("lumpy requests (variance 4 times the mean)", 0.06, replace(WORLD, dispersion=3)),
]
CUSTOMERS = [
    _case("15% cancel, net snapshots", 0.25, replace(WORLD, cancellations=0.15), bounds=(*AS_PLAIN, 99.5)),
    _case(
        "half shop",
        0.25,
        replace(WORLD, buy_up=0.5),
        faults=(*BIASED, "spiral"),
        bounds=(4, None, None, 95, 80, 75, None, 99.3),
    ),
    _case(
        "cancellations, shoppers and lumps together",
        0.1,
        replace(WORLD, cancellations=0.15, buy_up=0.5, dispersion=1.5),
        faults=(*BIASED, "spiral"),
    ),
    _case("15% cancel, seats resold at once", 0.06, replace(WORLD, cancellations=0.15, resale=True)),
    _case("fixed limits, 15% cancel", 0.06, replace(WORLD, cancellations=0.15, system="fixed")),
    _case("fixed limits, half shop", 0.06, replace(WORLD, buy_up=0.5, system="fixed")),
    (0.04, all_shoppers),
    (0.1, groups_that_never_fill),
]
OUTLOOK = [(0.12, departures_on_sale)]
AVAILABILITY = [
    _case(
        case,
        0.15,
        export=partial(moving.availability, cap=cap),
        is_capped=True,
        bounds=(2, None, None, 75, 85, None, None, None),
    )
    for case, cap in (("availability capped at 9", 9), ("only which classes were closed", 1))
]

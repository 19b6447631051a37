"""The small simulated airline that `demo` audits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from monitor.advice.plan_cells import read_cells
from monitor.simulation.archive import Simulated, Truth, describe_truth, write_archive
from monitor.simulation.flight import FixedFlight, fly
from monitor.simulation.following import with_changes, with_levels
from monitor.simulation.market import World
from monitor.simulation.rows import as_table
from monitor.simulation.system import Airline, MovingFlight, run_system
from monitor.support.columnar import to_array, with_column
from monitor.support.days import to_day

_FLOWN, _ON_SALE, TRIAL_DAYS = 365, 56, 56  # days before the audit, after it, and for which a trial can be flown
_PEAK_DAYS, _PEAK = (24, 25), 2.5  # after the audit, and times the usual demand. The airline does not expect it
_RENUMBERED_DAYS = 75  # before the audit
_FENCED = World(season=0.15, weekdays=0.1, moving=1)
_LADDER = replace(_FENCED, buy_up=1)


@dataclass(frozen=True)
class _Service:
    flight: str
    time: str
    fault: str = "none"
    was: str | None = None


@dataclass(frozen=True)
class _Route:
    origin: str
    destination: str
    seed: int
    services: tuple[_Service, ...]
    world: World = _FENCED
    has_peak: bool = False


_ROUTES = (
    _Route(
        "LHR",
        "AMS",
        0,
        (_Service("ZZ100", "07:10", "under"), _Service("ZZ102", "12:40"), _Service("ZZ104", "18:25", "under")),
    ),
    _Route("LHR", "BCN", 1, (_Service("ZZ110", "08:05"), _Service("ZZ112", "17:50")), has_peak=True),
    _Route("LHR", "DUB", 2, (_Service("ZZ120", "06:45", "over", was="ZZ920"), _Service("ZZ122", "19:15", "mended"))),
    _Route("LHR", "LIS", 13, (_Service("ZZ130", "10:30", "over"),), _LADDER),
    _Route("FRA", "CPH", 4, (_Service("ZZ200", "07:35", "weekdays"), _Service("ZZ202", "16:20"))),
    _Route("FRA", "FCO", 5, (_Service("ZZ210", "09:15", "stale"),)),
    _Route("FRA", "OSL", 6, (_Service("ZZ220", "13:00", "over"),), replace(_FENCED, moving=0)),
    _Route("FRA", "VIE", 7, (_Service("ZZ230", "11:20"),), replace(_FENCED, moving=0)),
)
OWNERS = {"London desk": ("LHR-*",), "Frankfurt desk": ("FRA-*",)}


def simulate_demo(out: Path, now: int, plan: pd.DataFrame | None = None) -> Simulated:
    """The airline on the day `now`. With a trial's `plan`, it is the one from which that was drawn, flown on."""
    return write_archive(out, _flights(now if plan is None else to_day(plan.drawn_on[0]), plan, now))


def _flights(today: int, plan: pd.DataFrame | None, now: int) -> Iterator[tuple[pa.Table, Truth]]:
    future = _ON_SALE + TRIAL_DAYS
    days = today + np.arange(1 - _FLOWN, future + 1)
    for route in _ROUTES:
        surges = np.where(route.has_peak & np.isin(days - today, _PEAK_DAYS), _PEAK, 1.0)
        like: Airline | None = None
        for number, service in enumerate(route.services):
            random = np.random.default_rng([route.seed, number])
            planned = [] if plan is None else plan[plan.flight == service.flight].to_dict("records")
            changes = {row["day"]: read_cells(row, ()) for row in planned}
            flight: FixedFlight | MovingFlight
            if route.world.moving:
                flight = run_system(random, days, route.world, service.fault, future, surges, like, severity=1)
                like, flight = flight.airline, with_changes(flight, changes, today) if changes else flight
                is_seen = (days[:, None] - flight.history.days_before <= now) & (days[:, None] <= now + _ON_SALE)
                rows = as_table(0, replace(flight, history=replace(flight.history, is_seen=is_seen)))
            else:
                flight = fly(random, days, route.world, service.fault)
                rows = as_table(0, with_levels(flight, changes), snapshots=True)
                rows = rows.filter(pc.field("departure_date").cast(pa.int32()) <= now)
            yield _named(rows, route, service, today), describe_truth(service.flight, flight)


def _named(rows: pa.Table, route: _Route, service: _Service, today: int) -> pa.Table:
    is_old = to_array(rows["departure_date"].cast(pa.int32())) <= today - _RENUMBERED_DAYS
    numbers = pc.if_else(is_old, service.was or service.flight, service.flight)
    rows = with_column(rows, "flight", numbers).drop_columns("cabin")
    for name in ("origin", "destination"):
        rows = with_column(rows, name, pa.repeat(getattr(route, name), len(rows)))
    return rows.append_column("departure_time", pa.repeat(service.time, len(rows)))

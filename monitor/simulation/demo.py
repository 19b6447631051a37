"""The small simulated airline that `demo` audits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from monitor.advice.changes import Change
from monitor.advice.plan_cells import read_cells
from monitor.core.fields import ALL_CLASSES
from monitor.simulation.archive import Simulated, Truth, describe_truth, write_archive
from monitor.simulation.flight import FixedFlight, fly
from monitor.simulation.following import with_changes, with_levels
from monitor.simulation.leg import sell_leg
from monitor.simulation.market import World
from monitor.simulation.rows import as_table
from monitor.simulation.system import Airline, MovingFlight, run_system
from monitor.support.arrays import Ints
from monitor.support.columnar import to_array, with_columns
from monitor.support.days import to_date, to_day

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
# Legs that are run by bid prices, by their forecast over their true demand.
_LEGS = {
    _Route("FRA", "JFK", 8, (_Service("ZZ400", "10:50", "over"),)): 1.25,
    _Route("FRA", "SIN", 9, (_Service("ZZ410", "21:40", "under"),)): 0.8,
    _Route("FRA", "YYZ", 10, (_Service("ZZ420", "13:35"),)): 1.0,
}
_VERDICTS = {"over": "over_protected", "under": "under_protected", "none": "ok"}
OWNERS = {"London desk": ("LHR-*",), "Frankfurt desk": ("FRA-*",)}


def simulate_demo(out: Path, now: int, plan: pd.DataFrame | None = None) -> Simulated:
    """The airline on the day `now`. With a trial's `plan`, it is the one from which that was drawn, flown on."""
    today = now if plan is None else to_day(plan.drawn_on[0])
    days = today + np.arange(1 - _FLOWN, _ON_SALE + TRIAL_DAYS + 1)
    series = [*_flights(days, today, plan, now), *_legs(days, today, plan, now)]
    schema = pa.unify_schemas([rows.schema for rows, _ in series])
    return write_archive(out, ((with_columns(rows, schema), truth) for rows, truth in series))


def _read_changes(plan: pd.DataFrame | None, service: _Service) -> dict[int, list[Change]]:
    planned = [] if plan is None else plan[plan.flight == service.flight].to_dict("records")
    return {row["day"]: read_cells(row, ()) for row in planned}


def _legs(days: Ints, today: int, plan: pd.DataFrame | None, now: int) -> Iterator[tuple[pa.Table, Truth]]:
    for route, error in _LEGS.items():
        [service] = route.services
        changes = _read_changes(plan, service)
        percents = np.array([sum(change.value or 0 for change in changes.get(day, ())) for day in days.tolist()])
        random = np.random.default_rng(route.seed)
        rows = sell_leg(random, days, error=error, corrections=1 + percents / 100, corrected_on=today)
        day = to_array(rows["departure_date"].cast(pa.int32()))
        rows = rows.filter((day - to_array(rows["days_before"]) <= now) & (day <= now + _ON_SALE))
        rows = rows.append_column("fare_class", pa.repeat(ALL_CLASSES, len(rows)))
        truth = {"flight": service.flight, "fault": service.fault, "verdict": _VERDICTS[service.fault]}
        yield _named(rows, route, service, today), truth | {"since": to_date(days[0]), "control": "bid_price"}


def _flights(days: Ints, today: int, plan: pd.DataFrame | None, now: int) -> Iterator[tuple[pa.Table, Truth]]:
    future = _ON_SALE + TRIAL_DAYS
    for route in _ROUTES:
        surges = np.where(route.has_peak & np.isin(days - today, _PEAK_DAYS), _PEAK, 1.0)
        like: Airline | None = None
        for number, service in enumerate(route.services):
            random = np.random.default_rng([route.seed, number])
            changes = _read_changes(plan, service)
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
    names = {"origin": route.origin, "destination": route.destination, "departure_time": service.time}
    columns = {name: rows[name] for name in rows.column_names if name != "cabin"}
    return pa.table(columns | {"flight": numbers} | {name: pa.repeat(text, len(rows)) for name, text in names.items()})

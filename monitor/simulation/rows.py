"""A simulated series as rows in the documented columns."""

from typing import Any

import numpy as np
import pyarrow as pa

from monitor.simulation.flight import FixedFlight
from monitor.simulation.market import Market
from monitor.simulation.system import MovingFlight
from monitor.support.columnar import repeated

_CLASS_NAMES = "YBMHKQVLSTNOGWEUXZRPACDIJF"
_HUBS = ("LHR", "FRA")
_SPOKES = ("AMS", "BCN", "CPH", "DUB", "FCO", "LIS", "OSL", "VIE", "WAW", "ZRH")
_SNAPSHOTS = (90, 60, 30, 10, -1)


def class_names(count: int) -> list[str]:
    return [_CLASS_NAMES[k % 26] + (str(k // 26) if k >= 26 else "") for k in range(count)]


def flight_name(number: int) -> str:
    return f"ZZ{100 + number}"


def as_table(number: int, flight: FixedFlight | MovingFlight, snapshots: bool = False) -> pa.Table:
    """A flight's rows in the documented columns: final counts with protection, or snapshots with limits."""
    if isinstance(flight, MovingFlight):
        return _moving_table(number, flight)
    days, classes = flight.bookings.shape
    capacity, rank = flight.protection[:, -1:], np.arange(classes)
    cubes: dict[str, Any] = {"departure_date": flight.days[:, None], "fare_class": rank, "capacity": capacity}
    if snapshots:
        periods = len(flight.held)
        ends = np.rint(np.linspace(0, periods, len(_SNAPSHOTS))).astype(int)
        held = np.concatenate([np.zeros_like(flight.held[:1]), flight.held])[ends]
        limits = capacity - np.column_stack([np.zeros(days, int), flight.protection[:, :-1]])
        is_over = ((classes - rank) * periods // classes <= ends[:, None, None]) & (rank > 0) & (held == held[-1])
        cubes |= {
            "days_before": np.array(_SNAPSHOTS)[:, None, None],
            "booking_limit": limits * ~is_over,
            "bookings": held,
        }
    else:
        cubes |= {"protection": flight.protection, "bookings": flight.bookings}
    table = _table(number, flight.market, cubes)
    if snapshots:
        return table
    is_lowest = np.tile(rank == classes - 1, days)
    return table.set_column(
        table.column_names.index("protection"), "protection", pa.array(table["protection"].to_numpy(), mask=is_lowest)
    )


def _moving_table(number: int, flight: MovingFlight) -> pa.Table:
    history = flight.history
    cubes = {
        "departure_date": flight.days[:, None, None],
        "fare_class": np.arange(len(flight.market.fares)),
        "capacity": flight.airline.seats[:, None, None],
        "days_before": history.days_before[:, None],
        "booking_limit": history.limits,
        "bookings": history.bookings,
    }
    return _table(number, flight.market, cubes).filter(np.repeat(history.is_seen.ravel(), len(flight.market.fares)))


def _table(number: int, market: Market, cubes: dict[str, Any]) -> pa.Table:
    flat = dict(
        zip(cubes, (cube.ravel().astype(np.int32) for cube in np.broadcast_arrays(*cubes.values())), strict=True)
    )
    same = np.zeros(len(flat["bookings"]), np.int32)
    columns: dict[str, Any] = {
        "flight": repeated([flight_name(number)], same),
        "origin": repeated([_HUBS[number // len(_SPOKES) % 2]], same),
        "destination": repeated([_SPOKES[number * 3 % len(_SPOKES)]], same),
        "cabin": repeated(["W" if market.capacity < 100 else "Y"], same),
        **flat,
        "departure_date": pa.array(flat["departure_date"], pa.date32()),
        "fare_class": repeated(class_names(len(market.fares)), flat["fare_class"]),
        "fare": market.fares[flat["fare_class"]],
    }
    table = pa.table(columns)
    return table.cast(
        pa.schema([(f.name, pa.string() if pa.types.is_dictionary(f.type) else f.type) for f in table.schema])
    )

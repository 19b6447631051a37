"""A night as airlines have it: routes of several flights, shoppers, cancellations, and departures on sale."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from monitor.simulation.leg import sell_leg
from monitor.simulation.market import World
from monitor.simulation.rows import as_table
from monitor.simulation.system import run_system
from monitor.support.columnar import to_array, with_column
from monitor.support.days import yesterday

WORLD = World(moving=1, buy_up=0.6, cancellations=0.2, season=0.15, weekdays=0.1)
FLOWN, ON_SALE = 365, 56


def write_nights(folders, routes, flights=3, world=WORLD):
    """The archive on successive nights, up to tonight. A fifth of the flights are faulty. Returns its rows."""
    days, rows = yesterday() + np.arange(1 - FLOWN, ON_SALE + 1), 0
    for route in range(routes):
        like, tables = None, [[] for _ in folders]
        for number in range(route * flights, (route + 1) * flights):
            fault = ("over", "under")[number % 2] if number % 5 == 0 else "none"
            flight = run_system(np.random.default_rng([0, number]), days, world, fault, ON_SALE, like=like)
            like = flight.airline
            for back, own in enumerate(reversed(tables)):
                is_seen = days[:, None] - flight.history.days_before <= yesterday() - back
                table = as_table(number, replace(flight, history=replace(flight.history, is_seen=is_seen)))
                table = with_column(table, "origin", pa.repeat("LHR", len(table)))
                own.append(with_column(table, "destination", pa.repeat(f"D{route:03}", len(table))))
        for folder, own in zip(folders, tables, strict=True):
            folder.mkdir(exist_ok=True)
            pq.write_table(pa.concat_tables(own), folder / f"{route}.parquet")
        rows += sum(map(len, tables[-1]))
    return rows


def repeat_routes(folder, routes):
    """Add copies of the folder's routes, to other destinations, until it has so many. Simulating each takes longer."""
    tables = [pq.read_table(path) for path in sorted(folder.iterdir())]
    for route in range(len(tables), routes):
        table = tables[route % len(tables)]
        table = with_column(table, "destination", pa.repeat(f"D{route:03}", len(table)))
        pq.write_table(table, folder / f"{route}.parquet")


def write_legs(folder, legs):
    """Tonight's archive of legs that are run by bid prices, each on a route of its own. A fifth forecast wrongly."""
    days, tables = yesterday() + np.arange(1 - FLOWN, ON_SALE + 1), []
    for number in range(legs):
        error = (1.25, 0.8)[number % 2] if number % 5 == 0 else 1.0
        rows = sell_leg(np.random.default_rng([0, number]), days, error=error)
        rows = rows.filter(
            to_array(rows["departure_date"].cast(pa.int32())) - to_array(rows["days_before"]) <= yesterday()
        )
        for name, text in {"flight": f"ZZ{number}", "origin": "LHR", "destination": f"D{number:03}"}.items():
            rows = rows.append_column(name, pa.repeat(text, len(rows)))
        tables.append(rows)
    folder.mkdir()
    pq.write_table(pa.concat_tables(tables), folder / "legs.parquet")

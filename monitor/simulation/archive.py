"""Writes a simulated airline as an archive, with the truth beside it."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq

from monitor.simulation.flight import FAULTS, MOVING_FAULTS, FixedFlight, fly
from monitor.simulation.market import World
from monitor.simulation.rows import as_table, flight_name
from monitor.simulation.system import MovingFlight, run_system
from monitor.support.days import to_date, to_day, yesterday
from monitor.support.errors import InputError, suggestion

LAYOUTS = {"single": None, "flight": "flight", "date": "departure_date"}
_MARKER = "_SIMULATED"
_CHUNK_ROWS, _GROUP_ROWS = 2_000_000, 500_000

Truth = dict[str, Any]


@dataclass(frozen=True)
class Simulated:
    archive: Path
    truth: Path
    rows: int


def simulate(
    out: str | Path,
    series: int = 40,
    departures: int = 730,
    faulty: float = 0.2,
    seed: int = 0,
    end: date | None = None,
    layout: str = "single",
    snapshots: bool = False,
    faults: Sequence[str] = ("over", "under"),
    future: int = 0,
    **world: Any,
) -> Simulated:
    """Write OUT/archive/ and OUT/_truth.csv. Other keywords are the fields of `World`. `end` defaults to yesterday."""
    conditions = World(**world)
    if layout not in LAYOUTS:
        raise InputError(f"Unknown layout '{layout}'. {suggestion(layout, LAYOUTS)}")
    for fault in faults or [""]:
        if fault not in FAULTS + MOVING_FAULTS:
            raise InputError(f"Unknown fault '{fault}'. {suggestion(fault, FAULTS + MOVING_FAULTS)}")
        if fault in MOVING_FAULTS and not conditions.moving:
            raise InputError(f"Only moving limits can have the fault '{fault}'. Set moving too.")
    if not 0 <= future <= 180 or (future and not conditions.moving):
        raise InputError(
            "future must be 0 to 180 days, and needs moving, since only those series have snapshots so far."
        )
    if series < 1 or not 1 <= departures <= 15_000 or not 0 <= faulty <= 1 or seed < 0:
        raise InputError("series must be 1 or more, departures 1 to 15,000, faulty 0 to 1, and seed 0 or more.")
    days = (to_day(end) if end else yesterday()) + np.arange(1 - departures, future + 1)

    def flights() -> Iterator[tuple[pa.Table, Truth]]:
        for number in range(series):
            planted = int((number + 1) * faulty + 1e-9)
            fault = faults[planted % len(faults)] if planted > int(number * faulty + 1e-9) else "none"
            random = np.random.default_rng([seed, number])
            # The last series are those with fixed limits, apart from any whose fault needs moving ones.
            is_moving = number < round(conditions.moving * series) or fault in MOVING_FAULTS
            flight = (
                run_system(random, days, conditions, fault, future)
                if is_moving
                else fly(random, days[:departures], conditions, fault)
            )
            yield (
                as_table(number, flight, snapshots or conditions.moving > 0),
                describe_truth(flight_name(number), flight),
            )

    return write_archive(Path(out), flights(), layout)


def write_archive(out: Path, flights: Iterable[tuple[pa.Table, Truth]], layout: str = "single") -> Simulated:
    """It replaces only what an earlier simulation wrote."""
    archive, truth_path = out / "archive", out / "_truth.csv"
    if (archive / _MARKER).is_file():
        for name in (archive / _MARKER).read_text(encoding="utf-8").splitlines():
            (archive / name).unlink(missing_ok=True)
        (archive / _MARKER).unlink()
        for folder in [path for path in archive.iterdir() if path.is_dir() and not any(path.iterdir())]:
            folder.rmdir()
        if not any(archive.iterdir()):
            truth_path.unlink(missing_ok=True)
    if truth_path.exists() or (archive.exists() and any(archive.iterdir())):
        raise InputError(f"{archive} holds files that simulate did not write. Choose another --out.")
    truth: list[Truth] = []
    archive.mkdir(parents=True, exist_ok=True)
    rows = _write_files(archive, _chunks(flights, truth), layout)
    written = sorted(path.relative_to(archive) for path in archive.rglob("*.parquet"))
    (archive / _MARKER).write_text("".join(f"{name}\n" for name in written), "utf-8")
    with truth_path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list(truth[0]))
        writer.writeheader()
        writer.writerows(truth)
    return Simulated(archive, truth_path, rows)


def _write_files(archive: Path, chunks: Iterator[pa.Table], layout: str) -> int:
    """Write one file, and split it up if the layout asks for that. Returns the number of rows.

    pyarrow's writer of datasets is never given the chunks or any other Python object. Its threads may still hold one
    as the interpreter exits, and that aborts the process.
    """
    whole, first = archive / "part-0.parquet", next(chunks)
    with pq.ParquetWriter(whole, first.schema) as writer:
        for chunk in chain([first], chunks):
            writer.write_table(chunk, row_group_size=_GROUP_ROWS)
    rows = pq.read_metadata(whole).num_rows
    if column := LAYOUTS[layout]:
        pyarrow.dataset.write_dataset(
            pyarrow.dataset.dataset(whole),
            archive,
            format="parquet",
            partitioning=[column],
            partitioning_flavor="hive",
            max_partitions=1_000_000,
            min_rows_per_group=20_000 if layout == "date" else 0,
            max_rows_per_group=_GROUP_ROWS,
            preserve_order=True,
            existing_data_behavior="overwrite_or_ignore",
        )
        whole.unlink()
    return rows


def _chunks(flights: Iterable[tuple[pa.Table, Truth]], truth: list[Truth]) -> Iterator[pa.Table]:
    """Each flight's truth is appended to `truth` as its rows pass."""
    waiting: list[pa.Table] = []
    for rows, flight_truth in flights:
        waiting.append(rows)
        truth.append(flight_truth)
        if sum(map(len, waiting)) >= _CHUNK_ROWS:
            yield pa.concat_tables(waiting).combine_chunks()
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting).combine_chunks()


def describe_truth(name: str, flight: FixedFlight | MovingFlight) -> Truth:
    is_moving = isinstance(flight, MovingFlight)
    return {
        "flight": name,
        "family": "negbin" if is_moving else flight.market.family,
        "fault": flight.fault,
        "verdict": flight.verdict,
        "since": to_date(flight.days[flight.since]),
        "loss_pct": round(flight.loss_pct, 4),
        "optimal_protection": ""
        if isinstance(flight, MovingFlight)
        else " ".join(map(str, flight.best_protection[-1, :-1])),
        "control": "moving" if isinstance(flight, MovingFlight) and not flight.airline.held else "fixed",
    }

"""Shows whether a change to the code has moved any result.

The first run writes seeded archives into FOLDER, audits them, and keeps the tables. Each later run audits the same
archives again, and lists every column that differs from what was kept. It exits with 1 if any does.
"""

import argparse
import logging
import shutil
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from threadpoolctl import threadpool_limits

import monitor
from validation.independent import archive, cases
from validation.independent.selling import sell
from validation.textbook import END

FIXED = {"series": 10, "departures": 365, "faulty": 0.6, "faults": ("over", "under", "weekdays", "stale", "mended")}
MOVING = {"series": 4, "departures": 240, "faulty": 0.75, "moving": 1, "future": 21, "classes": 5, "season": 0.15}
SIMULATED = {
    "fixed": FIXED,
    "fixed-season": FIXED | {"season": 0.25, "weekdays": 0.2, "swaps": 0.05},
    "fixed-correlated": FIXED | {"correlation": 0.4},
    "fixed-snapshots": FIXED | {"series": 4, "snapshots": True, "cancellations": 0.15},
    "moving": MOVING | {"series": 8, "faults": ("over", "under", "weekdays", "blind", "erratic", "mended")},
    "moving-cancellations": MOVING | {"cancellations": 0.2, "resale": True, "dispersion": 0.5},
    "moving-shoppers": MOVING | {"buy_up": 0.6, "cancellations": 0.1, "faults": ("over", "under", "spiral")},
    "moving-ladder": MOVING | {"buy_up": 1},
    "moving-held": MOVING | {"system": "fixed", "buy_up": 0.5},
}
INDEPENDENT = ("fixed", "parties", "bid-prices", "knows-more", "recapture-0.6", "comparing", "late", "one-fare")
ROUNDING = 1e-9  # relative: sums in another order differ by less


def write_archives(folder):
    for name, world in SIMULATED.items():
        made = monitor.simulate(folder / "simulated", end=END, **world)
        pd.read_parquet(next(made.archive.glob("*.parquet"))).to_parquet(folder / f"{name}.parquet")
    shutil.rmtree(folder / "simulated")
    for case in map(cases.CASES.get, INDEPENDENT):
        routes = [cases.route(case, number=number, seed=0) for number in (0, 1, 3)]
        options = {"dates": cases.YEAR, "control": case.control, "as_of": cases.YEAR[-21]}
        rows = pd.concat(
            archive.export(one.market, sell(one.market, one.airline, one.customers()), route=one.number, **options)
            for one in routes
        )
        rows.to_parquet(folder / f"independent-{case.name}.parquet", index=False)


def audit_twice(path, out):
    """Two nights, a month apart, so that the second has advice to follow up."""
    logging.disable(logging.WARNING)
    shutil.rmtree(out, ignore_errors=True)
    with threadpool_limits(1):
        last = date.fromisoformat(monitor.audit(path, out / "first", workers=1, charts=0).run["as_of"])
        monitor.audit(path, out / "second", workers=1, charts=0, as_of=last - timedelta(28))
        monitor.audit(path, out / "second", workers=1, charts=0, as_of=last)


def compare_tables(pinned, now):
    """A line for each table or column that differs."""
    for path in sorted(pinned.glob("*/tables/*.parquet")):
        name = path.relative_to(pinned)
        before, after = pd.read_parquet(path), pd.read_parquet(now / name)
        if len(before) != len(after):
            yield f"{pinned.name}/{name}: {len(before)} rows, now {len(after)}"
            continue
        for column in before:
            if moved := count_moved(before[column], after[column]):
                yield f"{pinned.name}/{name}: {column} differs in {moved} of {len(before)} rows"


def count_moved(before, after):
    if before.dtype.kind == "f":
        return int((~np.isclose(before, after, rtol=ROUNDING, atol=ROUNDING, equal_nan=True)).sum())
    return int((before.map(repr) != after.map(repr)).sum())


def main():
    parser = argparse.ArgumentParser(prog="python -m validation.pins", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("archives", type=Path, nargs="*", help="Parquet files to pin as well, on the first run")
    options = parser.parse_args()
    archives, pinned, now = (options.folder / name for name in ("archives", "pinned", "now"))
    is_first = not pinned.exists()
    if is_first:
        archives.mkdir(parents=True, exist_ok=True)
        write_archives(archives)
        for path in options.archives:
            shutil.copy(path, archives / f"{path.parent.name}-{path.name}")
    paths = sorted(archives.glob("*.parquet"), key=lambda path: -path.stat().st_size)
    outs = [(pinned if is_first else now) / path.stem for path in paths]
    list(get_reusable_executor(2).map(audit_twice, paths, outs))
    if is_first:
        return print(f"Pinned the tables of {len(paths)} archives.")
    moved = [line for path in paths for line in compare_tables(pinned / path.stem, now / path.stem)]
    print(*moved, f"{len(moved)} differences in the tables of {len(paths)} archives.", sep="\n")
    return int(bool(moved))


if __name__ == "__main__":
    from validation import pins as imported  # so that the workers can find the jobs by name

    sys.exit(imported.main())

"""Prints the benchmarks as the Markdown tables of docs/performance.md."""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

import monitor
from tests.benchmarks import baselines, measure

# Each has its share of the series asked for, and how it differs from the reference.
WORKLOADS = {
    "reference, one file": (1, {}),
    "partitioned by flight": (1, {"layout": "flight"}),
    "partitioned by date": (1, {"layout": "date"}),
    "seasons and weekdays of ±25%": (1, {"season": 0.25, "weekdays": 0.25}),
    "five snapshots a departure": (0.2, {"snapshots": True}),
    "moving limits": (0.1, {"moving": 1, "departures": 365, "future": 56, "classes": 0}),
}


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print()
    line(*cells)
    print("|---" * len(cells) + "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--quick", action="store_true", help="only the reference workload")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores; {options.series:,} series x 730 departures x 12 classes, a fifth faulty")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        heading("command", "seconds")
        line("`--help`", f"{min(measure.command('--help').seconds for _ in range(5)):.2f}")
        cold = measure.command("demo", "--out", folder / "demo", NUMBA_CACHE_DIR=str(folder / "compiled"))
        line("`demo`, first run (compiles)", f"{cold.seconds:.1f}")
        line(
            "`demo`, later runs",
            f"{min(measure.command('demo', '--out', folder / 'demo').seconds for _ in range(2)):.1f}",
        )

        heading("classes x seats", "solver, µs a leg", "revmng, ms a leg", "faster by")
        for classes, seats in ((3, 100), (10, 180), (26, 300)):
            ours, theirs = baselines.solver_seconds(classes, seats)
            line(f"{classes} x {seats}", f"{1e6 * ours:.1f}", f"{1e3 * theirs:.1f}", f"{theirs / ours:,.0f}x")

        workloads = {
            name: {"series": round(share * options.series)} | extra for name, (share, extra) in WORKLOADS.items()
        }
        workloads["ten times the series, by date"] = {"series": 10 * options.series, "layout": "date"}
        runs = {}
        for name, arguments in list(workloads.items())[: 1 if options.quick else None]:
            made = monitor.simulate(folder / "simulated", **{"classes": 12} | arguments)
            own_scan = baselines.scan_seconds(
                made.archive, "booking_limit" if {"snapshots", "moving"} & set(arguments) else "protection"
            )
            if not runs:
                scan, script = own_scan, baselines.script_seconds(made.archive)
                print(f"\nThe reference scan takes {scan:.2f} s. The script takes {script:.2f} s a series.")
                heading(
                    "archive",
                    "rows",
                    "seconds",
                    "x reference scan",
                    "x its own scan",
                    "x faster than script",
                    "peak MB",
                )
            run, _, record = runs[name] = measure.audit(made.archive, folder / "out")
            size = arguments["series"]
            figures = (
                run.seconds / scan * options.series / size,
                run.seconds / own_scan,
                script * size / run.seconds,
                run.peak(),
            )
            line(name, f"{made.rows / 1e6:.1f}M", f"{run.seconds:.1f}", *(f"{figure:.0f}" for figure in figures))
            shutil.rmtree(folder / "simulated")

        parts = " / ".join(record["batch_cpu_seconds"])
        heading("archive", *record["timings"], f"core-seconds in the batches: {parts}")
        for name, (_, stages, record) in runs.items():
            by_stage = (f"{seconds:.1f} s, {peak:.0f} MB" for seconds, peak in stages.values())
            line(name, *by_stage, " / ".join(f"{seconds:.0f}" for seconds in record["batch_cpu_seconds"].values()))
        if not options.quick:
            small, large = runs["partitioned by date"][0], runs["ten times the series, by date"][0]
            print(
                f"\nTen times the series: {large.seconds / small.seconds:.1f}x the time, "
                f"{large.peak() / small.peak():.2f}x the memory."
            )


if __name__ == "__main__":
    main()

"""Prints the benchmarks as the Markdown tables of docs/performance.md."""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

import monitor
from tests.benchmarks import baselines, measure

WORKLOADS = {
    "reference, one file": {},
    "partitioned by flight": {"layout": "flight"},
    "partitioned by date": {"layout": "date"},
    "seasons and weekdays of ±25%": {"season": 0.25, "weekdays": 0.25},
    "five snapshots a departure": {"snapshots": True},
}


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print()
    line(*cells)
    print("|---" * len(cells) + "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2000)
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

        workloads = {name: {"series": options.series} | extra for name, extra in WORKLOADS.items()}
        workloads["ten times the series, by date"] = {"series": 10 * options.series, "layout": "date"}
        runs = {}
        for name, arguments in list(workloads.items())[: 1 if options.quick else None]:
            made = monitor.simulate(folder / "simulated", classes=12, **arguments)
            if not runs:
                scan, script = baselines.scan_seconds(made.archive), baselines.script_seconds(made.archive)
                print(f"\nThe scan takes {scan:.2f} s. The script takes {script:.2f} s a series.")
                heading(
                    "archive",
                    "rows",
                    "seconds",
                    "x scan",
                    "x faster than script",
                    "peak MB",
                    "read",
                    "audit",
                    "rank",
                    "report",
                )
            run, stages, record = runs[name] = measure.audit(made.archive, folder / "out")
            size = arguments["series"]
            ratios = f"{run.seconds / scan * options.series / size:.0f}", f"{script * size / run.seconds:.0f}"
            by_stage = (f"{seconds:.1f} s, {peak:.0f} MB" for seconds, peak in stages.values())
            line(name, f"{made.rows / 1e6:.1f}M", f"{run.seconds:.1f}", *ratios, f"{run.peak():.0f}", *by_stage)
            shutil.rmtree(folder / "simulated")

        heading("archive", *(f"{name}, core-seconds" for name in record["batch_cpu_seconds"]))
        for name, (_, _, record) in runs.items():
            line(name, *(f"{seconds:.1f}" for seconds in record["batch_cpu_seconds"].values()))
        if not options.quick:
            small, large = runs["partitioned by date"][0], runs["ten times the series, by date"][0]
            print(
                f"\nTen times the series: {large.seconds / small.seconds:.1f}x the time, "
                f"{large.peak() / small.peak():.2f}x the memory."
            )


if __name__ == "__main__":
    main()

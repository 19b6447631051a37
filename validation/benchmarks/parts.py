"""Each part yields a table's headings and then its rows. Audits use the default settings, report included."""

import shutil
import statistics
from datetime import timedelta

import duckdb
import numpy as np

import monitor
from validation.benchmarks import airline, baselines, measure
from validation.benchmarks import routes as route_timings

ROUTES = 32  # of the reference, with three flights each
SNAPSHOTS = {"series": 560, "departures": 365, "moving": 1}
CLASSES = {"series": 2000, "classes": 12}
NETWORK_ROUTES = 667  # like the reference's, which make 2,001 series
STAGES = ("read", "audit", "rank", "report")


def simulated(folder, size, workload):
    return monitor.simulate(folder / "simulated", **workload | {"series": max(round(size * workload["series"]), 20)})


def audits(folder, size, workloads):
    yield "archive", "rows", "seconds", "x its scan", "µs a row", "peak MB", f"seconds to {' / '.join(STAGES)}"
    for name, workload in workloads.items():
        made = simulated(folder, size, workload)
        level = "booking_limit" if "moving" in workload else "protection"
        scans = [baselines.scan_seconds(made.archive, level)]
        run, record = measure.audit(made.archive, folder / "out")
        scans.append(baselines.scan_seconds(made.archive, level))  # on both sides, since a machine's speed drifts
        yield (
            name,
            f"{made.rows / 1e6:.1f}M",
            f"{run.seconds:.1f}",
            f"{2 * run.seconds / sum(scans):.0f}",
            f"{1e6 * run.seconds / made.rows:.2f}",
            f"{run.peak:.0f}",
            " / ".join(f"{record['timings'][stage]:.1f}" for stage in STAGES),
        )
        shutil.rmtree(folder / "out")


def reference(folder, size):
    """The first night refits everything, with or without --refit-days. The scan is timed on both sides of it."""
    yield "night", "rows", "seconds", "x its scan", "of the first", "peak MB", f"seconds to {' / '.join(STAGES)}"
    archives = [folder / "first", folder / "next"]
    rows, scans = airline.write_nights(archives, max(round(size * ROUTES), 7)), []
    runs = {}
    for name, archive, options in (
        ("everything", archives[0], ()),
        ("the first with `--refit-days 7`", archives[0], ("--refit-days", 7)),
        ("the next with `--refit-days 7`", archives[1], ("--refit-days", 7)),
    ):
        scans.append(baselines.scan_seconds(archive, "booking_limit"))
        runs[name] = measure.audit(archive, folder / ("kept" if options else "out"), *options)
    first = list(runs.values())[1][0].seconds
    for name, (run, record) in runs.items():
        yield (
            f"{name}: {record['series_refitted']} of {record['series']} series",
            f"{rows / 1e6:.1f}M",
            f"{run.seconds:.1f}",
            f"{run.seconds / statistics.median(scans):.0f}",
            f"{run.seconds / first:.2f}",
            f"{run.peak:.0f}",
            " / ".join(f"{record['timings'][stage]:.1f}" for stage in STAGES),
        )


def release(folder, size, checkout):
    """The reference, by this code and by that of another checkout. They take turns, since a machine's speed drifts."""
    yield "the reference", "seconds", "CPU seconds", "peak MB"
    archive, runs = folder / "archive", {checkout: [], None: []}
    airline.write_nights([archive], max(round(size * ROUTES), 7))
    for code in runs:  # so that the loops are compiled
        measure.audit(archive / "0.parquet", folder / "out", checkout=code)
        shutil.rmtree(folder / "out")
    for code in (checkout, None, None, checkout):
        runs[code].append(measure.audit(archive, folder / "out", checkout=code)[0])
        shutil.rmtree(folder / "out")
    other, own = (np.mean([(run.seconds, run.cpu, run.peak) for run in runs[code]], axis=0) for code in runs)
    yield "the other checkout", *(f"{figure:.0f}" for figure in other)
    yield "this one", *(f"{figure:.0f}" for figure in own)
    yield "ratio", *(f"{figure:.2f}" for figure in own / other)


def legs(folder, size):
    """What one more series costs, from the difference between two archives, so that starting up is left out."""
    yield "series", "CPU seconds for one more", "of a reference series"
    writers = {
        "a reference series": (lambda archive, count: airline.write_nights([archive], count // 3), 6, 30),
        "a bid-price leg": (airline.write_legs, 20, 220),
    }
    costs = []
    for name, (write, few, many) in writers.items():
        seconds = []
        for count in (few, many):
            write(archive := folder / f"{len(costs)}-{count}", count)
            seconds.append(measure.audit(archive, archive.with_suffix(".out"), "--workers", 1)[0].cpu)
        costs.append((seconds[1] - seconds[0]) / (many - few))
        yield name, f"{costs[-1]:.3f}", f"{costs[-1] / costs[0]:.2f}"


def network(folder, size):
    yield "series", "rows", "seconds", "CPU seconds", "peak MB", f"seconds to {' / '.join(STAGES)}"
    routes = max(round(size * NETWORK_ROUTES), ROUTES)
    airline.write_nights([folder / "archive"], ROUTES)
    airline.repeat_routes(folder / "archive", routes)
    [(rows,)] = duckdb.read_parquet(f"{folder}/archive/*.parquet").count("*").fetchall()
    run, record = measure.audit(folder / "archive", folder / "out")
    stages = " / ".join(f"{record['timings'][stage]:.0f}" for stage in STAGES)
    yield record["series"], f"{rows / 1e6:.1f}M", f"{run.seconds:.0f}", f"{run.cpu:.0f}", f"{run.peak:.0f}", stages


def growth(folder, size):
    yield "archive", "seconds", "peak MB"
    few = max(round(size * ROUTES / 4), 2)
    for routes, flights in ((few, 3), (10 * few, 3), (1, 40)):
        archive = folder / f"{routes}x{flights}"
        airline.write_nights([archive], routes, flights)
        run, _ = measure.audit(archive, archive.with_suffix(".out"))
        yield f"{routes} x {flights} flights", f"{run.seconds:.1f}", f"{run.peak:.0f}"


def snapshots(folder, size):
    workloads = {
        "plain snapshots": SNAPSHOTS,
        "daily snapshots, 40 series": SNAPSHOTS | {"series": 40, "checkpoints": 181},
    }
    return audits(folder, size, workloads)


def classes(folder, size):
    workloads = {
        "class grain": CLASSES,
        "500 series, with seasons and weekdays of ±25%": CLASSES | {"series": 500, "season": 0.25, "weekdays": 0.25},
    }
    return audits(folder, size, workloads)


def scale(folder, size):
    workloads = {
        f"{count:,} series, by date": CLASSES | {"series": count, "layout": "date"} for count in (1000, 10_000)
    }
    return audits(folder, size, workloads)


def nights(folder, size):
    """A CSV file for each day of departure. The first night has all but the last."""
    yield "daily CSV files", "first night, s", "next night, s", "ratio", "reading alone, s", "CSV, MB", "cache, MB"
    for name, workload in {"280 series of snapshots": SNAPSHOTS, "1,000 series at class grain": CLASSES}.items():
        made, daily, out = simulated(folder, size / 2, workload), folder / "daily", folder / "out"
        rows = duckdb.read_parquet(f"{made.archive}/*.parquet")
        [(last,)] = rows.max("departure_date").fetchall()
        rows.select("*, departure_date as part").write_csv(str(daily), partition_by=["part"])
        for path in list(daily.glob("part=*/*.csv")):
            path.rename(daily / f"{path.parent.name[5:]}-{path.name}")
        held = [path.rename(folder / path.name) for path in daily.glob(f"{last}-*")]
        first, first_record = measure.audit(daily, out)
        for path in held:
            path.rename(daily / path.name)
        second, record = measure.audit(daily, out)
        assert (first_record["as_of"], record["as_of"]) == (str(last - timedelta(1)), str(last))
        yield (
            name,
            f"{first.seconds:.1f}",
            f"{second.seconds:.1f}",
            f"{second.seconds / first.seconds:.2f}",
            f"{first_record['timings']['read']:.1f}, then {record['timings']['read']:.1f}",
            *(
                f"{sum(p.stat().st_size for p in one.iterdir()) / 1e6:.0f}"
                for one in (daily, out / "_seat-monitor/cache")
            ),
        )
        shutil.rmtree(daily), shutil.rmtree(out)


def routes(folder, size):
    yield "ns a row, on one core", "read", "dealt and loaded", "by DuckDB's partitioned COPY"
    for name, layout in (("one file", "single"), ("730 files", "date")):
        made = simulated(folder, size / 2, CLASSES | {"layout": layout})
        yield name, *(f"{1e9 * one / made.rows:.0f}" for one in route_timings.seconds(made.archive, folder / "scratch"))


def commands(folder, size):
    yield "command", "seconds"
    yield "`--help`", f"{min(measure.command('--help').seconds for _ in range(5)):.2f}"
    for name in ("first run, which compiles", "later runs"):
        run = measure.command("demo", "--out", folder / "demo", NUMBA_CACHE_DIR=str(folder / "compiled"))
        yield f"`demo`, {name}", f"{run.seconds:.1f}"
    measure.command("demo", "--out", folder / "demo")  # so that the other parts find the loops compiled
    flight = monitor.simulate(folder / "flight", **CLASSES | {"series": 1}).archive
    seconds = min(measure.audit(flight, folder / f"out-{number}")[0].seconds for number in range(3))
    yield "`audit` of one flight's final counts", f"{seconds:.1f}"


def solver(folder, size):
    yield "classes x seats", "solver, µs a leg", "revmng, ms a leg", "faster by"
    for count, seats in ((3, 100), (10, 180), (26, 300)):
        ours, theirs = baselines.solver_seconds(count, seats)
        yield f"{count} x {seats}", f"{1e6 * ours:.1f}", f"{1e3 * theirs:.1f}", f"{theirs / ours:,.0f}x"

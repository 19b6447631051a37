"""Prints the figures of docs/statistics/accuracy.md. Exits with 1 if a bound is missed."""

import argparse
import logging
import operator
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

from validation.study import fixed_cases, moving_cases, nights, real_curves, real_demand, real_requests

FORECAST_HEADINGS = ("archive", "days out", "outlook", "line", "pickup", "outlook / line", "range covers", "forecasts")
PARTS = ("fixed", "moving", "customers", "outlook", "availability", "nights", "real")
HEADINGS = ("case", "measure", "result", "series")
CHECKS = {"<=": operator.le, ">=": operator.ge, "in": lambda result, ends: ends[0] <= result <= ends[1]}


def collected(rows):
    logging.disable(logging.WARNING)
    return list(rows())


def real_demand_rows(path, fares, capacity):
    yield "levels in force", "recommended", "with Kaplan-Meier", "EMSR-b on raw bookings"
    for factor in (0.4, 1, 1.5):
        advised, baseline = real_demand.run(path, fares, capacity, factor)
        free_form, _ = real_demand.run(path, fares, capacity, factor, demand_model="kaplan-meier")
        yield f"{factor} x best fixed", *(f"{share:.1f}%" for share in (advised, free_form, baseline))


def real_request_rows(path, fares, capacity):
    yield "forecast", "as run", "with the adjustment", "schedule"
    for bias in (0.6, 1, 1.5):
        yield (
            f"{bias} x demand",
            *(f"{share:.1f}%" for share in real_requests.run(real_requests.Hotel(path, fares, capacity), bias)),
        )


def real_forecast_rows(path, fares, capacity):
    yield FORECAST_HEADINGS
    for seats in (capacity, 40, 120):
        hotel = real_requests.Hotel(path, fares, seats)
        archive = hotel.archive(range(real_requests.FORECAST, len(hotel.dates)), 1)
        yield from real_curves.rows(f"{seats} seats", archive, real_requests.FITTED)


def real_curve_rows(path):
    yield FORECAST_HEADINGS
    yield from real_curves.rows(Path(path).stem, pd.read_parquet(path))


def assemble_tables(options):
    """Each table as its part, whether its rows are measures, and the jobs that give them."""
    series, seed = options.series, options.seed
    yield "fixed", True, [partial(fixed_cases.targets, series, seed)]
    yield "fixed", False, [partial(fixed_cases.broken_assumptions, series // 2, seed)]
    for number, name in enumerate(("moving", "customers", "outlook", "availability", "nights"), start=10):
        cases = enumerate(getattr(nights if name == "nights" else moving_cases, name.upper()))
        yield (
            name,
            True,
            [partial(rows, max(round(share * series), 5), [seed, number, n]) for n, (share, rows) in cases],
        )
    fares = [float(fare) for fare in options.fares.split(",")]
    if options.demand:
        yield "real", False, [partial(real_demand_rows, options.demand, fares, options.capacity or 25)]
    for rows in (real_request_rows, real_forecast_rows) if options.requests else ():
        yield "real", False, [partial(rows, options.requests, fares, options.capacity or 24)]
    for path in options.curves:
        yield "real", False, [partial(real_curve_rows, path)]


def show(rows, headings=None):
    print()
    for number, row in enumerate([headings, *rows] if headings else rows):
        print(f"| {' | '.join(map(str, row))} |" + ("" if number else "\n" + "|---" * len(row) + "|"), flush=True)


def show_measures(rows):
    """Returns the bounds missed."""
    lines, missed, last = [], [], None
    for case, measure, result, bound, count in rows:
        digits = 3 if 0 < result < 0.1 else 2 if result < 10 or 99 < result < 100 else 1
        lines.append((case * (case != last), measure, f"{result:.{digits}f}%", count))
        last = case or last
        if bound and not CHECKS[bound[0]](result, bound[1]):
            missed.append(f"{last}: {measure} is {result:.2f}, not {bound[0]} {bound[1]}")
    show(lines, HEADINGS)
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2029)
    parser.add_argument("--series", type=int, default=600, help="sets the size of every case")
    parser.add_argument("--part", choices=PARTS, action="append", help="only this part; repeatable")
    parser.add_argument("--demand", help="CSV of real daily demand: date, then one column per class")
    parser.add_argument("--requests", help="CSV of real requests: date, days_before, then one column per class")
    parser.add_argument("--curves", action="append", default=[], help="Parquet archive of snapshots; repeatable")
    parser.add_argument("--fares", default="420,290,190,110")
    parser.add_argument("--capacity", type=int, help="default: 25 for --demand, 24 for --requests")
    options, missed = parser.parse_args(), []
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        tables = [
            (has_measures, [pool.submit(collected, job) for job in jobs])
            for part, has_measures, jobs in assemble_tables(options)
            if part in (options.part or PARTS)
        ]
        for has_measures, futures in tables:
            rows = [row for future in futures for row in future.result()]
            missed += (show_measures if has_measures else show)(rows) or []
    print(*missed, sep="\n", file=sys.stderr)
    return int(bool(missed))


if __name__ == "__main__":
    from validation.study import __main__ as imported  # so that the workers can find the jobs by name

    sys.exit(imported.main())

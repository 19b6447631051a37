"""What the product is measured against."""

import statistics
import time

import duckdb
import numpy as np
import revmng

from monitor.models.static.curves import normal_survival
from monitor.policy.solver import Legs

SCAN = """
    select flight, origin, destination, cabin, fare_class, count(*), max(departure_date), avg(fare), sum(capacity),
        sum({level}), sum(bookings)
    from read_parquet($files) group by all
"""
SCANS = 9


def timings(times, work):
    seconds = []
    for _ in range(times):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return seconds


def scan_seconds(archive, level):
    """One DuckDB group-by over every column. A scan is short and varies much, so this is the median of many."""
    with duckdb.connect() as connection:
        query, files = SCAN.format(level=level), {"files": f"{archive}/**/*.parquet"}
        return statistics.median(timings(SCANS, lambda: connection.sql(query, params=files).to_arrow_table()))


def solver_seconds(classes, seats, legs=2048, chunk=16):
    """Per leg, from means and sds to levels: (the product batched, revmng). The two must agree."""
    random = np.random.default_rng(0)
    fares = np.sort(random.uniform(100, 1000, (legs, classes)))[:, ::-1].copy()
    means = 1.3 * seats / classes * random.uniform(0.5, 1.5, (legs, classes))
    sds = 0.4 * means

    def ours():
        parts = [slice(start, start + chunk) for start in range(0, legs, chunk)]
        return [
            Legs(fares[p], normal_survival(means[p], sds[p], seats), np.full(chunk, seats)).optimal().revenue
            for p in parts
        ]

    def theirs():
        problems = [list(zip(fares[leg], means[leg], sds[leg], strict=True)) for leg in range(10)]
        return [revmng.optimal_protection_levels(problem, seats).expected_revenue for problem in problems]

    np.testing.assert_allclose(ours()[0][:10], theirs(), rtol=1e-6)
    return min(timings(5, ours)) / legs, min(timings(2, theirs)) / 10

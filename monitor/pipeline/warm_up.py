"""Compiles the audit's loops on two cores, by auditing a made-up series on each."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa

from monitor.core.settings import Settings
from monitor.pipeline.placement import default_workers


@contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """Another process takes the loops for moving limits, and this one those for fixed limits once its block is done.

    The code is shared through the compiler's disk cache. If that fails, it is compiled when it is needed.
    """
    if default_workers() == 1:
        yield
        return
    with subprocess.Popen([sys.executable, "-m", __name__], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        yield
        _audit_a_series(is_moving=False)


def _audit_a_series(is_moving: bool) -> None:
    from monitor.pipeline.audit import run_audit

    flight, day, step, rank = np.indices((1, 60, 3, 2))
    sold = np.cumsum(np.random.default_rng(0).poisson(4, day.shape), axis=2)
    columns = {
        "flight": flight,
        "departure_date": np.datetime64("2024-01-01") + day,
        "days_before": 14 - 7 * step,
        "fare_class": rank,
        "fare": 200 - 100 * rank,
        "booking_limit": 60 - rank * (30 + is_moving * step),
        "bookings": sold,
    }
    table = pa.table({name: values.ravel() for name, values in columns.items()})
    with tempfile.TemporaryDirectory() as out, run_audit(table, out, Settings(workers=1), lambda *_: None, False):
        pass


if __name__ == "__main__":
    _audit_a_series(is_moving=True)

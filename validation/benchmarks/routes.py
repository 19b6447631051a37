"""The ways of getting rows from Parquet files into buckets of whole series, each timed on one core."""

import shutil
import time
from unittest.mock import patch

import pyarrow.parquet as pq

from monitor import Settings
from monitor.archive.files import staging
from monitor.archive.files.intake import Intake
from monitor.support.database import open_duckdb

COPY = "copy (from dealt) to '{folder}' (format parquet, partition_by bucket, compression lz4, append)"


def seconds(archive, scratch):
    """Reading; then dealing into buckets and loading those, as we do and by COPY."""
    scratch.mkdir()
    connection, deal, spent = open_duckdb(threads=1), staging._deal, {"ours": 0.0, "copy": 0.0}

    def timed(name, work):
        started = time.perf_counter()
        work()
        spent[name] += time.perf_counter() - started

    def both_ways(rows, staged, folder):
        timed("ours", lambda: deal(rows, staged, folder))
        buckets = staging.assign_buckets(rows["series_id"].to_numpy(), staged.buckets)
        connection.register("dealt", rows.append_column("bucket", [buckets]))
        timed("copy", lambda: connection.execute(COPY.format(folder=scratch / "copied")))

    def read(dealing):
        with patch.object(staging, "_deal", dealing):
            started = time.perf_counter()
            intake = Intake([str(archive)], Settings(), scratch, lambda work, items, _: map(work, items), (), None)
            intake.stage_window(None, None)
        return time.perf_counter() - started, intake.staged

    staged = read(both_ways)[1]
    for bucket, parts in staged.parts.items():
        timed("ours", lambda parts=parts: staging.load(parts))
        files = list((scratch / "copied" / f"bucket={bucket}").iterdir())
        timed("copy", lambda files=files: [pq.ParquetFile(path).read(use_threads=False) for path in files])
    reading = min(read(lambda *_: None)[0] for _ in range(2))
    shutil.rmtree(scratch)
    return reading, *spent.values()

"""The audit as a Python function."""

import logging
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from monitor.core.settings import Settings, load_settings
from monitor.pipeline.audit import run_audit
from monitor.results.schema import STORED
from monitor.support.errors import InputError

_LOG = logging.getLogger("monitor")


@dataclass(frozen=True, repr=False, eq=False)
class Audit(Mapping[str, pd.DataFrame]):
    """The result tables, as attributes or by name, and the content of run.json."""

    series: pd.DataFrame
    nests: pd.DataFrame
    nests_now: pd.DataFrame
    policy: pd.DataFrame
    demand: pd.DataFrame
    bookings: pd.DataFrame
    caveats: pd.DataFrame
    followups: pd.DataFrame
    rejects: pd.DataFrame
    history: pd.DataFrame
    run: dict[str, Any]
    checkpoints: pd.DataFrame = field(default_factory=pd.DataFrame)
    schedule: pd.DataFrame = field(default_factory=pd.DataFrame)
    adjustments: pd.DataFrame = field(default_factory=pd.DataFrame)
    booking_curve: pd.DataFrame = field(default_factory=pd.DataFrame)
    overbooking: pd.DataFrame = field(default_factory=pd.DataFrame)
    outlook: pd.DataFrame = field(default_factory=pd.DataFrame)
    upcoming: pd.DataFrame = field(default_factory=pd.DataFrame)
    pace: pd.DataFrame = field(default_factory=pd.DataFrame)
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    months: pd.DataFrame = field(default_factory=pd.DataFrame)
    intervals: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in STORED:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return (entry.name for entry in fields(self) if entry.name != "run")

    def __len__(self) -> int:
        return len(STORED)

    def __repr__(self) -> str:
        return f"Audit(as_of={self.run['as_of']}, verdicts={self.run['verdicts']})"


def audit(
    archive: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | pd.DataFrame | pa.Table,
    out: str | Path | None = None,
    *,
    config: str | Path | Settings | None = None,
    settings: Settings | None = None,
    **overrides: Any,
) -> Audit:
    """Audit files, folders, globs or a DataFrame. With `out`, also publish the report there, as the command does.

    `config` is a TOML file, or `settings` the same as an object. Other keywords override either. Bad input
    raises `InputError`. Warnings go to the logger "monitor".
    """
    if config is not None and settings is not None:
        raise InputError("Give config or settings, not both.")
    if not isinstance(settings, Settings | None):
        raise InputError("settings must be a monitor.Settings. Give single settings as keywords.")
    chosen = load_settings(settings or config, **overrides)
    if isinstance(archive, pd.DataFrame):
        inputs = _as_arrow(archive)
    elif isinstance(archive, pa.Table):
        inputs = archive
    else:
        inputs = [os.fspath(path) for path in ([archive] if isinstance(archive, str | os.PathLike) else archive)]
    with ExitStack() as stack:
        folder = out if out is not None else stack.enter_context(tempfile.TemporaryDirectory(prefix="seat-monitor-"))
        results = stack.enter_context(run_audit(inputs, folder, chosen, lambda *_: None, out is not None)).results
        for warning in results.run["warnings"]:
            _LOG.warning(warning)
        if rejected := results.run["rows"]["rejected"]:
            _LOG.warning("%d rows were rejected; see the rejects table.", rejected)
        return Audit(**{name: results.table(name).to_pandas() for name in STORED}, run=results.run)


def _as_arrow(frame: pd.DataFrame) -> pa.Table:
    """A column that mixes types becomes text, to be read as a file's would."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    columns = []
    for _, column in frame.items():
        try:
            columns.append(pa.array(column, from_pandas=True))
        except (pa.ArrowException, OverflowError):
            columns.append(pa.array([None if pd.isna(value) is True else str(value) for value in column], pa.string()))
    return pa.Table.from_arrays(columns, names=[str(name) for name in frame.columns])

"""The audit as a Python function."""

import logging
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, fields
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from monitor.core.settings import Settings, load_settings
from monitor.pipeline.audit import run_audit
from monitor.pipeline.trials import plan_from, write_plan
from monitor.results.schema import STORED
from monitor.results.store import open_results
from monitor.support.errors import InputError
from monitor.trial.plan import TrialPlan

_LOG = logging.getLogger("monitor")

ArchiveInput: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | pd.DataFrame | pa.Table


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
    skipped: pd.DataFrame = field(default_factory=pd.DataFrame)
    fare_steps: pd.DataFrame = field(default_factory=pd.DataFrame)
    model_checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    routes: pd.DataFrame = field(default_factory=pd.DataFrame)
    forecast_record: pd.DataFrame = field(default_factory=pd.DataFrame)
    trials: pd.DataFrame = field(default_factory=pd.DataFrame)
    trial_series: pd.DataFrame = field(default_factory=pd.DataFrame)
    trial_departures: pd.DataFrame = field(default_factory=pd.DataFrame)
    unusual_dates: pd.DataFrame = field(default_factory=pd.DataFrame)
    advice: pd.DataFrame = field(default_factory=pd.DataFrame)
    weekdays: pd.DataFrame = field(default_factory=pd.DataFrame)
    flown: pd.DataFrame = field(default_factory=pd.DataFrame)
    scorecard: pd.DataFrame = field(default_factory=pd.DataFrame)
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    past_forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    bid_prices: pd.DataFrame = field(default_factory=pd.DataFrame)
    price_steps: pd.DataFrame = field(default_factory=pd.DataFrame)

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
    archive: ArchiveInput,
    out: str | Path | None = None,
    *,
    config: str | Path | Settings | None = None,
    settings: Settings | None = None,
    **overrides: Any,
) -> Audit:
    """Find the flights that protect too many or too few seats, what that costs, and the right levels.

    Input
        `archive` is a file, folder, glob or s3:// URL (Parquet, Delta, CSV or Excel), a list of them, a DataFrame or
        an Arrow table. It has one row per departure and class, with

            flight, departure_date, fare_class, fare, bookings, capacity
            protection (seats held for the class and all above it), or booking_limit (the nested limit)

        Where limits are reset as bookings come in, give a row for each snapshot too, with days_before or
        snapshot_date. Booking records will also do. Usual headers such as FLT_NUM or AU are recognised, and
        `columns={"flight": "Vol"}` names any other. A flight's carrier, origin, destination and cabin are optional;
        together they make a series, which gets one verdict. docs/exporting.md says what each further column buys.

    Settings
        Give any as a keyword, over a TOML file in `config` or a `Settings` in `settings`. docs/reference/ has
        them all. The commonest:

            as_of                  last departure date to use; by default the latest flown
            window                 days of history, 730
            fares, limits          files to join, if those are not in the archive
            materiality_pct        least loss to flag, 0.25 percent of revenue
            false_discovery_rate   across the network, 0.05

        With `out`, the report and the tables are also published in that folder, and each night's join its history.

    Returns
        An `Audit`, with each table as a DataFrame, all held in memory. sql/tables.toml describes every column.

            series        the worklist: verdict, loss_pct with its range, loss_per_year, and the action in words
            nests         each nest's fill probabilities beside its fare ratio, and its seat values
            policy        the current and the optimal levels, by weekday and class
            schedule      the same by checkpoint, and `checkpoints` the seat values, where limits move
            outlook       forecasts for the departures on sale, and `upcoming` the limits to load for them
            scorecard     each month against an earlier one, and `flown` each departure against the usual
            caveats       what qualifies a verdict, or holds it back
            rejects       each row left out, with its file, line and reason
            run           not a table: how the input was understood, with row counts and warnings

    Bad input or a bad setting raises `InputError`. Warnings go to the logger "monitor".

    Example
        A year of a flight that holds 30 of its 100 seats for Y, which about 40 people want at three times M's fare:

        >>> import numpy as np, pandas as pd, monitor
        >>> random = np.random.default_rng(0)
        >>> cheap = np.minimum(random.poisson(70, 365), 100 - 30)
        >>> dear = np.minimum(random.poisson(40, 365), 100 - cheap)
        >>> days = {"flight": "ZZ1", "departure_date": pd.date_range("2025-01-01", periods=365), "capacity": 100}
        >>> history = pd.concat([
        ...     pd.DataFrame({**days, "fare_class": "Y", "fare": 300, "bookings": dear, "booking_limit": 100}),
        ...     pd.DataFrame({**days, "fare_class": "M", "fare": 100, "bookings": cheap, "booking_limit": 70}),
        ... ])
        >>> monitor.audit(history).series.verdict[0]
        'under_protected'
    """
    if config is not None and settings is not None:
        raise InputError("Give config or settings, not both.")
    if not isinstance(settings, Settings | None):
        raise InputError("settings must be a monitor.Settings. Give single settings as keywords.")
    chosen = load_settings(settings or config, **overrides)
    inputs = to_inputs(archive)
    with ExitStack() as stack:
        folder = out if out is not None else stack.enter_context(tempfile.TemporaryDirectory(prefix="seat-monitor-"))
        results = stack.enter_context(run_audit(inputs, folder, chosen, lambda *_: None, out is not None)).results
        for warning in results.run["warnings"]:
            _LOG.warning(warning)
        if rejected := results.run["rows"]["rejected"]:
            _LOG.warning("%d rows were rejected; see the rejects table.", rejected)
        return Audit(**{name: results.table(name).to_pandas() for name in STORED}, run=results.run)


def plan_trial(
    results: str | Path,
    output: str | Path | None = None,
    *,
    weeks: int = 8,
    seed: int = 0,
    series: Sequence[str] = (),
    blocks: str | None = None,
    start: date | None = None,
) -> TrialPlan:
    """Draw the coming departures into two arms, to prove the findings in the folder `results`. See docs/trials.md.

    `series` names the flights to try; by default, all that are flagged and all ladders without a verdict. `blocks` is
    days or weeks, and by default the audit's trial_blocks setting. The plan is written to `output`, for
    `audit(..., trial=output)`.
    """
    names = [series] if isinstance(series, str) else series
    plan = plan_from(open_results(results), weeks=weeks, seed=seed, series=names, blocks=blocks, start=start)
    if output is not None:
        write_plan(plan, Path(output))
    return plan


def to_inputs(archive: ArchiveInput) -> list[str] | pa.Table:
    if isinstance(archive, pd.DataFrame):
        return _as_arrow(archive)
    if isinstance(archive, pa.Table):
        return archive
    return [os.fspath(path) for path in ([archive] if isinstance(archive, str | os.PathLike) else archive)]


def _as_arrow(frame: pd.DataFrame) -> pa.Table:
    """A column that mixes types becomes text, to be read as a file's would."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    columns = []
    for _, column in frame.items():
        try:
            columns.append(pa.array(column, from_pandas=True))
        except (pa.ArrowException, OverflowError, UnicodeError):
            texts = [None if pd.isna(value) is True else str(value).encode(errors="replace") for value in column]
            columns.append(pa.array(texts, pa.string()))
    return pa.Table.from_arrays(columns, names=[str(name) for name in frame.columns])

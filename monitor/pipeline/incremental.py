"""A night with `refit_days`: some routes are audited and cached, and the others get only a new outlook."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from monitor.core.labels import route_id
from monitor.core.series import Series
from monitor.models.arrivals.parameters import Parameters, restore_fit
from monitor.outlook.position import relate_neighbours
from monitor.outlook.tables import OUTLOOK_TABLES, forecast_flights
from monitor.pipeline.refit_schedule import fingerprint_route, has_drifted, is_due, is_unsettled
from monitor.pipeline.route_cache import CachedRoute, read_cached, write_cached
from monitor.pipeline.routes import Tables, audit_routes, group_routes, tabulate_outlooks
from monitor.policy.priced_fit import PricedFit
from monitor.verdict.context import AuditContext

_Pieces = list[tuple[str, pa.Table]]


def audit_incrementally(
    slices: Sequence[Sequence[Series]],
    context: AuditContext,
    write: Callable[[Tables], None],
    folder: Path,
    settings_digest: str,
) -> None:
    """As `audit_routes`, with each route's file in `folder`. `settings_digest` is that of route_cache_folder.py."""
    routes, _ = group_routes([series for part in slices for series in part], context)
    cached_tables = {
        route: _read_cached_tables(route, members, context, folder, settings_digest)
        for route, members in routes.items()
    }
    for is_due_run, run in groupby(routes, key=lambda route: cached_tables[route] is None):
        in_run = list(run)
        if is_due_run:
            due = [[series for series in some if route_id(series.names) in in_run] for some in slices]
            _audit_and_store(due, context, write, folder, settings_digest)
        else:
            write(_joined([piece for route in in_run for piece in cached_tables.pop(route) or ()]))


def _read_cached_tables(
    route: int, members: Sequence[Series], context: AuditContext, folder: Path, settings_digest: str
) -> _Pieces | None:
    """The route's kept tables and tonight's outlook. None if it has to be judged again."""
    cached = read_cached(folder / str(route))
    if (
        not cached
        or is_due(route, cached.judged_on, context)
        or any(context.get_trials(series).is_running for series in members)
    ):
        return None
    with suppress(Exception):  # whatever went wrong, a refit either mends it or reports it
        is_same = cached.fingerprint == fingerprint_route(members, cached.judged_on, context, settings_digest)
        if is_same and (outlook := _outlook(members, cached, context)) is not None:
            return [*cached.tables, *outlook.items()]
    return None


def _audit_and_store(
    slices: Sequence[Sequence[Series]],
    context: AuditContext,
    write: Callable[[Tables], None],
    folder: Path,
    settings_digest: str,
) -> None:
    """A route's tables and models are stored unless one of its verdicts is unsettled."""
    made: _Pieces = []

    def write_and_keep(tables: Tables) -> None:
        made.extend((name, table) for name, table in tables.items() if name not in OUTLOOK_TABLES)
        write(tables)

    results = audit_routes(slices, context, write_and_keep)
    summaries = dict(made)["series"].to_pylist()
    unsettled = {row["route_id"] for row in summaries if is_unsettled(row, context.settings)}
    for result in results:
        route = route_id(result.series[0].names)
        if route in unsettled:
            with suppress(OSError):
                (folder / str(route)).unlink()
            continue
        is_own = pc.field("series_id").isin([finding.series.series_id for finding in result.findings])
        cached = CachedRoute(
            judged_on=context.as_of,
            fingerprint=fingerprint_route(result.series, context.as_of, context, settings_digest),
            forecasters=result.forecasters,
            parameters={
                key: Parameters.from_fit(forecaster.fitted)
                for key, forecaster in result.forecasters.items()
                if forecaster.fitted
            },
            tables=[(name, rows) for name, table in made if len(rows := table.filter(is_own))],
        )
        write_cached(folder / str(route), cached)


def _outlook(members: Sequence[Series], cached: CachedRoute, context: AuditContext) -> Tables | None:
    """Tonight's, from the stored models. None if some series has drifted from its model."""
    forecasters = []
    for series in members:
        parameters = cached.parameters.get(series.series_id)
        fit = restore_fit(parameters, series, cached.judged_on, context.as_of) if parameters else None
        if has_drifted(series, fit, cached.judged_on):
            return None
        fitted = PricedFit.from_fit(fit, context.settings.denied_boarding_cost) if fit else None
        forecasters.append(replace(cached.forecasters[series.series_id], fitted=fitted))
    neighbours = relate_neighbours([forecaster.fitted for forecaster in forecasters if forecaster.fitted], context)
    return tabulate_outlooks(
        [
            outlook
            for series, forecaster in zip(members, forecasters, strict=True)
            for outlook in forecast_flights(series, forecaster, members, neighbours, context, {})
        ]
    )


def _joined(pieces: _Pieces) -> Tables:
    """One table of each name, so that the batch writes few files."""
    by_name = defaultdict(list)
    for name, table in pieces:
        by_name[name].append(table)
    return {
        name: pa.concat_tables(tables, promote_options="default").combine_chunks() for name, tables in by_name.items()
    }

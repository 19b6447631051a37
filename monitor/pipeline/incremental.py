"""A night with `refit_days`: some routes are audited and cached, and the others get only a new outlook.

A route that is audited starts its fit from its stored parameters, if its past is as it was when they were fitted.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from monitor.core.labels import route_id
from monitor.core.series import Series
from monitor.models.arrivals.model import ArrivalFit, ArrivalModel
from monitor.models.arrivals.parameters import Parameters, restore_fit
from monitor.outlook.position import relate_neighbours
from monitor.outlook.reuse import Simulated
from monitor.outlook.tables import OUTLOOK_TABLES, Outlook, forecast_flights
from monitor.pipeline.refit_schedule import fingerprint_route, has_drifted, is_due, is_unsettled
from monitor.pipeline.route_cache import CachedRoute, read_cached, write_cached
from monitor.pipeline.routes import RouteResult, Tables, audit_routes, group_routes, tabulate_outlooks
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
    cached_tables, starts = dict[int, _Pieces | None](), dict[int, ArrivalModel]()
    for route, members in routes.items():
        cached_tables[route] = None
        with suppress(Exception):  # whatever went wrong, a fit from nothing either mends it or reports it
            cached = read_cached(folder / str(route))
            if cached and cached.fingerprint == fingerprint_route(members, cached.judged_on, context, settings_digest):
                has_turn = _has_turn(route, members, cached, context)
                fits = _restore_fits(members, cached, context, cached.parameters if has_turn else cached.forecast_ids)
                if has_turn or any(has_drifted(each, fits.get(each.series_id), cached.judged_on) for each in members):
                    starts |= {key: fit.model for key, fit in fits.items()}
                else:
                    cached_tables[route] = _renew_outlook(folder / str(route), members, cached, fits, context)
    for is_due_run, run in groupby(routes, key=lambda route: cached_tables[route] is None):
        in_run = list(run)
        if is_due_run:
            due = [[series for series in some if route_id(series.names) in in_run] for some in slices]
            _audit_and_store(due, replace(context, starts=starts), write, folder, settings_digest)
        else:
            write(_joined([piece for route in in_run for piece in cached_tables.pop(route) or ()]))


def _has_turn(route: int, members: Sequence[Series], cached: CachedRoute, context: AuditContext) -> bool:
    """Whether it is judged tonight whatever has flown since: it is unsettled, due, or in a trial."""
    is_in_trial = any(context.get_trials(series).is_running for series in members)
    return not cached.tables or is_due(route, cached.judged_on, context) or is_in_trial


def _restore_fits(
    members: Sequence[Series], cached: CachedRoute, context: AuditContext, ids: Collection[int]
) -> dict[int, ArrivalFit]:
    """The stored models of these series, laid on tonight's departures. Those of a later date are of no use."""
    return {
        series.series_id: restore_fit(cached.parameters[series.series_id], series, cached.judged_on, context.as_of)
        for series in members
        if series.series_id in ids and cached.judged_on <= context.as_of
    }


def _renew_outlook(
    path: Path, members: Sequence[Series], cached: CachedRoute, fits: Mapping[int, ArrivalFit], context: AuditContext
) -> _Pieces:
    """The route's kept tables, and tonight's outlook from its stored models."""
    priced = {key: PricedFit.from_fit(fit, context.settings.denied_boarding_cost) for key, fit in fits.items()}
    neighbours, outlooks = relate_neighbours(list(priced.values()), context), []
    for series in members:
        forecaster = replace(cached.forecasters[series.series_id], fitted=priced.get(series.series_id))
        outlooks += forecast_flights(series, forecaster, members, neighbours, context, {}, cached.simulated)
    if simulated := _collect_simulated(outlooks):
        write_cached(path, replace(cached, simulated=simulated))
    return [*cached.tables, *tabulate_outlooks(outlooks).items()]


def _audit_and_store(
    slices: Sequence[Sequence[Series]],
    context: AuditContext,
    write: Callable[[Tables], None],
    folder: Path,
    settings_digest: str,
) -> None:
    """A route's tables are stored with its models, unless one of its verdicts is unsettled."""
    made: _Pieces = []

    def write_and_keep(tables: Tables) -> None:
        made.extend((name, table) for name, table in tables.items() if name not in OUTLOOK_TABLES)
        write(tables)

    results = audit_routes(slices, context, write_and_keep)
    summaries = dict(made)["series"].to_pylist()
    unsettled = {row["route_id"] for row in summaries if is_unsettled(row, context.settings)}
    for result in results:
        route = route_id(result.series[0].names)
        cached = CachedRoute(
            judged_on=context.as_of,
            fingerprint=fingerprint_route(result.series, context.as_of, context, settings_digest),
            parameters=_collect_parameters(result),
        )
        if route not in unsettled:
            is_own = pc.field("series_id").isin([finding.series.series_id for finding in result.findings])
            cached = replace(
                cached,
                forecasters=result.forecasters,
                forecast_ids=[key for key, forecaster in result.forecasters.items() if forecaster.fitted],
                simulated=_collect_simulated(result.outlooks),
                tables=[(name, rows) for name, table in made if len(rows := table.filter(is_own))],
            )
        with suppress(OSError):  # an older verdict must not outlast a failure to write this one
            (folder / str(route)).unlink()
        write_cached(folder / str(route), cached)


def _collect_parameters(result: RouteResult) -> dict[int, Parameters]:
    """Of the fits that were judged, and of those made for the outlook alone."""
    for_outlook = {key: forecaster.fitted for key, forecaster in result.forecasters.items() if forecaster.fitted}
    return {key: Parameters.from_fit(fit) for key, fit in {**result.fits, **for_outlook}.items()}


def _collect_simulated(outlooks: Sequence[Outlook]) -> dict[int, Simulated]:
    return {outlook.series.series_id: outlook.simulated for outlook in outlooks if outlook.simulated}


def _joined(pieces: _Pieces) -> Tables:
    """One table of each name, so that the batch writes few files."""
    by_name = defaultdict(list)
    for name, table in pieces:
        by_name[name].append(table)
    return {
        name: pa.concat_tables(tables, promote_options="default").combine_chunks() for name, tables in by_name.items()
    }

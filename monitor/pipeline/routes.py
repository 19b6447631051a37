"""Audits whole routes: fit, count, judge, value the route, forecast, and lay out the tables.

The evidence of many series is counted in one query, since a query costs as much as judging a series. So `audit_routes`
takes a batch of routes through each step, and not one route through them all.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.core.labels import route_id
from monitor.core.series import Series
from monitor.core.special_dates import special_names
from monitor.evidence.seat_values import gather_margins
from monitor.models.arrivals.model import ArrivalFit
from monitor.models.ladder.fit import LadderFit
from monitor.models.recapture.fit import Recapture
from monitor.models.route import fit_route
from monitor.models.static.model import fit_static
from monitor.outlook.forecaster import Forecaster, fit_forecaster
from monitor.outlook.gate import loadable_levels
from monitor.outlook.position import relate_neighbours
from monitor.outlook.prior_demand import Neighbours
from monitor.outlook.tables import Outlook, forecast_flights
from monitor.pipeline.failures import Failures
from monitor.policy.priced_fit import PricedFit
from monitor.results.rows import assemble_tables, finding_tables
from monitor.results.writer import LARGE
from monitor.verdict.bid_prices.judge import judge_legs
from monitor.verdict.context import AuditContext
from monitor.verdict.dynamic.judge import judge_dynamic
from monitor.verdict.dynamic.tables import interval_columns
from monitor.verdict.finding import Finding
from monitor.verdict.judgement import Judgement, mark_failed, mark_unflown
from monitor.verdict.ladder.judge import judge_ladder
from monitor.verdict.model_check import check_tables
from monitor.verdict.nests import tabulate_fills, tabulate_margins
from monitor.verdict.patterns import beside_empty, month_columns, unusual_tables
from monitor.verdict.rejected import without_rejected_models
from monitor.verdict.route_value import value_route
from monitor.verdict.static.judge import count_fills, judge_static
from monitor.verdict.tables import Columns, booking_columns, stacked, stacked_tables
from monitor.verdict.trialled import apply_trials

_TRIAL = "Advised arm of a trial"

Tables = dict[str, pa.Table]


@dataclass(frozen=True, kw_only=True)
class Route:
    """Its `series` are without their special dates. Those of the paper's world have no entry in `fits`."""

    series: Sequence[Series]
    fits: Mapping[int, ArrivalFit]
    recapture: Recapture | None = None
    neighbours: Neighbours | None = None


@dataclass(frozen=True, kw_only=True)
class RouteResult:
    """`findings` include those of new flights that have not flown. The fits and forecasters are by series id."""

    series: Sequence[Series]
    findings: Sequence[Finding]
    fits: Mapping[int, ArrivalFit]
    forecasters: Mapping[int, Forecaster]
    outlooks: Sequence[Outlook]


def audit_routes(
    slices: Sequence[Sequence[Series]], context: AuditContext, write: Callable[[Tables], None]
) -> list[RouteResult]:
    """A route that is too large for memory comes in several `slices`, each in order of `series_id`.

    `write` gets the large tables slice by slice. It gets all the others, and so every limit, only once the routes
    have been concluded.
    """
    failures = Failures()
    members, special = group_routes([series for part in slices for series in part], context)
    routes = [_fit(series, failures, context) for series in members.values()]
    ordinary = {series.series_id: series for route in routes for series in route.series}
    fits = {key: fit for route in routes for key, fit in route.fits.items()}

    judgements, pieces = dict[int, Judgement](), list[Tables]()
    for part in filter(None, slices):
        batch, large = [ordinary[series.series_id] for series in part], []
        for judged, tables in failures.attempt(partial(_count_and_judge, fits=fits, context=context), batch):
            judgements |= {judgement.finding.series.series_id: replace(judgement, tables={}) for judgement in judged}
            large += [{name: piece.pop(name) for name in LARGE if name in piece} for piece in tables]
            pieces += tables
        write(assemble_tables(batch, [*large, *_tabulate_unjudged(batch, special, failures)]))

    results = [_conclude(route, judgements, failures, context) for route in routes]
    write(_tabulate(results, pieces, failures, context))
    return results


def group_routes(
    batch: Sequence[Series], context: AuditContext
) -> tuple[dict[int, list[Series]], dict[int, dict[str, Columns]]]:
    """Each route's series without their special dates, and by series id, the bookings of those dates."""
    routes, special = defaultdict(list), {}
    for whole in sorted(batch, key=lambda series: series.place):
        series, special[whole.series_id] = _without_special_dates(whole, context)
        routes[route_id(series.names)].append(series)
    return routes, special


def _fit(members: Sequence[Series], failures: Failures, context: AuditContext) -> Route:
    def fit_together(batch: Sequence[Series]) -> Route:
        fits, recapture = fit_route(batch, context.as_of, context.settings, context.trialled, context.starts)
        by_id = {fit.series.series_id: fit for fit in fits}
        return Route(series=batch, fits=by_id, recapture=recapture, neighbours=relate_neighbours(fits, context))

    parts = failures.attempt(fit_together, members)
    if len(parts) == 1 and len(parts[0].series) == len(members):
        return parts[0]
    return Route(series=members, fits={key: fit for part in parts for key, fit in part.fits.items()})


def _count_and_judge(
    batch: Sequence[Series], fits: Mapping[int, ArrivalFit], context: AuditContext
) -> tuple[list[Judgement], list[Tables]]:
    """The judgements, and their tables in pieces."""
    legs = [series for series in batch if series.control == "bid_price"]
    static = [series for series in batch if series.series_id not in fits and series.control != "bid_price"]
    dynamic = [fits[series.series_id] for series in batch if series.series_id in fits]
    kinds = [_judge_fills(static, context)] if static else []
    kinds += [_judge_margins(dynamic, context)] if dynamic else []
    kinds += [judge_legs(legs, context)] if legs else []
    judgements, pieces = [], []
    for judged, evidence_tables in kinds:
        findings = [judgement.finding for judgement in judged]
        rows = [
            {**judgement.tables, **check_tables(finding.comparisons or ()), **unusual_tables(finding)}
            for judgement, finding in zip(judged, findings, strict=True)
        ]
        tables = evidence_tables | stacked_tables([finding.series for finding in findings], rows)
        judgements += judged
        pieces.append(without_rejected_models(tables, findings))
    return judgements, pieces


def _judge_fills(batch: Sequence[Series], context: AuditContext) -> tuple[list[Judgement], Tables]:
    fits = [fit_static(series, context.as_of, context.settings) for series in batch]
    evidence, counts = count_fills(fits, context)
    judged = [judge_static(fit, counted, context) for fit, counted in zip(fits, counts, strict=True)]
    return judged, tabulate_fills(judged, evidence, context.database)


def _judge_margins(fits: Sequence[ArrivalFit], context: AuditContext) -> tuple[list[Judgement], Tables]:
    batch = [fit.original for fit in fits]
    priced = [PricedFit.from_fit(fit, context.settings.denied_boarding_cost) for fit in fits]
    intervals = stacked(batch, [interval_columns(fitted) for fitted in priced])
    events, margins = gather_margins(batch, intervals, context.database)
    judged = [
        judge_ladder(fit, fitted, counted, context)
        if isinstance(fit, LadderFit)
        else judge_dynamic(fitted, counted, context)
        for fit, fitted, counted in zip(fits, priced, margins, strict=True)
    ]
    return judged, tabulate_margins(judged, events, context.database) | {"intervals": intervals}


def _conclude(
    route: Route, judgements: Mapping[int, Judgement], failures: Failures, context: AuditContext
) -> RouteResult:
    """Value the route and forecast its departures. If a flight fails in that, the others are concluded without it."""
    failed_before = len(failures)
    findings = [
        mark_failed(series, failures[key]) if (key := series.series_id) in failures else judgements[key].finding
        for series in route.series
    ]
    flights = {key: replayed for key in route.fits if key not in failures and (replayed := judgements[key].replayed)}
    with failures.catch(route.series):
        valued = value_route(findings, flights, route.recapture)
        findings = [
            apply_trials(replace(finding, columns={**finding.columns, **beside}), context.get_trials(finding.series))
            for finding, beside in zip(valued, beside_empty(route.series), strict=True)
        ]
    forecasters, outlooks = {}, []
    for finding in findings:
        series = finding.series
        with failures.catch([series]):
            forecaster, record = fit_forecaster(finding, flights.get(series.series_id), context)
            forecasters[series.series_id] = forecaster
            outlooks += forecast_flights(series, forecaster, route.series, route.neighbours, context, record)
    if len(failures) > failed_before:
        return _conclude(route, judgements, failures, context)
    flown = {series.series_id for series in route.series}
    findings += [
        mark_unflown(new) for series in route.series for new in series.new_flights if new.series_id not in flown
    ]
    return RouteResult(
        series=route.series, findings=findings, fits=route.fits, forecasters=forecasters, outlooks=outlooks
    )


def _tabulate(
    results: Sequence[RouteResult], pieces: Sequence[Tables], failures: Failures, context: AuditContext
) -> Tables:
    """All but the large tables. A series that failed after it was judged loses its rows."""
    findings = [finding for result in results for finding in result.findings]
    flown = [finding for finding in findings if len(finding.series.days)]
    batch, is_sound = [finding.series for finding in flown], ~pc.field("series_id").isin(list(failures))
    if failures:
        pieces = [{name: table.filter(is_sound) for name, table in piece.items()} for piece in pieces]
    tables = assemble_tables(
        batch, [*pieces, stacked_tables(batch, [{"months": month_columns(finding)} for finding in flown])]
    )
    if "policy" in tables:
        tables["policy"] = loadable_levels(tables["policy"], findings, context)
    outlooks = tabulate_outlooks([outlook for result in results for outlook in result.outlooks])
    return tables | outlooks | finding_tables(findings, context)


def tabulate_outlooks(outlooks: Sequence[Outlook]) -> Tables:
    batch = [outlook.series for outlook in outlooks]
    return assemble_tables(batch, [stacked_tables(batch, [outlook.tables for outlook in outlooks])])


def _tabulate_unjudged(
    batch: Sequence[Series], special: Mapping[int, Mapping[str, Columns]], failures: Failures
) -> list[Tables]:
    """The bookings of the series that failed, and those of every series' special dates."""
    failed = [series for series in batch if series.series_id in failures]
    return [
        stacked_tables(failed, [{"bookings": booking_columns(series, series.is_censored)} for series in failed]),
        stacked_tables(batch, [special[series.series_id] for series in batch]),
    ]


def _without_special_dates(series: Series, context: AuditContext) -> tuple[Series, dict[str, Columns]]:
    """Departures on special dates stay in the bookings table, marked, and nothing is estimated of them.

    So do those of a trial's advised arm, which would otherwise pass for an erratic system.
    """
    names, changed = special_names(series, context.settings.special_dates), context.get_trials(series).changed
    if changed:
        names = [name or (_TRIAL if day in changed else None) for name, day in zip(names, series.days, strict=True)]
    is_special = np.array([name is not None for name in names], bool)
    if not is_special.any() or is_special.all():
        return series, {}
    aside = series.take(np.flatnonzero(is_special))
    marks = np.repeat([name for name in names if name is not None], aside.is_present.sum(axis=1)).tolist()
    columns = booking_columns(aside, aside.is_censored) | {"special": marks}
    return replace(series.take(np.flatnonzero(~is_special)), with_special=series), {"bookings": columns}

"""From a batch's series to their findings and tables: fit each route, examine each series, look at what is on sale."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from monitor.core.labels import route_id
from monitor.core.series import Series
from monitor.core.special_dates import special_names
from monitor.models.arrivals.fitted import ArrivalFit
from monitor.models.route import Fit, fit_route
from monitor.models.static.fit import StaticFit
from monitor.outlook.tables import outlook_tables
from monitor.results.rows import summaries_of, tables_of
from monitor.verdict.exact.counting import exact_analyses
from monitor.verdict.exact.tables import exact_tables
from monitor.verdict.examination import Analysis, examine
from monitor.verdict.finding import Finding
from monitor.verdict.night import Night
from monitor.verdict.replayed.analysis import ReplayAnalysis
from monitor.verdict.replayed.counting import replay_analyses, replay_tables
from monitor.verdict.tables import Columns, booking_columns, stacked_tables

_Tables = dict[str, pa.Table]


def audit_routes(slices: Sequence[Sequence[Series]], night: Night) -> Iterator[_Tables]:
    """The tables of each slice in turn. Together the slices hold whole routes, which are fitted first."""
    routes, special = defaultdict(list), {}
    for whole in (series for own in slices for series in own):
        series, special[whole.series_id] = _without_special_dates(whole, night)
        routes[route_id(series.names)].append(series)
    fits = {
        series.series_id: fit
        for route in routes.values()
        for series, fit in zip(route, fit_route(route, night.as_of, night.settings), strict=True)
    }
    for own in slices:
        findings, pieces = _examined([fits.pop(series.series_id) for series in own], special, night)
        yield (tables_of(findings, pieces) if findings else {}) | {"series": summaries_of(findings, night)}


def _examined(
    fits: Sequence[Fit], special: Mapping[int, dict[str, Columns]], night: Night
) -> tuple[list[Finding], list[_Tables]]:
    """`fits` are in order of `series_id`. The evidence of each kind is counted in one query."""
    analyses: list[Analysis] = []
    pieces = []
    if static := [fit for fit in fits if isinstance(fit, StaticFit)]:
        exact, counted = exact_analyses(static, night)
        analyses += exact
        pieces.append(exact_tables(exact, counted, night.database))
    if by_arrivals := [fit for fit in fits if isinstance(fit, ArrivalFit)]:
        replayed, margined = replay_analyses(by_arrivals, night)
        analyses += replayed
        pieces.append(replay_tables(replayed, margined, night.database))
    findings = [examine(analysis, night) for analysis in analyses]
    own = [
        outlook_tables(finding, analysis if isinstance(analysis, ReplayAnalysis) else None, night)
        | ({"overbooking": analysis.overbooking.table} if analysis.overbooking else {})
        | special[analysis.series.series_id]
        for analysis, finding in zip(analyses, findings, strict=True)
    ]
    return findings, [*pieces, stacked_tables([finding.series for finding in findings], own)]


def _without_special_dates(series: Series, night: Night) -> tuple[Series, dict[str, Columns]]:
    """Departures on special dates stay in the bookings table, marked, and nothing is estimated of them."""
    names = special_names(series, night.settings.special_dates) if night.settings.special_dates else []
    is_special = np.array([name is not None for name in names], bool)
    if not is_special.any() or is_special.all():
        return series, {}
    aside = series.take(np.flatnonzero(is_special))
    marks = np.repeat([name for name in names if name is not None], aside.is_present.sum(axis=1)).tolist()
    columns = booking_columns(aside, aside.is_censored) | {"special": marks}
    return series.take(np.flatnonzero(~is_special)), {"bookings": columns}

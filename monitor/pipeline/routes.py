"""From a batch's series to their findings and tables: fit each route, examine each series, look at what is on sale."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from monitor.core.labels import place_of, route_id
from monitor.core.series import Series
from monitor.core.special_dates import special_names
from monitor.models.arrivals.fitted import ArrivalFit
from monitor.models.ladder.fit import LadderFit
from monitor.models.route import Fit, fit_route
from monitor.models.static.fit import StaticFit
from monitor.outlook.gate import loadable_levels
from monitor.outlook.tables import outlook_tables
from monitor.results.rows import summaries_of, tables_of
from monitor.support.errors import cause_of
from monitor.verdict.exact.counting import exact_analyses
from monitor.verdict.exact.tables import exact_tables
from monitor.verdict.examination import Analysis, examine, unexamined
from monitor.verdict.ladder.analysis import LadderAnalysis
from monitor.verdict.ladder.tables import ladder_tables
from monitor.verdict.model_check import check_tables
from monitor.verdict.night import Night
from monitor.verdict.replayed.counting import replay_analyses, replay_tables
from monitor.verdict.tables import Columns, booking_columns, stacked_tables

_Tables = dict[str, pa.Table]


@dataclass(frozen=True)
class _Failure:
    series: Series
    cause: str


def audit_routes(slices: Sequence[Sequence[Series]], night: Night) -> Iterator[_Tables]:
    """The tables of the slices in turn. Together they hold whole routes, which are fitted first.

    Where something fails, its series are tried one by one, so that only the one at fault is lost.
    """
    routes, special = defaultdict(list), {}
    for whole in (series for own in slices for series in own):
        series, special[whole.series_id] = _without_special_dates(whole, night)
        routes[route_id(series.names)].append(series)
    fits = {_series_of(fit).series_id: fit for route in routes.values() for fit in _fitted(route, night)}
    for own in filter(None, slices):
        yield from _tables([fits.pop(series.series_id) for series in own], special, night)


def _series_of(fit: Fit | _Failure) -> Series:
    return fit.original if isinstance(fit, ArrivalFit) else fit.series


def _fitted(route: Sequence[Series], night: Night) -> Sequence[Fit | _Failure]:
    try:
        return fit_route(route, night.as_of, night.settings)
    except Exception as error:
        cause = cause_of(error)
    return [_Failure(route[0], cause)] if len(route) == 1 else [fit for one in route for fit in _fitted([one], night)]


def _tables(fits: Sequence[Fit | _Failure], special: Mapping[int, dict[str, Columns]], night: Night) -> list[_Tables]:
    try:
        return [_examined(fits, special, night)]
    except Exception as error:
        cause = cause_of(error)
    if len(fits) == 1:
        return [_examined([_Failure(_series_of(fits[0]), cause)], special, night)]
    in_order = sorted(fits, key=lambda fit: place_of(_series_of(fit).names))
    return [tables for fit in in_order for tables in _tables([fit], special, night)]


def _examined(fits: Sequence[Fit | _Failure], special: Mapping[int, dict[str, Columns]], night: Night) -> _Tables:
    """`fits` are in order of `series_id`. The evidence of each kind is counted in one query."""
    analyses: list[Analysis] = []
    pieces, replays = [], {}
    if static := [fit for fit in fits if isinstance(fit, StaticFit)]:
        exact, counted = exact_analyses(static, night)
        analyses += exact
        pieces.append(exact_tables(exact, counted, night.database))
    if by_arrivals := [fit for fit in fits if isinstance(fit, ArrivalFit)]:
        replayed, margined = replay_analyses(by_arrivals, night)
        for fit, one in zip(by_arrivals, replayed, strict=True):
            ladder = LadderAnalysis.of(fit, one) if isinstance(fit, LadderFit) else None
            replays[one.series.series_id] = ladder.replayed if ladder else one
            analyses.append(ladder or one)
        doubted = {analysis.series.series_id for analysis in analyses if not analysis.is_believed}
        pieces.append(replay_tables(list(replays.values()), margined, night.database, doubted))
    findings = [examine(analysis, night) for analysis in analyses]
    own = [
        outlook_tables(finding, replays.get(finding.series.series_id), night)
        | (ladder_tables(analysis) if isinstance(analysis, LadderAnalysis) else {})
        | (
            {"overbooking": analysis.overbooking.table}
            if "overbooking" in finding.columns and analysis.overbooking
            else {}
        )
        | check_tables(finding.comparisons or ())
        for analysis, finding in zip(analyses, findings, strict=True)
    ]
    for lost in (fit for fit in fits if isinstance(fit, _Failure)):
        findings.append(unexamined(lost.series, lost.cause))
        bookings = booking_columns(lost.series, lost.series.is_censored)
        own.append(outlook_tables(findings[-1], None, night) | {"bookings": bookings})
    batch = [finding.series for finding in findings]
    pieces += [stacked_tables(batch, own), stacked_tables(batch, [special[series.series_id] for series in batch])]
    tables = tables_of(findings, pieces)
    if "policy" in tables:
        tables["policy"] = loadable_levels(tables["policy"], findings, night)
    return tables | {"series": summaries_of(findings, night)}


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

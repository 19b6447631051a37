"""From a batch's series to their findings and tables: fit each route, examine each series, look at what is on sale."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from monitor.core.labels import route_id
from monitor.core.series import Series
from monitor.core.special_dates import special_names
from monitor.models.arrivals.fitted import ArrivalFit
from monitor.models.ladder.fit import LadderFit
from monitor.models.recapture.fit import Recapture
from monitor.models.route import Fit, fit_route
from monitor.models.static.fit import fit_static
from monitor.outlook.forecaster import Forecaster, forecaster_of
from monitor.outlook.gate import loadable_levels
from monitor.outlook.neighbours import Neighbours
from monitor.outlook.position import neighbours_of
from monitor.outlook.tables import outlook_tables
from monitor.results.rows import finding_tables, tables_of
from monitor.support.errors import cause_of
from monitor.verdict.exact.counting import exact_analyses
from monitor.verdict.exact.tables import exact_tables
from monitor.verdict.examination import Analysis, examine, unexamined, unflown
from monitor.verdict.finding import Finding
from monitor.verdict.ladder.analysis import LadderAnalysis
from monitor.verdict.ladder.tables import ladder_tables
from monitor.verdict.model_check import check_tables
from monitor.verdict.months import month_columns
from monitor.verdict.night import Night
from monitor.verdict.rejected import without_rejected_models
from monitor.verdict.replayed.analysis import ReplayAnalysis
from monitor.verdict.replayed.counting import replay_analyses, replay_tables
from monitor.verdict.route import beside_empty, recapture_columns, unusual_tables
from monitor.verdict.shared import Stake, is_shared, stake_of, valued_alone, valued_together
from monitor.verdict.tables import Columns, booking_columns, stacked_tables
from monitor.verdict.trialled import confirmed, keep_to_plan, withdrawn

_TRIAL = "Advised arm of a trial"
Tables = dict[str, pa.Table]


@dataclass(frozen=True)
class _Failure:
    series: Series
    cause: str


def routes_of(batch: Sequence[Series], night: Night) -> tuple[dict[int, list[Series]], dict[int, dict[str, Columns]]]:
    """Each route's series without their special dates, and by series id, the bookings of those dates."""
    routes, special = defaultdict(list), {}
    for whole in sorted(batch, key=lambda series: series.place):
        series, special[whole.series_id] = _without_special_dates(whole, night)
        routes[route_id(series.names)].append(series)
    return routes, special


def failure_tables(failed: Sequence[tuple[Series, str]], night: Night) -> Tables:
    """Of the series that could not be read, each with the cause."""
    return finding_tables([unexamined(series, cause) for series, cause in failed], night)


class RouteAudit:
    """It fits the routes as it is made. The dictionaries are by series id, but for those that say by route."""

    def __init__(self, slices: Sequence[Sequence[Series]], night: Night) -> None:
        self.slices, self.night = slices, night
        self.routes, self.special = routes_of([series for own in slices for series in own], night)
        self.recaptures: dict[int, Recapture] = {}  # by route
        self.neighbours: dict[int, Neighbours | None] = {}  # by route
        self.fits: dict[int, Fit | _Failure] = {}
        self.findings: dict[int, Finding] = {}
        self.forecasters: dict[int, Forecaster] = {}
        self.stakes: dict[int, Stake] = {}
        self.series = {series.series_id: series for route in self.routes.values() for series in route}
        for route in self.routes.values():
            self._fit(route)

    def tables(self) -> Iterator[Tables]:
        """Those of the slices in turn, and last those of the findings, which need whole routes.

        Where something fails, its series are tried one by one, so that only the one at fault is lost.
        """
        for own in filter(None, self.slices):
            yield from self._tables([self.fits.pop(series.series_id) for series in own])
        yield finding_tables(self._concluded(), self.night)

    def _fit(self, route: Sequence[Series]) -> None:
        try:
            found = fit_route(route, self.night.as_of, self.night.settings, self.night.trialled)
            neighbours = neighbours_of([fit for fit in found.fits if isinstance(fit, ArrivalFit)], self.night)
        except Exception as error:
            self.fits[route[0].series_id] = _Failure(route[0], cause_of(error))
            for series in route if len(route) > 1 else ():
                self._fit([series])
            return
        self.fits |= {_series_of(fit).series_id: fit for fit in found.fits}
        self.neighbours[route_id(route[0].names)] = neighbours
        if found.recapture:
            self.recaptures[route_id(route[0].names)] = found.recapture

    def _tables(self, fits: Sequence[Fit | _Failure]) -> list[Tables]:
        try:
            return [self._examined(fits)]
        except Exception as error:
            cause = cause_of(error)
        if len(fits) == 1:
            return [self._examined([_Failure(_series_of(fits[0]), cause)])]
        return [tables for fit in sorted(fits, key=lambda fit: _series_of(fit).place) for tables in self._tables([fit])]

    def _examined(self, fits: Sequence[Fit | _Failure]) -> Tables:
        """`fits` are in order of `series_id`."""
        analyses, replays, pieces = _analysed(fits, self.night)
        findings = [withdrawn(examine(one, self.night), self.night.trials_of(one.series)) for one in analyses]
        own = [_own_tables(analysis, finding) for analysis, finding in zip(analyses, findings, strict=True)]
        for lost in (fit for fit in fits if isinstance(fit, _Failure)):
            findings.append(unexamined(lost.series, lost.cause))
            own.append({"bookings": booking_columns(lost.series, lost.series.is_censored)})
        batch, borrowers, lent = [finding.series for finding in findings], [], []
        for finding, tables in zip(findings, own, strict=True):
            series, route = finding.series, route_id(finding.series.names)
            replayed = replays.get(series.series_id)
            (forecaster, record), neighbours = forecaster_of(finding, replayed, self.night), self.neighbours.get(route)
            tables |= outlook_tables(forecaster, series, neighbours, self.night) | record
            tables["months"] = month_columns(finding)
            for borrower in series.borrowers:
                flown = (
                    self.series.get(borrower.series_id)
                    or self.findings.setdefault(borrower.series_id, unflown(borrower)).series
                )
                borrowers.append(borrower)
                lent.append(outlook_tables(forecaster, borrower, neighbours, self.night, flown))
            self.findings[series.series_id] = finding
            if self.night.settings.refit_days > 1:
                self.forecasters[series.series_id] = forecaster
            if replayed and is_shared(self.recaptures.get(route)):
                self.stakes[series.series_id] = stake_of(replayed, finding)
        pieces += [stacked_tables(batch, own), stacked_tables(batch, [self.special[one.series_id] for one in batch])]
        found = tables_of([*batch, *borrowers], pieces, [stacked_tables(borrowers, lent)])
        if "policy" in found:
            found["policy"] = loadable_levels(found["policy"], findings, self.night)
        return without_rejected_models(found, findings)

    def _concluded(self) -> list[Finding]:
        """The findings, with what only the whole route shows."""
        for route, members in self.routes.items():
            recapture, shared = self.recaptures.get(route), {}
            failed = [series for series in members if "failure" in self.findings[series.series_id].columns]
            if recapture:
                shared = {fit.series.series_id: recapture_columns(recapture) for fit in recapture.fits}
                if shared.keys() <= self.stakes.keys():
                    self._value(recapture)
            for series, beside in zip(members, beside_empty(members), strict=True):
                finding = self.findings[series.series_id]
                finding = replace(finding, columns={**finding.columns, **beside, **shared.get(series.series_id, {})})
                is_cleared = recapture is not None and not is_shared(recapture)
                if failed and finding.columns.get("is_replayed") and not is_cleared:
                    finding = finding if "alone_remedy_pct" in finding.columns else valued_alone(finding, failed)
                trialled = self.night.trials_of(series)
                self.findings[series.series_id] = keep_to_plan(confirmed(finding, trialled), trialled)
        return list(self.findings.values())

    def _value(self, recapture: Recapture) -> None:
        try:
            valued = valued_together(recapture, self.stakes, self.findings)
        except Exception as error:
            valued = [unexamined(fit.original, cause_of(error)) for fit in recapture.fits]
        self.findings |= {finding.series.series_id: finding for finding in valued}


def _series_of(fit: Fit | _Failure) -> Series:
    if isinstance(fit, _Failure):
        return fit.series
    return fit.original if isinstance(fit, ArrivalFit) else fit


def _analysed(
    fits: Sequence[Fit | _Failure], night: Night
) -> tuple[list[Analysis], dict[int, ReplayAnalysis], list[Tables]]:
    """The analyses, their replays by series id, and their tables. The evidence of each kind is counted in one query."""
    analyses: list[Analysis] = []
    pieces, replays = [], {}
    if static := [fit_static(one, night.as_of, night.settings) for one in fits if isinstance(one, Series)]:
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
    return analyses, replays, pieces


def _own_tables(analysis: Analysis, finding: Finding) -> dict[str, Columns]:
    tables = check_tables(finding.comparisons or ()) | unusual_tables(finding)
    if isinstance(analysis, LadderAnalysis):
        tables |= ladder_tables(analysis)
    if "overbooking" in finding.columns and analysis.overbooking:
        tables["overbooking"] = analysis.overbooking.table
    return tables


def _without_special_dates(series: Series, night: Night) -> tuple[Series, dict[str, Columns]]:
    """Departures on special dates stay in the bookings table, marked, and nothing is estimated of them.

    So do those of a trial's advised arm, which would otherwise pass for an erratic system.
    """
    names, changed = special_names(series, night.settings.special_dates), night.trials_of(series).changed
    if changed:
        names = [name or (_TRIAL if day in changed else None) for name, day in zip(names, series.days, strict=True)]
    is_special = np.array([name is not None for name in names], bool)
    if not is_special.any() or is_special.all():
        return series, {}
    aside = series.take(np.flatnonzero(is_special))
    marks = np.repeat([name for name in names if name is not None], aside.is_present.sum(axis=1)).tolist()
    columns = booking_columns(aside, aside.is_censored) | {"special": marks}
    return replace(series.take(np.flatnonzero(~is_special)), with_special=series), {"bookings": columns}

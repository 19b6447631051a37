"""A night with `refit_days`: some routes are audited and kept, and the others get only a new outlook."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from monitor.core.labels import route_id
from monitor.core.series import Series
from monitor.models.arrivals.carried import carried_fit
from monitor.outlook.position import neighbours_of
from monitor.outlook.tables import OUTLOOK_TABLES, outlook_tables
from monitor.pipeline.kept import KeptModel, KeptRoute, read_kept, write_kept
from monitor.pipeline.rota import fingerprint_of, is_departing, is_due, is_unsettled
from monitor.pipeline.routes import RouteAudit, Tables, routes_of
from monitor.policy.priced_fit import PricedFit
from monitor.results.rows import tables_of
from monitor.verdict.night import Night
from monitor.verdict.tables import stacked_tables

_Pieces = list[tuple[str, pa.Table]]


def audit_in_turn(slices: Sequence[Sequence[Series]], night: Night, folder: Path, context: str) -> Iterator[Tables]:
    """As `RouteAudit.tables`, with each route's file in `folder`. `context` is that of kept_folder.py."""
    routes, _ = routes_of([series for own in slices for series in own], night)
    carried = {route: _carried(route, members, night, folder, context) for route, members in routes.items()}
    for is_due_run, run in groupby(routes, key=lambda route: carried[route] is None):
        own = {route: routes[route] for route in run}
        if is_due_run:
            due = [[one for one in some if route_id(one.names) in own] for some in slices]
            yield from _audited(RouteAudit(due, night), folder, context)
        else:
            yield _joined([piece for route in own for piece in carried.pop(route) or ()])


def _carried(route: int, members: Sequence[Series], night: Night, folder: Path, context: str) -> _Pieces | None:
    """The route's kept tables and tonight's outlook. None if it has to be judged again."""
    kept = read_kept(folder / str(route))
    if not kept or is_due(route, kept.judged_on, night) or any(night.trials_of(one).is_running for one in members):
        return None
    with suppress(Exception):  # whatever went wrong, a refit either mends it or reports it
        is_same = kept.fingerprint == fingerprint_of(members, kept.judged_on, night, context)
        if is_same and (outlook := _outlook(members, kept, night)) is not None:
            return [*kept.tables, *outlook.items()]
    return None


def _audited(audit: RouteAudit, folder: Path, context: str) -> Iterator[Tables]:
    """The audit's tables, which are then kept unless a verdict is unsettled."""
    made: _Pieces = []
    for tables in audit.tables():
        made += [(name, table) for name, table in tables.items() if name not in OUTLOOK_TABLES]
        yield tables
    summaries = dict(made)["series"].to_pylist()
    unsettled = {row["route_id"] for row in summaries if is_unsettled(row, audit.night.settings)}
    for route, members in audit.routes.items():
        if route in unsettled:
            with suppress(OSError):
                (folder / str(route)).unlink()
            continue
        is_own = pc.field("series_id").isin([one.series_id for each in members for one in (each, *each.borrowers)])
        kept = KeptRoute(
            judged_on=audit.night.as_of,
            fingerprint=fingerprint_of(members, audit.night.as_of, audit.night, context),
            models={one.series_id: KeptModel.of(audit.forecasters[one.series_id]) for one in members},
            tables=[(name, own) for name, table in made if len(own := table.filter(is_own))],
        )
        write_kept(folder / str(route), kept)


def _outlook(members: Sequence[Series], kept: KeptRoute, night: Night) -> Tables | None:
    """Tonight's, from the stored models. None if some series is departing from its model."""
    forecasters = []
    for series in members:
        model = kept.models[series.series_id]
        fit = carried_fit(model.parameters, series, kept.judged_on, night.as_of) if model.parameters else None
        if is_departing(series, fit, kept.judged_on):
            return None
        fitted = PricedFit.of(fit, night.settings.denied_boarding_cost) if fit else None
        forecasters.append(model.forecaster(fitted))
    neighbours = neighbours_of([one.fitted for one in forecasters if one.fitted], night)
    flown, pairs = {series.series_id: series for series in members}, list(zip(members, forecasters, strict=True))
    own = [outlook_tables(forecaster, series, neighbours, night) for series, forecaster in pairs]
    borrowers = [borrower for series in members for borrower in series.borrowers]
    lent = [
        outlook_tables(forecaster, one, neighbours, night, flown.get(one.series_id) or one.unflown)
        for series, forecaster in pairs
        for one in series.borrowers
    ]
    return tables_of([*members, *borrowers], [stacked_tables(members, own)], [stacked_tables(borrowers, lent)])


def _joined(pieces: _Pieces) -> Tables:
    """One table of each name, so that the batch writes few files."""
    by_name = defaultdict(list)
    for name, table in pieces:
        by_name[name].append(table)
    return {name: pa.concat_tables(own, promote_options="default").combine_chunks() for name, own in by_name.items()}

"""A night with `refit_days`: some routes are audited and kept, and the others get only a new outlook."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from monitor.core.labels import route_id
from monitor.core.series import Series
from monitor.models.arrivals.carried import carried_fit
from monitor.outlook.forecaster import Forecaster
from monitor.outlook.position import neighbours_of
from monitor.outlook.tables import OUTLOOK_TABLES, outlook_tables
from monitor.pipeline.kept import KeptModel, KeptRoute, read_kept, write_kept
from monitor.pipeline.rota import fingerprint_of, is_departing, is_due, is_unsettled
from monitor.pipeline.routes import RouteAudit, Tables, routes_of
from monitor.policy.priced_fit import PricedFit
from monitor.results.rows import tables_of
from monitor.verdict.night import Night
from monitor.verdict.tables import stacked_tables


def audit_in_turn(slices: Sequence[Sequence[Series]], night: Night, folder: Path, context: str) -> Iterator[Tables]:
    """As `RouteAudit.tables`, with each route's file in `folder`. `context` is that of kept_folder.py."""
    routes, _ = routes_of([series for own in slices for series in own], night)
    due, is_later, pieces = set(routes), set(), []
    for route, members in routes.items():
        if not (kept := read_kept(folder / str(route))):
            continue
        if kept.judged_on > night.as_of:
            is_later.add(route)
        if is_due(route, kept.judged_on, night) or any(night.trials_of(one).is_running for one in members):
            continue
        with suppress(Exception):  # whatever went wrong, a refit either mends it or reports it
            is_same = kept.fingerprint == fingerprint_of(members, kept.judged_on, night, context)
            if is_same and (outlook := _outlook(members, kept, night)) is not None:
                due.remove(route)
                pieces += [*kept.tables, *outlook.items()]
    yield from _joined(pieces)
    if not due:
        return
    audit = RouteAudit([[one for one in own if route_id(one.names) in due] for own in slices], night)
    made: list[tuple[str, pa.Table]] = []
    for tables in audit.tables():
        made += [(name, table) for name, table in tables.items() if name not in OUTLOOK_TABLES]
        yield tables
    unsettled = {row["route_id"] for row in dict(made)["series"].to_pylist() if is_unsettled(row, night.settings)}
    for route in unsettled - is_later:
        with suppress(OSError):
            (folder / str(route)).unlink()
    for route in due - is_later - unsettled:
        members = routes[route]
        is_own = pc.field("series_id").isin([one.series_id for each in members for one in (each, *each.borrowers)])
        kept = KeptRoute(
            judged_on=night.as_of,
            fingerprint=fingerprint_of(members, night.as_of, night, context),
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
        forecasters.append(
            Forecaster(bars=tuple(model.bars), fitted=fitted, distance=model.distance, blend=model.blend)
        )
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


def _joined(pieces: Sequence[tuple[str, pa.Table]]) -> Iterator[Tables]:
    """One table of each name, so that the batch writes few files."""
    by_name = defaultdict(list)
    for name, table in pieces:
        by_name[name].append(table)
    for name, tables in by_name.items():
        yield {name: pa.concat_tables(tables, promote_options="default").combine_chunks()}

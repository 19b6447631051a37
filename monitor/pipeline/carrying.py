"""A night with `refit_days`: some routes are audited and kept, and the others get only a new outlook."""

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
from monitor.models.arrivals.carried import Parameters, carried_fit
from monitor.outlook.position import neighbours_of
from monitor.outlook.tables import OUTLOOK_TABLES, forecast_flights
from monitor.pipeline.kept import KeptRoute, read_kept, write_kept
from monitor.pipeline.rota import fingerprint_of, is_departing, is_due, is_unsettled
from monitor.pipeline.routes import Tables, audit_routes, group_routes, tabulate_outlooks
from monitor.policy.priced_fit import PricedFit
from monitor.verdict.night import Night

_Pieces = list[tuple[str, pa.Table]]


def audit_in_turn(
    slices: Sequence[Sequence[Series]], night: Night, write: Callable[[Tables], None], folder: Path, context: str
) -> None:
    """As `audit_routes`, with each route's file in `folder`. `context` is that of kept_folder.py."""
    routes, _ = group_routes([series for own in slices for series in own], night)
    carried = {route: _carried(route, members, night, folder, context) for route, members in routes.items()}
    for is_due_run, run in groupby(routes, key=lambda route: carried[route] is None):
        own = list(run)
        if is_due_run:
            due = [[one for one in some if route_id(one.names) in own] for some in slices]
            _audit_and_store(due, night, write, folder, context)
        else:
            write(_joined([piece for route in own for piece in carried.pop(route) or ()]))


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


def _audit_and_store(
    slices: Sequence[Sequence[Series]], night: Night, write: Callable[[Tables], None], folder: Path, context: str
) -> None:
    """A route's tables and models are stored unless one of its verdicts is unsettled."""
    made: _Pieces = []

    def write_and_keep(tables: Tables) -> None:
        made.extend((name, table) for name, table in tables.items() if name not in OUTLOOK_TABLES)
        write(tables)

    results = audit_routes(slices, night, write_and_keep)
    summaries = dict(made)["series"].to_pylist()
    unsettled = {row["route_id"] for row in summaries if is_unsettled(row, night.settings)}
    for result in results:
        route = route_id(result.series[0].names)
        if route in unsettled:
            with suppress(OSError):
                (folder / str(route)).unlink()
            continue
        is_own = pc.field("series_id").isin([finding.series.series_id for finding in result.findings])
        kept = KeptRoute(
            judged_on=night.as_of,
            fingerprint=fingerprint_of(result.series, night.as_of, night, context),
            forecasters=result.forecasters,
            parameters={key: Parameters.of(one.fitted) for key, one in result.forecasters.items() if one.fitted},
            tables=[(name, own) for name, table in made if len(own := table.filter(is_own))],
        )
        write_kept(folder / str(route), kept)


def _outlook(members: Sequence[Series], kept: KeptRoute, night: Night) -> Tables | None:
    """Tonight's, from the stored models. None if some series is departing from its model."""
    forecasters = []
    for series in members:
        parameters = kept.parameters.get(series.series_id)
        fit = carried_fit(parameters, series, kept.judged_on, night.as_of) if parameters else None
        if is_departing(series, fit, kept.judged_on):
            return None
        fitted = PricedFit.of(fit, night.settings.denied_boarding_cost) if fit else None
        forecasters.append(replace(kept.forecasters[series.series_id], fitted=fitted))
    neighbours = neighbours_of([one.fitted for one in forecasters if one.fitted], night)
    return tabulate_outlooks(
        [
            outlook
            for series, forecaster in zip(members, forecasters, strict=True)
            for outlook in forecast_flights(series, forecaster, members, neighbours, night, {})
        ]
    )


def _joined(pieces: _Pieces) -> Tables:
    """One table of each name, so that the batch writes few files."""
    by_name = defaultdict(list)
    for name, table in pieces:
        by_name[name].append(table)
    return {name: pa.concat_tables(own, promote_options="default").combine_chunks() for name, own in by_name.items()}

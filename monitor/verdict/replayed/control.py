"""Audits series by replay."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from scipy.special import ndtr

from monitor.core.series import Series
from monitor.evidence.moving import gather_margins
from monitor.models.arrivals.fitted import fit_series
from monitor.support.columnar import values_of
from monitor.support.database import Database
from monitor.verdict.nests import nests_table
from monitor.verdict.night import Audited, Night
from monitor.verdict.replayed.examination import Examination, examine
from monitor.verdict.replayed.systems import LimitSystem, MovingLimits
from monitor.verdict.replayed.tables import interval_columns
from monitor.verdict.tables import stacked, stacked_tables, with_nest_tests
from monitor.verdict.unseen import without_limits_in_force


def audit_replayed(system: type[LimitSystem], batch: Sequence[Series], night: Night) -> Audited:
    fits = [fit_series(series, night) for series in batch]
    intervals = stacked(batch, [interval_columns(fitted) for fitted in fits])
    events, margins = gather_margins(batch, intervals, night.database)
    examined = [examine(fitted, system(fitted), own, night) for fitted, own in zip(fits, margins, strict=True)]
    tables = stacked_tables(batch, [one.tables for one in examined])
    ids, since = (
        [series.series_id for series in batch],
        [one.finding.series.days[one.finding.start] for one in examined],
    )
    owner = np.searchsorted(ids, values_of(events["series_id"]))
    now = events.filter(values_of(events["departure_date"].cast(pa.int32())) >= np.array(since)[owner])
    whole = _nests(examined, events, tables["bookings"], night.database)
    tables |= {
        "intervals": intervals,
        "nests": whole,
        "nests_now": whole if len(now) == len(events) else _nests(examined, now, tables["bookings"], night.database),
        "checkpoints": _checkpoints(examined, now, night.database),
    }
    return Audited([one.finding for one in examined], tables)


def audit_capped(batch: Sequence[Series], night: Night) -> Audited:
    """Moving limits known only from capped availability. The replay prices what was open and shut, but the seats that
    the system protected are not seen, so there are none to show or to adjust."""
    audited = audit_replayed(MovingLimits, batch, night)
    tables = without_limits_in_force(
        audited.tables, checkpoints=("protection",), nests=("protection",), nests_now=("protection",)
    )
    return Audited(audited.findings, {name: table for name, table in tables.items() if name != "adjustments"})


def _nests(examined: Sequence[Examination], events: pa.Table, bookings: pa.Table, database: Database) -> pa.Table:
    evidence = database.query("evidence/first_refusals", checkpoint_events=events, bookings=bookings)
    evidence = evidence.sort_by([(name, "ascending") for name in ("series_id", "nest", "departure_date")])
    nests = nests_table(database.query("evidence/nests", evidence=evidence))
    tests = {one.finding.series.series_id: one.diagnosis.significance.nests for one in examined}
    own = [tests[row["series_id"]][row["nest"] - 1] for row in nests.select(["series_id", "nest"]).to_pylist()]
    return with_nest_tests(nests, np.array([t.over for t in own]), np.array([t.under for t in own]))


def _checkpoints(examined: Sequence[Examination], events: pa.Table, database: Database) -> pa.Table:
    table = database.query("evidence/checkpoints", checkpoint_events=events)
    identity, days_before, nest = (values_of(table[name]) for name in ("series_id", "days_before", "nest"))
    percents = np.zeros(len(table))
    for one in examined:
        series = one.finding.series
        is_own = identity == series.series_id
        step = np.searchsorted(-series.history.days_before, -days_before) + 1
        percents[is_own] = one.finding.columns["adjustment_pct"]
        for block in () if series.diagnostics.capped else one.diagnosis.blocks:
            percents[is_own & np.isin(step, block.steps) & np.isin(nest - 1, block.nests)] = block.percent
    over, under = (ndtr(-values_of(table[name])) for name in ("z_over", "z_under"))
    table = table.drop_columns(["z_over", "z_under"]).append_column("adjustment_pct", pa.array(percents))
    return with_nest_tests(table, over, np.minimum(2 * under, 1.0))

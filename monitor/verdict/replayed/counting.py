"""Counts the evidence of a batch of arrival fits, in one query, sets up their analyses, and sums the evidence up."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy.special import ndtr

from monitor.evidence.moving import gather_margins
from monitor.models.arrivals.fitted import ArrivalFit
from monitor.policy.priced_fit import PricedFit
from monitor.support.columnar import values_of, with_column
from monitor.support.database import Database
from monitor.verdict.nests import nests_table
from monitor.verdict.night import Night
from monitor.verdict.replayed.analysis import ReplayAnalysis
from monitor.verdict.replayed.margin_test import inflation_by_nest
from monitor.verdict.replayed.tables import interval_columns, series_tables
from monitor.verdict.tables import stacked, stacked_tables, with_nest_tests


@dataclass(frozen=True)
class Margined:
    """The intervals table, and the rows of sql/evidence/checkpoint_events.sql on it."""

    intervals: pa.Table
    events: pa.Table


def replay_analyses(fits: Sequence[ArrivalFit], night: Night) -> tuple[list[ReplayAnalysis], Margined]:
    batch = [fit.original for fit in fits]
    priced = [PricedFit.of(fit, night.settings.denied_boarding_cost) for fit in fits]
    intervals = stacked(batch, [interval_columns(fitted) for fitted in priced])
    events, margins = gather_margins(batch, intervals, night.database)
    analyses = [ReplayAnalysis(fitted=one, margins=own, night=night) for one, own in zip(priced, margins, strict=True)]
    return analyses, Margined(intervals, events)


def replay_tables(
    analyses: Sequence[ReplayAnalysis], counted: Margined, database: Database, doubted: Container[int]
) -> dict[str, pa.Table]:
    """The nests and the checkpoints come without their verdicts. The `doubted` series get no levels."""
    batch, events = [one.series for one in analyses], counted.events
    tables = stacked_tables(
        batch, [series_tables(one, has_levels=one.series.series_id not in doubted) for one in analyses]
    )
    since = np.array([one.series.days[one.start] for one in analyses])[_owners(analyses, events)]
    now = events.filter(values_of(events["departure_date"].cast(pa.int32())) >= since)
    evidence = _first_refusals(events, tables["bookings"], database)
    evidence_now = evidence if len(now) == len(events) else _first_refusals(now, tables["bookings"], database)
    whole = _nests(analyses, evidence, database)
    return tables | {
        "intervals": counted.intervals,
        "nests": whole,
        "nests_now": whole if evidence_now is evidence else _nests(analyses, evidence_now, database),
        "weekdays": database.query("evidence/weekdays", evidence=evidence_now),
        "checkpoints": _checkpoints(analyses, now, database),
    }


def _owners(analyses: Sequence[ReplayAnalysis], table: pa.Table) -> np.ndarray:
    return np.searchsorted([one.series.series_id for one in analyses], values_of(table["series_id"]))


def _with_shown_protection(analyses: Sequence[ReplayAnalysis], table: pa.Table) -> pa.Table:
    """Capped availability shows what was open and shut, but not the seats that the system protected."""
    is_shown = np.array([one.series.shows_limits for one in analyses])[_owners(analyses, table)]
    protection = np.where(is_shown, values_of(table["protection"], np.nan), np.nan)
    return with_column(table, "protection", pa.array(protection, from_pandas=True))


def _first_refusals(events: pa.Table, bookings: pa.Table, database: Database) -> pa.Table:
    evidence = database.query("evidence/first_refusals", checkpoint_events=events, bookings=bookings)
    return evidence.sort_by([(name, "ascending") for name in ("series_id", "nest", "departure_date")])


def _nests(analyses: Sequence[ReplayAnalysis], evidence: pa.Table, database: Database) -> pa.Table:
    nests = _with_shown_protection(analyses, nests_table(database.query("evidence/nests", evidence=evidence)))
    places = zip(_owners(analyses, nests), values_of(nests["nest"]), strict=True)
    tests = [analyses[owner].significance.nests[nest - 1] for owner, nest in places]
    return with_nest_tests(nests, np.array([one.over for one in tests]), np.array([one.under for one in tests]))


def _checkpoints(analyses: Sequence[ReplayAnalysis], events: pa.Table, database: Database) -> pa.Table:
    """The query takes the departures as independent, so its errors are widened for the nest's serial correlation."""
    table = _with_shown_protection(analyses, database.query("evidence/checkpoints", checkpoint_events=events))
    owner, nest = _owners(analyses, table), values_of(table["nest"])
    widening = np.ones(len(table))
    for number, one in enumerate(analyses):
        inflation = inflation_by_nest(one.margins, one.start, len(one.series.classes) - 1)
        widening[owner == number] = np.sqrt(inflation[nest[owner == number] - 1])
    value = values_of(table["seat_value"], np.nan)
    for end in ("seat_value_low", "seat_value_high"):
        widened = value + widening * (values_of(table[end], np.nan) - value)
        table = with_column(table, end, pa.array(widened, from_pandas=True))
    over, under = (ndtr(-values_of(table[name]) / widening) for name in ("z_over", "z_under"))
    table = table.drop_columns(["z_over", "z_under"])
    return with_nest_tests(table, over, np.minimum(2 * under, 1.0))

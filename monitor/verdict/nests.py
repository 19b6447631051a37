"""Sums a batch's evidence up by nest, weekday and checkpoint, and completes those counts with intervals and tests.

The rows still lack their verdicts, which come with the ranking.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
from scipy.special import ndtr

from monitor.stats.inference import wilson_interval
from monitor.support.arrays import Floats, Ints
from monitor.support.columnar import to_array, with_column
from monitor.support.database import Database
from monitor.verdict.judgement import Imputed, Judgement
from monitor.verdict.tables import stacked

_Z_95 = 1.96
_COUNTED = (
    "series_id",
    "nest",
    "departures",
    "protection",
    "fare_ratio",
    "fill_reached",
    "last_seat_value",
    "next_fare",
)


def tabulate_fills(judged: Sequence[Judgement], evidence: pa.Table, database: Database) -> dict[str, pa.Table]:
    """From the rows of sql/evidence/evidence.sql. Here and below, the series are in order of `series_id`."""
    return _tabulate_nests(judged, evidence, _since_start(judged, evidence), database)


def tabulate_margins(judged: Sequence[Judgement], events: pa.Table, database: Database) -> dict[str, pa.Table]:
    """From the rows of sql/evidence/checkpoint_events.sql."""
    bookings = stacked(
        [judgement.finding.series for judgement in judged], [judgement.tables["bookings"] for judgement in judged]
    )

    def find_refusals(events: pa.Table) -> pa.Table:
        evidence = database.query("evidence/first_refusals", checkpoint_events=events, bookings=bookings)
        return evidence.sort_by([(name, "ascending") for name in ("series_id", "nest", "departure_date")])

    evidence, events_now = find_refusals(events), _since_start(judged, events)
    tables = _tabulate_nests(
        judged, evidence, evidence if events_now is events else find_refusals(events_now), database
    )
    tables["checkpoints"] = _tabulate_checkpoints(judged, events_now, database)
    return {name: _hide_protections(judged, table) for name, table in tables.items()}


def _find_owners(judged: Sequence[Judgement], table: pa.Table) -> Ints:
    return np.searchsorted([judgement.finding.series.series_id for judgement in judged], to_array(table["series_id"]))


def _spread_over_rows(judged: Sequence[Judgement], table: pa.Table, by_nest: Iterable[Floats | list[float]]) -> Floats:
    """From each series' values by nest, that of each row."""
    first_nest = np.cumsum([0, *(len(judgement.nests.tests) for judgement in judged)])
    return np.concatenate(list(by_nest))[first_nest[_find_owners(judged, table)] + to_array(table["nest"]) - 1]


def _since_start(judged: Sequence[Judgement], table: pa.Table) -> pa.Table:
    """The rows of each series' present regime."""
    if not any(judgement.nests.start for judgement in judged):
        return table
    since = np.array([judgement.finding.series.days[judgement.nests.start] for judgement in judged])[
        _find_owners(judged, table)
    ]
    return table.filter(to_array(table["departure_date"].cast(pa.int32())) >= since)


def _tabulate_nests(
    judged: Sequence[Judgement], evidence: pa.Table, evidence_now: pa.Table, database: Database
) -> dict[str, pa.Table]:
    def tabulate(rows: pa.Table, imputations: Sequence[Imputed | None]) -> pa.Table:
        counted = database.query("evidence/nests", evidence=rows)
        spread, imputed = partial(_spread_over_rows, judged, counted), None
        inflation: Floats | float = 1.0
        if known := list(filter(None, imputations)):
            imputed = Imputed(
                **{name: spread(vars(imputation)[name][:-1] for imputation in known) for name in vars(known[0])}
            )
            inflation = spread(judgement.nests.inflation for judgement in judged)
        p_over = spread([test.over for test in judgement.nests.tests] for judgement in judged)
        p_under = spread([test.under for test in judgement.nests.tests] for judgement in judged)
        return _add_tests(_complete_nests(counted, imputed, inflation), p_over, p_under)

    nests = tabulate(evidence, [judgement.nests.imputed for judgement in judged])
    nests_now = (
        nests
        if evidence_now is evidence
        else tabulate(evidence_now, [judgement.nests.imputed_now for judgement in judged])
    )
    return {
        "nests": nests,
        "nests_now": nests_now,
        "weekdays": database.query("evidence/weekdays", evidence=evidence_now),
    }


def _complete_nests(counted: pa.Table, imputed: Imputed | None, inflation: Floats | float) -> pa.Table:
    """`imputed` and `inflation`, the variance inflation by serial correlation, have a value for each row.

    Intervals are 95%, on the departures divided by the inflation. Without `imputed`, nothing is said of the next seat.
    """

    def column(name: str) -> Floats:
        return to_array(counted[name], np.nan)

    reached, last_value, count = column("fill_reached"), column("last_seat_value"), column("departures") / inflation
    margin = _Z_95 * column("last_seat_value_sd") * np.sqrt(inflation / np.maximum(column("valued_departures"), 1))
    added: dict[str, np.ndarray] = {
        "last_seat_value_low": np.maximum(last_value - margin, 0),
        "last_seat_value_high": last_value + margin,
    }
    added["fill_reached_low"], added["fill_reached_high"] = wilson_interval(reached, count, _Z_95)
    if imputed:
        least, most = column("exceeded_at_least"), column("exceeded_at_most")
        added["fill_exceeded"] = exceeded = np.clip(reached * (1 - imputed.tie_share), least, most)
        added["fill_exceeded_low"], added["fill_exceeded_high"] = wilson_interval(exceeded, count, _Z_95)
        added["ties_from"] = np.where(most > least, "demand model", "counted")
        added["next_seen_share"] = seen = column("next_seen_share")
        known = column("next_or_last_share")
        added["next_seat_value"] = np.maximum(
            known * np.nan_to_num(column("next_or_last_value"))
            - (known - seen) * imputed.value_drop
            + (1 - known) * imputed.first_value,
            0,
        )
    return pa.table(
        {name: counted[name] for name in _COUNTED}
        | {name: pa.array(values, from_pandas=True) for name, values in added.items()}
    )


def _tabulate_checkpoints(judged: Sequence[Judgement], events: pa.Table, database: Database) -> pa.Table:
    """The query takes the departures as independent, so its errors are widened for the nest's serial correlation."""
    table = database.query("evidence/checkpoints", checkpoint_events=events)
    widening = np.sqrt(_spread_over_rows(judged, table, (judgement.nests.inflation for judgement in judged)))
    value = to_array(table["seat_value"], np.nan)
    for end in ("seat_value_low", "seat_value_high"):
        widened = value + widening * (to_array(table[end], np.nan) - value)
        table = with_column(table, end, pa.array(widened, from_pandas=True))
    over, under = (ndtr(-to_array(table[name]) / widening) for name in ("z_over", "z_under"))
    return _add_tests(table.drop_columns(["z_over", "z_under"]), over, np.minimum(2 * under, 1.0))


def _hide_protections(judged: Sequence[Judgement], table: pa.Table) -> pa.Table:
    """Capped availability shows what was open and shut, but not the seats that the system protected."""
    if "protection" not in table.column_names:
        return table
    is_shown = np.array([judgement.finding.series.shows_limits for judgement in judged])[_find_owners(judged, table)]
    protection = np.where(is_shown, to_array(table["protection"], np.nan), np.nan)
    return with_column(table, "protection", pa.array(protection, from_pandas=True))


def _add_tests(table: pa.Table, p_over: Floats, p_under: Floats) -> pa.Table:
    """The two-sided p-value, and the one-sided ones from which each row gets its verdict after the ranking."""
    tests = {"p_over": p_over, "p_under": p_under, "p_value": np.minimum(2 * np.minimum(p_over, p_under), 1.0)}
    return pa.table(
        {name: table[name] for name in table.column_names}
        | {name: pa.array(p_values, from_pandas=True) for name, p_values in tests.items()}
    )

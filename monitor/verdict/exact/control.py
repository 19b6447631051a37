"""Audits series with fixed limits."""

from collections.abc import Sequence

from monitor.core.series import Series
from monitor.core.verdicts import leaning_of
from monitor.evidence.fixed import gather_evidence
from monitor.models.arrivals.fitted import fit_series
from monitor.outlook.tables import outlook_tables
from monitor.verdict.exact.examination import Examination, examine
from monitor.verdict.exact.tables import action_columns, tables_of
from monitor.verdict.finding import Finding
from monitor.verdict.night import Audited, Night
from monitor.verdict.overbooking import Overbooking, judge_overbooking
from monitor.verdict.tables import Columns, booking_columns, stacked, stacked_tables


def audit_fixed(batch: Sequence[Series], night: Night) -> Audited:
    bookings = stacked(batch, [booking_columns(series, series.is_censored) for series in batch])
    events, evidence = gather_evidence(batch, bookings, night.database)
    examined = [examine(series, own, night) for series, own in zip(batch, evidence, strict=True)]
    del evidence
    overbooking = [judge_overbooking(series, series.capacity, None, night.settings) for series in batch]
    findings = [_finding(*pair) for pair in zip(examined, overbooking, strict=True)]
    own = [
        ({"overbooking": one.table} if one else {}) | _outlook(finding, night)
        for one, finding in zip(overbooking, findings, strict=True)
    ]
    return Audited(findings, stacked_tables(batch, own) | tables_of(examined, bookings, events, night.database))


def _outlook(finding: Finding, night: Night) -> dict[str, Columns]:
    """The paper's model has no booking curve, so one is fitted where there are departures on sale."""
    series = finding.series
    is_sound = {
        "fixed": not any(caveat.holds_back for caveat in finding.caveats),
        "unknown": not series.diagnostics.contradiction,
    }.get(series.control, False)
    if (
        series.on_sale is None
        or not is_sound
        or len(series.history.days_before) < 2
        or len(series.days) < night.settings.min_departures
    ):
        return {}
    return outlook_tables(fit_series(series, night), None, finding.start, night)


def _finding(examined: Examination, overbooking: Overbooking | None) -> Finding:
    return Finding(
        series=examined.series,
        start=examined.start,
        p_value=examined.significance.p_value,
        loss=examined.loss,
        leaning=leaning_of([fault.is_over for fault in examined.faults]),
        has_gain_to_test=examined.has_gain_to_test,
        backtest=examined.backtest,
        opportunity=examined.opportunity,
        demand_effects=examined.model.effects,
        caveats=examined.caveats,
        follow_up=examined.follow_up,
        columns=action_columns(examined) | (overbooking.columns if overbooking else {}),
    )

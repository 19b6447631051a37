"""Series whose archive holds only the limits at departure. Those follow the bookings, and support no verdict."""

from collections.abc import Sequence
from dataclasses import replace

from monitor.core.series import Series
from monitor.verdict.caveats import of_reading
from monitor.verdict.exact.control import audit_fixed
from monitor.verdict.finding import Caveat, Finding
from monitor.verdict.night import Audited, Night
from monitor.verdict.overbooking import OVERBOOKING_COLUMNS

_CAVEAT = Caveat(
    "final_limits_only",
    1.0,
    "The archive holds only the limits at departure. They have followed the bookings, so they do not show what was on "
    "sale, and no verdict can rest on them. Export a snapshot of bookings and limits at each checkpoint, with "
    "days_before or snapshot_date; or booking records, with a limits file by snapshot date. If these limits really "
    'held from the first day of sale, set control = "fixed".',
    holds_back=True,
)


def audit_final_only(batch: Sequence[Series], night: Night) -> Audited:
    """The tables are filled as if the limits had been fixed, but no loss, test or advice is given."""
    audited = audit_fixed(batch, night)
    findings = [without_verdict(one, [*of_reading(one.series), _CAVEAT]) for one in audited.findings]
    tables = audited.tables | {"nests_now": audited.tables["nests"]}
    return Audited(findings, tables | {"policy": tables["policy"].drop_columns("current_revenue")})


def without_verdict(finding: Finding, caveats: list[Caveat]) -> Finding:
    return replace(
        finding,
        start=0,
        p_value=1.0,
        loss=None,
        leaning="ok",
        has_gain_to_test=False,
        backtest=None,
        caveats=caveats,
        follow_up=None,
        columns={name: value for name, value in finding.columns.items() if name in OVERBOOKING_COLUMNS},
    )

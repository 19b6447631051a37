"""What a trial does to a finding, while it runs and once it is decided."""

from dataclasses import replace

from monitor.advice.plan_cells import read_week
from monitor.core.trialled import Trialled
from monitor.core.verdicts import FLAGGED, name_direction
from monitor.verdict.finding import Caveat, Finding

REFUTED = "refuted_by_trial"
_WITHDRAWN = (
    "A trial followed this advice, and it did not gain what was predicted. The finding is withdrawn, and no limits are "
    "given for the flight."
)


def withdraw_refuted(finding: Finding, trialled: Trialled) -> Finding:
    """Advice in a direction that a trial has refuted is held back for good, whatever the model says."""
    direction = name_direction([fault.is_over for fault in finding.diagnosis.faults])
    overlapping = {"ok": set(), "mixed": set(FLAGGED)}.get(direction, {direction, "mixed"})
    is_refuted = bool(overlapping & trialled.refuted)
    if not is_refuted:
        return finding
    caveats = [Caveat(REFUTED, 1.0, _WITHDRAWN, holds_back=True), *finding.caveats]
    return replace(finding, caveats=caveats, columns={**finding.columns, "trial_outcome": "refuted"})


def apply_trials(finding: Finding, trialled: Trialled) -> Finding:
    """This comes once the route has been valued, since a trial caps the money that is claimed in the end."""
    return _keep_to_plan(_cap_confirmed(finding, trialled), trialled)


def _cap_confirmed(finding: Finding, trialled: Trialled) -> Finding:
    """The finding that a trial confirmed claims no more than the trial made. One that arose since is another."""
    if "trial_outcome" in finding.columns:
        return finding
    diagnosis, gain = finding.diagnosis, finding.diagnosis.gain
    is_same = trialled.confirmed == name_direction([fault.is_over for fault in diagnosis.faults])
    is_measured = gain or finding.series.control == "bid_price"  # which claims nothing that could be capped
    if not (is_measured and is_same and finding.series.days[finding.start] <= trialled.drawn_on):
        return replace(
            finding, columns={**finding.columns, "trial_outcome": "running" if trialled.is_running else None}
        )
    diagnosis = replace(diagnosis, gain=gain and gain.times(trialled.made_share))
    return replace(
        finding, basis="trialled", diagnosis=diagnosis, columns={**finding.columns, "trial_outcome": "confirmed"}
    )


def _keep_to_plan(finding: Finding, trialled: Trialled) -> Finding:
    """While a trial runs, its plan is the advice. Tonight's would differ a little, and would spoil the trial."""
    if not trialled.running or finding.columns.get("trial_outcome") == "refuted":
        return finding
    advice = read_week(
        (row for row in trialled.planned.values() if row["trial"] == trialled.running), finding.series.classes
    )
    return replace(finding, diagnosis=replace(finding.diagnosis, advice=advice, trial=trialled.running))

"""What a trial's outcome does to a finding."""

from dataclasses import replace

from monitor.core.trialled import Trialled
from monitor.core.verdicts import leaning_of
from monitor.verdict.finding import Caveat, Finding

REFUTED = "refuted_by_trial"
_WITHDRAWN = (
    "A trial followed this advice, and it did not gain what was predicted. The finding is withdrawn, and no limits are "
    "given for the flight."
)


def withdrawn(finding: Finding, trialled: Trialled) -> Finding:
    """Advice in a direction that a trial has refuted is held back for good, whatever the model says."""
    leaning = leaning_of([fault.is_over for fault in finding.advice.faults])
    if not trialled.refuted or leaning == "ok" or not ({leaning, "mixed"} & trialled.refuted or leaning == "mixed"):
        return finding
    caveats = [Caveat(REFUTED, 1.0, _WITHDRAWN, holds_back=True), *finding.caveats]
    return replace(finding, caveats=caveats, columns={**finding.columns, "trial_outcome": "refuted"})


def confirmed(finding: Finding, trialled: Trialled) -> Finding:
    """The finding that a trial confirmed claims no more than the trial made. One that arose since is another."""
    if "trial_outcome" in finding.columns:
        return finding
    advice, remedy = finding.advice, finding.advice.remedy
    is_same = trialled.confirmed == leaning_of([fault.is_over for fault in advice.faults])
    if not (remedy and is_same and finding.series.days[finding.start] <= trialled.drawn_on):
        return replace(
            finding, columns={**finding.columns, "trial_outcome": "running" if trialled.is_running else None}
        )
    share = trialled.made_share
    made = replace(remedy, amount=share * remedy.amount, low=share * remedy.low, high=share * remedy.high)
    columns = {**finding.columns, "trial_outcome": "confirmed"}
    return replace(finding, basis="trialled", advice=replace(advice, remedy=made), columns=columns)

"""Hands each series to the implementation for its kind of control."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from monitor.core.series import Series
from monitor.verdict.control import Audited, Control, Night
from monitor.verdict.final_only import audit_final_only
from monitor.verdict.fixed.control import audit_fixed
from monitor.verdict.replayed.control import audit_replayed
from monitor.verdict.replayed.fitted import needs_replay
from monitor.verdict.replayed.steering import Holding, Resetting

_CONTROLS: dict[str, Control] = {
    "fixed": audit_fixed,
    "moving": partial(audit_replayed, Resetting),
    "final_only": audit_final_only,
}
_FIXED_BY_REPLAY = partial(audit_replayed, Holding)


def audit_series(batch: Sequence[Series], night: Night) -> list[Audited]:
    groups = defaultdict(list)
    for series in batch:
        is_beyond_paper = series.control == "fixed" and needs_replay(series, night)
        groups[_FIXED_BY_REPLAY if is_beyond_paper else _CONTROLS[series.control]].append(series)
    return [control(group, night) for control, group in groups.items()]

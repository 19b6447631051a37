"""Hands each series to the implementation for its kind of control."""

from collections import defaultdict
from collections.abc import Sequence

from monitor.core.series import Series
from monitor.verdict.control import Audited, Control, Night
from monitor.verdict.final_only import audit_final_only
from monitor.verdict.fixed.control import audit_fixed
from monitor.verdict.moving.control import audit_moving

_CONTROLS: dict[str, Control] = {"fixed": audit_fixed, "moving": audit_moving, "final_only": audit_final_only}


def audit_series(batch: Sequence[Series], night: Night) -> list[Audited]:
    groups = defaultdict(list)
    for series in batch:
        groups[series.control].append(series)
    return [_CONTROLS[control](group, night) for control, group in groups.items()]

"""Hands each series to the implementation for its kind of control."""

from collections import defaultdict
from collections.abc import Sequence

from monitor.core.series import Series
from monitor.verdict.control import Audited, Control, Night
from monitor.verdict.fixed.control import audit_fixed

_CONTROLS: dict[str, Control] = {"fixed": audit_fixed}


def audit_series(batch: Sequence[Series], night: Night) -> list[Audited]:
    groups = defaultdict(list)
    for series in batch:
        groups[series.control].append(series)
    return [_CONTROLS[control](group, night) for control, group in groups.items()]

"""The interface behind which each way of controlling limits is audited."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.support.database import Database
from monitor.verdict.finding import Finding, Recommendation


@dataclass(frozen=True, kw_only=True)
class Night:
    """What all the series of a batch are audited with. `recommendations` are those of earlier nights."""

    as_of: int
    settings: Settings
    recommendations: Mapping[int, Recommendation]
    database: Database


@dataclass(frozen=True)
class Audited:
    """A finding per series, and rows for the result tables: in order of `series_id`, without the other identifiers."""

    findings: list[Finding]
    tables: dict[str, pa.Table]


Control = Callable[[Sequence[Series], Night], Audited]

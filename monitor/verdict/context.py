"""What one night's audit knows besides the series themselves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from monitor.core.series import HORIZON_DAYS, Series
from monitor.core.settings import Settings
from monitor.core.trialled import Trialled
from monitor.support.arrays import Ints
from monitor.support.database import Database
from monitor.verdict.finding import Recommendation

if TYPE_CHECKING:  # a process that only hands out batches never loads the models
    from monitor.models.arrivals.model import ArrivalModel


@dataclass(frozen=True, kw_only=True)
class AuditContext:
    """What all the series of a batch are audited with. `recommendations` are those of earlier nights.

    `open_since` has, for a series whose finding is still open, the day from which it was judged. `today` is the day
    against which a snapshot's age is measured. Booking records give `has_daily_counts`, whatever the checkpoints.
    With `refit_days`, `starts` has by series id the model of an earlier night, from which tonight's fit starts.
    """

    as_of: int
    today: int
    has_daily_counts: bool
    settings: Settings
    recommendations: Mapping[int, Recommendation]
    open_since: Mapping[int, int]
    database: Database
    trialled: Mapping[int, Trialled] = field(default_factory=dict)
    starts: Mapping[int, "ArrivalModel"] = field(default_factory=dict)

    def get_trials(self, series: Series) -> Trialled:
        return self.trialled.get(series.series_id, Trialled())

    def choose_start(self, series: Series, change_point: int) -> int:
        """The first departure to judge. A change point fades as the calendar takes a lasting shift for a season, so an
        open finding keeps its own: judged with the departures before it, an unmended fault would seem to go away."""
        open_start = int(np.searchsorted(series.days, self.open_since.get(series.series_id, 0)))
        return max(change_point, open_start) if open_start < len(series.days) else change_point

    @property
    def future_days(self) -> Ints:
        return self.as_of + np.arange(1, HORIZON_DAYS + 1)

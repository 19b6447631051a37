"""What the archive shows of one series' departures in a trial."""

from dataclasses import dataclass

import pandas as pd

from monitor.core.series import Series
from monitor.core.trialled import ADVISED
from monitor.support.arrays import weekday_of
from monitor.support.days import to_day
from monitor.trial.changes import Change
from monitor.trial.following import Followed, followed_by
from monitor.trial.response import Contrast, contrast_of


@dataclass(frozen=True, kw_only=True)
class Measured:
    """`flown` has the `series_id`, `day`, `revenue` and `seats_flown` of its departures since the draw.

    Its `seats_usual` are those of the latest departure on that weekday before the draw.
    """

    flown: pd.DataFrame
    followed: Followed | None
    contrast: Contrast | None
    way: int


def measure(series: Series, planned: pd.DataFrame) -> Measured:
    """`planned` has its rows of the plan."""
    drawn_on, is_advised = to_day(planned.drawn_on.iloc[0]), planned.arm == ADVISED
    advised = planned[is_advised].to_dict("records")
    changes = dict(zip(weekday_of(planned.day[is_advised].to_numpy()).tolist(), map(Change.of, advised), strict=True))
    flown = pd.DataFrame(
        {
            "series_id": series.series_id,
            "day": series.days,
            "revenue": series.revenue,
            "seats_flown": series.physical_seats,
        }
    )
    flown["seats_usual"] = flown.seats_flown.where(flown.day <= drawn_on).groupby(flown.day % 7).ffill()
    stepped = next((one for one in changes.values() if one.fare_step), None)
    arms = dict(zip(planned.day, is_advised, strict=True))
    return Measured(
        flown=flown[flown.day > drawn_on],
        followed=followed_by(series, changes, arms, drawn_on) if series.has_limits_in_force else None,
        contrast=contrast_of(series, planned.assign(sign=2 * is_advised - 1), stepped, drawn_on)
        if stepped and series.is_advised_in_steps
        else None,
        way=(stepped and stepped.fare_step) or 0,
    )

"""What the archive shows of one series' departures in a trial."""

from dataclasses import dataclass, replace

import pandas as pd

from monitor.advice.changes import FARE_STEP
from monitor.advice.plan_cells import read_week
from monitor.advice.wording import describe
from monitor.core.series import Series
from monitor.core.trialled import ADVISED
from monitor.support.days import to_day
from monitor.trial.following import Followed, followed_by
from monitor.trial.response import Contrast, contrast_of


@dataclass(frozen=True, kw_only=True)
class Measured:
    """`flown` has the `series_id`, `day`, `revenue` and `seats_flown` of its departures since the draw.

    Its `seats_usual` are those of the latest departure on that weekday before the draw. `words` are its advice.
    """

    flown: pd.DataFrame
    followed: Followed | None
    contrast: Contrast | None
    way: int
    words: str


def measure(series: Series, planned: pd.DataFrame) -> Measured:
    """`planned` has its rows of the plan."""
    drawn_on, is_advised = to_day(planned.drawn_on.iloc[0]), planned.arm == ADVISED
    advice = read_week(planned[is_advised].to_dict("records"), series.classes)
    flown = pd.DataFrame(
        {
            "series_id": series.series_id,
            "day": series.days,
            "revenue": series.revenue,
            "seats_flown": series.physical_seats,
        }
    )
    flown["seats_usual"] = flown.seats_flown.where(flown.day <= drawn_on).groupby(flown.day % 7).ffill()
    stepped = next((replace(one, weekday=None) for one in advice if one.kind == FARE_STEP), None)
    arms = dict(zip(planned.day, is_advised, strict=True))
    return Measured(
        flown=flown[flown.day > drawn_on],
        followed=followed_by(series, advice, arms, drawn_on) if series.has_limits_in_force else None,
        contrast=contrast_of(series, planned.assign(sign=2 * is_advised - 1), stepped, drawn_on)
        if stepped and series.is_advised_in_steps
        else None,
        way=(stepped and stepped.value) or 0,
        words=describe(advice, series.classes),
    )

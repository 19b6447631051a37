"""What each departure is expected to earn, from what is known at the draw, and how such expectations have erred.

It is a regression of the last year's revenues on the weekday and the seats on hand at the same checkpoint. It only
narrows the trial's interval: a poor one cannot bias the estimate.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitor.stats.regression import ridge
from monitor.support.arrays import Floats, Ints
from monitor.support.days import YEAR_DAYS

_WEEKDAY_PENALTY = 1.0  # in departures


@dataclass(frozen=True, kw_only=True)
class ExpectedRevenue:
    """By planned departure. `errors`, [departure, week], are those of its weekday in each of the last 52 weeks.

    Weeks are aligned, so that neighbouring departures and flights keep their correlation. One that did not fly has 0.
    `open_share` is the share of its seats that are usually still to be sold, which is all that a change can reach.
    """

    revenue: Floats
    spread: Floats
    errors: Floats
    open_share: Floats


def expect_revenue(
    revenue: pd.Series, on_hand: pd.DataFrame, planned: pd.DataFrame, first_day: int, as_of: int
) -> ExpectedRevenue:
    """`revenue` is by day flown, and `on_hand` by day and checkpoint; it may be empty.

    `planned` has each `day`, and its latest `days_before` and `bookings` if it is on sale.
    """
    revenue = revenue[revenue.index > revenue.index.max() - YEAR_DAYS]
    days, checkpoints = revenue.index.to_numpy(), on_hand.columns.to_numpy()
    held = on_hand.reindex(days)
    usual = np.append(held.mean().fillna(0), 0.0)
    gaps = np.vstack([np.nan_to_num(held.to_numpy(float).T - usual[:-1, None]), np.zeros(len(days))])
    problem = pd.Index(checkpoints).get_indexer(pd.Index(planned.days_before))  # -1, the last, knows nothing on hand
    design = np.concatenate([np.broadcast_to(_calendar(days), (len(gaps), len(days), 8)), gaps[..., None]], axis=2)
    penalty = np.tile([0, *[_WEEKDAY_PENALTY] * 7, 1], (len(gaps), 1))
    response = np.broadcast_to(revenue.to_numpy(), gaps.shape)
    fitted = ridge(design, response, np.ones(gaps.shape), penalty, is_robust=False)
    residual = response - (design @ fitted[..., None])[..., 0]
    ahead = planned.day.to_numpy()
    gap = np.where(problem >= 0, np.nan_to_num(planned.bookings.to_numpy(float) - usual[problem]), 0)
    by_day = np.zeros((len(gaps), YEAR_DAYS))
    by_day[:, (days - first_day) % YEAR_DAYS] = residual * np.sqrt(len(days) / max(len(days) - 8, 1))
    sold = np.interp(ahead - as_of, checkpoints, usual[:-1], right=0) if len(checkpoints) else np.zeros(len(ahead))
    return ExpectedRevenue(
        revenue=np.maximum((np.column_stack([_calendar(ahead), gap]) * fitted[problem]).sum(axis=1), 0),
        spread=residual.std(axis=1)[problem],
        errors=by_day[problem[:, None], ((ahead - first_day)[:, None] + 7 * np.arange(YEAR_DAYS // 7)) % YEAR_DAYS]
        * np.sqrt(YEAR_DAYS / min(np.ptp(days) + 1, YEAR_DAYS)),
        open_share=1 - sold / max(usual.max(), 1e-9),
    )


def _calendar(days: Ints) -> Floats:
    return np.column_stack([np.ones(len(days)), np.eye(7)[days % 7]])

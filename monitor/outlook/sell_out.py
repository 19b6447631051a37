"""The chance that a departure sells out, calibrated on the flown ones.

    Pr[sold out] = Pr[nearly full] * Pr[sold out | nearly full]

The forecast knows the first factor well. It overstates the second, since a real airline's last seats are blocked, or
too dear, or come back as cancellations. So its odds of the second are all multiplied by the one number that makes their
mean the share that was counted: of the flown departures that were nearly full, those that sold out.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from monitor.core.series import Series
from monitor.support.arrays import Floats

_NEAR_SHARE, _NEAR_SEATS = 0.05, 2  # left unsold on a departure that is nearly full: the larger of the two
_PRIOR_DEPARTURES = 0.5  # that the forecast's own share counts for, so that a flight which never filled still may
_LEAST_CHANCE = 1e-3  # keeps the odds finite
_LOG_ODDS = np.linspace(-12, 12, 97)  # of the multipliers tried


def calibrate_sell_out(chance_within: Callable[[int], Floats], flown: Series) -> Floats:
    """By departure on sale. `chance_within(n)` is the forecast's chance of ending with at most n seats unsold."""
    full = flown.full_seats
    unsold, near = full - flown.bookings.sum(axis=1), max(_NEAR_SEATS, round(_NEAR_SHARE * float(np.median(full))))
    nearly_full = chance_within(near)
    log_odds = logit(np.clip(chance_within(0) / np.maximum(nearly_full, 1e-9), _LEAST_CHANCE, 1 - _LEAST_CHANCE))
    weights = nearly_full + 1e-9
    forecast_share = np.average(expit(log_odds), weights=weights)
    share = ((unsold <= 0).sum() + _PRIOR_DEPARTURES * forecast_share) / ((unsold <= near).sum() + _PRIOR_DEPARTURES)
    shares = np.average(expit(log_odds + _LOG_ODDS[:, None]), weights=weights, axis=1)
    return nearly_full * expit(log_odds + np.interp(share, shares, _LOG_ODDS))

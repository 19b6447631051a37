"""How far each day of a series lies from what is usual around it."""

import numpy as np
from scipy.ndimage import median_filter

from monitor.support.arrays import Floats, Ints, weekday_of

_WINDOW = 57  # values: a peak of up to four weeks stands out, while a season or a lasting step is followed
_FEWEST_OF_A_WEEKDAY = 4  # with fewer, a weekday's median would take in the very day that is unusual


def anomalies(days: Ints, values: Floats) -> Floats:
    """The values less the running median and their weekday's (Tukey's median polish). `days` are in order."""
    weekdays = weekday_of(days)

    def about_running(own: Floats) -> Floats:
        return own - median_filter(own, min(_WINDOW, len(own)) | 1, mode="reflect")

    rough, usual = about_running(values), np.zeros(7)
    for weekday in np.flatnonzero(np.bincount(weekdays) >= _FEWEST_OF_A_WEEKDAY):
        usual[weekday] = np.median(rough[weekdays == weekday])
    return about_running(values - usual[weekdays])

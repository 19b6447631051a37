"""Dates that are unlike their neighbours, as the config names them."""

from collections.abc import Mapping, Sequence

import numpy as np

from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import label_key, without_time
from monitor.core.series import Series
from monitor.core.setting_values import SpecialDates
from monitor.support.days import to_day


def covers(wanted: Mapping[str, str], names: Mapping[str, str | None]) -> bool:
    """Whether a series has all these identifiers, however they are spelt. A flight covers each of its times of day."""
    spellings = {key: (label_key(names[key]), without_time(label_key(names[key]))) for key in wanted}
    return all(label_key(value) in spellings[key] for key, value in wanted.items())


def special_names(series: Series, entries: Sequence[SpecialDates]) -> list[str | None]:
    """Each departure's name, or None if it is ordinary. The first entry that covers it counts."""
    found = np.full(len(series.days), None, object)
    for entry in reversed(entries):
        if covers(entry.series, dict(zip(SERIES_KEYS, series.names, strict=True))):
            found[(series.days >= to_day(entry.first)) & (series.days <= to_day(entry.last))] = entry.name
    return found.tolist()

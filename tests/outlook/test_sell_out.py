"""The chances of selling out add up to about the sell-outs that then happen."""

from datetime import timedelta

import numpy as np
import pytest

import monitor
from tests.support import moving_network
from validation.textbook import END


@pytest.mark.parametrize("blocked_share", [0, 0.7])
def test_expected_sell_outs_are_near_those_seen_even_if_the_last_seat_is_mostly_blocked(blocked_share):
    rows = moving_network(["none"] * 6, departures=150).to_pandas()
    rows = rows.groupby(["flight", "departure_date", "days_before", "capacity"], as_index=False).bookings.sum()
    departure = rows.groupby(["flight", "departure_date"]).ngroup()
    is_blocked = np.random.default_rng(0).random(departure.max() + 1)[departure] < blocked_share
    rows["bookings"] = np.minimum(rows.bookings, rows.capacity - is_blocked)
    outlook = monitor.audit(rows, as_of=END - timedelta(56)).outlook
    final = rows[rows.days_before == 0].merge(outlook.dropna(subset="sell_out_chance"), on=["flight", "departure_date"])
    seen = (final.bookings_x >= final.capacity_x).sum()
    assert seen >= 15 and 2 / 3 < final.sell_out_chance.sum() / seen < 3 / 2

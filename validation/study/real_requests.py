"""A rolling test on real requests: a CSV file with `date`, `days_before` and one column per class, dearest first.

Each row holds the requests made after that checkpoint and before the next.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

import monitor
from validation.study.moving import protections_in

FORECAST, FITTED, SCORED, STRIDE = 56, 364, 56, 28


class Hotel:
    """Sells the requests in a seeded random order within each interval. It shares no code with the product."""

    def __init__(self, path, fares, capacity):
        frame = pd.read_csv(path, parse_dates=["date"]).sort_values(["date", "days_before"], ascending=[True, False])
        self.classes, self.fares, self.capacity = list(frame.columns[2:]), np.array(fares, float), capacity
        self.dates, self.days_before = pd.DatetimeIndex(frame.date.unique()), np.append(frame.days_before.unique(), 0)
        self.demand = frame[self.classes].to_numpy().reshape(len(self.dates), -1, len(fares))
        random = np.random.default_rng(0)
        self.requests = [
            [random.permutation(np.repeat(np.arange(len(fares)), counts)) for counts in day] for day in self.demand
        ]

    def emsr_b(self, day, bias):
        """[checkpoint, class] seats kept from each class, on the demand still to come in the 56 days before."""
        to_come = bias * np.cumsum(self.demand[day - FORECAST : day, ::-1], axis=1)[:, ::-1]
        mean, variance = to_come.mean(axis=0) + 1e-9, to_come.var(axis=0)
        nest_mean, nest_fare = np.cumsum(mean, axis=1), np.cumsum(mean * self.fares, axis=1) / np.cumsum(mean, axis=1)
        z = ndtri(1 - self.fares[1:] / nest_fare[:, :-1])
        levels = nest_mean[:, :-1] + z * np.sqrt(np.cumsum(variance, axis=1))[:, :-1]
        return np.maximum.accumulate(np.pad(np.maximum(levels, 0), ((0, 0), (1, 0))), axis=1)

    def sell(self, day, kept):
        """The bookings and the nested limits at each checkpoint."""
        held, bookings, limits = np.zeros(len(self.fares), int), [], []
        for requests, protected in zip(self.requests[day], np.rint(kept).astype(int), strict=True):
            room = np.maximum(self.capacity - held.sum() - protected, 0)
            bookings.append(held.copy())
            limits.append(room + np.cumsum(held[::-1])[::-1])
            for k in requests:
                if room[: k + 1].min() > 0:
                    room[: k + 1] -= 1
                    held[k] += 1
        return np.array([*bookings, held]), np.array([*limits, limits[-1]])

    def revenue(self, days, kept):
        return sum(self.sell(day, kept(day))[0][-1] @ self.fares for day in days)

    def archive(self, days, bias):
        bookings, limits = zip(*(self.sell(day, self.emsr_b(day, bias)) for day in days), strict=True)
        index = pd.MultiIndex.from_product(
            [self.dates[days], self.days_before, self.classes], names=["departure_date", "days_before", "fare_class"]
        )
        frame = pd.DataFrame({"bookings": np.ravel(bookings), "booking_limit": np.ravel(limits)}, index).reset_index()
        return frame.assign(flight="real", capacity=self.capacity, fare=np.resize(self.fares, len(frame)))

    def ends(self):
        return range(FORECAST + FITTED, len(self.dates) - SCORED + 1, STRIDE)


def run(hotel, bias):
    """Revenue as run, with the adjustment and with the schedule, in percent of the unbiased system's."""
    totals = sum(_scored(hotel, bias, end) for end in hotel.ends())
    return 100 * totals[:-1] / totals[-1]


def _scored(hotel, bias, end):
    """Where the audit gives no advice, the hotel carries on."""
    result = monitor.audit(hotel.archive(np.arange(end - FITTED, end), bias))
    factor = 1 + result.series.adjustment_pct[0] / 100
    schedule = protections_in(result.schedule, hotel.days_before)[:, 1:]
    policies = (
        lambda day: hotel.emsr_b(day, bias),
        lambda day: factor * hotel.emsr_b(day, bias),
        lambda day: schedule[hotel.dates[day].day_of_week] if len(result.schedule) else hotel.emsr_b(day, bias),
        lambda day: hotel.emsr_b(day, 1),
    )
    return np.array([hotel.revenue(range(end, end + SCORED), policy) for policy in policies])

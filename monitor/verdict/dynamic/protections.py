"""The protections that the airline's system set, and how they stand to the programme's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.core.series import HORIZON_DAYS
from monitor.policy.priced_fit import PricedFit
from monitor.policy.selling import Rule
from monitor.stats.time_series import last_change_point
from monitor.support.arrays import Flags, Floats, row_sums

PRIOR_SEATS = 20.0  # a ratio over fewer seats than this leans on the wider one
_COMPARED_CABINS = 2  # protections are compared up to this many times the seats; past that, both mean "shut"
_GAP_UNIT = 0.55  # in logs: puts the least step that counts as a change at 8% of the protections
_HINDSIGHT_UNIT = 1.0  # and at 15% against realised demand, which has spells of its own
_MOST_GAP = 2.0  # in those units: one departure that was kept shut must not make a step


@dataclass(frozen=True, kw_only=True)
class Protections:
    """[interval, class] seats kept from each class: `recorded` by the airline, and `programme` by the programme.

    The benchmark is whichever method, on the fitted demand, the airline's protections are most nearly a multiple of.
    They are compared where `is_compared`: in the classes that were open, where `recorded` is exact.
    """

    recorded: Floats
    programme: Floats
    benchmark: Floats
    is_compared: Flags
    pace: Floats  # [interval]: the multiplier at which the benchmark was taken
    ignores_buy_up: bool = False  # so does the benchmark

    def log_ratio(self, cells: Flags) -> float:
        """How far the airline's protections lie above the benchmark's, over these [interval, class] cells."""
        cells = cells & self.is_compared
        return float(np.log((self.recorded[cells].sum() + 1) / (self.benchmark[cells].sum() + 1)))


def infer_protections(fitted: PricedFit, rules: Mapping[str, Rule], naive: Sequence[Rule]) -> Protections:
    """A shut class shows only that at least all unsold seats were kept from it, and a missing snapshot shows nothing.

    There, the protection is taken as the benchmark's times the ratio that the open classes show: in that interval,
    shrunk towards the series'. `naive` are rules that ignore buy-up.
    """
    intervals = fitted.intervals
    availability = intervals.availability + np.maximum(fitted.model.availability - fitted.model.room, 0)
    at_least = (availability[:, :1] - availability) * intervals.is_started[:, None]
    is_exact = intervals.is_started[:, None] & (availability > 0)
    wanted_by = {name: rule.at(fitted.pace, intervals.departure) for name, rule in rules.items()}
    is_compared = is_exact & intervals.is_on_sale
    seen = row_sums(at_least * is_compared)

    def residual(benchmark: Floats) -> float:
        compared = benchmark * is_compared
        return float(np.square(at_least * is_compared - compared * (seen / (row_sums(compared) + 1e-9))[:, None]).sum())

    candidates = [*wanted_by.values(), *(rule.at(fitted.pace, intervals.departure) for rule in naive)]
    nearest = int(np.argmin([residual(candidate) for candidate in candidates]))
    benchmark = candidates[nearest]
    wanted = row_sums(benchmark * is_compared)
    ratio = (seen.sum() + PRIOR_SEATS) / (wanted.sum() + PRIOR_SEATS)
    ratio = (seen + PRIOR_SEATS * ratio) / (wanted + PRIOR_SEATS)
    recorded = np.where(is_exact, at_least, np.maximum(at_least, ratio[:, None] * benchmark))
    return Protections(
        recorded=np.maximum.accumulate(recorded, axis=-1),
        programme=wanted_by["programme"],
        benchmark=benchmark,
        is_compared=is_compared,
        pace=fitted.pace,
        ignores_buy_up=nearest >= len(wanted_by),
    )


def find_change_point(fitted: PricedFit, protections: Protections) -> int:
    """The first departure after the last step in the ratio of the two, whether the system moved or the demand.

    A shift in demand that the calendar has taken for a season leaves no step in that ratio. It does in the ratio to
    what the departure's demand turned out to be, which is noisier, and so is tried second.
    """
    intervals = fitted.intervals
    seen_seats, wanted_seats = (
        row_sums(seats * protections.is_compared) for seats in (protections.recorded, protections.benchmark)
    )
    seen, wanted = intervals.by_departure(seen_seats), intervals.by_departure(wanted_seats)
    gap = np.log((seen + PRIOR_SEATS) / (wanted + PRIOR_SEATS))
    expected = intervals.by_departure(wanted_seats * np.log(protections.pace)) / (wanted + 1e-9)

    def last_step(values: Floats, unit: float) -> int:
        return last_change_point(np.clip((values - np.median(values)) / unit, -_MOST_GAP, _MOST_GAP)[:, None])

    return last_step(gap, _GAP_UNIT) or last_step(gap + expected - np.log(fitted.multiplier), _HINDSIGHT_UNIT)


def usual_distance(fitted: PricedFit, protections: Protections, start: int, weekday: int | None = None) -> Floats:
    """[step, class]: the seats that the system has lately kept beyond the programme, on that weekday if it flew.

    The season moves on, so it is this distance that carries forward, and not the protections themselves.
    """
    series, intervals = fitted.series, fitted.intervals
    is_recent = (series.days > series.days[-1] - HORIZON_DAYS) & (np.arange(len(series.days)) >= start)
    is_own = is_recent & (series.weekdays == weekday)
    lately = (is_own if is_own.any() else is_recent)[intervals.departure] & intervals.is_started
    seats = _COMPARED_CABINS * intervals.authorised[lately, None]
    distance = np.minimum(protections.recorded[lately], seats) - np.minimum(protections.programme[lately], seats)
    totals = np.zeros(fitted.model.curve.rates.shape)
    np.add.at(totals, intervals.first_step[lately], distance)
    counts = np.bincount(intervals.first_step[lately], minlength=len(totals))
    return (totals / np.maximum(counts, 1)[:, None])[
        np.maximum.accumulate(np.where(counts > 0, np.arange(len(totals)), 0))
    ]

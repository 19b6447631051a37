"""The one gate for limits that can be loaded, whatever produced them.

They nest, and never pass the airline's own top limit or what the aircraft allows. A departure that the airline has
shut, or whose data is stale, contradictory or unknown, gets none. Weekday levels must also be meant as fixed limits.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from monitor.core.intervals import USUAL_SHARE
from monitor.core.series import Series
from monitor.core.verdicts import Withheld
from monitor.models.effects import COVARIATE
from monitor.support.arrays import Flags, Ints
from monitor.support.columnar import to_array, with_column
from monitor.verdict.context import AuditContext
from monitor.verdict.finding import Finding
from monitor.verdict.trialled import REFUTED

_RECENT_DEPARTURES = 56  # whose snapshots show when the next one is due
_OVERBOOKED_QUANTILE = 0.98  # of top limit over seats: the airline's peaks count, and a few slips of the hand do not
_SWAP_SHARE = 0.05  # of the seats: a smaller change is a few blocked seats, and no other aircraft
# The caveats that leave the forecast sound.
_OF_VERDICT_ONLY = (
    "no_record_of_control",
    "response_not_believed",
    "model_unchecked",
    "model_check_failed",
    "shoppers_compare",
    "price_seldom_free",
    "price_ignores_sales",
    "booking_curve_wrong",
    "advice_taken",
    REFUTED,
)
_SWAP_DAYS = 7  # for which a change of aircraft is alerted, once the top limit has followed it


@dataclass(frozen=True, kw_only=True)
class LimitCheck:
    """By departure on sale. `ceiling` is the most that any limit may be, and `withheld` why there are to be none.

    `alerts` are oversold or swapped. `is_selling` departures have seats to sell, or have sold them all. `blocked`
    are the seats of a larger aircraft that the top limit still keeps from being sold.
    """

    in_force: Ints
    ceiling: Ints
    blocked: Ints
    is_selling: Flags
    withheld: list[Withheld | None]
    alerts: list[str | None]

    def take(self, rows: Ints) -> "LimitCheck":
        return LimitCheck(
            in_force=self.in_force[rows],
            ceiling=self.ceiling[rows],
            blocked=self.blocked[rows],
            is_selling=self.is_selling[rows],
            withheld=[self.withheld[row] for row in rows],
            alerts=[self.alerts[row] for row in rows],
        )

    def passed(self, limits: Ints, is_present: Flags) -> Ints:
        """These [departure, class] limits, nested and under the ceiling."""
        ceiling = self.ceiling[:, None]
        return np.minimum.accumulate(np.where(is_present, np.clip(limits, 0, ceiling), ceiling), axis=1)


def list_block_reasons(finding: Finding) -> tuple[str, ...]:
    """The reasons for which a finding allows none of its departures limits."""
    cases = {"refuted": finding.columns.get("trial_outcome") == "refuted", "not_judged": finding.has_failed_check}
    return tuple(code for code, is_so in cases.items() if is_so)


def check_limits(
    past: Series, on_sale: Series, block_reasons: tuple[str, ...], is_special: Flags, context: AuditContext
) -> LimitCheck:
    history, departure = on_sale.history, np.arange(len(on_sale.days))
    assert history.seats is not None
    in_force, seats = history.limits[departure, history.latest], history.seats[departure, history.latest]
    top, booked = in_force[departure, on_sale.is_present.argmax(axis=1)], on_sale.bookings.sum(axis=1)
    allowed = np.where(seats > 0, _most_allowed(past, on_sale), top)
    ceiling, is_stale = np.minimum(top, allowed), _is_stale(past, on_sale, context)
    is_stopped = (top <= booked) & (top < on_sale.physical_seats)
    capped = np.where(on_sale.is_present, np.minimum(in_force, ceiling[:, None]), ceiling[:, None])
    is_unnested = ((capped > np.minimum.accumulate(capped, axis=1)) & on_sale.is_present).any(axis=1)
    is_guessed = not past.shows_limits or past.history.cap is not None
    codes = {
        "stale": is_stale,
        "cancelled": seats == 0,
        "stopped": is_stopped,
        "trial": np.isin(on_sale.days, list(context.get_trials(past).control_days)),
        "refuted": np.full(len(top), "refuted" in block_reasons),
        "bid_price": np.full(len(top), past.control == "bid_price"),
        "totals": np.full(len(top), past.is_totals),
        "special_date": is_special & (is_unnested | is_guessed),
        "ladder": np.full(len(top), past.is_advised_in_steps),
        "not_judged": np.full(len(top), "not_judged" in block_reasons),
    }
    is_current = ~is_stale & (seats > 0)
    alerts = {
        "oversold": is_current & (booked > allowed),
        "swapped": is_current & _is_swapped(past, on_sale, top > allowed),
    }
    return LimitCheck(
        in_force=in_force,
        ceiling=ceiling,
        blocked=np.where(alerts["swapped"] & ~is_stopped & past.shows_limits, _count_blocked(past, on_sale, top), 0),
        is_selling=(seats != 0) & ~is_stopped,
        withheld=[
            past.unusable.get(day) or (Withheld(code) if code else None)
            for day, code in zip(on_sale.days.tolist(), name_first_case(codes), strict=True)
        ],
        alerts=name_first_case(alerts),
    )


def name_first_case(cases: dict[str, Flags]) -> list[str | None]:
    """For each row, the first name whose flag is set."""
    return [name or None for name in np.select(list(cases.values()), list(cases), "").tolist()]


def _most_allowed(past: Series, on_sale: Series) -> Ints:
    """The seats, overbooked by as much as the airline has done on an aircraft that it kept, so far out or nearer."""
    flown, history = past.history, on_sale.history
    seats = past.physical_seats[:, None]
    is_kept: Flags | np.bool_ = np.ones(len(seats), bool)
    if flown.seats is not None:
        is_given = flown.is_seen & (flown.seats > 0)
        seats = np.where(is_given, flown.seats, seats)
        is_kept = ~is_other_aircraft(seats, past.physical_seats[:, None]).any(axis=1)
    ratios = (flown.authorised / seats)[is_kept | ~is_kept.any()]
    ratio = np.maximum.accumulate(np.maximum(np.quantile(ratios, _OVERBOOKED_QUANTILE, axis=0), 1)[::-1])[::-1]
    checkpoint = np.searchsorted(-flown.days_before, -history.days_before[history.latest], side="right") - 1
    return np.ceil(np.round(on_sale.physical_seats * ratio[np.maximum(checkpoint, 0)], 6)).astype(np.int64)


def _count_blocked(past: Series, on_sale: Series, top: Ints) -> Ints:
    """Beyond the share of its seats that the flight usually does not sell."""
    usual_share = min(float(np.median(past.capacity / np.maximum(past.physical_seats, 1))), 1.0)
    blocked = np.rint(usual_share * on_sale.physical_seats).astype(np.int64) - top
    return np.where(blocked > _SWAP_SHARE * on_sale.physical_seats, blocked, 0)


def is_other_aircraft(seats: Ints, than: Ints) -> Flags:
    return np.abs(seats - than) > _SWAP_SHARE * than


def _is_swapped(past: Series, on_sale: Series, is_too_high: Flags) -> Flags:
    """Another aircraft came with the latest snapshot or in the week before it, or its limits have not followed it."""
    history, seats = on_sale.history, on_sale.physical_seats
    assert history.seats is not None
    was_other = history.is_seen & (history.seats > 0) & is_other_aircraft(history.seats, seats[:, None])
    last_other = len(history.days_before) - 1 - was_other[:, ::-1].argmax(axis=1)
    first_own = (history.is_seen & (np.arange(len(history.days_before)) > last_other[:, None])).argmax(axis=1)
    is_recent = history.days_before[first_own] - history.days_before[history.latest] < _SWAP_DAYS
    is_unchanged = history.authorised[np.arange(len(seats)), last_other] == on_sale.capacity
    is_unusual = is_other_aircraft(seats, np.median(past.physical_seats[-_RECENT_DEPARTURES:]).astype(int))
    return np.where(was_other.any(axis=1), is_recent | is_unchanged | is_too_high, is_too_high & is_unusual)


def _is_stale(past: Series, on_sale: Series, context: AuditContext) -> Flags:
    """The latest snapshot is over `stale_days` old, and another was due since.

    One was due if most flown departures that were captured on the same day out were captured again by now. So weeks
    between two checkpoints are no fault, unless nothing of the series has come for as long and something was due.
    """
    days_before, days_left = on_sale.history.days_before[on_sale.history.latest], on_sale.days - context.today
    is_old = days_before - days_left > context.settings.stale_days
    if context.has_daily_counts:
        return is_old
    checkpoints, was_seen = past.history.days_before[:, None], past.history.is_seen[-_RECENT_DEPARTURES:]
    is_peer = was_seen @ (checkpoints == days_before)
    has_later = was_seen @ ((checkpoints < days_before) & (checkpoints > days_left))
    is_due = (is_peer & has_later).sum(axis=0) >= USUAL_SHARE * is_peer.sum(axis=0)
    return is_old & (is_due | (is_old.all() and is_due.any()))


def loadable_levels(policy: pa.Table, findings: list[Finding], context: AuditContext) -> pa.Table:
    """The policy table with `is_loadable`. Its rows run by series, weekday and class."""
    identity, weekday, limit = (to_array(policy[name]) for name in ("series_id", "weekday", "booking_limit"))
    is_below = np.append(False, (identity[1:] == identity[:-1]) & (weekday[1:] == weekday[:-1]))
    is_unsafe = (limit < 0) | (limit > np.where(is_below, np.roll(limit, 1), to_array(policy["capacity"])))
    meant = [finding.series.series_id for finding in findings if _is_meant_as_fixed(finding, context)]
    return with_column(
        policy, "is_loadable", pa.array(np.isin(identity, meant) & ~np.isin(identity, identity[is_unsafe]))
    )


def _is_meant_as_fixed(finding: Finding, context: AuditContext) -> bool:
    """Fixed levels lose money where the airline's own move with the bookings, or with what it knows of each date."""
    return (
        finding.series.control in ("fixed", "unknown")
        and not finding.series.is_totals
        and not context.get_trials(finding.series).is_running
        and finding.columns.get("trial_outcome") != "refuted"
        and is_sound(finding)
        and len(finding.series.days) >= context.settings.min_departures
        and COVARIATE not in finding.demand_effects
    )


def is_sound(finding: Finding) -> bool:
    """Whether a series' demand at the fares that it usually offers can be believed, which a forecast needs."""
    return not any(caveat.holds_back and caveat.name not in _OF_VERDICT_ONLY for caveat in finding.caveats)

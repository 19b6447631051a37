"""Judges a leg that is run by bid prices, from counts alone.

No money is claimed: in simulation, what the same bias costs differs threefold between systems that an archive does not
tell apart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.advice.changes import SCALE_FORECAST, Change
from monitor.advice.wording import name_weekdays
from monitor.core.series import Series
from monitor.evidence.bid_prices import PriceSteps, count_steps
from monitor.support.days import to_date
from monitor.verdict.bid_prices.bias import Bias, find_change, split_week
from monitor.verdict.bid_prices.followup import follow_up
from monitor.verdict.caveats import warn_of_history, warn_of_reading
from monitor.verdict.context import AuditContext
from monitor.verdict.finding import (
    CONFIRMING_LEVEL,
    Caveat,
    Diagnosis,
    Fault,
    Finding,
    FollowUp,
    Skip,
)
from monitor.verdict.judgement import Judgement, NestTests
from monitor.verdict.tables import booking_columns
from monitor.verdict.trialled import withdraw_refuted

_BIAS_FOR_ONE_PCT = 0.18  # a log bias that costs a simulated hub about 1% of its revenue. The cost goes with its square
_LARGEST_STEP = 0.4  # in logarithms: a larger correction would rest on prices far from any that were seen
_LEAST_COUNTED = 0.15  # of the seats sold: with fewer sold at a price that could move, the price decides little
_LEAST_RESPONSE = 0.3  # correlation of the change in price with sales; simulated systems show 0.6 to 0.95


def judge_legs(legs: Sequence[Series], context: AuditContext) -> tuple[list[Judgement], dict[str, pa.Table]]:
    """With the tables price_steps and bid_prices. A leg whose bias has changed is counted again from the change."""
    table, every = count_steps(legs, [0] * len(legs), context.database)
    starts = [context.choose_start(leg, find_change(leg, steps)) for leg, steps in zip(legs, every, strict=True)]
    since = [int(leg.days[start]) if start else 0 for leg, start in zip(legs, starts, strict=True)]
    table, present = count_steps(legs, since, context.database) if any(starts) else (table, every)
    judgements = [
        Judgement(
            finding=_with_follow_up(_judge(leg, start, steps, context), follow_up(leg, all_steps, context)),
            nests=NestTests(start=start, tests=[], inflation=np.zeros(0)),
            tables={"bookings": booking_columns(leg, leg.is_censored)},
        )
        for leg, start, steps, all_steps in zip(legs, starts, present, every, strict=True)
    ]
    firsts = pa.table({"series_id": [leg.series_id for leg in legs], "since": np.array(since, "datetime64[D]")})
    flown = table.filter(pc.field("departure_date") <= to_date(context.as_of))
    means = context.database.query("evidence/bid_prices", price_steps=flown, starts=firsts)
    return judgements, {"price_steps": flown, "bid_prices": means}


def _judge(leg: Series, start: int, every: PriceSteps, context: AuditContext) -> Finding:
    steps, is_short = every.counted, len(leg.days) - start < context.settings.min_departures
    is_present = (every.day <= leg.days[-1]) & (every.began_on >= leg.days[start] * bool(start))
    seats_sold = every.sales[is_present].sum() if start else leg.bookings.sum()
    obstacles = [] if is_short else list(_warn_of_prices(steps, float(seats_sold)))
    finding = Finding(
        series=leg,
        start=start,
        caveats=[*obstacles, *warn_of_reading(leg), *warn_of_history(leg, context.as_of)],
        basis="counted",
        skipped=dict.fromkeys(("loss", "backtest"), Skip.NO_MONEY),
    )
    if obstacles or not len(steps.day):
        return finding
    bias, least = Bias.from_steps(steps), _BIAS_FOR_ONE_PCT * np.sqrt(context.settings.materiality_pct)
    by_weekday = split_week(steps)
    if any(part.has_wrong_shape for part in (bias, *by_weekday.values())):
        finding = replace(finding, caveats=[_warn_of_shape(bias), *finding.caveats])
    # Each weekday is a test of its own (Bonferroni). One that is not clearly off keeps its forecast.
    tested = dict[int | None, Bias](by_weekday.items()) or {None: bias}
    p_values = {weekday: min(part.p_value * len(tested), 1.0) for weekday, part in tested.items()}
    faulty = {
        weekday: part.estimate.value
        for weekday, part in tested.items()
        if abs(part.estimate.value) >= least and p_values[weekday] <= CONFIRMING_LEVEL
    }
    finding = replace(
        finding,
        p_value=min(p_values[weekday] for weekday in faulty or tested),
        is_material=bool(faulty),
        diagnosis=_diagnose(faulty),
        columns=bias.to_columns()
        | {"misforecast_share": float(np.abs(np.expm1([*faulty.values()])).sum()) / len(tested)},
    )
    return withdraw_refuted(finding, context.get_trials(leg))


def _with_follow_up(finding: Finding, followed: FollowUp | None) -> Finding:
    """Advice that was taken is not given again from the departures before it, or the forecast would be scaled twice."""
    if not followed or followed.outcome != "taken" or finding.series.days[finding.start] > followed.recommendation.day:
        return replace(finding, follow_up=followed)
    message = (
        "Its latest prices show that the advice was taken, but most of its departures were sold before that. Change "
        "nothing more until enough have flown under the new forecast."
    )
    caveat = Caveat("advice_taken", 1.0, message, holds_back=True)
    return replace(finding, follow_up=followed, caveats=[caveat, *finding.caveats])


def _diagnose(log_biases: dict[int | None, float]) -> Diagnosis:
    """The weekdays that err the same way share one correction, which undoes their mean bias."""
    faults, advice = [], list[Change]()
    for is_over in (True, False):
        if part := {weekday: value for weekday, value in log_biases.items() if (value > 0) == is_over}:
            mean, weekdays = float(np.mean([*part.values()])), [day for day in part if day is not None]
            percent = round(100 * float(np.expm1(-np.clip(mean, -_LARGEST_STEP, _LARGEST_STEP))))
            change = Change(kind=SCALE_FORECAST, value=percent)
            advice += [replace(change, weekday=day + 1) for day in weekdays] or [change]
            words = (
                f"forecasts about {abs(np.expm1(mean)):.0%} too {'much' if is_over else 'little'} demand"
                f"{name_weekdays(weekdays)}, so its bid prices {'fall' if is_over else 'rise'} towards departure"
            )
            faults.append(Fault(is_over=is_over, words=words, weekdays=tuple(weekdays)))
    return Diagnosis(faults=faults, advice=advice)


def _warn_of_prices(steps: PriceSteps, seats_sold: float) -> Iterator[Caveat]:
    """Prices from which no bias can be read. `steps` are the counted ones."""
    share = float(steps.sales.sum() / max(seats_sold, 1))
    if share < _LEAST_COUNTED:
        yield Caveat(
            "price_seldom_free",
            share,
            "Its bid price is nearly always 0, at a floor, unchanged or missing, so there is nothing to judge. A leg "
            "that has seats for everyone rightly has a price of 0.",
            holds_back=True,
        )
    elif (response := _correlate(steps)) < _LEAST_RESPONSE:
        yield Caveat(
            "price_ignores_sales",
            response,
            "Its bid price hardly responds to its sales, so it does not show what the system expected. No finding is "
            "raised. Check that the export has the price for the seats then left, and that the leg is re-optimised.",
            holds_back=True,
        )


def _correlate(steps: PriceSteps) -> float:
    """Of the change in price with the sales, each about its checkpoint's mean."""
    group = np.unique(steps.checkpoint, return_inverse=True)[1]
    sales, change = (
        values - (np.bincount(group, values) / np.bincount(group))[group]
        for values in (steps.sales, steps.sales - steps.expected_sales)
    )
    return float(sales @ change / max(float(np.linalg.norm(sales) * np.linalg.norm(change)), 1e-9))


def _warn_of_shape(bias: Bias) -> Caveat:
    opening, later = (f"{np.expm1(part.value):+.0%}" for part in (bias.opening, bias.later))
    return Caveat(
        "booking_curve_wrong",
        bias.opening.value - bias.later.value,
        f"Against its real sales, the system expects {opening} in the first third of its selling and {later} after "
        "that. So it has the timing of demand wrong, on all or some weekdays, which scaling the forecast would not "
        "mend. No finding is raised. Check its booking curves.",
        holds_back=True,
    )

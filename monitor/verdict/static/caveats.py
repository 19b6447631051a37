"""Checks the paper's assumptions for a series, and says in plain words how each failure qualifies the verdict."""

from collections.abc import Iterator

import numpy as np

from monitor.core.intervals import nested
from monitor.core.series import LATE_SHARE, Series
from monitor.models.effects import COVARIATE
from monitor.models.static.censored import WELL_SEEN
from monitor.models.static.model import DemandModel
from monitor.policy.solver import booking_limits
from monitor.support.text import in_words
from monitor.verdict.caveats import warn_of_convergence, warn_of_undated_cancellations, word_share
from monitor.verdict.finding import Caveat
from monitor.verdict.static.levels import Levels

# Shares of the departures:
_MOSTLY_BEYOND = 0.5  # past this, the recorded limits are the exception, and not what was in force
_SHUT_EARLY_SHARE = 0.1  # fewer are an analyst's occasional hand, and hardly move a mean seat value
_FILLED_SHARE = 0.02  # if fewer could have filled, cancellations hid next to nothing
_THIN_SHARE = 0.2  # on which a class's demand was seen, if that is also under half of WELL_SEEN

_REAL_GAIN, _REAL_MOVE = 0.002, 2  # of revenue, and in seats: less is rounding, and rests on no class's forecast

# Of sales that stop short of a limit:
_FEWEST_OFFERED = 8  # seats: under a smaller limit, ordinary sales end a seat or two short of it by chance
_NEAR_LIMIT = 0.7  # of the seats offered: about what a full class keeps after heavy cancellations
_SELDOM = 0.5  # the limit is reached this share as often as sales end near it, or as the fitted curve expects
_SHORT_Z = 4.5  # of that shortfall as a Poisson count; every series is tried, and a false one withholds a finding
_STEADIEST = 0.5  # variance over mean: a class that mostly fills and then loses a few varies less than demand does


def list_static_caveats(series: Series, model: DemandModel, levels: Levels, is_theft: bool) -> Iterator[Caveat]:
    yield from _warn_of_controls(series, is_theft)
    yield from _warn_of_hidden_closure(series, model)
    yield from warn_of_correlation(model)
    yield from _warn_of_demand(series, model, levels)


def unconfirmed_gain(gain: float | None) -> Caveat:
    return Caveat(
        "gain_not_confirmed",
        gain or 0.0,
        "The levels look off, but the classes' demands move together, which the best levels do not allow for, and "
        "the backtest shows no clear gain from changing them. No finding is raised.",
        holds_back=True,
    )


def _warn_of_controls(series: Series, is_theft: bool) -> Iterator[Caveat]:
    diagnostics = series.diagnostics
    if diagnostics.unnested:
        yield Caveat(
            "limits_not_nested",
            diagnostics.unnested,
            f"On {word_share(diagnostics.unnested)} of departures a class had a higher limit than the class above "
            "it. The tighter limit was taken to apply to both. If classes nest in another order than their fares, "
            "add class_rank.",
        )
    if series.beyond_limits:
        is_common = series.beyond_limits > _MOSTLY_BEYOND
        yield Caveat(
            name="beyond_limits",
            value=series.beyond_limits,
            message=f"On {word_share(series.beyond_limits)} of departures a class sold more than its limit allowed, so "
            "the recorded limits were not always those in force. "
            + ("They cannot be audited until the two agree." if is_common else "Read the loss as approximate."),
            holds_back=is_common,
        )
    if diagnostics.unfinished:
        yield Caveat(
            "missing_rows",
            diagnostics.unfinished,
            f"On {word_share(diagnostics.unfinished)} of departures a usual class is absent, or the lowest class "
            "listed has a protection level. They were audited as given; if rows were lost, demand is understated.",
        )
    shut_early = float((series.is_closed & ~series.is_at_limit).any(axis=1).mean())
    if shut_early > _SHUT_EARLY_SHARE:
        yield Caveat(
            "closed_below_limit",
            shut_early,
            f"On {word_share(shut_early)} of departures a class was shut although it ended below its limit. Seat "
            "values then run low, which leans towards over-protected.",
        )
    is_late = (diagnostics.late or 0) > LATE_SHARE
    if is_late:
        yield Caveat(
            "late_low_classes",
            diagnostics.late or 0,
            f"In {word_share(diagnostics.late or 0)} of pairs of bookings the cheaper came later. The method assumes "
            "that it comes first; fixed levels then tend to protect more than needed, and the gain is approximate.",
        )
    if is_theft:
        is_shown_safe = diagnostics.late is not None and not is_late
        yield Caveat(
            name="theft_nesting",
            value=1.0,
            message="Theft nesting equals standard nesting while low classes book first, which the booking dates "
            "bear out here."
            if is_shown_safe
            else "Theft nesting cannot be audited soundly unless booking dates show that low classes book first. They "
            "do not here, so no finding is raised and the levels shown are only a guide.",
            holds_back=not is_shown_safe,
        )
    gross = series.bookings / max(1 - diagnostics.undated, 1e-9)
    limits = booking_limits(series.protection)
    yield from warn_of_undated_cancellations(
        series, could_fill=bool((nested(gross) >= limits).any(axis=1).mean() > _FILLED_SHARE)
    )


def _warn_of_hidden_closure(series: Series, model: DemandModel) -> Iterator[Caveat]:
    """Sales that pile up just under a limit, and seldom reach it, were cut off by something the archive omits."""
    is_open = (series.offered >= _FEWEST_OFFERED) & (series.demand < 0)
    count, reached = is_open.sum(axis=0), (series.is_censored & is_open).sum(axis=0)
    near = ((series.bookings >= _NEAR_LIMIT * series.offered) & is_open).sum(axis=0) - reached
    suspects = (near >= WELL_SEEN) & (reached < _SELDOM * near)
    if not suspects.any():
        return
    curves = model.parametric
    expected = float((curves.probability_of_at_least(series.offered, model.log_scale) * is_open)[:, suspects].sum())
    seen = reached[suspects].sum()
    is_short = seen < _SELDOM * expected and expected - seen > _SHORT_Z * np.sqrt(expected)
    is_pinned = suspects & (2 * near > count) & (curves.spread**2 * curves.median < _STEADIEST)
    if is_short or is_pinned.any():
        names = [name for name, suspect in zip(series.classes, suspects, strict=True) if suspect]
        yield Caveat(
            "stops_short",
            float(near[suspects].sum() / count[suspects].sum()),
            f"Sales of {in_words(names)} pile up just under the limit and seldom reach it, as when a full class loses "
            "cancellations or no-shows. Demand is then hidden, so no finding is raised. Give a closed column, or "
            "bookings before cancellations.",
            holds_back=True,
        )


def warn_of_correlation(model: DemandModel) -> Iterator[Caveat]:
    if correlation := model.correlation:
        effect = (
            "as with shared surges or buy-up. The best levels are then higher than those shown. The loss is what "
            "those shown would have gained on the departures flown."
            if correlation > 0
            else "as when customers trade one for another. The levels shown are approximate."
        )
        moves = "together" if correlation > 0 else "against each other"
        yield Caveat(
            "correlated_classes",
            correlation,
            f"The classes' demands move {moves} (correlation {correlation:.2f}), {effect}",
        )


def _warn_of_demand(series: Series, model: DemandModel, levels: Levels) -> Iterator[Caveat]:
    seen, count = model.sample.uncensored, series.is_present.sum(axis=0)
    # A class that is rightly kept shut needs no forecast. One matters if it is to get more seats, from either side.
    moved = (levels.protection[1] - levels.protection[0])[levels.revenue[1] > (1 + _REAL_GAIN) * levels.revenue[0]]
    gains_seats = ((moved > _REAL_MOVE) | (np.roll(moved, 1, axis=1) < -_REAL_MOVE)).any(axis=0)
    is_thin = (seen < np.minimum(WELL_SEEN / 2, _THIN_SHARE * count)) & gains_seats
    if is_thin.any():
        names = [name for name, thin in zip(series.classes, is_thin, strict=True) if thin]
        yield Caveat(
            "borrowed_demand",
            float(is_thin.mean()),
            f"{in_words(names)} {'was' if len(names) == 1 else 'were'} nearly always shut or sold out, so demand "
            "there is borrowed from neighbouring classes, and the range of the loss allows for it. Move in steps.",
        )
    is_poor = model.is_poor_fit & np.logical_not(model.has_groups)
    if is_poor.any():
        names = [name for name, poor in zip(series.classes, is_poor, strict=True) if poor]
        remedy = (
            'Compare with demand_model = "kaplan-meier".'
            if model.is_parametric and not model.is_lumpy[is_poor].all()
            else "Kaplan-Meier is used instead."
        )
        yield Caveat(
            "poor_fit",
            float(model.ks_distance.max()),
            f"The fitted curve follows the bookings of {in_words(names)} poorly, so the loss and the levels are less "
            f"sure than they look. {remedy}",
        )
    if not model.is_converged:
        yield warn_of_convergence()
    if COVARIATE in model.effects:
        yield Caveat(
            "informed_levels",
            1.0,
            "The levels already follow swings in demand that the calendar does not explain. Apply the recommended "
            "change as a shift to them, not as fixed levels.",
        )

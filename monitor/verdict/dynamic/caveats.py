"""What qualifies the verdict of a replay. Nothing here is raised by an airline working in the normal way."""

from collections.abc import Iterator

import numpy as np

from monitor.core.intervals import nested
from monitor.core.settings import Settings
from monitor.models.arrivals.cancellations import stops_short
from monitor.policy.priced_fit import PricedFit
from monitor.policy.selling import Sales
from monitor.support.text import in_words
from monitor.verdict.caveats import warn_of_convergence, warn_of_undated_cancellations, word_share
from monitor.verdict.dynamic.loss import Pricing
from monitor.verdict.dynamic.replay import Replay
from monitor.verdict.finding import Caveat

_BEYOND_SHARE, _MOSTLY_BEYOND = 0.03, 0.2  # of the seats sold; a few overrides are part of any airline's work
_UNSEEN_SHARE = 0.3  # of intervals: one missing snapshot in ten, which is harmless, spoils two in ten
_REPLAY_ERROR = 0.02  # of revenue; where no snapshot is missing and nothing is cancelled, the replay is exact
_BORROWED_SHARE = 0.3  # of a class's demand: past this, its rate is as much a guess as a count
_MORE_OPEN = 0.1  # of the intervals: opening such a class for less cannot carry the gain


def list_replay_caveats(fitted: PricedFit, pricing: Pricing, settings: Settings) -> Iterator[Caveat]:
    could_fill = bool((pricing.as_run.open_share < fitted.intervals.is_on_sale).any())
    has_gain = pricing.loss.percent(pricing.loss.low) >= settings.materiality_pct
    yield from warn_of_snapshots(fitted)
    yield from _warn_of_replay(fitted, pricing.replay)
    yield from warn_of_undated_cancellations(fitted.series, could_fill)
    yield from _warn_of_demand(fitted, pricing.advised)
    yield from _warn_of_willingness(fitted, settings.frat5, has_gain)
    if settings.demand_model != "parametric":
        yield Caveat(
            "demand_model_unused",
            1.0,
            f'demand_model = "{settings.demand_model}" does not apply to this series, whose limits move or whose '
            "customers cancel or buy up. Its demand is fitted as requests over time, which are negative binomial.",
        )


def _warn_of_willingness(fitted: PricedFit, frat5: tuple[float, ...], has_gain: bool) -> Iterator[Caveat]:
    """A stated curve can show a gain, if nobody buys above the cheapest class. It cannot show that there is none."""
    model, classes = fitted.model, fitted.series.classes
    if not (model.shoppers and model.is_willingness_assumed):
        return
    is_guess = model.sign_of_shoppers == "dominant"
    holds_back = is_guess or not has_gain
    so_far = np.cumsum(model.curve.requests.sum(axis=1))
    halfway = model.curve.days_before[max(int(np.searchsorted(so_far, so_far[-1] / 2)) - 1, 0)]
    yield Caveat(
        "willingness_unseen",
        model.shoppers.frat5_error,
        f"{classes[-1]} is nearly always open{' and sells far more than any other class' * is_guess}, which is how a "
        "spiral down looks, so what its customers would pay cannot be seen. The figures assume that half of those who "
        f"shop would pay {frat5[0]:g} times the lowest fare early on and {frat5[-1]:g} times at departure (the frat5 "
        f"setting), and the range of the loss is wide. {'No verdict is given. ' * holds_back}To find out, try closing "
        f"{classes[-1]} from {halfway} days out on one departure in five, for eight weeks: the audit then measures it.",
        holds_back=holds_back,
    )


def warn_of_snapshots(fitted: PricedFit) -> Iterator[Caveat]:
    intervals = fitted.intervals
    # Net of cancellations, whose seats may well be sold again before the next snapshot.
    past_limit = (nested(intervals.change) - intervals.availability) * intervals.is_on_sale
    beyond = float(np.maximum(past_limit.max(axis=-1), 0).sum() / max(fitted.model.sold.sum(), 1))
    if beyond > _BEYOND_SHARE:
        is_common = beyond > _MOSTLY_BEYOND
        yield Caveat(
            name="beyond_limits",
            value=beyond,
            message=f"{word_share(beyond)} of seats were sold beyond the limits of the snapshot before, so limits also "
            "moved between snapshots. "
            + ("No finding is raised. " if is_common else "The loss is understated. ")
            + "Export a snapshot each time the limits are reset.",
            holds_back=is_common,
        )
    if fitted.model.curve.cancel_chance.any() and stops_short(intervals, fitted.model.sold, fitted.model.availability):
        yield Caveat(
            "stops_short",
            1.0,
            "Sales pile up just under their limits, as when a class fills and loses bookings again between two "
            "snapshots. Its demand is then hidden, so no finding is raised. Export snapshots more often, or booking "
            "records with their cancellations dated.",
            holds_back=True,
        )
    unseen = float(1 - intervals.is_observed[~intervals.is_opening].mean())
    if unseen > _UNSEEN_SHARE:
        yield Caveat(
            "missing_snapshots",
            unseen,
            f"{word_share(unseen)} of the intervals between checkpoints lack a snapshot at one end. Their bookings are "
            "the model's, so the loss is less sure than it looks.",
        )


def _warn_of_replay(fitted: PricedFit, replay: Replay) -> Iterator[Caveat]:
    series = fitted.series
    if series.diagnostics.capped:
        yield Caveat(
            "capped_availability",
            series.diagnostics.capped,
            f"For {word_share(series.diagnostics.capped)} of the classes on sale, the archive shows that they were "
            "open "
            "but not how many seats they had. The loss is approximate, and no adjustment or change to the limits in "
            "force can be priced. Export booking_limit, or availability without a cap.",
        )
    rows = fitted.is_replayable
    earned = float(np.vdot(series.bookings[rows], series.fares[rows]))
    denied = np.maximum(series.nest_bookings[:, -1] - fitted.inventory.final, 0) * fitted.inventory.denied_cost
    error = (float(replay.as_run[rows].sum()) + float(denied[rows].sum())) / earned - 1 if earned else 0.0
    if abs(error) > _REPLAY_ERROR + 1 / max(rows.sum(), 1):
        yield Caveat(
            "replay_mismatch",
            error,
            f"Replayed under their own limits, the departures earn {word_share(abs(error))} "
            f"{'more' if error > 0 else 'less'} than they did, so the loss is approximate. Check that the snapshots "
            "hold the limits that were in force.",
        )


def _warn_of_demand(fitted: PricedFit, advised: Sales) -> Iterator[Caveat]:
    model, is_observed = fitted.model, fitted.intervals.is_observed
    by_step = model.borrowed[model.periods.of_step]
    share = (by_step * model.curve.requests).sum(axis=0) / (model.curve.requests.sum(axis=0) + 1e-9)
    is_thin = (share > _BORROWED_SHARE) & (
        (advised.open_share - model.open_share)[is_observed].mean(axis=0) > _MORE_OPEN
    )
    if is_thin.any():
        names = [name for name, thin in zip(fitted.series.classes, is_thin, strict=True) if thin]
        yield Caveat(
            "borrowed_demand",
            float(is_thin.mean()),
            f"{in_words(names)} {'was' if len(names) == 1 else 'were'} nearly always shut when the schedule would sell "
            "it, so demand there is borrowed from neighbouring classes, and the range of the loss allows for it. Move "
            "in steps.",
        )
    if not model.is_converged:
        yield warn_of_convergence()

"""What the airline's system gives up against the best of the alternatives replayed, with an interval."""

import numpy as np
from scipy.special import ndtr

from monitor.policy.priced_fit import PricedFit
from monitor.policy.selling import Sales
from monitor.stats.means import Mean
from monitor.support.arrays import Ints
from monitor.verdict.dynamic.replay import ROUNDING
from monitor.verdict.finding import Z_90, Loss

_MODEL_ERROR = 0.08  # of the loss: the refused requests are the model's, and no model is exactly right
_BORROWED_ERROR = 0.25  # of the revenue from borrowed rates: they may be half off, at a margin of half the fare
_FRAT5_ELASTICITY = 0.7  # of the loss to FRAT5 - 1, which sets the fares that closing a class would bring
_SHOPPERS_ERROR = 0.0025  # of revenue: each sale rests on a drawn willingness to pay. Measured on well-run series
_CAPPED_ERROR = 0.2  # of the loss, where no open class shows its seats: limits reached between snapshots go unseen
_HIDDEN_SALES_ERROR = 0.004  # of revenue, for each unit of cancellation hazard whose sales had to be drawn


def gain_error(fitted: PricedFit, gain: Mean, as_run: Sales, better: Sales, scored: Ints) -> float:
    """The standard error of the paired replays, widened for the demand that the model had to supply."""
    intervals, model = fitted.intervals, fitted.model
    added = np.maximum(better.open_share - as_run.open_share, 0) * better.sold / np.maximum(better.open_share, 1e-9)
    borrowed = model.borrowed[model.periods.of_step[intervals.last_step]]
    unsure = intervals.by_departure(added * borrowed)[scored] * fitted.series.fares[scored]
    errors = [gain.error, _MODEL_ERROR * gain.value, _BORROWED_ERROR * unsure.sum() / len(scored)]
    earned = float(as_run.revenue[scored].mean())
    errors.append(_CAPPED_ERROR * fitted.series.diagnostics.capped * gain.value)
    if model.shoppers:
        errors += [_FRAT5_ELASTICITY * model.shoppers.frat5_error * gain.value, _SHOPPERS_ERROR * earned]
    if intervals.cancelled is None and model.curve.cancel_chance.any():
        errors.append(_HIDDEN_SALES_ERROR * float(model.curve.cancel_chance.mean(axis=1).sum()) * earned)
    return float(np.linalg.norm(errors))


def loss_of(earned: float, gain: Mean) -> Loss:
    """`earned` and `gain` are per departure. A system that beats every alternative has lost nothing."""
    earned = max(earned, 0.0)  # denied boardings can cost more than a departure earns
    amount, margin = gain.value if gain.value > ROUNDING * earned else 0.0, Z_90 * gain.error
    return Loss(
        optimum=earned + amount,
        amount=amount,
        low=max(gain.value - margin, 0.0),
        high=min(amount + margin, earned + amount),
    )


def materiality_p_value(earned: float, gain: Mean, materiality_pct: float) -> float:
    """Against a gain too small to matter. Even EMSR-b fails the test on seat values, given enough departures."""
    return float(ndtr((earned * materiality_pct / 100 - gain.value) / max(gain.error, 1e-12)))

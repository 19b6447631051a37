"""Values a route's advice by what the whole route gains when all of it is followed.

A customer refused on one flight may take the next. Refusing then costs the route less than the fare, and a seat that is
opened may only move a booking. So the route is replayed as one, as run and with all its remedies together, and that
gain is shared among the remedies in proportion to what each would gain on a lone flight.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.series import Series
from monitor.models.recapture.fit import Recapture
from monitor.models.recapture.requests import route_requests
from monitor.policy.route_selling import Flight, route_revenues
from monitor.stats.means import Mean
from monitor.support.arrays import Floats, Ints
from monitor.support.days import YEAR_DAYS
from monitor.support.text import in_words
from monitor.verdict.finding import Z_90, Caveat, Finding, Gain, Loss
from monitor.verdict.replayed.analysis import ReplayAnalysis
from monitor.verdict.replayed.remedy import follow_advice

_OTHER_DOSES = (0.6, 1.5)  # of the changes advised, which are those best for a lone flight


@dataclass(frozen=True, kw_only=True)
class Stake:
    """What is kept of a flight's analysis until its whole route has been examined.

    The protections are [interval, class]. `remedied` is None unless it is likely to be flagged, and differs from
    `recorded` only on the departures of `scored_days`.
    """

    flight: Flight
    recorded: Floats
    remedied: Floats | None
    scored_days: Ints


def is_shared(recapture: Recapture | None) -> bool:
    return bool(recapture and recapture.rate.z > Z_90)


def stake_of(analysis: ReplayAnalysis, finding: Finding) -> Stake:
    fitted, pricing, curve, remedied = analysis.fitted, analysis.pricing, analysis.fitted.model.curve, None
    if finding.may_be_flagged(analysis.night.settings) and finding.diagnosis.gain:
        advised = follow_advice(fitted, pricing, finding.diagnosis.advice)
        is_scored = np.isin(fitted.intervals.departure, pricing.scored)[:, None]
        remedied = np.where(is_scored, advised, pricing.replay.recorded)
    return Stake(
        flight=Flight(
            inventory=replace(fitted.inventory, timeline=pricing.replay.departures.timeline),
            days=fitted.series.days,
            ends=curve.days_before[fitted.intervals.last_step],
            is_fixed=analysis.system.is_fixed,
            is_resold=curve.is_resold,
            is_threshold=curve.is_threshold,
        ),
        recorded=pricing.replay.recorded,
        remedied=remedied,
        scored_days=fitted.series.days[pricing.scored],
    )


def valued_together(
    recapture: Recapture, stakes: Mapping[int, Stake], findings: Mapping[int, Finding]
) -> list[Finding]:
    """The findings that have a remedy, at their share of the route's gain. All are by series id."""
    ids = [fit.series.series_id for fit in recapture.fits]
    route, advised = [stakes[one] for one in ids], [one for one in ids if stakes[one].remedied is not None]
    if not advised:
        return []
    first_day = max(
        min(stakes[one].scored_days[0] for one in advised), max(own.flight.days[-1] for own in route) - YEAR_DAYS
    )
    requests = route_requests(recapture, first_day, np.random.default_rng(ids[0]))
    flights = [stake.flight for stake in route]
    as_run = route_revenues(flights, requests, [stake.recorded for stake in route])
    alone = sum(_gain(findings[one]).amount * (stakes[one].scored_days >= first_day).sum() for one in advised)

    def ratio_at(dose: float) -> float:
        """The route's gain from so many times the changes advised, over what lone flights would gain from those."""
        protected = [
            own.recorded if own.remedied is None else np.maximum(own.recorded + dose * (own.remedied - own.recorded), 0)
            for own in route
        ]
        return max(float((route_revenues(flights, requests, protected) - as_run).sum()) / max(alone, 1e-9), 0.0)

    ratio = ratio_at(1)
    # The ratio is 1 without recapture, and is taken to move in proportion to the rate.
    error = abs(1 - ratio) * recapture.rate.error / recapture.rate.value
    best = max(ratio, *map(ratio_at, _OTHER_DOSES))
    return [_scaled(findings[one], Mean(ratio, error), best) for one in advised]


def _gain(finding: Finding) -> Gain:
    assert finding.diagnosis.gain
    return finding.diagnosis.gain


def _scaled(finding: Finding, ratio: Mean, best: float) -> Finding:
    """The loss is what the remedy gains. Its interval reaches what the `best` dose of it might, or a further change."""
    alone, loss, tested = _gain(finding), finding.loss, finding.backtest
    assert loss
    error = np.hypot(ratio.value * (alone.high - alone.amount) / Z_90, ratio.error * alone.amount)
    remedy = Gain.of(Mean(ratio.value * alone.amount, float(error)))
    return replace(
        finding,
        loss=Loss(
            optimum=loss.optimum - loss.amount + remedy.amount,
            amount=remedy.amount,
            low=remedy.low,
            high=min(
                max(remedy.high, (best + Z_90 * ratio.error) * loss.high), loss.optimum - loss.amount + remedy.amount
            ),
        ),
        diagnosis=replace(finding.diagnosis, gain=remedy),
        backtest=tested and replace(tested, is_assumed=True),  # it took the flight to be alone
        columns={**finding.columns, "alone_remedy_pct": loss.percent(alone.amount)},
    )


def valued_alone(finding: Finding, failed: Sequence[Series]) -> Finding:
    """For a flight whose route could not be valued as one, because the audit of its `failed` flights did not finish."""
    gain, loss = finding.diagnosis.gain, finding.loss
    if not (gain and loss):
        return finding
    message = (
        f"The audit of {in_words([str(series.names[1]) for series in failed])} failed tonight, so this flight is "
        "valued as if it flew alone. If refused customers take the route's other flights, the route gains less, and "
        "perhaps nothing."
    )
    return replace(
        finding,
        loss=replace(loss, low=0.0),
        diagnosis=replace(finding.diagnosis, gain=replace(gain, low=0.0)),
        caveats=[*finding.caveats, Caveat("valued_alone", float(len(failed)), message)],
    )

"""Values a route's advice by what the whole route gains when all of it is followed.

A customer refused on one flight may take the next. Refusing then costs the route less than the fare, and a seat that is
opened may only move a booking. So the route is replayed as one, as run and with all its remedies together, and that
gain is shared among the remedies in proportion to what each would gain on a lone flight.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.advice.changes import SCALE
from monitor.core.series import Series
from monitor.models.recapture.fit import Recapture
from monitor.models.recapture.requests import route_requests
from monitor.policy.route_selling import Flight, route_revenues
from monitor.support.arrays import Floats, Ints
from monitor.support.days import YEAR_DAYS
from monitor.support.text import in_words
from monitor.verdict.finding import Z_90, Caveat, Finding, Gain, Loss
from monitor.verdict.replayed.analysis import ReplayAnalysis
from monitor.verdict.replayed.remedy import follow_advice

_OTHER_DOSES = (0.6, 1.5)  # of the changes advised, which are those best for a lone flight
# Where shoppers compare, the fit overstates the demand for a class that is mostly shut: by a third to a half, in
# simulation. So the headline takes that demand at the first of these factors, and the interval reaches the second.
_UNSEEN_FACTORS = (0.6, 0.4)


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


@dataclass(frozen=True, kw_only=True)
class _Ratio:
    """The route's gain over what lone flights would gain, from the `least` to the `most` that its demand may give.

    `error` is that of the recapture's rate, and `best` is the ratio at the best dose of the advice.
    """

    headline: float
    least: float
    most: float
    error: float
    best: float


def is_shared(recapture: Recapture | None) -> bool:
    return bool(recapture and (recapture.rate.z > Z_90 or recapture.comparing))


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
    advised = [one for one in ids if stakes[one].remedied is not None]
    # The programme of a lone flight is far from the best where its shoppers are the whole route's.
    withheld = [one for one in advised if recapture.comparing and findings[one].diagnosis.advice[0].kind != SCALE]
    valued = [_with_comparing(findings[one], recapture.comparing, holds_back=True) for one in withheld]
    if not (advised := [one for one in advised if one not in withheld]):
        return valued
    route = [replace(stakes[one], remedied=None) if one in withheld else stakes[one] for one in ids]
    first_day = max(
        min(stakes[one].scored_days[0] for one in advised), max(own.flight.days[-1] for own in route) - YEAR_DAYS
    )
    alone = sum(_gain(findings[one]).amount * (stakes[one].scored_days >= first_day).sum() for one in advised)
    gain, *other_doses = _replay_route(recapture, route, first_day, (1, *_OTHER_DOSES)) / max(alone, 1e-9)
    # The ratio is 1 without recapture, and is taken to move in proportion to the rate.
    error = abs(1 - gain) * recapture.rate.error / max(recapture.rate.value, recapture.comparing)
    ratio = _Ratio(headline=gain, least=gain, most=gain, error=error, best=max(gain, *other_doses))
    if not recapture.comparing:
        return [_scaled(findings[one], ratio) for one in advised]
    cautious, least = (
        _replay_route(recapture.with_less_unseen(factor), route, first_day, (1,))[0] / max(alone, 1e-9)
        for factor in _UNSEEN_FACTORS
    )
    ratio = replace(ratio, headline=min(gain, cautious), least=min(gain, cautious, least), most=max(gain, least))
    return valued + [_with_comparing(_scaled(findings[one], ratio), recapture.comparing) for one in advised]


def _replay_route(recapture: Recapture, route: Sequence[Stake], first_day: int, doses: Sequence[float]) -> Floats:
    """The route's gain from so many times the changes advised, on its departures from `first_day` on."""
    requests = route_requests(recapture, first_day, np.random.default_rng(recapture.fits[0].series.series_id))

    def revenue(dose: float) -> float:
        protected = [
            own.recorded if own.remedied is None else np.maximum(own.recorded + dose * (own.remedied - own.recorded), 0)
            for own in route
        ]
        return float(route_revenues([stake.flight for stake in route], requests, protected).sum())

    return np.maximum(np.array([revenue(dose) for dose in doses]) - revenue(0), 0.0)


def _with_comparing(finding: Finding, share: float, *, holds_back: bool = False) -> Finding:
    consequence = (
        "Its own sales call for limits that no one percentage gives, but those would be for a flight that flew alone. "
        "So no finding is raised."
        if holds_back
        else "The gain then rests on demand for fares that were mostly shut. The figure given is the cautious one."
    )
    message = (
        f"About {share:.0%} of the route's shoppers take the day's cheapest fare on any of its flights. {consequence}"
    )
    return replace(
        finding, caveats=[*finding.caveats, Caveat("shoppers_compare", share, message, holds_back=holds_back)]
    )


def _gain(finding: Finding) -> Gain:
    assert finding.diagnosis.gain
    return finding.diagnosis.gain


def _scaled(finding: Finding, ratio: _Ratio) -> Finding:
    """The loss is what the advice gains. Its interval reaches what the best dose of it might, or a further change."""
    alone, loss, tested = _gain(finding), finding.loss, finding.backtest
    assert loss
    margin = float(np.hypot(ratio.most * (alone.high - alone.amount), Z_90 * ratio.error * alone.amount))
    remedy = Gain(
        amount=ratio.headline * alone.amount,
        low=max(ratio.least * alone.amount - margin, 0.0),
        high=ratio.most * alone.amount + margin,
    )
    optimum = loss.optimum - loss.amount + remedy.amount
    high = min(max(remedy.high, (ratio.best + Z_90 * ratio.error) * loss.high), optimum)
    return replace(
        finding,
        loss=Loss(optimum=optimum, amount=remedy.amount, low=remedy.low, high=high),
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

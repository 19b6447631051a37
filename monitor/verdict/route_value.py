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
from monitor.policy.route_selling import route_revenues
from monitor.support.arrays import Floats
from monitor.support.days import YEAR_DAYS
from monitor.support.text import in_words
from monitor.verdict.finding import Z_90, Caveat, Finding, Gain, Loss
from monitor.verdict.judgement import ReplayedFlight
from monitor.verdict.tables import Columns

_OTHER_DOSES = (0.6, 1.5)  # of the changes advised, which are those best for a lone flight
# Where shoppers compare, the fit overstates the demand for a class that is mostly shut: by a third to a half, in
# simulation. So the headline takes that demand at the first of these factors, and the interval reaches the second.
_UNSEEN_FACTORS = (0.6, 0.4)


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


def value_route(
    findings: Sequence[Finding], flights: Mapping[int, ReplayedFlight], recapture: Recapture | None
) -> list[Finding]:
    """The route's findings, with the money that the whole route would gain. `flights` are by series id."""
    by_id = {finding.series.series_id: finding for finding in findings}
    failed = [finding.series for finding in findings if "failure" in finding.columns]
    sharing = [fit.series.series_id for fit in recapture.fits] if recapture else []
    is_shared = recapture is not None and (recapture.rate.z > Z_90 or bool(recapture.comparing))
    if recapture and is_shared and not any("failure" in by_id[key].columns for key in sharing):
        by_id |= {finding.series.series_id: finding for finding in _value_together(recapture, flights, by_id)}
    for key, finding in by_id.items():
        if recapture and key in sharing:
            finding = replace(finding, columns={**finding.columns, **_recapture_columns(recapture)})
        is_alone = finding.columns.get("is_replayed") and "alone_remedy_pct" not in finding.columns
        by_id[key] = _value_alone(finding, failed) if failed and is_alone and (is_shared or not recapture) else finding
    return list(by_id.values())


def _recapture_columns(recapture: Recapture) -> Columns:
    ends = (("", 0), ("_low", -Z_90), ("_high", Z_90))
    rate = recapture.rate
    return {f"recapture_rate{end}": float(np.clip(rate.value + z * rate.error, 0, 1)) for end, z in ends}


def _value_together(
    recapture: Recapture, flights: Mapping[int, ReplayedFlight], findings: Mapping[int, Finding]
) -> list[Finding]:
    """The findings that have a remedy, at their share of the route's gain. All are by series id."""
    ids = [fit.series.series_id for fit in recapture.fits]
    advised = [key for key in ids if flights[key].advised is not None]
    # The programme of a lone flight is far from the best where its shoppers are the whole route's.
    withheld = [key for key in advised if recapture.comparing and findings[key].diagnosis.advice[0].kind != SCALE]
    valued = [_with_comparing(findings[key], recapture.comparing, holds_back=True) for key in withheld]
    if not (advised := [key for key in advised if key not in withheld]):
        return valued
    route = [replace(flights[key], advised=None) if key in withheld else flights[key] for key in ids]
    first_day = max(
        min(flights[key].scored_days[0] for key in advised),
        max(replayed.flight.days[-1] for replayed in route) - YEAR_DAYS,
    )
    alone = sum(_gain(findings[key]).amount * (flights[key].scored_days >= first_day).sum() for key in advised)
    gain, *other_doses = _replay_route(recapture, route, first_day, (1, *_OTHER_DOSES)) / max(alone, 1e-9)
    # The ratio is 1 without recapture, and is taken to move in proportion to the rate.
    error = abs(1 - gain) * recapture.rate.error / max(recapture.rate.value, recapture.comparing)
    ratio = _Ratio(headline=gain, least=gain, most=gain, error=error, best=max(gain, *other_doses))
    if not recapture.comparing:
        return [_scaled(findings[key], ratio) for key in advised]
    cautious, least = (
        _replay_route(recapture.with_less_unseen(factor), route, first_day, (1,))[0] / max(alone, 1e-9)
        for factor in _UNSEEN_FACTORS
    )
    ratio = replace(ratio, headline=min(gain, cautious), least=min(gain, cautious, least), most=max(gain, least))
    return valued + [_with_comparing(_scaled(findings[key], ratio), recapture.comparing) for key in advised]


def _replay_route(
    recapture: Recapture, route: Sequence[ReplayedFlight], first_day: int, doses: Sequence[float]
) -> Floats:
    """The route's gain from so many times the changes advised, on its departures from `first_day` on."""
    requests = route_requests(recapture, first_day, np.random.default_rng(recapture.fits[0].series.series_id))

    def revenue(dose: float) -> float:
        protected = [
            replayed.recorded
            if replayed.advised is None
            else np.maximum(replayed.recorded + dose * (replayed.advised - replayed.recorded), 0)
            for replayed in route
        ]
        return float(route_revenues([replayed.flight for replayed in route], requests, protected).sum())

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


def _value_alone(finding: Finding, failed: Sequence[Series]) -> Finding:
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

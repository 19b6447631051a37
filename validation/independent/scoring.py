"""Audits a year of a case's history, follows all the advice, and lets the customers come again."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from validation.independent import advice, archive, cases, yardstick
from validation.independent.selling import sell

# The eight weeks that levels and schedules are made for, often enough over to be about as sure as a year.
NEXT_WEEKS = pd.date_range(cases.YEAR[-1], periods=8 * 7 + 1)[1:]
FRESH_DAYS = NEXT_WEEKS.append([NEXT_WEEKS] * 6)


@dataclass(frozen=True, kw_only=True)
class Judged:
    """A series."""

    verdict: str
    right_verdict: str | None
    room_pct: float
    is_covered: bool  # the room lies within the loss's interval

    @property
    def is_flagged(self):
        return self.verdict in advice.FLAGS


@dataclass(frozen=True, kw_only=True)
class Score:
    """A route. Gains are those of following all its advice together, in percent of the whole route's revenue."""

    case: str
    fault: str
    series: tuple
    remedy: str | None  # None where nothing was flagged
    room_pct: float
    claimed_pct: float
    claimed_range: tuple
    made_pct: float
    recapture: tuple  # the true rate, the estimate and its interval


def score_case(case, *, audit, series, seed, fresh=False):
    """`audit` is `monitor.audit`. It gets all the routes at once, since its false discovery rate is a network's."""
    count = -(-series // len(case.market.popularity))
    routes = [cases.route(case, number=number, seed=seed) for number in range(count)]
    history = pd.concat([history_of(case, route) for route in routes], ignore_index=True)
    result, sheets = advice.audit_with_workbook(audit, history, **case.settings)
    return [score_route(case, route, result.series.set_index("flight"), sheets, fresh=fresh) for route in routes]


def history_of(case, route):
    sales = sell(route.market, route.airline, route.customers())
    return archive.export(route.market, sales, dates=cases.YEAR, route=route.number, control=case.control)


def score_route(case, route, findings, sheets, *, fresh):
    market, advised = route.market, route.airline
    customers = route.customers(FRESH_DAYS, fresh=True) if fresh else route.customers()
    earned = sell(market, route.airline, customers).revenue.sum(axis=0)
    share = earned / earned.sum()
    room_pct = yardstick.room_pct(market, route.airline, customers, well_run=route.well_run)
    series, remedies, claimed_pct = [], [], np.zeros((len(earned), 3))
    for flight, number in enumerate(archive.flight_numbers(market, route.number)):
        finding = findings.loc[number]
        true_loss = 100 * room_pct[flight] / (100 + room_pct[flight])
        series.append(
            Judged(
                verdict=finding.verdict,
                right_verdict=route.fault.verdict,
                room_pct=room_pct[flight],
                is_covered=bool(finding.loss_pct_low <= true_loss <= finding.loss_pct_high),
            )
        )
        if series[-1].is_flagged:
            given = advice.read(sheets, number, market=market, flight=flight)
            advised, claimed_pct[flight] = given.followed_by(advised), _claimed_pct(finding)
            remedies.append(given.remedy)
    return Score(
        case=case.name,
        fault=route.fault.name,
        series=tuple(series),
        remedy=min(remedies, key=advice.REMEDIES.index, default=None),
        room_pct=share @ room_pct,
        claimed_pct=share @ claimed_pct[:, 0],
        claimed_range=tuple(share @ claimed_pct[:, 1:]),
        made_pct=100 * (yardstick.revenue(market, advised, customers) / earned.sum() - 1),
        recapture=(market.recapture, finding.recapture_rate, finding.recapture_rate_low, finding.recapture_rate_high),
    )


def _claimed_pct(finding):
    """The worklist's money and the ends of its range, in percent of the revenue that the flight earned."""
    money = np.nan_to_num(finding[["remedy_per_year", "remedy_per_year_low", "remedy_per_year_high"]].to_numpy(float))
    return 100 * money / (finding.loss_per_year * (100 / finding.loss_pct - 1)) if money.any() else money

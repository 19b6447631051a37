"""Studies of routes as they are flown: renumbered flights, foreseen peaks, and limits that swing for no reason.

Each audits a year with eight weeks still on sale, and gives its measures by name. `audit` is `monitor.audit`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from validation.independent import advice, archive, cases, scoring
from validation.independent.selling import sell
from validation.independent.timetable import renumbered

DATES, AS_OF = cases.YEAR.append(scoring.NEXT_WEEKS), cases.YEAR[-1]
TWO_FLIGHTS = cases.Case(name="renumbered", market=replace(cases.FENCED, popularity=(1.1, 0.9)))
PEAKS = cases.Case(name="peaks", market=replace(cases.FENCED, peak_share=0.07), faults=(cases.WELL_RUN,))
SWINGS = cases.Case(name="swings", market=cases.FENCED, faults=(cases.SWINGS,))
NEAR_DAYS = 42


def exported(route):
    sales = sell(route.market, route.airline, route.customers(DATES))
    rows = archive.export(route.market, sales, dates=DATES, route=route.number, as_of=AS_OF)
    return rows.astype({"flight": str})


def renumbering(*, audit, series, seed):
    routes = [cases.route(TWO_FLIGHTS, number=number, seed=seed) for number in range(series // 2)]
    rows = pd.concat(renumbered(exported(route), seed=[seed, route.number]) for route in routes)
    true_flight = rows.groupby("flight").true_flight.first()
    result, sheets = advice.audit_with_workbook(audit, rows.drop(columns="true_flight"))
    unchanged = advice.audit_with_workbook(
        audit, rows.assign(flight=rows.true_flight).drop(columns=["true_flight", "departure_time"])
    )
    is_today = result.series.flight.isin(rows.flight[rows.departure_date == AS_OF])
    links = result.series.set_index("flight").continues.dropna().str.split(", ").explode()
    on_sale = rows[rows.departure_date > AS_OF].groupby(["flight", "departure_date"]).size().index
    forecast = result.outlook.dropna(subset="forecast_bookings")
    return {
        "today's flights judged": (result.series[is_today].verdict != "insufficient_data").sum() / (2 * len(routes)),
        "departures forecast, under their own numbers": on_sale.isin(
            list(zip(forecast.flight, pd.to_datetime(forecast.departure_date), strict=True))
        ).mean(),
        "retired numbers flagged": result.series[~is_today].verdict.isin(advice.FLAGS).sum() / len(links),
        "links wrong": (true_flight[links.index].to_numpy() != true_flight[links].to_numpy()).mean(),
        "gain made, of that with no renumbering": _made(routes, result, sheets, true_flight)
        / _made(routes, *unchanged, {}),
    }


def _made(routes, result, sheets, true_flight):
    sheets = {name: sheet.replace({"Flight": dict(true_flight)}) for name, sheet in sheets.items()}
    findings = result.series.replace({"flight": dict(true_flight)}).sort_values("last_departure")
    findings = findings.drop_duplicates("flight", keep="last").set_index("flight")
    return sum(scoring.score_route(TWO_FLIGHTS, route, findings, sheets, fresh=False).made_pct for route in routes)


def peaks(*, audit, series, seed):
    _, outlook = _outlook(PEAKS, range(series), audit, seed)
    peak = outlook[outlook.is_peak]
    near = peak[peak.days_before <= NEAR_DAYS]
    return {
        f"peaks from {NEAR_DAYS} days out: demand to come, over the true": near.demand_to_come.sum()
        / near.to_come.sum(),
        "peaks alerted": peak.alert.notna().mean(),
        "peaks told to change": peak.is_listed.mean(),
    }


def swings(*, audit, series, seed):
    found, outlook = _outlook(SWINGS, range(1, 2 * series, 2), audit, seed)
    return {
        "flagged": found.verdict.isin(advice.FLAGS).mean(),
        "limits taken to foretell demand": found.demand_effects.str.contains("foresight").mean(),
        "mean error of the demand to come, over its mean": (outlook.demand_to_come - outlook.to_come).abs().mean()
        / outlook.to_come.mean(),
    }


def _outlook(case, numbers, audit, seed):
    """The series table, and the outlook with the truth beside it."""
    routes = [cases.route(case, number=number, seed=seed) for number in numbers]
    result = audit(pd.concat(map(exported, routes)), workers=1)
    outlook = result.outlook.assign(departure_date=pd.to_datetime(result.outlook.departure_date).astype(DATES.dtype))
    return result.series, outlook.merge(pd.concat(map(_truth, routes)))


def _truth(route):
    """The seats wanted, in a class that is on sale, after each checkpoint of a lone flight's departures."""
    market, customers = route.market, route.customers(DATES)
    events, parties = customers.events, customers.parties
    party, days_before = events.party[~events.is_cancellation], events.days_before[~events.is_cancellation]
    seats = parties.seats[party] * (days_before > market.by_class(market.advance_purchase)[parties.dearest[party]])
    columns = {
        "flight": archive.flight_numbers(market, route.number)[0],
        "departure_date": DATES,
        "is_peak": customers.days.is_peak,
    }
    return pd.concat(
        pd.DataFrame(columns).assign(
            days_before=out, to_come=np.bincount(parties.day[party], seats * (days_before < out))
        )
        for out in market.checkpoints
    )


STUDIES = {"renumbered": renumbering, "peaks": peaks, "swings": swings}

"""An airline that carries out a trial's plan, from the day of the draw on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from validation.independent import advice, archive, cases
from validation.independent.as_flown import AS_OF, DATES
from validation.independent.forecast import purchases
from validation.independent.selling import sell
from validation.independent.systems import Change

LASTING = cases.Case(name="trial", market=replace(cases.THREE_FLIGHTS, recapture=0.3, shock_persistence=0.7))
DAYS_LEFT = (DATES - AS_OF).days.to_numpy()[:, None]


@dataclass(frozen=True)
class Flown:
    """A route over the audited year and the eight weeks after it."""

    case: cases.Case
    route: cases.Route

    @cached_property
    def customers(self):
        return self.route.customers(DATES)

    @property
    def flights(self):
        return archive.flight_numbers(self.route.market, self.route.number)

    def sales(self, changes=()):
        airline = self.route.airline
        return sell(self.route.market, replace(airline, changes=(*airline.changes, *changes)), self.customers)

    def rows(self, changes=(), as_of=AS_OF):
        market, number = self.route.market, self.route.number
        found = archive.export(
            market, self.sales(changes), dates=DATES, route=number, control=self.case.control, as_of=as_of
        )
        return found.astype({"flight": str})

    def changes(self, sheets, plan, is_everywhere=False):
        """The plan's changes on its advised departures, or else on all of them. `sheets` are the draw's workbook."""
        found = []
        for flight, number in enumerate(self.flights):
            own = plan[plan.flight == number]
            if own.verdict.isna().all():
                continue
            if own.purpose.iloc[0] == "learn":
                change = Change(step=int(own.fare_step.dropna().iloc[0]))
            else:
                change = advice.read(sheets, number, market=self.route.market, flight=flight).change
            dates = pd.to_datetime(own.departure_date[is_everywhere | (own.arm == "advised")])
            only = np.outer(DATES.isin(dates), np.arange(len(self.flights)) == flight)
            found.append(replace(change, only=only, days_left=DAYS_LEFT))
        return found

    def elasticity(self):
        """A ladder's true one, at the fare and time of each seat that it sold in the year."""
        market = self.route.market
        buyers = np.einsum("s,wstoc->wto", market.by_segment("seats"), purchases(market))
        slopes = -np.gradient(np.log(buyers), np.log(market.fares), axis=2)[self.customers.days.willingness]
        sold = np.diff(self.sales().bookings[:, 0], axis=1)
        return np.average(slopes[DATES <= AS_OF], weights=sold[DATES <= AS_OF])

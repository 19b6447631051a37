"""One simulated series whose system resets its limits at every checkpoint, well or badly, and the truth about it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.core.history import History
from monitor.core.intervals import nested
from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.requests import Requests, draw_requests
from monitor.policy.fixed_limits import FixedLevels, best_levels
from monitor.policy.rules import METHODS, Inventory, by_programme, learning_rule
from monitor.policy.selling import Departures, Rule, Sales
from monitor.simulation.flight import FRIDAY, TUESDAY
from monitor.simulation.horizon import build_timeline, draw_curve
from monitor.simulation.market import Market, World, draw_market, draw_seats
from monitor.support.arrays import Floats, Ints, to_weekday

_BIASES = {"over": (1.15, 1.45), "under": (0.87, 0.62)}  # of the forecast, from mildest to worst
_ERRATIC_SD = 0.35  # of the log of the forecast
_DEAF = 1e9  # a multiplier's shape so large that no bookings change the forecast
_TRUTH_DEPARTURES = 1500  # replayed for the true loss, which is then good to about 0.1 points


@dataclass(frozen=True, kw_only=True)
class Airline:
    """Departures under a system. `scale` is each day's true demand, and `forecast` the one that it protects for.

    `planned` is what it measures the bookings on hand against.
    """

    market: Market
    curve: BookingCurve
    method: str
    fault: str
    overbooks: bool
    seats: Ints
    scale: Floats
    planned: Floats
    forecast: Floats
    held: tuple[FixedLevels, FixedLevels] | None = None  # for fixed limits: its own levels, and the best

    def __getitem__(self, rows: Ints) -> "Airline":
        return replace(self, **{name: getattr(self, name)[rows] for name in ("seats", "scale", "planned", "forecast")})

    @cached_property
    def inventory(self) -> Inventory:
        fares = np.tile(self.market.fares, (len(self.seats), 1))
        return Inventory(
            timeline=build_timeline(self.curve, self.seats, self.overbooks),
            fares=fares,
            scale=self._by_class(self.scale),
            final=self.seats,
            denied_cost=fares[:, 0],
        )

    @cached_property
    def informed(self) -> Departures:
        """The departures, to a system that knows the true demand."""
        return self.inventory.for_sale(self.curve)

    @cached_property
    def believed(self) -> Departures:
        """The same to the airline's system."""
        curve = replace(self.own_curve, multiplier_shape=_DEAF) if self.fault == "blind" else self.own_curve
        return replace(self.inventory, scale=self._by_class(self.planned)).for_sale(curve)

    @cached_property
    def rule(self) -> Rule:
        forecast = replace(self.inventory, scale=self._by_class(self.forecast))
        if self.held:
            return self.held[0].rule(forecast)
        return learning_rule(METHODS[self.method], self.own_curve, forecast)

    @cached_property
    def best_rule(self) -> Rule:
        if self.held:
            return self.held[1].rule(self.inventory)
        return learning_rule(by_programme, self.curve, self.inventory)

    def requests(self, random: np.random.Generator) -> Requests:
        return draw_requests(self.curve, self.inventory.timeline, self.inventory.scale, random)

    @property
    def own_curve(self) -> BookingCurve:
        return self.curve.without_buy_up() if self.fault == "spiral" else self.curve

    def _by_class(self, scale: Floats) -> Floats:
        return np.tile(scale[:, None], len(self.market.fares))


@dataclass(frozen=True, kw_only=True)
class MovingFlight:
    """`since` is the first departure of the present regime, and the first `flown` departures are in the past."""

    airline: Airline
    days: Ints
    flown: int
    since: int
    requests: Requests
    sales: Sales
    history: History
    truth_seed: int
    shows_rules: bool

    @property
    def market(self) -> Market:
        return self.airline.market

    @property
    def fault(self) -> str:
        return self.airline.fault

    @cached_property
    def trial(self) -> tuple[Airline, Requests]:
        """The present regime's last 52 weeks, several times over, with fresh requests."""
        rows = np.arange(max(self.since, self.flown - 364), self.flown)
        airline = self.airline[np.tile(rows, -(-_TRUTH_DEPARTURES // len(rows)))]
        return airline, airline.requests(np.random.default_rng(self.truth_seed))

    @cached_property
    def loss_pct(self) -> float:
        """Against the programme that knows the true demand and learns from bookings. It can be a little below 0."""
        airline, requests = self.trial
        best = airline.informed.sell(requests, airline.best_rule).revenue.sum()
        return float(100 * (1 - airline.believed.sell(requests, airline.rule).revenue.sum() / best))

    @property
    def verdict(self) -> str:
        verdicts = {
            "over": "over_protected",
            "under": "under_protected",
            "stale": "under_protected",
            "spiral": "under_protected",
        }
        return (verdicts | {"weekdays": "mixed", "blind": "mixed", "erratic": "mixed"}).get(self.fault, "ok")


def run_system(
    random: np.random.Generator,
    days: Ints,
    world: World,
    fault: str = "none",
    future: int = 0,
    surges: Floats | float = 1.0,
    like: Airline | None = None,
    severity: float | None = None,
) -> MovingFlight:
    """Simulate a series, of whose `days` the last `future` have not flown. Its forecast is right, but for the fault:

    over, under: always too high or too low. weekdays: too high on Tuesdays and too low on Fridays.
    mended: wrong until the last 90 days. stale: demand is up by 40% for the last 56 days. blind: it ignores the
    bookings on hand. erratic: it is off by chance on each departure. spiral: it ignores buy-up.
    `surges` multiply each day's demand, unknown to the system. It has the market of `like`, if that is given.
    `severity` runs from 0 for the mildest bias to 1 for the worst, and is by default drawn.
    """
    market = draw_market(random, replace(world, classes=world.classes or int(random.integers(4, 11))))
    market, curve = (like.market, like.curve) if like else (market, draw_curve(random, market, world))
    seats, flown = draw_seats(random, market, world, len(days)), len(days) - future
    shift, shift_days = (0.4, 56) if fault == "stale" else (world.shift, world.shift_days)
    since = max(flown - shift_days, 0) if shift and shift_days else 0
    planned, size = market.scale(days, world), random.random() if severity is None else severity
    biases = {name: mildest + size * (worst - mildest) for name, (mildest, worst) in _BIASES.items()}
    bias = np.full(len(days), biases.get(fault, 1.0))
    if fault == "weekdays":
        bias[to_weekday(days) == TUESDAY], bias[to_weekday(days) == FRIDAY] = 1.5, 0.6
    elif fault == "erratic":
        bias = random.lognormal(0, _ERRATIC_SD, len(days))
    elif fault == "mended":
        since = max(since, flown - 90)
        bias[: max(flown - 90, 0)] = random.choice(list(biases.values()))
    airline = Airline(
        market=market,
        curve=curve,
        method=world.system if world.system in METHODS else str(random.choice(["emsrb", "programme"])),
        fault=fault,
        overbooks=world.system != "fixed",
        seats=seats,
        scale=surges * planned * np.where(np.arange(len(days)) >= flown - shift_days, 1 + shift, 1.0),
        planned=planned,
        forecast=planned * bias,
    )
    if world.system == "fixed":
        believed, best = (best_levels(each_curve, airline.inventory) for each_curve in (airline.own_curve, curve))
        airline = replace(airline, held=(believed, best))
    shows_rules, truth_seed = bool(random.random() < 0.5), int(random.integers(2**31))
    requests = airline.requests(random)
    sales = airline.believed.sell(requests, airline.rule)
    history = record_history(airline.believed, sales, curve.days_before, shows_rules, airline.rule.is_fixed)
    # The archive is taken on the morning after the last flown departure.
    history = replace(history, is_seen=days[:, None] - curve.days_before <= days[flown - 1])
    return MovingFlight(
        airline=airline,
        days=days,
        flown=flown,
        since=since,
        requests=requests,
        sales=sales,
        history=history,
        truth_seed=truth_seed,
        shows_rules=shows_rules,
    )


def record_history(
    departures: Departures, sales: Sales, days_before: Ints, shows_rules: bool, is_fixed: bool
) -> History:
    """The snapshots that a system would store. With `shows_rules`, a class that is off sale has a limit of 0."""
    shape = (len(departures.fares), len(days_before), -1)
    bookings = np.cumsum((sales.sold - sales.cancelled).reshape(shape), axis=1)
    authorised = departures.timeline.authorised.reshape(shape)[:, 1:]
    protected = np.maximum.accumulate(sales.protected.reshape(shape)[:, 1:], axis=2)
    held = nested(bookings[:, :-1])
    limits = authorised - protected - (0 if is_fixed else held[..., :1] - held)
    # A system that resells has to show how far a class is past its limit. Another only shows that it is shut.
    limits = np.maximum(limits, 0 if is_fixed or departures.is_resold else held)
    limits[..., :1] = authorised
    if shows_rules:
        limits *= departures.timeline.is_on_sale.reshape(shape)[:, 1:]
    last = np.minimum(limits[:, -1:], departures.final[:, None, None])
    return History(
        days_before=days_before,
        is_seen=np.ones(bookings.shape[:2], bool),
        bookings=bookings,
        limits=np.concatenate([limits, last], axis=1),
        cancelled=np.cumsum(sales.cancelled.reshape(shape), axis=1),
    )

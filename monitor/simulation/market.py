"""A simulated series' true demand and fares."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from monitor.core.bounds import MAX_CLASSES
from monitor.models.static.curves import normal_survival
from monitor.models.static.stated import negative_binomial_survival
from monitor.support.arrays import Floats, Ints, to_weekday
from monitor.support.errors import InputError, suggestion

SIMULATED_FAMILIES = ("negbin", "normal", "lognormal")
SYSTEMS = ("emsrb", "programme", "mixed", "fixed")
_SCALE_STEP = 0.025  # days whose demand differs by less than this share one distribution


@dataclass(frozen=True)
class World:
    """What a simulated airline is like. The defaults meet every assumption of the paper."""

    classes: int = 0  # 0 draws 3 to 12 for each series
    family: str = "mixed"
    season: float = 0.0  # demand swings by this share over the year
    weekdays: float = 0.0  # and by this share over the week
    shift: float = 0.0  # demand moves by this share for the last `shift_days`, and the levels do not follow
    shift_days: int = 56
    correlation: float = 0.0  # between the classes of a departure
    persistence: float = 0.0  # of that shared shock, from one day to the next
    interleave: float = 0.0  # share of requests that come at any time, not in their class's turn
    cancellations: float = 0.0  # share of bookings
    buy_up: float = 0.0  # share of refused customers who try the next class up; for moving limits, of shoppers
    swaps: float = 0.0  # share of departures flown by another aircraft
    moving: float = 0.0  # share of series whose system resets its limits at each checkpoint. For those:
    system: str = "mixed"  # emsrb, programme, either by chance, or fixed: the best limits that never move
    resale: bool = False  # cancelled seats go on sale again at once, and not only at the next checkpoint
    checkpoints: int = 12
    dispersion: float = 0.0  # variance over mean of the requests in an interval, less 1

    def __post_init__(self) -> None:
        if self.family not in (*SIMULATED_FAMILIES, "mixed"):
            raise InputError(
                f"Unknown family '{self.family}'. {suggestion(self.family, (*SIMULATED_FAMILIES, 'mixed'))}"
            )
        if self.system not in SYSTEMS:
            raise InputError(f"Unknown system '{self.system}'. {suggestion(self.system, SYSTEMS)}")
        bounds = {
            "checkpoints": (2, 181),
            "dispersion": (0, 30),
            "classes": (0, MAX_CLASSES),
            "shift": (-0.9, 3),
            "shift_days": (0, 36_500),
            "season": (0, 0.9),
            "weekdays": (0, 0.9),
        }
        for name, value in vars(self).items():
            low, high = bounds.get(name, (0, 1))
            if not isinstance(value, str) and not low <= value <= high:
                raise InputError(f"{name} must be from {low} to {high}, not {value}.")


@dataclass(frozen=True, kw_only=True)
class Market:
    """`means` and `variation` (the coefficient of variation) are per class, on an average day."""

    family: str
    capacity: int
    fares: Floats
    means: Floats
    variation: Floats
    phase: float
    week: Floats

    def scale(self, days: Ints, world: World) -> Floats:
        """Each day's demand over the average day's, before any shift."""
        season = 1 + world.season * np.sin(2 * np.pi * days / 365.25 + self.phase)
        return season * (1 + world.weekdays * self.week[to_weekday(days)])

    def survival(self, scale: Floats, seats: int) -> tuple[Floats, Ints]:
        """The distinct [kind, class, x] of Pr[demand >= x], and each day's kind."""
        steps, kind = np.unique(np.rint(np.log(scale) / _SCALE_STEP), return_inverse=True)
        mean = np.exp(steps * _SCALE_STEP)[:, None] * self.means
        if self.family == "normal":
            return normal_survival(mean, mean * self.variation, seats), kind
        grid = np.arange(seats + 2.0)
        if self.family == "negbin":
            survival = negative_binomial_survival(mean, np.sqrt(mean + (0.8 * mean * self.variation) ** 2), grid)
        else:
            sigma = np.sqrt(np.log1p(self.variation**2))
            edges = np.log(np.maximum(grid - 0.5, 1e-30))
            survival = ndtr(((np.log(mean) - sigma**2 / 2)[..., None] - edges) / sigma[:, None])
        return np.where(survival < 1e-10, 0.0, survival), kind


def draw_market(random: np.random.Generator, world: World) -> Market:
    """A cabin of 70 to 200 seats, fares that span a factor of 3 to 7, and demand of 1.1 to 1.6 times the seats."""
    classes = world.classes or int(random.integers(3, 13))
    family = world.family if world.family != "mixed" else SIMULATED_FAMILIES[random.integers(3)]
    capacity = int(random.choice([70, 120, 160, 200]))
    steps = np.cumsum(np.append(0, random.uniform(0.6, 1.4, classes - 1)))
    fares = random.uniform(500, 1200) * random.uniform(3, 7) ** -(steps / max(steps[-1], 1))
    weights = np.linspace(1, 3, classes) * random.uniform(0.7, 1.3, classes)
    means = capacity * random.uniform(1.1, 1.6) * weights / weights.sum()
    week = random.permutation(np.linspace(-1, 1, 7))
    return Market(
        family=family,
        capacity=capacity,
        fares=np.round(fares),
        means=means,
        variation=random.uniform(0.25, 0.5, classes),
        phase=random.uniform(0, 2 * np.pi),
        week=week,
    )


def draw_seats(random: np.random.Generator, market: Market, world: World, departures: int) -> Ints:
    """Each departure's capacity: a swapped aircraft is a fifth larger or smaller."""
    seats = np.full(departures, market.capacity)
    if not world.swaps:
        return seats
    other = np.rint(market.capacity * random.choice([0.8, 1.2], departures)).astype(int)
    return np.where(random.random(departures) < world.swaps, other, seats)


def draw_demand(random: np.random.Generator, survival: Floats, kind: Ints, world: World) -> Ints:
    """[day, class] of requests. A Gaussian copula ties the classes together without changing their distributions."""
    days, classes = len(kind), survival.shape[1]
    latent = random.standard_normal((days, classes))
    if world.correlation:
        shared = random.standard_normal(days)
        for day in range(1, days if world.persistence else 0):
            shared[day] = world.persistence * shared[day - 1] + np.sqrt(1 - world.persistence**2) * shared[day]
        latent = np.sqrt(world.correlation) * shared[:, None] + np.sqrt(1 - world.correlation) * latent
    # Each curve is lifted above the one before, so that one search serves them all.
    lift = 2.0 * np.arange(survival.shape[0] * classes).reshape(-1, classes)
    ladder = (lift[..., None] + 1 - survival[..., 1:]).ravel()
    return np.searchsorted(ladder, lift[kind] + ndtr(latent)) - (lift[kind] // 2).astype(int) * (survival.shape[2] - 1)

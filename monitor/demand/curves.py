"""The power-normal family of demand curves, and its censored likelihood.

Demand is round(scale * Y), where ((Y / median)^power - 1) / power is normal with sd `spread`. Power 1 is the
normal, 1/2 stands in for the Poisson and negative binomial, and a power near 0 is the lognormal. Unlike the
negative binomial, the family also fits demand that is steadier than Poisson.

The compiled loops share one table of the normal distribution. They stay in one file because the compiler's disk
cache does not notice a change in another.
"""

import math

import numpy as np

from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

FAMILIES = {"square-root normal": 0.5, "normal": 1.0, "lognormal": 0.001}
FIT_BINS = 10

_STEPS, _REACH = 128, 32
_FAR = 30.0  # tails are cut here, so that no probability underflows
_GRID = np.arange(_STEPS * _REACH + 1) / _STEPS
NORMAL_TABLE = np.column_stack(
    [[math.erfc(z / math.sqrt(2)) / 2 for z in _GRID], np.exp(-(_GRID**2) / 2) / math.sqrt(2 * math.pi)]
)


def seat_edges(power: float, seats: int) -> Floats:
    """(x - 1/2)^power for x up to seats + 1: where demand starts to round to x."""
    return np.maximum(np.arange(seats + 2) - 0.5, 0.0) ** power


def power_survival(median: Floats, spread: Floats, power: float, seats: int) -> Floats:
    """[leg, class, x]: Pr[demand >= x]. A median of 0 means no demand."""
    slope = np.maximum(median, 1e-300) ** -power / (power * spread)
    offset = np.where(median > 0, 1 / (power * spread), -_FAR)
    return _survival(slope, offset, seat_edges(power, seats), 5.5)


def normal_survival(mean: Floats, sd: Floats, seats: int) -> Floats:
    """[leg, class, x]: Pr[demand >= x] for a normal rounded to the nearest seat."""
    slope = 1 / np.maximum(sd, 1e-9)
    return _survival(slope, mean * slope, seat_edges(1.0, seats), 7.0)


def _survival(slope: Floats, offset: Floats, edges: Floats, cut: float) -> Floats:
    survival = np.zeros((*slope.shape, len(edges)))
    _fill_survival(slope.ravel(), offset.ravel(), edges, cut, NORMAL_TABLE, survival.reshape(-1, len(edges)))
    return survival


@compiled
def _upper_tail(z: float, table: Floats) -> tuple[float, float]:
    """Pr[Z > |z|] and the density, by a Taylor step from the nearest table entry: far faster than erfc."""
    size = min(abs(z), _REACH)
    index = np.uint64(size * _STEPS + 0.5)
    near = index / _STEPS
    step = size - near
    first, second = near * step, (near * near - 1) * step * step
    density = table[index, 1]
    return table[index, 0] - density * step * (1 - first / 2 + second / 6), density * (1 - first + second / 2)


@compiled
def _fill_survival(slope: Floats, offset: Floats, edges: Floats, cut: float, table: Floats, out: Floats) -> None:
    for row in range(len(slope)):
        out[row, 0] = 1.0
        for seat in range(1, len(edges)):
            z = slope[row] * edges[seat] - offset[row]
            if z > cut:
                break
            tail = _upper_tail(z, table)[0] if z > -cut else 0.0
            out[row, seat] = tail if z > 0 else 1 - tail


@compiled
def _interval(
    seats: int, is_censored: bool, slope: float, offset: float, edges: Floats, table: Floats
) -> tuple[float, float, float, float, float, float]:
    """An observation's ends on the normal scale, the density at each over its chance, that chance, Pr[below]."""
    low = min(slope * edges[seats] - offset, _FAR) if seats > 0 else -_REACH
    high = max(slope * edges[seats + 1] - offset, -_FAR, low + 1e-4) if not is_censored else _REACH
    low_tail, low_density = _upper_tail(low, table)
    high_tail, high_density = _upper_tail(high, table)
    below = low_tail if low <= 0 else 1 - low_tail
    chance = low_tail - high_tail if low > 0 else (high_tail if high <= 0 else 1 - high_tail) - low_tail
    inverse = 1 / max(chance, 1e-250)
    return low, high, low_density * inverse, high_density * inverse, max(chance, 1e-250), below


@compiled
def maximise(
    seats: Ints,
    is_censored: Flags,
    count: Floats,
    shrink: Floats,
    power: float,
    edges: Floats,
    table: Floats,
    prior: Floats,
    estimate: Floats,
    covariance: Floats,
) -> None:
    """Newton's method for each class's (log median, log spread), in place. Observations are [class, row].

    `shrink` is scale^-power. `prior` is [class, (log median, its precision, log spread, its precision)].
    """
    for k in range(seats.shape[0]):
        pace, last_a, last_r = 1.0, 0.0, 0.0
        for _ in range(60):
            inverse_spread = math.exp(-estimate[k, 1])
            offset = inverse_spread / power
            slope = offset * math.exp(-power * estimate[k, 0])
            shift = stretch = shift2 = cross = stretch2 = 0.0
            for row in range(seats.shape[1]):
                weight = count[k, row]
                if weight == 0:
                    continue
                low, high, at_low, at_high, _chance, _below = _interval(
                    seats[k, row], is_censored[k, row], slope * shrink[k, row], offset, edges, table
                )
                m0, m1 = at_high - at_low, high * at_high - low * at_low
                shift += weight * m0
                stretch += weight * m1
                shift2 += weight * (m1 + m0 * m0)
                cross += weight * (high * high * at_high - low * low * at_low + m0 * m1)
                stretch2 += weight * (high * high * high * at_high - low * low * low * at_low + m1 * m1)
            slope_a = -power * stretch - inverse_spread * shift - prior[k, 1] * (estimate[k, 0] - prior[k, 0])
            slope_r = -stretch - prior[k, 3] * (estimate[k, 1] - prior[k, 2])
            rr = max(stretch2, 0.0) + prior[k, 3]
            ar = power * stretch2 + inverse_spread * cross
            aa = max(power * ar + inverse_spread * (power * cross + inverse_spread * shift2), 0.0) + prior[k, 1]
            bound = 0.99999 * math.sqrt(aa * rr)
            ar = min(max(ar, -bound), bound)
            inverse = 1 / (aa * rr - ar * ar)
            covariance[k, 0, 0], covariance[k, 1, 1] = rr * inverse, aa * inverse
            covariance[k, 0, 1] = covariance[k, 1, 0] = -ar * inverse
            step_a, step_r = (rr * slope_a - ar * slope_r) * inverse, (aa * slope_r - ar * slope_a) * inverse
            size = max(abs(step_a), abs(step_r))
            if step_a * last_a + step_r * last_r < -0.5 * (last_a * last_a + last_r * last_r):
                pace *= 0.6
            last_a, last_r = step_a, step_r
            stride = pace * min(1.0, 0.5 / max(size, 1e-12))
            estimate[k, 0] = min(max(estimate[k, 0] + stride * step_a, -5.0), 10.0)
            estimate[k, 1] = min(max(estimate[k, 1] + stride * step_r, -5.0), 3.0)
            if size * pace < 4e-3:
                break


@compiled
def assess(
    seats: Ints,
    is_censored: Flags,
    count: Floats,
    shrink: Floats,
    power: float,
    edges: Floats,
    table: Floats,
    estimate: Floats,
    is_thorough: bool,
    score: Floats,
    information: Floats,
    histogram: Floats,
) -> float:
    """The log-likelihood. Fills in each observation's score and information for the log of its scale, and per
    class the fitted percentiles that the observations fall on, which a good fit spreads evenly."""
    total = 0.0
    for k in range(seats.shape[0]):
        inverse_spread = math.exp(-estimate[k, 1])
        offset = inverse_spread / power
        slope = offset * math.exp(-power * estimate[k, 0])
        for row in range(seats.shape[1]):
            weight = count[k, row]
            if weight == 0:
                continue
            low, high, at_low, at_high, chance, below = _interval(
                seats[k, row], is_censored[k, row], slope * shrink[k, row], offset, edges, table
            )
            m0, m1 = at_high - at_low, high * at_high - low * at_low
            score[k, row] = -power * m1 - inverse_spread * m0
            information[k, row] = max(m1 + m0 * m0, 0.0) * (inverse_spread**2 + 2 * power**2)
            if not is_thorough:
                continue
            total += weight * math.log(chance)
            inverse = 1 / chance
            for edge in range(FIT_BINS):
                histogram[k, edge] += weight * min(max(((edge + 1) / FIT_BINS - below) * inverse, 0.0), 1.0)
    return total


@compiled
def complete(
    seats: Ints,
    is_censored: Flags,
    slope: Floats,
    offset: Floats,
    edges: Floats,
    table: Floats,
    tails: Floats,
    out: Ints,
) -> None:
    """out[class, row, i]: the demand that a censored observation exceeds with chance tails[i], a falling list."""
    last = len(edges) - 2
    for k in range(seats.shape[0]):
        done = -1
        for row in range(seats.shape[1]):
            demand, start, chance = seats[k, row], 1.0, 0.0
            if is_censored[k, row]:
                if done >= 0 and demand == seats[k, done] and slope[k, row] == slope[k, done]:
                    for index in range(len(tails)):
                        out[k, row, index] = out[k, done, index]
                    continue
                done = row
                if demand > 0:
                    start = _survive(slope[k, row] * edges[demand] - offset[k], table)
                chance = _survive(slope[k, row] * edges[demand + 1] - offset[k], table)
            for index in range(len(tails)):
                while chance > start * tails[index] and demand < last:
                    demand += 1
                    chance = _survive(slope[k, row] * edges[demand + 1] - offset[k], table)
                out[k, row, index] = demand


@compiled
def _survive(z: float, table: Floats) -> float:
    if z > _FAR:
        return 0.0
    tail = _upper_tail(z, table)[0]
    return tail if z > 0 else 1 - tail

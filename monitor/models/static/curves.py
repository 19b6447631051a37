"""The power-normal (Box-Cox) family of demand curves, and its censored likelihood.

Demand is round(scale * Y), where z = ((Y / median)^power - 1) / (power * spread) is standard normal. Power 1 is the
normal, 1/2 stands in for the Poisson and negative binomial, and a power near 0 is the lognormal. Unlike the
negative binomial, the family also fits demand that is steadier than Poisson.

An observation puts z between two ends, `low` and `high`; a censored one has no upper end. Its likelihood is
P = Phi(high) - Phi(low), and every derivative of log P is made of m_j = (high^j phi(high) - low^j phi(low)) / P:

    as both ends shift by t        slope m_0,  curvature m_1 + m_0^2
    as both stretch by a factor    slope m_1,  curvature m_3 + m_1^2;  and between the two, m_2 + m_0 m_1

Raising log(spread) stretches the ends by -1. Raising log(median) shifts them by -1 / spread and stretches them by
-power. The curvatures are Gauss-Newton's: they leave out the second derivatives of the ends.

The compiled loops share one table of the normal distribution. They stay in one file because the compiler's disk
cache does not notice a change in another.
"""

import math

import numpy as np

from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

FAMILIES = {"square-root normal": 0.5, "normal": 1.0, "lognormal": 0.001}
FIT_BINS = 10  # the percentiles at which a fit is compared with the observations
LOG_MEDIAN, LOG_SPREAD = 0, 1  # a class's parameters, along the last axis

_MOST_ITERATIONS = 60  # of Newton's method, which mostly needs under ten
_TOLERANCE = 4e-3  # in logs: a last step this small leaves an error far below any standard error
_LONGEST_STEP = 0.5  # in logs: further out, the quadratic that Newton's method trusts is no guide
_REVERSAL, _DAMPING = 0.5, 0.6  # a step that undoes this share of the last one shortens all later ones by this factor
_LEAST_LOG, _MOST_LOG_MEDIAN, _MOST_LOG_SPREAD = -5.0, 10.0, 3.0  # demand that is nil or constant has no finite mode
_FITTED_REACH, _STATED_REACH = 5.5, 7.0  # in z: tails of 2e-8 and 1e-12 are dropped, which no revenue can show

_STEPS, _REACH = 128, 32  # of the normal table: entries for each unit of z, and its end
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
    return _survival(slope, offset, seat_edges(power, seats), _FITTED_REACH)


def normal_survival(mean: Floats, sd: Floats, seats: int) -> Floats:
    """[leg, class, x]: Pr[demand >= x] for a normal rounded to the nearest seat."""
    slope = 1 / np.maximum(sd, 1e-9)
    return _survival(slope, mean * slope, seat_edges(1.0, seats), _STATED_REACH)


def _survival(slope: Floats, offset: Floats, edges: Floats, cut: float) -> Floats:
    survival = np.zeros((*slope.shape, len(edges)))
    _fill_survival(
        slope=slope.ravel(),
        offset=offset.ravel(),
        edges=edges,
        cut=cut,
        table=NORMAL_TABLE,
        out=survival.reshape(-1, len(edges)),
    )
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
    """An observation's ends on the normal scale, the density at each over P, P itself, and Phi(low)."""
    low = min(slope * edges[seats] - offset, _FAR) if seats > 0 else -_REACH
    high = max(slope * edges[seats + 1] - offset, -_FAR, low + 1e-4) if not is_censored else _REACH
    low_tail, low_density = _upper_tail(low, table)
    high_tail, high_density = _upper_tail(high, table)
    below = low_tail if low <= 0 else 1 - low_tail
    probability = low_tail - high_tail if low > 0 else (high_tail if high <= 0 else 1 - high_tail) - low_tail
    inverse = 1 / max(probability, 1e-250)
    return low, high, low_density * inverse, high_density * inverse, max(probability, 1e-250), below


@compiled
def _derivatives(
    seats: Ints,
    is_censored: Flags,
    count: Floats,
    shrink: Floats,
    power: float,
    edges: Floats,
    table: Floats,
    at: Floats,
) -> tuple[float, float, float, float, float]:
    """One class's score for its log median and log spread, and its information for the first, both, and the second."""
    inverse_spread = math.exp(-at[LOG_SPREAD])
    offset = inverse_spread / power
    slope = offset * math.exp(-power * at[LOG_MEDIAN])
    shift = stretch = shift_curvature = cross_curvature = stretch_curvature = 0.0
    for row in range(len(seats)):
        if count[row] == 0:
            continue
        low, high, at_low, at_high, _, _ = _interval(
            seats[row], is_censored[row], slope * shrink[row], offset, edges, table
        )
        m0, m1 = at_high - at_low, high * at_high - low * at_low
        m2, m3 = high * high * at_high - low * low * at_low, high * high * high * at_high - low * low * low * at_low
        shift += count[row] * m0
        stretch += count[row] * m1
        shift_curvature += count[row] * (m1 + m0 * m0)
        cross_curvature += count[row] * (m2 + m0 * m1)
        stretch_curvature += count[row] * (m3 + m1 * m1)
    both = power * stretch_curvature + inverse_spread * cross_curvature
    of_median = power * both + inverse_spread * (power * cross_curvature + inverse_spread * shift_curvature)
    return -power * stretch - inverse_spread * shift, -stretch, max(of_median, 0.0), both, max(stretch_curvature, 0.0)


@compiled
def _invert(first: float, both: float, second: float, out: Floats) -> None:
    """The inverse of a symmetric 2 x 2 information matrix, which is first held just positive definite."""
    bound = 0.99999 * math.sqrt(first * second)
    both = min(max(both, -bound), bound)
    determinant = first * second - both * both
    out[LOG_MEDIAN, LOG_MEDIAN], out[LOG_SPREAD, LOG_SPREAD] = second / determinant, first / determinant
    out[LOG_MEDIAN, LOG_SPREAD] = out[LOG_SPREAD, LOG_MEDIAN] = -both / determinant


@compiled
def maximise(
    seats: Ints,
    is_censored: Flags,
    count: Floats,
    shrink: Floats,
    power: float,
    edges: Floats,
    table: Floats,
    prior_mean: Floats,
    prior_precision: Floats,
    estimate: Floats,
    covariance: Floats,
    is_converged: Flags,
) -> None:
    """Each class's posterior mode under independent normal priors, by Newton's method from `estimate`, in place.

    step = covariance @ (score - precision * (estimate - mean)), and covariance = (information + precision)^-1.
    Observations are [class, row], and `shrink` is scale^-power.
    """
    for k in range(len(seats)):
        at, mean, precision, inverse = estimate[k], prior_mean[k], prior_precision[k], covariance[k]
        damping, last_median, last_spread = 1.0, 0.0, 0.0
        for _ in range(_MOST_ITERATIONS):
            by_median, by_spread, of_median, of_both, of_spread = _derivatives(
                seats[k], is_censored[k], count[k], shrink[k], power, edges, table, at
            )
            by_median -= precision[LOG_MEDIAN] * (at[LOG_MEDIAN] - mean[LOG_MEDIAN])
            by_spread -= precision[LOG_SPREAD] * (at[LOG_SPREAD] - mean[LOG_SPREAD])
            _invert(of_median + precision[LOG_MEDIAN], of_both, of_spread + precision[LOG_SPREAD], inverse)
            median_step = inverse[LOG_MEDIAN, LOG_MEDIAN] * by_median + inverse[LOG_MEDIAN, LOG_SPREAD] * by_spread
            spread_step = inverse[LOG_SPREAD, LOG_MEDIAN] * by_median + inverse[LOG_SPREAD, LOG_SPREAD] * by_spread

            undone = -(median_step * last_median + spread_step * last_spread)
            if undone > _REVERSAL * (last_median * last_median + last_spread * last_spread):
                damping *= _DAMPING
            last_median, last_spread = median_step, spread_step
            size = max(abs(median_step), abs(spread_step), 1e-12)
            stride = damping * min(1.0, _LONGEST_STEP / size)
            at[LOG_MEDIAN] = min(max(at[LOG_MEDIAN] + stride * median_step, _LEAST_LOG), _MOST_LOG_MEDIAN)
            at[LOG_SPREAD] = min(max(at[LOG_SPREAD] + stride * spread_step, _LEAST_LOG), _MOST_LOG_SPREAD)
            is_converged[k] = size * damping < _TOLERANCE
            if is_converged[k]:
                break
        is_converged[k] |= min(at[LOG_MEDIAN], at[LOG_SPREAD]) == _LEAST_LOG  # nil or constant, which is an answer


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
        inverse_spread = math.exp(-estimate[k, LOG_SPREAD])
        offset = inverse_spread / power
        slope = offset * math.exp(-power * estimate[k, LOG_MEDIAN])
        for row in range(seats.shape[1]):
            weight = count[k, row]
            if weight == 0:
                continue
            low, high, at_low, at_high, probability, below = _interval(
                seats[k, row], is_censored[k, row], slope * shrink[k, row], offset, edges, table
            )
            m0, m1 = at_high - at_low, high * at_high - low * at_low
            score[k, row] = -power * m1 - inverse_spread * m0
            information[k, row] = max(m1 + m0 * m0, 0.0) * (inverse_spread**2 + 2 * power**2)
            if not is_thorough:
                continue
            total += weight * math.log(probability)
            inverse = 1 / probability
            for edge in range(FIT_BINS):
                histogram[k, edge] += weight * min(max(((edge + 1) / FIT_BINS - below) * inverse, 0.0), 1.0)
    return total


@compiled
def unconstrain(
    seats: Ints,
    is_censored: Flags,
    slope: Floats,
    offset: Floats,
    edges: Floats,
    table: Floats,
    tails: Floats,
    out: Ints,
) -> None:
    """out[class, row, i]: the demand that a censored observation exceeds with probability tails[i], a falling list."""
    last = len(edges) - 2
    for k in range(seats.shape[0]):
        done = -1
        for row in range(seats.shape[1]):
            demand, start, probability = seats[k, row], 1.0, 0.0
            if is_censored[k, row]:
                if done >= 0 and demand == seats[k, done] and slope[k, row] == slope[k, done]:
                    for index in range(len(tails)):
                        out[k, row, index] = out[k, done, index]
                    continue
                done = row
                if demand > 0:
                    start = _survive(slope[k, row] * edges[demand] - offset[k], table)
                probability = _survive(slope[k, row] * edges[demand + 1] - offset[k], table)
            for index in range(len(tails)):
                while probability > start * tails[index] and demand < last:
                    demand += 1
                    probability = _survive(slope[k, row] * edges[demand + 1] - offset[k], table)
                out[k, row, index] = demand


@compiled
def _survive(z: float, table: Floats) -> float:
    if z > _FAR:
        return 0.0
    tail = _upper_tail(z, table)[0]
    return tail if z > 0 else 1 - tail

"""When, within an interval, each class closed. Snapshots show that a limit was reached, but not the moment.

The nests that were reached cut the classes into groups, which close from the lowest up at times t1 <= t2 <= ...
Take a group that closes at b, after the one below it closed at a. It sold N seats, x of them in its cheapest class,
which has the rate r of its own customers throughout and the rate s of shoppers from a on. With R the rate of all the
group's own customers, the likelihood of its sales is

    L(a, b) = b^(N-x) (r b + s (b - a))^x  g(R b + s (b - a))

where g(M) = exp(-M) for Poisson requests, and (1 + M/k)^-(k + N) for negative binomial ones of size k. Either its last
sale fell at b, which multiplies L by the rate (N - x)/b + x (r + s) / (r b + s (b - a)), or it closed with the group
below and b = a. The times form a Markov chain, whose marginals come from a backward and a forward pass on a grid.
"""

from dataclasses import dataclass

import numpy as np

from monitor.demand.arrivals.curve import Expected
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

# Finer at both ends, where a class with a few seats or with many to spare puts its weight.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, 21))) / 2
_NODES, _WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)


@dataclass(frozen=True)
class OpenTime:
    """[interval, class]: the share of the interval for which the class was open, and its variance."""

    share: Floats
    variance: Floats


def open_time(
    sold: Ints, availability: Ints, is_on_sale: Flags, expected: Expected, random: np.random.Generator | None = None
) -> OpenTime:
    """The posterior mean of the open time, or with `random` a draw. No nest may have sold past its availability."""
    share, variance = np.zeros(sold.shape), np.zeros(sold.shape)
    uniforms = np.empty((0, 0)) if random is None else random.random(sold.shape)
    _close(
        np.ascontiguousarray(sold, np.int64),
        np.ascontiguousarray(availability, np.int64),
        np.ascontiguousarray(is_on_sale),
        expected.rates,
        expected.shoppers,
        expected.dispersion,
        uniforms,
        _NODES,
        _WIDTHS,
        share,
        variance,
    )
    return OpenTime(share * is_on_sale, variance * is_on_sale)


@compiled
def _log_likelihood(group: Floats, b: float, gap: float, is_last_sale: bool) -> float:
    """log L(a, b) of the module docstring. `gap` stands for b - a, and `group` holds N, x, R, r, s and k."""
    seats, cheapest_seats, rate, cheapest_rate, shoppers, size = (
        group[0],
        group[1],
        group[2],
        group[3],
        group[4],
        group[5],
    )
    cheapest_mean = cheapest_rate * b + shoppers * gap + 1e-12
    value = (seats - cheapest_seats) * np.log(b) + cheapest_seats * np.log(cheapest_mean)
    value -= (size + seats) * np.log1p((rate * b + shoppers * gap) / size)
    if is_last_sale:
        value += np.log(
            (seats - cheapest_seats) / b + cheapest_seats * (cheapest_rate + shoppers) / cheapest_mean + 1e-12
        )
    return value


@compiled
def _transitions(group: Floats, is_first: bool, nodes: Floats, widths: Floats, out: Floats) -> None:
    """out[i, j] is proportional to the likelihood that the group closed at node j, the one below it at node i."""
    count = len(nodes)
    has_shoppers, top = group[4] > 0, -np.inf
    for i in range(1 if is_first else count):
        a = 0.0 if is_first else nodes[i]
        for j in range(count):
            if j < i:
                out[i, j] = -np.inf
            elif j == i and not is_first:
                apart = _log_likelihood(group, a, widths[j] / 3, True) + np.log(widths[j] / 2)
                out[i, j] = np.logaddexp(apart, _log_likelihood(group, a, 0.0, False))
            elif i and not has_shoppers:
                out[i, j] = out[0, j]
            else:
                out[i, j] = _log_likelihood(group, nodes[j], nodes[j] - a, True) + np.log(widths[j])
            top = max(top, out[i, j])
    for i in range(1 if is_first else count):
        for j in range(count):
            out[i, j] = np.exp(max(out[i, j] - top, -200.0)) if j >= i else 0.0


@compiled
def _close(
    sold: Ints,
    availability: Ints,
    is_on_sale: Flags,
    rates: Floats,
    shoppers: Floats,
    dispersion: Floats,
    uniforms: Floats,
    nodes: Floats,
    widths: Floats,
    share: Floats,
    variance: Floats,
) -> None:
    classes, count = sold.shape[1], len(nodes)
    groups, spread = np.zeros((classes + 1, 6)), np.zeros(classes + 1)
    member = np.zeros(classes, np.int64)
    moves, ahead = np.zeros((classes, count, count)), np.zeros((classes + 1, count))
    belief, following = np.zeros(count), np.zeros(count)
    for row in range(sold.shape[0]):
        closed, seats, is_new = 0, 0, True
        for k in range(classes - 1, -1, -1):
            member[k] = -1
            if availability[row, k] == 0 or not is_on_sale[row, k]:
                continue
            group = groups[closed]
            if is_new:
                group[0], group[1], group[2] = 0.0, sold[row, k], 0.0
                group[3], group[4] = rates[row, k], shoppers[row, k]
                spread[closed], is_new = shoppers[row, k] * dispersion[row, k], False
            group[0] += sold[row, k]
            group[2] += rates[row, k]
            spread[closed] += rates[row, k] * dispersion[row, k]
            seats += sold[row, k]
            member[k], share[row, k] = closed, 1.0
            if seats >= availability[row, k]:
                is_new = True
                if group[0] > 0:
                    closed += 1
                else:  # it had the same availability as the group below, and closed with it
                    member[k] = closed - 1
        if closed == 0:
            continue
        for g in range(closed + (not is_new)):
            mean = groups[g, 2] + groups[g, 4] + 1e-12
            spread[g] = max(spread[g] / mean, 1e-4)
            groups[g, 5] = mean / spread[g]
        top = -np.inf
        for j in range(count):
            belief[j] = 0.0 if is_new else _log_likelihood(groups[closed], 1.0, 1 - nodes[j], False)
            top = max(top, belief[j])
        for j in range(count):
            ahead[closed - 1, j] = np.exp(max(belief[j] - top, -200.0))
        for g in range(closed - 1, -1, -1):
            _transitions(groups[g], g == 0, nodes, widths, moves[g])
            total = 1e-300
            for i in range(count if g else 1):
                following[i] = 1e-300
                for j in range(count):
                    following[i] += moves[g, i, j] * ahead[g, j]
                for j in range(count):
                    moves[g, i, j] *= ahead[g, j] / following[i]
                total += following[i]
            for i in range(count if g else 0):
                ahead[g - 1, i] = following[i] / total
        for j in range(count):
            belief[j] = 1.0 if j == 0 else 0.0
        for g in range(closed):
            for j in range(count):
                following[j] = 0.0
                for i in range(j + 1 if g else 1):
                    following[j] += belief[i] * moves[g, i, j]
            if len(uniforms):
                left, chosen = uniforms[row, g], count - 1
                for j in range(count):
                    left -= following[j]
                    if left < 0:
                        chosen = j
                        break
                for j in range(count):
                    following[j] = 1.0 if j == chosen else 0.0
            # The negative binomial's score weighs an exposure t by 1 / (1 + dispersion t).
            total, mean, square = 1e-300, 0.0, 0.0
            for j in range(count):
                belief[j] = following[j]
                weight = belief[j] / (1 + spread[g] * nodes[j])
                total, mean, square = total + weight, mean + weight * nodes[j], square + weight * nodes[j] ** 2
            for k in range(classes):
                if member[k] == g:
                    share[row, k] = mean / total
                    variance[row, k] = max(square / total - (mean / total) ** 2, 0.0)

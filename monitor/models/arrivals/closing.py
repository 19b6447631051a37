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

from monitor.models.arrivals.curve import Expected, cheaper_maximum
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

# Finer at both ends, where a class with a few seats or with many to spare puts its weight.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, 21))) / 2
_NODES, _WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)
_LOG_NODES, _COUNT = np.log(_NODES), len(_NODES)
_GAPS = _NODES - _NODES[:, None] + np.diag(_WIDTHS / 3)  # from node i to node j; within a node, the mean gap
_SEATS, _CHEAPEST_SEATS, _RATE, _CHEAPEST_RATE, _SHOPPERS, _SIZE = range(6)  # a group's N, x, R, r, s and k
_LEAST_LOG = -200.0  # against the likeliest node: no weight is quite 0, so that every sum can be divided by


@dataclass(frozen=True)
class OpenTime:
    """[interval, class]: the share of the interval for which the class was open, and its variance."""

    share: Floats
    variance: Floats


def open_time(
    sold: Ints,
    availability: Ints,
    is_on_sale: Flags,
    expected: Expected,
    random: np.random.Generator | None = None,
    *,
    is_threshold: bool = False,
) -> OpenTime:
    """The posterior mean of the open time, or with `random` a draw. No nest may have sold past its availability."""
    if is_threshold:
        sold, expected = _as_phases(sold, availability, is_on_sale, expected)
    share, variance = np.zeros(sold.shape), np.zeros(sold.shape)
    uniforms = np.empty((0, 0)) if random is None else random.random(sold.shape)
    _close(
        sold=np.ascontiguousarray(sold, np.int64),
        availability=np.ascontiguousarray(availability, np.int64),
        is_on_sale=np.ascontiguousarray(is_on_sale),
        rates=expected.rates,
        shoppers=expected.shoppers,
        dispersion=expected.dispersion,
        uniforms=uniforms,
        share=share,
        variance=variance,
    )
    return OpenTime(share, variance)


def _as_phases(sold: Ints, availability: Ints, is_on_sale: Flags, expected: Expected) -> tuple[Ints, Expected]:
    """Under thresholds a class closes at the sale, in whatever class, that uses up its availability.

    So the time as the cheapest open class holds a known number of sales, at the rate of all the classes then open.
    That is the likelihood of a ladder with that rate for its shoppers.
    """
    everyone = np.cumsum(expected.rates, axis=1) + expected.shoppers
    as_ladder = Expected(rates=0 * everyone, shoppers=everyone + 1e-9, dispersion=expected.dispersion)
    return _in_phase(sold, availability, is_on_sale), as_ladder


def _in_phase(sold: Ints, availability: Ints, is_on_sale: Flags) -> Ints:
    """[interval, class]: the sales, in all classes, while it was the cheapest open under thresholds."""
    by_closing = np.minimum(sold.sum(axis=1, keepdims=True), availability) * is_on_sale
    return np.maximum(by_closing - cheaper_maximum(by_closing), 0).astype(np.int64)


def sold_above_cheapest(sold: Ints, availability: Ints, is_on_sale: Flags, own_share: Floats) -> Floats:
    """[interval, class]: the sales made while a cheaper class was open, under thresholds.

    They cannot be shared out by time, since a run of sales in a dear class is itself what closes the cheap one. So the
    seats that a phase did not sell in its cheapest class are dealt to the dearer ones, in proportion to those of their
    sales that are left and that were to their own customers, `own_share`.
    """
    in_phase, left = _in_phase(sold, availability, is_on_sale), sold.astype(float)
    for k in range(sold.shape[1] - 1, 0, -1):
        weight = left[:, :k] * own_share[:, :k]
        others = np.maximum(in_phase[:, k] - left[:, k], 0) / (weight.sum(axis=1) + 1e-12)
        left[:, :k] = np.maximum(left[:, :k] - others[:, None] * weight, 0)
    return sold - left


@compiled
def _log_likelihood(group: Floats, b: float, log_b: float, gap: float) -> float:
    """log L(a, b) of the module docstring. `gap` stands for b - a."""
    seats, cheapest_seats, size, shopping = group[_SEATS], group[_CHEAPEST_SEATS], group[_SIZE], group[_SHOPPERS] * gap
    value = (seats - cheapest_seats) * log_b + cheapest_seats * np.log(group[_CHEAPEST_RATE] * b + shopping + 1e-12)
    return value - (size + seats) * np.log(1 + (group[_RATE] * b + shopping) / size)


@compiled
def _transitions(group: Floats, out: Floats) -> None:
    """out[i, j] is proportional to the likelihood that the group closed at node j, the one below it at node i."""
    cheapest_seats, rate, shoppers, top = group[_CHEAPEST_SEATS], group[_CHEAPEST_RATE], group[_SHOPPERS], -np.inf
    for i in range(_COUNT):
        for j in range(i, _COUNT):
            out[i, j] = _log_likelihood(group, _NODES[j], _LOG_NODES[j], _GAPS[i, j])
            top = max(top, out[i, j])
    for i in range(_COUNT):
        for j in range(i, _COUNT):
            b, gap = _NODES[j], _GAPS[i, j]
            last_sale = (group[_SEATS] - cheapest_seats) / b + 1e-12
            last_sale += cheapest_seats * (rate + shoppers) / (rate * b + shoppers * gap + 1e-12)
            out[i, j] = np.exp(max(out[i, j] - top, _LEAST_LOG)) * last_sale * _WIDTHS[j]
        # Within one node, it closed either just after the group below or together with it.
        together = _log_likelihood(group, _NODES[i], _LOG_NODES[i], 0.0) - top
        out[i, i] = out[i, i] / 2 + np.exp(min(max(together, _LEAST_LOG), -_LEAST_LOG))


@compiled
def _plain_transitions(group: Floats, is_first: bool, out: Floats) -> None:
    """The same without shoppers, or for the first group, whose shoppers come from a = 0.

    L is then proportional to b^N g((R + s) b), and the last sale's rate is N / b.
    """
    seats, size, top = group[_SEATS], group[_SIZE], -np.inf
    rate = (group[_RATE] + group[_SHOPPERS]) / size
    for j in range(_COUNT):
        out[0, j] = seats * _LOG_NODES[j] - (size + seats) * np.log(1 + rate * _NODES[j])
        top = max(top, out[0, j])
    for j in range(_COUNT):
        together = np.exp(max(out[0, j] - top, _LEAST_LOG))
        apart = together * seats / _NODES[j] * _WIDTHS[j]
        for i in range(1 if is_first else j + 1):
            out[i, j] = apart if is_first or i < j else apart / 2 + together


@compiled
def _close(
    sold: Ints,
    availability: Ints,
    is_on_sale: Flags,
    rates: Floats,
    shoppers: Floats,
    dispersion: Floats,
    uniforms: Floats,
    share: Floats,
    variance: Floats,
) -> None:
    """`moves[g]` are group g's transitions, and `ahead[g]` the likelihood of the groups above it, by its own node."""
    classes = sold.shape[1]
    groups, spread, member = np.zeros((classes + 1, 6)), np.zeros(classes + 1), np.zeros(classes, np.int64)
    moves, ahead = np.zeros((classes, _COUNT, _COUNT)), np.zeros((classes + 1, _COUNT))
    belief, following = np.zeros(_COUNT), np.zeros(_COUNT)
    for row in range(len(sold)):
        # Cut the open classes into groups, from the lowest up, at each limit that was reached.
        closed, seats, is_new = 0, 0, True
        for k in range(classes - 1, -1, -1):
            member[k] = -1
            if availability[row, k] == 0 or not is_on_sale[row, k]:
                continue
            if is_new:
                groups[closed, _SEATS], groups[closed, _CHEAPEST_SEATS] = 0.0, sold[row, k]
                groups[closed, _RATE], groups[closed, _CHEAPEST_RATE] = 0.0, rates[row, k]
                groups[closed, _SHOPPERS] = shoppers[row, k]
                spread[closed], is_new = shoppers[row, k] * dispersion[row, k], False
            groups[closed, _SEATS] += sold[row, k]
            groups[closed, _RATE] += rates[row, k]
            spread[closed] += rates[row, k] * dispersion[row, k]
            seats += sold[row, k]
            member[k], share[row, k] = closed, 1.0
            if seats >= availability[row, k]:
                is_new = True
                if groups[closed, _SEATS] > 0:
                    closed += 1
                else:  # it had the same availability as the group below, and closed with it
                    member[k] = closed - 1
        if closed == 0:
            continue
        for g in range(closed + (not is_new)):
            mean = groups[g, _RATE] + groups[g, _SHOPPERS] + 1e-12
            spread[g] = max(spread[g] / mean, 1e-4)
            groups[g, _SIZE] = mean / spread[g]

        # Backwards. The classes that stayed open tell of the last closing only through their shoppers.
        top, is_telling = -np.inf, not is_new and groups[closed, _SHOPPERS] > 0
        for j in range(_COUNT if is_telling else 0):
            belief[j] = _log_likelihood(groups[closed], 1.0, 0.0, 1 - _NODES[j])
            top = max(top, belief[j])
        for j in range(_COUNT):
            ahead[closed - 1, j] = np.exp(max(belief[j] - top, _LEAST_LOG)) if is_telling else 1.0
        for g in range(closed - 1, -1, -1):
            if g and groups[g, _SHOPPERS] > 0:
                _transitions(groups[g], moves[g])
            else:
                _plain_transitions(groups[g], g == 0, moves[g])
            total = 1e-300
            for i in range(_COUNT if g else 1):
                weight = 1e-300
                for j in range(i, _COUNT):
                    moves[g, i, j] *= ahead[g, j]
                    weight += moves[g, i, j]
                for j in range(i, _COUNT):
                    moves[g, i, j] /= weight
                following[i] = weight
                total += weight
            for i in range(_COUNT if g else 0):
                ahead[g - 1, i] = following[i] / total

        # Forwards, for each group's own distribution or a draw from it.
        for g in range(closed):
            for j in range(_COUNT):
                following[j] = 0.0 if g else moves[g, 0, j]
            for i in range(_COUNT if g else 0):
                for j in range(i, _COUNT):
                    following[j] += belief[i] * moves[g, i, j]
            if len(uniforms):
                left, chosen = uniforms[row, g] - following[0], 0
                while left >= 0 and chosen < _COUNT - 1:
                    chosen += 1
                    left -= following[chosen]
                for j in range(_COUNT):
                    following[j] = j == chosen
            # The negative binomial's score weighs an exposure t by 1 / (1 + dispersion t).
            total, mean, square = 1e-300, 0.0, 0.0
            for j in range(_COUNT):
                belief[j] = following[j]
                weight = belief[j] / (1 + spread[g] * _NODES[j])
                total, mean, square = total + weight, mean + weight * _NODES[j], square + weight * _NODES[j] ** 2
            for k in range(classes):
                if member[k] == g:
                    share[row, k] = mean / total
                    variance[row, k] = max(square / total - (mean / total) ** 2, 0.0)

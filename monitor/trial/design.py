"""Which departures get the advice. One lot is drawn for each block, and settles all the arms within it.

A block is two neighbouring days of a market and the same two a week later, whose arms are A B and B A. So every
fortnight gives each weekday both arms, and a busy spell falls on both alike. The seventh day pairs only with its own
weekday. With `weeks`, a block is a fortnight, and each of its weeks is one arm.
"""

import hashlib
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from monitor.core.labels import Names, route_id
from monitor.support.arrays import Ints

BLOCKS = ("days", "weeks")
_PER_FORTNIGHT = 4


def identify_market(names: Names) -> int:
    """The flights that share customers: those of a route, in all its cabins."""
    return route_id((*names[:-1], None))


def join_markets(markets: Sequence[int], links: Sequence[Iterable[Hashable]]) -> list[int]:
    """The same markets, with those that share any of their `links` made one, under the least of their numbers."""
    from scipy.sparse import coo_array, csgraph  # slow to import

    nodes: dict[Hashable, int] = {market: place for place, market in enumerate(sorted(set(markets)))}
    numbers = sorted(set(markets))
    pairs = [
        (nodes[market], nodes.setdefault(("link", link), len(nodes)))
        for market, shared in zip(markets, links, strict=True)
        for link in shared
    ]
    if not pairs:
        return list(markets)
    graph = coo_array((np.ones(len(pairs)), np.transpose(pairs)), shape=(len(nodes), len(nodes)))
    group = csgraph.connected_components(graph, directed=False)[1]
    first = np.unique(group, return_index=True)[1]
    return [numbers[first[group[nodes[market]]]] for market in markets]


def assign_blocks(offset: Ints, blocks: str) -> tuple[Ints, Ints]:
    """The block of each day, counted from the trial's first, and its side in that block: 1 or -1."""
    week, day = np.divmod(offset, 7)
    day = day * (blocks == "days")
    return week // 2 * _PER_FORTNIGHT + day // 2, 1 - 2 * ((week + day) % 2)


def lot(seed: int, market: int, block: int) -> int:
    """1 or -1. It is a hash, so that it depends on no library's generator, and on no other market."""
    return 1 - 2 * (hashlib.sha256(f"{seed} {market} {block}".encode()).digest()[0] % 2)

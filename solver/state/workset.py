"""The working set: the few sites that are near opening, with their rows stored."""

from typing import NamedTuple

import numpy as np

from ..kernels.sparse_rows import Rows
from .problem import Problem
from .region import Region

_SMALL_PAIRS = 300_000  # an instance of this size is cheaper to hold whole than to choose from

# Where runs of neighbours are this long, the cheapest sites are near twins, which would all open
# at once and throw the multipliers around them far off. Then a run gives only a few.
_DENSE, _THINNING = 32, 4


class WorkingSet(NamedTuple):
    sites: np.ndarray  # the region's opened sites, then free ones
    held: int  # how many are opened
    rows: Rows
    caps: np.ndarray  # the rows are complete for multipliers up to these


def promising(
    prices: np.ndarray, size: int, favoured: np.ndarray, thinned: bool = False
) -> np.ndarray:
    """About `size` positions of `prices`, the most wanted first. Some may repeat.

    The cheapest sites overall tend to crowd into one overpriced area, so a third are the
    cheapest in each run of neighbours in the index, and the cheaper `favoured` ones stay.
    """
    third = max(1, size // 3)
    width = max(1, len(prices) // third)
    kept = favoured[cheapest(prices[favoured], size // 2)]
    if width < _DENSE or not thinned:
        return np.concatenate([cheapest(prices, third), run_minima(prices, width), kept])
    spread = run_minima(prices, width // _THINNING)
    local = spread[run_minima(prices[spread], _THINNING)]
    return np.concatenate([spread[cheapest(prices[spread], third)], local, kept])


def run_minima(prices: np.ndarray, width: int) -> np.ndarray:
    """The position of the lowest price in each run of so many."""
    whole = len(prices) // width * width
    minima = prices[:whole].reshape(-1, width).argmin(axis=1) + np.arange(0, whole, width)
    return np.append(minima, whole + prices[whole:].argmin()) if whole < len(prices) else minima


def cheapest(prices: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` lowest prices; of equal ones, the first."""
    if count >= len(prices):
        return np.arange(len(prices))
    limit = np.partition(prices, count)[count]
    below = np.flatnonzero(prices < limit)
    return np.append(below, np.flatnonzero(prices == limit)[: count - len(below)])


def affordable(problem: Problem, region: Region, caps: np.ndarray, wanted: int) -> int:
    """How many free sites to store rows for: `wanted` or more, if the memory budget allows."""
    free, clients = len(region.free), len(caps)
    if free * clients <= _SMALL_PAIRS:
        return free
    budget = problem.spare_bytes / 4  # the dual's, the search's, the next, and their bookkeeping
    if min(wanted, free) * clients * 5 > budget:
        wanted = min(wanted, int(budget / problem.costs.row_bytes(region.free, caps)))
    return min(wanted, free)


def build(problem: Problem, region: Region, free: np.ndarray, caps: np.ndarray) -> WorkingSet:
    """Rows for the region's opened sites and for `free`."""
    sites = np.concatenate([region.opened, free])
    return WorkingSet(sites, len(region.opened), problem.costs.rows(sites, caps), caps)


def union(size: int, *positions: np.ndarray) -> np.ndarray:
    """The distinct positions below `size`, ascending."""
    present = np.zeros(size, np.bool_)
    for part in positions:
        present[part] = True
    return np.flatnonzero(present)

"""The working set: the few sites that are near opening, with their rows stored."""

from typing import NamedTuple

import numpy as np

from ..kernels.sparse_rows import Rows
from .problem import Problem, Region

_SMALL_PAIRS = 300_000  # an instance of this size is cheaper to hold whole than to choose from


class WorkingSet(NamedTuple):
    sites: np.ndarray  # the region's opened sites, then free ones
    held: int  # how many are opened
    rows: Rows
    caps: np.ndarray  # the rows are complete for multipliers up to these


def promising(prices: np.ndarray, size: int, favoured: np.ndarray) -> np.ndarray:
    """About `size` positions of `prices`, the most wanted first. Some may repeat.

    The cheapest sites overall tend to crowd into one overpriced area, so a third are the
    cheapest in each run of neighbours in the index, and the cheaper `favoured` ones stay.
    """
    third = max(1, size // 3)
    width = max(1, len(prices) // third)
    runs = np.append(prices, np.full(-len(prices) % width, np.inf)).reshape(-1, width)
    local = runs.argmin(axis=1) + width * np.arange(len(runs))
    kept = favoured[cheapest(prices[favoured], size // 2)]
    return np.concatenate([cheapest(prices, third), local, kept])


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
    budget = problem.spare_bytes / 4  # the dual's, the search's, the next, and their books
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

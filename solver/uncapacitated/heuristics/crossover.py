"""The best solution that takes each area whole from one of two parents.

Where two solutions differ, the differences fall into areas that no client links. Each area
changes the cost and the count independently, so the best choice is a small knapsack.
"""

import numpy as np

from ...jit import inline, kernel
from ...state.problem import Problem, Solution

_WINDOW = 64  # how far the count may stray from the first parent's while areas are chosen


def crossover(problem: Problem, first: Solution, second: Solution, phi: np.ndarray) -> np.ndarray:
    """Sites that cost no more than `first` under `phi`, which is indexed by p."""
    change = np.zeros(len(problem.opening), np.int64)
    change[second.sites] += 1
    change[first.sites] -= 1
    area, extra = np.arange(len(change)), change * problem.opening
    _join(
        change, first.nearest, second.nearest, second.nearest_cost - first.nearest_cost, area, extra
    )
    differing = np.flatnonzero(change)
    labels = np.unique(area[differing], return_inverse=True)[1]
    costs = np.bincount(labels, extra[differing])
    counts = np.bincount(labels, change[differing]).astype(np.int64)

    taken = (counts == 0) & (costs < 0)
    uneven = np.flatnonzero((counts != 0) & (np.abs(counts) <= _WINDOW))
    reachable = np.clip(np.arange(first.p - _WINDOW, first.p + _WINDOW + 1), 0, len(phi) - 1)
    taken[uneven] = _knapsack(costs[uneven], counts[uneven], phi[reachable])
    return np.setxor1d(first.sites, differing[taken[labels]], assume_unique=True)


def _knapsack(costs: np.ndarray, counts: np.ndarray, final: np.ndarray) -> np.ndarray:
    """Which items minimise their costs plus `final` at the sum of their counts."""
    # Items that raise and lower the count alternate, the best first, to stay in the window.
    order = np.argsort(costs / np.abs(counts), kind="stable")
    rising = counts[order] > 0
    rank = np.where(rising, np.cumsum(counts[order] * rising), np.cumsum(-counts[order] * ~rising))
    order = order[np.argsort(rank, kind="stable")]

    width = len(final)
    best = np.full(width + 2 * _WINDOW, np.inf)
    best[2 * _WINDOW] = 0.0
    inner = best[_WINDOW : _WINDOW + width]
    used = np.empty((len(costs), width), np.bool_)
    for item in order:
        start = _WINDOW - counts[item]
        with_item = best[start : start + width] + costs[item]
        used[item] = with_item < inner
        np.minimum(inner, with_item, out=inner)
    taken, state = np.zeros(len(costs), np.bool_), int((inner + final).argmin())
    for item in order[::-1]:
        taken[item] = used[item, state]
        state -= counts[item] * taken[item]
    return taken


@kernel
def _join(
    change: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    rise: np.ndarray,
    area: np.ndarray,
    extra: np.ndarray,
) -> None:
    """Join the differing sites that share a client, and charge them that client's `rise`."""
    for client in range(len(before)):
        old, new = before[client], after[client]
        leaves, enters = old >= 0 and change[old] != 0, new >= 0 and change[new] != 0
        if leaves and enters:
            area[_root(area, old)] = _root(area, new)
        if leaves or enters:
            extra[old if leaves else new] += rise[client]
    for site in range(len(area)):
        area[site] = _root(area, site)


@inline
def _root(area: np.ndarray, site: int) -> np.int64:
    node = np.int64(site)
    while area[node] != node:
        area[node] = area[area[node]]
        node = area[node]
    return node

"""Iterated local search, where the relaxation says too little about where the sites belong.

A kick replaces a few sites at random, and swap search goes on from there. The kicks are counted.
"""

import numpy as np

from ...state import workset
from ...state.search_state import SearchState
from .local_search import WorkingSetSearch, searched

MOST_PAIRS = 2_000_000  # of clients and candidates
_CANDIDATES, _MORE_A_SITE = 150, 3
_WORK = 4e9  # pairs times kicks
_RUN = 100  # kicks before the search starts afresh


def iterated_local_search(state: SearchState, prices: np.ndarray, rng: np.random.Generator) -> None:
    """Swap search among the cheapest sites, again and again from a few random changes.

    `prices` are those of the region's free sites.
    """
    problem, region, best = state.problem, state.region, state.best
    wanted = region.free[workset.cheapest(prices, _CANDIDATES + _MORE_A_SITE * best.p)]
    free = np.setdiff1d(np.union1d(wanted, best.sites), region.opened)
    pairs = len(free) * len(problem.ceiling)
    if not best.feasible or not 0 < pairs <= MOST_PAIRS:
        return
    search = WorkingSetSearch(
        problem, region, workset.build(problem, region, free, problem.ceiling)
    )
    kicks = min(_WORK / pairs / 16, problem.options.perturbations, len(free) * best.p)
    sites = best.sites
    for _ in range(int(kicks / _RUN) + 1):
        state.offer(problem.evaluate(search.improve(sites, best.cost, rng, int(min(kicks, _RUN)))))
        sites = np.append(
            region.opened, rng.choice(free, best.p - len(region.opened), replace=False)
        )


def polish(state: SearchState, sites: np.ndarray, rng: np.random.Generator) -> None:
    """Offer a solution, and what swap search makes of it."""
    solution = state.problem.evaluate(sites)
    state.offer(solution)
    searched(state, state.region, solution, rng)

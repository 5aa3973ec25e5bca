"""Local search with no help from the dual: swaps among central or sampled sites.

Why it ends: every loop here has a limited number of rounds, and so has the swap search.
"""

import numpy as np

from ...kernels.swap import SwapSearch
from ...state import workset
from ...state.problem import Problem, Solution
from ...state.region import Region
from ...state.search_state import SearchState
from .centres import central_sites
from .start import iterate_from, spread_sites

_ROUNDS = 6
_MISLED = 0.2  # of the cost
_WORTHWHILE = 1e-3  # of the cost
_SAMPLE_A_SITE = 100  # points
_LEAST_SAMPLE = 2000
_KICKS, _KICKED = 10, 3  # restarts of a search, and the sites that each replaces


def searched(
    state: SearchState, region: Region, solution: Solution, rng: np.random.Generator
) -> Solution:
    """Improve a solution without the dual. Large clusters are searched on a sample."""
    problem = state.problem
    if not problem.options.heuristics:
        return solution
    count = problem.instance.n_sites
    stride = count // max(_SAMPLE_A_SITE * solution.p, _LEAST_SAMPLE)
    if stride < 3 or not problem.sites_are_clients or len(region.free) < count or problem.net:
        return _swapped(state, region, solution, rng)
    starts = np.arange(0, count - stride + 1, stride)
    points = starts + rng.integers(stride, size=len(starts))
    points[np.minimum(solution.sites // stride, len(points) - 1)] = solution.sites
    sample = problem.sampled(points, region)
    positions = points[sample.site_order]
    sites = np.flatnonzero(np.isin(positions, solution.sites))
    if len(sites) < solution.p:
        sites = spread_sites(sample.region, solution.p)
    best = _swapped(
        SearchState(sample, sample.region, None), sample.region, sample.evaluate(sites), rng
    )
    found = problem.evaluate(positions[best.sites])
    state.offer(found)
    return recentred(state, found if found.beats(solution) else solution)


def recentred(state: SearchState, solution: Solution) -> Solution:
    """Move every site to the centre of its clients, for as long as that pays."""
    if len(state.region.free) < len(state.problem.opening):
        return solution
    for _ in range(_ROUNDS):
        sites = np.unique(central_sites(state.problem, solution)[:, 0])
        if len(sites) < solution.p or np.array_equal(sites, solution.sites):
            break
        found = state.problem.evaluate(sites)
        state.offer(found)
        solution, paid = _better(solution, found)
        if not paid or not state.problem.runtime.is_early():
            break
    return solution


def _swapped(
    state: SearchState, region: Region, solution: Solution, rng: np.random.Generator
) -> Solution:
    """Swap search among the clusters' central sites and random ones."""
    problem, count = state.problem, len(region.free)
    position = np.full(len(problem.opening), count)  # among the free sites
    position[region.free] = np.arange(count)
    hopeful = problem.rule.cover is None  # under which a cost leaps from nothing
    for _ in range(_ROUNDS):
        # Where clusters are tiny, a move sends clients well past their second site.
        reach = 1.2 + 3 * solution.p / len(problem.ceiling)
        caps = np.minimum(reach * solution.second_cost if hopeful else np.inf, problem.ceiling)
        size = workset.affordable(problem, region, caps, 8 * solution.p + 50)
        if size < count and problem.costs.passes_are_quick(region.free, caps):
            return _swapped_by_prices(state, region, solution, rng)
        central = central_sites(problem, solution).T.ravel()[: size // 2 * (size < count)]
        sample = rng.choice(count, size - len(central), replace=False, shuffle=False)
        if problem.net is not None:  # few of a sample lie among remote clients
            remote = rng.permutation(problem.net.sites)[:size]
            central = np.append(central, remote)
        chosen = workset.union(count + 1, sample, position[central], position[solution.sites])
        free = region.free[chosen[chosen < count]]
        search = WorkingSetSearch(problem, region, workset.build(problem, region, free, caps))
        found = problem.evaluate(search.improve(solution.sites, solution.cost, rng))
        state.offer(found)
        if hopeful and found.total - solution.total > _MISLED * solution.cost:
            hopeful = False  # costs leap beyond the caps, as where there is no route
            continue
        solution, paid = _better(solution, found)
        if not paid or not state.problem.runtime.is_early():
            break
    return solution


def _swapped_by_prices(
    state: SearchState, region: Region, solution: Solution, rng: np.random.Generator
) -> Solution:
    """Swap search among the sites that would save most; in many dimensions, few are central."""
    problem, count = state.problem, len(region.free)
    multipliers = solution.second_cost
    for turn in range(_ROUNDS):
        caps = np.minimum(1.2 * solution.second_cost, problem.ceiling)
        size = workset.affordable(problem, region, caps, 12 * solution.p + 50)
        prices = problem.opening + problem.costs.savings(
            multipliers, np.arange(len(problem.opening)), False
        )
        own = np.flatnonzero(np.isin(region.free, solution.sites))
        chosen = workset.union(
            count, workset.promising(prices[region.free], 3 * size // 2, own), own
        )
        search = WorkingSetSearch(
            problem, region, workset.build(problem, region, region.free[chosen], caps)
        )
        found = problem.evaluate(
            search.improve(solution.sites, solution.cost, rng, _KICKS * (turn > 0))
        )
        state.offer(found)
        solution, paid = _better(solution, found)
        multipliers = iterate_from(problem, solution).multipliers
        if not paid or not state.problem.runtime.is_early():
            break
    return solution


def _better(solution: Solution, found: Solution) -> tuple[Solution, bool]:
    """The better of the two, and whether the gain is worth another round."""
    if not found.beats(solution):
        return solution, False
    return found, solution.total - found.total > _WORTHWHILE * found.cost


class WorkingSetSearch:
    """Swap search on a working set, in the problem's own numbering of sites."""

    def __init__(self, problem: Problem, region: Region, work: workset.WorkingSet) -> None:
        self._sites, self._held = work.sites, work.held
        self._sorter = np.argsort(work.sites, kind="stable")
        self.phi = np.full(len(problem.phi), np.inf)
        self.phi[region.span] = problem.phi[region.span]
        opening = problem.opening[work.sites]
        self._swap = SwapSearch(work.rows, work.caps, opening, work.held, problem.runtime)

    def set_caps(self, caps: np.ndarray) -> None:
        """What a client with no cheaper site pays. The rows must be complete up to that."""
        self._swap.caps[:] = caps

    def improve(
        self, sites: np.ndarray, cost: float, rng: np.random.Generator, kicks: int = 0
    ) -> np.ndarray:
        """The local optimum from `sites`, which cost about `cost` and are in the working set.

        Each of the `kicks` replaces a few of the best sites so far at random, and searches again.
        """
        start = self._sorter[np.searchsorted(self._sites, sites, sorter=self._sorter)]
        tolerance = 1e-6 * cost / len(sites)
        best, least = start, np.inf
        for kick in range(kicks + 1):
            start = self._kicked(best, rng) if kick else start
            found = self._swap.improve(
                start, rng.permutation(len(self._sites)), self.phi, tolerance
            )
            total = self._swap.cost + self.phi[len(found)] if kicks else 0.0
            if total < least or not kick:
                best, least = found, total
        return self._sites[best]

    def _kicked(self, sites: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        closed = np.setdiff1d(np.arange(len(self._sites)), sites, assume_unique=True)
        count = min(_KICKED, len(closed), len(sites) - self._held)
        leaving = self._held + rng.choice(len(sites) - self._held, count, replace=False)
        return np.append(np.delete(sites, leaving), rng.choice(closed, count, replace=False))

"""A first solution, with no help from the dual and no step that is quadratic in the size."""

import numpy as np

from ..kernels.swap import SwapSearch
from ..state import workset
from ..state.problem import Problem, Region, Solution
from ..state.search_state import SearchState
from .centres import central_sites

_ROUNDS = 6
_WORTHWHILE = 1e-3  # of the cost
_SAMPLE_A_SITE = 100  # points
_LEAST_SAMPLE = 2000


def spread_sites(region: Region, p: int) -> np.ndarray:
    """Sites at even strides through the index, which follows the density of points."""
    count = p - len(region.opened)
    strides = (np.arange(count) + 0.5) * len(region.free) / max(count, 1)
    return np.append(region.opened, region.free[strides.astype(np.int64)])


def rough_solution(problem: Problem, region: Region) -> Solution:
    """Spread sites at the p that looks best, from their costs at a few p."""
    if region.p_min == region.p_max:
        return problem.evaluate(spread_sites(region, region.p_min))
    phi = problem.phi[region.span]
    floor = np.minimum.accumulate(phi[::-1])[::-1]  # of the penalty, from each p on
    counts: list[int] = []
    costs, best, p = [], np.inf, region.p_min
    while not counts or counts[-1] < region.p_max:
        sample = problem.evaluate(spread_sites(region, p))
        counts.append(p)
        costs.append(sample.cost)
        best = min(best, sample.total)
        if floor[p - region.p_min] >= best:
            break
        p = min(4 * p, region.p_max)
    every = np.log(np.arange(region.p_min, counts[-1] + 1))
    guess = np.exp(
        np.interp(every, np.log(counts), np.log(np.maximum(costs, 1e-9 * max(costs)) + 1e-300))
    )
    # Search takes about a quarter off the cost of spread sites.
    p = region.p_min + int((0.75 * guess + phi[: len(guess)]).argmin())
    return problem.evaluate(spread_sites(region, p))


def searched(
    state: SearchState, region: Region, solution: Solution, rng: np.random.Generator
) -> Solution:
    """Improve a solution without the dual. Large clusters are searched on a sample."""
    problem = state.problem
    count = problem.instance.n_sites
    stride = count // max(_SAMPLE_A_SITE * solution.p, _LEAST_SAMPLE)
    if stride < 3 or not problem.sites_are_clients or len(region.free) < count:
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
        if not paid:
            break
    return solution


def _swapped(
    state: SearchState, region: Region, solution: Solution, rng: np.random.Generator
) -> Solution:
    """Swap search among the clusters' central sites and random ones."""
    problem, count = state.problem, len(region.free)
    position = np.full(len(problem.opening), count)  # among the free sites
    position[region.free] = np.arange(count)
    for _ in range(_ROUNDS):
        # Where clusters are tiny, a move sends clients well past their second site.
        reach = 1.2 + 3 * solution.p / len(problem.ceiling)
        caps = np.minimum(reach * solution.second_cost, problem.ceiling)
        size = workset.affordable(problem, region, caps, 8 * solution.p + 50)
        central = central_sites(problem, solution).T.ravel()[: size // 2 * (size < count)]
        sample = rng.choice(count, size - len(central), replace=False, shuffle=False)
        chosen = workset.union(count + 1, sample, position[central], position[solution.sites])
        free = region.free[chosen[chosen < count]]
        search = Search(problem, region, workset.build(problem, region, free, caps))
        found = problem.evaluate(search.improve(solution.sites, solution.cost, rng))
        state.offer(found)
        solution, paid = _better(solution, found)
        if not paid:
            break
    return solution


def _better(solution: Solution, found: Solution) -> tuple[Solution, bool]:
    """The better of the two, and whether the gain is worth another round."""
    if not found.beats(solution):
        return solution, False
    return found, solution.total - found.total > _WORTHWHILE * found.cost


class Search:
    """Swap search on a working set, in the problem's own numbering of sites."""

    def __init__(self, problem: Problem, region: Region, work: workset.WorkingSet) -> None:
        self._sites = work.sites
        self._sorter = np.argsort(work.sites, kind="stable")
        self.phi = np.full(len(problem.phi), np.inf)
        self.phi[region.span] = problem.phi[region.span]
        opening = problem.opening[work.sites]
        self._swap = SwapSearch(work.rows, work.caps, opening, work.held, problem.runtime)

    def improve(self, sites: np.ndarray, cost: float, rng: np.random.Generator) -> np.ndarray:
        """The local optimum from `sites`, which cost about `cost` and are in the working set."""
        start = self._sorter[np.searchsorted(self._sites, sites, sorter=self._sorter)]
        order = rng.permutation(len(self._sites))
        tolerance = 1e-6 * cost / len(sites)
        return self._sites[self._swap.improve(start, order, self.phi, tolerance)]

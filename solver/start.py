"""A first solution, with no help from the dual and no step that is quadratic in the size."""

import numpy as np

from pmsweep.solver import workset
from pmsweep.solver.ledger import Ledger
from pmsweep.solver.problem import Problem, Region, Solution
from pmsweep.solver.swap import SwapSearch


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
    ledger: Ledger, region: Region, solution: Solution, rng: np.random.Generator
) -> Solution:
    """Improve a solution by swap search among random samples of the sites."""
    problem = ledger.problem
    for _ in range(2):
        caps = np.minimum(1.2 * solution.second, problem.ceiling)
        size = workset.affordable(problem, region, caps, 8 * solution.p + 50)
        sample = rng.choice(len(region.free), size, replace=False, shuffle=False)
        own = np.searchsorted(region.free, np.setdiff1d(solution.sites, region.opened, True))
        free = region.free[workset.union(len(region.free), sample, own)]
        search = Search(problem, region, workset.build(problem, region, free, caps))
        found = problem.evaluate(search.improve(solution.sites, solution.cost, rng))
        ledger.offer(found)
        if not found.beats(solution):
            break
        solution = found
    return solution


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

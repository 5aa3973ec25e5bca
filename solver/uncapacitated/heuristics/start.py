"""A first solution, with no step that is quadratic in the size; and multipliers that suit one."""

import numpy as np

from ...state.iterate import Iterate, by_site
from ...state.problem import Problem, Solution
from ...state.region import Region

_MOMENT = 0.005  # seconds that no time limit minds


def spread_sites(region: Region, p: int) -> np.ndarray:
    """Sites at even strides through the index, which follows the density of points."""
    count = p - len(region.opened)
    strides = (np.arange(count) + 0.5) * len(region.free) / max(count, 1)
    return np.append(region.opened, region.free[strides.astype(np.int64)])


def _spread(problem: Problem, region: Region, p: int) -> Solution:
    """Under `max_distance`, the sites that bring every client into reach come first."""
    if problem.net is not None and not problem.complete:
        needed = np.intersect1d(problem.net.cover, region.free)
        needed = spread_sites(
            region._replace(free=needed), min(p, len(needed) + len(region.opened))
        )
        region = region._replace(opened=needed, free=np.setdiff1d(region.free, needed))
    return problem.evaluate(spread_sites(region, p))


def rough_solution(problem: Problem, region: Region) -> Solution:
    """Spread sites at the p that looks best, from their costs at as many p as time allows."""
    if region.p_min == region.p_max:
        return _spread(problem, region, region.p_min)
    phi = problem.phi[region.span]
    least = phi + problem.opening.min() * np.arange(region.p_min, region.p_max + 1)
    floor = np.minimum.accumulate(least[::-1])[::-1]  # of any total, from each p on
    counts: list[int] = []
    costs, best, p = [], np.inf, region.p_min
    if problem.net is not None and not problem.complete:
        p = min(max(p, len(np.union1d(problem.net.cover, region.opened))), region.p_max)
    while not counts or counts[-1] < region.p_max:
        started = problem.runtime.seconds
        sample = _spread(problem, region, p)
        counts.append(p)
        costs.append(sample.cost)
        best = min(best, sample.total)
        # The next takes up to four times as long, and so may the one that is chosen.
        took = problem.runtime.seconds - started
        if floor[p - region.p_min] >= best or (
            took > _MOMENT and not problem.runtime.is_early(8 * took)
        ):
            break
        p = min(4 * p, region.p_max)
    every = np.log(np.arange(counts[0], counts[-1] + 1))
    guess = np.exp(
        np.interp(every, np.log(counts), np.log(np.maximum(costs, 1e-9 * max(costs)) + 1e-300))
    )
    # Search takes about a quarter off the cost of spread sites.
    p = counts[0] + int((0.75 * guess + problem.phi[counts[0] : counts[-1] + 1]).argmin())
    return _spread(problem, region, p)


def iterate_from(problem: Problem, solution: Solution) -> Iterate:
    """Multipliers between each client's nearest two costs, with the open sites priced alike.

    Where the relaxation is tight, the optimal multipliers have just this form.
    """
    openness = by_site(solution.sites, 1.0, len(problem.opening))
    if problem.only_covers:
        return Iterate(problem.cheapest * 0.0, openness)
    first, margin = solution.nearest_cost, solution.second_cost - solution.nearest_cost
    if problem.usual_cost is not None:  # a missing site must not set the scale
        first = np.where(first < problem.ceiling, first, problem.cheapest)
        typical = problem.usual_cost or problem.ceiling.max() / 8
        margin = np.minimum(problem.ceiling - first, np.minimum(margin + (margin == 0), typical))
    owner = np.maximum(solution.nearest, 0)
    loss = np.bincount(owner, margin, len(problem.opening))
    net = np.sort(loss[solution.sites] - problem.opening[solution.sites])
    level = 0.65 * max(net[len(net) // 10], 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.fmin((level + problem.opening[owner]) / loss[owner], 1.0)
        return Iterate(first + shares * margin, openness)

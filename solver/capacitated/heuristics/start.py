"""A first solution that spreads the sites by load, and multipliers that suit it."""

import numpy as np

from ...state.iterate import Iterate, by_site
from ...state.problem import Solution
from ...state.region import Region
from ..problem import CapacitatedProblem
from ..rounding import with_room

_SPARE = 1.15  # times the fewest sites: with less room, clients must travel far
_GROWTH = 1.6


def first_sites(problem: CapacitatedProblem, region: Region) -> np.ndarray:
    """For the count that looks best if capacities are left aside."""
    capacities = problem.empty_model.capacities[problem.allowed]
    count = int(np.ceil(_SPARE * problem.needed / (capacities.mean() or 1)))
    count, best = min(max(count, region.p_min), region.p_max), None
    while True:
        found = problem.by_nearest(spread_sites(problem, count))
        if best is not None and best.feasible and not found.beats(best):
            return best.sites
        if count == region.p_max:
            return found.sites
        count, best = min(int(_GROWTH * count) + 1, region.p_max), found


def spread_sites(problem: CapacitatedProblem, count: int) -> np.ndarray:
    """At even steps through the index, which keeps neighbours together, by the load nearby."""
    region, empty_model, nearest = problem.region, problem.empty_model, problem.all_open.nearest
    loads = np.where(
        nearest >= 0, empty_model.loads + 1e-3 * (empty_model.loads.mean() or 1) * problem.demand, 0
    )
    drawn = np.bincount(np.maximum(nearest, 0), loads, len(empty_model.capacities))[region.free]
    ends, wanted = np.cumsum(drawn), count - len(region.opened)
    picked = np.searchsorted(ends, (np.arange(wanted) + 0.5) / (wanted or 1) * ends[-1:].sum())
    first = np.zeros(len(region.free), np.bool_)
    first[picked] = True
    order = region.free[np.lexsort((-drawn, -empty_model.capacities[region.free], ~first))]
    order = np.append(region.opened, order)
    sites = with_room(empty_model.capacities, order, count, len(region.opened), problem.needed)
    if sites is None:
        largest = region.free[
            np.argsort(-empty_model.capacities[region.free], kind="stable")[:wanted]
        ]
        return np.sort(np.append(region.opened, largest))
    return sites


def iterate_from(problem: CapacitatedProblem, solution: Solution) -> Iterate:
    """Between each client's nearest two costs, with a toll that prices the open sites alike."""
    empty_model, size, weights = problem.empty_model, len(problem.opening), problem.costs.weights
    lost = ~np.isfinite(solution.distance) | (solution.nearest < 0)
    first = np.where(lost, problem.cheapest, solution.nearest_cost)
    usual = (first - problem.cheapest).sum() / (weights.sum() or 1) * weights
    margin = np.where(lost, usual, np.minimum(solution.second_cost - first, first + 4 * usual))
    owner, loads = np.maximum(solution.nearest, 0), empty_model.loads
    loss = np.bincount(owner, margin, size)
    level = 0.5 * max(float(np.median(loss[solution.sites] - problem.opening[solution.sites])), 0.0)
    wanted = level + problem.opening
    with np.errstate(invalid="ignore", divide="ignore"):
        parts = np.fmin(wanted / loss, 0.7)
        tolls = np.maximum(wanted - parts * loss, 0.0) / empty_model.capacities
    tolls[~np.isfinite(tolls)] = 0.0
    openness = by_site(solution.sites, 1.0, size)
    multipliers = first + parts[owner] * margin + tolls[owner] * loads
    return Iterate(np.minimum(multipliers, problem.ceiling), openness, level)

"""A fair solution at every p of a range, each from the one before, on a coarse level."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..levels.level import Level, can_coarsen, level_for
from ..model.instance import Instance
from ..model.settings import Settings
from ..runtime import Runtime
from ..state import workset
from ..state.problem import Problem
from ..state.search_state import SearchState
from .heuristics.local_search import WorkingSetSearch, searched
from .heuristics.start import rough_solution

_STRETCH = 1.5  # one working set serves from some p to this times it
_CANDIDATES = 8  # for each open site


def survey(
    instance: Instance, settings: Settings, p_min: int, p_max: int
) -> Iterator[tuple[np.ndarray, float]]:
    """Medians and their cost without the penalty, for as many p as the instance has a level for."""
    counts = replace(settings, penalty=0, p=None, p_min=p_min, p_max=p_max)
    problem = Problem(instance, counts, Runtime())
    rng, first = np.random.default_rng(settings.seed), p_min
    while first <= p_max and can_coarsen(problem, p_min):
        last = min(int(_STRETCH * first), p_max)
        level = level_for(problem, problem.region._replace(p_min=first, p_max=last), last)
        if level is None:
            return
        for sites in _grown(level, rng):
            solution = problem.evaluate(level.sites[sites])
            yield (
                np.sort(problem.site_order[solution.sites]),
                solution.cost + problem.site_floor * solution.p,
            )
        first = last + 1


def _grown(level: Level, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Sites for each p of the level's range."""
    problem, region = level.problem, level.problem.region
    lowest = region.at(region.p_min)
    start = searched(
        SearchState(problem, lowest, None), lowest, rough_solution(problem, lowest), rng
    )
    size = min(_CANDIDATES * region.p_max + 50, len(region.free))
    free = np.union1d(
        rng.choice(region.free, size, replace=False), np.setdiff1d(start.sites, region.opened)
    )
    work = workset.build(
        problem, region, free, np.minimum(1.2 * start.second_cost, problem.ceiling)
    )
    search, sites = WorkingSetSearch(problem, region, work), start.sites
    for p in range(region.p_min, region.p_max + 1):
        search.phi[:], search.phi[p] = np.inf, 0.0
        more = rng.choice(np.setdiff1d(free, sites), p - len(sites), replace=False)
        sites = search.improve(np.append(sites, more), start.cost, rng)
        yield sites

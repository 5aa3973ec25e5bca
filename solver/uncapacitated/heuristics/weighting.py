"""Search under `max_distance`, where hardly any one swap keeps every client in reach.

A client may be out of reach for a fine. Fines rise on those that stay out, and all fall whenever
none does, so the search moves along the edge of what is allowed. It has a limited number of turns.
"""

import numpy as np

from ...costs.ruled import RuledCosts
from ...dual.ascent import Ascent
from ...state import workset
from ...state.search_state import SearchState
from .core import rounded_sites
from .local_search import WorkingSetSearch

_RISE = 0.15  # of what a site is worth, shared by the clients that it misses
_FALL = 0.8
_TURNS, _TURNS_A_SITE = 200, 10


def search_with_fines(state: SearchState, ascent: Ascent, rng: np.random.Generator) -> None:
    """The first fines are what the multipliers have above the cost of the greatest distance."""
    problem, region, costs = state.problem, ascent.region, state.problem.costs
    assert isinstance(costs, RuledCosts)
    own = np.flatnonzero(np.isin(region.free, state.best.sites))
    size = workset.affordable(
        problem, region, problem.ceiling, problem.options.core_breadth * (state.best.p + 10)
    )
    free = region.free[ascent.candidates(size, own)]
    work = workset.build(problem, region, free, problem.ceiling)
    search, worth = WorkingSetSearch(problem, region, work), state.site_worth
    edge = np.minimum(costs.edge, problem.ceiling)
    room = problem.ceiling - edge
    fines = np.clip(ascent.iterate.multipliers - edge, 0.0, room)
    sites = rounded_sites(region, work.sites, ascent.iterate.openness[work.sites])
    for _ in range(min(_TURNS, _TURNS_A_SITE * len(sites))):
        search.set_caps(edge + fines)
        sites = search.improve(sites, worth * len(sites), rng)
        site, distance, _ = costs.plain.nearest(sites)
        missed = np.flatnonzero((distance > costs.steps.farthest) & (fines < room))
        if len(missed):
            cells = site[missed] + 1
            fines[missed] += _RISE * worth / np.bincount(cells)[cells]
            np.minimum(fines, room, out=fines)
        else:
            state.offer(problem.evaluate(sites))
            fines *= _FALL

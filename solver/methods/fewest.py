"""How many sites it takes to bring every client within `max_distance`.

That is a problem of its own, in which service is free and each site costs 1. Its bound shows that
p is too small far sooner than prices that must outgrow every solution's cost.
"""

from collections.abc import Callable

import numpy as np

from ..model.result import TracePoint
from ..model.settings import DEFAULT_GAP, Settings
from ..primal.construction import spread_sites
from ..runtime import Stop
from ..state.problem import Problem
from ..state.search_state import SearchState


def settle_fewest(state: SearchState, solver: Callable[[SearchState], None]) -> None:
    """Give a state with no feasible solution one, or a proof that none exists, if it can."""
    problem, region = state.problem, state.region
    instance, given = problem.instance, problem.settings
    if instance.opening_costs.any():
        instance = instance._described(opening_costs=np.zeros(instance.n_sites))
    settings = Settings(
        penalty="p",
        max_distance=given.max_distance,
        cover=given.max_distance,
        force_open=given.force_open,
        force_closed=given.force_closed,
        seed=given.seed,
        memory_mb=given.memory_mb,
    )

    def until_decided(point: TracePoint) -> None:
        # Where it is quick, the search goes on for the least p that works.
        too_few = point.lower_bound > region.p_max and counting.only_covers
        if too_few or point.upper_bound <= region.p_max:
            raise Stop("gap")

    counting = Problem(instance, settings, problem.runtime)
    side = SearchState(counting, counting.region, DEFAULT_GAP, until_decided)
    try:
        solver(side)
    finally:
        if side.upper_bound < np.inf:
            state.enough_sites = side.best.p
    if side.lower_bound > region.p_max:
        state.raise_to(np.inf)
    elif side.upper_bound <= region.p_max:
        rest = region._replace(
            opened=side.best.sites, free=np.setdiff1d(region.free, side.best.sites)
        )
        state.offer(problem.evaluate(spread_sites(rest, max(region.p_min, side.best.p))))

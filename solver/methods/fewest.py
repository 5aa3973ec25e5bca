"""How many sites it takes to bring every client within `max_distance`.

That is a problem of its own, in which service is free and each site costs 1. Its bound shows that
p is too small far sooner than prices that must outgrow every solution's cost.
"""

from collections.abc import Callable

import numpy as np

from ..model.result import TracePoint
from ..model.settings import DEFAULT_GAP, Settings
from ..primal.construction import rough_solution, searched, spread_sites
from ..runtime import Stop
from ..state.problem import Problem
from ..state.search_state import SearchState

_FEW_CLIENTS = 3000  # beyond, only local search looks for the sites that leave the fewest out
_COVER_GAP = 0.1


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
    if side.upper_bound > region.p_max:
        try:
            _serve_most(state, solver)
        finally:
            if side.lower_bound > region.p_max:
                state.raise_to(np.inf)
    else:
        rest = region._replace(
            opened=side.best.sites, free=np.setdiff1d(region.free, side.best.sites)
        )
        state.offer(problem.evaluate(spread_sites(rest, max(region.p_min, side.best.p))))


def _serve_most(state: SearchState, solver: Callable[[SearchState], None]) -> None:
    """Offer sites that leave few clients out, so that a refusal names no more than it must."""
    problem, given, p = state.problem, state.problem.settings, state.region.p_max
    instance = problem.instance
    instance = instance._described(
        weights=np.ones(instance.n_clients), opening_costs=np.zeros(instance.n_sites)
    )
    settings = Settings(
        p=p,
        cover=given.max_distance,
        force_open=given.force_open,
        force_closed=given.force_closed,
        seed=given.seed,
        memory_mb=given.memory_mb,
    )
    covering = Problem(instance, settings, problem.runtime)
    side = SearchState(covering, covering.region, _COVER_GAP)
    if instance.n_clients <= _FEW_CLIENTS:
        solver(side)
    else:
        start = rough_solution(covering, side.region)
        side.offer(start)
        searched(side, side.region, start, np.random.default_rng(given.seed))
    chosen = covering.site_order[side.best.sites]
    state.offer(problem.evaluate(np.flatnonzero(np.isin(problem.site_order, chosen))))

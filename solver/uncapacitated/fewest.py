"""How many sites it takes to bring every client within `max_distance`.

That is a problem of its own, in which service is free and each site costs 1. Its bound shows that
p is too small far sooner than prices that must outgrow every solution's cost.
"""

from typing import Any

import numpy as np

from ..model.instance import Instance
from ..model.result import TracePoint
from ..model.settings import DEFAULT_GAP
from ..search.schedule import solve_aside
from ..search.search import Search
from ..state.problem import Problem
from ..state.search_state import GapClosed
from .heuristics.start import spread_sites

_COVER_GAP = 0.1  # to which the sites that leave the fewest clients out are sought


def settle_fewest(search: Search) -> None:
    """Give a search with no feasible solution one, or a proof that none exists, if it can."""
    state, problem, region = search.state, search.problem, search.state.region
    instance = problem.instance
    if instance.opening_costs.any():
        instance = instance._described(opening_costs=np.zeros(instance.n_sites))
    counting = _covering(problem, instance, penalty="p", max_distance=problem.rule.max_distance)

    def until_decided(point: TracePoint) -> None:
        # Where it is quick, the search goes on for the least p that works.
        too_few = point.lower_bound > region.p_max and counting.only_covers
        if too_few or point.upper_bound <= region.p_max:
            raise GapClosed

    side = search.side(counting, DEFAULT_GAP)
    found, side.state.progress = side.state, until_decided
    try:
        solve_aside(side)
    finally:
        if found.upper_bound < np.inf:
            state.enough_sites = found.best.p
    if found.upper_bound <= region.p_max:
        rest = region.deciding(np.setdiff1d(found.best.sites, region.opened), is_open=True)
        state.offer(problem.evaluate(spread_sites(rest, max(region.p_min, found.best.p))))
        return
    try:
        _serve_most(search)
    finally:
        if found.lower_bound > region.p_max:
            state.raise_to(np.inf)


def _serve_most(search: Search) -> None:
    """Offer sites that leave few clients out, so that a refusal names no more than it must."""
    problem, instance = search.problem, search.problem.instance
    instance = instance._described(
        weights=np.ones(instance.n_clients), opening_costs=np.zeros(instance.n_sites)
    )
    side = search.side(_covering(problem, instance, p=search.state.region.p_max), _COVER_GAP)
    if side.formulation.is_small:
        solve_aside(side)
    else:
        side.state.offer(side.formulation.rough_solution(side.state.region))
        side.formulation.local_search(side.state.region, side.state.best)
    chosen = side.problem.site_order[side.state.best.sites]
    search.state.offer(problem.evaluate(problem.own_sites(chosen)))


def _covering(problem: Problem, instance: Instance, **keywords: Any) -> Problem:
    """A side problem in which service within `max_distance` is free."""
    given = problem.settings
    forced = {"force_open": given.force_open, "force_closed": given.force_closed}
    return problem.side_problem(instance, cover=given.max_distance, **forced, **keywords)

"""The nonlinear p-median problem itself, as a `Formulation`."""

from typing import Any, ClassVar

import numpy as np

from ..dual.ascent import Ascent
from ..dual.proximal import Proximal
from ..dual.steering import ProximalSteering, Steering, SubgradientSteering
from ..errors import InputError
from ..levels.level import can_coarsen
from ..search.areas import Partition
from ..search.formulation import Phase, Timing
from ..search.schedule import dual_ascent
from ..search.search import Search
from ..state.iterate import Iterate
from ..state.problem import Problem, Solution
from ..state.region import Region
from ..state.search_state import SearchState
from . import areas, outcome
from .fewest import settle_fewest
from .heuristics import start
from .heuristics.core import SwapCore
from .heuristics.covering import cover_wanted, seek_covers
from .heuristics.kicks import iterated_local_search
from .heuristics.local_search import recentred, searched
from .heuristics.weighting import search_with_fines
from .nodes import NearestSiteNodes

_MANY_CLIENTS = 50_000  # beyond, dives that were made on a coarser level are not made again


class Uncapacitated:
    problem_type: ClassVar[type[Problem]] = Problem
    first_count_is_good: ClassVar = True

    def __init__(self, state: SearchState, rng: np.random.Generator) -> None:
        self._state, self._problem, self._options, self._rng = (
            state,
            state.problem,
            state.options,
            rng,
        )
        self._nodes = NearestSiteNodes(state, rng)

    @property
    def is_small(self) -> bool:
        return self._problem.instance.n_clients <= self._options.small_clients

    def rough_solution(self, region: Region) -> Solution:
        return start.rough_solution(self._problem, region)

    def local_search(self, region: Region, solution: Solution) -> Solution:
        return searched(self._state, region, solution, self._rng)

    def core(self, ascent: Ascent, best: Solution | None) -> SwapCore:
        return SwapCore(self._state, ascent, self._rng, best)

    def search_near(self, ascent: Ascent) -> None:
        if self._problem.net is not None and self._state.proven_gap > self._options.wide_gap:
            search_with_fines(self._state, ascent, self._rng)

    def phases(self, timing: Timing) -> list[Phase]:
        return _PHASES[timing]

    def between_nodes(self, search: Search) -> None:
        if self._nodes.subtrees is None:  # compiled descents find solutions faster
            search.ranges.dive(2)

    def iterate_from(self, solution: Solution) -> Iterate:
        return start.iterate_from(self._problem, solution)

    def steering(self, ascent: Ascent, first_step: float, last_step: float) -> Steering:
        if self._problem.settings.step_rule not in ("auto", "proximal"):
            return SubgradientSteering(self._state, ascent.phi)
        return ProximalSteering(self._problem, ascent.region, Proximal, first_step, last_step)

    def node_solver(self) -> NearestSiteNodes:
        return self._nodes

    def nodes_a_turn(self, persists: bool) -> int:
        is_large_cover = not self.is_small and self._problem.net is not None
        return 0 if is_large_cover and not persists else self._options.nodes_between_searches

    def partition(self, search: Search) -> Partition | None:
        """A small problem has its tree instead."""
        weakest = search.ranges.by_bound()[0].ascent
        return None if self.is_small else areas.partition(search, weakest.iterate)

    def has_levels(self, p: int) -> bool:
        is_crowded = self._problem.instance.n_clients >= self._options.level_clients * p
        return self._options.levels and can_coarsen(self._problem, p) and is_crowded

    def refined(self, solution: Solution) -> Solution:
        return recentred(self._state, solution) if self._options.heuristics else solution

    def service(self, solution: Solution) -> dict[str, Any]:
        return outcome.service(self._problem, solution)

    def refusal(self, reason: str) -> InputError:
        return outcome.refusal(self._state, reason)


def _must_reach_everyone(search: Search) -> bool:
    problem = search.problem
    is_due = not search.state.best.feasible or problem.only_covers
    return search.options.heuristics and problem.net is not None and is_due


def _reach_everyone(search: Search) -> None:
    seek_covers(search.state, search.rng)
    if not search.state.best.feasible:
        settle_fewest(search)


def _searches_widely(search: Search) -> bool:
    return search.options.heuristics and search.gap_exceeds(search.options.wide_gap)


def _may_lack_a_cover(search: Search) -> bool:
    problem, region, best = search.problem, search.state.region, search.state.best
    return _searches_widely(search) and bool(
        cover_wanted(problem, region, best) or problem.has_loose_ceilings(best)
    )


def _seek_covers(search: Search) -> None:
    """A solution of quite another scale starts the dual afresh."""
    state, before = search.state, search.state.upper_bound
    seek_covers(state, search.rng)
    if search.problem.lower_ceilings(state.best) or state.upper_bound < before - state.best.cost:
        state.renewed()
        search.ranges.start()
        if not search.has_attained:
            dual_ascent(search)


def _polish(search: Search) -> None:
    SwapCore(search.state, search.ranges.by_bound()[0].ascent, search.rng).polish()


def _dives_again(search: Search) -> bool:
    is_repeat = search.dived_on_a_level and search.problem.instance.n_clients > _MANY_CLIENTS
    is_large = not search.formulation.is_small
    return is_large and _searches_widely(search) and (search.persists or not is_repeat)


def _iterated_local_search(on_small: bool) -> Phase:
    """It comes before the last nodes of a small problem, and after the areas of a large one."""

    def run(search: Search) -> None:
        iterated_local_search(search.state, search.ranges.by_bound()[0].ascent.prices, search.rng)

    def applies(search: Search) -> bool:
        return search.formulation.is_small == on_small and _searches_widely(search)

    return Phase("iterated local search", run, applies)


_PHASES = {
    Timing.BEFORE_FIRST_SOLUTION: [
        Phase("reach every client", _reach_everyone, _must_reach_everyone)
    ],
    Timing.AFTER_ASCENT: [Phase("covers", _seek_covers, _may_lack_a_cover)],
    Timing.AFTER_FIRST_NODES: [_iterated_local_search(on_small=True)],
    Timing.AFTER_AREAS: [
        Phase("local search", _polish, lambda s: s.options.heuristics and s.area_gain is not None),
        Phase("dives", lambda search: search.ranges.dive(search.options.last_dives), _dives_again),
        _iterated_local_search(on_small=False),
    ],
}

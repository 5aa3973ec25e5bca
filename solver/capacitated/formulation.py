"""The problem with a capacity at each site, as a `Formulation`."""

from typing import Any, ClassVar

import numpy as np

from ..dual.ascent import Ascent
from ..dual.proximal import Master
from ..dual.steering import ProximalSteering, Steering
from ..errors import InputError
from ..search.areas import Partition
from ..search.formulation import Phase, Timing
from ..search.paper import subgradient_steps
from ..search.search import Search
from ..state.iterate import Iterate, by_site
from ..state.problem import Problem, Solution
from ..state.region import Region
from ..state.relaxations import PenaltyRange
from ..state.search_state import SearchState
from ..state.workset import WorkingSet
from . import areas, outcome
from .assignment.planner import Planner
from .heuristics import start
from .heuristics.core import PlanCore
from .heuristics.sweeps import Sweeps
from .iteration import KnapsackIteration, thinned
from .model import Plan
from .nodes import KnapsackNodes
from .problem import CapacitatedProblem

_PAIR_BYTES = 100  # of memory in a tree, with the copies that the nodes at work make
_LARGE_NODE = 120  # a node of a large problem counts for so many of a small one


class Capacitated:
    problem_type: ClassVar[type[Problem]] = CapacitatedProblem
    first_count_is_good: ClassVar = False

    def __init__(self, state: SearchState, rng: np.random.Generator) -> None:
        assert isinstance(state.problem, CapacitatedProblem)
        self._state, self._problem, self._options, self._rng = (
            state,
            state.problem,
            state.options,
            rng,
        )
        self._sweeps: Sweeps | None = None  # from the last dives on

    @property
    def is_small(self) -> bool:
        pairs = len(self._problem.allowed) * self._problem.instance.n_clients
        return pairs <= self._options.small_pairs

    def rough_solution(self, region: Region) -> Solution:
        return self._problem.evaluate(start.first_sites(self._problem, region))

    def local_search(self, region: Region, solution: Solution) -> Solution:
        """Without tolls from the dual, moving sites gains too little for what it costs."""
        return solution

    def core(self, ascent: Ascent, best: Solution | None) -> PlanCore:
        return PlanCore(self._problem, self._state, ascent, self._rng)

    def search_near(self, ascent: Ascent) -> None:
        pass

    def phases(self, timing: Timing) -> list[Phase]:
        def searches(search: Search) -> bool:
            return self._sweeps is not None

        def anneals(search: Search) -> bool:
            return self._sweeps is not None and self._sweeps.can_anneal

        annealing = Phase("annealing", lambda search: self._started.anneal(), anneals)
        return {
            Timing.BEFORE_FIRST_SOLUTION: [
                Phase("subgradient steps", _step_by_rule, _has_step_rule)
            ],
            Timing.AFTER_ASCENT: [
                Phase("dives", self._dive, lambda search: search.options.heuristics)
            ],
            Timing.AFTER_FIRST_NODES: [
                Phase("exchanges", lambda search: self._started.core.exchange(), searches),
                Phase("neighbourhoods", lambda search: self._started.descend(), searches),
                annealing,
            ],
            Timing.AFTER_AREAS: [
                annealing._replace(applies=lambda s: s.area_gain is not None and anneals(s))
            ],
        }[timing]

    def between_nodes(self, search: Search) -> None:
        if self._sweeps is not None and self._sweeps.can_anneal:
            self._sweeps.work_left = self._options.neighbourhood_work
            self._sweeps.anneal()

    def iterate_from(self, solution: Solution) -> Iterate:
        return start.iterate_from(self._problem, solution)

    def steering(self, ascent: Ascent, first_step: float, last_step: float) -> Steering:
        return ProximalSteering(self._problem, ascent.region, _iteration, first_step, last_step)

    def node_solver(self) -> KnapsackNodes:
        state, problem, empty = self._state, self._problem, self._problem.empty_model
        model = problem.costs.model(problem.allowed, empty.unserved_costs).spread(
            problem.allowed, empty
        )
        movable = by_site(state.region.free, 1.0, len(problem.opening)) > 0

        def offer(plan: Plan) -> None:
            if plan.cost(model.opening) + state.phi[len(plan.sites)] < state.upper_bound:
                state.offer(problem.solution(plan))
                if state.options.heuristics:
                    state.offer(
                        problem.solution(Planner(model, state.runtime).improved(plan, movable))
                    )

        return KnapsackNodes(state, model, offer, problem.prohibitive)

    def nodes_a_turn(self, persists: bool) -> int:
        """A tree holds every pair."""
        problem, nodes = self._problem, self._options.nodes_between_searches
        if self.is_small:
            return nodes
        pairs = problem.costs.pairs_below(problem.allowed, problem.empty_model.unserved_costs)
        return -(-nodes // _LARGE_NODE) if _PAIR_BYTES * pairs < problem.spare_bytes else 0

    def partition(self, search: Search) -> Partition | None:
        iterate = search.ranges.nearest(self._state.best.p).iterate
        use_sites = self._sweeps.core.start_from if self._sweeps else lambda sites: None
        return areas.partition(self._problem, self._state, iterate, use_sites)

    def has_levels(self, p: int) -> bool:
        return False

    def refined(self, solution: Solution) -> Solution:
        return solution

    def service(self, solution: Solution) -> dict[str, Any]:
        return outcome.service(self._problem, solution)

    def refusal(self, reason: str) -> InputError:
        return outcome.refusal(self._problem, self._state, reason)

    @property
    def _started(self) -> Sweeps:
        assert self._sweeps is not None
        return self._sweeps

    def _dive(self, search: Search) -> None:
        """A dive takes long on a large problem, so that gets a quarter as many."""
        core, options = self.core(search.ranges.nearest(self._state.best.p), None), self._options
        self._sweeps = Sweeps(self._state, core)
        for number in range(options.last_dives if self.is_small else -(-options.last_dives // 4)):
            core.dive(options.dive_iterations, options.dive_noise * (1 + number))


def _has_step_rule(search: Search) -> bool:
    settings = search.problem.settings
    return settings.method == "auto" and settings.takes_subgradient_steps


def _step_by_rule(search: Search) -> None:
    """Subgradient rules price every site, and the proximal iteration goes on from their end."""
    _, iterate = subgradient_steps(search, search.state.best.total)
    search.ranges.start_from(search.state.best, iterate)


def _iteration(
    problem: CapacitatedProblem,
    region: Region,
    phi: PenaltyRange,
    work: WorkingSet,
    start: Iterate,
    steps: np.ndarray,
) -> KnapsackIteration:
    model = problem.empty_model.filled(work.sites, work.rows, work.caps)
    master = Master.of(region, phi, work.sites, start)
    model = thinned(model, start.multipliers, work.caps)
    return KnapsackIteration(model, master, start.multipliers, work.caps, steps, problem.runtime)

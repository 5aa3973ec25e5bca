"""The core problem under capacities: dives, exchanges of sites, and neighbourhoods."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ...dual.ascent import Ascent
from ...dual.proximal import Master
from ...runtime import Stop
from ...state import workset
from ...state.search_state import SearchState
from ..assignment.planner import Planner
from ..iteration import KnapsackIteration, thinned
from ..model import LEFT_OUT, Plan
from ..problem import CapacitatedProblem
from ..rounding import dive, rounded
from .exchanges import exchanges
from .neighbourhoods import Neighbourhoods

_FEW_CLIENTS = 2000  # beyond, a solution is evaluated only after a whole sweep
_UNSERVED = 2.0  # times the dearest pair that is held
_DIVE_STEP, _HEADROOM = 0.005, 0.3
_REACH = 1.5  # times a client's multiplier


class PlanCore:
    """It holds the pairs of the sites that are near opening, and the best plan among those.

    Where pairs are left out, a client may stay unserved at a high price. Such a plan only steers.
    """

    best = None  # the plan is kept here, and the state gets each that is better than its own

    def __init__(
        self,
        problem: CapacitatedProblem,
        state: SearchState,
        ascent: Ascent,
        rng: np.random.Generator,
    ) -> None:
        best, region, options = state.best, ascent.region, state.options
        self._state, self._problem, self._ascent, self._rng = state, problem, ascent, rng
        iterate, self._scales = ascent.iterate, ascent.scales()
        caps = _REACH * np.maximum(iterate.multipliers, best.nearest_cost) + self._scales / 4
        caps = np.where(problem.demand > 0, caps + 1e-300, 0.0)
        size = workset.affordable(
            problem, region, caps * 2, options.core_breadth * (iterate.p + 10)
        )
        if size == len(region.free) and size * len(caps) <= options.small_pairs:
            caps += np.inf
        free = ascent.candidates(size, np.flatnonzero(np.isin(region.free, best.sites)))
        self._sites = np.append(region.opened, region.free[free])
        self._prices = np.append(np.full(len(region.opened), -np.inf), ascent.prices[free])
        self._held = np.arange(len(self._sites)) < len(region.opened)
        self._positions = np.full(len(problem.opening), -1)
        self._positions[self._sites] = np.arange(len(self._sites))
        unserved_costs = np.minimum(problem.empty_model.unserved_costs, _UNSERVED * caps)
        self._model = problem.costs.model(self._sites, caps)._replace(unserved_costs=unserved_costs)
        self._iterate = iterate
        self._planner = Planner(self._model, problem.runtime)
        self._plan: Plan | None = None
        self._phi = np.full(len(problem.phi) + len(self._sites), np.inf)
        self._phi[state.region.span] = problem.phi[state.region.span]

    def round_openness(self) -> None:
        self._round(self._iterate.openness[self._sites])

    def dive(self, iterations: int, noise: float) -> None:
        """`noise` goes into the opening costs, as a part of what a site is worth."""
        problem, ascent, start = self._problem, self._ascent, self._iterate
        caps = np.minimum(start.multipliers + _HEADROOM * self._scales, problem.ceiling)
        model = thinned(
            self._model.below(np.arange(len(self._sites)), caps), start.multipliers, caps
        )
        worth = self._scales.sum() / start.p
        model.opening[:] += noise * worth * self._rng.standard_normal(len(self._sites))
        master, steps = (
            Master.of(ascent.region, ascent.phi, self._sites, start),
            _DIVE_STEP * self._scales,
        )
        iteration = KnapsackIteration(
            model, master, start.multipliers, caps, steps, problem.runtime
        )
        self._round(dive(iteration, iterations))

    def _round(self, openness: np.ndarray) -> None:
        model = self._model._replace(unserved_costs=self._problem.empty_model.unserved_costs)
        if (rows := rounded(model, openness, self._prices, self._ascent.region)) is not None:
            self.start_from(self._sites[rows])

    def start_from(self, sites: np.ndarray) -> None:
        """Assign the clients to these of the problem's sites, and move the sites to suit them."""
        own = self._positions[sites]
        plan = None if (own < 0).any() else self._planner.assign(own)
        if plan is None or not plan.feasible:
            self._state.offer(self._problem.evaluate(sites))
        else:
            self._keep(self._planner.improved(plan, ~self._held))
            self._offer()

    def exchange(self) -> None:
        """Move sites between far places while that pays."""
        self._take_up_best()
        if self._plan is not None:
            with self._offering():
                plan = self._reassigned() or self._plan
                for better in exchanges(self._planner, plan, self._held, self._phi):
                    self._keep(better)

    def sweep(
        self, size: int, nodes: int, work: float, temperature: float = 0.0
    ) -> tuple[float, float]:
        """Solve neighbourhoods of `size` open sites, about two over each, within so much `work`.

        Returns what was saved, and the work done. With `temperature`, the plan may also get worse.
        """
        if not temperature:
            self._take_up_best()
        if self._plan is None:
            return 0.0, 0.0
        parts = self._neighbourhoods
        total, before = self._total(self._plan), parts.work
        with self._offering():
            for _ in range(-(-2 * len(self._plan.sites) // size)):
                (seed,) = parts.seeds(self._plan, 1)
                if other := parts.around(self._plan, seed, size, nodes, temperature):
                    self._plan = other
                    is_due = len(self._scales) < _FEW_CLIENTS or self._would_close()
                    if is_due and self._is_real(other):
                        self._offer()
                if parts.work > before + work:
                    break
            self._keep(self._reassigned())
        return total - self._total(self._plan), parts.work - before

    @contextmanager
    def _offering(self) -> Iterator[None]:
        """Give the state the plan afterwards, even if time runs out."""
        try:
            yield
        except Stop:
            with self._problem.runtime.grace():
                self._offer()
            raise
        self._offer()

    def _take_up_best(self) -> None:
        best = self._state.best
        if best.feasible and (self._positions[best.sites] >= 0).all():
            self._keep(best.assignment.renamed(self._positions))

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        given = self._model, self._held, self._phi, self._iterate.among(self._sites), self._prices
        return Neighbourhoods(*given, self._rng, self._problem)

    def _reassigned(self) -> Plan | None:
        """The same sites with all clients at once, which also renews the tolls."""
        assert self._plan is not None
        start = self._plan.slots(len(self._sites)) if self._model.single else None
        plan = self._planner.assign(self._plan.sites, start=start)
        return plan if plan and plan.feasible else None

    def _total(self, plan: Plan) -> float:
        return plan.cost(self._model.opening) + float(self._problem.phi[len(plan.sites)])

    def _keep(self, plan: Plan | None) -> None:
        if (
            plan
            and plan.feasible
            and (self._plan is None or self._total(plan) < self._total(self._plan))
        ):
            self._plan = plan

    def _is_real(self, plan: Plan) -> bool:
        out = plan.owners == LEFT_OUT
        return np.array_equal(
            plan.costs[out], self._problem.empty_model.unserved_costs[plan.clients[out]]
        )

    def _would_close(self) -> bool:
        assert self._plan is not None
        state = self._state
        return self._total(self._plan) - state.lower_bound <= state.upper_bound - state.cutoff

    def _offer(self) -> None:
        plan = self._plan
        if plan is None or self._total(plan) >= self._state.upper_bound:
            return
        if self._is_real(plan):
            self._state.offer(self._problem.solution(plan.renamed(self._sites)))
        else:
            self._state.offer(self._problem.evaluate(self._sites[plan.sites]))

"""A `Problem` whose prices are knapsacks, and whose solutions say who is served where."""

import itertools
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InfeasibleError
from ..model.ids import of_clients
from ..model.instance import Instance
from ..model.method_options import CAPACITATED_DEFAULTS
from ..model.settings import Settings
from ..runtime import Runtime
from ..state.problem import Problem, Solution
from ..state.region import Limits
from .assignment.planner import Planner
from .costs import FEW_PAIRS, KnapsackCosts
from .model import LEFT_OUT, Model, Plan

_MARGIN = 1e-12  # of a capacity, by which rounding errors may pass it
_SHORT = 1e-9  # of the load: capacities that lack more of it cannot hold it
_WIDER, _GENTLE_TURNS = 4.0, 6  # then every client's reach grows, not only where it is short


class CapacitatedProblem(Problem):
    """A solution's assignment is a `Plan`. Its other fields speak of the nearest open sites."""

    default_options = CAPACITATED_DEFAULTS
    costs: KnapsackCosts
    net = None  # type: ignore[assignment]

    def __init__(
        self, instance: Instance, settings: Settings, runtime: Runtime, limits: Limits | None = None
    ) -> None:
        super().__init__(instance, settings, runtime, limits)
        self._reaches_all = self.complete
        self.empty_model = empty_model = self._without_pairs(
            instance, settings.assignment == "single"
        )
        self.costs = KnapsackCosts(self.costs, empty_model)
        self.integral &= empty_model.single
        self.complete = False  # a choice of sites may have no solution
        self.usual_cost = None
        self.dearest += float(
            empty_model.unserved_costs[np.isfinite(empty_model.unserved_costs)].sum()
        )
        # A client that pays this much makes a bound pass `dearest`, which shows infeasibility.
        self.prohibitive = 4 * self.dearest + 1
        self.ceiling = np.minimum(empty_model.unserved_costs, 1e4 * self.prohibitive)
        self.demand = (self.ceiling > 0).astype(np.float64)
        by_load = empty_model.loads / (empty_model.loads.mean() or 1)
        self.relative_weights = np.maximum(self.relative_weights, by_load) * self.demand
        self.needed = float(empty_model.loads[np.isinf(empty_model.unserved_costs)].sum())
        self._require_room()

    def _without_pairs(self, instance: Instance, single: bool) -> Model:
        assert instance.capacities is not None
        weights, count = self.costs.weights, instance.n_clients
        loads, unserved_costs = np.zeros((2, len(weights)))
        loads[:count] = instance.client_loads[self.client_order]
        top = self.rule.steps(instance.metric).top
        unserved_costs[:count] = np.inf if top == np.inf else weights[:count] * top
        if self.complete:  # then any open site serves, for nothing, a client of no weight or load
            unserved_costs[(weights == 0) & (loads == 0)] = 0.0
        capacities = np.minimum(instance.capacities[self.site_order], 2 * loads.sum())
        margins = capacities * max(_MARGIN, count * 2.0**-52)
        if single and (loads % 1 == 0).all():
            capacities = np.floor(capacities + margins)
        pairs = np.zeros(len(capacities) + 1, np.int64), np.empty(0, np.int32), np.empty(0)
        return Model(
            *pairs,
            loads,
            unserved_costs,
            capacities + margins,
            margins,
            self.opening.copy(),
            single,
        )

    def _require_room(self) -> None:
        """Refuse what plainly cannot fit, and drop the counts that cannot hold the load."""
        empty_model, region, instance = self.empty_model, self.region, self.instance
        assert instance.capacities is not None
        given = instance.capacities[self.site_order]
        largest = np.sort(given[region.free])[::-1]
        held = given[region.opened].sum() + np.append(0.0, np.cumsum(largest))
        fewest = len(region.opened) + int(np.searchsorted(held, self.needed * (1 - _SHORT)))
        if fewest > region.p_max:
            most = held[region.p_max - len(region.opened)]
            advice = f"; at least {fewest:,} are needed" if fewest <= len(self.allowed) else ""
            raise InfeasibleError(
                f"too little capacity: the load is {self.needed:,.12g}, and {region.p_max:,}"
                f" site{'s' * (region.p_max > 1)} can hold at most {most:,.12g}{advice}"
            )
        self.region = region._replace(p_min=max(region.p_min, fewest))
        too_large = np.isinf(empty_model.unserved_costs) & (
            empty_model.loads > empty_model.capacities[self.allowed].max()
        )
        for client in np.flatnonzero(too_large & empty_model.single)[:1]:
            self._refuse(client, float(given[self.allowed].max()), int(too_large.sum()))
        if not self._reaches_all:
            self._require_room_in_reach(given)

    def _require_room_in_reach(self, capacities: np.ndarray) -> None:
        empty_model = self.empty_model
        self.all_open  # noqa: B018  (raises if some client has no site at all)
        doubtful = np.isinf(empty_model.unserved_costs) & (
            empty_model.loads > empty_model.capacities[self.allowed].min()
        )
        if not doubtful.any():
            return
        any_load = KnapsackCosts(self.costs.plain, empty_model._replace(single=False))
        near = any_load.model(self.allowed, np.where(doubtful, np.inf, 0.0))
        room = np.zeros(len(doubtful))
        (np.maximum if empty_model.single else np.add).at(
            room, near.clients, capacities[self.allowed][near.owners]
        )
        too_large = doubtful & (empty_model.loads * (1 - _SHORT) > room)
        for client in np.flatnonzero(too_large)[:1]:
            self._refuse(client, room[client], int(too_large.sum()))

    def _refuse(self, client: int, room: float, count: int) -> None:
        name = of_clients(self.instance)[self.client_order[client]]
        sites = "the largest site that may serve it holds"
        if not self.empty_model.single:
            sites = "all sites that may serve it hold"
        more = f" ({count - 1:,} more do not fit either)" * (count > 1)
        advice = "; assignment 'split' lets sites share a client" * self.empty_model.single
        raise InfeasibleError(
            f"client {name} fits nowhere: its load is {self.empty_model.loads[client]:,.12g}, and"
            f" {sites} {room:,.12g}{more}{advice}"
        )

    def has_loose_ceilings(self, best: Solution) -> bool:
        """A client's multiplier may have to pay for room, however cheap its sites are."""
        return False

    def by_nearest(self, sites: np.ndarray) -> Solution:
        """What these sites would cost without capacities."""
        return Problem.evaluate(self, sites)

    @cached_property
    def all_open(self) -> Solution:
        return self.required(self.by_nearest(self.allowed))

    def evaluate(self, sites: np.ndarray, assignment: Any = None) -> Solution:
        """Unless one is given, a good assignment is sought among ever farther sites.

        That ends, as a client's cap grows fourfold in each turn until it is infinite.
        """
        if assignment is not None:
            return self.solution(assignment)
        sites = np.sort(sites)
        near = self.by_nearest(sites)
        own, unserved_costs, caps = (
            np.arange(len(sites)),
            self.empty_model.unserved_costs,
            self._reach(near),
        )
        is_hopeless = not (near.feasible and self.can_hold(sites))
        for turn in itertools.count():
            if len(sites) * len(caps) <= FEW_PAIRS:
                caps = caps + np.inf
            # A client may stay unserved at its cap, as no pair that is left out costs less.
            model = self.costs.model(sites, caps)._replace(
                unserved_costs=np.minimum(unserved_costs, caps)
            )
            plan = Planner(model, self.runtime).assign(own)
            assert plan is not None
            is_short = (plan.owners == LEFT_OUT) & (plan.costs < unserved_costs[plan.clients])
            if not is_short.any() or is_hopeless:
                break
            paid = plan.costs + np.append(plan.tolls, 0.0)[plan.owners] * model.loads[plan.clients]
            pressed = np.zeros(len(caps), np.bool_) | (turn >= _GENTLE_TURNS)
            pressed[plan.clients[2 * paid >= caps[plan.clients]]] = True
            wider = np.where(caps > self.prohibitive, np.inf, _WIDER * caps + 1e-12 * self.dearest)
            caps = np.where(pressed, wider, caps)
        assert plan is not None
        plan.costs[is_short] = unserved_costs[plan.clients[is_short]]
        return self.solution(plan.renamed(sites), near)

    def _reach(self, near: Solution) -> np.ndarray:
        """By client, a cost below which it finds a few open sites."""
        weights = self.costs.weights
        usual = near.nearest_cost.sum() / (weights.sum() or 1) * weights
        return np.where(usual > 0, 2 * (near.second_cost + usual), np.inf)

    def can_hold(self, sites: np.ndarray) -> bool:
        return bool(self.empty_model.capacities[sites].sum() >= self.needed)

    def solution(self, plan: Plan, near: Solution | None = None) -> Solution:
        near = near or self.by_nearest(plan.sites)
        plan = self._with_unloaded_at_nearest(plan, near)
        paid = np.where(np.isinf(plan.costs), self.prohibitive, plan.costs)
        cost = plan._replace(costs=paid).cost(self.opening)
        total = cost + float(self.phi[near.p])
        return replace(near, cost=cost, total=total, feasible=plan.feasible, assignment=plan)

    def _with_unloaded_at_nearest(self, plan: Plan, near: Solution) -> Plan:
        """A client of no load goes where it would without capacities, as the result reports."""
        parts = np.flatnonzero(self.empty_model.loads[plan.clients] == 0)
        clients, owners, costs = plan.clients[parts], plan.owners.copy(), plan.costs.copy()
        nearest = np.where(np.isinf(near.distance[clients]), np.inf, near.nearest_cost[clients])
        unserved_costs = self.empty_model.unserved_costs[clients]
        owners[parts] = np.where(nearest < unserved_costs, near.nearest[clients], LEFT_OUT)
        costs[parts] = np.minimum(nearest, unserved_costs)
        return plan._replace(owners=owners, costs=costs)

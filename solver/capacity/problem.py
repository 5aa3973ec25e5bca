"""A `Problem` whose prices are knapsacks, and whose solutions say who is served where."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InfeasibleError
from ..model.instance import Instance
from ..model.settings import Settings
from ..runtime import Runtime
from ..state.problem import Problem, Solution
from .costs import FEW_PAIRS, KnapsackCosts
from .model import LEFT_OUT, Model, Plan
from .plans import Planner

_MARGIN = 1e-12  # of a capacity, by which rounding errors may pass it
_SHORT = 1e-9  # of the load: capacities that lack more of it cannot hold it
_WIDER, _GENTLE_TURNS = 4.0, 6  # then every client's reach grows, not only where it is short


@dataclass(frozen=True, eq=False)
class Allotted(Solution):
    """Its fields by client are those of the nearest open sites, and `plan` has the assignment."""

    plan: Plan


class Capacitated(Problem):
    costs: KnapsackCosts
    net = None  # type: ignore[assignment]

    def __init__(self, instance: Instance, settings: Settings, runtime: Runtime) -> None:
        super().__init__(instance, settings, runtime)
        self._reaches_all = self.complete
        self.blank = blank = self._blank(instance, settings.assignment == "single")
        self.costs = KnapsackCosts(self.costs, blank)
        self.whole &= blank.single
        self.complete = False  # a choice of sites may have no solution
        self.usual_cost = None
        self.dearest += float(blank.forfeits[np.isfinite(blank.forfeits)].sum())
        # A client that pays this much makes a bound pass `dearest`, which shows infeasibility.
        self.prohibitive = 4 * self.dearest + 1
        self.ceiling = np.minimum(blank.forfeits, 1e4 * self.prohibitive)
        self.demand = (self.ceiling > 0).astype(np.float64)
        by_load = blank.loads / (blank.loads.mean() or 1)
        self.relative_weights = np.maximum(self.relative_weights, by_load) * self.demand
        self.needed = float(blank.loads[np.isinf(blank.forfeits)].sum())
        self._require_room()

    def _blank(self, instance: Instance, single: bool) -> Model:
        assert instance.capacities is not None
        weights, count = self.costs.weights, instance.n_clients
        loads, forfeits = np.zeros((2, len(weights)))
        loads[:count] = instance.client_loads[self.client_order]
        top = self.rule.steps(instance.metric).top
        forfeits[:count] = np.inf if top == np.inf else weights[:count] * top
        if self.complete:  # then any open site serves, for nothing, a client of no weight or load
            forfeits[(weights == 0) & (loads == 0)] = 0.0
        rooms = np.minimum(instance.capacities[self.site_order], 2 * loads.sum())
        margins = rooms * max(_MARGIN, count * 2.0**-52)
        if single and (loads % 1 == 0).all():
            rooms = np.floor(rooms + margins)
        pairs = np.zeros(len(rooms) + 1, np.int64), np.empty(0, np.int32), np.empty(0)
        return Model(*pairs, loads, forfeits, rooms + margins, margins, self.opening.copy(), single)

    def _require_room(self) -> None:
        """Refuse what plainly cannot fit, and drop the counts that cannot hold the load."""
        blank, region, instance = self.blank, self.region, self.instance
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
        too_large = np.isinf(blank.forfeits) & (blank.loads > blank.rooms[self.allowed].max())
        for client in np.flatnonzero(too_large & blank.single)[:1]:
            self._refuse(client, float(given[self.allowed].max()), int(too_large.sum()))
        if not self._reaches_all:
            self._require_room_in_reach(given)

    def _require_room_in_reach(self, capacities: np.ndarray) -> None:
        blank = self.blank
        self.all_open  # noqa: B018  (raises if some client has no site at all)
        doubtful = np.isinf(blank.forfeits) & (blank.loads > blank.rooms[self.allowed].min())
        if not doubtful.any():
            return
        any_load = KnapsackCosts(self.costs.plain, blank._replace(single=False))
        near = any_load.model(self.allowed, np.where(doubtful, np.inf, 0.0))
        room = np.zeros(len(doubtful))
        (np.maximum if blank.single else np.add).at(
            room, near.clients, capacities[self.allowed][near.owners]
        )
        too_large = doubtful & (blank.loads * (1 - _SHORT) > room)
        for client in np.flatnonzero(too_large)[:1]:
            self._refuse(client, room[client], int(too_large.sum()))

    def _refuse(self, client: int, room: float, count: int) -> None:
        name = self.instance.client_ids[self.client_order[client]]
        sites = "the largest site that may serve it holds"
        if not self.blank.single:
            sites = "all sites that may serve it hold"
        more = f" ({count - 1:,} more do not fit either)" * (count > 1)
        advice = "; assignment 'split' lets sites share a client" * self.blank.single
        raise InfeasibleError(
            f"client {name} fits nowhere: its load is {self.blank.loads[client]:,.12g}, and {sites}"
            f" {room:,.12g}{more}{advice}"
        )

    def by_nearest(self, sites: np.ndarray) -> Solution:
        """What these sites would cost without capacities."""
        return Problem.evaluate(self, sites)

    @cached_property
    def all_open(self) -> Solution:
        return self.required(self.by_nearest(self.allowed))

    def evaluate(self, sites: np.ndarray) -> Allotted:
        """With a good assignment. Clients are offered farther sites until all fit."""
        sites = np.sort(sites)
        near = self.by_nearest(sites)
        own, forfeits, caps = np.arange(len(sites)), self.blank.forfeits, self._reach(near)
        is_hopeless = not (near.feasible and self.can_hold(sites))
        for turn in itertools.count():
            if len(sites) * len(caps) <= FEW_PAIRS:
                caps = caps + np.inf
            # A client may stay unserved at its cap, as no site that is left out costs less.
            model = self.costs.model(sites, caps)._replace(forfeits=np.minimum(forfeits, caps))
            plan = Planner(model, self.runtime).assign(own)
            assert plan is not None
            is_short = (plan.owners == LEFT_OUT) & (plan.costs < forfeits[plan.clients])
            if not is_short.any() or is_hopeless:
                break
            paid = plan.costs + np.append(plan.tolls, 0.0)[plan.owners] * model.loads[plan.clients]
            pressed = np.zeros(len(caps), np.bool_) | (turn >= _GENTLE_TURNS)
            pressed[plan.clients[2 * paid >= caps[plan.clients]]] = True
            wider = np.where(caps > self.prohibitive, np.inf, _WIDER * caps + 1e-12 * self.dearest)
            caps = np.where(pressed, wider, caps)
        assert plan is not None
        plan.costs[is_short] = forfeits[plan.clients[is_short]]
        return self.solution(plan.renamed(sites), near)

    def _reach(self, near: Solution) -> np.ndarray:
        """By client, a cost below which it finds a few open sites."""
        weights = self.costs.weights
        usual = near.nearest_cost.sum() / (weights.sum() or 1) * weights
        return np.where(usual > 0, 2 * (near.second_cost + usual), np.inf)

    def can_hold(self, sites: np.ndarray) -> bool:
        return bool(self.blank.rooms[sites].sum() >= self.needed)

    def solution(self, plan: Plan, near: Solution | None = None) -> Allotted:
        near = near or self.by_nearest(plan.sites)
        plan = self._with_unloaded_at_nearest(plan, near)
        paid = np.where(np.isinf(plan.costs), self.prohibitive, plan.costs)
        cost = plan._replace(costs=paid).cost(self.opening)
        own: dict[str, Any] = {
            "cost": cost,
            "total": cost + float(self.phi[near.p]),
            "feasible": plan.feasible,
        }
        return Allotted(**vars(near) | own, plan=plan)

    def _with_unloaded_at_nearest(self, plan: Plan, near: Solution) -> Plan:
        """A client of no load goes where it would without capacities, as the result reports."""
        parts = np.flatnonzero(self.blank.loads[plan.clients] == 0)
        clients, owners, costs = plan.clients[parts], plan.owners.copy(), plan.costs.copy()
        nearest = np.where(np.isinf(near.distance[clients]), np.inf, near.nearest_cost[clients])
        forfeits = self.blank.forfeits[clients]
        owners[parts] = np.where(nearest < forfeits, near.nearest[clients], LEFT_OUT)
        costs[parts] = np.minimum(nearest, forfeits)
        return plan._replace(owners=owners, costs=costs)

"""From open sites to a plan, and from a plan to a better one by moving its sites."""

import numpy as np

from ...jit import kernel
from ...kernels.simd import at
from ...runtime import Runtime
from ..model import LEFT_OUT, Model, Plan
from .options import Options, options_of
from .packing import packed
from .transport import transport

_OPTIONS = 8  # for each client at first
_MOST_MOVES = 12  # rounds of moving sites


class Planner:
    def __init__(self, model: Model, runtime: Runtime) -> None:
        self.model, self._runtime = model, runtime

    def split(self, sites: np.ndarray) -> Plan:
        """The best plan for split clients over all pairs, which no whole ones can beat."""
        options, _ = options_of(self.model, sites, len(sites), self._no_favourites)
        flow = transport(options, self._runtime)
        return _plan(options, sites, flow.amounts, flow.tolls)

    def assign(
        self,
        sites: np.ndarray,
        cycles: int = 3,
        limit: float = np.inf,
        start: np.ndarray | None = None,
    ) -> Plan | None:
        """None if it would not cost below `limit`. `start` has a position in `sites` by client."""
        model, most = self.model, _OPTIONS
        while True:
            favoured = self._no_favourites if start is None else start
            options, are_all = options_of(model, sites, most, favoured)
            flow = transport(options, self._runtime)
            plan = _plan(options, sites, flow.amounts, flow.tolls)
            if plan.feasible and plan.cost(model.opening) >= limit:
                return None
            if model.single and plan.feasible and (plan.shares < 1).any():
                first = np.arange(len(model.loads)) * options.width
                begun = first + flow.amounts.reshape(-1, options.width).argmax(axis=1)
                if start is not None:
                    begun = np.where(start < 0, first + options.counts - 1, first)
                chosen = packed(options, begun, flow.tolls, cycles, self._runtime)
                plan = _whole(options, sites, begun if chosen is None else chosen, flow.tolls)
            if are_all or (plan.feasible and not _is_cut_short(options, plan)):
                return plan
            most *= 4

    def improved(self, plan: Plan, movable: np.ndarray, cycles: int = 3) -> Plan:
        """Move each open site to the `movable` one that serves its clients best, and so on."""
        model = self.model
        for _ in range(_MOST_MOVES):
            labels = plan.slots(len(model.capacities))
            sites = self._relocated(plan, labels, plan.costs[plan.main_parts()], movable)
            if sites is None:
                break
            cost = plan.cost(model.opening)
            moved = self.assign(sites, cycles, cost, labels if model.single else None)
            if moved is None or not moved.cost(model.opening) < cost:
                break
            plan = moved
        return plan

    @property
    def _no_favourites(self) -> np.ndarray:
        return np.full(len(self.model.loads), -1)

    def _relocated(
        self, plan: Plan, labels: np.ndarray, costs: np.ndarray, movable: np.ndarray
    ) -> np.ndarray | None:
        model, count = self.model, len(plan.sites)
        sizes, sums, loads = (
            np.bincount(labels + 1, each, count + 1)[1:] for each in (None, costs, model.loads)
        )
        now = sums + model.opening[plan.sites]
        needs = np.minimum(loads, model.capacities[plan.sites])
        closed = movable.copy()
        closed[plan.sites] = False
        best, targets = np.where(movable[plan.sites], now * (1 - 1e-12), -np.inf), plan.sites.copy()
        tallies = np.zeros((2, count + 1))
        _best_sites(
            model, np.flatnonzero(closed), labels, (sizes * 1.0, needs, best), targets, tallies
        )
        firsts = np.unique(targets, return_index=True)[1]  # two may want the same
        sites = plan.sites.copy()
        sites[firsts] = targets[firsts]
        return None if np.array_equal(sites, plan.sites) else sites


def _plan(options: Options, sites: np.ndarray, amounts: np.ndarray, tolls: np.ndarray) -> Plan:
    parts = np.flatnonzero(amounts)
    clients = parts // options.width
    shares = amounts[parts] / np.bincount(clients, amounts[parts])[clients]
    owners = np.append(sites, LEFT_OUT)[options.slots[parts]]
    return Plan(sites, clients, owners, shares, options.costs[parts], tolls[:-1])


def _whole(options: Options, sites: np.ndarray, chosen: np.ndarray, tolls: np.ndarray) -> Plan:
    """The clients of a site that is overloaded count as not served."""
    slots = options.slots[chosen]
    over = (np.bincount(slots, options.loads, len(options.capacities)) > options.capacities)[slots]
    owners = np.where(over, LEFT_OUT, np.append(sites, LEFT_OUT)[slots])
    costs = np.where(over, np.inf, options.costs[chosen])
    return Plan(sites, np.arange(len(chosen)), owners, np.ones(len(chosen)), costs, tolls[:-1])


def _is_cut_short(options: Options, plan: Plan) -> bool:
    """Whether many clients are at their last option, and pay more there than the next may cost."""
    full = np.flatnonzero(options.counts == options.width)
    paid = options.costs + np.append(plan.tolls, 0)[options.slots] * np.repeat(
        options.loads, options.width
    )
    last = options.costs[full * options.width + options.width - 2]
    least = paid.reshape(-1, options.width)[full].min(axis=1)
    chosen_last = plan.costs[plan.main_parts()][full] >= last
    return bool((chosen_last & (least > last)).sum() > 0.002 * len(options.counts))


@kernel
def _best_sites(
    model: Model,
    candidates: np.ndarray,
    labels: np.ndarray,
    clusters: tuple[np.ndarray, np.ndarray, np.ndarray],
    targets: np.ndarray,
    tallies: np.ndarray,
) -> None:
    """For each cluster, the candidate that reaches all its clients, holds them, and costs least."""
    sizes, needs, best = clusters
    for site in candidates:
        pairs = range(model.starts[site], model.starts[site + 1])
        for pair in pairs:
            cluster = at(labels[at(model.clients[at(pair)])] + 1)
            tallies[0, cluster] += 1
            tallies[1, cluster] += model.costs[at(pair)]
        for pair in pairs:
            label = labels[at(model.clients[at(pair)])]
            if label >= 0 and tallies[0, label + 1] == sizes[label]:
                cost = tallies[1, label + 1] + model.opening[site]
                if cost < best[label] and needs[label] <= model.capacities[site]:
                    best[label], targets[label] = cost, site
            tallies[0, at(label + 1)] = tallies[1, at(label + 1)] = 0.0

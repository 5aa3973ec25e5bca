"""The nodes of a tree under capacities: a whole run's, an area's or a neighbourhood's.

Once a node's sites are decided, a transport solves it for split clients. Unsplit ones make it a
generalised assignment problem, which branches on who is served where.
"""

from collections.abc import Callable

import numpy as np

from ..search.node import Node
from ..search.tree import Goal, Tree
from ..state.decisions import CountDecision, Decision, PairDecision
from ..state.iterate import by_site
from ..state.region import Region
from ..state.selection import Selection
from .assignment.planner import Planner
from .bindings import Bindings
from .model import Model, Plan
from .node_dual import Flows, KnapsackSelection, NodeDual
from .rounding import dive, rounded

_DIVE_STEP, _DIVE_ITERATIONS = 0.03, 160
_FRACTIONAL = 0.02  # a share this near 0 or 1 is that
_NODE_WORK = 300_000  # pairs that could be visited in the time that Python spends on a node


class KnapsackNodes:
    """A `NodeSolver`, whose nodes' detail is their `Bindings`."""

    plunges = True

    def __init__(
        self, goal: Goal, model: Model, offer: Callable[[Plan], object], prohibitive: float
    ) -> None:
        """The model must hold every pair. `prohibitive` lies above the cost of any solution."""
        self._goal, self._model, self._offer, self._prohibitive = goal, model, offer, prohibitive
        self.root_detail = Bindings.of(model)
        self._cheapest = np.minimum(model.unserved_costs, prohibitive)
        np.minimum.at(self._cheapest, model.clients, model.costs)
        self._tried: dict[bytes, int] = {}  # how often rounding gave each choice of sites
        self.work = 0  # about how many pairs were visited

    def propagate(self, node: Node, decision: Decision | None) -> bool:
        bindings = (
            node.detail.after(decision) if isinstance(decision, PairDecision) else node.detail
        )
        if (left := bindings.propagated(node.region)) is not None:
            node.detail, node.region = left
        return left is not None

    def leaf_total(self, node: Node) -> float | None:
        (model, homes), sites = node.detail, node.region.opened
        if len(node.region.free) or not model.single or node.detail.usable(node.region).any():
            return None
        clients = np.arange(len(homes))
        plan = Plan(sites, clients, homes, np.ones(len(homes)), model.unserved_costs, sites * 0.0)
        self._offer(plan)
        return plan.cost(model.opening) + self._goal.phi[len(sites)]

    def relax(self, node: Node) -> Selection:
        dual = NodeDual(self._goal, node, self._cheapest, self._prohibitive)
        selection = dual.ascend() if len(node.region.free) else self._assign(node, dual)
        self._count(dual.iterations, 1 + (not len(node.region.free) and dual.iterations > 1))
        if self._goal.options.heuristics and dual.shortfall(selection) >= 0:
            self._round(node, selection)
        return selection

    def fix_pairs(self, node: Node, selection: Selection, headroom: np.ndarray) -> bool:
        """Serving a client raises a site's price by at least the client's reduced cost there.

        By the knapsack's linear relaxation, that also holds with a toll on the client's load.
        """
        assert isinstance(selection, KnapsackSelection)
        model, usable = node.detail.model, node.detail.usable(node.region)
        if not model.single:
            return False
        spread = np.zeros((3, len(model.capacities)))
        spread[:, selection.region.sites] = headroom, selection.split_gains, selection.tolls
        room, split_gain, toll = np.repeat(spread, np.diff(model.starts), axis=1)
        reduced = model.costs - selection.multipliers[model.clients]
        rise = np.maximum(reduced, reduced + toll * model.loads[model.clients] - split_gain)
        is_dear = usable & (rise > np.maximum(room, 0.0))
        node.detail = node.detail._replace(model=model.keeping(usable & ~is_dear))
        return bool(is_dear.any())

    def branches_on_count(self, region: Region) -> bool:
        return True

    def pairs(self, node: Node) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return node.detail.model.pairs

    def last_decisions(self, node: Node, selection: Selection) -> list[Decision]:
        assert isinstance(selection, KnapsackSelection)
        if node.detail.model.single:
            site, client = _doubtful_pair(node, selection.flows) or _heaviest_pair(node)
            return [PairDecision(site, client, True), PairDecision(site, client, False)]
        if len(selection.region.free):  # fixing has decided them, and a transport is still due
            return [CountDecision(node.region.p_min, node.region.p_max)]
        return []

    def accelerate(self, tree: Tree) -> float:
        return 0.0

    def dive(self, node: Node, noises: np.ndarray) -> None:
        """From a node that was worked on, with these changes to the opening costs."""
        region, dual = node.region, NodeDual(self._goal, node, self._cheapest, self._prohibitive)
        run = dual.iteration(_DIVE_STEP)
        run.model.opening[:] += noises[region.sites]
        rows = rounded(run.model, dive(run, _DIVE_ITERATIONS), run.picks.prices, region)
        self._count(3 * _DIVE_ITERATIONS // 5, 1)  # most dives settle early
        planner = Planner(node.detail.model, self._goal.runtime)
        plan = None if rows is None else planner.assign(np.sort(region.sites[rows]))
        if plan is not None and plan.feasible:
            movable = by_site(region.free, 1.0, len(noises)) > 0
            self._offer(node.detail.completed(planner.improved(plan, movable)))

    def _count(self, iterations: int, nodes: int) -> None:
        self.work += iterations * len(self._model.costs) + nodes * _NODE_WORK

    def _assign(self, node: Node, dual: NodeDual) -> KnapsackSelection:
        """The bound of a node whose sites are decided."""
        model = node.detail.model
        plan = Planner(model, self._goal.runtime).split(node.region.opened)
        if plan.feasible and (not model.single or (plan.shares == 1).all()):
            self._offer(node.detail.completed(plan))
        split = dual.from_transport(plan)
        if not model.single or dual.shortfall(split) < 0:
            return split
        unsplit = dual.ascend()
        if dual.shortfall(unsplit) <= dual.shortfall(split):
            return unsplit
        node.iterate, split.flows = (
            node.iterate._replace(multipliers=split.multipliers),
            unsplit.flows,
        )
        return split

    def _round(self, node: Node, selection: Selection) -> None:
        """Assign the clients to the most open sites. A choice that recurs is tried ever less."""
        goal, region, model = self._goal, node.region, node.detail.model
        live, prices = region.sites, np.append(np.zeros(len(region.opened)), selection.prices)
        own = model._replace(capacities=model.capacities[live])
        if (rows := rounded(own, node.iterate.openness[live], prices, region)) is None:
            return
        sites = np.sort(live[rows])
        tries = self._tried[sites.tobytes()] = self._tried.get(sites.tobytes(), 0) + 1
        if tries > 1 and (not model.single or tries.bit_count() > 1):
            return
        limit = float(goal.precision.threshold(goal.cutoff - goal.phi[len(sites)]))
        plan = Planner(model, goal.runtime).assign(sites, 2 + tries.bit_length(), limit)
        if plan is not None and plan.feasible:
            self._offer(node.detail.completed(plan))


def _doubtful_pair(node: Node, flows: Flows) -> tuple[int, int] | None:
    """Of the node's pairs, the one with the most load in doubt."""
    model, (sites, clients, shares) = node.detail.model, flows
    doubts = np.minimum(shares, 1 - shares) * (model.loads[clients] + 1e-9)
    for at in np.argsort(-doubts)[:20]:
        site, client = int(sites[at]), int(clients[at])
        is_left = client in model.clients[model.starts[site] : model.starts[site + 1]]
        if is_left and site in node.region.opened and _FRACTIONAL < shares[at] < 1 - _FRACTIONAL:
            return site, client
    return None


def _heaviest_pair(node: Node) -> tuple[int, int]:
    """The heaviest client that is not bound, at its cheapest site."""
    model, pairs = node.detail.model, np.flatnonzero(node.detail.usable(node.region))
    pair = pairs[np.lexsort((model.costs[pairs], -model.loads[model.clients[pairs]]))[0]]
    return int(model.owners[pair]), int(model.clients[pair])

"""The Lagrangian bound of one node under capacities."""

from typing import NamedTuple

import numpy as np

from ..dual.proximal import Master
from ..search.node import Node
from ..search.tree import Goal
from ..state.iterate import Iterate
from ..state.relaxations import PenaltyRange
from ..state.selection import Selection
from .iteration import MOST_UNSPLIT, KnapsackIteration
from .knapsack import Picks, new_picks, price_sites
from .model import LEFT_OUT, Model, Plan

_ROUNDS, _ITERATIONS, _DECAY = 6, 16, 0.6  # at most; in each; of the step from round to round
_HEADROOM = 0.25  # of a multiplier's scale
_HOPE = 2.5  # a node goes on while so many times its last gain would close it
_QUOTA_ROUNDS, _QUOTA_STEP = 40, 0.06
_QUOTA_GAIN = 0.01  # of a node's gap: what three such rounds must close to go on
_EVERY = 10**9  # clients to a site that are kept unsplit


class Flows(NamedTuple):
    """The fractional assignment of the last round, pair by pair."""

    sites: np.ndarray = np.empty(0, np.int64)
    clients: np.ndarray = np.empty(0, np.int64)
    shares: np.ndarray = np.empty(0)


class KnapsackSelection(Selection):
    """It also keeps what fixing pairs and branching on them need, by the region's `sites`."""

    def __init__(self, goal: Goal, node: Node, iterate: Iterate, picks: Picks) -> None:
        region, opening = node.region, node.detail.model.opening
        super().__init__(region, iterate, opening, goal.precision)
        savings = np.minimum(picks.prices - opening[region.sites], 0.0)
        self.hold(savings[: len(region.opened)])
        self.choose_from(savings[len(region.opened) :])
        # What splitting clients would take off each price, with room for round-off.
        self.split_gains = picks.prices - picks.split_prices - 1e-12 * savings
        self.tolls = picks.tolls.copy()
        self.flows = Flows()


class NodeDual:
    """It works on one node, in which it leaves its last iterate."""

    def __init__(self, goal: Goal, node: Node, cheapest: np.ndarray, prohibitive: float) -> None:
        """`cheapest` is each client's least cost, and `prohibitive` lies above any solution's."""
        self._goal, self._node, self._model = goal, node, node.detail.model
        self._cheapest, self._prohibitive = cheapest, prohibitive
        self._sites, self._phi = node.region.sites, PenaltyRange(goal.phi, node.region)
        self._cutoff, self._thresholds = np.nan, np.empty(0)
        self.iterations = 0

    def shortfall(self, selection: Selection) -> float:
        """How far the bound is from ruling the node out; negative if it does."""
        if self._cutoff != self._goal.cutoff:
            self._cutoff = self._goal.cutoff
            self._thresholds = self._goal.precision.threshold(self._cutoff - self._phi.values)
        return float((self._thresholds - selection.in_range).max())

    def ascend(self) -> KnapsackSelection:
        """The best of a few rounds of iterations."""
        step, before, best = self._goal.options.node_step, np.inf, None
        if self._node.region.limits.size and len(self._node.region.free):
            self._meet_limits()
        for done in range(1, _ROUNDS + 1):
            run, selection = self._round(step)
            shortfall = self.shortfall(selection)
            if best is None or shortfall < self.shortfall(best):
                best = selection
            if shortfall < 0 or (done > 2 and _HOPE * (before - shortfall) < shortfall):
                break
            before, step = shortfall, step * _DECAY
        assert best is not None
        used = np.flatnonzero(run.flows)
        sites = self._sites[np.searchsorted(run.model.starts, used, "right") - 1]
        best.flows = Flows(sites, run.model.clients[used], run.flows[used])
        return best

    def from_transport(self, plan: Plan) -> KnapsackSelection:
        """With the sites decided, the tolls of the best split `plan` prove its cost."""
        model = self._model
        work = model.below(self._sites, model.unserved_costs)
        multipliers = model.unserved_costs.copy()
        paid = work.costs + plan.tolls[work.owners] * model.loads[work.clients]
        np.minimum.at(multipliers, work.clients, paid)
        if not plan.feasible:  # those who compete for the full sites pay for what is left over
            lost = np.isinf(plan.costs)
            rates = multipliers / np.where(model.loads > 0, model.loads, np.inf)
            trapped = np.isinf(model.unserved_costs) & (
                rates >= 0.5 * rates[plan.clients[lost]].min()
            )
            left_over = plan.shares[lost] @ model.loads[plan.clients[lost]]
            multipliers = trapped * model.loads * (self._prohibitive / left_over)
        self.iterations += self._goal.runtime.take_iterations(1)
        picks = new_picks(work, MOST_UNSPLIT)
        price_sites(work, multipliers, np.inf, (0, len(self._sites)), picks)
        return KnapsackSelection(self._goal, self._node, Iterate(multipliers), picks)

    def iteration(self, step: float) -> KnapsackIteration:
        """From the node's iterate, on the pairs within its reach."""
        node, model, cheapest = self._node, self._model, self._cheapest
        is_free = node.detail.homes == LEFT_OUT
        multipliers = np.where(is_free, node.iterate.multipliers, model.unserved_costs)
        heights = np.maximum(multipliers - cheapest, 0.0)
        usual = heights.mean() or cheapest.mean() or self._prohibitive / 8 / len(heights)
        scales = np.maximum(heights, 0.1 * usual)
        caps = np.minimum(multipliers + _HEADROOM * scales, model.unserved_costs)
        master = Master.of(node.region, self._phi, self._sites, node.iterate)
        rows: Model = model.below(self._sites, caps)
        return KnapsackIteration(
            rows, master, multipliers, caps, step * scales, self._goal.runtime, _EVERY
        )

    def _round(self, step: float) -> tuple[KnapsackIteration, KnapsackSelection]:
        iterations = self._goal.runtime.take_iterations(_ITERATIONS)
        self.iterations += iterations
        run = self.iteration(step)
        run.run(iterations)
        self._node.iterate = end = run.result()
        run.price(end.multipliers, np.inf)
        return run, KnapsackSelection(self._goal, self._node, end, run.picks)

    def _meet_limits(self) -> None:
        """A new quota sends clients far away, so the multipliers have a long way to go."""
        history = [np.inf] * 3
        for _ in range(_QUOTA_ROUNDS):
            shortfall = self.shortfall(self._round(_QUOTA_STEP)[1])
            if shortfall < 0 or history[-3] - shortfall < _QUOTA_GAIN * shortfall:
                return
            history.append(min(shortfall, history[-1]))

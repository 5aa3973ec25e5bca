"""The tree of a whole run."""

import numpy as np

from ..runtime import Stop
from ..state.iterate import Iterate
from ..state.relaxations import settled
from ..state.search_state import SearchState
from .model import Plan
from .node import Node
from .plans import Planner
from .problem import Capacitated
from .tree import Tree, root_of

_PAIR_BYTES = 100  # of memory, with the copies that the nodes at work make
_REPORT_NODES = 16
_ROUNDOFF = 2.0**-51


def fits(problem: Capacitated) -> bool:
    """Whether the memory budget allows a tree, which holds every pair."""
    pairs = problem.costs.pairs_below(problem.allowed, problem.blank.forfeits)
    return _PAIR_BYTES * pairs < problem.spare_bytes


class Branching:
    """It is its tree's `Goal`."""

    def __init__(self, state: SearchState, start: Iterate) -> None:
        problem, region = state.problem, state.region
        assert isinstance(problem, Capacitated)
        self._state, self._problem, self._sites = state, problem, problem.allowed
        self.phi, self.prohibitive = problem.phi, problem.prohibitive
        self.searches, self.fixes = problem.searches, not state.book.kept
        self._model = problem.costs.model(self._sites, problem.blank.forfeits)
        self._held = np.isin(self._sites, region.opened)
        start = Iterate(start.multipliers, start.openness[self._sites], start.count_price)
        root = root_of(self._model, self._held, (region.p_min, region.p_max), start)
        root.case = state.book.add(-1, region.p_min, region.p_max)
        self._tree = Tree(self, root, problem.runtime, problem.spare_bytes / 2)
        self._limits = np.nan, np.empty(0)

    @property
    def groups(self) -> bool:
        """A stored proof has no place for quotas, and they do not help to find a first solution."""
        return self.fixes and self._state.best.feasible

    def explore(self, nodes: int) -> bool:
        """Says whether any are left."""
        for done in range(1, nodes + 1):
            is_left = self._tree.step()
            if done % _REPORT_NODES == 0 or done == nodes or not is_left:
                self._report()
            if not is_left:
                return False
        return True

    def _report(self) -> None:
        state, span, bound = self._state, self._state.region.span, self._tree.bound
        costs = bound - self.phi[span] - _ROUNDOFF * np.abs(self.phi[span])
        proved = np.minimum(settled(self._problem, costs), self._wanted()[span])
        np.maximum(state.branched[span], proved, out=state.branched[span])
        state.nodes += not state.nodes
        state.certify_known()
        if bound == np.inf:  # adding phi again may have cost the last digit
            state.raise_to(float(state.cutoff))

    def limits(self) -> np.ndarray:
        if self._limits[0] != self._state.cutoff:
            problem, wanted = self._problem, self._wanted()
            limits = np.minimum(
                wanted - (1 - 1e-6) * problem.whole, problem.dearest * (1 + 1e-8) + 1e-300
            )
            costs = problem.costs
            self._limits = (
                self._state.cutoff,
                (limits + costs.error) * (1 + 2 * costs.relative_error),
            )
        return self._limits[1]

    def offer(self, plan: Plan) -> None:
        problem, state = self._problem, self._state
        if (
            plan.feasible
            and plan.cost(self._model.opening) + self.phi[len(plan.sites)] < state.upper_bound
        ):
            if self.searches:
                plan = Planner(self._model, problem.runtime).improved(plan, ~self._held)
            state.offer(problem.solution(plan.renamed(self._sites)))

    def count(self, iterations: int, nodes: int = 1) -> None:
        state, limit = self._state, self._problem.settings.max_iterations
        if limit is not None and state.iterations + iterations > limit:
            raise Stop("iteration_limit")
        state.iterations += iterations
        state.nodes += nodes

    def record(self, node: Node, children: list[Node], multipliers: np.ndarray | None) -> None:
        book = self._state.book
        if multipliers is not None:
            book.priced(node.case, multipliers, *np.empty((2, 0), np.int64))
        for child in children:
            site, yes, client = child.choice or (-1, False, -1)
            site = -1 if site < 0 else int(self._sites[site])
            child.case = book.add(node.case, child.p_min, child.p_max, site, yes, client)

    def _wanted(self) -> np.ndarray:
        """By p, the bound on the cost that closes the gap."""
        with np.errstate(invalid="ignore"):
            wanted = np.where(np.isfinite(self.phi), self._state.cutoff - self.phi, -np.inf)
        return np.ceil(wanted) if self._problem.whole else wanted

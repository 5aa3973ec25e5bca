"""Branch and bound, for every formulation, and for whole runs and small pieces alike.

Every solution of the roots lies in an open node, or in a part that was cut off at a known bound.
The tree's bound is the least of all those, so it can never pass the cost of a solution.
"""

import heapq
import itertools
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ..model.method_options import MethodOptions
from ..runtime import Runtime
from ..state.decisions import Decision, QuotaDecision, SiteDecision
from ..state.iterate import Iterate
from ..state.precision import Precision
from ..state.proof_log import ProofLog
from ..state.region import Region
from ..state.relaxations import PenaltyRange
from ..state.selection import Selection
from . import branching
from .node import Node, NodeSolver
from .pseudo_costs import PseudoCosts


class Goal(Protocol):
    """What a tree serves: a run's `SearchState`, or a small piece of its problem."""

    phi: np.ndarray  # by p
    precision: Precision
    options: MethodOptions
    runtime: Runtime
    proof: ProofLog
    nodes: int  # counts those that were worked on

    @property
    def cutoff(self) -> float:
        """A node whose bound reaches this is of no interest."""


class Tree:
    def __init__(self, goal: Goal, solver: NodeSolver, n_sites: int, room: float) -> None:
        """While open nodes take more than `room` bytes, the tree goes depth first."""
        self._goal, self._solver, self._room = goal, solver, room
        self.pseudo_costs = PseudoCosts(n_sites)
        self._heap: list[tuple[float, int, int, Node]] = []  # of equal bounds, the youngest first
        self._stack: list[Node] = []  # these come before the heap
        self._ages, self._heap_bytes = itertools.count(0, -1), 0
        self._cut = np.inf
        self._before = np.inf  # the bound at the start of a step that has not ended

    @property
    def bound(self) -> float:
        waiting = [node.bound for node in self._stack] + [top[0] for top in self._heap[:1]]
        return min([self._cut, self._before, *waiting])

    @property
    def is_done(self) -> bool:
        return not self._stack and not self._heap

    def open_nodes(self) -> Iterator[Node]:
        yield from self._stack
        yield from (entry[-1] for entry in self._heap)

    def plant(self, region: Region, start: Iterate, bound: float = -np.inf) -> Node:
        """Add a root."""
        case = self._goal.proof.add(-1, region.p_min, region.p_max)
        root = Node(bound, region, start, case, detail=self._solver.root_detail)
        self.push(root)
        return root

    def step(self) -> float:
        """Work on the next open node, or on several. Returns the work, counted in nodes."""
        self._goal.runtime.check()
        self._before = self.bound
        if not (work := self._solver.accelerate(self)):
            self.expand(self.pop())
        self._before = np.inf
        return work or 1.0

    def push(self, node: Node) -> None:
        if self._heap_bytes > self._room:
            self._stack.append(node)
        else:
            self._heap_bytes += (size := node.nbytes)
            heapq.heappush(self._heap, (node.bound, next(self._ages), size, node))

    def pop(self) -> Node:
        if self._stack:
            return self._stack.pop()
        _, _, size, node = heapq.heappop(self._heap)
        self._heap_bytes -= size
        return node

    def cut_off(self, bound: float) -> None:
        """Note that solutions with this bound on their totals are no longer searched."""
        self._cut = min(self._cut, bound)

    def expand(self, node: Node) -> None:
        """Bound a node, fix what its prices rule out, and branch on the rest."""
        goal = self._goal
        goal.nodes += 1
        if node.bound >= goal.cutoff:
            self.cut_off(node.bound)
        elif self._has_choices(node, node.decision):
            selection = self._bounded(node)
            if self._fixed(node, selection) and self._has_choices(node, None):
                self._branch(node, self._decisions(node, selection))

    def _has_choices(self, node: Node, decision: Decision | None) -> bool:
        """Narrow the node by logic alone, and settle it if one solution is left, or none."""
        if (region := node.region.tightened()) is None:
            return False
        node.region = region
        if not self._solver.propagate(node, decision):
            return False
        if (total := self._solver.leaf_total(node)) is not None:
            self.cut_off(total)
        return total is None

    def _bounded(self, node: Node) -> Selection:
        goal, before, start = self._goal, node.bound, node.iterate
        selection = self._solver.relax(node)
        node.bound = max(before, float(selection.totals(goal.phi).min()))
        if isinstance(node.decision, SiteDecision):
            gain = min(node.bound, goal.cutoff) - before
            if 0 <= gain < np.inf:
                self.pseudo_costs.note(node.decision, start.openness[node.decision.site], gain)
        return selection

    def _fixed(self, node: Node, selection: Selection) -> bool:
        """Take out of the node what its prices rule out. Says whether anything is left."""
        goal = self._goal
        region, cut, opened, closed, headroom = selection.fixing(goal.phi, goal.cutoff)
        goal.proof.priced(node.case, selection.multipliers, opened, closed, selection.limit_prices)
        self.cut_off(max(cut, node.bound))
        if region is None:
            return False
        node.region = region
        if self._solver.fix_pairs(node, selection, headroom):
            self.cut_off(max(goal.cutoff, node.bound))
        return True

    def _decisions(self, node: Node, selection: Selection) -> list[Decision]:
        """By the first rule that applies: the count, a quota, a site, the formulation's own."""
        region, openness, solver = node.region, node.iterate.openness, self._solver
        if not len(region.free):
            return solver.last_decisions(node, selection)
        if region.p_min < region.p_max:
            count = branching.count_of(region, openness)
            in_doubt = region.p_min < count < region.p_max and branching.is_fractional(count)
            is_convex = PenaltyRange(self._goal.phi, region).convex
            if not is_convex or (in_doubt and solver.branches_on_count(region)):
                return branching.on_count(region, count)
        if self._may_use_quota(node) and (
            decisions := branching.on_quota(node, solver.pairs(node))
        ):
            return decisions
        site = self.pseudo_costs.best_site(region, openness)
        return [SiteDecision(site, True), SiteDecision(site, False)]

    def _may_use_quota(self, node: Node) -> bool:
        """Quotas close wide gaps. They do not help to find a first solution."""
        goal = self._goal
        cost = node.bound - goal.phi[node.region.span].min()
        is_wide = cost > 0 and goal.options.quota_gap * cost < goal.cutoff - node.bound < np.inf
        return is_wide and node.region.limits.size < branching.MOST_LIMITS

    def _branch(self, node: Node, decisions: list[Decision]) -> None:
        """A node that can be neither ruled out nor divided keeps its bound."""
        if not decisions:
            self.cut_off(node.bound)
            return
        first, *others = (self._child(node, decision) for decision in decisions)
        for child in others:
            self.push(child)
        # Plunging finds solutions sooner, but a gap that calls for a quota needs the weakest node.
        if self._solver.plunges and not isinstance(first.decision, QuotaDecision):
            self._stack.append(first)
        else:
            self.push(first)

    def _child(self, node: Node, decision: Decision) -> Node:
        region = decision.applied_to(node.region)
        case = self._goal.proof.add(node.case, region.p_min, region.p_max, decision)
        return Node(node.bound, region, node.iterate, case, decision, node.detail)

"""The nodes of a tree without capacities.

A node gets a dual ascent on a working set. Once few enough sites are in play, compiled descents
take over, and only what they cannot finish comes back here.
"""

import numpy as np

from ..dual.ascent import Ascent
from ..dual.proximal import Proximal
from ..dual.steering import ProximalSteering
from ..kernels import sparse_rows
from ..search.node import Node
from ..search.tree import Tree
from ..state import workset
from ..state.decisions import Decision
from ..state.region import Region
from ..state.search_state import SearchState
from ..state.selection import Selection
from .descent import STALLED_GAIN
from .heuristics.core import SwapCore
from .heuristics.kicks import polish
from .linear import exact_multipliers
from .subtrees import Subtrees

_LAST_STEP = 0.1  # of a node's first step
_ROUND_ITERATIONS, _BREADTH = 40, 10
_DIVE_NODES, _DIVE_ITERATIONS, _DIVE_NOISE = 16, 120, 0.001  # one dive in so many nodes
_PAIR_COPIES = 40  # the memory that finding rivals takes, as a multiple of the sites' rows
_TIGHT_GAP, _FEW_CLIENTS = 5e-4, 400  # a finer gap over more clients needs the plain nodes' care

# Single precision resolves this much of a total. A tree that aims closer gives exact multipliers
# to nodes that stall near their end, once it has so many that fixing alone does not end it.
# Those cost about a node for every few clients, and each that ends no node puts off the next.
_RESOLUTION, _NEAR, _FINE_NODES, _CLIENTS_A_NODE = 2e-5, 5e-4, 24, 4


class NearestSiteNodes:
    """A `NodeSolver`. Once its sites are decided, a node is a single solution."""

    plunges = False
    root_detail = None

    def __init__(self, state: SearchState, rng: np.random.Generator) -> None:
        self._state, self._problem, self._rng = state, state.problem, rng
        self.subtrees: Subtrees | None = None
        self._steps = self._relaxed = 0
        self._stalled: Node | None = None  # one that a compiled descent has handed back
        self._fine_from = max(_FINE_NODES, self._problem.instance.n_clients // _CLIENTS_A_NODE)

    def propagate(self, node: Node, decision: Decision | None) -> bool:
        problem, region = self._problem, node.region
        return problem.complete or not len(region.free) or problem.evaluate(region.sites).feasible

    def leaf_total(self, node: Node) -> float | None:
        return None if len(node.region.free) else self._offer(node.region.opened)

    def relax(self, node: Node) -> Selection:
        self._relaxed += 1
        ascent = Ascent(self._state, node.region, node.iterate, is_root=False)
        has_stalled = node is self._stalled and self._fine() > 0
        if not has_stalled:
            self._ascend(ascent)
            lack = self._state.cutoff - max(ascent.bound, node.bound)
            has_stalled = (
                ascent.bound - node.bound < STALLED_GAIN * lack and 0 < lack < self._fine()
            )
        if has_stalled:
            self._price_exactly(ascent)
        node.iterate = ascent.iterate
        assert ascent.pricing is not None
        return ascent.pricing

    def fix_pairs(self, node: Node, selection: Selection, headroom: np.ndarray) -> bool:
        return False

    def branches_on_count(self, region: Region) -> bool:
        """Under a linear penalty, a small tree does better to leave the count free."""
        is_linear = not np.ptp(np.diff(self._state.phi[region.span]))
        return not (is_linear and self._fits_compiled(len(region.free)))

    def pairs(self, node: Node) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Compiled descents know no quotas, and are too fast to give up for them."""
        problem, sites, reach = self._problem, node.region.sites, node.iterate.multipliers
        if self._fits_compiled(len(sites)):
            return None
        if _PAIR_COPIES * problem.costs.row_bytes(sites, reach) * len(sites) > problem.spare_bytes:
            return None
        row, client, cost = sparse_rows.pairs(problem.costs.rows(sites, reach), reach)
        return sites[row], client, cost

    def last_decisions(self, node: Node, selection: Selection) -> list[Decision]:
        return []

    def accelerate(self, tree: Tree) -> float:
        if self.subtrees is None and self._steps.bit_count() == 1:
            self._try_compiled(tree)
        self._steps += 1
        if self.subtrees is None or (batch := self.subtrees.advance(tree, self._fine())) is None:
            return 0.0
        for sites in batch.solutions:
            tree.cut_off(self._offer(sites))  # it may have been a leaf
            polish(self._state, sites, self._rng)
        for self._stalled in batch.stalled:
            tree.expand(self._stalled)
        return batch.work

    def _offer(self, sites: np.ndarray) -> float:
        """Returns their total."""
        solution = self._problem.evaluate(sites)
        self._state.offer(solution)
        return solution.total if solution.feasible else np.inf

    def _try_compiled(self, tree: Tree) -> None:
        problem = self._problem
        sites = workset.union(
            len(problem.opening), *(node.region.sites for node in tree.open_nodes())
        )
        pays = self._state.proven_gap > _TIGHT_GAP or len(problem.ceiling) <= _FEW_CLIENTS
        if pays and len(sites) and self._fits_compiled(len(sites)):
            self.subtrees = Subtrees(self._state, sites)

    def _fits_compiled(self, sites: int) -> bool:
        return sites * len(self._problem.ceiling) <= self._state.options.compiled_pairs

    def _ascend(self, ascent: Ascent) -> None:
        state, step = self._state, self._state.options.node_step
        steering = ProximalSteering(self._problem, ascent.region, Proximal, step, _LAST_STEP * step)
        for _ in ascent.climb(steering, _ROUND_ITERATIONS, _BREADTH):
            if ascent.bound >= state.cutoff:
                return
        openness = ascent.iterate.openness
        if not state.options.heuristics:
            return
        if ((openness > 0.2) == (openness > 0.8)).all():
            SwapCore(state, ascent, self._rng).round_openness()
        elif self._relaxed % _DIVE_NODES == 1:
            SwapCore(state, ascent, self._rng).dive(_DIVE_ITERATIONS, _DIVE_NOISE)

    def _fine(self) -> float:
        """The shortfall below which a node's multipliers must be exact; 0 if none need be."""
        state = self._state
        if state.nodes < self._fine_from or not state.best.feasible:
            return 0.0
        room = max(state.upper_bound - state.cutoff, state.integral)
        return _NEAR * state.variable if room < _RESOLUTION * state.variable else 0.0

    def _price_exactly(self, ascent: Ascent) -> None:
        multipliers = exact_multipliers(self._problem, ascent.region, ascent.iterate, self._fine())
        if multipliers is not None:
            ascent.iterate = ascent.iterate._replace(multipliers=multipliers)
            ascent.price()
        ascent.price_once()
        if ascent.bound < self._state.cutoff:
            self._fine_from = self._state.nodes + len(ascent.iterate.multipliers) // _CLIENTS_A_NODE

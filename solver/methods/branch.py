"""Best-first branch and bound, on the count and on sites.

A node gets the fast dual on a working set. Once few enough sites are in play, compiled descents
take over, and only what they cannot finish comes back.
"""

import heapq

import numpy as np

from ..dual.ascent import Ascent
from ..dual.linear import exact_multipliers
from ..dual.steering import ProximalSteering
from ..primal.core import Core
from ..primal.kicks import polish
from ..state import workset
from ..state.iterate import Iterate
from ..state.problem import Region
from ..state.relaxations import PenaltyRange, Pricing
from ..state.search_state import SearchState
from .descent import MOST_ITERATIONS, STALLED_GAIN
from .fixing import narrowed, tightened
from .node import Node
from .subtrees import MOST_PAIRS, TASKS, Subtrees

_NODE_WORK = 2e6  # entries that compiled iterations get through in the time of one plain node
_DESCENT_WORK, _NODE_ITERATIONS = 3e7, 40  # entries in a descent; about what a node of it takes
_MOST_SEEDS = 64  # of a descent
_TIGHT_GAP, _FEW_CLIENTS = 5e-4, 400  # a finer gap over more clients needs the plain nodes' care

# Single precision resolves this much of a total. A tree that aims closer gives exact multipliers
# to nodes that stall near their end, once it has so many that fixing alone does not end it.
# Those cost about a node for every few clients, and each that ends no node puts off the next.
_RESOLUTION, _NEAR, _FINE_NODES, _CLIENTS_A_NODE = 2e-5, 5e-4, 24, 4


class Tree:
    """The run's bound is the least over open nodes and over all that was cut off."""

    def __init__(self, state: SearchState, rng: np.random.Generator) -> None:
        self._state, self._problem, self._rng = state, state.problem, rng
        self._open: list[Node] = []
        self._dive: list[Node] = []  # taken depth first, while open nodes fill the memory budget
        self._cut = np.inf
        self._made = self._expanded = 0
        self._subtrees: Subtrees | None = None
        self._length, self._seeds = 4, 1  # of a descent: its nodes, and those that it starts from
        self._fine_from = max(_FINE_NODES, self._problem.instance.n_clients // _CLIENTS_A_NODE)

    @property
    def is_compiled(self) -> bool:
        return self._subtrees is not None

    def plant(self, iterates: list[Iterate]) -> None:
        """Give each run of p that is not ruled out a root, from the latest iterate nearest it."""
        whole, totals = self._state.region, self._state.totals()
        alive = totals < self._state.cutoff
        self._cut = float(totals[~alive].min(initial=np.inf))
        edges = np.flatnonzero(np.diff(alive, prepend=False, append=False)).reshape(-1, 2)
        for start, end in edges.tolist():
            region = whole._replace(p_min=whole.p_min + start, p_max=whole.p_min + end - 1)
            p = region.p_min + int(totals[start:end].argmin())
            iterate = min(reversed(iterates), key=lambda iterate: abs(iterate.count - p))
            self._add(-1, region, float(totals[start:end].min()), iterate)

    def explore(self, nodes: float) -> bool:
        """Work for about as long as so many plain nodes take, and say whether any are left."""
        state = self._state
        while nodes > 0 and (self._open or self._dive):
            self._problem.runtime.check()
            nodes -= self._step()
            bound = min([self._cut, *(node.bound for node in (*self._open[:1], *self._dive))])
            bound = self._subtrees.raised(bound) if self._subtrees else bound
            state.raise_to(min(bound, state.upper_bound))  # a better solution would be in the tree
        return bool(self._open or self._dive)

    def _step(self) -> float:
        """One plain node, or a batch of descents. Returns the work, in plain nodes."""
        limit = self._problem.settings.max_iterations or np.inf
        length = min(self._length, (limit - self._state.iterations) / (TASKS * MOST_ITERATIONS))
        if self._subtrees is not None and length >= 1:
            return self._descend(self._subtrees, int(length))
        self._expand(self._pop())
        if self._subtrees is None and self._expanded.bit_count() == 1:
            self._try_compiled()
        return 1.0

    def _try_compiled(self) -> None:
        problem, nodes = self._problem, (*self._open, *self._dive)
        parts = [part for node in nodes for part in (node.region.free, node.region.opened)]
        sites = workset.union(len(problem.opening), *parts)
        pays = self._state.proven_gap > _TIGHT_GAP or len(problem.ceiling) <= _FEW_CLIENTS
        if pays and len(sites) and self._is_small(len(sites)):
            self._subtrees = Subtrees(self._state, sites)

    def _is_small(self, sites: int) -> bool:
        return sites * len(self._problem.ceiling) <= MOST_PAIRS

    def _descend(self, subtrees: Subtrees, length: int) -> float:
        state, seeds = self._state, list[Node]()
        while len(seeds) < TASKS * self._seeds and (self._open or self._dive):
            node = self._pop()
            if PenaltyRange(self._problem, node.region).convex:
                seeds.append(node)
            else:
                self._expand(node)
        if not seeds:
            return 1.0
        nodes, iterations = state.nodes, state.iterations
        batch = subtrees.descend(seeds, length, self._fine())
        work = (state.iterations - iterations) * subtrees.entries / _NODE_WORK
        # Descents grow longer as the best solution settles, and get enough seeds to fill them.
        each = (state.nodes - nodes) / len(seeds)
        longest = max(4, int(_DESCENT_WORK / (_NODE_ITERATIONS * subtrees.entries)))
        self._length = min(2 * self._length, longest)
        self._seeds = int(np.clip(self._length / max(each, 1.0), 1, _MOST_SEEDS))
        self._cut = min(self._cut, batch.cut)
        for node in batch.open:
            self._push(node)
        for sites in batch.solutions:
            polish(state, sites, self._rng)
        for node in batch.stalled:
            self._expand(node, stalled=True)
        return 1.0 + work

    def _expand(self, node: Node, stalled: bool = False) -> None:
        state, problem, region = self._state, self._problem, tightened(node.region)
        state.nodes, self._expanded = state.nodes + 1, self._expanded + 1
        if node.bound >= state.cutoff:
            self._cut = min(self._cut, node.bound)
            return
        if region is None or self._settled(region):
            return
        iterate = node.iterate(problem)
        if not PenaltyRange(problem, region).convex:
            middle = (region.p_min + region.p_max) // 2
            self._split_count(node.case, region, node.bound, iterate, middle)
            return

        ascent = Ascent(state, region, iterate, is_root=False)
        stalled = stalled and self._fine() > 0
        if not stalled:
            self._climb(ascent)
            lack = state.cutoff - max(ascent.bound, node.bound)
            stalled = ascent.bound - node.bound < STALLED_GAIN * lack and 0 < lack < self._fine()
        if stalled:
            self._price_exactly(ascent)
        assert ascent.pricing is not None
        self._branch(node.case, ascent.pricing, max(node.bound, ascent.bound), ascent.iterate)

    def _climb(self, ascent: Ascent) -> None:
        state = self._state
        for _ in ascent.climb(ProximalSteering(state, ascent.phi, 0.02, 0.002), 40, 10):
            if ascent.bound >= state.cutoff:
                return
        openness = ascent.iterate.openness
        nearly_whole = ((openness > 0.2) == (openness > 0.8)).all()
        if nearly_whole or state.nodes % 16 == 1:
            core = Core(state, ascent, self._rng)
            core.round_openness() if nearly_whole else core.dive(120, 0.001)

    def _fine(self) -> float:
        """The shortfall below which a node's multipliers must be exact; 0 if none need be."""
        state = self._state
        if state.nodes < self._fine_from or not state.best.feasible:
            return 0.0
        room = max(state.upper_bound - state.cutoff, state.whole)
        return _NEAR * state.variable if room < _RESOLUTION * state.variable else 0.0

    def _price_exactly(self, ascent: Ascent) -> None:
        multipliers = exact_multipliers(self._problem, ascent.region, ascent.iterate, self._fine())
        if multipliers is not None:
            ascent.iterate.multipliers = multipliers
            ascent.price()
        ascent.price_once()
        if ascent.bound < self._state.cutoff:
            self._fine_from = self._state.nodes + len(ascent.iterate.multipliers) // _CLIENTS_A_NODE

    def _settled(self, region: Region) -> bool:
        """Deal with a region that holds just one solution, or no feasible one."""
        problem = self._problem
        every = np.append(region.opened, region.free)
        if region.p_max == len(region.opened) or region.p_min == len(every):
            self._state.offer(problem.evaluate(every[: region.p_min]))
            return True
        return not problem.complete and not problem.evaluate(every).feasible

    def _branch(self, case: int, pricing: Pricing, bound: float, iterate: Iterate) -> None:
        region, cut, opened, closed = narrowed(self._problem, pricing, self._state.cutoff)
        self._state.book.priced(case, pricing.multipliers, opened, closed)
        self._cut = min(self._cut, max(cut, bound))
        if region is None or self._settled(region):
            return
        openness = iterate.openness[region.free]
        count = len(region.opened) + openness.sum()
        fractional = region.p_min < count < region.p_max and 0.1 < count % 1 < 0.9
        # Under a straight phi, a small tree does better to leave the count free.
        straight = fractional and not np.ptp(PenaltyRange(self._problem, region).slopes)
        if fractional and not (straight and self._is_small(len(region.free))):
            self._split_count(case, region, bound, iterate, int(count))
            return
        chosen = int(np.minimum(openness, 1.001 - openness).argmax())
        site, rest = int(region.free[chosen]), np.delete(region.free, chosen)
        self._add(case, region._replace(free=rest), bound, iterate, (site, False))
        opened = np.sort(np.append(region.opened, site))
        self._add(case, region._replace(free=rest, opened=opened), bound, iterate, (site, True))

    def _split_count(self, case: int, region: Region, bound: float, start: Iterate, p: int) -> None:
        self._add(case, region._replace(p_max=p), bound, start)
        self._add(case, region._replace(p_min=p + 1), bound, start)

    def _add(
        self,
        parent: int,
        whole: Region,
        bound: float,
        start: Iterate,
        choice: tuple[int, bool] = (-1, False),
    ) -> None:
        if (region := tightened(whole)) is not None:
            case = self._state.book.add(parent, region.p_min, region.p_max, *choice)
            self._push(Node.of(self._problem, bound, case, region, start))

    def _push(self, node: Node) -> None:
        self._made += 1
        node.age = -self._made
        if self._dive or len(self._open) * node.nbytes > self._problem.spare_bytes / 3:
            self._dive.append(node)
        else:
            heapq.heappush(self._open, node)

    def _pop(self) -> Node:
        return self._dive.pop() if self._dive else heapq.heappop(self._open)

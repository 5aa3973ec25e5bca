"""Best-first branch and bound, on the count and on sites, with the fast dual at every node."""

import heapq
from dataclasses import dataclass, field

import numpy as np

from ..dual.ascent import Ascent
from ..dual.steering import ProximalSteering
from ..primal.core import Core
from ..state.iterate import Iterate
from ..state.problem import Region
from ..state.relaxations import PenaltyRange, Pricing
from ..state.search_state import SearchState
from .fixing import narrowed, tightened


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    region: Region = field(compare=False)
    multipliers: np.ndarray = field(compare=False)
    active: np.ndarray = field(compare=False)  # sites that are partly open,
    openness: np.ndarray = field(compare=False)  # and how far
    count_price: float = field(compare=False)


class Tree:
    """The run's bound is the least over open nodes and over all that was cut off."""

    def __init__(self, state: SearchState, rng: np.random.Generator) -> None:
        self._state, self._problem, self._rng = state, state.problem, rng
        self._open: list[_Node] = []
        self._dive: list[_Node] = []  # taken depth first, while open nodes fill the memory budget
        self._cut = np.inf
        self._made = 0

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
            self._push(region, float(totals[start:end].min()), iterate)

    def explore(self, nodes: int) -> bool:
        """Work on at most this many nodes, and say whether any are left."""
        state = self._state
        for _ in range(nodes):
            if not self._open and not self._dive:
                break
            self._problem.runtime.check()
            node = self._dive.pop() if self._dive else heapq.heappop(self._open)
            state.nodes += 1
            self._expand(node)
            waiting = [node.bound for node in (*self._open[:1], *self._dive)]
            state.raise_to(min([self._cut, state.upper_bound, *waiting]))
        return bool(self._open or self._dive)

    def _expand(self, node: _Node) -> None:
        state, problem, region = self._state, self._problem, node.region
        if node.bound >= state.cutoff:
            self._cut = min(self._cut, node.bound)
            return
        if self._settled(region):
            return
        openness = np.zeros(len(problem.opening))
        openness[node.active] = node.openness
        iterate = Iterate(node.multipliers.astype(np.float64), openness, node.count_price)
        if not PenaltyRange(problem, region).convex:
            self._split_count(region, node.bound, iterate, (region.p_min + region.p_max) // 2)
            return

        ascent = Ascent(state, region, iterate, is_root=False)
        steering = ProximalSteering(state, ascent.phi, 0.02, 0.002)
        for _ in ascent.climb(steering, 40, 10):
            if ascent.bound >= state.cutoff:
                break
        else:
            self._look_for_solutions(ascent)
        assert ascent.pricing is not None
        self._branch(ascent.pricing, max(node.bound, ascent.bound), ascent.iterate)

    def _settled(self, region: Region) -> bool:
        """Deal with a region that holds just one solution, or no feasible one."""
        problem = self._problem
        every = np.append(region.opened, region.free)
        if region.p_max == len(region.opened) or region.p_min == len(every):
            self._state.offer(problem.evaluate(every[: region.p_min]))
            return True
        return not problem.complete and not problem.evaluate(every).feasible

    def _look_for_solutions(self, ascent: Ascent) -> None:
        openness = ascent.iterate.openness
        nearly_whole = ((openness > 0.2) == (openness > 0.8)).all()
        if nearly_whole or self._state.nodes % 16 == 1:
            core = Core(self._state, ascent, self._rng)
            core.round_openness() if nearly_whole else core.dive(120, 0.001)

    def _branch(self, pricing: Pricing, bound: float, iterate: Iterate) -> None:
        region, cut = narrowed(self._problem, pricing, self._state.cutoff)
        self._cut = min(self._cut, max(cut, bound))
        if region is None or self._settled(region):
            return
        openness = iterate.openness[region.free]
        count = len(region.opened) + openness.sum()
        if region.p_min < count < region.p_max and 0.1 < count % 1 < 0.9:
            self._split_count(region, bound, iterate, int(count))
            return
        chosen = int(np.minimum(openness, 1.001 - openness).argmax())
        rest = np.delete(region.free, chosen)
        self._push(region._replace(free=rest), bound, iterate)
        opened = np.sort(np.append(region.opened, region.free[chosen]))
        self._push(region._replace(free=rest, opened=opened), bound, iterate)

    def _split_count(self, region: Region, bound: float, iterate: Iterate, p: int) -> None:
        self._push(region._replace(p_max=p), bound, iterate)
        self._push(region._replace(p_min=p + 1), bound, iterate)

    def _push(self, whole: Region, bound: float, iterate: Iterate) -> None:
        region = tightened(whole)
        if region is None:
            return
        active = np.flatnonzero(iterate.openness)
        multipliers = iterate.multipliers.astype(np.float32)
        self._made += 1
        openness = iterate.openness[active]
        node = _Node(bound, -self._made, region, multipliers, active, openness, iterate.count_price)
        held = len(self._open) * (multipliers.nbytes + region.free.nbytes + 2 * active.nbytes + 999)
        if self._dive or held > self._problem.spare_bytes / 3:
            self._dive.append(node)
        else:
            heapq.heappush(self._open, node)

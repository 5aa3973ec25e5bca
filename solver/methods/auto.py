"""The default method: raise the weakest bound, turn its dual into solutions, and branch last."""

from dataclasses import dataclass

import numpy as np

from ..dual.ascent import Ascent
from ..dual.steering import ProximalSteering, Steering, SubgradientSteering
from ..model.result import relative_gap
from ..primal.construction import rough_solution, searched
from ..primal.core import Core
from ..runtime import Stop
from ..state.iterate import Iterate, starting_iterate
from ..state.problem import Region, Solution
from ..state.relaxations import PenaltyRange, Pricing
from ..state.search_state import Certificate, SearchState
from .branch import Tree
from .decomposition import bound_by_areas


@dataclass(frozen=True)
class _Effort:
    first_step: float
    last_step: float
    iterations: int  # a round
    breadth: int
    dives: int
    dive_length: int


# A part of the range of p gets these in turn, for as long as it is the weakest and they pay.
_EFFORTS = (
    _Effort(0.06, 0.001, 40, 10, 3, 96),
    _Effort(0.004, 0.0003, 80, 15, 4, 160),
    _Effort(0.002, 0.0001, 160, 20, 6, 240),
)
_WORTHWHILE = 0.1  # the fraction of the gap that an effort must close to earn the next
_MANY_SITES = 200  # from here on, a fractional count costs the bound next to nothing
_MAX_PARTS = 200

# A run that need not persist still tries a little more while its gap is wide.
_WIDE_GAP = 1e-3
_LAST_DIVES = 20
_BRIEF_NODES = 100
_AREA_GAP = 5e-5
_SMALL = 3000  # clients: up to here it branches, and beyond it dives


@dataclass
class _Part:
    """A range of p over which phi is convex, and the work done on it."""

    ascent: Ascent
    best: Solution | None = None
    efforts: int = 0
    spent: bool = False


class Auto:
    def __init__(self, state: SearchState, persist: bool) -> None:
        """With `persist` the run ends only when the gap is closed; otherwise effort is bounded."""
        self._state, self._problem, self._persist = state, state.problem, persist
        self._rng = np.random.default_rng(self._problem.settings.seed)
        self._parts: list[_Part] = []
        self._small = self._problem.instance.n_clients <= _SMALL

    def run(self) -> None:
        """Returns if the gap stays open. The state raises `Stop` when it closes."""
        try:
            while len(self._parts) < _MAX_PARTS and not (part := self._weakest_part()).spent:
                self._work_on(part)
            if self._gap_is_wide() and not self._small:
                weakest = min(self._parts, key=lambda part: part.ascent.bound)
                gap = max((self._state.gap or 0.0) / 4, _AREA_GAP)
                if bound_by_areas(self._state, weakest.ascent.iterate, gap, solve_aside):
                    Core(self._state, weakest.ascent, self._rng).polish()
            if self._gap_is_wide() and not self._small:
                self._dive_on(_LAST_DIVES)
            self._branch()
        finally:
            self._state.iterates += [part.ascent.iterate for part in self._parts]

    def _gap_is_wide(self) -> bool:
        return relative_gap(self._state.lower_bound, self._state.upper_bound) > _WIDE_GAP

    def _dive_on(self, dives: int) -> None:
        """Look for better solutions in the two weakest parts."""
        state = self._state
        parts = sorted(self._parts, key=lambda part: part.ascent.bound)[:2]
        for part in parts:
            core = Core(state, part.ascent, self._rng, part.best)
            for _ in range(dives // len(parts)):
                core.dive(160, 0.0005 * 2 ** self._rng.uniform(0, 4))
            part.best = core.best

    def _weakest_part(self) -> _Part:
        state = self._state
        if not self._parts:
            return self._first_part()
        p = state.weakest()
        for part in reversed(self._parts):
            region = part.ascent.region
            if region.p_min == p == region.p_max:
                return part
            if region.p_min <= p <= region.p_max and (p >= _MANY_SITES or self._is_whole(part, p)):
                return part
        # A tangent from far off says little, so go towards p by at most a factor of two.
        counts = [part.ascent.iterate.count for part in self._parts]
        towards = min(max(p, min(counts) // 2), 2 * max(counts))
        p = p if any(part.ascent.region.p_min == towards for part in self._parts) else towards
        region = state.region.at(p)
        if start := self._known_near(p):
            return self._add_part(region, start, None)
        solution = searched(state, region, rough_solution(self._problem, region), self._rng)
        return self._add_part(region, starting_iterate(self._problem, solution, "auto"), solution)

    def _is_whole(self, part: _Part, p: int) -> bool:
        return abs(part.ascent.iterate.openness.sum() - p) < 0.05

    def _first_part(self) -> _Part:
        state, problem = self._state, self._problem
        region, best = state.region, searched(state, state.region, state.best, self._rng)
        if not PenaltyRange(problem, region).convex:
            region = region.at(best.p)
        start = starting_iterate(problem, best, problem.settings.start)
        fresh = Ascent(state, region, start, is_root=True)
        fresh.price()
        known = self._known_near(best.p)
        if known is not None and fresh.bound < state.lower_bound:
            return self._add_part(region, known, best)
        self._parts.append(_Part(fresh, best))
        return self._parts[-1]

    def _known_near(self, p: int) -> Iterate | None:
        """Where a dual search of this run, or of its pool, ended at about this count."""
        known = self._state.iterates + [part.ascent.iterate for part in self._parts]
        nearest = min(reversed(known), key=lambda iterate: abs(iterate.count - p), default=None)
        return nearest.copy() if nearest and abs(nearest.count - p) <= 1 + p // 8 else None

    def _add_part(self, region: Region, start: Iterate, best: Solution | None) -> _Part:
        self._parts.append(_Part(Ascent(self._state, region, start, is_root=True), best))
        return self._parts[-1]

    def _work_on(self, part: _Part) -> None:
        state, ascent = self._state, part.ascent
        effort = _EFFORTS[min(part.efforts, len(_EFFORTS) - 1)]
        if ascent.pricing is None:
            ascent.price()
        gap = state.upper_bound - ascent.bound
        part.efforts += 1
        bound, look_below, dives = ascent.bound, 0.5, 0
        for _ in ascent.climb(self._steering(ascent, effort), effort.iterations, effort.breadth):
            surplus = ascent.bound - state.cutoff
            if surplus >= 0 and ascent.bound - bound <= surplus:
                return  # this part is ruled out, and its tangent no longer rises fast
            gain, bound = ascent.bound - bound, ascent.bound
            # When the openness are nearly whole, their solution may end the run here.
            openness = ascent.iterate.openness
            doubt = np.minimum(openness, 1 - openness).sum() / openness.sum()
            if doubt < look_below and surplus < 0:
                look_below = doubt / 2
                core = Core(state, ascent, self._rng, part.best)
                core.round_openness()
                part.best = core.best
            elif dives < 1 and 0 < gain < 0.1 * -surplus:
                dives += 1  # the gap is now mostly the solution's
                core = Core(state, ascent, self._rng, part.best)
                core.dive(effort.dive_length, 0.0005)
                part.best = core.best
        if ascent.bound < state.cutoff:
            core = Core(state, ascent, self._rng, part.best)
            for dive in range(dives, effort.dives):
                core.dive(effort.dive_length, 0.0005 * (1 + dive % 4))
            part.best = core.best
        paid = state.upper_bound - ascent.bound < (1 - _WORTHWHILE) * gap
        part.spent = part.efforts >= len(_EFFORTS) or not paid

    def _steering(self, ascent: Ascent, effort: _Effort) -> Steering:
        if self._problem.settings.step_rule in ("auto", "proximal"):
            gap = (self._state.upper_bound - ascent.bound) / (ascent.scales().sum() or 1.0)
            first = min(effort.first_step, max(4 * effort.last_step, 2 * gap))
            return ProximalSteering(self._state, ascent.phi, first, effort.last_step)
        return SubgradientSteering(self._state, ascent.phi)

    def _branch(self) -> None:
        state = self._state
        totals = state.totals()
        alive = totals < state.cutoff
        edges = np.flatnonzero(np.diff(alive, prepend=False, append=False)).reshape(-1, 2)
        roots = []
        for start, end in edges.tolist():
            low = state.region.p_min
            region = state.region._replace(p_min=low + start, p_max=low + end - 1)
            p = low + start + int(totals[start:end].argmin())
            part = min(reversed(self._parts), key=lambda part: abs(part.ascent.iterate.count - p))
            roots.append((region, float(totals[start:end].min()), part.ascent.iterate))
        tree = Tree(state, self._rng)
        tree.plant(roots, float(totals[~alive].min(initial=np.inf)))
        if not self._persist and self._small and self._gap_is_wide():
            tree.explore(_BRIEF_NODES)
        while (self._persist or not state.best.feasible) and tree.explore(256):
            self._dive_on(2)


def begin(state: SearchState) -> None:
    """Get a solution and a bound, however poor, unless the state has them."""
    problem = state.problem
    if not state.has_solution:
        state.offer(rough_solution(problem, state.region))
    state.certify_known()
    if state.lower_bound == -np.inf:
        trivial = Pricing(problem, state.region, problem.cheapest)
        state.certify(Certificate(trivial.multipliers, trivial.by_p()))


def solve_aside(state: SearchState) -> None:
    """Solve a side problem of a run, with bounded effort. The run's own stops pass through."""
    try:
        begin(state)
        Auto(state, persist=False).run()
    except Stop as stop:
        if stop.args[0] != "gap":
            raise

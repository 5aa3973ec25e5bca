"""The default method: raise the weakest bound, turn its dual into solutions, and branch last."""

from dataclasses import dataclass

import numpy as np

from pmsweep.solver.areas import bound_by_areas
from pmsweep.solver.ascent import Ascent
from pmsweep.solver.branch import Tree
from pmsweep.solver.iterate import Iterate, starting_iterate
from pmsweep.solver.ledger import Certificate, Ledger
from pmsweep.solver.primal import Core
from pmsweep.solver.problem import Region, Solution
from pmsweep.solver.relaxations import Penalty, Pricing
from pmsweep.solver.result import relative_gap
from pmsweep.solver.runtime import Stop
from pmsweep.solver.start import rough_solution, searched
from pmsweep.solver.steering import ProximalSteering, Steering, SubgradientSteering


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
    def __init__(self, ledger: Ledger, persist: bool) -> None:
        """With `persist` the run ends only when the gap is closed; otherwise effort is bounded."""
        self._ledger, self._problem, self._persist = ledger, ledger.problem, persist
        self._rng = np.random.default_rng(self._problem.settings.seed)
        self._parts: list[_Part] = []
        self._small = self._problem.instance.n_clients <= _SMALL

    def run(self) -> None:
        """Returns if the gap stays open. The ledger raises `Stop` when it closes."""
        try:
            while len(self._parts) < _MAX_PARTS and not (part := self._weakest_part()).spent:
                self._work_on(part)
            if self._gap_is_wide() and not self._small:
                weakest = min(self._parts, key=lambda part: part.ascent.bound)
                gap = max((self._ledger.gap or 0.0) / 4, _AREA_GAP)
                if bound_by_areas(self._ledger, weakest.ascent.iterate, gap, solve_aside):
                    Core(self._ledger, weakest.ascent, self._rng).polish()
            if self._gap_is_wide() and not self._small:
                self._dive_on(_LAST_DIVES)
            self._branch()
        finally:
            self._ledger.iterates += [part.ascent.iterate for part in self._parts]

    def _gap_is_wide(self) -> bool:
        return relative_gap(self._ledger.lower_bound, self._ledger.upper_bound) > _WIDE_GAP

    def _dive_on(self, dives: int) -> None:
        """Look for better solutions in the two weakest parts."""
        ledger = self._ledger
        parts = sorted(self._parts, key=lambda part: part.ascent.bound)[:2]
        for part in parts:
            core = Core(ledger, part.ascent, self._rng, part.best)
            for _ in range(dives // len(parts)):
                core.dive(160, 0.0005 * 2 ** self._rng.uniform(0, 4))
            part.best = core.best

    def _weakest_part(self) -> _Part:
        ledger = self._ledger
        if not self._parts:
            return self._first_part()
        p = ledger.weakest()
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
        region = ledger.region.at(p)
        if start := self._known_near(p):
            return self._add_part(region, start, None)
        solution = searched(ledger, region, rough_solution(self._problem, region), self._rng)
        return self._add_part(region, starting_iterate(self._problem, solution, "auto"), solution)

    def _is_whole(self, part: _Part, p: int) -> bool:
        return abs(part.ascent.iterate.shares.sum() - p) < 0.05

    def _first_part(self) -> _Part:
        ledger, problem = self._ledger, self._problem
        region, best = ledger.region, searched(ledger, ledger.region, ledger.best, self._rng)
        if not Penalty(problem, region).convex:
            region = region.at(best.p)
        start = starting_iterate(problem, best, problem.settings.start)
        fresh = Ascent(ledger, region, start, is_root=True)
        fresh.price()
        known = self._known_near(best.p)
        if known is not None and fresh.bound < ledger.lower_bound:
            return self._add_part(region, known, best)
        self._parts.append(_Part(fresh, best))
        return self._parts[-1]

    def _known_near(self, p: int) -> Iterate | None:
        """Where a dual search of this run, or of its pool, ended at about this count."""
        known = self._ledger.iterates + [part.ascent.iterate for part in self._parts]
        nearest = min(reversed(known), key=lambda iterate: abs(iterate.count - p), default=None)
        return nearest.copy() if nearest and abs(nearest.count - p) <= 1 + p // 8 else None

    def _add_part(self, region: Region, start: Iterate, best: Solution | None) -> _Part:
        self._parts.append(_Part(Ascent(self._ledger, region, start, is_root=True), best))
        return self._parts[-1]

    def _work_on(self, part: _Part) -> None:
        ledger, ascent = self._ledger, part.ascent
        effort = _EFFORTS[min(part.efforts, len(_EFFORTS) - 1)]
        if ascent.pricing is None:
            ascent.price()
        gap = ledger.upper_bound - ascent.bound
        part.efforts += 1
        bound, look_below, dives = ascent.bound, 0.5, 0
        for _ in ascent.climb(self._steering(ascent, effort), effort.iterations, effort.breadth):
            surplus = ascent.bound - ledger.enough
            if surplus >= 0 and ascent.bound - bound <= surplus:
                return  # this part is ruled out, and its tangent no longer rises fast
            gain, bound = ascent.bound - bound, ascent.bound
            # When the shares are nearly whole, their solution may end the run here.
            shares = ascent.iterate.shares
            doubt = np.minimum(shares, 1 - shares).sum() / shares.sum()
            if doubt < look_below and surplus < 0:
                look_below = doubt / 2
                core = Core(ledger, ascent, self._rng, part.best)
                core.round_shares()
                part.best = core.best
            elif dives < 1 and 0 < gain < 0.1 * -surplus:
                dives += 1  # the gap is now mostly the solution's
                core = Core(ledger, ascent, self._rng, part.best)
                core.dive(effort.dive_length, 0.0005)
                part.best = core.best
        if ascent.bound < ledger.enough:
            core = Core(ledger, ascent, self._rng, part.best)
            for dive in range(dives, effort.dives):
                core.dive(effort.dive_length, 0.0005 * (1 + dive % 4))
            part.best = core.best
        paid = ledger.upper_bound - ascent.bound < (1 - _WORTHWHILE) * gap
        part.spent = part.efforts >= len(_EFFORTS) or not paid

    def _steering(self, ascent: Ascent, effort: _Effort) -> Steering:
        if self._problem.settings.step_rule in ("auto", "proximal"):
            gap = (self._ledger.upper_bound - ascent.bound) / (ascent.scales().sum() or 1.0)
            first = min(effort.first_step, max(4 * effort.last_step, 2 * gap))
            return ProximalSteering(self._ledger, ascent.phi, first, effort.last_step)
        return SubgradientSteering(self._ledger, ascent.phi)

    def _branch(self) -> None:
        ledger = self._ledger
        totals = ledger.totals()
        alive = totals < ledger.enough
        edges = np.flatnonzero(np.diff(alive, prepend=False, append=False)).reshape(-1, 2)
        roots = []
        for start, end in edges.tolist():
            low = ledger.region.p_min
            region = ledger.region._replace(p_min=low + start, p_max=low + end - 1)
            p = low + start + int(totals[start:end].argmin())
            part = min(reversed(self._parts), key=lambda part: abs(part.ascent.iterate.count - p))
            roots.append((region, float(totals[start:end].min()), part.ascent.iterate))
        tree = Tree(ledger, self._rng)
        tree.plant(roots, float(totals[~alive].min(initial=np.inf)))
        if not self._persist and self._small and self._gap_is_wide():
            tree.explore(_BRIEF_NODES)
        while (self._persist or not ledger.best.feasible) and tree.explore(256):
            self._dive_on(2)


def begin(ledger: Ledger) -> None:
    """Get a solution and a bound, however poor, unless the ledger has them."""
    problem = ledger.problem
    if not ledger.has_solution:
        ledger.offer(rough_solution(problem, ledger.region))
    ledger.certify_known()
    if ledger.lower_bound == -np.inf:
        trivial = Pricing(problem, ledger.region, problem.cheapest)
        ledger.certify(Certificate(trivial.multipliers, trivial.by_p()))


def solve_aside(ledger: Ledger) -> None:
    """Solve a side problem of a run, with bounded effort. The run's own stops pass through."""
    try:
        begin(ledger)
        Auto(ledger, persist=False).run()
    except Stop as stop:
        if stop.args[0] != "gap":
            raise

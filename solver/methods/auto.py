"""The default method: raise the weakest bound, turn its dual into solutions, and branch last."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..model.result import relative_gap
from ..primal.construction import rough_solution, searched
from ..primal.core import Core
from ..runtime import Stop
from ..state.iterate import Iterate, starting_iterate
from ..state.relaxations import PenaltyRange, Pricing
from ..state.search_state import Certificate, SearchState
from .branch import Tree
from .decomposition import bound_by_areas
from .ladder import Climbed, Guide, Ladder, has_levels
from .part import Part

_MANY_SITES = 200  # from here on, a fractional count costs the bound next to nothing
_WHOLE = 0.05  # a count this near a whole number is that number
_MAX_PARTS = 200

# A run that need not persist still tries a little more while its gap is wide.
SMALL_CLIENTS = 3000  # up to here it branches; beyond, it bounds by areas and dives
_WIDE_GAP = 1e-3
_AREA_GAP = 5e-5  # no area is solved more finely
_LAST_DIVES = 20
_BRIEF_NODES = 100
_NODES_BETWEEN_DIVES = 256


class Auto:
    def __init__(self, state: SearchState, persist: bool) -> None:
        """With `persist` the run ends only when the gap is closed; otherwise effort is bounded."""
        self._state, self._problem, self._persist = state, state.problem, persist
        self._rng = np.random.default_rng(self._problem.settings.seed)
        self._parts: list[Part] = []
        self._small = self._problem.instance.n_clients <= SMALL_CLIENTS

    def run(self) -> None:
        """Returns if the gap stays open. The state raises `Stop` when it closes."""
        try:
            self._start_by_levels()
            self._raise_weakest_bounds()
            if self._gap_is_wide() and not self._small:
                self._bound_by_areas()
            if self._gap_is_wide() and not self._small:
                self._dive(_LAST_DIVES)
            self._branch()
        finally:
            self._state.iterates += [part.ascent.iterate for part in self._parts]

    def climb_level(self, guide: Guide | None) -> Climbed:
        """Only the dual and its solutions, on a level of some larger problem."""
        state, first_gap = self._state, np.inf
        with _until_closed():
            try:
                if guide is not None and (solution := guide.solution()) is not None:
                    state.offer(solution)
                begin(state)
                self._start() if guide is None else self._inherit(guide)
            finally:
                if guide is not None:
                    first_gap = relative_gap(state.lower_bound, state.upper_bound)
            self._raise_weakest_bounds()
        return Climbed(
            [(part.ascent.region, part.ascent.iterate) for part in self._parts], first_gap
        )

    def _start_by_levels(self) -> None:
        """Start from coarser copies of the problem, where it has them."""
        state = self._state
        if has_levels(state.problem, state.best.p):
            ladder = Ladder(state, None, lambda level, guide: Auto(level, False).climb_level(guide))
            for guide in ladder.guides():
                self._inherit(guide)
                if not self._persist and relative_gap(state.lower_bound, state.upper_bound) <= min(
                    ladder.attainable, _WIDE_GAP
                ):
                    raise Stop("converged")
        if not self._parts:
            self._start()

    def _inherit(self, guide: Guide) -> None:
        """Price what a coarser level found for the best p, and then for whichever is weakest."""
        state, p = self._state, self._state.best.p
        self._parts = []
        while (start := guide.take(p, state.region)) is not None:
            self._parts.append(Part(state, *start, None, self._rng))
            self._parts[-1].ascent.price()
            p = state.weakest()

    def _start(self) -> None:
        """Search for a solution, and take multipliers from it unless known ones prove more."""
        state, problem = self._state, self._problem
        region, best = state.region, searched(state, state.region, state.best, self._rng)
        if not PenaltyRange(problem, region).convex:
            region = region.at(best.p)
        start = starting_iterate(problem, best, problem.settings.start)
        part = Part(state, region, start, best, self._rng)
        known = self._known_near(best.p)
        self._parts.append(part)
        part.ascent.price()
        if known is not None and part.ascent.bound < state.lower_bound:
            self._parts[-1] = Part(state, region, known, best, self._rng)

    def _raise_weakest_bounds(self) -> None:
        part = self._parts[0]
        while not part.spent:
            part.work()
            if len(self._parts) >= _MAX_PARTS:
                return
            p = self._state.weakest()
            part = self._part_for(p) or self._new_part(p)

    def _bound_by_areas(self) -> None:
        weakest = self._weakest_parts()[0].ascent
        gap = max((self._state.gap or 0.0) / 4, _AREA_GAP)
        if bound_by_areas(self._state, weakest.iterate, gap, solve_aside):
            Core(self._state, weakest, self._rng).polish()

    def _dive(self, dives: int) -> None:
        """Look for better solutions in the two weakest parts."""
        parts = self._weakest_parts()[:2]
        for part in parts:
            part.dive_widely(dives // len(parts))

    def _branch(self) -> None:
        tree = Tree(self._state, self._rng)
        tree.plant([part.ascent.iterate for part in self._parts])
        if not self._persist and self._small and self._gap_is_wide():
            tree.explore(_BRIEF_NODES)
        while self._must_go_on() and tree.explore(_NODES_BETWEEN_DIVES):
            self._dive(2)

    def _gap_is_wide(self) -> bool:
        return relative_gap(self._state.lower_bound, self._state.upper_bound) > _WIDE_GAP

    def _must_go_on(self) -> bool:
        return self._persist or not self._state.best.feasible

    def _weakest_parts(self) -> list[Part]:
        return sorted(self._parts, key=lambda part: part.ascent.bound)

    def _part_for(self, p: int) -> Part | None:
        """The latest part that can bound this p as well as a part of its own would."""
        for part in reversed(self._parts):
            region, count = part.ascent.region, part.ascent.iterate.openness.sum()
            fits = region.p_min == region.p_max or p >= _MANY_SITES or abs(count - p) < _WHOLE
            if region.p_min <= p <= region.p_max and fits:
                return part
        return None

    def _new_part(self, p: int) -> Part:
        # A tangent from far off says little, so go towards p by at most a factor of two.
        counts = [part.ascent.iterate.count for part in self._parts]
        towards = min(max(p, min(counts) // 2), 2 * max(counts))
        p = p if any(part.ascent.region.p_min == towards for part in self._parts) else towards
        region, start, best = self._state.region.at(p), self._known_near(p), None
        if start is None:
            best = searched(self._state, region, rough_solution(self._problem, region), self._rng)
            start = starting_iterate(self._problem, best, "auto")
        self._parts.append(Part(self._state, region, start, best, self._rng))
        return self._parts[-1]

    def _known_near(self, p: int) -> Iterate | None:
        """Where a dual search of this run, or of its pool, ended at about this count."""
        known = self._state.iterates + [part.ascent.iterate for part in self._parts]
        nearest = min(reversed(known), key=lambda iterate: abs(iterate.count - p), default=None)
        return nearest.copy() if nearest and abs(nearest.count - p) <= 1 + p // 8 else None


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
    with _until_closed():
        begin(state)
        Auto(state, persist=False).run()


@contextmanager
def _until_closed() -> Iterator[None]:
    try:
        yield
    except Stop as stop:
        if stop.args[0] != "gap":
            raise

"""The way up from a coarse copy of a problem to the problem itself, a level at a time.

Moves across the whole map are made where they are cheap, and each level only mends the detail
that the one before could not see. Nothing here proves a bound on the full problem.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..costs.points import SCREENED_DIMENSION
from ..levels.cells import hierarchy_of
from ..levels.level import Level, level_of
from ..levels.lifting import lifted
from ..model.result import relative_gap
from ..pool import Pool
from ..primal.construction import recentred
from ..runtime import Stop
from ..state.iterate import Iterate
from ..state.problem import Problem, Region, Solution
from ..state.search_state import SearchState

LEAST_CLIENTS = 400  # for each open site; with fewer, levels do not pay
FIRST_CELLS, LEAST_CELLS = 16, 500  # at the first level: for each open site, and in all
_LAST_SHARE = 0.4  # of the clients: a level with more cells saves too little
_COARSENESS = 0.04  # a level is solved no finer than this over its cells for each open site
_NEXT_LOSS = 0.4  # lifting a level loses about this much of what lifting into it lost
_NEAR_SPENT = 1.25  # times a gap that a level could not close: finer levels will do no better


class Climbed(NamedTuple):
    """What the work on a level left."""

    starts: list[tuple[Region, Iterate]]  # where the dual search of each part ended
    first_gap: float  # before any iteration


class Guide:
    """What a solved level tells a finer one."""

    def __init__(
        self, state: SearchState, climbed: Climbed, levels: tuple[Level, Level, Level]
    ) -> None:
        """`levels` are the solved one, the finer one and the full problem."""
        self._state, self._levels = state, levels
        self._starts = list(reversed(climbed.starts))  # of two at one count, the later is better
        self._taken: set[int] = set()

    def solution(self, p: int | None = None) -> Solution | None:
        """The best that the level has, or has with p sites."""
        coarse, fine, _ = self._levels
        _, sites = self._state.solutions.get(p or self._state.best.p, (None, None))
        return None if sites is None else fine.problem.evaluate(fine.positions(coarse.sites[sites]))

    def take(self, p: int, whole: Region) -> tuple[Region, Iterate] | None:
        """The start whose count is nearest p, with its part of `whole`; but each only once."""
        distances = [abs(iterate.openness.sum() - p) for _, iterate in self._starts]
        if not distances or (nearest := int(np.argmin(distances))) in self._taken:
            return None
        self._taken.add(nearest)
        region, iterate = self._starts[nearest]
        part = whole.at(region.p_min) if region.p_min == region.p_max else whole
        return part, lifted(iterate, *self._levels)


def has_levels(problem: Problem, p: int) -> bool:
    points = problem.instance.points
    if points is None or points.shape[1] > SCREENED_DIMENSION:
        return False
    return len(points) >= max(LEAST_CLIENTS * p, 4 * LEAST_CELLS) and problem.dearest > 0


class Ladder:
    def __init__(
        self,
        state: SearchState,
        pool: Pool | None,
        work: Callable[[SearchState, Guide | None], Climbed],
    ) -> None:
        """`work` solves a level to its state's gap, with bounded effort."""
        self._state, self._pool, self._work = state, pool, work
        self._full = Level.full(state.problem)
        self.attainable = 0.0  # a gap that the full problem's relaxation is unlikely to beat

    def guides(self) -> Iterator[Guide]:
        """Those for the full problem that may close its gap, and at last the finest in any case.

        There is none if the clusters lie so far apart that a solution's own multipliers do.
        """
        state, full, below = self._state, self._full, None
        level = self._level_for(state.best.p, 0)
        while level is not None:
            guide = below and Guide(*below[:2], (below[2], level, full))
            coarse, climbed = self._solved(level, guide)
            guide = Guide(coarse, climbed, (level, full, full))
            gap = relative_gap(coarse.lower_bound, coarse.upper_bound)
            separated = below is None and not coarse.iterations and climbed.starts
            below, level = (
                (coarse, climbed, level),
                self._level_for(coarse.best.p, level.number + 1),
            )
            expected = gap + _NEXT_LOSS * max(climbed.first_gap - gap, 0.0)
            if separated:
                self._offer(guide)
                return
            if level is None or expected <= max(state.gap or 0.0, self.attainable):
                self._offer(guide)
                yield guide
            elif state.lower_bound > 0.99 * coarse.upper_bound:  # only a solution may be lacking
                self._offer(guide)

    def _level_for(self, p: int, number: int) -> Level | None:
        """The first from `number` on that has enough cells, unless it has too many."""
        problem, region = self._state.problem, self._state.region
        hierarchy, most = hierarchy_of(problem.instance), _LAST_SHARE * problem.instance.n_clients
        while hierarchy.may_have(number, most, problem.runtime):
            cells = hierarchy.level(number, problem.runtime)
            if len(cells.starts) >= max(FIRST_CELLS * p, LEAST_CELLS):
                return level_of(problem, number, region)
            number += 1
        return None

    def _solved(self, level: Level, guide: Guide | None) -> tuple[SearchState, Climbed]:
        state, problem = self._state, level.problem
        least = _COARSENESS * state.best.p / problem.instance.n_clients
        gap = max((state.gap or 0.0) / 2, least, self.attainable)
        if (limit := state.problem.settings.max_iterations) is not None:
            if limit <= state.iterations:
                raise Stop("iteration_limit")
            problem.settings = replace(problem.settings, max_iterations=limit - state.iterations)
        coarse = SearchState(problem, problem.region, gap)
        try:
            climbed = self._work(coarse, guide)
        finally:
            state.iterations += coarse.iterations
            state.dual_seconds += coarse.dual_seconds
        if coarse.lower_bound < coarse.cutoff:
            self.attainable = _NEAR_SPENT * relative_gap(coarse.lower_bound, coarse.upper_bound)
        return coarse, climbed

    def _offer(self, guide: Guide) -> None:
        solution = guide.solution()
        assert solution is not None
        self._state.offer(solution)
        recentred(self._state, solution)

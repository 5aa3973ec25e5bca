"""The multilevel start: from a coarse copy of a problem up to the problem itself.

Moves across the whole map are made where they are cheap, and each level only mends the detail
that the one before could not see. Nothing here proves a bound on the full problem.
"""

from contextlib import suppress

import numpy as np

from ..levels.level import FIRST_CELLS, Level, level_for
from ..levels.lifting import lifted
from ..runtime import Stop
from ..state.iterate import Iterate
from ..state.pricing import Aim, Pricing
from ..state.problem import Solution
from ..state.region import Region
from ..state.search_state import GapClosed
from .search import Search

_DIVING_CELLS = 80  # for each open site: the first such level looks hard for solutions
_COARSENESS = 0.04  # a level is solved no finer than this over its cells for each open site
_NEXT_LOSS = 0.4  # lifting a level loses about this much of what lifting into it lost
# The gap of a solution's own multipliers: on the first level, one that is worth a pass over the
# full problem; and there, one that multipliers lifted from finer levels would hardly beat.
_SEPARATE_LEVEL, _SEPARATE_FULL = 1e-2, 2e-3
_NEAR_BOUND = 0.99  # of a level's cost: with such a bound, only a solution may be lacking
_SPARE_SHARE, _SPARE_GAP = 0.3, 2e-4  # what may be added to a gap that a level could not close


class _SolvedLevel:
    """A level, and the search on it."""

    def __init__(self, level: Level, search: Search) -> None:
        self.level, self.search, self.state = level, search, search.state
        self.first_gap = np.inf  # of what it inherited

    @property
    def fineness(self) -> float:
        """Its cells for each open site."""
        return self.level.problem.instance.n_clients / self.state.best.p

    @property
    def expected_gap(self) -> float:
        """Of its solution and multipliers on the full problem."""
        gap = self.state.proven_gap
        return gap + _NEXT_LOSS * max(self.first_gap - gap, 0.0)

    @property
    def separated(self) -> bool:
        """Whether the clusters lie so far apart that the solution's own multipliers may do."""
        problem, best, region = self.state.problem, self.state.best, self.state.region
        iterate = self.search.formulation.iterate_from(best)
        pricing = Pricing(problem, region, iterate, Aim(best.p, best.total))
        bound = float(pricing.totals(problem.phi).min())
        return bound >= self.state.cutoff or _falls_within(_SEPARATE_LEVEL, bound, best)


class _Guide:
    """What a solved level tells a finer one."""

    def __init__(self, solved: _SolvedLevel, fine: Level, full: Level) -> None:
        self._best, self._levels = solved.state.best, (solved.level, fine, full)
        # Of two at one count, the later is better.
        self._ascents = [each.ascent for each in reversed(solved.search.ranges.all)]
        self._taken: set[int] = set()
        self.improved: Solution | None = None  # its solution, once the finer level has worked on it

    def solution(self) -> Solution:
        coarse, fine, _ = self._levels
        return fine.problem.evaluate(fine.positions(coarse.sites[self._best.sites]))

    def take(self, p: int, whole: Region) -> tuple[Region, Iterate] | None:
        distances = [abs(ascent.iterate.openness.sum() - p) for ascent in self._ascents]
        if not distances or (nearest := int(np.argmin(distances))) in self._taken:
            return None
        self._taken.add(nearest)
        ascent = self._ascents[nearest]
        single = ascent.region.p_min == ascent.region.p_max
        region = whole.at(ascent.region.p_min) if single else whole
        return region, lifted(ascent.iterate, *self._levels)


def _falls_within(share: float, bound: float, solution: Solution) -> bool:
    """The share is of the service cost, so that a large penalty does not flatter the bound."""
    return bool(solution.total - bound <= share * solution.nearest_cost.sum())


def uses_levels(search: Search) -> bool:
    settings = search.problem.settings
    # Whoever gives multipliers or a step rule wants to see them at work on the problem itself.
    has_start = settings.start != "auto" or settings.initial_multipliers is not None
    is_default = not has_start and not settings.takes_subgradient_steps
    return is_default and search.formulation.has_levels(search.state.best.p)


class Multilevel:
    """The full problem's ranges of p inherit from each level that may close its gap."""

    def __init__(self, search: Search) -> None:
        self._search, self._state = search, search.state
        self._rng = np.random.default_rng(search.problem.settings.seed)
        self._full = Level.full(search.problem)
        self._finest: _SolvedLevel | None = None  # that has multipliers

    def run(self) -> None:
        state = self._state
        try:
            level = level_for(state.problem, state.region, state.best.p)
            while level is not None and not self._search.has_attained:
                level = self._step(level)
        except GapClosed:
            raise
        except Stop:
            self._salvage()
            raise

    def _step(self, level: Level) -> Level | None:
        """Solve a level, and try it on the full problem if that may pay. Returns the next."""
        search, state, is_first = self._search, self._state, self._finest is None
        solved = self._solve(level)
        guide = _Guide(solved, self._full, self._full)
        if is_first and solved.separated:
            search.ranges.start_from(self._offered(guide))
            if _falls_within(_SEPARATE_FULL, state.lower_bound, state.best):
                search.attainable_gap = 0.0
                return None
        wanted = max(state.gap or 0.0, 0.0 if search.persists else search.attainable_gap)
        tried = solved.expected_gap <= wanted
        if tried or state.lower_bound > _NEAR_BOUND * solved.state.upper_bound:
            self._offered(guide)
        if tried:
            search.ranges.inherit(guide)
        finer = level_for(state.problem, state.region, solved.state.best.p, level.number + 1)
        if finer is None and not tried and solved.fineness >= FIRST_CELLS / 2:
            self._offered(guide)
            search.ranges.inherit(guide)
        return finer

    def _offered(self, guide: _Guide) -> Solution:
        if guide.improved is None:
            solution = guide.solution()
            self._state.offer(solution)
            guide.improved = self._search.formulation.refined(solution)
        return guide.improved

    def _solve(self, level: Level) -> _SolvedLevel:
        state, problem, below = self._state, level.problem, self._finest
        if not state.runtime.iterations_left:
            raise Stop("iteration_limit")
        finest = _COARSENESS * (below.state if below else state).best.p / problem.instance.n_clients
        side = self._search.side(problem, max((state.gap or 0.0) / 2, finest), rng=self._rng)
        solved = _SolvedLevel(level, side)
        try:
            with suppress(GapClosed):
                self._work(solved, below)
        finally:
            self._finest = solved if side.ranges.all else below
        gap = side.state.proven_gap if side.state.lower_bound < side.state.cutoff else 0.0
        self._search.attainable_gap = gap + min(_SPARE_SHARE * gap, _SPARE_GAP)
        return solved

    def _work(self, solved: _SolvedLevel, below: _SolvedLevel | None) -> None:
        search, side = self._search, solved.search
        if below is None:
            side.begin()
            side.ranges.start()
        else:
            guide = _Guide(below, solved.level, self._full)
            side.state.offer(guide.solution())
            side.begin()
            try:
                side.ranges.inherit(guide)
            finally:
                solved.first_gap = side.state.proven_gap
        side.ranges.raise_weakest(search.attainable_gap)
        is_worth_diving = (
            side.gap_exceeds(side.options.wide_gap) and solved.fineness >= _DIVING_CELLS
        )
        if is_worth_diving and not search.dived_on_a_level:
            search.dived_on_a_level = True
            side.ranges.dive(side.options.last_dives)

    def _salvage(self) -> None:
        """At a limit, give the run what the levels have so far, if a moment suffices."""
        if self._finest is not None:
            guide = _Guide(self._finest, self._full, self._full)
            with suppress(Stop), self._state.runtime.grace():
                self._state.offer(guide.solution())
                self._search.ranges.inherit(guide)

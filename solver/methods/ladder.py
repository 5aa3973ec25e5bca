"""The way up from a coarse copy of a problem to the problem itself, a level at a time.

Moves across the whole map are made where they are cheap, and each level only mends the detail
that the one before could not see. Nothing here proves a bound on the full problem.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..levels.level import FIRST_CELLS, Level, can_coarsen, level_for
from ..levels.lifting import lifted
from ..primal.construction import recentred
from ..runtime import Stop
from ..state.iterate import Iterate, starting_iterate
from ..state.problem import Problem, Region, Solution
from ..state.relaxations import Aim, Pricing
from ..state.search_state import SearchState, until_closed
from .part import LAST_DIVES, WIDE_GAP
from .parts import Parts, begin

LEAST_CLIENTS = 400  # for each open site; with fewer, levels do not pay
_DIVING_CELLS = 80  # for each open site: the first such level looks hard for solutions
_COARSENESS = 0.04  # a level is solved no finer than this over its cells for each open site
_NEXT_LOSS = 0.4  # lifting a level loses about this much of what lifting into it lost
# The gap of a solution's own multipliers: on the first level, one that is worth a pass over the
# full problem; and there, one that multipliers lifted from finer levels would hardly beat.
_SEPARATE_LEVEL, _SEPARATE_FULL = 1e-2, 2e-3
_NEAR_BOUND = 0.99  # of a level's cost: with such a bound, only a solution may be lacking
_SPARE_SHARE, _SPARE_GAP = 0.3, 2e-4  # what may be added to a gap that a level could not close


class _Rung:
    """A level, and the work on it."""

    def __init__(self, level: Level, gap: float, rng: np.random.Generator) -> None:
        self.level = level
        self.state = SearchState(level.problem, level.problem.region, gap)
        self.parts = Parts(self.state, rng)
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
        multipliers = starting_iterate(problem, best, "solution").multipliers
        bounds = Pricing(problem, region, multipliers, Aim(best.p, best.total)).by_p()
        bound = float((bounds + problem.phi)[region.span].min())
        return bound >= self.state.cutoff or _falls_within(_SEPARATE_LEVEL, bound, best)


class _Guide:
    """What a solved level tells a finer one."""

    def __init__(self, rung: _Rung, fine: Level, full: Level) -> None:
        self._best, self._levels = rung.state.best, (rung.level, fine, full)
        self._parts = rung.parts.all[::-1]  # of two at one count, the later is better
        self._taken: set[int] = set()
        self.improved: Solution | None = None  # its solution, once the finer level has worked on it

    def solution(self) -> Solution:
        coarse, fine, _ = self._levels
        return fine.problem.evaluate(fine.positions(coarse.sites[self._best.sites]))

    def take(self, p: int, whole: Region) -> tuple[Region, Iterate] | None:
        distances = [abs(part.ascent.iterate.openness.sum() - p) for part in self._parts]
        if not distances or (nearest := int(np.argmin(distances))) in self._taken:
            return None
        self._taken.add(nearest)
        ascent = self._parts[nearest].ascent
        single = ascent.region.p_min == ascent.region.p_max
        return whole.at(ascent.region.p_min) if single else whole, lifted(
            ascent.iterate, *self._levels
        )


def _falls_within(share: float, bound: float, solution: Solution) -> bool:
    """The share is of the service cost, so that a large penalty does not flatter the bound."""
    return bool(solution.total - bound <= share * solution.nearest_cost.sum())


def has_levels(problem: Problem, p: int) -> bool:
    settings = problem.settings
    # Whoever names a start or a step rule wants to see it at work on the problem itself.
    own_way = settings.start == "auto" and settings.step_rule in ("auto", "proximal")
    return own_way and can_coarsen(problem, p) and problem.instance.n_clients >= LEAST_CLIENTS * p


class Ladder:
    def __init__(self, state: SearchState, parts: Parts, persist: bool) -> None:
        """The full problem's `parts` inherit from each level that may close its gap."""
        self._state, self._parts, self._persist = state, parts, persist
        self._rng = np.random.default_rng(state.problem.settings.seed)
        self._full = Level.full(state.problem)
        self._rung: _Rung | None = None  # the finest that has multipliers
        self.attainable = 0.0  # about the gap that a level could not close, nor will the problem
        self.dived = False

    @property
    def attained(self) -> bool:
        return not self._persist and self._state.proven_gap <= self.attainable

    def climb(self) -> None:
        """It leaves no parts where there are no levels."""
        state = self._state
        if not has_levels(state.problem, state.best.p):
            return
        try:
            level = level_for(state.problem, state.region, state.best.p)
            while level is not None and not self.attained:
                level = self._step(level)
        except Stop as stop:
            if stop.args[0] != "gap":
                self._salvage()
            raise

    def _step(self, level: Level) -> Level | None:
        """Solve a level, and try it on the full problem if that may pay. Returns the next."""
        state, is_first = self._state, self._rung is None
        rung = self._solved(level)
        guide = _Guide(rung, self._full, self._full)
        if is_first and rung.separated:
            self._parts.start_from(self._offered(guide))
            if _falls_within(_SEPARATE_FULL, state.lower_bound, state.best):
                self.attainable = 0.0
                return None
        wanted = max(state.gap or 0.0, 0.0 if self._persist else self.attainable)
        tried = rung.expected_gap <= wanted
        if tried or state.lower_bound > _NEAR_BOUND * rung.state.upper_bound:
            self._offered(guide)
        if tried:
            self._parts.inherit(guide)
        finer = level_for(state.problem, state.region, rung.state.best.p, level.number + 1)
        if finer is None and not tried and rung.fineness >= FIRST_CELLS / 2:
            self._offered(guide)
            self._parts.inherit(guide)
        return finer

    def _offered(self, guide: _Guide) -> Solution:
        if guide.improved is None:
            solution = guide.solution()
            self._state.offer(solution)
            guide.improved = recentred(self._state, solution)
        return guide.improved

    def _solved(self, level: Level) -> _Rung:
        state, problem, below = self._state, level.problem, self._rung
        if (limit := state.problem.settings.max_iterations) is not None:
            if state.iterations >= limit:
                raise Stop("iteration_limit")
            problem.settings = replace(problem.settings, max_iterations=limit - state.iterations)
        finest = _COARSENESS * (below.state if below else state).best.p / problem.instance.n_clients
        rung = _Rung(level, max((state.gap or 0.0) / 2, finest), self._rng)
        try:
            with until_closed():
                self._work(rung, below)
        finally:
            state.iterations += rung.state.iterations
            state.dual_seconds += rung.state.dual_seconds
            self._rung = rung if rung.parts.all else below
        gap = rung.state.proven_gap if rung.state.lower_bound < rung.state.cutoff else 0.0
        self.attainable = gap + min(_SPARE_SHARE * gap, _SPARE_GAP)
        return rung

    def _work(self, rung: _Rung, below: _Rung | None) -> None:
        if below is None:
            begin(rung.state)
            rung.parts.start()
        else:
            guide = _Guide(below, rung.level, self._full)
            rung.state.offer(guide.solution())
            begin(rung.state)
            try:
                rung.parts.inherit(guide)
            finally:
                rung.first_gap = rung.state.proven_gap
        rung.parts.raise_weakest(self.attainable)
        if rung.state.proven_gap > WIDE_GAP and rung.fineness >= _DIVING_CELLS and not self.dived:
            self.dived = True
            rung.parts.dive(LAST_DIVES)

    def _salvage(self) -> None:
        """At a limit, give the run what the levels have so far, if a moment suffices."""
        if self._rung is not None:
            guide = _Guide(self._rung, self._full, self._full)
            with suppress(Stop), self._state.problem.runtime.grace():
                self._state.offer(guide.solution())
                self._parts.inherit(guide)

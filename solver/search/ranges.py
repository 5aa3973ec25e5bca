"""The ranges of p that get multipliers of their own: where each starts, and which is next.

One vector of multipliers bounds every p, but it is tight only near the p that it was raised for.
"""

from typing import Protocol

import numpy as np

from ..dual.ascent import Ascent
from ..state import wishes
from ..state.iterate import Iterate, by_site
from ..state.problem import Solution
from ..state.region import Region
from ..state.relaxations import PenaltyRange
from ..state.search_state import SearchState
from .formulation import Formulation
from .range_bound import RangeBound

_MANY_SITES = 200  # from here on, a fractional count costs the bound next to nothing
_INTEGRAL = 0.05  # a count this near a whole number is that number


class Starts(Protocol):
    def take(self, p: int, whole: Region) -> tuple[Region, Iterate] | None:
        """A part of `whole` and its multipliers for about p sites, unless they were taken."""


class Ranges:
    def __init__(
        self, state: SearchState, formulation: Formulation, rng: np.random.Generator
    ) -> None:
        self._state, self._problem = state, state.problem
        self._formulation, self._rng = formulation, rng
        self.all: list[RangeBound] = []

    def start(self) -> None:
        """Improve the incumbent by local search, and take the first multipliers from it."""
        state, improve = self._state, self._formulation.local_search
        best = improve(state.region, state.best)
        while self._problem.lower_ceilings(best):
            best = improve(state.region, state.renewed())
        self.start_from(best)

    def start_from(self, best: Solution, start: Iterate | None = None) -> None:
        """Price `start`, or what the settings ask for. A pool's multipliers may take its place."""
        state, region = self._state, self._state.region
        if self._formulation.first_count_is_good and not PenaltyRange(state.phi, region).convex:
            region = region.at(best.p)
        known, self.all = self._known_near(best.p), []
        ascent = self._add(region, start or self.first_iterate(best), best).ascent
        ascent.price()
        if known is not None and ascent.bound < state.lower_bound:
            self.all = []
            self._add(region, known, best)

    def first_iterate(self, solution: Solution, default: str = "solution") -> Iterate:
        """What `initial_multipliers` or `start` ask for, with the solution's sites open."""
        problem = self._problem
        start = default if problem.settings.start == "auto" else problem.settings.start
        if (given := wishes.initial_multipliers(problem.instance, problem.settings)) is not None:
            multipliers = np.clip(problem.own_multipliers(given), problem.cheapest, problem.ceiling)
        elif start == "zero" or problem.only_covers:
            multipliers = problem.cheapest * 0.0
        elif (
            start == "nearest"
        ):  # where the sites are the clients, the nearest neighbour's distance
            second = problem.all_open.second_cost
            is_real = (problem.usual_cost is None) | (second < problem.ceiling)
            multipliers = np.where(is_real, second, problem.cheapest)
        else:
            return self._formulation.iterate_from(solution)
        return Iterate(multipliers, by_site(solution.sites, 1.0, len(problem.opening)))

    def inherit(self, starts: Starts) -> None:
        """Price what a coarser level found for the best p, and then for whichever is weakest."""
        state, p = self._state, self._state.best.p
        inherited: list[RangeBound] = []
        while (start := starts.take(p, state.region)) is not None:
            self.all = inherited
            self._add(*start).ascent.price()
            p = state.weakest()

    def raise_weakest(self, attainable: float = 0.0) -> None:
        """Work until the weakest range is spent, or stalls within the gap `attainable`."""
        weakest = self.all[0] if len(self.all) == 1 else self._weakest()
        while weakest is not None and not weakest.is_spent:
            weakest.work(attainable)
            weakest = self._weakest()

    def dive(self, dives: int) -> None:
        """Look for better solutions in the two weakest ranges."""
        weakest = self.by_bound()[:2] if self._state.options.heuristics and dives else []
        for each in weakest:
            each.dive_widely(-(-dives // len(weakest)), self._rng)

    def by_bound(self) -> list[RangeBound]:
        return sorted(self.all, key=lambda each: each.ascent.bound)

    def nearest(self, p: int) -> Ascent:
        """The latest ascent whose count is nearest to p."""
        ascents = [each.ascent for each in reversed(self.all)]
        return min(ascents, key=lambda ascent: abs(ascent.iterate.p - p))

    @property
    def iterates(self) -> list[Iterate]:
        return [each.ascent.iterate for each in self.all]

    def _add(self, region: Region, start: Iterate, best: Solution | None = None) -> RangeBound:
        self.all.append(RangeBound(self._state, self._formulation, region, start, best))
        return self.all[-1]

    def _weakest(self) -> RangeBound | None:
        """The latest range that serves the weakest p as well as one of its own, or else that."""
        p = self._state.weakest()
        for each in reversed(self.all):
            region, count = each.ascent.region, each.ascent.iterate.openness.sum()
            fits = region.p_min == region.p_max or p >= _MANY_SITES or abs(count - p) < _INTEGRAL
            if region.p_min <= p <= region.p_max and fits:
                return each
        return self._new(p) if len(self.all) < self._state.options.most_ranges else None

    def _new(self, p: int) -> RangeBound:
        # Multipliers say little about a p that is far off, so go there by at most a factor of two.
        counts = [iterate.p for iterate in self.iterates]
        towards = min(max(p, min(counts) // 2), 2 * max(counts))
        p = p if any(each.ascent.region.p_min == towards for each in self.all) else towards
        region, formulation = self._state.region.at(p), self._formulation
        if (start := self._known_near(p)) is not None:
            return self._add(region, start)
        best = formulation.local_search(region, formulation.rough_solution(region))
        return self._add(region, formulation.iterate_from(best), best)

    def _known_near(self, p: int) -> Iterate | None:
        """Where a dual search of this run, or of its pool, ended at about this count."""
        known = self._state.iterates + self.iterates
        nearest = min(reversed(known), key=lambda iterate: abs(iterate.p - p), default=None)
        return nearest if nearest and abs(nearest.p - p) <= 1 + p // 8 else None

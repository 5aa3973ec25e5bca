"""The parts that a problem's range of p is bounded in: where each starts, and which is next."""

from typing import Protocol

import numpy as np

from ..primal.construction import rough_solution, searched
from ..state.iterate import Iterate, starting_iterate
from ..state.problem import Region, Solution
from ..state.relaxations import PenaltyRange, Pricing
from ..state.search_state import Certificate, SearchState
from .part import Part

_MANY_SITES = 200  # from here on, a fractional count costs the bound next to nothing
_WHOLE = 0.05  # a count this near a whole number is that number
_MAX_PARTS = 200


class Starts(Protocol):
    def take(self, p: int, whole: Region) -> tuple[Region, Iterate] | None:
        """A part of `whole` and its multipliers for about p sites, unless they were taken."""


class Parts:
    def __init__(self, state: SearchState, rng: np.random.Generator) -> None:
        self._state, self._problem, self._rng = state, state.problem, rng
        self.all: list[Part] = []

    def start(self) -> None:
        state = self._state
        best = searched(state, state.region, state.best, self._rng)
        while self._problem.lower_ceilings(best):
            best = searched(state, state.region, state.renewed(), self._rng)
        self.start_from(best)

    def start_from(self, best: Solution) -> None:
        """Take multipliers from a solution, unless known ones prove more."""
        state, problem, region = self._state, self._problem, self._state.region
        if not PenaltyRange(problem, region).convex:
            region = region.at(best.p)
        start, known = starting_iterate(problem, best, problem.settings.start), self._near(best.p)
        self.all = [Part(state, region, start, best, self._rng)]
        self.all[0].ascent.price()
        if known is not None and self.all[0].ascent.bound < state.lower_bound:
            self.all = [Part(state, region, known, best, self._rng)]

    def inherit(self, starts: Starts) -> None:
        """Price what a coarser level found for the best p, and then for whichever is weakest."""
        state, p = self._state, self._state.best.p
        inherited: list[Part] = []
        while (start := starts.take(p, state.region)) is not None:
            inherited.append(Part(state, *start, None, self._rng))
            self.all = inherited
            self.all[-1].ascent.price()
            p = state.weakest()

    def raise_weakest(self, attainable: float = 0.0) -> None:
        """Work until the weakest part is spent, or stalls within the gap `attainable`."""
        part = self.all[0] if len(self.all) == 1 else self._weakest()
        while not part.spent:
            part.work(attainable)
            if len(self.all) >= _MAX_PARTS:
                return
            part = self._weakest()

    def dive(self, dives: int) -> None:
        """Look for better solutions in the two weakest parts."""
        parts = self.by_bound()[:2]
        for part in parts:
            part.dive_widely(dives // len(parts))

    def by_bound(self) -> list[Part]:
        return sorted(self.all, key=lambda part: part.ascent.bound)

    @property
    def iterates(self) -> list[Iterate]:
        return [part.ascent.iterate for part in self.all]

    def _weakest(self) -> Part:
        """The latest part that can bound the weakest p as well as one of its own, or else that."""
        p = self._state.weakest()
        for part in reversed(self.all):
            region, count = part.ascent.region, part.ascent.iterate.openness.sum()
            fits = region.p_min == region.p_max or p >= _MANY_SITES or abs(count - p) < _WHOLE
            if region.p_min <= p <= region.p_max and fits:
                return part
        return self._new(p)

    def _new(self, p: int) -> Part:
        # A tangent from far off says little, so go towards p by at most a factor of two.
        counts = [iterate.count for iterate in self.iterates]
        towards = min(max(p, min(counts) // 2), 2 * max(counts))
        p = p if any(part.ascent.region.p_min == towards for part in self.all) else towards
        region, start, best = self._state.region.at(p), self._near(p), None
        if start is None:
            best = searched(self._state, region, rough_solution(self._problem, region), self._rng)
            start = starting_iterate(self._problem, best, "auto")
        self.all.append(Part(self._state, region, start, best, self._rng))
        return self.all[-1]

    def _near(self, p: int) -> Iterate | None:
        """Where a dual search of this run, or of its pool, ended at about this count."""
        known = self._state.iterates + self.iterates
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

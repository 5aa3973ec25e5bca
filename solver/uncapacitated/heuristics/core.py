"""Solutions from the dual: dives on the core of low-price sites, swap search and crossover."""

import numpy as np

from ...dual.ascent import Ascent
from ...dual.proximal import Proximal
from ...state import workset
from ...state.problem import Solution
from ...state.region import Region
from ...state.search_state import SearchState
from .crossover import crossover
from .local_search import WorkingSetSearch


class SwapCore:
    """The core problem around an ascent's current point, and the best solution in its region."""

    def __init__(
        self,
        state: SearchState,
        ascent: Ascent,
        rng: np.random.Generator,
        best: Solution | None = None,
    ) -> None:
        self._state, self._ascent, self._rng = state, ascent, rng
        problem, region, iterate = state.problem, ascent.region, ascent.iterate
        if region.holds(state.best.sites) and (best is None or state.best.beats(best)):
            best = state.best
        if best is None:
            every = region.sites
            best = problem.evaluate(rounded_sites(region, every, iterate.openness[every]))
            state.offer(best)
        self.best = best
        self._scales = ascent.scales()
        caps = np.maximum(iterate.multipliers + 0.4 * self._scales, best.second_cost)
        if problem.rule.cover is not None:  # a client with two sites in reach may lose both
            caps = np.maximum(caps, problem.costs.weights)
        caps = np.minimum(caps, problem.ceiling)
        own = np.flatnonzero(np.isin(region.free, best.sites, kind="table"))
        size = workset.affordable(
            problem, region, caps, problem.options.core_breadth * (best.p + 10)
        )
        free = region.free[ascent.candidates(size, own)]
        self._work = workset.build(problem, region, free, caps)
        self._search = WorkingSetSearch(problem, region, self._work)

    def round_openness(self) -> None:
        """Open the sites that are most open, and search from there."""
        self._finish(self._ascent.iterate.openness[self._work.sites])

    def polish(self) -> None:
        """Search from the best solution, which came from elsewhere."""
        self._improved(self.best.sites)

    def dive(self, iterations: int, noise: float) -> None:
        """Go on with the dual iteration while pushing the openness to 0 and 1, then search.

        The sites settle together, each against the others' cover, so the parts of the solution
        fit each other. Noise in the opening costs sends each dive another way.
        """
        ascent, work = self._ascent, self._work
        steps = 0.02 * self._scales
        proximal = Proximal(
            self._state.problem, ascent.region, ascent.phi, work, ascent.iterate, steps
        )
        size = noise * self._scales.sum() / self.best.p
        proximal.sites.opening[: len(work.sites)] += size * self._rng.normal(size=len(work.sites))
        openness = proximal.sites.openness
        for push in np.geomspace(0.002, 0.1, 8):
            proximal.run(iterations // 8, push)
            if ((openness > 0.05) == (openness > 0.95)).all():
                break
        self._finish(openness[: len(work.sites)])

    def _finish(self, openness: np.ndarray) -> None:
        found = self._improved(rounded_sites(self._ascent.region, self._work.sites, openness))
        better, other = (found, self.best) if found.beats(self.best) else (self.best, found)
        self.best = better
        child = crossover(self._state.problem, better, other, self._search.phi)
        if not np.array_equal(child, better.sites):
            found = self._improved(child)
            self.best = found if found.beats(better) else better

    def _improved(self, sites: np.ndarray) -> Solution:
        sites = self._search.improve(sites, self.best.cost, self._rng)
        if np.array_equal(np.sort(sites), self.best.sites):
            return self.best
        solution = self._state.problem.evaluate(sites)
        self._state.offer(solution)
        return solution


def rounded_sites(region: Region, sites: np.ndarray, openness: np.ndarray) -> np.ndarray:
    """Of `sites`, which begin with the opened ones, as many as their openness adds up to."""
    held = len(region.opened)
    p = min(max(round(held + openness[held:].sum()), region.p_min), region.p_max)
    return np.append(region.opened, sites[held + workset.cheapest(-openness[held:], p - held)])

"""The method under capacities: raise the bound, dive, mend neighbourhoods, and branch last."""

import numpy as np

from ..dual.ascent import Ascent
from ..methods.paper import PaperMethod
from ..methods.part import WIDE_GAP
from ..state.iterate import Iterate
from ..state.problem import Region
from ..state.search_state import SearchState
from . import branch
from .areas import Areas
from .problem import Capacitated
from .search import SMALL_PAIRS, Search
from .start import first_iterate, first_sites
from .steering import KnapsackSteering

# Each climb's first and last step, and its iterations a round.
_CLIMBS = ((0.06, 0.004, 40), (0.006, 0.0005, 80))
_BREADTH = 20  # sites in the working set for each open one
_MOST_COUNTS = 30  # that get multipliers of their own
_NOISE = 0.002  # in a dive's opening costs, as a part of what a site is worth
_FIRST_NODES, _MORE_NODES = 40, 600
_WORTHWHILE = 0.02  # of the gap: what a sweep or a round of areas must close to be repeated

# Open sites in a neighbourhood, and nodes of its tree.
_SWEEPS, _WIDE_SWEEPS, _HOT_SWEEP = ((6, 3), (10, 3)), ((14, 12), (20, 20)), (7, 1)
_HEAT = 4.0  # times the gap for each open site: by how much a neighbourhood may get worse at first
_HOT_NEIGHBOURHOODS, _FEWEST_HOT_SWEEPS = 1200, 10

_AREA_SITES, _AREA_ROUNDS, _AREA_GAP = 7.5, 6, 5e-3

# A default run ends each of these after about so many pairs were visited.
_SWEEP_WORK, _AREA_WORK = 1.2e10, 1e10


def begin(state: SearchState) -> None:
    assert isinstance(state.problem, Capacitated)
    if not state.has_solution:
        state.offer(state.problem.evaluate(first_sites(state.problem)))


class Auto:
    def __init__(self, state: SearchState, persist: bool) -> None:
        """With `persist` the run goes on until the gap is closed, if a tree fits the memory."""
        assert isinstance(state.problem, Capacitated)
        self._state, self._problem, self._persist = state, state.problem, persist
        self._rng = np.random.default_rng(state.problem.settings.seed)
        self._ascents: list[Ascent] = []
        self._work = _SWEEP_WORK  # that is left

    def run(self) -> str:
        """Returns if the gap stays open. The state raises `Stop` when it closes."""
        try:
            start, reason = self._start()
            if self._problem.settings.method == "paper":
                self._ascents.append(Ascent(self._state, self._state.region, start, is_root=False))
                self._ascents[0].price()
                self._dive(self._ascents[0], 1)
                return reason
            self._raise(self._state.region, start)
            self._raise_other_counts()
            self._close_gap()
            return "converged"
        finally:
            self._state.iterates += [ascent.iterate for ascent in self._ascents]

    def _close_gap(self) -> None:
        problem = self._problem
        is_small = len(problem.allowed) * problem.instance.n_clients <= SMALL_PAIRS
        search = self._dive(self._nearest(), 4 if is_small else 1)
        tree = self._tree(_FIRST_NODES) if is_small else None
        if search:
            search.exchange()
            self._sweep(search, _SWEEPS)
            self._widen(search)
        before = self._state.lower_bound
        if self._bound_by_areas(search) and search:
            self._widen(search)
        if tree:
            if self._state.lower_bound - before <= self._gap:  # else it could not catch up
                tree.explore(_MORE_NODES)
        elif (self._persist or not self._state.best.feasible) and branch.fits(problem):
            tree = self._tree(_FIRST_NODES)
        if self._persist:
            self._go_on(tree, search, 8 * _MORE_NODES if is_small else _FIRST_NODES)

    def _start(self) -> tuple[Iterate, str]:
        """From a subgradient rule if one is asked for, from the pool, or from a solution."""
        state, problem = self._state, self._problem
        if problem.settings.takes_subgradient_steps:
            given = problem.settings.upper_bound
            state.steering_bound = state.best.total + problem.offset if given is None else given
            method = PaperMethod(state, state.steering_bound - problem.offset)
            reason = method.run()
            iterate = method.iterate()
            iterate.multipliers = np.minimum(iterate.multipliers, problem.ceiling)
            return iterate, reason
        known = min(state.iterates, key=lambda x: abs(x.count - state.best.p), default=None)
        if known is not None and abs(known.count - state.best.p) <= 1 + state.best.p // 8:
            return known.copy(), ""
        return first_iterate(problem, state.best), ""

    def _raise(self, region: Region, start: Iterate) -> None:
        ascent = Ascent(self._state, region, start, is_root=True)
        self._ascents.append(ascent)
        for first, last, iterations in _CLIMBS:
            steering = KnapsackSteering(self._state, ascent.phi, first, last)
            for _ in ascent.climb(steering, iterations, _BREADTH):
                if ascent.bound >= self._state.cutoff:
                    return
            self._dive(ascent, 1)

    def _raise_other_counts(self) -> None:
        """One vector may bound some p poorly, as under a concave penalty."""
        state, done = self._state, set[int]()
        while len(done) < _MOST_COUNTS and state.region.p_min < state.region.p_max:
            if (p := state.weakest()) in done:
                return
            done.add(p)
            iterate = self._nearest(p).iterate
            if abs(iterate.openness.sum() - p) > 0.05 + p / 200:
                self._raise(state.region.at(p), iterate.copy())

    def _nearest(self, p: int | None = None) -> Ascent:
        """The one whose count is nearest to p, or to that of the best solution."""
        wanted = p or self._state.best.p
        return min(self._ascents, key=lambda each: abs(each.iterate.count - wanted))

    def _dive(self, ascent: Ascent, dives: int) -> Search | None:
        if not self._problem.searches:
            return None
        search = Search(self._state, ascent, self._rng)
        for number in range(dives):
            search.dive(_NOISE * (1 + number))
        return search

    def _tree(self, nodes: int) -> branch.Branching:
        tree = branch.Branching(self._state, self._ascents[0].iterate)
        tree.explore(nodes)
        return tree

    def _sweep(self, search: Search, sweeps: tuple[tuple[int, int], ...]) -> None:
        """With ever larger neighbourhoods, each size for as long as it pays."""
        for size, nodes in sweeps:
            pays = True
            while pays and size < self._state.best.p and self._work > 0:
                saved, work = search.sweep(size, nodes, self._work)
                self._work -= work
                pays = saved > _WORTHWHILE * self._gap

    def _widen(self, search: Search) -> None:
        """Let the plan get worse, ever less so, to leave a local optimum; then sweep widely."""
        state, (size, nodes) = self._state, _HOT_SWEEP
        if state.proven_gap <= 2 * WIDE_GAP or state.best.p < 2 * size or self._gap == np.inf:
            return
        sweeps = max(_HOT_NEIGHBOURHOODS * size // (2 * state.best.p), _FEWEST_HOT_SWEEPS)
        heat, share, left = _HEAT * self._gap / state.best.p, self._work / 2, 1.0
        while left > 0 and share > 0:
            work = search.sweep(size, nodes, share * left, heat * left**2)[1]
            self._work, left = self._work - work, left - max(1 / sweeps, work / share)
        search.exchange()
        self._sweep(search, _SWEEPS + _WIDE_SWEEPS)

    def _bound_by_areas(self, search: Search | None) -> bool:
        """Says whether it was tried. A stored proof has no place for it."""
        state, iterate = self._state, self._nearest().iterate
        is_wide = _AREA_GAP < state.proven_gap < np.inf and not state.book.kept
        if not is_wide or state.best.p < 3 * _AREA_SITES or not Areas.fit(self._problem, iterate):
            return False
        areas = Areas(state, iterate, _AREA_SITES)
        for _ in range(_AREA_ROUNDS):
            before = self._gap
            sites = areas.round(_AREA_WORK - areas.work)
            if search and sites is not None:
                search.start_from(sites)
            if sites is None or self._gap > (1 - _WORTHWHILE / 4) * before:
                break
            if state.proven_gap <= _AREA_GAP:
                break
        return True

    def _go_on(self, tree: branch.Branching | None, search: Search | None, nodes: int) -> None:
        """Branch and search in turns. Without a tree, until the search finds no more."""
        while tree is None or tree.explore(nodes):
            before, self._work = self._state.upper_bound, _SWEEP_WORK
            if search:
                self._widen(search)
            if tree is None and self._state.upper_bound == before:
                return

    @property
    def _gap(self) -> float:
        return self._state.upper_bound - self._state.lower_bound

"""The default method: raise the weakest bound, turn its dual into solutions, and branch last."""

import numpy as np

from ..primal.core import Core
from ..primal.covering import seek_covers
from ..primal.kicks import kick
from ..state.search_state import SearchState, until_closed
from .branch import Tree
from .decomposition import bound_by_areas
from .fewest import settle_fewest
from .ladder import Ladder
from .part import LAST_DIVES, WIDE_GAP
from .parts import Parts, begin

SMALL_CLIENTS = 3000  # up to here a wide gap gets a little branching; beyond, areas and dives
_MANY_CLIENTS = 50_000  # beyond, dives that were made on a coarser level are not made again
_AREA_GAP = 5e-5  # no area is solved more finely
_FIRST_NODES, _BRIEF_NODES = 100, 50  # before the search by kicks, which few need, and after it
_COVER_NODES = 200  # while no solution serves every client
_NODES_BETWEEN_DIVES = 256


class Auto:
    def __init__(self, state: SearchState, persist: bool) -> None:
        """With `persist` the run ends only when the gap is closed; otherwise effort is bounded."""
        self._state, self._persist = state, persist
        self._rng = np.random.default_rng(state.problem.settings.seed)
        self._parts = Parts(state, self._rng)
        self._ladder = Ladder(state, self._parts, persist)
        self._clients = state.problem.instance.n_clients
        self._is_small = self._clients <= SMALL_CLIENTS

    def run(self) -> None:
        """Returns if the gap stays open. The state raises `Stop` when it closes."""
        try:
            self._start()
            self._raise_weakest_bounds()
            if self._gap_is_wide() and self._seek_covers():
                self._raise_weakest_bounds()
            if self._gap_is_wide() and not self._is_small:
                self._bound_by_areas()
            if self._gap_is_wide() and not self._is_small:
                self._dive()
            self._branch()
        finally:
            self._state.iterates += self._parts.iterates

    def _start(self) -> None:
        """From coarser copies of the problem, or else from a solution."""
        self._ladder.climb()
        if self._state.problem.net is not None and self._state.problem.searches:
            self._reach_everyone()
        if not self._parts.all:
            self._parts.start()

    def _reach_everyone(self) -> None:
        state = self._state
        if not state.best.feasible or state.problem.only_covers:
            seek_covers(state, self._rng)
        if not state.best.feasible:
            settle_fewest(state, solve_aside)

    def _raise_weakest_bounds(self) -> None:
        if not self._ladder.attained:
            self._parts.raise_weakest(0.0 if self._persist else self._ladder.attainable)

    def _seek_covers(self) -> bool:
        """A solution of quite another scale starts the dual afresh. Says whether that happened."""
        state, before = self._state, self._state.upper_bound
        seek_covers(state, self._rng)
        if state.problem.lower_ceilings(state.best) or state.upper_bound < before - state.best.cost:
            state.renewed()
            self._parts.start()
            return True
        return False

    def _bound_by_areas(self) -> None:
        weakest = self._parts.by_bound()[0].ascent
        gap = max((self._state.gap or 0.0) / 4, _AREA_GAP)
        if bound_by_areas(self._state, weakest.iterate, gap, solve_aside):
            Core(self._state, weakest, self._rng).polish()

    def _dive(self) -> None:
        if self._persist or self._clients <= _MANY_CLIENTS or not self._ladder.dived:
            self._parts.dive(LAST_DIVES)

    def _branch(self) -> None:
        tree = Tree(self._state, self._rng)
        tree.plant(self._parts.iterates)
        if self._is_small and self._gap_is_wide():
            tree.explore(_FIRST_NODES)
        if self._gap_is_wide():
            kick(self._state, self._parts.by_bound()[0].ascent.prices, self._rng)
        if self._persist:
            while tree.explore(_NODES_BETWEEN_DIVES):
                if not tree.is_compiled:
                    self._parts.dive(2)
        elif not self._state.best.feasible and (self._is_small or not self._state.problem.net):
            tree.explore(_COVER_NODES)
        elif self._is_small and self._gap_is_wide():
            tree.explore(_BRIEF_NODES)

    def _gap_is_wide(self) -> bool:
        return self._state.proven_gap > WIDE_GAP


def solve_aside(state: SearchState) -> None:
    """Solve a side problem of a run, with bounded effort. The run's own stops pass through."""
    with until_closed():
        begin(state)
        Auto(state, persist=False).run()

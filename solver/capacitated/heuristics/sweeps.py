"""Which neighbourhoods a large neighbourhood search solves, and for how long.

A sweep solves about two neighbourhoods over each open site. Every sweep draws on one allowance of
work, so the search ends.
"""

from ...state.search_state import SearchState
from .core import PlanCore

_WORTHWHILE = 0.02  # of the gap: what a sweep must close to be repeated
# Each size of neighbourhood, as multiples of the smallest one's open sites and nodes.
_NARROW, _WIDE, _HOT = ((1, 1), (5 / 3, 1)), ((7 / 3, 4), (10 / 3, 20 / 3)), (7 / 6, 1 / 3)
_HOT_NEIGHBOURHOODS, _FEWEST_HOT_SWEEPS = 1200, 10


class Sweeps:
    def __init__(self, state: SearchState, core: PlanCore) -> None:
        self._state, self.core = state, core
        self.work_left = state.options.neighbourhood_work

    def descend(self, sizes: tuple[tuple[float, float], ...] = _NARROW) -> None:
        """With ever larger neighbourhoods, each size for as long as it pays."""
        for size, nodes in map(self._scaled, sizes):
            pays = True
            while pays and size < self._state.best.p and self.work_left > 0:
                saved, work = self.core.sweep(size, nodes, self.work_left)
                self.work_left -= work
                pays = saved > _WORTHWHILE * self._gap

    @property
    def can_anneal(self) -> bool:
        state = self._state
        is_wide = state.best.feasible and state.proven_gap > state.options.wide_gap
        return is_wide and state.best.p >= 2 * self._scaled(_HOT)[0]

    def anneal(self) -> None:
        """Let the plan get worse, ever less so, to leave a local optimum; then descend widely."""
        state, (size, nodes) = self._state, self._scaled(_HOT)
        sweeps = max(_HOT_NEIGHBOURHOODS * size // (2 * state.best.p), _FEWEST_HOT_SWEEPS)
        temperature = state.options.temperature * self._gap / state.best.p
        share, left = self.work_left / 2, 1.0
        while left > 0 and share > 0 and temperature:
            work = self.core.sweep(size, nodes, share * left, temperature * left**2)[1]
            self.work_left, left = self.work_left - work, left - max(1 / sweeps, work / share)
        self.core.exchange()
        self.descend(_NARROW + _WIDE)

    def _scaled(self, multiples: tuple[float, float]) -> tuple[int, int]:
        options, (sites, nodes) = self._state.options, multiples
        return round(sites * options.neighbourhood_sites), max(
            round(nodes * options.neighbourhood_nodes), 1
        )

    @property
    def _gap(self) -> float:
        return self._state.upper_bound - self._state.lower_bound

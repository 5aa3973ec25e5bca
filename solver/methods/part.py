"""The default method's work on one range of p: climb the dual, and turn it into solutions."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..dual.ascent import Ascent
from ..dual.steering import ProximalSteering, Steering, SubgradientSteering
from ..primal.core import Core
from ..primal.weighting import search_with_fines
from ..state.iterate import Iterate
from ..state.problem import Region, Solution
from ..state.search_state import SearchState


class _Effort(NamedTuple):
    first_step: float  # of a multiplier's scale
    last_step: float
    iterations: int  # a round
    breadth: int  # sites in the working set for each open one
    dives: int
    dive_length: int  # iterations


# A part gets these in turn, for as long as it is the weakest and they pay.
_EFFORTS = (
    _Effort(0.06, 0.001, 40, 10, 3, 96),
    _Effort(0.004, 0.0003, 80, 15, 4, 160),
    _Effort(0.002, 0.0001, 160, 20, 6, 240),
)
_WORTHWHILE = 0.1  # the fraction of the gap that an effort must close to earn the next
_STALLED = 0.1  # a round that closes less of the gap suggests that the rest is the solution's
_FIRST_ROUNDING = 0.5  # the fractionality below which rounding is first tried
_NOISE = 0.0005  # the least that a dive puts into the opening costs, as a part of a cluster's cost
_WIDE_DIVE_LENGTH = 160

# A run that need not persist still tries a little more while its gap is wide.
WIDE_GAP = 1e-3
LAST_DIVES = 20


class Part:
    """A range of p over which phi is convex, and the work done on it."""

    def __init__(
        self,
        state: SearchState,
        region: Region,
        start: Iterate,
        best: Solution | None,
        rng: np.random.Generator,
    ) -> None:
        self._state, self._best, self._rng = state, best, rng
        self.ascent = Ascent(state, region, start, is_root=True)
        self.spent = False
        self._efforts = 0

    def work(self, attainable: float = 0.0) -> None:
        """Spend the next effort. A part that stalls within the gap `attainable` is spent."""
        effort = _EFFORTS[min(self._efforts, len(_EFFORTS) - 1)]
        self._efforts += 1
        self.ascent.price_once()
        gap = self._gap()
        dives = self._climb(effort, attainable * abs(self._state.best.total))
        if dives is None:
            return
        if self.ascent.bound < self._state.cutoff:
            self._search_with_fines()
            with self._core() as core:
                for dive in range(dives, effort.dives):
                    core.dive(effort.dive_length, _NOISE * (1 + dive % 4))
        paid = self._gap() < (1 - _WORTHWHILE) * gap
        self.spent = self._efforts >= len(_EFFORTS) or not paid

    def dive_widely(self, dives: int) -> None:
        """Dive with up to 16 times the usual noise."""
        self._search_with_fines()
        with self._core() as core:
            for _ in range(dives):
                core.dive(_WIDE_DIVE_LENGTH, _NOISE * 2 ** self._rng.uniform(0, 4))

    def _climb(self, effort: _Effort, enough: float) -> int | None:
        """Raise the bound round by round, and look for a solution whenever one may end the run.

        Returns the number of dives made, or None if the part is ruled out or has done `enough`.
        """
        ascent, round_below, dives = self.ascent, _FIRST_ROUNDING, 0
        before = ascent.bound
        for _ in ascent.climb(self._steering(effort), effort.iterations, effort.breadth):
            gain, before = ascent.bound - before, ascent.bound
            shortfall = self._state.cutoff - ascent.bound
            if shortfall <= 0 and gain <= -shortfall:
                return None  # its tangent no longer rises fast, so it helps no other p either
            if gain < _WORTHWHILE * self._gap() < _WORTHWHILE * enough:
                self.spent = True
                return None
            if shortfall > 0 and ascent.iterate.fractionality < round_below:
                round_below = ascent.iterate.fractionality / 2
                with self._core() as core:
                    core.round_openness()
            elif not dives and 0 < gain < _STALLED * shortfall:
                dives += 1
                with self._core() as core:
                    core.dive(effort.dive_length, _NOISE)
        return dives

    def _search_with_fines(self) -> None:
        state = self._state
        if state.problem.net is not None and state.problem.searches and state.proven_gap > WIDE_GAP:
            search_with_fines(state, self.ascent, self._rng)

    def _gap(self) -> float:
        return self._state.upper_bound - self.ascent.bound

    def _steering(self, effort: _Effort) -> Steering:
        state, ascent = self._state, self.ascent
        if state.problem.settings.step_rule not in ("auto", "proximal"):
            return SubgradientSteering(state, ascent.phi)
        # Long steps would only undo multipliers that are already within a small gap.
        gap = self._gap() / (ascent.scales().sum() or 1.0)
        first = min(effort.first_step, max(4 * effort.last_step, 2 * gap))
        return ProximalSteering(state, ascent.phi, first, effort.last_step)

    @contextmanager
    def _core(self) -> Iterator[Core]:
        """The core problem at the present multipliers. The part keeps its best solution."""
        core = Core(self._state, self.ascent, self._rng, self._best)
        yield core
        self._best = core.best

"""The work on one range of p: raise its bound by dual ascents, and turn those into solutions."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..dual.ascent import Ascent
from ..model.method_options import MethodOptions
from ..state.iterate import Iterate
from ..state.problem import Solution
from ..state.region import Region
from ..state.search_state import SearchState
from .formulation import Core, Formulation

_STALLED = 0.1  # a round that closes less of the gap suggests that the rest is the solution's
_FIRST_ROUNDING = 0.5  # the fractionality below which rounding is first tried
_LONGER_DIVES = (1, 5 / 3, 5 / 2)  # after the first, the second and each later ascent


class _Effort(NamedTuple):
    """That of one ascent, and of the dives after it."""

    first_step: float
    last_step: float
    iterations: int  # in a round
    breadth: int
    dives: int
    dive_iterations: int

    @classmethod
    def of(cls, options: MethodOptions, number: int) -> "_Effort":
        """Each ascent starts with shorter steps than the one before, and works harder."""
        first, last = options.first_step, options.last_step
        if number:
            first = options.restart_step / 2 ** (number - 1)
            last *= options.refinement / 3 ** (number - 1)
        return cls(
            first,
            last,
            options.round_iterations * 2**number,
            options.working_set_breadth + 5 * number,
            round(options.dives * 1.4**number),
            round(options.dive_iterations * _LONGER_DIVES[min(number, 2)]),
        )


class RangeBound:
    def __init__(
        self,
        state: SearchState,
        formulation: Formulation,
        region: Region,
        start: Iterate,
        best: Solution | None = None,
    ) -> None:
        """`best` is a solution in the region, if one is known."""
        self._state, self._formulation, self._best = state, formulation, best
        self.ascent = Ascent(state, region, start, is_root=True)
        self.is_spent = False
        self._ascents = 0

    def work(self, attainable: float = 0.0) -> None:
        """Make the next ascent. A range that stalls within the gap `attainable` is spent."""
        options = self._state.options
        effort = _Effort.of(options, min(self._ascents, options.ascents - 1))
        self._ascents += 1
        self.ascent.price_once()
        gap = self._gap()
        dives = self._ascend(effort, attainable * abs(self._state.best.total))
        if dives is None:
            return
        if self.ascent.bound < self._state.cutoff and options.heuristics:
            self._formulation.search_near(self.ascent)
            with self._core() as core:
                for dive in range(dives, effort.dives):
                    core.dive(effort.dive_iterations, options.dive_noise * (1 + dive % 4))
        paid = not options.worthwhile_gain or self._gap() < (1 - options.worthwhile_gain) * gap
        self.is_spent = self._ascents >= options.ascents or not paid

    def dive_widely(self, dives: int, rng: np.random.Generator) -> None:
        """Dive with up to 16 times the usual noise."""
        options = self._state.options
        iterations = _Effort.of(options, 1).dive_iterations
        self._formulation.search_near(self.ascent)
        with self._core() as core:
            for _ in range(dives):
                core.dive(iterations, options.dive_noise * 2 ** rng.uniform(0, 4))

    def _ascend(self, effort: _Effort, enough: float) -> int | None:
        """Raise the bound round by round, and look for a solution whenever one may end the run.

        Returns the number of dives made, or None if the range is ruled out or has done `enough`.
        """
        ascent, options = self.ascent, self._state.options
        before, round_below, dives = ascent.bound, _FIRST_ROUNDING, 0
        # Long steps would only undo multipliers that are already within a small gap.
        gap = float(self._gap()) / (float(ascent.scales().sum()) or 1.0)
        first = min(effort.first_step, max(4 * effort.last_step, 2 * gap))
        steering = self._formulation.steering(ascent, first, effort.last_step)
        for _ in ascent.climb(steering, effort.iterations, effort.breadth):
            gain, before = ascent.bound - before, ascent.bound
            shortfall = self._state.cutoff - ascent.bound
            if shortfall <= 0 and gain <= -shortfall:
                return None  # its bound no longer rises fast, so it helps no other p either
            if gain < _STALLED * self._gap() < _STALLED * enough:
                self.is_spent = True
                return None
            if shortfall <= 0 or not (options.early_rounding and options.heuristics):
                continue
            if ascent.iterate.fractionality < round_below:
                round_below = ascent.iterate.fractionality / 2
                with self._core() as core:
                    core.round_openness()
            elif not dives and effort.dives and 0 < gain < _STALLED * shortfall:
                dives += 1
                with self._core() as core:
                    core.dive(effort.dive_iterations, options.dive_noise)
        return dives

    def _gap(self) -> float:
        return self._state.upper_bound - self.ascent.bound

    @contextmanager
    def _core(self) -> Iterator[Core]:
        """The core problem at the present multipliers. The range keeps its best solution."""
        core = self._formulation.core(self.ascent, self._best)
        yield core
        self._best = core.best

"""The default method's dual ascent, with knapsacks on its working set."""

import numpy as np

from ..dual.steering import ProximalSteering
from ..state.iterate import Iterate
from ..state.problem import Problem
from ..state.relaxations import PenaltyRange
from ..state.workset import WorkingSet
from .iteration import Iteration, convex_slopes, thinned
from .problem import Capacitated


class _OnWorkingSet:
    """An `Iteration` behind the interface of `Proximal`."""

    def __init__(
        self,
        problem: Problem,
        phi: PenaltyRange,
        work: WorkingSet,
        start: Iterate,
        steps: np.ndarray,
    ) -> None:
        assert isinstance(problem, Capacitated)
        self._sites, self._size = work.sites, len(start.openness)
        self._iteration = Iteration(
            thinned(
                problem.blank.filled(work.sites, work.rows, work.caps), start.multipliers, work.caps
            ),
            np.arange(len(work.sites)) < work.held,
            (phi.held + phi.fewest, convex_slopes(phi.values)),
            Iterate(start.multipliers, start.openness[work.sites], start.count_price),
            (work.caps, steps),
            problem.runtime,
        )
        self.run = self._iteration.run

    def result(self) -> Iterate:
        end, openness = self._iteration.result(), np.zeros(self._size)
        openness[self._sites] = end.openness
        return Iterate(end.multipliers, openness, end.count_price)


class KnapsackSteering(ProximalSteering):
    iteration = _OnWorkingSet

"""The paper's subgradient method: every site is priced in every iteration."""

import numpy as np

from ..dual.steps import subgradient_rule
from ..runtime import Stop
from ..state.iterate import Iterate, starting_iterate
from ..state.relaxations import RELAXATIONS, PenaltyRange, Pricing
from ..state.search_state import Certificate, SearchState

_CHECKPOINT_RATIO = 1.35  # between the iterations at which the best point is certified
_FINITE = 1e33  # keeps a wild beta inside single precision


class PaperMethod:
    """Single precision steers; the reported bounds are float64 passes at the best point."""

    def __init__(self, state: SearchState, upper_bound: float) -> None:
        """`upper_bound` is the paper's BUB. It only steers the step."""
        self._state, self._problem, self._upper_bound = state, state.problem, upper_bound
        settings = self._problem.settings
        self._phi = PenaltyRange(self._problem, state.region)
        self._relax = RELAXATIONS[settings.relaxation]
        self._rule = subgradient_rule(settings)
        self._sites = np.append(state.region.opened, state.region.free)
        self._opening = self._problem.opening[self._sites]
        self._certified: np.ndarray | None = None
        self._openness = np.zeros(len(self._problem.opening))

    def run(self) -> str:
        """Iterate until a stopping rule holds, and name it."""
        runtime = self._problem.runtime
        started = runtime.seconds
        try:
            return self._iterate()
        finally:
            try:
                with runtime.grace():
                    self._certify()
            finally:
                self._state.dual_seconds += runtime.seconds - started

    def iterate(self) -> Iterate:
        """The best multipliers, with how often each site was open of late."""
        point = self._rule.best_point
        return Iterate(
            point[:-1].copy(), self._openness * (self._openness > 0.01), -float(point[-1])
        )

    def _iterate(self) -> str:
        state, problem, settings = self._state, self._problem, self._problem.settings
        start = "nearest" if settings.start == "auto" else settings.start
        point = np.append(starting_iterate(problem, state.best, start).multipliers, 0.0)
        checkpoint, limits = 1.0, _FINITE * problem.demand
        while True:
            bound, subgradient = self._evaluate(point[:-1], point[-1])
            state.iterations += 1
            point = self._rule.step(point, bound, subgradient, self._upper_bound)
            if self._rule.stop_reason:
                return self._rule.stop_reason
            if state.iterations == settings.max_iterations:
                raise Stop("iteration_limit")
            if state.iterations >= checkpoint:
                checkpoint = state.iterations * _CHECKPOINT_RATIO
                self._certify()
            np.minimum(np.maximum(point[:-1], 0.0), limits, out=point[:-1])

    def _evaluate(self, multipliers: np.ndarray, count_price: float) -> tuple[float, np.ndarray]:
        problem, region = self._problem, self._state.region
        prices = self._opening + problem.costs.savings(multipliers, self._sites, False)
        held = len(region.opened)
        relaxed = self._relax(prices[held:], self._phi, count_price)
        chosen = np.append(region.opened, region.free[relaxed.chosen])
        self._openness *= 0.98
        self._openness[chosen] += 0.02
        slack = problem.demand - problem.costs.cover(multipliers, chosen)
        bound = multipliers.sum() + prices[:held].sum() + relaxed.value
        return float(bound), np.append(slack, relaxed.count_slack)

    def _certify(self) -> None:
        state, point = self._state, self._rule.best_point
        if point is self._certified or not len(point):
            return
        pricing = Pricing(self._problem, state.region, point[:-1].copy())
        self._certified = point
        relaxed = self._relax(pricing.prices, self._phi, point[-1])
        bounds = pricing.by_p()
        # L1 is never above L2 at the same multipliers, so L2 caps its round-off, rounded up or not.
        proved = (bounds[state.region.span] + self._phi.values).min()
        bound = float(proved)
        if self._problem.settings.relaxation == "L1":
            bound = min(state.rounded_up(pricing.base + relaxed.value), bound)
        state.envelope.add(Certificate(pricing.multipliers, bounds))
        state.raise_to(bound)

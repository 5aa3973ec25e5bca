"""The paper's subgradient method: every site is priced in every iteration."""

import numpy as np

from pmsweep.solver.iterate import Iterate, starting_iterate
from pmsweep.solver.ledger import Certificate, Ledger
from pmsweep.solver.relaxations import RELAXATIONS, Penalty, Pricing
from pmsweep.solver.runtime import Stop
from pmsweep.solver.steps import SUBGRADIENT_RULES

_CHECKPOINT_RATIO = 1.35  # between the iterations at which the best point is certified
_FINITE = 1e33  # keeps a wild beta inside single precision


class PaperMethod:
    """Single precision steers; the reported bounds are float64 passes at the best point."""

    def __init__(self, ledger: Ledger, upper_bound: float) -> None:
        """`upper_bound` is the paper's BUB. It only steers the step."""
        self._ledger, self._problem, self._upper_bound = ledger, ledger.problem, upper_bound
        settings = self._problem.settings
        self._phi = Penalty(self._problem, ledger.region)
        self._relax = RELAXATIONS[settings.relaxation]
        rule = "paper" if settings.step_rule == "auto" else settings.step_rule
        self._rule = SUBGRADIENT_RULES[rule](settings)
        self._sites = np.append(ledger.region.opened, ledger.region.free)
        self._opening = self._problem.opening[self._sites]
        self._certified: np.ndarray | None = None
        self._shares = np.zeros(len(self._problem.opening))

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
                self._ledger.dual_seconds += runtime.seconds - started

    def iterate(self) -> Iterate:
        """The best multipliers, with how often each site was open of late."""
        point = self._rule.best_point
        return Iterate(point[:-1].copy(), self._shares * (self._shares > 0.01), -float(point[-1]))

    def _iterate(self) -> str:
        ledger, problem, settings = self._ledger, self._problem, self._problem.settings
        start = "nearest" if settings.start == "auto" else settings.start
        point = np.append(starting_iterate(problem, ledger.best, start).multipliers, 0.0)
        checkpoint, limits = 1.0, _FINITE * problem.demand
        while True:
            bound, subgradient = self._evaluate(point[:-1], point[-1])
            ledger.iterations += 1
            point = self._rule.step(point, bound, subgradient, self._upper_bound)
            if self._rule.stop_reason:
                return self._rule.stop_reason
            if ledger.iterations == settings.max_iterations:
                raise Stop("iteration_limit")
            if ledger.iterations >= checkpoint:
                checkpoint = ledger.iterations * _CHECKPOINT_RATIO
                self._certify()
            np.minimum(np.maximum(point[:-1], 0.0), limits, out=point[:-1])

    def _evaluate(self, multipliers: np.ndarray, count_price: float) -> tuple[float, np.ndarray]:
        problem, region = self._problem, self._ledger.region
        prices = self._opening + problem.costs.savings(multipliers, self._sites, False)
        held = len(region.opened)
        relaxed = self._relax(prices[held:], self._phi, count_price)
        chosen = np.append(region.opened, region.free[relaxed.chosen])
        self._shares *= 0.98
        self._shares[chosen] += 0.02
        slack = problem.demand - problem.costs.cover(multipliers, chosen)
        bound = multipliers.sum() + prices[:held].sum() + relaxed.value
        return float(bound), np.append(slack, relaxed.count_slack)

    def _certify(self) -> None:
        ledger, point = self._ledger, self._rule.best_point
        if point is self._certified or not len(point):
            return
        pricing = Pricing(self._problem, ledger.region, point[:-1].copy())
        self._certified = point
        relaxed = self._relax(pricing.prices, self._phi, point[-1])
        bounds = pricing.by_p()
        # L1 is never above L2 at the same multipliers, so L2 caps its rounding errors.
        proved = (bounds[ledger.region.span] + self._phi.values).min()
        bound = min(pricing.base + relaxed.value, float(proved))
        ledger.envelope.add(Certificate(pricing.multipliers, bounds))
        ledger.raise_to(bound)

"""The paper's subgradient method: every site is priced in every iteration."""

import numpy as np

from ..dual.ascent import Ascent
from ..dual.steps import subgradient_rule
from ..model.settings import DEFAULT_GAP
from ..state.iterate import Iterate
from ..state.pricing import Pricing
from ..state.relaxations import RELAXATIONS, PenaltyRange
from ..state.search_state import Certificate, SearchState
from .schedule import schedule, solve_aside
from .search import Search

_CHECKPOINT_RATIO = 1.35  # between the iterations at which the best point is certified
_FINITE = 1e33  # keeps a wild beta inside single precision
_BUB_ITERATIONS = 2000  # at most, for the search that finds BUB
_DIVE_ITERATIONS, _DIVE_NOISE = 120, 0.001


def paper_method(search: Search) -> str:
    """Find BUB, take subgradient steps, and make a solution of them. Returns the stop reason."""
    state, region = search.state, search.state.region
    with search.recording("local search"):
        search.formulation.local_search(region, state.best)
        best_total = _best_upper_bound(search) if search.problem.settings.upper_bound is None else 0
    with search.recording("subgradient steps"):
        reason, iterate = subgradient_steps(search, best_total)
    if search.options.heuristics:
        with search.recording("dives"):
            if not PenaltyRange(state.phi, region).convex:
                region = region.at(min(max(iterate.p, region.p_min), region.p_max))
            ascent = Ascent(state, region, iterate, is_root=False)
            ascent.price()
            core = search.formulation.core(ascent, None)
            core.round_openness()
            core.dive(_DIVE_ITERATIONS, _DIVE_NOISE)
    if state.best.feasible:
        return reason
    search.follow(schedule(search.formulation))
    return "converged"


def subgradient_steps(search: Search, best_total: float) -> tuple[str, Iterate]:
    """Step towards `upper_bound`, or else `best_total`. Returns why that ended, and where."""
    state, given, offset = search.state, search.problem.settings.upper_bound, search.problem.offset
    state.steering_bound = best_total + offset if given is None else given
    method = PaperMethod(state, best_total if given is None else given - offset)
    reason = method.run(search.ranges.first_iterate(state.best, default="nearest").multipliers)
    return reason, method.iterate()


def _best_upper_bound(search: Search) -> float:
    """The paper's BUB: the best total at the generator's p0, or else the incumbent's.

    It is an input of the method, so the steps that find it are not among the method's iterations.
    """
    state, p0 = search.state, search.problem.instance.clusters
    if p0 is None or not state.region.p_min <= p0 <= state.region.p_max:
        return state.best.total
    at_p0 = search.side(search.problem.with_default_steps(), DEFAULT_GAP, state.region.at(p0))
    with state.runtime.apart(_BUB_ITERATIONS):
        solve_aside(at_p0)
    state.offer(at_p0.state.best)
    return at_p0.state.best.total


class PaperMethod:
    """Single precision steers; the reported bounds are float64 passes at the best point."""

    def __init__(self, state: SearchState, upper_bound: float) -> None:
        """`upper_bound` is the paper's BUB. It only steers the step."""
        self._state, self._problem, self._upper_bound = state, state.problem, upper_bound
        settings = self._problem.settings
        self._phi = PenaltyRange(state.phi, state.region)
        self._relax = RELAXATIONS[settings.relaxation]
        self._rule = subgradient_rule(settings)
        self._sites = state.region.sites
        self._opening = self._problem.opening[self._sites]
        self._certified: np.ndarray | None = None
        self._openness = np.zeros(len(self._problem.opening))

    def run(self, multipliers: np.ndarray) -> str:
        """Iterate from these multipliers until a stopping rule holds, and name it."""
        runtime = self._problem.runtime
        with runtime.on_dual():
            try:
                return self._iterate(np.append(multipliers, 0.0))
            finally:
                with runtime.grace():
                    self._certify()

    def iterate(self) -> Iterate:
        """The best multipliers, with how often each site was open of late."""
        point = self._rule.best_point
        multipliers = np.minimum(point[:-1], self._problem.ceiling)
        return Iterate(multipliers, self._openness * (self._openness > 0.01), -float(point[-1]))

    def _iterate(self, point: np.ndarray) -> str:
        runtime, checkpoint, limits = self._problem.runtime, 1.0, _FINITE * self._problem.demand
        while True:
            runtime.take_iterations(1)
            bound, subgradient = self._evaluate(point[:-1], point[-1])
            point = self._rule.step(point, bound, subgradient, self._upper_bound)
            if self._rule.stop_reason:
                return self._rule.stop_reason
            if runtime.iterations >= checkpoint:
                checkpoint = runtime.iterations * _CHECKPOINT_RATIO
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
        pricing = Pricing(self._problem, state.region, Iterate(point[:-1].copy()))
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

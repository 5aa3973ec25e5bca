"""How a step rule moves the multipliers during one round on a working set."""

from typing import Protocol

import numpy as np

from ..kernels.sparse_rows import cover_rows, row_savings, single
from ..state.iterate import Iterate
from ..state.relaxations import RELAXATIONS, PenaltyRange
from ..state.search_state import SearchState
from ..state.workset import WorkingSet
from .proximal import Proximal
from .steps import SUBGRADIENT_RULES, dot

_MAX_STEP = 0.06  # of a multiplier's scale


class Steering(Protocol):
    @property
    def finished(self) -> bool:
        """Whether the steps have become too small to matter."""

    def headroom(self) -> np.ndarray | float:
        """How far the multipliers may rise in the next round, as a fraction of their scales."""

    def advance(
        self, work: WorkingSet, start: Iterate, scales: np.ndarray, iterations: int, missed: float
    ) -> Iterate:
        """`missed` is what the last working set overstated the bound by, relative to the scales."""


class ProximalSteering:
    """Each client's step shrinks from round to round, unless its multiplier is still on its way."""

    def __init__(
        self, state: SearchState, phi: PenaltyRange, first_step: float, last_step: float
    ) -> None:
        self._problem, self._phi = state.problem, phi
        self._steps = np.full(len(state.problem.demand), first_step)
        self._level, self._last = first_step, last_step
        self._holds = 3
        self._moving: np.ndarray | None = None
        self._move: np.ndarray | None = None  # of the last round, in scales
        self._travelling = False
        self._boosts = 8

    @property
    def finished(self) -> bool:
        return self._level * 0.6 < self._last

    def headroom(self) -> np.ndarray:
        return np.clip(8 * self._steps, 0.05, 0.3)

    def advance(
        self, work: WorkingSet, start: Iterate, scales: np.ndarray, iterations: int, missed: float
    ) -> Iterate:
        if self._moving is not None:
            if self._travelling and self._boosts:
                self._boosts -= 1
                growth = min(1.7, _MAX_STEP / self._level)
                self._level *= growth
                self._steps *= growth
            elif missed > 2.0 * self._level and self._holds:
                self._holds -= 1  # sites are still being discovered, which takes long steps
            else:
                self._level *= 0.6
                self._steps *= 0.6
            self._steps = np.minimum(np.where(self._moving, 2.5, 1.0) * self._steps, _MAX_STEP)
        steps = self._steps * scales
        proximal = Proximal(self._problem, self._phi, work, start, steps)
        for part in (iterations // 4, iterations // 4, iterations - iterations // 4 * 2):
            proximal.run(part)
        end = proximal.result()
        moved = end.multipliers - start.multipliers
        capped = moved > 0.9 * (work.caps - start.multipliers)
        self._moving = capped | (np.abs(moved) > 0.15 * iterations * steps)
        move = moved / np.sqrt(np.where(scales > 0, scales, np.inf))
        if self._move is not None:
            lengths = np.sqrt(dot(move, move) * dot(self._move, self._move))
            self._travelling = dot(move, self._move) > 0.7 * lengths
        self._move = move
        return end


class SubgradientSteering:
    """A rule of steps.py, with the openness as a running average of the relaxation's choices."""

    def __init__(self, state: SearchState, phi: PenaltyRange) -> None:
        self._state, self._phi = state, phi
        settings = state.problem.settings
        self._rule = SUBGRADIENT_RULES[settings.step_rule](settings)
        self._relax = RELAXATIONS[settings.relaxation]
        self._point: np.ndarray | None = None

    @property
    def finished(self) -> bool:
        return self._rule.stop_reason == "small_beta"

    def headroom(self) -> float:
        return 0.3

    def advance(
        self, work: WorkingSet, start: Iterate, scales: np.ndarray, iterations: int, missed: float
    ) -> Iterate:
        problem, rule = self._state.problem, self._rule
        upper_bound = problem.settings.upper_bound or self._state.best.total
        openness = start.openness[work.sites]
        # The best point so far was judged on another working set, so judge it again.
        point = np.append(start.multipliers, -start.count_price)
        rule.best, rule.best_point = self._evaluate(work, point)[0], point
        rule.stop_reason = None
        if self._point is not None:
            point = self._point
        for _ in range(iterations):
            problem.runtime.check()
            point[:-1] = np.clip(point[:-1], problem.cheapest, work.caps)
            bound, subgradient, chosen = self._evaluate(work, point)
            openness *= 0.97
            openness[chosen] += 0.03
            point = rule.step(point, bound, subgradient, upper_bound)
            if rule.stop_reason:
                rule.beta *= problem.settings.beta_decay  # true of this working set alone
                if rule.beta < problem.settings.min_beta:
                    rule.stop_reason = "small_beta"
                break
        self._point = point.copy()
        all_openness = np.zeros(len(start.openness))
        all_openness[work.sites] = np.where(openness > 0.01, openness, 0.0)
        return Iterate(rule.best_point[:-1].copy(), all_openness, -float(rule.best_point[-1]))

    def _evaluate(
        self, work: WorkingSet, point: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        problem, multipliers = self._state.problem, single(point[:-1])
        prices = working_prices(problem.opening, work, multipliers)
        relaxed = self._relax(prices[work.held :], self._phi, point[-1])
        chosen = np.append(np.arange(work.held), work.held + relaxed.chosen)
        cover = single(problem.demand * 0)
        cover_rows(work.rows.subset(chosen), multipliers, cover)
        bound = multipliers.sum(dtype=np.float64) + prices[: work.held].sum() + relaxed.value
        return float(bound), np.append(problem.demand - cover, relaxed.count_slack), chosen


def working_prices(opening: np.ndarray, work: WorkingSet, multipliers: np.ndarray) -> np.ndarray:
    savings = np.empty(len(work.sites))
    row_savings(work.rows, multipliers, savings)
    return opening[work.sites] + savings

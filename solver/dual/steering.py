"""How a step rule moves the multipliers during one round on a working set."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..kernels.sparse_rows import cover_rows, row_savings, single
from ..state.iterate import Iterate
from ..state.problem import Problem
from ..state.region import Region
from ..state.relaxations import RELAXATIONS, PenaltyRange
from ..state.search_state import SearchState
from ..state.workset import WorkingSet
from .steps import dot, subgradient_rule

# Steps and headroom are fractions of a multiplier's scale.
_MAX_STEP = 0.06  # unless the first step is longer
_HEADROOM_STEPS = 8  # a multiplier oscillates within about so many steps
_LEAST_HEADROOM, _MOST_HEADROOM = 0.05, 0.3  # more would only lengthen the working set's rows

# Two rounds whose moves have this cosine are far from the optimum, so all steps grow.
_SAME_WAY = 0.7
_BOOST, _MAX_BOOSTS = 1.7, 8

# A working set that overstates the bound by so many steps still lacks sites, so the steps stay.
_DISCOVERY, _MAX_HOLDS = 2.0, 3

# One client's step grows if it used nearly all its headroom, or drifted one way all round.
_NEAR_CAP, _STEADY_DRIFT = 0.9, 0.15
_CATCH_UP = 2.5

_PATIENCES = 10  # for each decay of beta: the most that a subgradient rule's turn may last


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


class Iteration(Protocol):
    """A formulation's proximal iteration on one working set."""

    def run(self, iterations: int) -> None: ...

    def result(self) -> Iterate: ...


# From a problem, a region with its penalty, a working set, a start and each client's step.
MakeIteration = Callable[[Any, Region, PenaltyRange, WorkingSet, Iterate, np.ndarray], Iteration]


class ProximalSteering:
    """Each client's step shrinks from round to round, unless its multiplier is still on its way."""

    def __init__(
        self,
        problem: Problem,
        region: Region,
        iteration: MakeIteration,
        first_step: float,
        last_step: float,
    ) -> None:
        self._iteration = partial(iteration, problem, region, PenaltyRange(problem.phi, region))
        self._decay, self._longest = problem.options.step_decay, max(_MAX_STEP, first_step)
        self._steps = np.full(len(problem.demand), first_step)  # by client
        self._level, self._last = first_step, last_step  # the step of a client at rest
        self._holds, self._boosts = _MAX_HOLDS, _MAX_BOOSTS
        self._lagging: np.ndarray | None = None  # the clients whose steps were too short
        self._move: np.ndarray | None = None  # of the last round, in scales
        self._travelling = False  # the last two rounds went the same way

    @property
    def finished(self) -> bool:
        return self._level * self._decay < self._last

    def headroom(self) -> np.ndarray:
        return np.clip(_HEADROOM_STEPS * self._steps, _LEAST_HEADROOM, _MOST_HEADROOM)

    def advance(
        self, work: WorkingSet, start: Iterate, scales: np.ndarray, iterations: int, missed: float
    ) -> Iterate:
        if self._lagging is not None:
            self._resize_steps(self._lagging, missed)
        steps = self._steps * scales
        proximal = self._iteration(work, start, steps)
        # The sites' steps are renewed twice, and the result is the mean of the last half.
        for part in (iterations // 4, iterations // 4, iterations - iterations // 4 * 2):
            proximal.run(part)
        end = proximal.result()
        moved = end.multipliers - start.multipliers
        capped = moved > _NEAR_CAP * (work.caps - start.multipliers)
        self._lagging = capped | (np.abs(moved) > _STEADY_DRIFT * iterations * steps)
        self._note_direction(moved / np.sqrt(np.where(scales > 0, scales, np.inf)))
        return end

    def _resize_steps(self, lagging: np.ndarray, missed: float) -> None:
        factor = self._decay
        if self._travelling and self._boosts:
            self._boosts -= 1
            factor = min(_BOOST, self._longest / self._level)
        elif missed > _DISCOVERY * self._level and self._holds:
            self._holds -= 1
            factor = 1.0
        self._level *= factor
        self._steps *= factor
        self._steps = np.minimum(np.where(lagging, _CATCH_UP, 1.0) * self._steps, self._longest)

    def _note_direction(self, move: np.ndarray) -> None:
        if self._move is not None:
            lengths = np.sqrt(dot(move, move) * dot(self._move, self._move))
            self._travelling = dot(move, self._move) > _SAME_WAY * lengths
        self._move = move


class SubgradientSteering:
    """A rule of steps.py, with the openness as a running average of the relaxation's choices."""

    def __init__(self, state: SearchState, phi: PenaltyRange) -> None:
        self._state, self._phi = state, phi
        settings = state.problem.settings
        self._rule = subgradient_rule(settings)
        self._relax = RELAXATIONS[settings.relaxation]
        self._point: np.ndarray | None = None
        # Tiny gains can renew a rule's patience for ever, so its turn has a limit.
        decays = math.log(settings.min_beta / settings.beta) / math.log(settings.beta_decay)
        self._iterations_left = _PATIENCES * settings.patience * max(decays, 1.0)

    @property
    def finished(self) -> bool:
        return self._rule.stop_reason == "small_beta" or self._iterations_left <= 0

    def headroom(self) -> float:
        return _MOST_HEADROOM

    def advance(
        self, work: WorkingSet, start: Iterate, scales: np.ndarray, iterations: int, missed: float
    ) -> Iterate:
        problem, rule = self._state.problem, self._rule
        self._iterations_left -= iterations
        given = problem.settings.upper_bound or None
        upper_bound = self._state.best.total if given is None else given - problem.offset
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

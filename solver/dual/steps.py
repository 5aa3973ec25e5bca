"""Subgradient step rules: the paper's, and two that smooth its direction.

All take the paper's step length, beta * (target - bound) / |direction|^2, and its schedule for
beta. A user's own rule takes its own steps, under the same tests for stopping. A point here is the
clients' multipliers followed by L1's multiplier of the count.
"""

import numpy as np

from ..errors import InputError
from ..model.own_rule import OwnRule
from ..model.settings import Settings

_REAL_GAIN = 1e-7  # smaller relative gains are rounding noise, and must not renew the patience


def dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.einsum("i,i", a, b))  # BLAS would start threads, and its sums vary with them


class PaperRule:
    """Step along the subgradient; shrink beta after `patience` steps without a better bound."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.beta = settings.beta
        self.best = -np.inf
        self.best_point = np.empty(0)
        self.stop_reason: str | None = None
        self._direction: np.ndarray | None = None
        self._waited = 0

    def step(
        self, point: np.ndarray, bound: float, subgradient: np.ndarray, upper_bound: float
    ) -> np.ndarray:
        """The next point, before it is held to its limits. `upper_bound` is the paper's BUB."""
        settings = self._settings
        self._waited = 0 if bound - _REAL_GAIN * abs(bound) > self.best else self._waited + 1
        if bound > self.best:
            self.best, self.best_point = bound, point
        if self._waited >= settings.patience:
            self.beta, self._waited = self.beta * settings.beta_decay, 0

        if upper_bound - self.best <= settings.min_gap * abs(upper_bound):
            self.stop_reason = "small_gap"
        elif dot(subgradient, subgradient) <= settings.min_norm:
            self.stop_reason = "small_subgradient"
        elif self.beta < settings.min_beta:
            self.stop_reason = "small_beta"
        return point if self.stop_reason else self.move(point, bound, subgradient, upper_bound)

    def move(
        self, point: np.ndarray, bound: float, subgradient: np.ndarray, upper_bound: float
    ) -> np.ndarray:
        settings, direction = self._settings, subgradient
        if self._direction is not None:
            point, bound = self.origin(point, bound)
            direction = self.turn(subgradient, self._direction)
        self._direction = direction = direction if direction.any() else subgradient
        target = upper_bound + (settings.target_factor - 1) * abs(upper_bound)
        return point + self.beta * (target - bound) / dot(direction, direction) * direction

    def origin(self, point: np.ndarray, bound: float) -> tuple[np.ndarray, float]:
        return point, bound

    def turn(self, subgradient: np.ndarray, previous: np.ndarray) -> np.ndarray:
        return subgradient


class DeflectedRule(PaperRule):
    """Take out half of what undoes the last step from the subgradient (Camerini et al., 1975)."""

    def turn(self, subgradient: np.ndarray, previous: np.ndarray) -> np.ndarray:
        overlap = dot(subgradient, previous) / dot(previous, previous)
        return subgradient + max(0.0, -0.5 * overlap) * previous


class VolumeRule(PaperRule):
    """Step from the best point along an average of subgradients (Barahona and Anbil, 2000)."""

    def origin(self, point: np.ndarray, bound: float) -> tuple[np.ndarray, float]:
        return self.best_point, self.best

    def turn(self, subgradient: np.ndarray, previous: np.ndarray) -> np.ndarray:
        change = subgradient - previous
        shortest = -dot(previous, change) / (dot(change, change) or 1.0)
        return previous + min(0.1, max(0.01, shortest)) * change


class UsersRule(PaperRule):
    """It sees copies, so nothing that it does can touch the point that is certified."""

    def __init__(self, settings: Settings, rule: OwnRule) -> None:
        super().__init__(settings)
        self._name, self._own = rule, rule.make(settings.rule_options)

    def move(
        self, point: np.ndarray, bound: float, subgradient: np.ndarray, upper_bound: float
    ) -> np.ndarray:
        with self._name.blamed("failed"):
            found = self._own.step(point.copy(), bound, subgradient.astype(float), upper_bound)
            moved = None if found is None else np.array(found, np.float64)
        if moved is None:
            self.stop_reason = "step_rule"
            return point
        if moved.shape != point.shape or not np.isfinite(moved).all():
            raise InputError(
                f"the step rule {self._name} must return {len(point):,} finite numbers, or None"
            )
        return moved


SUBGRADIENT_RULES = {"paper": PaperRule, "deflected": DeflectedRule, "volume": VolumeRule}


def subgradient_rule(settings: Settings) -> PaperRule:
    if isinstance(name := settings.step_rule, OwnRule):
        return UsersRule(settings, name)
    return SUBGRADIENT_RULES["paper" if name == "auto" else name](settings)

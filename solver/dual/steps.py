"""Subgradient step rules: the paper's, and two that smooth its direction.

All take the paper's step length, beta * (target - bound) / |direction|^2, and its schedule for
beta. A new rule is a subclass and a line in `SUBGRADIENT_RULES`. A point here is the clients'
multipliers followed by L1's multiplier of the count.
"""

import numpy as np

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
        if self.stop_reason:
            return point

        direction = subgradient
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


SUBGRADIENT_RULES = {"paper": PaperRule, "deflected": DeflectedRule, "volume": VolumeRule}

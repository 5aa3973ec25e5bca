"""Service rules. Each only changes what a unit of weight pays for its distance to a site."""

import math
from typing import Any, NamedTuple

import numpy as np

from .metrics import METRICS

# A distance that passes a limit by no more than rounding errors is within it.
_SLACK, _NOISES = 1e-12, 1000


class Steps(NamedTuple):
    """A rule as the kernels take it. Rates never fall as the distance grows."""

    cover: float  # up to here the rate is 0, and beyond it 1; negative if the rate is the distance
    farthest: float  # beyond this, and where there is no route,
    top: float  # the rate is this, which no other passes. Infinity forbids such a pair.

    def rates(self, distances: np.ndarray) -> np.ndarray:
        return np.minimum(self.served_rates(distances), self.top)

    def served_rates(self, distances: np.ndarray) -> np.ndarray:
        """What being served costs; infinity where it is not allowed."""
        rates = distances if self.cover < 0 else 1.0 * (distances > self.cover)
        return np.where(np.isfinite(distances) & (distances <= self.farthest), rates, np.inf)


class Rule(NamedTuple):
    max_distance: float | None = None
    unserved_cost: float | None = None
    cover: float | None = None

    @classmethod
    def of(cls, holder: Any) -> "Rule":
        return cls._make(getattr(holder, name) for name in cls._fields)

    def __bool__(self) -> bool:
        return any(value is not None for value in self)

    def steps(self, metric: str | None) -> Steps:
        noise = _NOISES * METRICS[metric].noise if metric else 0.0
        farthest = math.inf if self.max_distance is None else self.max_distance
        top = math.inf if self.unserved_cost is None else self.unserved_cost
        if self.cover is not None and self.max_distance is None:
            top = min(top, 1.0)
        cover = -1.0 if self.cover is None else self.cover * (1 + _SLACK) + noise
        return Steps(cover, farthest * (1 + _SLACK) + noise, top)


NO_RULE = Rule()

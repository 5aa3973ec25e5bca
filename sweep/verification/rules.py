"""Service rules, written a second time: what a unit of weight pays at each distance."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .distances import EARTH_RADIUS_KM

# A distance may pass a limit by this share of it, and by this much of an angle.
SLACK, ANGLE_SLACK = 1e-12, {"haversine": 1e-12 * EARTH_RADIUS_KM, "cosine": 1e-12}


class Rule(NamedTuple):
    max_distance: float | None = None
    unserved_cost: float | None = None
    cover: float | None = None

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Rule":
        return cls._make(values[name] for name in cls._fields)


class Tariff:
    def __init__(self, rule: Rule, metric: str | None) -> None:
        def limit(distance: float | None) -> float:
            if distance is None:
                return math.inf
            return distance * (1 + SLACK) + ANGLE_SLACK.get(metric or "", 0.0)

        self.rule, self.applies = rule, rule != Rule()
        self.farthest, self._cover = limit(rule.max_distance), limit(rule.cover)
        # What a client pays with no site at all.
        self.forfeit = math.inf if rule.unserved_cost is None else rule.unserved_cost
        if rule.cover is not None and rule.max_distance is None:
            self.forfeit = min(self.forfeit, 1.0)
        # Up to this rate, the rule changes nothing.
        self.plain = min(self.farthest, self.forfeit) if rule.cover is None else 0.0

    def rates(self, distances: np.ndarray) -> np.ndarray:
        return np.minimum(self._if_served(distances), self.forfeit) if self.applies else distances

    def left_out(self, distances: np.ndarray) -> np.ndarray:
        rates = self._if_served(distances)
        return np.isinf(rates) | (rates > self.forfeit)

    def reach(self, rates: np.ndarray, margin: float) -> np.ndarray:
        """A distance beyond which no client pays less than these rates, or the forfeit."""
        rates = np.minimum(rates, self.forfeit)
        far = rates if self.rule.cover is None else np.where(rates > 1, math.inf, self._cover)
        return np.where(rates > 0, np.minimum(far, self.farthest) * (1 + margin) + 1e-300, 0.0)

    def _if_served(self, distances: np.ndarray) -> np.ndarray:
        allowed = np.isfinite(distances) & (distances <= self.farthest)
        rates = distances if self.rule.cover is None else (distances > self._cover).astype(float)
        return np.where(allowed, rates, math.inf)

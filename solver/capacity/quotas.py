"""Branching on how many sites are open in a group.

A town of one and a half sites' load gets one and a half sites, spread over many that are alike, so
closing any one changes nothing. "At most one there, or at least two" does. Such a quota is relaxed
with a price of its own, which leaves a bound true for the solutions that obey it, at any price.
"""

from typing import NamedTuple

import numpy as np

from .model import Model
from .rivals import Rivals

_LEAST_DOUBT = 0.1  # of a group's count, from a whole number
_MOST = 40  # quotas in a node


class Quotas(NamedTuple):
    """Row by row, `signs @ open <= limits`."""

    signs: np.ndarray  # by quota and site
    limits: np.ndarray
    prices: np.ndarray  # never negative

    @staticmethod
    def none(sites: int) -> "Quotas":
        return Quotas(np.empty((0, sites)), np.empty(0), np.empty(0))

    def among(self, sites: np.ndarray) -> "Quotas":
        """A copy for those sites, if the others are closed."""
        return Quotas(np.ascontiguousarray(self.signs[:, sites]), self.limits, self.prices.copy())

    def halves(self, model: Model, multipliers: np.ndarray, openness: np.ndarray) -> list["Quotas"]:
        """With one more quota each, the likelier first; none if no group's count is in doubt."""
        if len(self.limits) >= _MOST:
            return []
        group = self._doubtful(Rivals(model, multipliers, openness), openness)
        if group is None:
            return []
        count = openness[group].sum()
        halves = [self._with(1.0 * group, count // 1), self._with(-1.0 * group, -count // 1)]
        return halves[:: 1 if count % 1 < 0.5 else -1]

    def _with(self, signs: np.ndarray, limit: float) -> "Quotas":
        return Quotas(
            np.vstack([self.signs, signs]), np.append(self.limits, limit), np.append(self.prices, 0)
        )

    def _doubtful(self, rivals: Rivals, openness: np.ndarray) -> np.ndarray | None:
        """Of the groups that rivals form, the one most apart that has a fraction of a site."""
        active = openness[rivals.active]
        groups = [
            (_doubt(active[members].sum()) * (1 - closeness) ** 2, members)
            for members, closeness in rivals.groups()
        ]
        is_broken = (self.signs * openness).sum(axis=1) > self.limits + _LEAST_DOUBT
        unmet = self.signs[is_broken][:, rivals.active] != 0
        for _, members in sorted(groups, key=lambda each: -each[0]):
            group = np.isin(rivals.nearest, members)
            is_repeat = (unmet == group[rivals.active]).all(axis=1).any()
            if _doubt(openness[group].sum()) > _LEAST_DOUBT and not is_repeat:
                return group
        return None


def _doubt(count: float) -> float:
    return abs(count - round(count))

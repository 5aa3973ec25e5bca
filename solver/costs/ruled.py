"""Costs under a service rule, on top of any other kind.

A client whose multiplier does not reach past the rule's limit is priced as if there were no rule.
For the others, the distances in reach are found as rows, and the rule is applied to those.
"""

from collections.abc import Iterator

import numpy as np

from ..kernels.rules import ruled_rows, ruled_savings
from ..kernels.simd import LANES
from ..kernels.sparse_rows import Nearest, Rows, joined
from ..model.rule import Steps
from .base import Costs, Screen, Screened

_CHUNK_ENTRIES = 2**17  # of distances that are held at a time, or one for each client


class RuledCosts(Costs):
    """A row may leave out a pair that pays the top rate, so no cap may lie above that."""

    def __init__(self, plain: Costs, distances: Costs, steps: Steps) -> None:
        """`plain` has the clients' weights, and `distances` a weight of 1 for each."""
        self.plain, self._distances, self.steps = plain, distances, steps
        self.weights, self.runtime, self.table_bytes = (
            plain.weights,
            plain.runtime,
            plain.table_bytes,
        )
        self.relative_error = 2 * plain.relative_error
        self.error = plain.error * (steps.cover < 0)
        self._tops = self._at(steps.top)
        self._plain_up_to = self._at(steps.farthest if steps.cover < 0 else 0.0)
        # By client, the most that being served can cost.
        self.edge = self._at(float(steps.rates(np.array(steps.farthest))))
        self._unused: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def savings(self, multipliers: np.ndarray, sites: np.ndarray, exact: bool) -> np.ndarray:
        plain, savings = self._split(multipliers, sites)
        return savings + self.plain.savings(plain, sites, exact) if plain.any() else savings

    def screened(
        self, multipliers: np.ndarray, sites: np.ndarray, opening: np.ndarray, screen: Screen
    ) -> Screened | None:
        """What the rule adds to a price is passed on as a part of the opening cost."""
        (plain, savings), opening = self._split(multipliers, sites), opening.copy()
        opening[sites] += savings
        found = self.plain.screened(plain, sites, opening, screen) if plain.any() else None
        if found is None:
            self._unused = multipliers, sites, savings  # for the plain pass that follows
            return None
        return found._replace(savings=found.savings + savings)

    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        return self._distances.entries(sites, self._reach(caps))

    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        pieces = []
        for _, distances in self._chunks(sites, caps):
            size, (starts, ends) = distances.entries, np.empty((2, len(distances.starts)), np.int64)
            pieces.append(
                Rows(starts, ends, np.empty(size, np.int32), np.empty(size * LANES, dtype))
            )
            ruled_rows(distances, self.weights, self.steps, caps, pieces[-1])
        return joined(pieces, dtype)

    def nearest(self, sites: np.ndarray) -> Nearest:
        """Rates, in place of the distances."""
        site, first, second = self.plain.nearest(sites)
        return Nearest(site, self.steps.rates(first), self.steps.rates(second))

    def cover(self, multipliers: np.ndarray, sites: np.ndarray) -> np.ndarray:
        return np.where(multipliers > self._tops, len(sites), super().cover(multipliers, sites))

    def _at(self, rate: float) -> np.ndarray:
        """What each client pays at this rate."""
        return np.full(len(self.weights), np.inf) if rate == np.inf else self.weights * rate

    def _split(self, multipliers: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers that the rule does not touch, and the savings on all the rest."""
        capped, unused, self._unused = np.minimum(multipliers, self._tops), self._unused, None
        touched = capped > self._plain_up_to
        plain, capped = np.where(touched, 0.0, capped), np.where(touched, capped, 0.0)
        if unused is not None and unused[0] is multipliers and unused[1] is sites:
            return plain, unused[2]
        savings = np.zeros(len(sites))
        for part, distances in self._chunks(sites, capped) if touched.any() else ():
            ruled_savings(distances, self.weights, self.steps, capped, savings[part])
        # Every site saves a client what its multiplier has above the top rate.
        return plain, savings - np.maximum(multipliers - self._tops, 0.0).sum()

    def _chunks(self, sites: np.ndarray, caps: np.ndarray) -> Iterator[tuple[slice, Rows]]:
        reach, budget = self._reach(caps), max(_CHUNK_ENTRIES, len(caps))
        start, size = 0, LANES * max(1, budget // len(caps))
        while start < len(sites):
            part = slice(start, start + size)
            distances = self._distances.rows(sites[part], reach, np.float64)
            yield part, distances
            fits = size * budget // (len(distances.blocks) + 1)
            start, size = start + size, max(LANES, min(2 * size, fits))

    def _reach(self, caps: np.ndarray) -> np.ndarray:
        """By client, a distance from which no site costs less than its cap."""
        cover, farthest, top = self.steps
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            rates = np.minimum(caps / self.weights, top)
        reach = rates if cover < 0 else np.where(rates > 1, np.inf, cover)
        return np.where(caps > 0, np.minimum(reach, farthest) * (1 + 1e-9) + 1e-100, 0.0)

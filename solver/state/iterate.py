"""A point of the dual search."""

from typing import NamedTuple

import numpy as np


class Iterate(NamedTuple):
    """Its arrays are never edited, so nodes and pools may share them."""

    multipliers: np.ndarray  # by client
    openness: np.ndarray = np.empty(0)  # by site: how far the relaxation opens it, from 0 to 1
    count_price: float = 0.0  # what one more open site costs at the margin
    limit_prices: np.ndarray = np.empty(0)  # for the first of a region's linear limits

    @property
    def p(self) -> int:
        """The number of sites that is nearest to the sum of the openness."""
        return max(1, round(self.openness.sum()))

    @property
    def fractionality(self) -> float:
        """How far the openness is from 0 and 1, as a part of its sum."""
        return float(np.minimum(self.openness, 1 - self.openness).sum() / self.openness.sum())

    def among(self, sites: np.ndarray) -> "Iterate":
        """With the openness of only these sites."""
        return self._replace(openness=self.openness[sites])


def by_site(sites: np.ndarray, values: np.ndarray | float, n_sites: int) -> np.ndarray:
    """The values at these sites, and zero at all others."""
    spread = np.zeros(n_sites)
    spread[sites] = values
    return spread

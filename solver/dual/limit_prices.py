"""The prices of a region's linear limits, as further variables of the proximal iteration."""

from typing import NamedTuple

import numpy as np

from ..jit import inline
from ..state.region import Limits

_STEP = 0.5  # of the step at which a limit's price would just oscillate
_IDLE = 0.2  # a closed site counts for so much in that step


class LimitPrices(NamedTuple):
    coefficients: np.ndarray  # by limit and row
    most: np.ndarray
    prices: np.ndarray
    mean: np.ndarray  # of the prices over the last run of iterations
    steps: np.ndarray

    @classmethod
    def of(cls, limits: Limits, sites: np.ndarray, known: np.ndarray) -> "LimitPrices":
        """For an iteration with a row for each of `sites`, which starts at the prices `known`."""
        prices = limits.prices_from(known)
        return cls(limits.among(sites), limits.most, prices, prices.copy(), np.zeros(len(prices)))

    @property
    def charges(self) -> np.ndarray:
        """By row, what the limits add to the opening cost."""
        return (self.prices[:, None] * self.coefficients).sum(axis=0)

    def set_steps(self, site_steps: np.ndarray, openness: np.ndarray) -> None:
        """Each is inverse to how far one step of the sites can move its limit's sum."""
        if len(self.most):
            rows = self.coefficients.shape[1]
            moving = site_steps[:rows] * np.where(openness[:rows] > 0, 1.0, _IDLE)
            influence = (self.coefficients**2 * moving).sum(axis=1)
            self.steps[:] = _STEP / np.maximum(influence, moving.max())


@inline
def follow_limits(
    limits: LimitPrices, ahead: np.ndarray, opening: np.ndarray, iteration: int
) -> None:
    """Move each price by its limit's excess at the openness `ahead`; charge that to `opening`."""
    coefficients, prices = limits.coefficients, limits.prices
    for limit in range(len(prices)):
        excess = -limits.most[limit]
        for row in range(coefficients.shape[1]):
            excess += coefficients[limit, row] * ahead[row]
        change = max(limits.steps[limit] * excess, -prices[limit])
        for row in range(coefficients.shape[1]):
            opening[row] += change * coefficients[limit, row]
        prices[limit] += change
        limits.mean[limit] += (prices[limit] - limits.mean[limit]) / (iteration + 1)

"""The two Lagrangian relaxations of Vasilyev and Ushakov (2011), as the step rules use them.

Both relax "each client is served once". The price of a site is then its opening cost plus the
sum over clients of min(0, cost - multiplier). The values here only steer; selection.py certifies.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .precision import ROUNDOFF
from .region import Region


class Relaxed(NamedTuple):
    """The optimum of a relaxation, less the multipliers' sum and the prices of sites held open."""

    value: float
    chosen: np.ndarray  # the free sites that it opens
    count_slack: float  # the subgradient in L1's multiplier of the count


class PenaltyRange:
    """Phi over a region's range, by the number of free sites opened."""

    def __init__(self, phi: np.ndarray, region: Region) -> None:
        self.values = phi[region.span]
        self.held = len(region.opened)
        self.fewest = region.p_min - self.held
        self.slopes = np.diff(self.values)
        self.increasing = bool((self.slopes >= 0).all())
        noise = 8 * ROUNDOFF * np.abs(self.values[2:])  # a straight line must count as convex
        self.convex = bool((np.diff(self.slopes) >= -noise).all())

    @cached_property
    def convex_slopes(self) -> np.ndarray:
        """The slopes of the highest convex function beneath phi."""
        if self.convex:
            return self.slopes
        from scipy.optimize import isotonic_regression

        return isotonic_regression(self.slopes).x


def theorem_1(prices: np.ndarray, phi: PenaltyRange, count_price: float) -> Relaxed:
    """L1 also relaxes the count, so each site opens on its own account."""
    chosen = np.flatnonzero(prices < count_price)
    totals = phi.values + count_price * np.arange(phi.fewest, phi.fewest + len(phi.values))
    best = int(totals.argmin())
    value = (prices[chosen] - count_price).sum() + totals[best]
    return Relaxed(float(value), chosen, float(phi.fewest + best - len(chosen)))


def theorem_2(prices: np.ndarray, phi: PenaltyRange, count_price: float = 0.0) -> Relaxed:
    """L2 keeps the count, so it opens the p cheapest sites for the best p."""
    most = min(proposition_1(prices, phi), len(prices))
    cheapest = np.sort(prices)[:most]
    if phi.convex:
        count = proposition_2(cheapest, phi)
    else:
        sums = np.cumsum(np.append(0.0, cheapest))[phi.fewest :]
        count = phi.fewest + int((sums + phi.values[: len(sums)]).argmin())
    value = cheapest[:count].sum() + phi.values[count - phi.fewest]
    chosen = np.flatnonzero(prices <= (cheapest[count - 1] if count else -np.inf))
    if len(chosen) > count:  # of tied sites, the first
        chosen = np.sort(chosen[np.argsort(prices[chosen], kind="stable")[:count]])
    return Relaxed(float(value), chosen, 0.0)


def proposition_1(prices: np.ndarray, phi: PenaltyRange) -> int:
    """The most free sites worth opening: under a rising phi, only those of negative price."""
    most = phi.fewest + len(phi.slopes)
    if not phi.increasing:
        return most
    return min(most, max(phi.fewest, int(np.count_nonzero(prices < 0))))


def proposition_2(cheapest: np.ndarray, phi: PenaltyRange) -> int:
    """Under a convex phi, the best number of free sites is the one before the first rise."""
    optional = cheapest[phi.fewest :]
    return phi.fewest + int(np.searchsorted(optional + phi.slopes[: len(optional)], 0.0))


RELAXATIONS = {"L1": theorem_1, "L2": theorem_2}

"""The two Lagrangian relaxations of Vasilyev and Ushakov (2011), and the bounds they certify.

Both relax "each client is served once". The price of a site is then its opening cost plus the
sum over clients of min(0, cost - multiplier).
"""

from typing import NamedTuple

import numpy as np

from .problem import Problem, Region

_ROUNDOFF = 2.0**-53


class Relaxed(NamedTuple):
    """The optimum of a relaxation, less the multipliers' sum and the prices of sites held open."""

    value: float
    chosen: np.ndarray  # the free sites that it opens
    count_slack: float  # the subgradient in L1's multiplier of the count


class PenaltyRange:
    """Phi over a region's range, by the number of free sites opened."""

    def __init__(self, problem: Problem, region: Region) -> None:
        self.values = problem.phi[region.span]
        self.held = len(region.opened)
        self.fewest = region.p_min - self.held
        self.slopes = np.diff(self.values)
        self.increasing = bool((self.slopes >= 0).all())
        noise = 8 * _ROUNDOFF * np.abs(self.values[2:])  # a straight line must count as convex
        self.convex = bool((np.diff(self.slopes) >= -noise).all())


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


class Pricing:
    """A float64 pass over all sites of a region, rounded so that its bounds are true.

    Every figure is pushed down by the most that rounding errors can have lifted it.
    """

    def __init__(self, problem: Problem, region: Region, multipliers: np.ndarray) -> None:
        self._problem, self.region, self.multipliers = problem, region, multipliers
        instance = problem.instance
        self._slip = (instance.n_clients + instance.n_sites + 16) * _ROUNDOFF
        self.prices = self._prices(region.free)
        held = self._prices(region.opened).sum() if len(region.opened) else 0.0
        self.base = float(multipliers.sum() * (1 - 64 * _ROUNDOFF) + held)

    def _prices(self, sites: np.ndarray) -> np.ndarray:
        problem = self._problem
        prices = problem.opening[sites] * (1 - self._slip)
        if self.multipliers is not problem.cheapest:  # at which no client saves anything
            prices += problem.costs.savings(self.multipliers, sites, True) * (1 + self._slip)
        return prices

    def sums(self) -> np.ndarray:
        """L2 without phi, by the number of free sites opened, before it is `settled`."""
        return self.base + np.cumsum(np.append(0.0, np.sort(self.prices)))

    def by_p(self) -> np.ndarray:
        """For every p, a bound on service and opening cost; infinity where p is impossible."""
        bounds = np.full(len(self._problem.phi), np.inf)
        held = len(self.region.opened)
        bounds[held : held + len(self.prices) + 1] = settled(self._problem, self.sums())
        return bounds


def discounted(problem: Problem, bounds: np.ndarray) -> np.ndarray:
    """Allow for rounding errors in the distances themselves."""
    return np.maximum(bounds * (1 - problem.costs.relative_error) - problem.costs.error, 0.0)


def settled(problem: Problem, bounds: np.ndarray) -> np.ndarray:
    """Discount bounds on cost, then use what is known of every solution's cost."""
    bounds = discounted(problem, bounds)
    if not problem.complete:
        bounds[bounds > problem.dearest * (1 + 1e-9)] = np.inf
    return np.ceil(bounds) if problem.whole else bounds
